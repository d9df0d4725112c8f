//! Bounds how long a join holds lookups back. Without that, one server that hangs would keep rows from
//! coming that other servers could give.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::task::Waker;
use std::time::{Duration, Instant};

/// A join that has made no progress for so long starts what it has held back.
const PATIENCE: Duration = Duration::from_secs(1);

/// The evaluations to wake at a given time.
pub(super) struct Alarms {
    wakers: RefCell<BTreeMap<Instant, Vec<Waker>>>,
    /// Present in a replay, where time passes only by `skip`.
    virtual_time: Option<Cell<Instant>>,
}

impl Alarms {
    pub(super) fn new(is_replay: bool) -> Self {
        Self { wakers: RefCell::default(), virtual_time: is_replay.then(|| Instant::now().into()) }
    }

    fn now(&self) -> Instant {
        self.virtual_time.as_ref().map_or_else(Instant::now, Cell::get)
    }

    pub(super) fn next(&self) -> Option<Instant> {
        self.wakers.borrow().keys().next().copied()
    }

    /// In a replay, lets the time pass until the next alarm.
    pub(super) fn skip(&self) {
        self.virtual_time.iter().zip(self.next()).for_each(|(time, next)| time.set(next));
    }

    pub(super) fn ring(&self) {
        while self.next().is_some_and(|time| time <= self.now()) {
            let due = self.wakers.borrow_mut().pop_first();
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
        let now = alarms.now();
        if self.alarm.get().is_some_and(|time| now < time) {
            return false;
        }
        let has_progressed = self.has_progressed.take();
        if self.alarm.take().is_some() && !has_progressed {
            return true;
        }
        self.alarm.set(Some(now + PATIENCE));
        alarms.wakers.borrow_mut().entry(now + PATIENCE).or_default().push(waker.clone());
        false
    }
}
