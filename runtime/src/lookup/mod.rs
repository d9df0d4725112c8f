//! The run's one table of lookups. Each URL is asked of the Web once, and only while somebody waits for it.

mod inbox;
mod schedule;

use std::rc::{Rc, Weak};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use tokio::task::AbortHandle;

pub(crate) use inbox::{Inbox, Visit};
pub(crate) use schedule::OriginId;

use self::schedule::Schedule;
use crate::graph::Graph;
use crate::options::Observer;
use crate::report::{Event, Lookup, Outcome, Progress, RunError, locked};
use crate::strings::Strings;
use crate::term::{Dictionary, TermId};
use crate::web::{AnyWeb, Document, MAX_REDIRECTS, Predicates, Recorder, Request, Response, url_of};

/// Where documents come from, and who is told about them.
pub(crate) struct Source {
    pub(crate) web: Arc<dyn AnyWeb>,
    pub(crate) runtime: tokio::runtime::Handle,
    pub(crate) messages: mpsc::Sender<Message>,
    pub(crate) per_origin: usize,
    pub(crate) concurrency: usize,
    pub(crate) recorder: Option<Recorder>,
    pub(crate) observer: Option<Observer>,
    pub(crate) progress: Arc<Progress>,
}

/// What wakes the engine.
pub(crate) enum Message {
    Response(UrlId, Response, Duration),
    Cancel,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct UrlId(u32);

/// What is known about an IRI.
pub(crate) enum Status {
    Live(Rc<Graph>),
    Dead,
    /// Nothing until this URL is looked up.
    Unknown(UrlId),
}

enum Entry {
    /// Never asked for, or withdrawn; with those who wait for it in `waiting`, if any do.
    Open,
    Redirect(UrlId),
    Dead {
        reason: Rc<str>,
        is_failure: bool,
    },
    Document(Rc<Graph>),
}

type Waiters = SmallVec<[(Weak<Inbox>, Visit); 1]>;

pub(crate) struct Lookups {
    source: Source,
    predicates: Arc<Predicates>,
    urls: Strings,
    entries: Vec<Entry>,
    /// The URL of each IRI that was asked about, by its term.
    url_of_term: Vec<Option<UrlId>>,
    waiting: FxHashMap<UrlId, Waiters>,
    /// The requests under way, each with the visit that caused it.
    sent: FxHashMap<UrlId, (AbortHandle, OriginId, Visit)>,
    schedule: Schedule,
    /// The seeds that are not yet reported as dead, and the redirect loops that are as failed.
    unreported_seeds: FxHashSet<TermId>,
    reported_loops: FxHashSet<UrlId>,
    reasons: FxHashSet<Rc<str>>,
    /// Why all further lookups give nothing, and whether any has had to.
    closed: Option<RunError>,
    pub(crate) shortfall: Option<RunError>,
    /// For each lane, the URLs that it was the first to ask for.
    pub(crate) requests_by_lane: FxHashMap<usize, u64>,
}

impl Lookups {
    pub(crate) fn new(source: Source, predicates: Predicates, seeds: FxHashSet<TermId>) -> Self {
        Self {
            // A recording holds whole documents.
            predicates: Arc::new(if source.recorder.is_some() { Predicates::All } else { predicates }),
            schedule: Schedule::new(source.per_origin, source.concurrency),
            source,
            urls: Strings::default(),
            entries: Vec::new(),
            url_of_term: Vec::new(),
            waiting: FxHashMap::default(),
            sent: FxHashMap::default(),
            unreported_seeds: seeds,
            reported_loops: FxHashSet::default(),
            reasons: FxHashSet::default(),
            closed: None,
            shortfall: None,
            requests_by_lane: FxHashMap::default(),
        }
    }

