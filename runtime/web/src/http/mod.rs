//! One HTTP exchange, with its retries, its limits and its cache. Redirects are the caller's.

mod address;
mod attempts;
mod cache;
mod caching;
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
use std::time::Duration;

use http::header::{AUTHORIZATION, COOKIE};
use http::{HeaderMap, HeaderValue, Method};
use ldql_read::Body;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use url::Url;

pub use login::{Applicant, BrowserLogin, Login, LoginError};
pub(crate) use reply::{HttpResponse, words};
pub(crate) use robots::Robots;

use self::cache::Cache;
use self::client::Clients;
use self::cookies::Cookies;
use self::login::LoginSession;
use self::origins::{Origin, Origins};
use crate::basic::basic_credentials;
use crate::seam::{Listener, NOBODY};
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
    /// The answer to a SPARQL query.
    Results,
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
            // Only in these two can a missing end be seen.
            Self::Results => ["application/sparql-results+json, application/sparql-results+xml;q=0.9"; 2],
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
    /// The body of a POST.
    pub(crate) form: Option<&'a str>,
}

impl<'a> Ask<'a> {
    pub(crate) fn new(url: &'a Url, purpose: Purpose) -> Self {
        Self { url, purpose, credentials: None, listener: &NOBODY, form: None }
    }

    fn method(self) -> Method {
        if self.form.is_some() { Method::POST } else { Method::GET }
    }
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
        let cookies = self.cookies(ask.url);
        let reply = self.exchange(ask, cookies.as_ref()).await;
        reply.map_or_else(Fetched::Failed, |reply| reply.interpret(ask.url, ask.purpose, cookies))
    }

    /// A query to an endpoint, of which only few run at once. Its answer is cached in parts, and not here.
    pub(crate) async fn query(&self, ask: Ask<'_>) -> Result<HttpResponse, String> {
        let origin = self.shared.origins.of(ask.url);
        let _turn = origin.queries.acquire().await;
        self.exchange(ask, self.cookies(ask.url).as_ref()).await
    }

    async fn exchange(&self, ask: Ask<'_>, cookies: Option<&HeaderValue>) -> Result<HttpResponse, String> {
        let Ask { url, purpose, .. } = ask;
        if self.shared.network.is_offline {
            return Err("a run with --web uses no network".to_owned());
        }
        let origin = self.shared.origins.of(url);
        let mut headers = self.headers(ask, &origin);
        let cache = self.shared.cache.as_ref().filter(|_| purpose != Purpose::Results);
        let slot = cache.map(|cache| cache.slot(url, purpose.name_in_cache(), &headers));
        if let Some(cookies) = cookies {
            let own = headers.get(COOKIE).map(|own| [own.as_bytes(), b"; ", cookies.as_bytes()].concat());
            headers
                .insert(COOKIE, own.and_then(|both| both.try_into().ok()).unwrap_or_else(|| cookies.clone()));
        }
        self.shared.clients.admit(url).await?;
        match slot {
            Some(slot) => Box::pin(self.through_cache(slot, ask, &origin, headers)).await,
            None => self.with_retries(ask, &origin, headers).await,
        }
    }

    /// The user's headers and credentials for a request.
    fn headers(&self, ask: Ask<'_>, origin: &Origin) -> HeaderMap {
        let mut headers = origin.headers.clone();
        let of_seed =
            Some(&self.credentials).filter(|all| !all.is_empty()).and_then(|all| all.get(&ask.url.origin()));
        if let Some(session) = self.session(ask, origin) {
            // This keeps the WebID's entries in the cache apart. Each try puts a token in its place.
            let webid = utf8_percent_encode(session.webid(), NON_ALPHANUMERIC).to_string();
            headers
                .extend(HeaderValue::try_from(format!("WebID {webid}")).ok().map(|own| (AUTHORIZATION, own)));
        } else if let Some(credentials) = of_seed.or(ask.credentials) {
            headers.entry(AUTHORIZATION).or_insert_with(|| credentials.clone());
        }
        headers
    }

    /// The login that a request carries. A header of the user's comes first.
    fn session(&self, ask: Ask<'_>, origin: &Origin) -> Option<&Arc<LoginSession>> {
        let session = self.shared.session.as_ref()?;
        (ask.purpose != Purpose::Robots
            && session.covers(ask.url)
            && !origin.headers.contains_key(AUTHORIZATION))
        .then_some(session)
    }
}
