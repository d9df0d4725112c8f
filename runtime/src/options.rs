//! How a plan is run.

use std::any::Any;
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use ldql_web::{AnyWeb, Login, Network, RecordedWeb, Transport, Web, without_password};

use crate::reach::Reach;
use crate::report::{Event, Observer};

/// The seeds, the Web and the limits of a run.
///
/// The defaults are safe for other people's queries: no private address and no file is read.
#[must_use]
pub struct Options {
    pub(crate) seeds: Vec<String>,
    pub(crate) parameters: Vec<(String, String)>,
    pub(crate) web: ChosenWeb,
    pub(crate) fills_gaps: bool,
    pub(crate) network: Network,
    pub(crate) max_lookups: u64,
    pub(crate) max_memory: usize,
    pub(crate) max_steps: u64,
    /// Present if this run is one of many.
    pub(crate) shared: Option<Reach>,
    pub(crate) trusts_seeds: bool,
    pub(crate) timeout: Option<Duration>,
    pub(crate) is_strict: bool,
    pub(crate) ignores_denied: bool,
    pub(crate) lists_sources: bool,
    pub(crate) is_traced: bool,
    pub(crate) recording: Option<Box<dyn Write + Send>>,
    pub(crate) observer: Option<Observer>,
}

#[derive(Clone)]
pub(crate) enum ChosenWeb {
    Live,
    Recorded(RecordedWeb),
    Other(Arc<dyn AnyWeb>),
}

impl Options {
    /// No seeds, the real Web, and the default limits.
    pub fn new() -> Self {
        Self {
            seeds: Vec::new(),
            parameters: Vec::new(),
            web: ChosenWeb::Live,
            fills_gaps: false,
            network: Network::default(),
            max_lookups: 1_000_000,
            max_memory: usize::MAX,
            max_steps: u64::MAX,
            shared: None,
            trusts_seeds: false,
            timeout: None,
            is_strict: false,
            ignores_denied: false,
            lists_sources: false,
            is_traced: false,
            recording: None,
            observer: None,
        }
    }

    /// Adds a seed, which is an absolute IRI.
    pub fn seed(mut self, iri: impl Into<String>) -> Self {
        self.seeds.push(iri.into());
        self
    }

    /// Gives a [parameter](crate::Parameter) its value, which is the bare text of a term: `2030-01-01` for a date.
    ///
    /// The text is never parsed as syntax, and opens no private address and no file. A run does not start if a value is
    /// missing, unknown, given twice or not of the parameter's kind.
    pub fn param(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.parameters.push((name.into(), value.into()));
        self
    }

    /// Looks IRIs up in `web`, and not over HTTP. Only a [`RecordedWeb`] can answer a `SERVICE`, and leaves the files of
    /// trusted seeds to the disk.
    pub fn web(mut self, web: impl Web) -> Self {
        self.web = match (&web as &dyn Any).downcast_ref::<RecordedWeb>() {
            Some(recording) => ChosenWeb::Recorded(recording.clone()),
            None => ChosenWeb::Other(Arc::new(web)),
        };
        self
    }

    /// Has a replay ask the real Web for what its recording lacks. It asks for just what a later replay will.
    #[doc(hidden)]
    pub fn fill_gaps(mut self) -> Self {
        self.fills_gaps = true;
        self
    }

    /// Whether to follow links to loopback, private and other non-global addresses.
    pub fn allow_private(mut self, allows: bool) -> Self {
        self.network.allows_private = allows;
        self
    }

    /// Whether each seed, those written in the query included, opens its own class of private
    /// address, and a `file:` seed its folder. For queries whose author may read this machine.
    pub fn trust_seeds(mut self, trusts: bool) -> Self {
        self.trusts_seeds = trusts;
        self
    }

    /// Whether to obey `robots.txt`.
    pub fn robots(mut self, obeys: bool) -> Self {
        self.network.obeys_robots = obeys;
        self
    }

    /// Sends a header to one origin, such as `https://example.org`, and to no other.
    pub fn header(
        mut self,
        origin: impl Into<String>,
        name: impl Into<String>,
        value: impl Into<String>,
    ) -> Self {
        self.network.headers.push((origin.into(), name.into(), value.into()));
        self
    }

    /// Reads as the WebID of a login, which is also a seed of a run that is given none.
    pub fn login(mut self, login: Login) -> Self {
        self.network.login = Some(login);
        self
    }

    /// Sends the login's token to one more origin, which thereby learns who is asking.
    pub fn identify_to(mut self, origin: impl Into<String>) -> Self {
        self.network.identifies_to.push(origin.into());
        self
    }

    /// Whether a document that is denied counts as dead, and not as failed.
    pub fn ignore_denied(mut self, ignores: bool) -> Self {
        self.ignores_denied = ignores;
        self
    }

    /// Sends all requests through an HTTP proxy. Without it, the usual environment variables count.
    pub fn proxy(mut self, url: impl Into<String>) -> Self {
        self.network.proxy = Some(url.into());
        self
    }

