//! What a run tells about itself: events, counts and errors.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use ldql_web::{Budget, SetupError, locked};

use crate::profile::Profile;

/// Why a run could not start, or why its answer is not complete. In a stream, it is the last item.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RunError {
    /// An option has a value that it cannot take.
    #[error("{0}")]
    InvalidOption(String),
    /// The cache or the recording could not be written.
    #[error("{0}")]
    Io(String),
    /// The requests ran out. The solutions are those over the part of the Web that was read.
    #[error("the answer is incomplete: --max-lookups ran out")]
    MaxLookups,
    /// The time ran out. The solutions are some of those over the part of the Web that was read.
    #[error("the answer is incomplete: --timeout ran out")]
    Timeout,
    /// The memory ran out. The solutions are some of the answer.
    #[error("the answer is incomplete: --max-memory ran out")]
    MaxMemory,
    /// So many lookups failed in a strict run.
    #[error("the answer is incomplete: {0} lookup(s) failed, and the run is --strict")]
    FailedLookups(u64),
    /// An endpoint gave no whole answer to a `SERVICE`. The text has its URL, and its own words.
    #[error("the answer is incomplete: the endpoint {0}")]
    Endpoint(String),
    /// A pattern could not be evaluated.
    #[error("the answer is incomplete: {0}")]
    Evaluation(String),
}

impl RunError {
    pub(crate) fn unrecorded(error: &std::io::Error) -> Self {
        Self::Io(format!("the recording cannot be written: {error}"))
    }
}

impl From<SetupError> for RunError {
    fn from(error: SetupError) -> Self {
        match error {
            SetupError::InvalidOption(message) => Self::InvalidOption(message),
            SetupError::Io(message) => Self::Io(message),
        }
    }
}

/// Something that happened in a run. Its texts can come from the Web, control characters included.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A URL was looked up.
    Lookup(Lookup<'a>),
    /// A lookup has begun, or has been given up for the budget. Only a run that is traced tells this.
    #[doc(hidden)]
    Sent(Lookup<'a>),
    /// A seed of the run, or one written in the query, has no document.
    #[non_exhaustive]
    DeadSeed {
        /// The seed.
        iri: &'a str,
        /// Why it is dead, such as `HTTP 404 Not Found`.
        reason: &'a str,
    },
    /// A response said in a `Link` header that it has a next page, and nothing led there. A run
    /// tells this once, at its end.
    #[non_exhaustive]
    UnreadPage {
        /// The URL of that response.
        url: &'a str,
        /// The URL of its next page.
        next: &'a str,
    },
    /// A page of a collection is dead, so the collection ends early there. A run tells this at its end.
    #[non_exhaustive]
    DeadPage {
        /// The URL of the document that links to it.
        url: &'a str,
        /// The URL of the page.
        next: &'a str,
        /// Why it is dead.
        reason: &'a str,
    },
    /// A response could not be written to the cache, which is still read. A run tells this once.
    #[non_exhaustive]
    UnwritableCache {
        /// What the system said.
        reason: &'a str,
    },
}

pub(crate) type Observer = Box<dyn FnMut(Event<'_>) + Send>;

/// The lookup of one URL.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Lookup<'a> {
    /// The URL.
    pub url: &'a str,
    /// What was there.
    pub outcome: Outcome<'a>,
    /// Whether the server answered that the document is not for this client.
    pub is_denied: bool,
    /// The context IRI from which a path first led here. Nothing for a seed.
    pub from: Option<&'a str>,
    /// The URL of the first document that had its IRI. Nothing if the query has it, or computed it. That
    /// document need not be why it was looked up.
    pub mentioned_in: Option<&'a str>,
    /// For the value of a variable: the URL of the document whose triple gave it. It is known only under
    /// [`Options::sources`](crate::Options::sources), and not for a value that was computed.
    pub given_by: Option<&'a str>,
    /// The predicate of that link, if the step was a link pattern.
    pub predicate: Option<&'a str>,
    /// The relation type of that link, if the step was `LINK(…)`.
    pub relation: Option<&'a str>,
    /// The name of the named path that the step belongs to.
    pub path: Option<&'a str>,
    /// The name of the variable whose value it is, if `SEED ?v` or `GRAPH ?v` led here and no path did.
    pub variable: Option<&'a str>,
    /// For a page: the URL of the RDF that it links as its alternate, which is looked up for it.
    pub alternate: Option<&'a str>,
    /// How long it took.
    pub duration: Duration,
}

impl<'a> Lookup<'a> {
    /// One that nothing is known to have led to.
    pub(crate) fn new(url: &'a str, outcome: Outcome<'a>) -> Self {
        let (from, mentioned_in, given_by, predicate, relation, path, variable) = Default::default();
        Self {
            url,
            outcome,
            is_denied: false,
            from,
            mentioned_in,
            given_by,
            predicate,
            relation,
            path,
            variable,
            alternate: None,
            duration: Duration::ZERO,
        }
    }
}

/// What was at a URL.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome<'a> {
    /// A document.
    #[non_exhaustive]
    Read {
        /// How many triples it has.
        triples: usize,
        /// What had to be skipped in it.
        warning: Option<&'a str>,
    },
    /// An endpoint, which has answered for one batch of values.
    #[non_exhaustive]
    Answered {
        /// How many rows it sent.
        rows: usize,
    },
    /// A redirect to this IRI.
    Redirected(&'a str),
    /// No document, for this reason.
    Dead(&'a str),
    /// It could not be read, for this reason.
    Failed(&'a str),
    /// It is not known yet.
    #[doc(hidden)]
    UnderWay,
    /// The budget of lookups ran out before it was read.
    #[doc(hidden)]
    Unread,
}

/// The counts of a run so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Stats {
    /// HTTP requests sent, retries included.
    pub requests: u64,
    /// URLs that were asked of the Web, or of the Web file. Each batch for an endpoint counts as one.
    pub lookups: u64,
    /// Documents read.
    pub documents: u64,
    /// Triples parsed.
    pub triples: u64,
    /// Rows taken from the stream.
    pub rows: u64,
    /// Whether the stream has ended with the whole answer: no limit ran out, and no lookup failed.
    pub complete: bool,
    /// URLs without a document.
    pub dead: u64,
    /// Lookups that failed.
    pub failed: u64,
    /// Those of them that a server denied, with 401 or 403.
    pub denied: u64,
    /// Documents in which bad statements were skipped.
    pub damaged: u64,
    /// Lookups under way.
    pub pending: u64,
    /// Responses that [`Options::cache_for`](crate::Options::cache_for) has reused past their own lifetime.
    #[serde(skip_serializing_if = "is_zero")]
    pub reused: u64,
    /// The age of the oldest of those, in seconds.
    #[serde(skip_serializing_if = "is_zero")]
    pub oldest: u64,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

/// The state of a run that all its threads share.
pub(crate) struct Progress {
    pub(crate) budget: Arc<Budget>,
    pub(crate) stats: Mutex<Stats>,
    pub(crate) profile: Mutex<Option<Profile>>,
    pub(crate) is_cancelled: AtomicBool,
}

impl Progress {
    pub(crate) fn new(budget: Budget) -> Self {
        Self {
            budget: Arc::new(budget),
            stats: Mutex::default(),
            profile: Mutex::default(),
            is_cancelled: AtomicBool::new(false),
        }
    }

    pub(crate) fn snapshot(&self) -> Stats {
        let [reused, oldest] = self.budget.reused();
        Stats { requests: self.budget.sent(), reused, oldest, ..*locked(&self.stats) }
    }
}
