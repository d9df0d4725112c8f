//! The requests of one run: each URL is fetched once for each purpose, from the network or a file.

use std::hash::BuildHasher;
use std::sync::{Arc, Mutex};

use hashbrown::{DefaultHashBuilder, HashMap, HashSet};
use ldql_read::{Body, Room};
use tokio::sync::OnceCell;
use url::Url;

use crate::files::Files;
use crate::http::{Ask, Fetched, Http, HttpResponse, Purpose, Robots};
use crate::{MAX_REDIRECTS, locked, url_of};

const MAX_COOKIE_ROUNDS: usize = 3;

pub(crate) struct Exchanges {
    http: Http,
    files: Arc<Files>,
    robots: Option<Robots>,
    answers: Mutex<KeptResponses>,
    room: Room,
}

#[derive(Default)]
struct KeptResponses {
    kept: HashMap<(Purpose, String), Arc<OnceCell<Fetched>>>,
    /// By hash, the answers that are used and forgotten. A collision only ends a look ahead.
    used: HashSet<u64>,
    /// Those of them that were pages.
    pages: HashSet<u64>,
    hasher: DefaultHashBuilder,
}

impl KeptResponses {
    fn answer(&mut self, purpose: Purpose, url: &Url) -> Arc<OnceCell<Fetched>> {
        Arc::clone(self.kept.entry((purpose, url.as_str().to_owned())).or_default())
    }

    fn has(&self, purpose: Purpose, url: &Url) -> bool {
        self.kept.contains_key(&(purpose, url.as_str().to_owned()))
    }

    fn used(&self, purpose: Purpose, url: &Url) -> Option<Remembered> {
        let hash = self.hasher.hash_one((purpose, url.as_str()));
        let kind = if self.pages.contains(&hash) { Remembered::Page } else { Remembered::Other };
        self.used.contains(&hash).then_some(kind)
    }
}

/// Where the redirects from a URL lead.
pub(crate) enum End {
    At(Url, Fetched),
    /// At an answer that is used already.
    Used(Url, Remembered),
    Loop,
    /// Further than can be seen.
    Unknown,
}

/// What is remembered of an answer.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Remembered {
    Page,
    Other,
}

impl Remembered {
    pub(crate) fn of(fetched: &Fetched) -> Self {
        if matches!(fetched, Fetched::Body(body) if body.is_labelled_page()) {
            Self::Page
        } else {
            Self::Other
        }
    }
}

/// The redirects that a look ahead follows.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Hops {
    All,
    /// Only those to a URL that has been asked for, so that it sends no request.
    Known,
}

impl Exchanges {
    pub(crate) fn new(http: Http, files: Files, robots: Option<Robots>, room: Room) -> Self {
        Self { http, files: Arc::new(files), robots, answers: Mutex::default(), room }
    }

    pub(crate) async fn fetch(&self, ask: Ask<'_>) -> Fetched {
        let answer = locked(&self.answers).answer(ask.purpose, ask.url);
        answer.get_or_init(|| self.fetch_anew(ask)).await.clone()
    }

    /// Whether a URL has been asked for.
    pub(crate) fn has(&self, purpose: Purpose, url: &Url) -> bool {
        locked(&self.answers).has(purpose, url)
    }

    /// Forgets the body of a document, which the run asks for only once.
    pub(crate) fn forget(&self, purpose: Purpose, url: &Url, kind: Remembered) {
        let mut answers = locked(&self.answers);
        let hash = answers.hasher.hash_one((purpose, url.as_str()));
        answers.kept.remove(&(purpose, url.as_str().to_owned()));
        answers.used.insert(hash);
        answers.pages.extend((kind == Remembered::Page).then_some(hash));
    }

    /// Lets a body that was asked for in another way be the answer when the run comes to its URL,
    /// unless that has an answer of its own. Returns the URL.
    pub(crate) fn adopt(&self, url: &Url, body: Arc<Body>) -> String {
        self.forget(Purpose::Turtle, url, Remembered::Other);
        let mut answers = locked(&self.answers);
        if answers.used(Purpose::Document, url).is_none() {
            let key = (Purpose::Document, url.to_string());
            answers.kept.entry(key).or_insert_with(|| Arc::new(Fetched::Body(body).into()));
        }
        url.to_string()
    }

