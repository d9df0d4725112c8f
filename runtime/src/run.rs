//! A run as its caller sees it: a stream, fed by the engine's thread.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use futures_util::{Stream, StreamExt, TryStreamExt};
use ldql_plan::{Answer, Plan};
use ldql_web::{Budget, Recorder, locked, url_of};
use oxrdf::{NamedNode, Term, Triple, Variable};
use tokio::sync::mpsc::{Receiver, channel};
use tokio::time::Sleep;

use crate::engine::{self, ResultBatch, ResultRows, Setup};
use crate::lookup::{Fetcher, Message};
use crate::options::Options;
use crate::profile::Profile;
use crate::reach::{Sources, confidants, run_seeds};
use crate::report::{Progress, RunError, Stats};

/// How long evaluation may go on after the time for lookups has run out.
const GRACE: Duration = Duration::from_secs(1);
/// The batches of rows that may wait for the reader. Beyond them the engine waits, and with it the crawl.
const BATCHES_AHEAD: usize = 4;

/// Starts a run. It goes on while its stream is read, and ends when that is dropped.
///
/// It must be called within a `tokio` runtime that has I/O and time enabled.
pub fn run(plan: &Plan, options: Options) -> Result<Run, RunError> {
    let runtime = tokio::runtime::Handle::try_current()
        .map_err(|_| RunError::InvalidOption("a run needs a tokio runtime".to_owned()))?;
    let original = plan.clone();
    let plan = &plan.bound(&options.parameters).map_err(RunError::InvalidOption)?;
    let program = plan.program();
    let variables = columns(plan, options.lists_sources)?;
    let seeds = run_seeds(plan, &options)?;
    let written: Vec<NamedNode> = seeds.iter().chain(&program.written_seeds).cloned().collect();
    // The value of a parameter can come from anybody, and opens nothing.
    let mut constants = run_seeds(&original, &options)?;
    constants.extend_from_slice(&original.program().written_seeds);
    constants.retain(|seed| ldql_sparql::parameter_of(seed).is_none());
    let is_http = |iri: &&NamedNode| url_of(iri.as_str()).is_some_and(|url| url.starts_with("http"));
    let named: Vec<NamedNode> =
        original.program().root.endpoints().into_iter().filter(is_http).cloned().collect();
    constants.extend_from_slice(&named);
    let progress = Arc::new(Progress::new(Budget::new(options.max_lookups, options.max_memory)));
    let Sources { web, endpoints, replay, reads_files } =
        Sources::new(&options, &constants, &progress.budget)?;
    let recorder = options.recording.map(|out| Recorder::new(out, seeds.iter().map(NamedNode::as_str)));
    let (messages, inbox) = mpsc::channel();
    let (rows, output) = channel(BATCHES_AHEAD);
    let source = Fetcher {
        web,
        endpoints,
        confidants: confidants(&options.network, &named),
        runtime,
        messages: messages.clone(),
        per_origin: options.network.per_host,
        concurrency: options.network.concurrency,
        recorder: recorder.transpose().map_err(|error| RunError::Io(error.to_string()))?,
        replay,
        reads_files,
        observer: options.observer,
        tells_requests: options.is_traced,
        ignores_denied: options.ignores_denied,
        progress: Arc::clone(&progress),
    };
    let deadline = options.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
    let max_steps = options.max_steps;
    let setup = Setup {
        original,
        plan: plan.clone(),
        seeds,
        written,
        source,
        inbox,
        rows: rows.clone(),
        deadline,
        max_steps,
        lists_sources: options.lists_sources,
    };
    let size = plan.size();
    // Evaluation can take long between two waits, so it has a thread of its own.
    let work = move || {
        let outcome =
            catch_unwind(AssertUnwindSafe(|| ldql_sparql::with_stack_for(size, || engine::execute(setup))));
        if outcome.is_err() {
            let _ = rows.blocking_send(ResultBatch::End(Err(RunError::Evaluation(
                "the engine failed; this is a bug".to_owned(),
            ))));
        }
    };
    std::thread::Builder::new()
        .name("ldql-engine".to_owned())
        .spawn(work)
        .map_err(|error| RunError::Io(error.to_string()))?;
    Ok(Run {
        answer: plan.answer(),
        variables,
        output,
        batch: ResultRows::default(),
        give_up: deadline
            .and_then(|deadline| deadline.checked_add(GRACE))
            .map(|end| Box::pin(tokio::time::sleep_until(end.into()))),
        messages,
        progress,
        is_strict: options.is_strict,
        rows: 0,
        is_complete: None,
    })
}

fn columns(plan: &Plan, lists_sources: bool) -> Result<Arc<[Variable]>, RunError> {
    let (own, sources) = (plan.variables(), lists_sources.then(|| Variable::new_unchecked("_sources")));
    let refuse =
        |reason: &str| Err(RunError::InvalidOption(format!("--sources adds the column ?_sources, {reason}")));
    match &sources {
        Some(_) if plan.answer() != Answer::Solutions => {
            refuse("and only the answer to a SELECT has columns")
        }
        Some(sources) if own.contains(sources) => refuse("which the query has already"),
        _ => Ok(own.into_iter().chain(sources).collect()),
    }
}

