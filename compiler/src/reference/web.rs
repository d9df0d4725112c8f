//! A finite Web, with the document of each URL worked out.

use std::collections::HashMap;

use ldql_planner::Query;
use ldql_web::{MAX_REDIRECTS, RecordedWeb, Response, url_of};
use oxrdf::{BlankNode, NamedNode, Term, TermRef, Triple};
use spargebra::algebra::GraphPattern;

use super::endpoints::Endpoints;
use super::{Dataset, Iris, Solutions};

/// The start of an IRI that stands for the blank name of a graph, which `spareval` cannot be given.
const SKOLEM: &str = "urn:ldql:blank:";

/// What is at each URL. All others are dead.
pub struct FiniteWeb {
    documents: HashMap<String, WebDocument>,
    redirects: HashMap<String, String>,
    pub(super) endpoints: Endpoints,
}

#[derive(Clone)]
pub(super) struct WebDocument {
    pub(super) triples: Vec<Triple>,
    /// The same triples, by the graph that it has them in.
    graphs: Vec<(Option<Term>, Vec<Triple>)>,
    /// The relation type and the target of each `Link` header field.
    pub(super) links: Vec<(String, NamedNode)>,
}

impl FiniteWeb {
    /// From the response for each URL.
    pub fn new<'a>(responses: impl Iterator<Item = (&'a str, &'a Response)>) -> Self {
        let mut web =
            Self { documents: HashMap::new(), redirects: HashMap::new(), endpoints: Endpoints::default() };
        let mut pages = Vec::new();
        for (number, (url, response)) in responses.enumerate() {
            match response {
                Response::Document(document) => {
                    let (terms, triples) = document.numbered();
                    let term = |id: u32| match terms.term(id) {
                        TermRef::BlankNode(_) => {
                            Term::from(BlankNode::new_unchecked(format!("d{number}n{id}")))
                        }
                        other => other.into_owned(),
                    };
                    let spelled = |triples: &[[u32; 3]]| {
                        triples
                            .iter()
                            .filter_map(|[s, p, o]| Triple::from_terms(term(*s), term(*p), term(*o)).ok())
                            .collect()
                    };
                    let graphs =
                        document.graphs().map(|(name, own)| (name.map(term), spelled(own))).collect();
                    let links = document
                        .links()
                        .iter()
                        .map(|(relation, target)| (relation.clone(), NamedNode::new_unchecked(target)));
                    web.documents.insert(
                        url.to_owned(),
                        WebDocument { triples: spelled(triples), graphs, links: links.collect() },
                    );
                    pages.extend(
                        document.alternate().map(|alternate| (url, NamedNode::new_unchecked(alternate))),
                    );
                }
                Response::Redirect(target) => {
                    web.redirects.extend(url_of(target).map(|target| (url.to_owned(), target)))
                }
                _ => {}
            }
        }
        // A page has the own triples of its alternate too.
        let more: Vec<_> =
            pages.into_iter().filter_map(|(url, other)| Some((url, web.document(&other)?.clone()))).collect();
        for (url, other) in more {
            web.documents.entry(url.to_owned()).and_modify(|page| {
                page.triples.extend(other.triples);
                page.graphs.extend(other.graphs);
            });
        }
        web
    }

    /// With the answers of endpoints too.
    pub fn of(recording: &RecordedWeb) -> Self {
        Self { endpoints: Endpoints::of(recording), ..Self::new(recording.responses()) }
    }

    /// Whether it lacks rows or columns of a `SERVICE` in a query.
    pub(crate) fn has_part_of_a_service(&self, query: &Query) -> bool {
        let mut has_part = false;
        query.walk(&mut |own| {
            has_part |= matches!(own, Query::Service(own, _) if !self.endpoints.has_all_of(own))
        });
        has_part
    }

    pub(super) fn document(&self, iri: &NamedNode) -> Option<&WebDocument> {
        let first = url_of(iri.as_str())?;
        let urls = std::iter::successors(Some(&first), |url| self.redirects.get(*url));
        urls.take(1 + MAX_REDIRECTS).find_map(|url| self.documents.get(url))
    }

    /// The document that a blank node belongs to.
    pub(super) fn home_of(&self, node: &Term) -> Option<&WebDocument> {
        self.documents
            .values()
            .find(|own| own.triples.iter().any(|triple| node.as_ref() == triple.subject.as_ref().into()))
    }

    /// Each live one of `selected` is a named graph, and the default graph is their union.
    pub fn dataset(&self, selected: &Iris) -> Dataset {
        let named: Vec<_> = selected
            .iter()
            .filter_map(|iri| Some((iri.clone(), self.document(iri)?.triples.clone())))
            .collect();
        Dataset { default: named.iter().flat_map(|(_, triples)| triples.iter().cloned()).collect(), named }
    }

    /// The solutions of a pattern in the dataset that the documents of `selected` write themselves.
    pub(super) fn evaluate_over_quads(
        &self,
        selected: &Iris,
        pattern: &GraphPattern,
        base: Option<&str>,
    ) -> Result<Solutions, String> {
        let graphs = || selected.iter().filter_map(|iri| self.document(iri)).flat_map(|own| &own.graphs);
        let names = graphs().filter_map(|(name, _)| BlankNode::try_from(name.clone()?).ok());
        let skolems: HashMap<Term, Term> = names
            .map(|own| {
                (own.clone().into(), NamedNode::new_unchecked(format!("{SKOLEM}{}", own.as_str())).into())
            })
            .collect();
        let term = |own: Term| skolems.get(&own).cloned().unwrap_or(own);
        let triple = |own: &Triple| {
            Triple::from_terms(
                term(own.subject.clone().into()),
                own.predicate.clone(),
                term(own.object.clone()),
            )
            .ok()
        };
        let mut merged = HashMap::<Option<NamedNode>, Vec<Triple>>::new();
        for (name, triples) in graphs().filter(|(_, triples)| !triples.is_empty()) {
            let name = name.clone().and_then(|own| term(own).try_into().ok());
            merged.entry(name).or_default().extend(triples.iter().filter_map(triple));
        }
        let default = merged.remove(&None).unwrap_or_default();
        let named = merged.into_iter().filter_map(|(name, triples)| Some((name?, triples))).collect();
        let blank: HashMap<&Term, &Term> = skolems.iter().map(|(node, iri)| (iri, node)).collect();
        let restored = |(name, value): (String, Term)| {
            (name, blank.get(&value).map_or_else(|| value.clone(), |own| (*own).clone()))
        };
        let rows = Dataset { default, named }.evaluate(pattern, base)?;
        Ok(rows.into_iter().map(|row| row.into_iter().map(restored).collect()).collect())
    }

    /// Its URLs, and all terms of its documents.
    pub(crate) fn terms(&self) -> impl Iterator<Item = Term> {
        let urls = self.documents.keys().chain(self.redirects.keys()).map(NamedNode::new_unchecked);
        let targets = self.documents.values().flat_map(|own| &own.links).map(|(_, target)| target.clone());
        let triples = self.documents.values().flat_map(|own| own.triples.iter().cloned());
        urls.chain(targets)
            .map(Term::from)
            .chain(triples.flat_map(|own| [own.subject.into(), own.predicate.into(), own.object]))
    }
}
