//! What all evaluation in one run shares: its terms, its limits, and what it has to tell afterwards.

use crate::memory;
use crate::profile::Hint;
use crate::provenance::Tracker;
use crate::report::{Progress, RunError};
use crate::table::{Flow, Stop};
use crate::term::Dictionary;
use ldql_sparql::{Expression, build};
use ldql_values::{Blame, Fault, Session};
use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

/// What all evaluation in one run shares.
pub(crate) struct RunContext {
    pub(crate) terms: RefCell<Dictionary>,
    /// Why evaluation had to stop, if it had to.
    pub(crate) fault: RefCell<Option<RunError>>,
    pub(crate) aggregated: Cell<Aggregated>,
    pub(crate) tracker: Tracker,
    /// How often `check` may still pass.
    pub(crate) steps_left: Cell<u64>,
    progress: Arc<Progress>,
    pub(super) session: Session,
    pub(super) records: RefCell<Vec<Rc<ConditionRecord>>>,
}

/// The most that any aggregate without `GROUP BY` has been over.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Aggregated {
    #[default]
    Never,
    NoRows,
    Rows,
}

impl RunContext {
    pub(crate) fn new(base: Option<&str>, progress: Arc<Progress>, max_steps: u64, tracker: Tracker) -> Self {
        // An expression can hold several strings at once, which nothing else counts.
        ldql_values::limit_strings((progress.budget.memory().most() / 16).max(1 << 16));
        Self {
            terms: RefCell::default(),
            fault: RefCell::default(),
            aggregated: Cell::default(),
            tracker,
            steps_left: Cell::new(max_steps),
            progress,
            session: Session::new(base),
            records: RefCell::default(),
        }
    }

    /// Stops if the run is cancelled, or out of steps or memory. Every loop that can run long calls it.
    pub(crate) fn check(&self) -> Flow {
        let Some(left) = self.steps_left.get().checked_sub(1) else {
            return Err(self.fail(RunError::Evaluation("its steps ran out".to_owned())));
        };
        self.steps_left.set(left);
        if !self.progress.budget.memory().has_room_for(memory::reserved) {
            return Err(self.fail(RunError::MaxMemory));
        }
        if self.progress.is_cancelled.load(Relaxed) { Err(Stop) } else { Ok(()) }
    }

    /// Does some work after the run, with steps of its own. Its conditions and its faults leave no trace.
    pub(crate) fn aside(&self, steps: u64, work: impl FnOnce()) {
        let (steps, records) = (self.steps_left.replace(steps), self.records.take());
        let fault = self.fault.take();
        work();
        if self.fault.replace(fault).is_some() {
            self.progress.is_cancelled.store(false, Relaxed);
        }
        self.steps_left.set(steps);
        self.records.replace(records);
    }

    /// Ends the run with an error.
    pub(crate) fn fail(&self, error: RunError) -> Stop {
        if !self.progress.is_cancelled.swap(true, Relaxed) {
            self.fault.replace(Some(error));
        }
        Stop
    }

    /// The conditions that no row passed, and that were an error for some.
    pub(crate) fn failed_filters(&self) -> Vec<Hint> {
        self.never_passed().iter().filter_map(|record| record.failure()).collect()
    }

    /// The conditions that were tested, and that no row passed.
    pub(crate) fn rejecting_filters(&self) -> Vec<Expression> {
        self.never_passed().iter().map(|record| record.expression.clone()).collect()
    }

    /// One condition can be tested in several places, each of which has a record.
    fn never_passed(&self) -> Vec<Rc<ConditionRecord>> {
        let records = self.records.borrow();
        let has_passed = |expression: &Expression| {
            records.iter().any(|other| other.has_passed.get() && other.expression == *expression)
        };
        records.iter().filter(|own| own.has_failed.get() && !has_passed(&own.expression)).cloned().collect()
    }

    /// Nothing for SPARQL's error. A value that is past a limit ends the run.
    pub(super) fn defined<T>(&self, outcome: Result<T, Fault>) -> Result<Option<T>, Stop> {
        match outcome {
            Ok(value) => self.check().map(|()| Some(value)),
            Err(Fault::Undefined) => self.check().map(|()| None),
            Err(Fault::PastLimit(limit)) => Err(self.fail(RunError::Evaluation(limit.to_owned()))),
        }
    }
}

/// What a condition has done so far, for the note on an empty answer.
pub(super) struct ConditionRecord {
    /// With its variables as they were written.
    pub(super) expression: Expression,
    pub(super) has_passed: Cell<bool>,
    pub(super) has_failed: Cell<bool>,
    pub(super) first_error: OnceCell<Option<Blame>>,
}

impl ConditionRecord {
    pub(super) fn failure(&self) -> Option<Hint> {
        let blame = match self.first_error.get()?.clone()? {
            Blame::Unbound(name) => Blame::Unbound(build::unhidden(&name)),
            other => other,
        };
        Some(Hint::FailedFilter(self.expression.clone(), blame))
    }
}
