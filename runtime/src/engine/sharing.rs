//! Evaluations that several operators wait for. One producer fills a table, and each subscriber reads
//! the rows that have its key.

use super::node::{Env, JointWalk, Match, Seeds, SharedDataset};
use crate::table::{Layout, Table};
use futures_util::future::{AbortHandle, AbortRegistration};
use rustc_hash::FxHashMap;
use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::task::Waker;

/// A producer is cancelled when its last subscriber leaves, to save its lookups, and starts over if
/// another comes. After so many starts it is left to finish, which bounds the repeated work.
pub(super) const MAX_STARTS: u8 = 8;

#[derive(Default)]
pub(super) struct Sharing {
    pub(super) evaluations: RefCell<FxHashMap<(usize, Env), Rc<SharedEvaluation>>>,
    jobs: RefCell<Vec<Job>>,
}

/// A producer that is yet to be started.
pub(super) enum Job {
    Rows(RowProducer),
    /// With the seeds of one of its subscribers.
    Dataset(Rc<Match>, Rc<SharedDataset>, Seeds),
    Walk(Rc<Match>, Rc<JointWalk>),
}

pub(super) struct RowProducer {
    pub(super) number: usize,
    pub(super) env: Env,
    pub(super) evaluation: Rc<SharedEvaluation>,
    pub(super) abort: AbortRegistration,
}

pub(super) struct SharedEvaluation {
    pub(super) rows: RefCell<Table>,
    pub(super) is_done: Cell<bool>,
    /// The subscribers to wake, by the hash of their key.
    pub(super) wakers: RefCell<FxHashMap<u64, Vec<Waker>>>,
    pub(super) subscribers: Cell<usize>,
    pub(super) producer: RefCell<Option<AbortHandle>>,
    pub(super) starts: Cell<u8>,
}

impl SharedEvaluation {
    pub(super) fn new(layout: &Layout) -> Self {
        Self {
            rows: RefCell::new(Table::new(layout)),
            is_done: Cell::new(false),
            wakers: RefCell::default(),
            subscribers: Cell::new(0),
            producer: RefCell::new(None),
            starts: Cell::new(0),
        }
    }
}

impl Sharing {
    pub(super) fn spawn(&self, job: Job) {
        self.jobs.borrow_mut().push(job);
    }

    pub(super) fn has_jobs(&self) -> bool {
        !self.jobs.borrow().is_empty()
    }

    pub(super) fn take_jobs(&self) -> Vec<Job> {
        self.jobs.take()
    }
}
