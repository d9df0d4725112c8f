//! What a run learns about rows that can add nothing to the answer, so that their lookups are withdrawn.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::task::{Poll, Waker};

use super::Engine;
use super::node::{Env, Node};
use crate::table::{Flow, Layout, Row, Sink, Table};

/// The keys of a semi-join, and which of them have their match.
pub(super) struct PendingKeys {
    keys: Table,
    has_match: Vec<bool>,
    unmatched: usize,
}

impl PendingKeys {
    pub(super) fn new(key: &Layout) -> Self {
        Self { keys: Table::new(key), has_match: Vec::new(), unmatched: 0 }
    }

    /// The number of the key of `row`, which is pending if it is new.
    pub(super) fn add(&mut self, row: &Row) -> usize {
        self.keys.find(row).unwrap_or_else(|| {
            self.has_match.push(false);
            self.unmatched += 1;
            self.keys.push(row)
        })
    }

    /// Says whether this is the first match of the key.
    pub(super) fn note_match(&mut self, key: usize) -> bool {
        let is_first = !std::mem::replace(&mut self.has_match[key], true);
        self.unmatched -= usize::from(is_first);
        is_first
    }

    pub(super) fn note_row(&mut self, joined: &Row) {
        if let Some(key) = self.keys.find(joined) {
            self.note_match(key);
        }
    }

    pub(super) fn has_match(&self, key: usize) -> bool {
        self.has_match[key]
    }

    pub(super) fn are_all_matched(&self) -> bool {
        self.unmatched == 0
    }
}

/// A semi-join between two sources of a pipeline, whatever steps stand between them. One gives the keys. Once it
/// is complete and every key has a match, the other is cancelled.
pub(super) struct SemiJoin {
    pending: RefCell<PendingKeys>,
    has_all_keys: Cell<bool>,
    waker: Cell<Option<Waker>>,
}

impl SemiJoin {
    pub(super) fn new(key: &Layout) -> Self {
        Self { pending: PendingKeys::new(key).into(), has_all_keys: Cell::new(false), waker: Cell::new(None) }
    }

    /// `waker` is woken when the last key has come.
    fn is_over(&self, waker: &Waker) -> bool {
        self.waker.set(Some(waker.clone()));
        self.has_all_keys.get() && self.pending.borrow().are_all_matched()
    }
}

impl Engine {
    pub(super) async fn key_source(
        &self,
        source: &Node,
        semi_join: &SemiJoin,
        env: &Env,
        out: Sink<'_>,
    ) -> Flow {
        let note_key = |row: &Row| {
            semi_join.pending.borrow_mut().add(row);
            out(row)
        };
        self.run(source, env, &note_key).await?;
        semi_join.has_all_keys.set(true);
        semi_join.waker.take().into_iter().for_each(Waker::wake);
        Ok(())
    }

    pub(super) async fn match_source(
        &self,
        source: &Node,
        semi_join: &SemiJoin,
        env: &Env,
        out: Sink<'_>,
    ) -> Flow {
        let answer = |row: &Row| {
            // A match can come before its key.
            let key = semi_join.pending.borrow_mut().add(row);
            semi_join.pending.borrow_mut().note_match(key);
            out(row)
        };
        let mut rows = self.run(source, env, &answer);
        poll_fn(|task| match rows.as_mut().poll(task) {
            Poll::Pending if semi_join.is_over(task.waker()) => Poll::Ready(Ok(())),
            other => other,
        })
        .await
    }
}

/// The values that the right side of a hash join has for some variables. Once that side is complete, an
/// earlier dependent join drops the rows with other values. So the run decides which of two parts narrows
/// the other, and the plan need not guess.
pub(super) struct RuntimeFilter {
    values: RefCell<Table>,
    is_closed: Cell<bool>,
    waker: Cell<Option<Waker>>,
}

impl RuntimeFilter {
    pub(super) fn new(key: &Layout) -> Self {
        Self { values: Table::new(key).into(), is_closed: Cell::new(false), waker: Cell::new(None) }
    }

    pub(super) fn add(&self, row: &Row) {
        self.values.borrow_mut().insert(row);
    }

    pub(super) fn close(&self) {
        self.is_closed.set(true);
        self.waker.take().into_iter().for_each(Waker::wake);
    }

    /// `waker` is woken when it closes.
    pub(super) fn is_closed(&self, waker: &Waker) -> bool {
        self.waker.set(Some(waker.clone()));
        self.is_closed.get()
    }

    pub(super) fn passes(&self, row: &Row) -> bool {
        !self.is_closed.get() || self.values.borrow().find(row).is_some()
    }
}
