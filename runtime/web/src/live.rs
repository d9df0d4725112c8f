//! The real Web: fetches a URL or a file, reads it, and loads the JSON-LD contexts that it needs.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use tokio::sync::{OnceCell, Semaphore};
use url::Url;

use crate::Network;
use crate::files::Files;
use crate::http::{Fetched, Http, Purpose, Robots};
use crate::read::{self, Body, Contexts, Reading};
use crate::{Budget, SetupError, locked};
use crate::{MAX_REDIRECTS, Request, Response, Web, url_of};

/// The most remote contexts that one document may need.
const MAX_CONTEXTS: usize = 32;
/// A larger body is parsed off the threads that serve connections.
const MAX_INLINE_SIZE: usize = 32 << 10;

/// The one request for a URL: what it was first wanted as, and the answer.
type Exchange = OnceCell<(Purpose, Fetched)>;

/// The Web of HTTP and files, as one run sees it.
pub struct LiveWeb {
    http: Http,
    files: Arc<Files>,
    robots: Option<Robots>,
    /// A URL can be wanted as a document, as a context and as `robots.txt`, and is requested once.
    /// After its document is read, an entry keeps only what the other two could need.
    exchanges: Mutex<HashMap<String, Arc<Exchange>>>,
    /// Many documents carry the same context.
    inline_contexts: Mutex<HashSet<Bytes>>,
    contexts: Contexts,
    parsers: Arc<Semaphore>,
    max_size: usize,
}

impl LiveWeb {
    /// `trusted` are the seeds that open their own class of address, or their folder.
    pub fn new(network: &Network, trusted: &[Url], budget: Arc<Budget>) -> Result<Self, SetupError> {
        Ok(Self {
            http: Http::new(network, trusted, budget)?,
            files: Arc::new(Files::beneath(trusted)),
            robots: network.obeys_robots.then(Robots::default),
            exchanges: Mutex::default(),
            inline_contexts: Mutex::default(),
            contexts: Contexts::default(),
            parsers: Arc::new(Semaphore::new(std::thread::available_parallelism().map_or(1, usize::from))),
            max_size: network.max_document_size,
        })
    }

    async fn fetch(&self, url: &Url, key: &str, purpose: Purpose) -> (Purpose, Fetched) {
        match url.scheme() {
            "http" | "https" => {
                if let Some(robots) = &self.robots
                    && let Err(refusal) = Box::pin(robots.check(url, |url| self.robots_txt(url))).await
                {
                    return (purpose, Fetched::Failed(refusal));
                }
                self.exchange(url, key, purpose).await
            }
            "file" => {
                let files = Arc::clone(&self.files);
                let url = url.clone();
                let max_size = self.max_size;
                let read = tokio::task::spawn_blocking(move || files.read(&url, max_size)).await;
                (purpose, read.unwrap_or_else(|error| Fetched::Failed(error.to_string())))
            }
            _ => (purpose, Fetched::Dead("not an http, https or file IRI".to_owned())),
        }
    }

    async fn exchange(&self, url: &Url, key: &str, purpose: Purpose) -> (Purpose, Fetched) {
        let cell = Arc::clone(locked(&self.exchanges).entry(key.to_owned()).or_default());
        cell.get_or_init(|| async { (purpose, Box::pin(self.http.get(url, purpose)).await) }).await.clone()
    }

    async fn robots_txt(&self, url: Url) -> Fetched {
        self.exchange(&url, url.as_str(), Purpose::Robots).await.1
    }

    /// Reads a body again after each context that it turns out to need, up to the limit.
    async fn read_with_contexts(&self, body: &Arc<Body>, request: &Request, url: &Url) -> Reading {
        let mut reading = self.read(body, request).await;
        for _ in 0..MAX_CONTEXTS {
            let Reading::NeedsContext(iri) = &reading else { break };
            if let Err(reason) = Box::pin(self.load_context(iri, url.clone())).await {
                return Reading::Failed(format!("its JSON-LD context <{iri}> could not be read: {reason}"));
            }
            reading = self.read(body, request).await;
        }
        reading
    }

    async fn read(&self, body: &Arc<Body>, request: &Request) -> Reading {
        let body = Arc::clone(body);
        let request = request.clone();
        let contexts = self.contexts.clone();
        let max_size = self.max_size;
        let is_small = body.bytes.len() <= MAX_INLINE_SIZE && !body.is_compressed();
        let read = move || read::read(&body, &request, &contexts, max_size);
        if is_small {
            return read();
        }
        let permit = Arc::clone(&self.parsers).acquire_owned().await;
        let reading = tokio::task::spawn_blocking(move || {
            let _permit = permit;
            read()
        });
        reading.await.unwrap_or_else(|error| Reading::Failed(error.to_string()))
    }

