//! Operator metrics, for `--analyze` and for the choices of an adaptive join.

use crate::profile::Measured;
use std::cell::Cell;
use std::ops::Range;
use std::rc::Rc;
use std::time::Duration;

/// Counts what an operator of the plan does.
#[derive(Default)]
pub(crate) struct OperatorMetrics {
    pub(crate) runs: Cell<u64>,
    pub(crate) ends: Cell<u64>,
    /// The evaluations that ended without being cancelled.
    pub(crate) finished: Cell<u64>,
    pub(crate) rows: Cell<u64>,
    pub(crate) spared: Cell<u64>,
    pub(crate) time: Cell<Duration>,
}

impl OperatorMetrics {
    pub(crate) fn read(&self, lookups: u64) -> Measured {
        Measured {
            runs: self.runs.get(),
            finished: self.finished.get(),
            rows: self.rows.get(),
            lookups,
            spared: self.spared.get(),
            time: self.time.get(),
        }
    }
}

/// What the members of a reducer do in their written places, which says as much about them as a probe.
pub(crate) struct InOrder {
    /// Of the right side of the first with lookups.
    pub(crate) first: Rc<OperatorMetrics>,
    /// Of the last.
    pub(crate) last: Rc<OperatorMetrics>,
}

/// What the evaluations of a member have done so far.
pub(crate) struct MemberStats {
    pub(crate) operators: Range<usize>,
    pub(crate) reads_one_document: bool,
    pub(crate) started: Cell<u64>,
    pub(crate) ended: Cell<u64>,
}

impl MemberStats {
    pub(crate) fn new(operators: Range<usize>, reads_one_document: bool) -> Self {
        Self { operators, reads_one_document, started: Cell::new(0), ended: Cell::new(0) }
    }
}
