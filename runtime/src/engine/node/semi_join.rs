//! Semi-joins. Where only some variables of one side of a join are read, each of their values needs one match.
//! Once every key has one, the crawl that looks for matches is cancelled.

use std::cell::{Cell, RefCell};
use std::task::Waker;

use crate::table::{Layout, Row, Table};

/// The keys of a semi-join, and which of them have their match.
pub(crate) struct PendingKeys {
    keys: Table,
    has_match: Vec<bool>,
    unmatched: usize,
}

impl PendingKeys {
    pub(crate) fn new(key: &Layout) -> Self {
        Self { keys: Table::new(key), has_match: Vec::new(), unmatched: 0 }
    }

    /// The number of the key of `row`, which is pending if it is new.
    pub(crate) fn add(&mut self, row: &Row) -> usize {
        self.keys.find(row).unwrap_or_else(|| {
            self.has_match.push(false);
            self.unmatched += 1;
            self.keys.push(row)
        })
    }

    /// Says whether this is the first match of the key.
    pub(crate) fn note_match(&mut self, key: usize) -> bool {
        let is_first = !std::mem::replace(&mut self.has_match[key], true);
        self.unmatched -= usize::from(is_first);
        is_first
    }

    pub(crate) fn note_row(&mut self, joined: &Row) {
        if let Some(key) = self.keys.find(joined) {
            self.note_match(key);
        }
    }

    pub(crate) fn has_match(&self, key: usize) -> bool {
        self.has_match[key]
    }

    pub(crate) fn are_all_matched(&self) -> bool {
        self.unmatched == 0
    }
}

/// A semi-join between two sources of a pipeline, whatever steps stand between them. One gives the keys. Once it
/// is complete and every key has a match, the other is cancelled.
pub(crate) struct SemiJoin {
    pending: RefCell<PendingKeys>,
    has_all_keys: Cell<bool>,
    waker: Cell<Option<Waker>>,
}

impl SemiJoin {
    pub(crate) fn new(key: &Layout) -> Self {
        Self { pending: PendingKeys::new(key).into(), has_all_keys: Cell::new(false), waker: Cell::new(None) }
    }

    pub(crate) fn add_key(&self, row: &Row) {
        self.pending.borrow_mut().add(row);
    }

    /// No more keys come.
    pub(crate) fn close(&self) {
        self.has_all_keys.set(true);
        self.waker.take().into_iter().for_each(Waker::wake);
    }

    /// A match can come before its key.
    pub(crate) fn add_match(&self, row: &Row) {
        let pending = &mut *self.pending.borrow_mut();
        let key = pending.add(row);
        pending.note_match(key);
    }

    /// `waker` is woken when the last key has come.
    pub(crate) fn is_over(&self, waker: &Waker) -> bool {
        self.waker.set(Some(waker.clone()));
        self.has_all_keys.get() && self.pending.borrow().are_all_matched()
    }
}
