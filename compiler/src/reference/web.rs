//! A finite Web, with the document of each URL worked out.

use std::collections::HashMap;

use ldql_web::{MAX_REDIRECTS, Response, url_of};
use oxrdf::{BlankNode, NamedNode, Term, TermRef, Triple};

use super::{Dataset, Iris};

/// What is at each URL. All others are dead.
pub struct FiniteWeb {
    documents: HashMap<String, WebDocument>,
    redirects: HashMap<String, String>,
}

#[derive(Clone)]
pub(super) struct WebDocument {
    pub(super) triples: Vec<Triple>,
    /// The relation type and the target of each `Link` header field.
    pub(super) links: Vec<(String, NamedNode)>,
}

impl FiniteWeb {
    /// From the response for each URL.
    pub fn new<'a>(responses: impl Iterator<Item = (&'a str, &'a Response)>) -> Self {
        let mut web = Self { documents: HashMap::new(), redirects: HashMap::new() };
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
                    let triples = triples
                        .iter()
                        .filter_map(|[s, p, o]| Triple::from_terms(term(*s), term(*p), term(*o)).ok());
                    let links = document
                        .links()
                        .iter()
                        .map(|(relation, target)| (relation.clone(), NamedNode::new_unchecked(target)));
                    web.documents.insert(
                        url.to_owned(),
                        WebDocument { triples: triples.collect(), links: links.collect() },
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
        let more: Vec<_> = pages
            .into_iter()
            .filter_map(|(url, other)| Some((url, web.document(&other)?.triples.clone())))
            .collect();
        for (url, triples) in more {
            web.documents.entry(url.to_owned()).and_modify(|page| page.triples.extend(triples));
        }
        web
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