    /// Follows the redirects from `ask.url`, whose answer is `fetched`, before the run does. The
    /// answers are kept for it.
    pub(crate) async fn look_ahead(&self, ask: Ask<'_>, mut fetched: Fetched, hops: Hops) -> End {
        let mut passed = vec![ask.url.clone()];
        while let Some(url) = passed.last().filter(|_| passed.len() <= MAX_REDIRECTS) {
            let Fetched::Redirect(redirect) = &fetched else { return End::At(url.clone(), fetched) };
            let Ok(next) = reachable(url, &redirect.target) else { break };
            if passed.contains(&next) {
                return End::Loop;
            }
            // Under one lock, since an answer that is forgotten in between would be requested again.
            let answer = {
                let mut answers = locked(&self.answers);
                if let Some(kind) = answers.used(ask.purpose, &next) {
                    return End::Used(next, kind);
                }
                if hops == Hops::Known && !answers.has(ask.purpose, &next) {
                    break;
                }
                answers.answer(ask.purpose, &next)
            };
            let credentials = ask.credentials.filter(|_| next.origin() == ask.url.origin());
            fetched =
                answer.get_or_init(|| self.fetch_anew(Ask { url: &next, credentials, ..ask })).await.clone();
            passed.push(next);
        }
        End::Unknown
    }

    /// A chain of redirects that comes back to its start has been to fetch a cookie. If there are
    /// new ones for that start, it is asked again.
    pub(crate) async fn with_new_cookies(&self, ask: Ask<'_>, mut fetched: Fetched) -> Fetched {
        for _ in 0..MAX_COOKIE_ROUNDS {
            if !matches!(&fetched, Fetched::Redirect(redirect) if redirect.cookies != self.http.cookies(ask.url))
            {
                break;
            }
            fetched = self.fetch_anew(ask).await;
            if !matches!(self.look_ahead(ask, fetched.clone(), Hops::All).await, End::Loop) {
                break;
            }
        }
        fetched
    }

    /// Fetches a URL whether or not it has been, and keeps nothing.
    pub(crate) async fn fetch_anew(&self, ask: Ask<'_>) -> Fetched {
        match ask.url.scheme() {
            "http" | "https" => match self.obey_robots(ask).await {
                Ok(()) => Box::pin(self.http.get(ask)).await,
                Err(refusal) => Fetched::Failed(refusal),
            },
            "file" => {
                let (files, url, room) = (Arc::clone(&self.files), ask.url.clone(), self.room.clone());
                let read = tokio::task::spawn_blocking(move || files.read(&url, &room)).await;
                read.unwrap_or_else(|error| Fetched::Failed(error.to_string()))
            }
            _ => Fetched::Dead("not an http, https or file IRI".to_owned()),
        }
    }

    /// Sends a query to an endpoint.
    pub(crate) async fn query(&self, ask: Ask<'_>) -> Result<HttpResponse, String> {
        self.obey_robots(ask).await?;
        Box::pin(self.http.query(ask)).await
    }

    pub(crate) fn http(&self) -> &Http {
        &self.http
    }

    async fn obey_robots(&self, ask: Ask<'_>) -> Result<(), String> {
        let Some(robots) = &self.robots else { return Ok(()) };
        let robots_txt = async |url: Url| {
            self.http.get(Ask { listener: ask.listener, ..Ask::new(&url, Purpose::Robots) }).await
        };
        let delay = Box::pin(robots.check(ask.url, &self.room.memory, robots_txt)).await?;
        delay.map_or(Ok(()), |own| self.http.keep_crawl_delay(ask.url, own))
    }
}

/// The URL of `target`, if `from` may send a client there: nothing from the network leads to a file.
pub(crate) fn reachable(from: &Url, target: &str) -> Result<Url, String> {
    let url = url_of(target)
        .and_then(|url| Url::parse(&url).ok())
        .ok_or("it leads to something that is not a URL")?;
    if url.scheme() == "file" && from.scheme() != "file" {
        return Err("refused: it leads from the network to a file".to_owned());
    }
    Ok(url)
}
