//! Bounds how long a join holds lookups back. Without that, one server that hangs would keep rows from
//! coming that other servers could give.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::task::Waker;
use std::time::{Duration, Instant};

/// A join that has made no progress for so long starts what it has held back.
const PATIENCE: Duration = Duration::from_secs(1);

/// The evaluations to wake at a given time.
#[derive(Default)]
pub(super) struct Alarms(RefCell<BTreeMap<Instant, Vec<Waker>>>);

impl Alarms {
    pub(super) fn next(&self) -> Option<Instant> {
        self.0.borrow().keys().next().copied()
    }

    pub(super) fn ring(&self) {
        while self.next().is_some_and(|time| time <= Instant::now()) {
            let due = self.0.borrow_mut().pop_first();
            due.into_iter().flat_map(|(_, wakers)| wakers).for_each(Waker::wake);
        }
    }
}

/// The timer of one evaluation.
#[derive(Default)]
pub(super) struct Timer {
    has_progressed: Cell<bool>,
    alarm: Cell<Option<Instant>>,
}

impl Timer {
    pub(super) fn note_progress(&self) {
        self.has_progressed.set(true);
    }

    /// For an evaluation that holds something back: whether it has waited long enough. If not, `waker` is
    /// woken to ask again.
    pub(super) fn is_overdue(&self, alarms: &Alarms, waker: &Waker) -> bool {
        let now = Instant::now();
        if self.alarm.get().is_some_and(|time| now < time) {
            return false;
        }
        let has_progressed = self.has_progressed.take();
        if self.alarm.take().is_some() && !has_progressed {
            return true;
        }
        self.alarm.set(Some(now + PATIENCE));
        alarms.0.borrow_mut().entry(now + PATIENCE).or_default().push(waker.clone());
        false
    }
}