    /// Has the application send all HTTP requests, for instance with its own login. What it reads may be private, so
    /// the run then takes no cache, and sends values only to the endpoints that the query names.
    pub fn transport(mut self, transport: impl Transport) -> Self {
        self.network.transport = Some(Arc::new(transport));
        self
    }

    /// Keeps responses in a folder between runs, by HTTP's caching rules.
    pub fn cache(mut self, folder: impl Into<PathBuf>) -> Self {
        self.network.cache = Some(folder.into());
        self
    }

    /// The most bytes in the cache; 1 GiB by default. The entries that were used longest ago make room.
    pub fn max_cache_size(mut self, bytes: u64) -> Self {
        self.network.max_cache_size = bytes;
        self
    }

    /// Reuses documents, redirects, dead URLs and the answers of endpoints from the cache without asking, if they are at most this old.
    pub fn cache_for(mut self, age: Duration) -> Self {
        self.network.cache_for = Some(age);
        self
    }

    /// The most requests a second to each origin, evenly spaced.
    pub fn rate(mut self, per_second: f64) -> Self {
        self.network.rates.push((None, per_second));
        self
    }

    /// As [`rate`](Self::rate), and in its place, for one origin such as `https://example.org`.
    pub fn rate_for(mut self, origin: impl Into<String>, per_second: f64) -> Self {
        self.network.rates.push((Some(origin.into()), per_second));
        self
    }

    /// Tells servers, in `User-Agent`, whom they can write to.
    pub fn contact(mut self, text: impl Into<String>) -> Self {
        self.network.contact = Some(text.into());
        self
    }

    /// The most requests at once to one origin; 8 by default, and at least 1.
    pub fn per_host(mut self, requests: usize) -> Self {
        self.network.per_host = requests.max(1);
        self
    }

    /// The most requests at once; 256 by default, and at least 1.
    pub fn concurrency(mut self, requests: usize) -> Self {
        self.network.concurrency = requests.max(1);
        self
    }

    /// The most HTTP requests in the whole run; 1,000,000 by default.
    pub fn max_lookups(mut self, requests: u64) -> Self {
        self.max_lookups = requests;
        self
    }

    /// The most bytes that the run's documents, terms and rows may take; by default there is no limit.
    /// Past it, the stream ends with [`MaxMemory`](crate::RunError::MaxMemory).
    pub fn max_memory(mut self, bytes: usize) -> Self {
        self.max_memory = bytes;
        self
    }

    /// Whether the rows of a `SELECT` get a last column, `?_sources`: the final URLs of the documents whose triples the
    /// row matched, sorted and separated by spaces. Lookups then also have [`given_by`](crate::Lookup::given_by).
    pub fn sources(mut self, lists: bool) -> Self {
        self.lists_sources = lists;
        self
    }

    /// Has the observer told of each request when it is sent, and of the document that gave its IRI.
    #[doc(hidden)]
    pub fn trace(mut self) -> Self {
        self.is_traced = true;
        self
    }

    /// The most steps of evaluation. With one request at a time they bound a run alike on every machine.
    #[doc(hidden)]
    pub fn max_steps(mut self, steps: u64) -> Self {
        self.max_steps = steps;
        self
    }

    /// The time after which all further lookups give nothing.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = Some(timeout);
        self
    }

    /// The time for one request, its body included; 30 seconds by default.
    pub fn lookup_timeout(mut self, timeout: Duration) -> Self {
        self.network.lookup_timeout = timeout;
        self
    }

    /// The most bytes in one document, after decompression; 256 MiB by default.
    pub fn max_document_size(mut self, bytes: usize) -> Self {
        self.network.max_document_size = bytes;
        self
    }

    /// Whether a failed lookup ends the stream with [`FailedLookups`](crate::RunError::FailedLookups).
    /// Otherwise it only shows in [`Stats`](crate::Stats).
    pub fn strict(mut self, is_strict: bool) -> Self {
        self.is_strict = is_strict;
        self
    }

    /// Writes all that is looked up in the format of [`RecordedWeb`](crate::RecordedWeb).
    pub fn record(mut self, out: impl Write + Send + 'static) -> Self {
        self.recording = Some(Box::new(out));
        self
    }

    /// Calls `observer` for each event. The run waits while it does.
    pub fn observe(mut self, observer: impl FnMut(Event<'_>) + Send + 'static) -> Self {
        self.observer = Some(Box::new(observer));
        self
    }
}

impl Default for Options {
    fn default() -> Self {
        Self::new()
    }
}

/// Shows no header, proxy or password, which can hold secrets.
impl std::fmt::Debug for Options {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Options")
            .field("seeds", &self.seeds.iter().map(|seed| without_password(seed)).collect::<Vec<_>>())
            .field("timeout", &self.timeout)
            .finish_non_exhaustive()
    }
}
