//! One HTTP exchange, with its retries, its limits and its cache. Redirects are the caller's.

mod address;
mod cache;
mod client;
mod guard;
mod origins;
mod reply;
mod robots;

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use http::header::{ACCEPT, RETRY_AFTER};
use http::{HeaderMap, HeaderValue, StatusCode};
use url::Url;

pub(crate) use robots::Robots;

use self::cache::Cache;
use self::client::{Clients, Fault};
use self::origins::Origins;
use self::reply::Reply;
use crate::Network;
use crate::read::Body;
use crate::{Budget, SetupError};

const RETRIES: u32 = 3;
const FIRST_BACKOFF: Duration = Duration::from_millis(100);

/// The answer to a request for one URL.
#[derive(Clone, Debug)]
pub(crate) enum Fetched {
    Body(Arc<Body>),
    Redirect(String),
    Dead(String),
    Failed(String),
}

/// What a URL is wanted as.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Purpose {
    Document,
    Context,
    Robots,
}

impl Purpose {
    /// The `Accept` header, and a short one for servers that choke on it.
    fn accept(self) -> [&'static str; 2] {
        match self {
            Self::Document => [
                "text/turtle, application/n-triples;q=0.95, application/trig;q=0.9, \
                 application/n-quads;q=0.9, application/rdf+xml;q=0.85, application/ld+json;q=0.8, \
                 text/n3;q=0.7, text/html;q=0.2, */*;q=0.1",
                "text/turtle, */*",
            ],
            Self::Context => [
                "application/ld+json, application/json;q=0.9, text/turtle;q=0.5, */*;q=0.1",
                "application/ld+json, */*",
            ],
            Self::Robots => ["text/plain, */*;q=0.1", "*/*"],
        }
    }
}

pub(crate) struct Http {
    clients: Clients,
    origins: Origins,
    cache: Option<Cache>,
    budget: Arc<Budget>,
    timeout: Duration,
}

impl Http {
    pub(crate) fn new(network: &Network, trusted: &[Url], budget: Arc<Budget>) -> Result<Self, SetupError> {
        Ok(Self {
            clients: Clients::new(network, trusted)?,
            origins: Origins::new(network)?,
            cache: network.cache.as_deref().map(Cache::open).transpose()?,
            budget,
            timeout: network.lookup_timeout,
        })
    }

    pub(crate) async fn get(&self, url: &Url, purpose: Purpose) -> Fetched {
        let reply = match (self.clients.admit(url).await, &self.cache) {
            (Err(refusal), _) => Err(refusal),
            (Ok(()), Some(cache)) => Box::pin(self.through_cache(cache, url, purpose)).await,
            (Ok(()), None) => self.with_retries(url, purpose, HeaderMap::new()).await,
        };
        reply.map_or_else(Fetched::Failed, |reply| reply.interpret(url, purpose))
    }

    async fn through_cache(&self, cache: &Cache, url: &Url, purpose: Purpose) -> Result<Reply, String> {
        let slot = cache.slot(url, purpose.accept()[0], &self.origins.of(url).headers);
        let stored = slot.load().await;
        if let Some(stored) = &stored {
            // A name is checked when it is resolved, and a stored reply resolves none.
            self.clients.admit_address(stored.reply.address).await?;
            if stored.is_fresh() {
                return Ok(stored.reply.clone());
            }
        }
        let conditions = stored.as_ref().map(cache::Stored::conditions).unwrap_or_default();
        let reply = match (self.with_retries(url, purpose, conditions).await?, stored) {
            (reply, Some(stored)) if reply.status == StatusCode::NOT_MODIFIED => stored.revalidated(&reply),
            (reply, _) => reply,
        };
        slot.store(reply.clone()).await;
        Ok(reply)
    }

    async fn with_retries(
        &self,
        url: &Url,
        purpose: Purpose,
        mut headers: HeaderMap,
    ) -> Result<Reply, String> {
        let origin = self.origins.of(url);
        let [accept, short_accept] = purpose.accept();
        headers.insert(ACCEPT, HeaderValue::from_static(accept));
        let mut retries = 0;
        loop {
            let turn = self.origins.wait_for_turn(&origin).await;
            self.budget.spend()?;
            let mut all_headers = headers.clone();
            all_headers.extend(origin.headers.clone());
            let outcome =
                tokio::time::timeout(self.timeout, Box::pin(self.clients.send(url, all_headers))).await;
            let (fault, pause) = match outcome {
                Err(_) => {
                    return Err(format!("no complete answer within {:?} (--lookup-timeout)", self.timeout));
                }
                Ok(Err(Fault::Lasting(reason))) => return Err(reason),
                Ok(Err(Fault::Passing(reason))) => (reason, None),
                Ok(Ok(reply)) => match reply.status.as_u16() {
                    406 | 500 if headers[ACCEPT] != short_accept => {
                        headers.insert(ACCEPT, HeaderValue::from_static(short_accept));
                        continue;
                    }
                    429 | 503 => {
                        (format!("HTTP {}", reply.status), retry_after(&reply.headers, SystemTime::now()))
                    }
                    _ => return Ok(reply),
                },
            };
            if let Some(pause) = pause {
                if pause > self.timeout {
                    return Err(format!(
                        "{fault}, and a Retry-After of {} s is longer than --lookup-timeout",
                        pause.as_secs()
                    ));
                }
                origin.pause(pause);
            }
            if retries == RETRIES {
                return Err(format!("{fault}, also after {RETRIES} retries"));
            }
            drop(turn);
            tokio::time::sleep(FIRST_BACKOFF * (1 << retries)).await;
            retries += 1;
        }
    }
}

/// RFC 9110, section 10.2.3. A date counts from the server's own clock, if it says what that is.
fn retry_after(headers: &HeaderMap, now: SystemTime) -> Option<Duration> {
    let text = |name| Some(headers.get(name)?.to_str().ok()?.trim());
    let value = text(RETRY_AFTER)?;
    if !value.is_empty() && value.bytes().all(|byte| byte.is_ascii_digit()) {
        return Some(Duration::from_secs(value.parse().unwrap_or(u64::MAX)));
    }
    let now = text(http::header::DATE).and_then(|date| httpdate::parse_http_date(date).ok()).unwrap_or(now);
    Some(httpdate::parse_http_date(value).ok()?.duration_since(now).unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_seconds_or_a_date() {
        let pause = |fields: &[(&'static str, &'static str)]| {
            let headers =
                fields.iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect();
            retry_after(&headers, SystemTime::UNIX_EPOCH).map(|pause| pause.as_secs())
        };
        assert_eq!(pause(&[("retry-after", "7")]), Some(7));
        assert_eq!(pause(&[("retry-after", "Thu, 01 Jan 1970 00:01:00 GMT")]), Some(60));
        assert_eq!(
            pause(&[
                ("retry-after", "Thu, 01 Jan 1970 00:01:00 GMT"),
                ("date", "Thu, 01 Jan 1970 00:00:58 GMT")
            ]),
            Some(2)
        );
        assert_eq!(pause(&[("retry-after", "soon")]), None);
    }
}
