//! Runs queries and plans on a recorded Web, to learn what they would cost on the real one.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use futures_util::TryStreamExt;
use ldql_plan::tree::{Form, Program};
use ldql_planner::{Query, Sample, Sampler, prove};
use ldql_runtime::Profile;
use ldql_sparql::{Modifiers, PLACEHOLDER, Parameter};
use oxrdf::{NamedNode, Term};

use crate::{Event, Options, Plan, RecordedWeb, Solution};

/// The most rows of one run that are looked at.
const MAX_ROWS: usize = 200_000;
/// The most documents that stand in for the seeds.
const MAX_SEEDS: usize = 2_000;
/// The steps of evaluation for all runs of one sampler, and what starting one counts as.
const MAX_STEPS: u64 = 10_000_000;
const STEPS_TO_START: u64 = 10_000;

/// What learning may take, beside its steps.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Allowance {
    pub(crate) memory: usize,
    /// Only for a caller that discards the plan after that time, since plans must not depend on the machine.
    pub(crate) time: Option<Duration>,
}

impl Default for Allowance {
    fn default() -> Self {
        Self { memory: 256 << 20, time: None }
    }
}

/// A recording as a source of figures. It does not say what its seeds were, but it starts with their documents.
pub(crate) struct RecordingSampler<'a> {
    recording: &'a RecordedWeb,
    parameters: &'a [Parameter],
    memory: usize,
    deadline: Option<Instant>,
    /// None are left after a run that was too large.
    steps_left: Cell<u64>,
}

/// What a plan did on a recording.
#[cfg_attr(not(feature = "reports"), expect(dead_code, reason = "only `explain` reads all of it"))]
pub(crate) struct SampleRun {
    rows: Vec<Solution>,
    pub(crate) lookups: u64,
    profile: Profile,
    /// Whether the recording had every document that was asked for.
    is_covered: bool,
}

impl<'a> RecordingSampler<'a> {
    pub(crate) fn new(
        recording: &'a RecordedWeb,
        parameters: &'a [Parameter],
        Allowance { memory, time }: Allowance,
    ) -> Self {
        let deadline = time.and_then(|time| Instant::now().checked_add(time));
        Self { recording, parameters, memory, deadline, steps_left: Cell::new(MAX_STEPS) }
    }

    /// Runs a plan from `seeds`; without any, from its own or from those of the recording.
    pub(crate) fn sample_run_of(&self, plan: &Plan, seeds: &[String]) -> Option<SampleRun> {
        let steps = self.steps_left.take().checked_sub(STEPS_TO_START)?;
        let guessed =
            if seeds.is_empty() && plan.needs_seeds() { self.recording.seeds() } else { Vec::new() };
        let lookups = Arc::new(AtomicU64::new(0));
        let counter = Arc::clone(&lookups);
        let count = move |event: Event<'_>| {
            counter.fetch_add(matches!(event, Event::Lookup(_)).into(), Relaxed);
        };
        // With one request at a time, every run does the same.
        let options = Options::new().web(self.recording.clone()).concurrency(1).observe(count);
        let options = seeds.iter().chain(&guessed).fold(options, Options::seed);
        let time_left = self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        let options = time_left.into_iter().fold(options, Options::timeout);
        let (options, mut room) = (options.max_steps(steps).max_memory(self.memory), self.memory);
        let work = async {
            let (mut run, mut rows) = (crate::run(plan, options).ok()?, Vec::new());
            while let Some(row) = run.try_next().await.ok()? {
                room = room.checked_sub(size_of_row(&row)).filter(|_| rows.len() < MAX_ROWS)?;
                rows.push(row);
            }
            let profile = run.finish().await?;
            Some(SampleRun {
                rows,
                lookups: lookups.load(Relaxed),
                profile,
                is_covered: run.stats().dead + run.stats().failed == 0,
            })
        };
        // The caller may itself be within a runtime, which must not be blocked on.
        let drive =
            || tokio::runtime::Builder::new_current_thread().enable_time().build().ok()?.block_on(work);
        let sample_run = std::thread::scope(|scope| {
            std::thread::Builder::new().spawn_scoped(scope, drive).ok()?.join().ok()?
        });
        sample_run.inspect(|own| self.steps_left.set(own.profile.steps_left))
    }
}

fn size_of_row(row: &Solution) -> usize {
    let text = |(_, value): (_, &Term)| match value {
        Term::NamedNode(iri) => iri.as_str().len(),
        Term::Literal(literal) => literal.value().len(),
        Term::BlankNode(_) => 0,
        #[allow(unreachable_patterns, reason = "a program can turn on `oxrdf/rdf-12`")]
        _ => 0,
    };
    size_of_val(row.values()) + row.iter().map(text).sum::<usize>()
}

#[cfg(feature = "reports")]
impl SampleRun {
    /// What an operator did, unless that may only show a gap in the recording.
    pub(crate) fn of(&self, id: ldql_plan::tree::OperatorId) -> Option<ldql_runtime::Measured> {
        let own = self.profile.operators.get(&id).copied().unwrap_or_default();
        (own.rows > 0 || (self.is_covered && self.is_telling())).then_some(own)
    }

    /// Whether anything in the recording matched.
    pub(crate) fn is_telling(&self) -> bool {
        self.profile.operators.values().any(|own| own.rows > 0)
    }
}

impl Sampler for RecordingSampler<'_> {
    fn sample(&self, query: &Query) -> Option<Sample> {
        let select = Modifiers::projecting(query.in_scope().into_iter().collect());
        let root = prove(query).ok()?.plan_as_written().root;
        let plan_with = |parameters| {
            Plan::verified(Program::new(parameters, Form::Select, select.clone(), root.clone())).ok()
        };
        // A parameter stands for its default. Nothing can be learned of a part that needs one without a default.
        let (usual, open): (Vec<_>, Vec<_>) =
            self.parameters.iter().cloned().partition(|own| own.default().is_some());
        let plan = plan_with(usual)?;
        if !open.is_empty() && plan.bound(&[]).ok()?.to_json().contains(PLACEHOLDER) {
            return None;
        }
        let mut sample_run = self.sample_run_of(&plan, &[])?;
        if sample_run.rows.is_empty() && plan.needs_seeds() {
            sample_run = self.sample_run_of(&plan, &self.recording.subjects(MAX_SEEDS))?;
        }
        let rows = sample_run.rows.iter().map(|row| row.values().to_vec()).collect();
        Some(Sample { rows, lookups: sample_run.lookups })
    }

    fn knows(&self, iri: &NamedNode) -> bool {
        self.recording.knows(iri.as_str())
    }
}
