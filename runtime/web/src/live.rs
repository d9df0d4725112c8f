//! The real Web: fetches a URL or a file, reads it, and loads the JSON-LD contexts that it needs.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Mutex};

use ldql_read::{Body, Contexts, Found, Glance, MAX_CONTEXTS, Reader, Reading, Remote, Room, glance};
use tokio::sync::{OnceCell, Semaphore};
use url::Url;

use crate::basic::basic_credentials;
use crate::endpoint::{Answered, Endpoints, RemoteQuery};
use crate::exchanges::{End, Exchanges, Hops, Remembered, reachable};
use crate::files::Files;
use crate::http::{Ask, Connections, Fetched, Http, Purpose, Redirect, Robots};
use crate::{Budget, MAX_REDIRECTS, Request, Response, Web, locked, without_password};

/// A larger body is parsed off the threads that serve connections.
const MAX_INLINE_SIZE: usize = 32 << 10;

static PARSERS: LazyLock<Semaphore> = LazyLock::new(one_for_each_core);

/// The Web of HTTP and files, as one run sees it.
pub struct LiveWeb {
    exchanges: Exchanges,
    endpoints: Endpoints,
    contexts: Contexts,
    /// For each origin that gave a page without RDF: whether asking for Turtle alone gave some.
    wants_short_accept: Mutex<HashMap<url::Origin, Arc<OnceCell<bool>>>>,
    room: Room,
    /// Its places in the line for the parsers, which all runs share. So few keep no other run waiting for long.
    places: Semaphore,
}

impl LiveWeb {
    /// The passwords in `seeds` hold for their origins, and the `trusted` seeds open their folders.
    pub fn new<'s>(
        shared: Arc<Connections>,
        budget: Arc<Budget>,
        seeds: impl Iterator<Item = &'s str>,
        trusted: &[Url],
    ) -> Self {
        let room = Room::new(shared.network.max_document_size, budget.memory().clone());
        let robots = shared.network.obeys_robots.then(Robots::default);
        let exchanges =
            Exchanges::new(Http::new(shared, budget, seeds), Files::beneath(trusted), robots, room.clone());
        Self {
            exchanges,
            endpoints: Endpoints::default(),
            contexts: Contexts::default(),
            wants_short_accept: Mutex::default(),
            room,
            places: one_for_each_core(),
        }
    }

    /// The answer of an endpoint for each row of values. A query without inputs takes one empty row.
    pub async fn ask(&self, query: &RemoteQuery, batch: Vec<Vec<oxrdf::Term>>) -> Answered {
        self.endpoints.ask(query, batch, &self.exchanges, &self.room).await
    }

    /// `hops` are the known ones if a look ahead has been here, and has already sent all that may be sent.
    async fn redirected(&self, ask: Ask<'_>, redirect: Redirect, request: &Request, hops: Hops) -> Response {
        let fetched = Fetched::Redirect(redirect.clone());
        let kind = match self.exchanges.look_ahead(ask, fetched.clone(), hops).await {
            End::Loop => {
                return self.respond(self.exchanges.with_new_cookies(ask, fetched).await, ask, request).await;
            }
            End::At(_, last) => Remembered::of(&last),
            End::Used(_, kind) => kind,
            End::Unknown => Remembered::Other,
        };
        if kind == Remembered::Page
            && redirect.may_be_negotiated()
            && let Some(response) = self.redirected_for_turtle(ask, &redirect.target, request).await
        {
            return response;
        }
        self.respond(fetched, ask, request).await
    }

    /// Rewrite rules send all who name HTML to a page, whatever its weight. This is the RDF that a URL leads to
    /// when it is asked for Turtle alone, if it then no longer redirects to `usual`.
    async fn redirected_for_turtle(&self, ask: Ask<'_>, usual: &str, request: &Request) -> Option<Response> {
        let ask = Ask { purpose: Purpose::Turtle, ..ask };
        let fetched = self.exchanges.fetch(ask).await;
        if matches!(&fetched, Fetched::Redirect(redirect) if redirect.target == usual) {
            return None;
        }
        match self.exchanges.look_ahead(ask, fetched, Hops::All).await {
            End::At(url, Fetched::Body(body)) => {
                if body.is_labelled_page() || glance(&body, url.as_str(), false) == Glance::NoRdf {
                    self.exchanges.forget(ask.purpose, &url, Remembered::Page);
                    return None;
                }
                if url != *ask.url {
                    return Some(Response::Redirect(self.exchanges.adopt(&url, body)));
                }
                self.exchanges.forget(ask.purpose, &url, Remembered::Other);
                Some(self.respond(Fetched::Body(body), ask, request).await)
                    .filter(|response| matches!(response, Response::Document(_)))
            }
            End::Used(url, Remembered::Other) => Some(Response::Redirect(url.into())),
            _ => None,
        }
    }

    async fn respond(&self, fetched: Fetched, ask: Ask<'_>, request: &Request) -> Response {
        let redirect = |target: &str| {
            reachable(ask.url, target)
                .map_or_else(Response::Failed, |_| Response::Redirect(without_password(target).into()))
        };
        let body = match fetched {
            Fetched::Body(body) => body,
            Fetched::Redirect(to) => return redirect(&to.target),
            Fetched::Dead(reason) => return Response::Dead(reason),
            Fetched::Failed(reason) => return Response::Failed(reason),
            Fetched::Denied(reason) => return Response::Denied(reason),
        };
        match self.read(&body, ask.url, request).await {
            Reading::Document(mut document) => {
                document.alternate.take_if(|target| reachable(ask.url, target).is_err());
                Response::Document(document.finish())
            }
            Reading::Elsewhere(target) => redirect(&target),
            Reading::NoRdf => Response::Dead(body.describe()),
            Reading::Failed(reason) => Response::Failed(reason),
            Reading::NeedsContext(_) => {
                Response::Failed("it needs a JSON-LD context that was not loaded".to_owned())
            }
        }
    }

    /// After a page without RDF, asks for Turtle alone: once for each origin, and from then on only if that gave RDF.
    async fn try_short_accept(&self, ask: Ask<'_>, request: &Request) -> Option<Response> {
        let attempt = async || {
            let ask = Ask { purpose: Purpose::Turtle, ..ask };
            let fetched = self.exchanges.fetch_anew(ask).await;
            let (url, body) = match self.exchanges.look_ahead(ask, fetched.clone(), Hops::All).await {
                End::At(url, Fetched::Body(body)) => (url, body),
                End::Used(url, Remembered::Other) => return Some(Response::Redirect(url.into())),
                _ => return None,
            };
            let is_direct = url == *ask.url;
            if !is_direct && !body.is_labelled_page() {
                return Some(Response::Redirect(self.exchanges.adopt(&url, body)));
            }
            Some(self.respond(fetched, ask, request).await)
                .filter(|response| is_direct && matches!(response, Response::Document(_)))
        };
        let works = Arc::clone(locked(&self.wants_short_accept).entry(ask.url.origin()).or_default());
        let mut first = None;
        let try_first = async {
            first = attempt().await;
            first.is_some()
        };
        if *works.get_or_init(|| try_first).await && first.is_none() { attempt().await } else { first }
    }

    /// Reads a body again after each context that it turns out to need, up to the limit.
    async fn read(&self, body: &Arc<Body>, url: &Url, request: &Request) -> Reading {
        let mut loaded = 0;
        loop {
            let may_load = loaded < MAX_CONTEXTS;
            let reader = Reader {
                url: request.url.clone(),
                base: request.base_iri().to_owned(),
                predicates: Arc::clone(&request.predicates),
                contexts: self.contexts.clone(),
                may_load,
                room: self.room.clone(),
            };
            let iri = match read_in_turn(reader, body, &self.places).await {
                Reading::NeedsContext(iri) => iri,
                reading => return reading,
            };
            let context = Box::pin(self.load_context(&iri, url.clone(), request)).await;
            self.contexts.insert(&iri, context);
            loaded += 1;
        }
    }

    /// `from` is the URL that asks for it.
    async fn load_context(&self, iri: &str, mut from: Url, request: &Request) -> Result<Remote, String> {
        let mut next = iri.to_owned();
        for _ in 0..=MAX_REDIRECTS {
            let (url, credentials) = (reachable(&from, &next)?, basic_credentials(&next));
            let ask = Ask {
                credentials: credentials.as_ref(),
                listener: &request.listener,
                ..Ask::new(&url, Purpose::Context)
            };
            let mut fetched = self.exchanges.fetch(ask).await;
            let hops = if next == iri { Hops::All } else { Hops::Known };
            if matches!(self.exchanges.look_ahead(ask, fetched.clone(), hops).await, End::Loop) {
                fetched = self.exchanges.with_new_cookies(ask, fetched).await;
            }
            next = match fetched {
                Fetched::Dead(reason) | Fetched::Failed(reason) | Fetched::Denied(reason) => {
                    return Err(reason);
                }
                Fetched::Redirect(redirect) => redirect.target,
                Fetched::Body(body) => match body.context(url.as_str(), &self.room)? {
                    Found::Elsewhere(target) => target,
                    Found::Here(context) => return Ok(context),
                },
            };
            from = url;
        }
        Err(format!("more than {MAX_REDIRECTS} redirects"))
    }
}