    /// Follows an IRI as far as its redirects are known. Once live or dead, it stays so.
    pub(crate) fn status(&mut self, iri: TermId, terms: &Dictionary) -> Status {
        let Some(first) = self.url_of_term(iri, terms) else { return Status::Dead };
        let mut url = first;
        for _ in 0..=MAX_REDIRECTS {
            match &self.entries[url.0 as usize] {
                Entry::Document(graph) => return Status::Live(Rc::clone(graph)),
                Entry::Redirect(target) => url = *target,
                Entry::Open if self.closed.is_none() || self.sent.contains_key(&url) => {
                    return Status::Unknown(url);
                }
                Entry::Open => {
                    self.shortfall.clone_from(&self.closed);
                    return Status::Dead;
                }
                Entry::Dead { reason, is_failure } => {
                    if let (false, true, Some(observe)) =
                        (is_failure, self.unreported_seeds.remove(&iri), &mut self.source.observer)
                    {
                        observe(Event::DeadSeed { iri: terms.iri(iri).unwrap_or_default(), reason });
                    }
                    return Status::Dead;
                }
            }
        }
        if self.reported_loops.insert(first) {
            let reason = format!("a redirect loop, or more than {MAX_REDIRECTS} redirects");
            self.report(first, Outcome::Failed(&reason), Visit::of_seed(0, iri), Duration::ZERO, terms);
        }
        Status::Dead
    }

    /// Gives `visit` back to `inbox` when `url` has been looked up. If the inbox is dropped before
    /// the request is sent, it is withdrawn.
    pub(crate) fn wait(&mut self, url: UrlId, inbox: &Rc<Inbox>, visit: Visit) {
        let waiters = self.waiting.entry(url).or_default();
        let is_queued = waiters
            .last()
            .and_then(|(other, _)| other.upgrade())
            .is_some_and(|other| other.lane == inbox.lane);
        waiters.push((Rc::downgrade(inbox), visit));
        inbox.expect();
        if !is_queued && !self.sent.contains_key(&url) {
            let origin = self.origin(url);
            self.schedule.push(origin, inbox.lane, url);
        }
    }

    pub(crate) fn origin(&mut self, url: UrlId) -> OriginId {
        self.schedule.origin_of(self.urls.get(url.0))
    }

    /// Sends as many requests as the limits allow.
    pub(crate) fn dispatch(&mut self, terms: &Dictionary) {
        while let Some((origin, lane, url)) = self.schedule.next() {
            let Some(waiters) = self.waiting.get_mut(&url).filter(|_| !self.sent.contains_key(&url)) else {
                continue;
            };
            waiters.retain(|(inbox, _)| inbox.strong_count() > 0);
            let Some(&(_, visit)) = waiters.first() else {
                self.waiting.remove(&url);
                continue;
            };
            let text = self.urls.get(url.0);
            let is_direct = self.url_of_term[visit.iri.index()] == Some(url);
            let written = terms
                .iri(visit.iri)
                .and_then(|iri| iri.split('#').next())
                .filter(|written| is_direct && *written != text);
            let request = Request {
                url: text.to_owned(),
                written: written.map(str::to_owned),
                predicates: Arc::clone(&self.predicates),
            };
            let web = Arc::clone(&self.source.web);
            let mut reply = Reply { url, start: Instant::now(), to: Some(self.source.messages.clone()) };
            let task = self.source.runtime.spawn(async move { reply.send(web.get(request).await) });
            self.sent.insert(url, (task.abort_handle(), origin, visit));
            self.schedule.started(origin);
            *self.requests_by_lane.entry(lane).or_default() += 1;
        }
        locked(&self.source.progress.stats).pending = self.sent.len() as u64;
    }

    /// Takes in the response for a URL, and gives back the visits that waited for it.
    pub(crate) fn receive(
        &mut self,
        url: UrlId,
        response: &Response,
        duration: Duration,
        terms: &mut Dictionary,
    ) -> std::io::Result<()> {
        let Some((_, origin, visit)) = self.sent.remove(&url) else { return Ok(()) };
        self.schedule.finished(origin);
        let is_out_of_requests = self.source.progress.is_out_of_requests.load(Relaxed);
        if is_out_of_requests && self.closed.is_none() {
            self.close(RunError::MaxLookups, false);
        }
        if !matches!(response, Response::Failed(reason) if is_out_of_requests && reason.contains("--max-lookups"))
        {
            let warning =
                if let Response::Document(document) = response { document.0.warning() } else { None };
            let (entry, outcome) = match response {
                Response::Document(document) => {
                    let outcome = Outcome::Read { triples: document.0.parsed, warning: warning.as_deref() };
                    (Entry::Document(Rc::new(import(document, &self.predicates, terms))), outcome)
                }
                Response::Redirect(target) => match self.url_id(target) {
                    Some(target_url) => (Entry::Redirect(target_url), Outcome::Redirected(target)),
                    None => {
                        (self.dead("", true), Outcome::Failed("it redirects to something that is not a URL"))
                    }
                },
                Response::Dead(reason) => (self.dead(reason, false), Outcome::Dead(reason)),
                Response::Failed(reason) => (self.dead("", true), Outcome::Failed(reason)),
            };
            self.entries[url.0 as usize] = entry;
            self.report(url, outcome, visit, duration, terms);
            if let Some(recorder) = &mut self.source.recorder {
                recorder.record(self.urls.get(url.0), response)?;
            }
        }
        self.waiting.remove(&url).into_iter().flatten().for_each(Inbox::give_back);
        Ok(())
    }