/// A stream of distinct solutions, each as soon as it is certain.
///
/// An `ASK` gives one empty solution or none, and a `CONSTRUCT` or a `DESCRIBE` its triples as solutions for
/// `?subject`, `?predicate` and `?object`; [`Run::boolean`] and [`Run::triples`] read those.
#[must_use = "a run ends when it is dropped"]
pub struct Run {
    answer: Answer,
    variables: Arc<[Variable]>,
    output: Receiver<ResultBatch>,
    batch: ResultRows,
    give_up: Option<Pin<Box<Sleep>>>,
    messages: mpsc::Sender<Message>,
    progress: Arc<Progress>,
    is_strict: bool,
    rows: u64,
    /// Nothing until the stream has ended.
    is_complete: Option<bool>,
}

impl Run {
    /// The columns of the solutions, in order.
    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    /// The counts so far.
    pub fn stats(&self) -> Stats {
        Stats { rows: self.rows, complete: self.is_complete == Some(true), ..self.progress.snapshot() }
    }

    /// Whether there is any solution: the answer to an `ASK`.
    pub async fn boolean(&mut self) -> Result<bool, RunError> {
        let is_true = self.try_next().await?.is_some();
        if is_true && self.answer == Answer::Boolean {
            self.try_next().await?;
        }
        Ok(is_true)
    }

    /// The triples of a `CONSTRUCT` or a `DESCRIBE`. Other forms have none.
    pub fn triples(&mut self) -> impl Stream<Item = Result<Triple, RunError>> + Unpin + '_ {
        let has_triples = self.answer == Answer::Triples;
        self.filter_map(move |item| {
            std::future::ready(
                item.map(|solution| solution.into_triple().filter(|_| has_triples)).transpose(),
            )
        })
    }

    /// Ends the run, and waits a moment for the engine to finish its recording and its profile.
    #[doc(hidden)]
    pub async fn finish(&mut self) -> Option<Profile> {
        self.cancel();
        let drained = async {
            while self.output.recv().await.is_some_and(|output| !matches!(output, ResultBatch::End(_))) {}
        };
        if locked(&self.progress.profile).is_none() {
            let _ = tokio::time::timeout(GRACE / 2, drained).await;
        }
        locked(&self.progress.profile).clone()
    }

    fn cancel(&self) {
        self.progress.is_cancelled.store(true, Relaxed);
        let _ = self.messages.send(Message::Cancel);
    }

    fn end(&mut self, outcome: Result<(), RunError>) -> Option<Result<Solution, RunError>> {
        let failed = self.progress.snapshot().failed;
        self.is_complete = Some(outcome.is_ok() && failed == 0);
        self.cancel();
        outcome.err().or((self.is_strict && failed > 0).then_some(RunError::FailedLookups(failed))).map(Err)
    }
}

impl Stream for Run {
    type Item = Result<Solution, RunError>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let run = self.get_mut();
        while run.is_complete.is_none() {
            if let Some(values) = run.batch.next() {
                run.rows += 1;
                return Poll::Ready(Some(Ok(Solution { variables: Arc::clone(&run.variables), values })));
            }
            let is_late = run.give_up.as_mut().is_some_and(|timer| timer.as_mut().poll(context).is_ready());
            // An engine that has finished is only waiting for its reader.
            if is_late && locked(&run.progress.profile).is_none() {
                return Poll::Ready(run.end(Err(RunError::Timeout)));
            }
            match ready!(run.output.poll_recv(context)) {
                Some(ResultBatch::Rows(rows)) => run.batch = rows,
                Some(ResultBatch::End(outcome)) => return Poll::Ready(run.end(outcome)),
                None => {
                    return Poll::Ready(
                        run.end(Err(RunError::Evaluation("the run was cancelled".to_owned()))),
                    );
                }
            }
        }
        Poll::Ready(None)
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        self.cancel();
    }
}

impl std::fmt::Debug for Run {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Run")
            .field("variables", &self.variables)
            .field("stats", &self.stats())
            .finish_non_exhaustive()
    }
}

/// One row of an answer.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Solution {
    variables: Arc<[Variable]>,
    values: Vec<Option<Term>>,
}

impl Solution {
    /// The value of a variable, named without its `?`.
    pub fn get(&self, name: &str) -> Option<&Term> {
        self.iter().find(|(variable, _)| variable.as_str() == name).map(|(_, value)| value)
    }

    /// The bound variables with their values.
    pub fn iter(&self) -> impl Iterator<Item = (&Variable, &Term)> {
        self.variables
            .iter()
            .zip(&self.values)
            .filter_map(|(variable, value)| Some((variable, value.as_ref()?)))
    }

    /// A value or nothing for each of [`Run::variables`].
    pub fn values(&self) -> &[Option<Term>] {
        &self.values
    }

    /// The triple that a solution of a `CONSTRUCT` stands for.
    pub fn into_triple(self) -> Option<Triple> {
        let [subject, predicate, object] = self.values.try_into().ok()?;
        Triple::from_terms(subject?, predicate?, object?).ok()
    }
}
