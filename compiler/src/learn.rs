//! Runs queries and plans on a recorded Web, to learn what they would cost on the real one.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use futures_util::{StreamExt, TryStreamExt};
use ldql_plan::tree::{Form, Program};
use ldql_planner::{Query, Sample, Sampler, prove};
use ldql_runtime::Profile;
use ldql_sparql::Modifiers;
use oxrdf::NamedNode;

use crate::{Event, Options, Plan, RecordedWeb, Solution};

/// The most rows of one run that are looked at.
const MAX_ROWS: usize = 200_000;
/// The most documents that stand in for the seeds.
const MAX_SEEDS: usize = 2_000;

/// A recording as a source of figures. It does not say what its seeds were, but it starts with their documents.
pub(crate) struct Teacher<'a>(pub(crate) &'a RecordedWeb);

/// What a plan did on a recording.
#[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only `explain` reads all of it"))]
pub(crate) struct Rehearsal {
    rows: Vec<Solution>,
    pub(crate) lookups: u64,
    profile: Profile,
    /// Whether the recording had every document that was asked for.
    is_covered: bool,
}

impl Teacher<'_> {
    /// Runs a plan from `seeds`; without any, from its own or from the first document.
    pub(crate) fn rehearse(&self, plan: &Plan, seeds: &[String]) -> Option<Rehearsal> {
        let guessed = if seeds.is_empty() && plan.needs_seeds() { self.0.seeds(1) } else { Vec::new() };
        let lookups = Arc::new(AtomicU64::new(0));
        let counter = Arc::clone(&lookups);
        let count = move |event: Event<'_>| {
            counter.fetch_add(matches!(event, Event::Lookup(_)).into(), Relaxed);
        };
        // With one request at a time, every run does the same.
        let options = Options::new().web(self.0.clone()).concurrency(1).observe(count);
        let options = seeds.iter().chain(&guessed).fold(options, Options::seed);
        let work = async {
            let mut run = crate::run(plan, options).ok()?;
            let rows: Vec<Solution> = run.by_ref().take(MAX_ROWS).try_collect().await.ok()?;
            let profile = run.finish().await.filter(|_| rows.len() < MAX_ROWS)?;
            Some(Rehearsal {
                rows,
                lookups: lookups.load(Relaxed),
                profile,
                is_covered: run.stats().dead == 0,
            })
        };
        // The caller may itself be within a runtime, which must not be blocked on.
        let drive =
            || tokio::runtime::Builder::new_current_thread().enable_time().build().ok()?.block_on(work);
        std::thread::scope(|scope| {
            std::thread::Builder::new().spawn_scoped(scope, drive).ok()?.join().ok()?
        })
    }
}

#[cfg(feature = "cli")]
impl Rehearsal {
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

impl Sampler for Teacher<'_> {
    fn sample(&self, query: &Query) -> Option<Sample> {
        let select = Modifiers::projecting(query.in_scope().into_iter().collect());
        let root = prove(query).ok()?.plan_as_written().root;
        let plan = Plan::verified(Program::new(Form::Select, select, root)).ok()?;
        let mut rehearsal = self.rehearse(&plan, &[])?;
        if rehearsal.rows.is_empty() && plan.needs_seeds() {
            rehearsal = self.rehearse(&plan, &self.0.seeds(MAX_SEEDS))?;
        }
        let rows = rehearsal.rows.iter().map(|row| row.values().to_vec()).collect();
        Some(Sample { rows, lookups: rehearsal.lookups })
    }

    fn knows(&self, iri: &NamedNode) -> bool {
        self.0.knows(iri.as_str())
    }
}
