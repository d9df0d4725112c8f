//! A run under the flags of `ldqlc run`, for a host that takes its rows in batches.

use std::ffi::OsString;
use std::sync::{Arc, Mutex};

use clap::Parser;
use futures_util::{FutureExt, StreamExt};
use indexmap::IndexSet;
use ldql_web::locked;
use oxrdf::Term;
use oxrdf::vocab::xsd;
use serde_json::{Value, json};
use tokio::sync::watch;

use super::arguments::RunningArguments;
use super::destination::Destination;
use super::failure::Failure;
use super::session::{NO_SEEDS, lacks_seeds, prepare};
use crate::text::counted;
use crate::{Options, Plan, Run, RunError, Solution, Stats, notes};

const BATCH_SIZE: usize = 1_024;
/// The warnings that are kept. The rest are counted.
const MAX_WARNINGS: u64 = 100;

#[derive(Parser)]
#[command(no_binary_name = true, disable_help_flag = true)]
struct JobArguments {
    #[command(flatten)]
    running: RunningArguments,
    #[arg(long)]
    sources: bool,
}

/// A run with the flags, the guards and the warnings of `ldqlc run`. The packages for other languages are built on it.
///
/// ```
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let plan = ldqlc::compile("PARAMETER ?word SELECT ?word WHERE MATCH {}")?;
/// let job = ldqlc::Job::start(&plan, ["--param=word=tides", "--timeout=5"], |options| options)?;
/// assert_eq!(job.next().await.solutions.len(), 1);
/// # Ok(()) }
/// ```
pub struct Job {
    plan: Plan,
    state: tokio::sync::Mutex<JobState>,
    warnings: Arc<Mutex<Warnings>>,
    is_cancelled: watch::Sender<bool>,
}

struct JobState {
    /// Nothing once it has ended, so that its memory is free however long the host keeps the job.
    run: Option<Run>,
    stats: Stats,
    recording: Option<Destination>,
    /// Known before the run has been wound up.
    outcome: Option<Result<(), RunError>>,
    was_cut: bool,
}

#[derive(Default)]
struct Warnings {
    untold: Vec<String>,
    count: u64,
}

/// What a [`Job`] has done since the batch before.
#[derive(Debug)]
#[non_exhaustive]
pub struct Batch {
    /// The rows, which may be none.
    pub solutions: Vec<Solution>,
    /// The lookups that failed, the dead seeds, and whatever else can make an answer short.
    pub warnings: Vec<String>,
    /// In the last batch: why the answer is empty, if it is.
    pub notes: Vec<String>,
    /// The counts so far.
    pub stats: Stats,
    /// In the last batch: how the run ended.
    pub outcome: Option<Result<(), RunError>>,
}

impl Job {
    /// Starts a run, within a `tokio` runtime. `flags` are those of `ldqlc run` that say what to look up and how, and
    /// `configure` can add to the options that they make. Files are read before it returns.
    pub fn start(
        plan: &Plan,
        flags: impl IntoIterator<Item = impl Into<OsString> + Clone>,
        configure: impl FnOnce(Options) -> Options,
    ) -> Result<Self, RunError> {
        let JobArguments { running, sources } = JobArguments::try_parse_from(flags).map_err(|error| {
            let message = error.to_string();
            let lines: Vec<&str> =
                message.lines().map(str::trim).take_while(|line| !line.is_empty()).collect();
            RunError::InvalidOption(lines.join(" ").trim_start_matches("error: ").to_owned())
        })?;
        // What `configure` adds may read private documents.
        let (options, recording) = prepare(&running, true).map_err(Failure::into_run_error)?;
        let warnings = Arc::new(Mutex::new(Warnings::default()));
        locked(&warnings).untold.extend(lacks_seeds(plan, &running).then(|| NO_SEEDS.to_owned()));
        let shared = Arc::clone(&warnings);
        let options = options.sources(sources).observe(move |event| {
            if let Some(warning) = notes::warning(event) {
                let Warnings { untold, count } = &mut *locked(&shared);
                *count += 1;
                untold.extend((*count <= MAX_WARNINGS).then_some(warning));
            }
        });
        let run = Some(crate::run(plan, configure(options))?);
        let state = JobState { run, stats: Stats::default(), recording, outcome: None, was_cut: false };
        Ok(Self {
            plan: plan.clone(),
            state: state.into(),
            warnings,
            is_cancelled: watch::Sender::new(false),
        })
    }