    /// Loads a context into `self.contexts`. `from` is the URL that asks for it.
    async fn load_context(&self, iri: &str, mut from: Url) -> Result<(), String> {
        let mut next = iri.to_owned();
        for _ in 0..=MAX_REDIRECTS {
            let url = reachable(&from, &next)?;
            let (asked_as, mut fetched) = self.fetch(&url, url.as_str(), Purpose::Context).await;
            if let Fetched::Body(body) = &fetched
                && asked_as != Purpose::Context
                && read::context(body, &url, self.max_size).is_err()
            {
                // The server chose another format for the document, so this is another representation.
                fetched = self.fetch(&url, &format!("context {url}"), Purpose::Context).await.1;
            }
            next = match fetched {
                Fetched::Dead(reason) | Fetched::Failed(reason) => return Err(reason),
                Fetched::Redirect(target) => target,
                Fetched::Body(body) => match read::context(&body, &url, self.max_size)? {
                    read::Found::Elsewhere(target) => target,
                    read::Found::Here(context) => {
                        self.contexts.insert(iri, context);
                        return Ok(());
                    }
                },
            };
            from = url;
        }
        Err(format!("more than {MAX_REDIRECTS} redirects"))
    }

    /// Forgets the body of a document, but for what makes it a context or leads to one.
    fn settle(&self, url: &Url, key: &str, purpose: Purpose, body: &Body, context: Option<String>) {
        if url.path() == "/robots.txt" || url.scheme() == "file" {
            return;
        }
        let context = context.map(|context| self.shared_copy(context.into()));
        let mut exchanges = locked(&self.exchanges);
        if context.is_none() && body.context_alternate(url).is_none() {
            exchanges.remove(key);
            return;
        }
        let links = if context.is_some() { Vec::new() } else { body.links.clone() };
        let rest = Body { bytes: context.unwrap_or_default(), links, is_whole: true, ..Body::default() };
        exchanges.insert(key.to_owned(), Arc::new(OnceCell::from((purpose, Fetched::Body(rest.into())))));
    }

    fn shared_copy(&self, context: Bytes) -> Bytes {
        let mut known = locked(&self.inline_contexts);
        if let Some(copy) = known.get(&context) {
            return copy.clone();
        }
        known.insert(context.clone());
        context
    }
}

impl Web for LiveWeb {
    async fn get(&self, request: Request) -> Response {
        let Ok(url) = Url::parse(request.url()) else { return Response::Dead("not a URL".to_owned()) };
        let redirect = |target: String| {
            reachable(&url, &target).map_or_else(Response::Failed, |_| Response::Redirect(target))
        };
        let (purpose, body) = match self.fetch(&url, request.url(), Purpose::Document).await {
            (purpose, Fetched::Body(body)) => (purpose, body),
            (_, Fetched::Redirect(target)) => return redirect(target),
            (_, Fetched::Dead(reason)) => return Response::Dead(reason),
            (_, Fetched::Failed(reason)) => return Response::Failed(reason),
        };
        let (response, context) = match self.read_with_contexts(&body, &request, &url).await {
            Reading::Document(document, context) => (Response::Document(document), context),
            Reading::NoRdf(Some(target)) => (redirect(target), None),
            Reading::NoRdf(None) => (Response::Dead(body.describe()), None),
            Reading::Failed(reason) => (Response::Failed(reason), None),
            Reading::NeedsContext(_) => {
                let reason = format!("it needs more JSON-LD contexts than the limit of {MAX_CONTEXTS}");
                (Response::Failed(reason), None)
            }
        };
        self.settle(&url, request.url(), purpose, &body, context);
        response
    }
}

/// The URL of `target`, if `from` may send a client there: nothing from the network leads to a file.
fn reachable(from: &Url, target: &str) -> Result<Url, String> {
    let url = url_of(target)
        .and_then(|url| Url::parse(&url).ok())
        .ok_or_else(|| format!("<{target:.80}> is not a URL"))?;
    if url.scheme() == "file" && from.scheme() != "file" {
        return Err("refused: it leads from the network to a file".to_owned());
    }
    Ok(url)
}
