//! What is kept for each origin: its share of the requests, its rate, its pause and its headers.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use hashbrown::HashMap;
use http::{HeaderMap, HeaderName, HeaderValue};
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::Instant;
use url::Url;

use super::throttle::Throttle;
use crate::Network;
use crate::seam::{Listener, Notice};
use crate::{SetupError, locked};

/// The most SPARQL queries at once to one origin.
const MAX_QUERIES: usize = 2;
const MAX_IDLE: usize = 4_096;
const MAX_PAUSE: Duration = Duration::from_secs(7 * 86_400);

pub(super) struct Origins {
    known: Mutex<HashMap<url::Origin, Arc<Origin>>>,
    headers: HashMap<url::Origin, HeaderMap>,
    /// The least time between two requests: to an origin, or to any other.
    intervals: HashMap<Option<url::Origin>, Duration>,
    per_origin: usize,
    in_all: Semaphore,
}

pub(super) struct Origin {
    /// The user's headers for this origin. They go nowhere else.
    pub(super) headers: HeaderMap,
    requests: Semaphore,
    pub(super) queries: Semaphore,
    pause: Mutex<Option<Pause>>,
    pub(super) throttle: Mutex<Throttle>,
    /// Held by the request that is next, so that spaced requests keep their order.
    line: tokio::sync::Mutex<()>,
}

struct Pause {
    end: Instant,
    /// If it is too long to wait for, what each request fails with until its end.
    refusal: Option<String>,
}

impl Origins {
    pub(super) fn new(network: &Network) -> Result<Self, SetupError> {
        let mut headers: HashMap<url::Origin, HeaderMap> = HashMap::new();
        for (origin, name, value) in &network.headers {
            // No part of a header is echoed: with one word missing, any of them could be the secret.
            let invalid =
                |part: &str| SetupError::InvalidOption(format!("the {part} of a header is not valid"));
            let origin =
                parse_origin(origin).ok_or_else(|| invalid("origin (such as https://example.org)"))?;
            let mut value = HeaderValue::try_from(value).map_err(|_| invalid("value"))?;
            value.set_sensitive(true);
            headers
                .entry(origin)
                .or_default()
                .append(HeaderName::try_from(name).map_err(|_| invalid("name"))?, value);
        }
        let interval = |(origin, rate): &(Option<String>, f64)| {
            let invalid = |what: &str| SetupError::InvalidOption(format!("the {what}"));
            let origin = origin.as_deref().map(|own| {
                parse_origin(own)
                    .ok_or_else(|| invalid("origin of a rate is not one such as https://example.org"))
            });
            let interval = Duration::try_from_secs_f64(rate.recip()).ok().filter(|own| *own <= MAX_PAUSE);
            Ok((origin.transpose()?, interval.ok_or_else(|| invalid("number of a rate is not above zero"))?))
        };
        let permits = |count: usize| count.min(Semaphore::MAX_PERMITS);
        Ok(Self {
            known: Mutex::default(),
            headers,
            intervals: network.rates.iter().map(interval).collect::<Result<_, _>>()?,
            per_origin: permits(network.per_host),
            in_all: Semaphore::new(permits(network.concurrency)),
        })
    }

    pub(super) fn of(&self, url: &Url) -> Arc<Origin> {
        let mut known = locked(&self.known);
        // Before the table grows, forget the origins that nobody uses and that ask for no pause.
        if known.len() == known.capacity() && known.len() >= MAX_IDLE {
            known.retain(|_, origin| Arc::strong_count(origin) > 1 || origin.end_of_wait() != Ok(None));
            let kept = known.len();
            known.reserve(kept);
        }
        Arc::clone(known.entry(url.origin()).or_insert_with_key(|origin| {
            let headers = self.headers.get(origin).cloned().unwrap_or_default();
            let mut throttle = Throttle::default();
            let interval = self.intervals.get(&Some(origin.clone())).or_else(|| self.intervals.get(&None));
            throttle.keep_apart(interval.copied().unwrap_or_default());
            let (pause, line) = Default::default();
            Arc::new(Origin {
                headers,
                requests: Semaphore::new(self.per_origin),
                queries: Semaphore::new(MAX_QUERIES),
                pause,
                throttle: throttle.into(),
                line,
            })
        }))
    }

    /// The right to send one request. An origin that is paused or spaced takes nothing from the others while it waits.
    pub(super) async fn wait_for_turn<'a>(
        &'a self,
        origin: &'a Origin,
        listener: &Listener,
    ) -> Result<[Option<SemaphorePermit<'a>>; 2], String> {
        let own = origin.requests.acquire().await.ok();
        if origin.end_of_wait()?.is_some() {
            listener.tell(Notice::Paused);
        }
        let _place = origin.line.lock().await;
        loop {
            while let Some(end) = origin.end_of_wait()? {
                listener.tell(Notice::Paused);
                tokio::time::sleep_until(end).await;
            }
            let shared = self.in_all.acquire().await.ok();
            if origin.end_of_wait()?.is_none() {
                locked(&origin.throttle).note_sent(Instant::now());
                return Ok([own, shared]);
            }
        }
    }
}

/// An origin that the user wrote.
pub(super) fn parse_origin(text: &str) -> Option<url::Origin> {
    let url = Url::parse(text).ok()?;
    (matches!(url.scheme(), "http" | "https") && url.path() == "/").then(|| url.origin())
}

impl Origin {
    /// With a `refusal`, requests do not wait for the end of the pause, but fail.
    pub(super) fn pause(&self, duration: Duration, refusal: Option<String>) {
        let end = Instant::now() + duration.min(MAX_PAUSE);
        let mut pause = locked(&self.pause);
        if pause.as_ref().is_none_or(|known| known.end < end) {
            *pause = Some(Pause { end, refusal });
        }
    }

    /// When the next request may go, unless that is now.
    fn end_of_wait(&self) -> Result<Option<Instant>, String> {
        Ok(self.end_of_pause()?.max(locked(&self.throttle).next_turn(Instant::now())))
    }

    fn end_of_pause(&self) -> Result<Option<Instant>, String> {
        match locked(&self.pause).as_ref().filter(|pause| pause.end > Instant::now()) {
            Some(Pause { refusal: Some(refusal), .. }) => Err(refusal.clone()),
            pause => Ok(pause.map(|pause| pause.end)),
        }
    }
}
