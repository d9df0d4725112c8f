//! Where documents come from, and who is told about them.

use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use ldql_web::{Answered, AnyWeb, Held, LiveWeb, Notice, Recorder, RemoteQuery, Request, Response, locked};
use oxrdf::Term;
use tokio::task::AbortHandle;

use super::UrlId;
use super::replay::Replay;
use crate::report::{Event, Observer, Outcome, Progress};

pub(crate) struct Fetcher {
    pub(crate) web: Arc<dyn AnyWeb>,
    /// Nothing for a Web of the caller's own, which has only documents.
    pub(crate) endpoints: Option<Arc<LiveWeb>>,
    pub(crate) confidants: Confidants,
    /// If present, `web` only gets what this leaves to it.
    pub(crate) replay: Option<Replay>,
    pub(crate) runtime: tokio::runtime::Handle,
    pub(crate) messages: mpsc::Sender<Message>,
    pub(crate) per_origin: usize,
    pub(crate) concurrency: usize,
    pub(crate) recorder: Option<Recorder>,
    /// Whether `file:` URLs are read from disk, as they will be in a replay. Those are not recorded.
    pub(crate) reads_files: bool,
    pub(crate) observer: Option<Observer>,
    /// Whether the observer hears of each request when it is sent.
    pub(crate) tells_requests: bool,
    pub(crate) ignores_denied: bool,
    pub(crate) progress: Arc<Progress>,
}

/// What wakes the engine.
pub(crate) enum Message {
    Reply(Reply),
    Batch(BatchReply),
    Notice(UrlId, Notice),
    Cancel,
}

pub(crate) struct Reply {
    pub(crate) url: UrlId,
    pub(crate) response: Response,
    pub(crate) duration: Duration,
    /// The memory that it takes until the engine has read it.
    pub(crate) held: Option<Held>,
}

pub(crate) struct BatchReply {
    pub(crate) number: usize,
    pub(crate) answered: Answered,
    pub(crate) duration: Duration,
}

/// The endpoints that may be sent values.
pub(crate) enum Confidants {
    All,
    /// Values may be private, so only those with these URLs, and those at these origins.
    Only {
        urls: Vec<String>,
        origins: Vec<url::Origin>,
    },
}

impl Confidants {
    pub(super) fn include(&self, endpoint: &str) -> bool {
        let Self::Only { urls, origins } = self else { return true };
        urls.iter().any(|own| own == endpoint)
            || url::Url::parse(endpoint).is_ok_and(|url| origins.contains(&url.origin()))
    }
}

impl Fetcher {
    /// Starts a request on another thread. Its response comes as a message.
    pub(super) fn send(&self, url: UrlId, request: Request) -> AbortHandle {
        let web = Arc::clone(&self.web);
        let engine = self.messages.clone();
        let request = request.on_notice(move |notice| drop(engine.send(Message::Notice(url, notice))));
        let lost = || (Response::Failed("its lookup ended without an answer".to_owned()), None);
        let message =
            move |(response, held), duration| Message::Reply(Reply { url, response, duration, held });
        let budget = Arc::clone(&self.progress.budget);
        let fetch = async move {
            let response = web.get(request).await;
            let held = if let Response::Document(document) = &response {
                Some(budget.memory().hold(document.size()))
            } else {
                None
            };
            (response, held)
        };
        self.spawn(fetch, lost, message)
    }

    /// Likewise a batch of values for an endpoint.
    pub(super) fn ask(&self, number: usize, query: Arc<RemoteQuery>, batch: Vec<Vec<Term>>) -> AbortHandle {
        let endpoints = self.endpoints.clone();
        let ask = async move {
            match endpoints {
                Some(web) => web.ask(&query, batch).await,
                None => Answered::failed(batch, "the Web of this run has no endpoints"),
            }
        };
        self.spawn(ask, Answered::default, move |answered, duration| {
            Message::Batch(BatchReply { number, answered, duration })
        })
    }

    fn spawn<T: 'static>(
        &self,
        work: impl Future<Output = T> + Send + 'static,
        lost: fn() -> T,
        message: impl Fn(T, Duration) -> Message + Send + 'static,
    ) -> AbortHandle {
        let mut responder =
            Responder { start: Instant::now(), to: Some(self.messages.clone()), lost, message };
        self.runtime.spawn(work.map(move |outcome| responder.send(outcome))).abort_handle()
    }

    /// Counts an event, and tells the observer.
    pub(super) fn report(&mut self, event: Event<'_>) {
        if let Event::Lookup(lookup) = event {
            let mut stats = locked(&self.progress.stats);
            match lookup.outcome {
                Outcome::Read { triples, warning } => {
                    stats.documents += 1;
                    stats.triples += triples as u64;
                    stats.damaged += u64::from(warning.is_some());
                }
                Outcome::Redirected(_) | Outcome::Answered { .. } | Outcome::UnderWay | Outcome::Unread => {}
                Outcome::Dead(_) => stats.dead += 1,
                Outcome::Failed(_) => {
                    stats.failed += 1;
                    stats.denied += u64::from(lookup.is_denied);
                }
            }
        }
        if let Some(observe) = &mut self.observer {
            observe(event);
        }
    }
}

/// Makes sure that the engine hears of every request, even if its task panics or its runtime shuts down.
struct Responder<T, M: Fn(T, Duration) -> Message> {
    start: Instant,
    to: Option<mpsc::Sender<Message>>,
    /// What it is told then.
    lost: fn() -> T,
    message: M,
}

impl<T, M: Fn(T, Duration) -> Message> Responder<T, M> {
    fn send(&mut self, outcome: T) {
        if let Some(engine) = self.to.take() {
            let _ = engine.send((self.message)(outcome, self.start.elapsed()));
        }
    }
}

impl<T, M: Fn(T, Duration) -> Message> Drop for Responder<T, M> {
    fn drop(&mut self) {
        if self.to.is_some() {
            self.send((self.lost)());
        }
    }
}
