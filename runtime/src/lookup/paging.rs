//! The links to next pages that a run has seen, for its notes on a collection that it did not read to the end.

use ldql_web::Document;
use oxrdf::TermRef;

use super::urls::UrlState;
use super::{LookupTable, UrlId};
use crate::report::Event;
use crate::vocabulary::Vocabulary;

const TO_PAGES: [&str; 6] = [
    "http://www.w3.org/ns/hydra/core#next",
    "http://www.w3.org/ns/hydra/core#nextPage",
    "http://www.w3.org/ns/hydra/core#first",
    "https://www.w3.org/ns/activitystreams#next",
    "https://www.w3.org/ns/activitystreams#first",
    "https://w3id.org/tree#node",
];

pub(super) struct Paging {
    /// Those of the predicates that lead to pages which the plan names.
    predicates: Vec<&'static str>,
    /// Each document with a `Link: rel="next"`, and where that leads.
    in_headers: Vec<[UrlId; 2]>,
    in_triples: Vec<[UrlId; 2]>,
}

impl Paging {
    pub(super) fn new(vocabulary: &Vocabulary) -> Self {
        let predicates = TO_PAGES.into_iter().filter(|own| vocabulary.predicates.contains(*own)).collect();
        Self { predicates, in_headers: Vec::new(), in_triples: Vec::new() }
    }
}

impl LookupTable {
    pub(super) fn note_pages(&mut self, url: UrlId, document: &Document) {
        let Self { paging, urls, .. } = self;
        let next = document.links().iter().find(|(relation, _)| relation == "next");
        paging.in_headers.extend(next.and_then(|(_, target)| Some([url, urls.of_iri(target)?])));
        if paging.predicates.is_empty() {
            return;
        }
        let (terms, triples) = document.numbered();
        let leads_on =
            |predicate: u32| terms.iri(predicate).is_some_and(|own| paging.predicates.contains(&own));
        for &[.., object] in triples.iter().filter(|[_, predicate, _]| leads_on(*predicate)) {
            let next = match terms.term(object) {
                TermRef::NamedNode(iri) => urls.of_iri(iri.as_str()),
                TermRef::Literal(text) => {
                    let joined = url::Url::parse(urls.text(url)).and_then(|own| own.join(text.value()));
                    joined.ok().and_then(|next| urls.of_iri(next.as_str()))
                }
                _ => None,
            };
            paging.in_triples.extend(next.map(|next| [url, next]));
        }
    }

    /// Tells of the first next page that nothing led to, and of each that is dead.
    pub(super) fn report_pages(&mut self) {
        let is_unread = |next: &UrlId| self.is_unsent(*next) && !self.waiting.contains_key(next);
        let unread = self.paging.in_headers.iter().find(|[_, next]| self.closed.is_none() && is_unread(next));
        if let Some([url, next]) = unread.map(|pages| pages.map(|url| self.urls.text(url))) {
            self.source.report(Event::UnreadPage { url, next });
        }
        let mut told = rustc_hash::FxHashSet::default();
        for &[url, next] in self.paging.in_headers.iter().chain(&self.paging.in_triples) {
            if let Some(end) = self.urls.end_of_redirects(next)
                && let UrlState::Dead(reason) = &self.urls[end]
                && told.insert(end)
            {
                self.source.report(Event::DeadPage {
                    url: self.urls.text(url),
                    next: self.urls.text(next),
                    reason,
                });
            }
        }
    }
}
