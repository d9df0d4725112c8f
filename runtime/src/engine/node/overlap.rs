//! What the evaluations of one `MATCH` from many seeds know together.
//!
//! Each evaluation first works alone, which is cheapest while they read different documents. Once they have read
//! the same triples many times over, they share their work in one of two ways: those that come to the same
//! frontier use one [`SharedDataset`], and the others use one [`JointWalk`].

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::automaton::Position;
use super::joint_walk::JointWalk;
use super::shared_dataset::SharedDataset;
use crate::graph::Graph;
use crate::memory::Reservation;
use crate::pattern::Relevance;

/// The evaluations may read so many triples for each term of the run, and `FREE_READS` more, before they share.
const READS_PER_TERM: usize = 8;
const FREE_READS: usize = 4_096;
/// So many evaluations go on from one frontier by themselves. A shared dataset is kept to the end of the run.
const MAX_ALONE: u8 = 4;

#[derive(Default)]
pub(crate) struct Overlap {
    /// Present if a joint walk can leave documents out.
    pub(crate) relevance: Option<Relevance>,
    pub(crate) joint_walk: RefCell<Option<Rc<JointWalk>>>,
    /// How many joint walks have been started.
    pub(crate) starts: Cell<u8>,
    pub(crate) has_given_up: Cell<bool>,
    reads: Cell<usize>,
    is_large: Cell<bool>,
    frontiers: RefCell<FxHashMap<Vec<Position>, Arrivals>>,
    reservation: Reservation,
}

/// The evaluations that have come to one frontier.
#[derive(Default)]
struct Arrivals {
    count: u8,
    dataset: Option<Rc<SharedDataset>>,
}

impl Overlap {
    pub(crate) fn new(relevance: Option<Relevance>) -> Self {
        Self { relevance, ..Self::default() }
    }

    /// Notes that an evaluation is about to read a document, in a run that has so many `terms`.
    pub(crate) fn note_read(&self, document: &Graph, terms: usize) {
        self.reads.update(|reads| reads.saturating_add(1 + document.triples().len()));
        self.is_large.update(|was| was || self.reads.get() > READS_PER_TERM * terms + FREE_READS);
    }

    /// Whether the evaluations should share their work.
    pub(crate) fn is_large(&self) -> bool {
        self.is_large.get()
    }

    /// Notes that all which an evaluation selects lies beyond `frontier`. If that holds for many, they share a dataset.
    pub(crate) fn arrive(
        &self,
        frontier: Vec<Position>,
        new: impl FnOnce() -> Rc<SharedDataset>,
    ) -> Option<Rc<SharedDataset>> {
        let size = size_of::<(Vec<Position>, Arrivals)>() + size_of_val(&*frontier);
        let mut frontiers = self.frontiers.borrow_mut();
        let arrivals = frontiers.entry(frontier).or_default();
        if arrivals.count == 0 {
            self.reservation.add_entry(size);
        }
        arrivals.count = arrivals.count.saturating_add(1);
        (arrivals.count > MAX_ALONE).then(|| Rc::clone(arrivals.dataset.get_or_insert_with(new)))
    }
}
