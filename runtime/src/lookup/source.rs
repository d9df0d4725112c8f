//! Where documents come from, and who is told about them.

use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use ldql_web::{AnyWeb, Held, Notice, Recorder, Request, Response, locked};
use tokio::task::AbortHandle;

use super::UrlId;
use super::replay::Replay;
use crate::report::{Event, Observer, Outcome, Progress};

pub(crate) struct Fetcher {
    pub(crate) web: Arc<dyn AnyWeb>,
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
    pub(crate) ignores_denied: bool,
    pub(crate) progress: Arc<Progress>,
}

/// What wakes the engine.
pub(crate) enum Message {
    Reply(Reply),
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

impl Fetcher {
    /// Starts a request on another thread. Its response comes as a message.
    pub(super) fn send(&self, url: UrlId, request: Request) -> AbortHandle {
        let web = Arc::clone(&self.web);
        let engine = self.messages.clone();
        let request = request.on_notice(move |notice| drop(engine.send(Message::Notice(url, notice))));
        let mut reply = Responder { url, start: Instant::now(), to: Some(self.messages.clone()) };
        let budget = Arc::clone(&self.progress.budget);
        let fetch = async move {
            let response = web.get(request).await;
            let held = if let Response::Document(document) = &response {
                Some(budget.memory().hold(document.size()))
            } else {
                None
            };
            reply.send(response, held);
        };
        self.runtime.spawn(fetch).abort_handle()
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
                Outcome::Redirected(_) => {}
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
struct Responder {
    url: UrlId,
    start: Instant,
    to: Option<mpsc::Sender<Message>>,
}

impl Responder {
    fn send(&mut self, response: Response, held: Option<Held>) {
        if let Some(engine) = self.to.take() {
            let _ = engine.send(Message::Reply(Reply {
                url: self.url,
                response,
                duration: self.start.elapsed(),
                held,
            }));
        }
    }
}

impl Drop for Responder {
    fn drop(&mut self) {
        if self.to.is_some() {
            self.send(Response::Failed("its lookup ended without an answer".to_owned()), None);
        }
    }
}
