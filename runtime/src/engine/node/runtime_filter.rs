//! Runtime filters: a join whose one side is complete tells earlier joins which rows cannot match.

use crate::table::{Layout, Row, Table};
use std::cell::{Cell, RefCell};
use std::task::Waker;

/// The values that the right side of a hash join has for some variables. Once that side is complete, an
/// earlier dependent join drops the rows with other values. So the run decides which of two parts narrows
/// the other, and the plan need not guess.
pub(crate) struct RuntimeFilter {
    values: RefCell<Table>,
    is_closed: Cell<bool>,
    waker: Cell<Option<Waker>>,
}

impl RuntimeFilter {
    pub(crate) fn new(key: &Layout) -> Self {
        Self { values: Table::new(key).into(), is_closed: Cell::new(false), waker: Cell::new(None) }
    }

    pub(crate) fn add(&self, row: &Row) {
        self.values.borrow_mut().insert(row);
    }

    pub(crate) fn close(&self) {
        self.is_closed.set(true);
        self.waker.take().into_iter().for_each(Waker::wake);
    }

    /// `waker` is woken when it closes.
    pub(crate) fn is_closed(&self, waker: &Waker) -> bool {
        self.waker.set(Some(waker.clone()));
        self.is_closed.get()
    }

    pub(crate) fn passes(&self, row: &Row) -> bool {
        !self.is_closed.get() || self.values.borrow().find(row).is_some()
    }
}
