//! What a run tells about itself: events, counts and errors.

use std::collections::HashMap;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use ldql_plan::tree::{LinkPattern, OperatorId};
use ldql_sparql::{Expression, Pattern};
use ldql_values::Blame;
use ldql_web::{Budget, SetupError, locked};
use oxrdf::Term;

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
    /// The URL of the first document that had its IRI. Nothing if the query has it, or computed it.
    pub mentioned_in: Option<&'a str>,
    /// The predicate of that link, if the step was a link pattern.
    pub predicate: Option<&'a str>,
    /// The relation type of that link, if the step was `LINK(…)`.
    pub relation: Option<&'a str>,
    /// The name of the variable whose value it is, if `SEED ?v` or `GRAPH ?v` led here and no path did.
    pub variable: Option<&'a str>,
    /// How long it took.
    pub duration: Duration,
}

impl<'a> Lookup<'a> {
    /// One that nothing is known to have led to.
    pub(crate) fn new(url: &'a str, outcome: Outcome<'a>) -> Self {
        let (from, mentioned_in, predicate, relation, variable) = Default::default();
        Self {
            url,
            outcome,
            is_denied: false,
            from,
            mentioned_in,
            predicate,
            relation,
            variable,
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

/// What each operator did.
#[derive(Clone, Debug, Default)]
pub struct Profile {
    /// By operator and step.
    pub operators: HashMap<OperatorId, Measured>,
    /// Link patterns that were tried on so many contexts, and matched no link.
    pub barren_links: Vec<(LinkPattern, u64)>,
    /// Likely reasons why the query has no solution, if it has none.
    pub hints: Vec<Hint>,
    /// Whether an aggregate without `GROUP BY` gave its row for no solutions, and so hid that.
    pub has_empty_aggregate: bool,
    /// What the run has left of its most steps.
    pub steps_left: u64,
}

/// A likely reason why a query has no solution.
#[derive(Clone, Debug)]
pub enum Hint {
    /// No row passed this condition, and it was an error for some.
    FailedFilter(Expression, Blame),
    /// Documents have a predicate or a class only under the other of `http` and `https`.
    Twin {
        /// The IRI in the query.
        written: String,
        /// The IRI in the documents.
        used: String,
    },
    /// A step `p` matched nothing, but a document that it was tried in has `p` with another subject.
    OtherSubject(LinkPattern, Term),
    /// A seed's document says nothing of the seed, but speaks of it with a fragment, a slash or other escapes.
    NearSeed {
        /// The seed.
        written: String,
        /// The IRI in its document.
        used: String,
    },
    /// The query walks containers, and this seed is dead and does not end in a slash.
    DeadWithoutSlash(String),
    /// The same seed is live, but all that it contains is dead.
    EmptyWithoutSlash(String),
    /// A pattern with `GRAPH` has no solution, and would have one under `MATCH QUADS`.
    OwnGraphs(Pattern),
    /// The query looks for storages, and no document names one.
    NoStorage,
}

/// What one operator did, all its evaluations together.
#[derive(Clone, Copy, Debug, Default)]
pub struct Measured {
    /// How often it was started.
    pub runs: u64,
    /// The rows that it gave.
    pub rows: u64,
    /// The URLs that it was the first to ask for, not counting those of the operators below it.
    pub lookups: u64,
    /// For an adaptive join: the lookups of the written order that its own lookups made needless.
    pub spared: u64,
    /// From the start of the run until its last evaluation ended.
    pub time: Duration,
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
