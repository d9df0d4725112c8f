//! The adaptive join: what a run learns about the members, and which of them gets the next lookup.
//!
//! A *fork* is a dependent join with reducers, which are later members that can run first. An evaluation of a
//! reducer is a *probe*. The state of one evaluation of a fork is in `routing`.

use std::task::Waker;

use crate::engine::node::{ForkNode, InOrder, MemberStats, ReducerNode};
use crate::engine::state::Engine;

/// The lookups that one evaluation of a member is taken to make until it has run, if it follows links.
const CRAWL: f64 = 8.0;
/// A join is always taken to drop this share of its rows, so that no reducer is run on which drops fewer.
const LEAST_DROPPED: f64 = 0.05;

impl MemberStats {
    /// The lookups to expect of one evaluation. Those that still run may not have shown their size.
    pub(crate) fn cost(&self, engine: &Engine) -> f64 {
        let wanted = engine.lookups.borrow().counts(self.operators.clone()).wanted as f64;
        let (started, running) = (self.started.get() as f64, (self.started.get() - self.ended.get()) as f64);
        let assumed = if self.reads_one_document { 1.0 } else { CRAWL };
        (wanted + assumed + (assumed - 1.0) * running) / (1.0 + started)
    }
}

/// The chance that the next evaluation drops its rows, by the rule of succession.
fn drop_rate(ended: u64, passed: u64) -> f64 {
    (1 + ended.saturating_sub(passed)) as f64 / (2 + ended) as f64
}

impl ForkNode {
    /// The rows that a lookup is expected to drop, in a group of so many.
    pub(crate) fn benefit(&self, rows: usize, engine: &Engine) -> f64 {
        let passed = self.survivors.borrow().len() as u64;
        rows as f64 * drop_rate(self.own.ended.get(), passed).max(LEAST_DROPPED) / self.own.cost(engine)
    }

    /// The lookups that it and its reducers have sent.
    pub(crate) fn sent(&self, engine: &Engine) -> u64 {
        let records = std::iter::once(&self.own).chain(self.reducers.iter().map(|reducer| &reducer.record));
        records.map(|record| engine.lookups.borrow().counts(record.operators.clone()).sent).sum()
    }
}

impl ReducerNode {
    /// Whether there is credit left for a probe, beside what those that run are expected to need.
    pub(crate) fn is_affordable(&self, engine: &Engine) -> bool {
        let running = (self.record.started.get() - self.record.ended.get()) as f64;
        let to_come = running * (self.record.cost(engine) - 1.0).max(0.0);
        engine.lookups.borrow_mut().credit_left(self.id) as f64 >= 1.0 + to_come
    }

    /// The rows that a lookup is expected to drop, in a probe that decides so many.
    pub(crate) fn benefit(&self, rows: usize, engine: &Engine) -> f64 {
        let InOrder { first, last } = &self.in_order;
        let ended = self.record.ended.get() + first.ends.get();
        let passed = self.matched.get() + last.rows.get().min(first.ends.get());
        rows as f64 * drop_rate(ended, passed) / self.record.cost(engine)
    }
}

impl Engine {
    /// Schedules the lookups of each reducer that needs no more than it could spare, and stalls the others.
    /// A stall lasts until `has_waited`, so that two reducers cannot pass a row back and forth for ever.
    pub(crate) fn grant_lookups(&self, has_waited: bool) {
        for fork in &self.prepared.forks {
            for reducer in &fork.reducers {
                let backlog = self.lookups.borrow_mut().backlog(reducer.id);
                let pays_off = || {
                    reducer.record.reads_one_document
                        || backlog as f64 <= (reducer.stake.get() * fork.own.cost(self)).ceil()
                };
                let is_stalled = backlog > 0 && !(pays_off() && self.lookups.borrow_mut().grant(reducer.id));
                reducer.is_stalled.update(|was_stalled| is_stalled || (was_stalled && !has_waited));
                if is_stalled {
                    reducer.wakers.take().into_values().for_each(Waker::wake);
                }
            }
        }
    }
}
