//! One HTTP exchange, with its retries, its limits and its cache. Redirects are the caller's.

mod address;
mod attempts;
mod cache;
mod client;
mod cookies;
mod download;
mod eviction;
mod freshness;
mod guard;
mod login;
mod origins;
mod pool;
mod proxy;
mod reply;
mod retry;
mod robots;
mod rules;
mod throttle;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use http::header::{AUTHORIZATION, COOKIE};
use http::{HeaderMap, HeaderValue, StatusCode};
use ldql_read::Body;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use url::Url;

pub use login::{Applicant, BrowserLogin, Login, LoginError};
pub(crate) use robots::Robots;

use self::cache::{Cache, Stored};
use self::client::Clients;
use self::cookies::Cookies;
use self::login::LoginSession;
use self::origins::{Origin, Origins};
use self::reply::HttpResponse;
use crate::basic::basic_credentials;
use crate::seam::{Listener, Notice};
use crate::{Budget, Network, SetupError, locked};

/// The answer to a request for one URL.
#[derive(Clone, Debug)]
pub(crate) enum Fetched {
    Body(Arc<Body>),
    Redirect(Redirect),
    Dead(String),
    Failed(String),
    Denied(String),
}

#[derive(Clone, Debug)]
pub(crate) struct Redirect {
    pub(crate) target: String,
    pub(crate) is_permanent: bool,
    /// The cookies that the request carried.
    pub(crate) cookies: Option<HeaderValue>,
}

impl Redirect {
    /// Whether another `Accept` might lead elsewhere. A permanent one mostly just names a new address.
    pub(crate) fn may_be_negotiated(&self) -> bool {
        !self.is_permanent || [".html", ".htm"].iter().any(|end| self.target.ends_with(end))
    }
}

/// What a URL is wanted as. A response answers only the purpose that it was asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Purpose {
    Document,
    /// A document, from a server that compares `Accept` as one string.
    Turtle,
    Context,
    Robots,
}

impl Purpose {
    /// What stands for it in the names of a cache's entries. This never changes.
    fn name_in_cache(self) -> &'static str {
        match self {
            Self::Document => {
                "text/turtle, application/n-triples;q=0.95, application/trig;q=0.9, \
                 application/n-quads;q=0.9, application/rdf+xml;q=0.85, application/ld+json;q=0.8, \
                 text/n3;q=0.7, text/html;q=0.2, */*;q=0.1"
            }
            other => other.accept()[0],
        }
    }

    /// The `Accept` header, and a short one for servers that choke on it.
    fn accept(self) -> [&'static str; 2] {
        match self {
            Self::Document => [
                "text/turtle, application/n-triples;q=0.95, application/trig;q=0.9, \
                 application/n-quads;q=0.9, application/rdf+xml;q=0.85, application/ld+json;q=0.8, \
                 application/activity+json;q=0.75, text/n3;q=0.7, text/html;q=0.2, */*;q=0.1",
                "text/turtle, */*",
            ],
            Self::Turtle => ["text/turtle"; 2],
            Self::Context => [
                "application/ld+json, application/json;q=0.9, text/turtle;q=0.5, */*;q=0.1",
                "application/ld+json, */*",
            ],
            Self::Robots => ["text/plain, */*;q=0.1", "*/*"],
        }
    }
}

/// What runs can share: connections, the cache, and the limits and pauses of each origin.
pub struct Connections {
    clients: Clients,
    origins: Origins,
    cache: Option<Cache>,
    session: Option<Arc<LoginSession>>,
    pub(crate) network: Network,
}

impl Connections {
    /// `trusted` are the seeds that open their own class of address.
    pub fn new(network: &Network, trusted: &[Url]) -> Result<Self, SetupError> {
        Ok(Self {
            clients: Clients::new(network, trusted)?,
            origins: Origins::new(network)?,
            cache: network
                .cache
                .as_deref()
                .map(|folder| Cache::open(folder, network.max_cache_size))
                .transpose()?,
            session: LoginSession::new(network)?,
            network: network.clone(),
        })
    }
}

/// The HTTP client of one run.
pub(crate) struct Http {
    shared: Arc<Connections>,
    budget: Arc<Budget>,
    cookies: Cookies,
    /// From the passwords in seeds, which hold for their whole origin.
    credentials: HashMap<url::Origin, HeaderValue>,
}

/// A request that is about to be made.
#[derive(Clone, Copy)]
pub(crate) struct Ask<'a> {
    pub(crate) url: &'a Url,
    pub(crate) purpose: Purpose,
    /// From a password in the link that led here.
    pub(crate) credentials: Option<&'a HeaderValue>,
    pub(crate) listener: &'a Listener,
}

