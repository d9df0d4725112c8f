//! What is kept for each origin: its share of the requests, its pause and its headers.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use http::{HeaderMap, HeaderName, HeaderValue};
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::Instant;
use url::Url;

use crate::Network;
use crate::{SetupError, locked};

pub(super) struct Origins {
    known: Mutex<HashMap<url::Origin, Arc<Origin>>>,
    headers: HashMap<url::Origin, HeaderMap>,
    per_origin: usize,
    in_all: Semaphore,
}

pub(super) struct Origin {
    /// The user's headers for this origin. They go nowhere else.
    pub(super) headers: HeaderMap,
    requests: Semaphore,
    paused_until: Mutex<Option<Instant>>,
}

impl Origins {
    pub(super) fn new(network: &Network) -> Result<Self, SetupError> {
        let mut headers: HashMap<url::Origin, HeaderMap> = HashMap::new();
        for (origin, name, value) in &network.headers {
            // No part of a header is echoed: with one word missing, any of them could be the secret.
            let invalid =
                |part: &str| SetupError::InvalidOption(format!("the {part} of a header is not valid"));
            let url = Url::parse(origin)
                .ok()
                .filter(|url| matches!(url.scheme(), "http" | "https") && url.path() == "/");
            let origin = url.ok_or_else(|| invalid("origin (such as https://example.org)"))?.origin();
            let mut value = HeaderValue::try_from(value).map_err(|_| invalid("value"))?;
            value.set_sensitive(true);
            headers
                .entry(origin)
                .or_default()
                .append(HeaderName::try_from(name).map_err(|_| invalid("name"))?, value);
        }
        let permits = |count: usize| count.min(Semaphore::MAX_PERMITS);
        Ok(Self {
            known: Mutex::default(),
            headers,
            per_origin: permits(network.per_host),
            in_all: Semaphore::new(permits(network.concurrency)),
        })
    }

    pub(super) fn of(&self, url: &Url) -> Arc<Origin> {
        Arc::clone(locked(&self.known).entry(url.origin()).or_insert_with_key(|origin| {
            let headers = self.headers.get(origin).cloned().unwrap_or_default();
            Arc::new(Origin {
                headers,
                requests: Semaphore::new(self.per_origin),
                paused_until: Mutex::default(),
            })
        }))
    }

    /// The right to send one request. A paused origin takes nothing from the others while it waits.
    pub(super) async fn wait_for_turn<'a>(&'a self, origin: &'a Origin) -> [Option<SemaphorePermit<'a>>; 2] {
        let own = origin.requests.acquire().await.ok();
        while let Some(end) = origin.end_of_pause() {
            tokio::time::sleep_until(end).await;
        }
        [own, self.in_all.acquire().await.ok()]
    }
}

impl Origin {
    pub(super) fn pause(&self, duration: Duration) {
        let mut until = locked(&self.paused_until);
        *until = (*until).max(Instant::now().checked_add(duration));
    }

    fn end_of_pause(&self) -> Option<Instant> {
        locked(&self.paused_until).filter(|end| *end > Instant::now())
    }
}