    /// Waits for a row or for the end, and gives all that is ready then. Dropping the future loses nothing.
    pub async fn next(&self) -> Batch {
        let state = &mut *self.state.lock().await;
        let (mut solutions, mut notes) = (Vec::new(), Vec::new());
        if let (Some(run), None) = (&mut state.run, &state.outcome) {
            let mut cancellation = self.is_cancelled.subscribe();
            let mut item = tokio::select! {
                biased;
                _ = cancellation.wait_for(|own| *own) => {
                    state.was_cut = true;
                    Some(None)
                }
                first = run.next() => Some(first),
            };
            while let Some(next) = item {
                match next {
                    Some(Ok(solution)) => solutions.push(solution),
                    last => state.outcome = Some(last.and_then(Result::err).map_or(Ok(()), Err)),
                }
                item = (state.outcome.is_none() && solutions.len() < BATCH_SIZE)
                    .then(|| run.next().now_or_never())
                    .flatten();
            }
            state.stats = run.stats();
        }
        // Rows go out first, since winding up has to wait.
        if solutions.is_empty() {
            notes = self.wind_up(state).await;
        }
        let outcome = state.outcome.clone().filter(|_| state.run.is_none());
        let warnings = std::mem::take(&mut locked(&self.warnings).untold);
        Batch { solutions, warnings, notes, stats: state.stats, outcome }
    }

    /// Ends the crawl. The next batch is the last, and its counts say whether the answer was complete.
    pub fn cancel(&self) {
        self.is_cancelled.send_replace(true);
    }

    async fn wind_up(&self, state: &mut JobState) -> Vec<String> {
        let (Some(run), Some(outcome)) = (&mut state.run, &mut state.outcome) else { return Vec::new() };
        let profile = run.finish().await;
        state.stats = run.stats();
        state.run = None;
        let Warnings { untold, count } = &mut *locked(&self.warnings);
        untold.extend(
            count
                .checked_sub(MAX_WARNINGS)
                .filter(|more| *more > 0)
                .map(|more| format!("and {}", counted(more, "more warning"))),
        );
        let is_whole = outcome.is_ok() && !state.was_cut;
        match state.recording.take() {
            Some(recording) if profile.is_some() && !matches!(outcome, Err(RunError::Io(_))) => {
                let closed =
                    recording.close(&if is_whole { Ok(()) } else { Err(Failure::Incomplete(String::new())) });
                *outcome = closed.map_err(Failure::into_run_error).and(outcome.clone());
            }
            Some(_) => untold.push("the recording could not be finished, and is not kept".to_owned()),
            None => {}
        }
        let emptiness =
            profile.filter(|_| is_whole).map(|own| notes::on_emptiness(&self.plan, &own, state.stats, ""));
        emptiness.into_iter().flatten().chain(notes::reuse(state.stats)).collect()
    }
}

impl Batch {
    /// For a host that reads JSON faster than it crosses into Rust.
    ///
    /// `terms` has each term once, as `[kind, value, language or datatype]`, where the kind is `iri`, `blank`, `string`,
    /// `language` or `typed`. In `rows`, a cell is one more than the position of its term, or zero. `end` is present in
    /// the last batch, and after an error has its `message` and its `kind`: `option`, `file` or `incomplete`.
    pub fn to_json(&self) -> String {
        let mut terms = IndexSet::<&Term, rustc_hash::FxBuildHasher>::default();
        let mut rows = Vec::new();
        for solution in &self.solutions {
            let cells = solution
                .values()
                .iter()
                .map(|cell| cell.as_ref().map_or(0, |term| terms.insert_full(term).0 + 1));
            rows.push(cells.collect::<Vec<_>>());
        }
        let end = self.outcome.as_ref().map(|outcome| match outcome {
            Ok(()) => json!({}),
            Err(error) => failure_json(error),
        });
        let rest = json!({ "warnings": self.warnings, "notes": self.notes, "stats": self.stats, "end": end });
        let terms: Vec<_> = terms.into_iter().map(parts).collect();
        let [terms, rows] =
            [serde_json::to_string(&terms), serde_json::to_string(&rows)].map(Result::unwrap_or_default);
        format!(r#"{{"terms":{terms},"rows":{rows},{}"#, &rest.to_string()[1..])
    }
}

/// The only batch of a run that could not start.
impl From<RunError> for Batch {
    fn from(error: RunError) -> Self {
        let (solutions, warnings, notes, stats) = Default::default();
        Self { solutions, warnings, notes, stats, outcome: Some(Err(error)) }
    }
}

fn failure_json(error: &RunError) -> Value {
    let kind = match error {
        RunError::InvalidOption(_) => "option",
        RunError::Io(_) => "file",
        _ => "incomplete",
    };
    json!({ "kind": kind, "message": error.to_string() })
}

fn parts(term: &Term) -> [&str; 3] {
    match term {
        Term::NamedNode(iri) => ["iri", iri.as_str(), ""],
        Term::BlankNode(node) => ["blank", node.as_str(), ""],
        Term::Literal(literal) => match literal.language() {
            Some(language) => ["language", literal.value(), language],
            None if literal.datatype() == xsd::STRING => ["string", literal.value(), ""],
            None => ["typed", literal.value(), literal.datatype().as_str()],
        },
        #[allow(unreachable_patterns, reason = "a program can turn on `oxrdf/rdf-12`")]
        _ => unreachable!("a run gives no triple term"),
    }
}