impl Http {
    pub(crate) fn new<'s>(
        shared: Arc<Connections>,
        budget: Arc<Budget>,
        seeds: impl Iterator<Item = &'s str>,
    ) -> Self {
        let credentials =
            seeds.filter_map(|seed| Some((basic_credentials(seed)?, Url::parse(seed).ok()?.origin())));
        Self {
            shared,
            budget,
            cookies: Cookies::default(),
            credentials: credentials.map(|(value, origin)| (origin, value)).collect(),
        }
    }

    /// The cookies that a request for `url` would carry now.
    pub(crate) fn cookies(&self, url: &Url) -> Option<HeaderValue> {
        self.cookies.field(url)
    }

    /// Keeps the requests to the origin of `url` apart, as its `robots.txt` asks.
    pub(crate) fn keep_crawl_delay(&self, url: &Url, delay: Duration) -> Result<(), String> {
        if delay > self.shared.network.lookup_timeout {
            return Err(format!(
                "its Crawl-delay of {} s is longer than --lookup-timeout (--robots)",
                delay.as_secs()
            ));
        }
        locked(&self.shared.origins.of(url).throttle).keep_apart(delay);
        Ok(())
    }

    pub(crate) async fn get(&self, ask: Ask<'_>) -> Fetched {
        let Ask { url, purpose, .. } = ask;
        if self.shared.network.is_offline {
            return Fetched::Failed("a run with --web uses no network".to_owned());
        }
        let origin = self.shared.origins.of(url);
        let mut headers = origin.headers.clone();
        let of_seed =
            Some(&self.credentials).filter(|all| !all.is_empty()).and_then(|all| all.get(&url.origin()));
        if let Some(session) = self.session(ask, &origin) {
            // This keeps the WebID's entries in the cache apart. Each try puts a token in its place.
            let webid = utf8_percent_encode(session.webid(), NON_ALPHANUMERIC).to_string();
            headers
                .extend(HeaderValue::try_from(format!("WebID {webid}")).ok().map(|own| (AUTHORIZATION, own)));
        } else if let Some(credentials) = of_seed.or(ask.credentials) {
            headers.entry(AUTHORIZATION).or_insert_with(|| credentials.clone());
        }
        let slot = self.shared.cache.as_ref().map(|cache| cache.slot(url, purpose.name_in_cache(), &headers));
        let cookies = self.cookies(url);
        if let Some(cookies) = &cookies {
            let own = headers.get(COOKIE).map(|own| [own.as_bytes(), b"; ", cookies.as_bytes()].concat());
            headers
                .insert(COOKIE, own.and_then(|both| both.try_into().ok()).unwrap_or_else(|| cookies.clone()));
        }
        let reply = match (self.shared.clients.admit(url).await, slot) {
            (Err(refusal), _) => Err(refusal),
            (Ok(()), Some(slot)) => Box::pin(self.through_cache(slot, ask, &origin, headers)).await,
            (Ok(()), None) => self.with_retries(ask, &origin, headers).await,
        };
        reply.map_or_else(Fetched::Failed, |reply| reply.interpret(url, purpose, cookies))
    }

    /// The login that a request carries. A header of the user's comes first.
    fn session(&self, ask: Ask<'_>, origin: &Origin) -> Option<&Arc<LoginSession>> {
        let session = self.shared.session.as_ref()?;
        (ask.purpose != Purpose::Robots
            && session.covers(ask.url)
            && !origin.headers.contains_key(AUTHORIZATION))
        .then_some(session)
    }

    async fn through_cache(
        &self,
        slot: cache::Slot,
        ask: Ask<'_>,
        origin: &Origin,
        headers: HeaderMap,
    ) -> Result<HttpResponse, String> {
        let stored = slot
            .load(self.budget.memory())
            .await
            .filter(|stored| freshness::matches_request(&stored.reply, &headers));
        let time = SystemTime::now();
        let mut conditional = headers.clone();
        if let Some(stored) = &stored {
            // A name is checked when it is resolved, and a stored reply resolves none.
            self.shared.clients.admit_address(stored.reply.address).await?;
            if freshness::is_fresh(&stored.reply, stored.time, &headers, time) {
                return Ok(stored.reply.clone());
            }
            if let (Some(most), Ok(age)) = (self.shared.network.cache_for, time.duration_since(stored.time))
                && age <= most
                && freshness::is_an_answer(&stored.reply)
            {
                self.budget.note_reuse(age);
                return Ok(stored.reply.clone());
            }
            conditional.extend(stored.conditions());
        }
        if freshness::forbids_network(&headers) {
            return Err("it is not fresh in the cache, and a header says only-if-cached".to_owned());
        }
        let reply = self.with_retries(ask, origin, conditional).await?;
        let reply = match stored.filter(|_| reply.status == StatusCode::NOT_MODIFIED) {
            Some(stored) if stored.is_confirmed_by(&reply) => stored.revalidated(&reply),
            Some(_) => self.with_retries(ask, origin, headers.clone()).await?,
            None => reply,
        };
        if let Err(error) =
            slot.store(Stored { reply: reply.clone(), time }, &headers, self.shared.network.cache_for).await
        {
            ask.listener.tell(Notice::Uncached(error.to_string()));
        }
        Ok(reply)
    }
}
