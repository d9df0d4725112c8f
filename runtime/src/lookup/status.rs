//! From an IRI to its document, through the redirects and alternates that are known so far.

use std::rc::Rc;

use ldql_web::{MAX_REDIRECTS, without_password};

use super::urls::UrlState;
use super::{LookupTable, UrlId};
use crate::graph::Graph;
use crate::report::{Event, Lookup, Outcome};
use crate::term::{Dictionary, TermId};

/// What is known about an IRI.
pub(crate) enum Status {
    Live(Rc<Graph>),
    Dead,
    /// Nothing until this URL is looked up.
    Unknown(UrlId),
}

impl LookupTable {
    /// Follows an IRI as far as its redirects are known. Once live or dead, it stays so.
    pub(crate) fn status(&mut self, iri: TermId, terms: &Dictionary) -> Status {
        let Some(first) = self.urls.of_term(iri, terms) else { return Status::Dead };
        let Some(url) = self.end_of_redirects(first) else { return Status::Dead };
        match &self.urls[url] {
            UrlState::Page { own, alternate } => self.complete_page(url, Rc::clone(own), *alternate),
            UrlState::Dead(reason) if self.unreported_seeds.remove(&iri) => {
                let iri = &without_password(terms.iri(iri).unwrap_or_default());
                self.source.report(Event::DeadSeed { iri, reason });
                Status::Dead
            }
            _ => self.own_status(url),
        }
    }

    /// As `status`, but it reports nothing, and has no alternate looked up.
    pub(crate) fn outcome(&mut self, iri: TermId, terms: &Dictionary) -> Status {
        let Some(mut url) = self.urls.of_term(iri, terms) else { return Status::Dead };
        for _ in 0..=MAX_REDIRECTS {
            match &self.urls[url] {
                UrlState::Redirect(target) => url = *target,
                UrlState::Document(graph) | UrlState::Page { own: graph, .. } => {
                    return Status::Live(Rc::clone(graph));
                }
                UrlState::Dead(_) => return Status::Dead,
                UrlState::Open | UrlState::Failed => break,
            }
        }
        Status::Unknown(url)
    }

    /// What a URL that is no redirect gives by itself.
    fn own_status(&mut self, url: UrlId) -> Status {
        match &self.urls[url] {
            UrlState::Document(graph) | UrlState::Page { own: graph, .. } => Status::Live(Rc::clone(graph)),
            UrlState::Open
                if self.closed.is_none() || self.sent.contains_key(&url) || self.continued.contains(&url) =>
            {
                Status::Unknown(url)
            }
            UrlState::Open => {
                self.shortfall.clone_from(&self.closed);
                Status::Dead
            }
            UrlState::Redirect(_) | UrlState::Dead(_) | UrlState::Failed => Status::Dead,
        }
    }

    /// A page has the own triples of its alternate too, but not those of that one's alternate.
    fn complete_page(&mut self, url: UrlId, own: Rc<Graph>, alternate: UrlId) -> Status {
        if let Some(whole) = self.whole_pages.get(&url) {
            return Status::Live(Rc::clone(whole));
        }
        let whole = match self.end_of_redirects(alternate).map_or(Status::Dead, |end| self.own_status(end)) {
            Status::Live(other) => {
                let has_parts = own.names_graphs() || other.names_graphs();
                let parts = own.own_graphs().chain(other.own_graphs()).filter(|_| has_parts).collect();
                let whole = Graph::merge(&[Rc::clone(&own), other]);
                Rc::new(whole.with_parts(own.header_links().into(), parts))
            }
            Status::Dead => own,
            unknown => return unknown,
        };
        self.whole_pages.insert(url, Rc::clone(&whole));
        Status::Live(whole)
    }

    /// Nothing for a loop, which is reported.
    fn end_of_redirects(&mut self, first: UrlId) -> Option<UrlId> {
        let end = self.urls.end_of_redirects(first);
        if end.is_none() && self.reported_loops.insert(first) {
            let reason = format!("a redirect loop, or more than {MAX_REDIRECTS} redirects");
            self.source.report(Event::Lookup(Lookup::new(self.urls.text(first), Outcome::Failed(&reason))));
        }
        end
    }
}