    /// From now on, all that is not yet asked for is dead; with `aborts`, also what is under way.
    pub(crate) fn close(&mut self, why: RunError, aborts: bool) {
        self.closed.get_or_insert(why);
        if aborts {
            self.abort();
        }
        let unsent = self.waiting.extract_if(|url, _| !self.sent.contains_key(url));
        unsent.flat_map(|(_, waiters)| waiters).for_each(Inbox::give_back);
    }

    /// Ends all requests, and the recording.
    pub(crate) fn finish(&mut self) -> std::io::Result<()> {
        self.abort();
        locked(&self.source.progress.stats).pending = 0;
        self.source.recorder.take().map_or(Ok(()), |mut recorder| recorder.flush())
    }

    fn abort(&mut self) {
        for (_, (task, ..)) in self.sent.drain() {
            task.abort();
        }
    }

    fn dead(&mut self, reason: &str, is_failure: bool) -> Entry {
        let reason = self.reasons.get(reason).cloned().unwrap_or_else(|| reason.into());
        self.reasons.insert(Rc::clone(&reason));
        Entry::Dead { reason, is_failure }
    }

    fn report(
        &mut self,
        url: UrlId,
        outcome: Outcome<'_>,
        visit: Visit,
        duration: Duration,
        terms: &Dictionary,
    ) {
        let mut stats = locked(&self.source.progress.stats);
        match outcome {
            Outcome::Read { triples, warning } => {
                stats.documents += 1;
                stats.triples += triples as u64;
                stats.damaged += u64::from(warning.is_some());
            }
            Outcome::Redirected(_) => {}
            Outcome::Dead(_) => stats.dead += 1,
            Outcome::Failed(_) => stats.failed += 1,
        }
        drop(stats);
        if let Some(observe) = &mut self.source.observer {
            let [from, predicate] = [visit.from, visit.predicate].map(|term| terms.iri(term?));
            observe(Event::Lookup(Lookup { url: self.urls.get(url.0), outcome, from, predicate, duration }));
        }
    }

    fn url_of_term(&mut self, iri: TermId, terms: &Dictionary) -> Option<UrlId> {
        if self.url_of_term.len() <= iri.index() {
            self.url_of_term.resize(terms.len(), None);
        }
        if self.url_of_term[iri.index()].is_none() {
            self.url_of_term[iri.index()] = self.url_id(terms.iri(iri)?);
        }
        self.url_of_term[iri.index()]
    }

    fn url_id(&mut self, iri: &str) -> Option<UrlId> {
        let url = UrlId(self.urls.intern(&[&url_of(iri)?]));
        self.entries.resize_with(self.urls.len(), || Entry::Open);
        Some(url)
    }
}

/// The triples of a document that some operator can read, in the run's terms.
fn import(document: &Document, predicates: &Predicates, terms: &mut Dictionary) -> Graph {
    let own = &document.0.dictionary;
    let mut imported: Vec<Option<TermId>> = vec![None; own.len()];
    let kept = document
        .0
        .triples
        .iter()
        .filter(|[_, predicate, _]| predicates.contains(own.iri(*predicate).unwrap_or_default()));
    Graph::new(
        kept.map(|triple| {
            triple.map(|id| *imported[id.index()].get_or_insert_with(|| terms.import(own, id)))
        })
        .collect(),
    )
}

/// Makes sure that the engine hears of every request, even if its task panics or its runtime shuts down.
struct Reply {
    url: UrlId,
    start: Instant,
    to: Option<mpsc::Sender<Message>>,
}

impl Reply {
    fn send(&mut self, response: Response) {
        if let Some(engine) = self.to.take() {
            let _ = engine.send(Message::Response(self.url, response, self.start.elapsed()));
        }
    }
}

impl Drop for Reply {
    fn drop(&mut self) {
        if self.to.is_some() {
            self.send(Response::Failed("its lookup ended without an answer".to_owned()));
        }
    }
}
