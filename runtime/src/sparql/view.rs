//! Our interned store, as `spareval` reads it.

use std::convert::Infallible;
use std::rc::Rc;

use oxrdf::{BlankNode, Term};
use spareval::{ExpressionTerm, InternalQuad, QueryableDataset};

use super::{Context, spelling};
use crate::pattern::Dataset;
use crate::term::{TermId, Triple};

/// The upper bits of a blank node that stands for an interned term. A random one has them by a
/// chance of 2^-96.
const HANDLE: u128 = 0xa1d0_91c5_7e2d_4b36_8f0a_55e3 << 32;

/// A term that costs no allocation, and that [`View`] interns as `id`.
pub(super) fn handle(id: TermId) -> Term {
    BlankNode::new_from_unique_id(HANDLE | id.index() as u128).into()
}

pub(super) struct View<'a> {
    dataset: Option<&'a Dataset>,
    context: Rc<Context>,
}

impl<'a> View<'a> {
    pub(super) fn new(dataset: Option<&'a Dataset>, context: &Rc<Context>) -> Self {
        Self { dataset, context: Rc::clone(context) }
    }
}

type Quads<'a> = Box<dyn Iterator<Item = Result<InternalQuad<TermId>, Infallible>> + 'a>;

fn quads<'a>(triples: impl Iterator<Item = Triple> + 'a, graph_name: Option<TermId>) -> Quads<'a> {
    Box::new(
        triples.map(move |[subject, predicate, object]| {
            Ok(InternalQuad { subject, predicate, object, graph_name })
        }),
    )
}

impl<'a> QueryableDataset<'a> for View<'a> {
    type InternalTerm = TermId;
    type Error = Infallible;

    fn internal_quads_for_pattern(
        &self,
        subject: Option<&TermId>,
        predicate: Option<&TermId>,
        object: Option<&TermId>,
        graph_name: Option<Option<&TermId>>,
    ) -> impl Iterator<Item = Result<InternalQuad<TermId>, Infallible>> + use<'a> {
        let probe = [subject, predicate, object].map(Option::<&TermId>::copied);
        match (self.dataset, graph_name) {
            (None, _) => quads(std::iter::empty(), None),
            (Some(dataset), Some(None)) => quads(dataset.matching(probe), None),
            (Some(dataset), Some(Some(name))) => quads(
                dataset.named(*name).into_iter().flat_map(move |graph| graph.matching(probe)),
                Some(*name),
            ),
            (Some(dataset), None) => Box::new(
                dataset
                    .graphs_for(probe)
                    .flat_map(move |(name, graph)| quads(graph.matching(probe), Some(name))),
            ),
        }
    }

    fn internal_named_graphs(&self) -> impl Iterator<Item = Result<TermId, Infallible>> + use<'a> {
        self.dataset.into_iter().flat_map(Dataset::graphs).map(|(name, _)| Ok(name))
    }

    fn contains_internal_graph_name(&self, name: &TermId) -> Result<bool, Infallible> {
        Ok(self.dataset.is_some_and(|dataset| dataset.named(*name).is_some()))
    }

    fn internalize_term(&self, term: Term) -> Result<TermId, Infallible> {
        let number = if let Term::BlankNode(node) = &term { node.as_ref().unique_id() } else { None };
        Ok(match number.filter(|number| number >> 32 == HANDLE >> 32) {
            Some(number) => TermId::from_index(number as u32),
            None => self.context.terms.borrow_mut().intern(&spelling::unwrap(term)),
        })
    }

    fn externalize_term(&self, id: TermId) -> Result<Term, Infallible> {
        Ok(self.context.terms.borrow().term(id).into_owned())
    }

    fn externalize_expression_term(&self, id: TermId) -> Result<ExpressionTerm, Infallible> {
        let term = self.externalize_term(id)?;
        Ok(if self.context.wants_spelling.take() { spelling::wrap(term) } else { term }.into())
    }
}
