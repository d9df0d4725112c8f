//! What is known about each URL, and which URL each IRI stands for.

use std::ops::{Index, IndexMut};
use std::rc::Rc;

use ldql_web::{MAX_REDIRECTS, Strings, url_of};
use rustc_hash::FxHashSet;

use crate::graph::Graph;
use crate::term::{Dictionary, TermId, UrlId};

pub(super) enum UrlState {
    /// Not answered yet.
    Open,
    Redirect(UrlId),
    /// The pointer is thin, to keep every entry small.
    Dead(Rc<String>),
    Failed,
    Document(Rc<Graph>),
    /// A page whose document is its own triples and those of the RDF that it links, once that is known.
    Page {
        own: Rc<Graph>,
        alternate: UrlId,
    },
}

#[derive(Default)]
pub(super) struct Urls {
    texts: Strings,
    entries: Vec<UrlState>,
    /// The URL of each IRI that was asked about, by its term.
    by_term: Vec<Option<UrlId>>,
    /// Very many URLs are dead for the same few reasons.
    reasons: FxHashSet<Rc<String>>,
}

impl Urls {
    /// Nothing for an IRI that is no URL.
    pub(super) fn of_iri(&mut self, iri: &str) -> Option<UrlId> {
        let url = UrlId::from_index(self.texts.intern(&[&url_of(iri)?]));
        self.entries.resize_with(self.texts.count(), || UrlState::Open);
        Some(url)
    }

    pub(super) fn of_term(&mut self, iri: TermId, terms: &Dictionary) -> Option<UrlId> {
        if self.by_term.len() <= iri.index() {
            self.by_term.resize(terms.len(), None);
        }
        if self.by_term[iri.index()].is_none() {
            self.by_term[iri.index()] = self.of_iri(terms.iri(iri)?);
        }
        self.by_term[iri.index()]
    }

    pub(super) fn text(&self, url: UrlId) -> &str {
        self.texts.get(url.index() as u32)
    }

    /// The triples that came from a URL itself.
    pub(super) fn graph(&self, url: UrlId) -> Option<&Rc<Graph>> {
        if let UrlState::Document(graph) | UrlState::Page { own: graph, .. } = &self[url] {
            Some(graph)
        } else {
            None
        }
    }

    /// Where the known redirects from a URL end. Nothing for a loop, or for too many.
    pub(super) fn end_of_redirects(&self, mut url: UrlId) -> Option<UrlId> {
        for _ in 0..=MAX_REDIRECTS {
            let UrlState::Redirect(target) = self[url] else { return Some(url) };
            url = target;
        }
        None
    }

    /// The entry for a URL that is dead.
    pub(super) fn dead(&mut self, reason: &str) -> UrlState {
        let reason = Rc::new(reason.to_owned());
        let reason = self.reasons.get(&reason).cloned().unwrap_or(reason);
        self.reasons.insert(Rc::clone(&reason));
        UrlState::Dead(reason)
    }
}

impl Index<UrlId> for Urls {
    type Output = UrlState;

    fn index(&self, url: UrlId) -> &UrlState {
        &self.entries[url.index()]
    }
}

impl IndexMut<UrlId> for Urls {
    fn index_mut(&mut self, url: UrlId) -> &mut UrlState {
        &mut self.entries[url.index()]
    }
}