fn one_for_each_core() -> Semaphore {
    static CORES: LazyLock<usize> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    Semaphore::new(*CORES)
}

async fn read_in_turn(reader: Reader, body: &Arc<Body>, places: &Semaphore) -> Reading {
    if body.bytes.len() <= MAX_INLINE_SIZE && !body.is_packed() {
        return reader.read(body);
    }
    let _place = places.acquire().await;
    let (permit, body) = (PARSERS.acquire().await, Arc::clone(body));
    let reading = tokio::task::spawn_blocking(move || {
        let _permit = permit;
        reader.read(&body)
    });
    reading.await.unwrap_or_else(|error| Reading::Failed(error.to_string()))
}

impl Web for LiveWeb {
    async fn get(&self, request: Request) -> Response {
        let Ok(url) = Url::parse(request.url()) else { return Response::Dead("not a URL".to_owned()) };
        let ask = Ask {
            credentials: request.credentials.as_ref(),
            listener: &request.listener,
            ..Ask::new(&url, Purpose::Document)
        };
        let is_new = !self.exchanges.has(ask.purpose, &url);
        let fetched = self.exchanges.fetch(ask).await;
        if let Fetched::Redirect(redirect) = fetched {
            let hops = if is_new && redirect.may_be_negotiated() { Hops::All } else { Hops::Known };
            return Box::pin(self.redirected(ask, redirect, &request, hops)).await;
        }
        let kind = Remembered::of(&fetched);
        self.exchanges.forget(ask.purpose, &url, kind);
        match self.respond(fetched, ask, &request).await {
            dead @ Response::Dead(_) if kind == Remembered::Page => {
                Box::pin(self.try_short_accept(ask, &request)).await.unwrap_or(dead)
            }
            response => response,
        }
    }
}
