//! What all evaluations of one run share.

use super::alarms::Alarms;
use super::batches::Batches;
use super::node::Seeds;
use super::prepare::Prepared;
use super::results::ResultChannel;
use super::sharing::Sharing;
use crate::lookup::LookupTable;
use crate::lookup::Status;
use crate::memory::Reservation;
use crate::sparql::RunContext;
use crate::table::Row;
use crate::term::TermId;
use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Instant;

pub(super) struct Engine {
    pub(super) prepared: Prepared,
    pub(super) lookups: RefCell<LookupTable>,
    pub(super) sharing: Sharing,
    pub(super) batches: Batches,
    pub(super) alarms: Alarms,
    pub(super) context: Rc<RunContext>,
    pub(super) results: ResultChannel,
    pub(super) start: Instant,
    /// For what is kept until the end of the run.
    pub(super) reservation: Reservation,
    pub(super) has_solutions: Cell<bool>,
    /// How many distinct rows have come to `OFFSET`.
    pub(super) distinct_rows: Cell<usize>,
    /// How many distinct rows a ranked plan has found.
    pub(super) sorted_rows: Cell<usize>,
}

impl Engine {
    pub(super) fn blank(&self) -> Row {
        Row::unbound(self.prepared.width)
    }

    pub(super) fn seeds<'a>(&'a self, seeds: &'a Seeds) -> &'a [TermId] {
        match seeds {
            Seeds::Context(seed) | Seeds::Value(_, seed) => std::slice::from_ref(seed),
            Seeds::List(number) => &self.prepared.seed_lists[*number],
        }
    }

    /// Notes which documents gave a row the values that may be looked up for it.
    #[inline]
    pub(super) fn note_givers(&self, row: &Row) {
        if !row.provenance.is_empty() {
            for (variable, value) in self.prepared.watched.iter().filter_map(|own| Some((own, row[own]?))) {
                self.context.tracker.note_giver(variable, value, &row.provenance);
            }
        }
    }

    pub(super) fn status(&self, iri: TermId) -> Status {
        self.lookups.borrow_mut().status(iri, &self.context.terms.borrow())
    }
}
