//! The life of a request: somebody waits for its URL, it is sent, and its response is taken in.

use std::rc::{Rc, Weak};
use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexMap;
use ldql_web::{Notice, RecordedWeb, Request, Response, locked};
use oxrdf::NamedNodeRef;
use smallvec::SmallVec;
use tokio::task::AbortHandle;

use super::reasons::Told;
use super::replay::Provider;
use super::schedule::FairQueue;
use super::urls::UrlState;
use super::{Asker, Inbox, LookupTable, OriginId, Read, Reply, Visit};
use crate::graph::Graph;
use crate::provenance::Tracker;
use crate::report::{Event, Outcome, RunError};
use crate::term::{Dictionary, TermId, UrlId};

pub(super) type Waiters = SmallVec<[(Weak<Inbox>, Visit); 1]>;

/// A request under way, and what caused it.
pub(super) struct Sent {
    /// Nothing if a recording answers it.
    task: Option<AbortHandle>,
    origin: OriginId,
    asker: Asker,
    visit: Visit,
    /// Whether it has given up its slot, to wait for a paused origin.
    is_paused: bool,
}

impl LookupTable {
    /// Gives `visit` back to `inbox` when `url` has been looked up. If the inbox is dropped before
    /// the request is sent, it is withdrawn.
    pub(crate) fn wait(&mut self, url: UrlId, inbox: &Rc<Inbox>, visit: Visit) {
        let queue = FairQueue { operator: inbox.asker.operator_number, state: visit.state };
        let waiters = self.waiting.entry(url).or_default();
        if waiters.is_empty() {
            self.reservation.add_entry(self.urls.text(url).len() + size_of::<Waiters>() + 32);
        }
        let latest = waiters.last().and_then(|(other, visit)| Some((other.upgrade()?.asker, visit.state)));
        let is_queued = latest
            .is_some_and(|(asker, state)| FairQueue { operator: asker.operator_number, state } == queue);
        waiters.push(Inbox::lend(inbox, visit));
        if (!is_queued || self.continued.contains(&url)) && !self.sent.contains_key(&url) {
            self.counts_of(queue.operator).wanted += 1;
            let origin = self.origin(url);
            if self.continued.contains(&url) {
                self.schedule.push_first(origin, queue, url);
            } else if !self.credit.hold(queue, url) {
                self.schedule.push(origin, queue, url);
            }
        }
    }

    pub(crate) fn origin(&mut self, url: UrlId) -> OriginId {
        self.schedule.origin_of(self.urls.text(url))
    }

    /// Sends as many requests as the limits allow.
    pub(crate) fn dispatch(&mut self, terms: &Dictionary, tracker: &Tracker) {
        while let Some((origin, queue, url)) = self.schedule.next() {
            let Some(waiters) = self.waiting.get(&url).filter(|_| !self.sent.contains_key(&url)) else {
                continue;
            };
            let first = waiters.iter().find_map(|(inbox, visit)| Some((inbox.upgrade()?.asker, *visit)));
            let Some((asker, visit)) = first else {
                self.waiting.remove(&url);
                continue;
            };
            let provider =
                self.source.replay.as_mut().map(|own| own.provider(url, self.urls.text(url), queue));
            let task = match provider {
                Some(Provider::PutOff) => continue,
                Some(Provider::Recording(response)) => {
                    let reply = Reply { url, response, duration: Duration::ZERO, held: None };
                    self.source.replay.iter_mut().zip([reply]).for_each(|(replay, reply)| replay.hold(reply));
                    None
                }
                Some(Provider::Fallback) | None => {
                    let request = self.request(url, visit.iri, terms);
                    Some(self.source.send(url, request))
                }
            };
            self.continued.remove(&url);
            self.sent.insert(url, Sent { task, origin, asker, visit, is_paused: false });
            locked(&self.source.progress.stats).lookups += 1;
            self.schedule.started(origin);
            self.counts_of(queue.operator).sent += 1;
            self.credit.note_sent(queue, url);
            self.path_steps.count_lookup(asker, visit);
            if self.source.tells_requests {
                let told =
                    Told { url, outcome: Outcome::UnderWay, is_denied: false, duration: Duration::ZERO };
                self.tell(told, (asker, visit), terms, tracker);
            }
        }
        locked(&self.source.progress.stats).pending = self.sent.len() as u64;
    }

    /// Without a redirect, the base of a document is the IRI as it was written.
    fn request(&mut self, url: UrlId, iri: TermId, terms: &Dictionary) -> Request {
        let is_direct = self.urls.of_term(iri, terms) == Some(url);
        Request::new(
            self.urls.text(url).to_owned(),
            terms.iri(iri).filter(|_| is_direct),
            Arc::clone(&self.predicates),
        )
    }

    /// Takes in what a request tells while it is under way.
    pub(crate) fn notice(&mut self, url: UrlId, notice: &Notice) {
        match notice {
            // Another origin can have its slot, unless that would make a replay depend on the time.
            Notice::Paused if self.source.replay.is_some() => {}
            Notice::Paused => {
                if self.sent.get_mut(&url).is_some_and(|sent| !std::mem::replace(&mut sent.is_paused, true)) {
                    self.schedule.free_slot();
                }
            }
            Notice::Uncached(reason) => self.report_unwritable_cache(reason),
        }
    }

    pub(super) fn report_unwritable_cache(&mut self, reason: &str) {
        if !std::mem::replace(&mut self.has_reported_cache, true) {
            self.source.report(Event::UnwritableCache { reason });
        }
    }

