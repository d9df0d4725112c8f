//! The graphs of a dataset, as `spareval` reads them. Unlike a set of quads, they can be empty.

use std::collections::HashMap;
use std::convert::Infallible;

use oxrdf::{Graph, NamedOrBlankNode, Term, TripleRef};
use spareval::{InternalQuad, QueryableDataset};

/// Each graph by its name. The default graph has none.
#[derive(Default)]
pub(super) struct Graphs(pub(super) HashMap<Option<Term>, Graph>);

impl<'a> QueryableDataset<'a> for &'a Graphs {
    type InternalTerm = Term;
    type Error = Infallible;

    fn internal_quads_for_pattern(
        &self,
        subject: Option<&Term>,
        predicate: Option<&Term>,
        object: Option<&Term>,
        name: Option<Option<&Term>>,
    ) -> impl Iterator<Item = Result<InternalQuad<Term>, Infallible>> + use<'a> {
        let graphs: Vec<_> = match name {
            Some(name) => self.0.get_key_value(&name.cloned()).into_iter().collect(),
            None => self.0.iter().filter(|(name, _)| name.is_some()).collect(),
        };
        let mut quads = Vec::new();
        for (name, graph) in graphs {
            let candidates: Vec<TripleRef<'_>> =
                match (subject.cloned().map(NamedOrBlankNode::try_from), object) {
                    (Some(Ok(subject)), _) => graph.triples_for_subject(&subject).collect(),
                    (Some(Err(_)), _) => Vec::new(),
                    (None, Some(object)) => graph.triples_for_object(object).collect(),
                    (None, None) => graph.iter().collect(),
                };
            let fits = |own: &TripleRef<'_>| {
                predicate.is_none_or(|wanted| wanted.as_ref() == own.predicate.into())
                    && object.is_none_or(|wanted| wanted.as_ref() == own.object)
            };
            quads.extend(candidates.into_iter().filter(fits).map(|own| {
                let (subject, predicate, object) =
                    (own.subject.into(), own.predicate.into(), own.object.into());
                Ok(InternalQuad { subject, predicate, object, graph_name: name.clone() })
            }));
        }
        quads.into_iter()
    }

    fn contains_internal_graph_name(&self, name: &Term) -> Result<bool, Infallible> {
        Ok(self.0.contains_key(&Some(name.clone())))
    }

    fn internalize_term(&self, term: Term) -> Result<Term, Infallible> {
        Ok(term)
    }

    fn externalize_term(&self, term: Term) -> Result<Term, Infallible> {
        Ok(term)
    }
}