    /// Takes in the response for a URL, and gives back the visits that waited for it.
    pub(crate) fn receive(
        &mut self,
        url: UrlId,
        response: &Response,
        duration: Duration,
        terms: &mut Dictionary,
        tracker: &Tracker,
    ) -> std::io::Result<()> {
        let Some(sent) = self.sent.remove(&url) else { return Ok(()) };
        self.responses += 1;
        self.schedule.finished(sent.origin);
        if !sent.is_paused {
            self.schedule.free_slot();
        }
        if self.closed.is_none() && self.source.progress.budget.has_refused() {
            self.close(RunError::MaxLookups);
        }
        // What the budget kept from being read stays open, and so counts as a shortfall.
        if !matches!(response, Response::Failed(reason) if self.source.progress.budget.is_blamed_by(reason)) {
            self.settle(url, &sent, response, duration, terms, tracker);
            let text = self.urls.text(url);
            let is_on_disk = self.source.reads_files && sent.task.is_some() && text.starts_with("file:");
            let is_missing = matches!(response, Response::Failed(reason) if reason == RecordedWeb::MISSING);
            if let Some(recorder) = self.source.recorder.as_mut().filter(|_| !is_on_disk && !is_missing) {
                recorder.record(text, response)?;
            }
        } else if self.source.tells_requests {
            let told = Told { url, outcome: Outcome::Unread, is_denied: false, duration };
            self.tell(told, (sent.asker, sent.visit), terms, tracker);
        }
        self.waiting.remove(&url).into_iter().flatten().for_each(Inbox::give_back);
        Ok(())
    }

    fn settle(
        &mut self,
        url: UrlId,
        sent: &Sent,
        response: &Response,
        duration: Duration,
        terms: &mut Dictionary,
        tracker: &Tracker,
    ) {
        let (warning, shortfall);
        let (entry, outcome) = match response {
            Response::Document(document) => {
                warning = document.warning();
                shortfall =
                    document.cap().map(|cap| format!("its server sent only a part, which is used ({cap})"));
                let known = terms.len();
                let links = document.links().iter().filter_map(|(relation, target)| {
                    Some([*self.relations.get(relation)?, terms.intern(NamedNodeRef::new_unchecked(target))])
                });
                let links = links.collect();
                let mut parts = IndexMap::new();
                let triples =
                    terms.import(document, &self.predicates, self.keeps_graphs.then_some(&mut parts));
                let source = tracker.is_on().then_some(url);
                let parts =
                    parts.into_iter().map(|(name, triples)| (name, Graph::new(triples, source).into()));
                let graph = Rc::new(Graph::new(triples, source).with_parts(links, parts.collect()));
                self.documents.push(Read { url, new_terms: known as u32..terms.len() as u32 });
                self.note_pages(url, document);
                (
                    match document.alternate().and_then(|alternate| self.urls.of_iri(alternate)) {
                        Some(alternate) => UrlState::Page { own: graph, alternate },
                        None => UrlState::Document(graph),
                    },
                    shortfall.as_deref().map_or(
                        Outcome::Read { triples: document.parsed(), warning: warning.as_deref() },
                        Outcome::Failed,
                    ),
                )
            }
            Response::Redirect(target) => match self.urls.of_iri(target) {
                Some(target_url) => (UrlState::Redirect(target_url), Outcome::Redirected(target)),
                None => (UrlState::Failed, Outcome::Failed("it redirects to something that is not a URL")),
            },
            Response::Dead(reason) => (self.urls.dead(reason), Outcome::Dead(reason)),
            Response::Denied(reason) if self.source.ignores_denied => {
                (self.urls.dead(reason), Outcome::Dead(reason))
            }
            Response::Failed(reason) | Response::Denied(reason) => {
                (UrlState::Failed, Outcome::Failed(reason))
            }
            _ => (UrlState::Failed, Outcome::Failed("the Web gave an answer of an unknown kind")),
        };
        if let UrlState::Redirect(next) | UrlState::Page { alternate: next, .. } = entry
            && self.is_unsent(next)
            && !self.credit.is_ahead(sent.asker.operator_number)
        {
            self.continued.insert(next);
        }
        self.urls[url] = entry;
        let is_denied = matches!(response, Response::Denied(_));
        self.tell(Told { url, outcome, is_denied, duration }, (sent.asker, sent.visit), terms, tracker);
    }

    /// From now on, all that is not under way is dead.
    pub(crate) fn close(&mut self, why: RunError) {
        if why != RunError::MaxLookups {
            self.continued.clear();
        }
        self.closed.get_or_insert(why);
        let unsent =
            self.waiting.extract_if(|url, _| !self.sent.contains_key(url) && !self.continued.contains(url));
        unsent.flat_map(|(_, waiters)| waiters).for_each(Inbox::give_back);
    }

    /// Ends the requests that are under way.
    pub(crate) fn abort(&mut self) {
        for (_, sent) in self.sent.drain() {
            sent.task.iter().for_each(AbortHandle::abort);
        }
        locked(&self.source.progress.stats).pending = 0;
    }

    /// Ends all requests, and the recording.
    pub(crate) fn finish(&mut self) -> std::io::Result<()> {
        self.report_pages();
        self.abort();
        self.source.recorder.take().map_or(Ok(()), |mut recorder| recorder.flush())
    }
}
