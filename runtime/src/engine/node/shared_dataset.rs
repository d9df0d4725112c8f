//! One dataset for the evaluations of a `MATCH` that select the same documents, such as the colleagues of people
//! with one employer. A producer selects it once, and matches the pattern once for each *key*: the values that an
//! evaluation gives to the pattern's inputs.

use std::cell::{Cell, RefCell};
use std::task::Waker;

use crate::memory::Reservation;
use crate::pattern::Matcher;
use crate::table::{Layout, Row, Table};

pub(crate) struct SharedDataset {
    pub(crate) keys: RefCell<Table>,
    /// How many of the keys the producer has taken up, and how many of those have all their rows.
    pub(crate) taken: Cell<usize>,
    pub(crate) settled: Cell<usize>,
    pub(crate) rows: RefCell<Table>,
    /// The subscribers to wake, by the number of their key.
    subscribers: RefCell<Vec<Vec<Waker>>>,
    /// How many subscribers need more than the documents so far.
    demand: Cell<usize>,
    producer: RefCell<Option<Waker>>,
    reservation: Reservation,
}

/// Keeps the producer looking up documents.
pub(crate) struct Demand<'a>(&'a SharedDataset);

impl SharedDataset {
    pub(crate) fn new(matcher: &Matcher) -> Self {
        Self {
            keys: Table::new(&Layout::set(&matcher.inputs())).into(),
            taken: Cell::new(0),
            settled: Cell::new(0),
            rows: Table::new(&Layout::new(&matcher.inputs(), &matcher.outputs())).into(),
            subscribers: RefCell::default(),
            demand: Cell::new(0),
            producer: RefCell::default(),
            reservation: Reservation::of(size_of::<Self>()),
        }
    }

    /// The number of the key of `given`.
    pub(crate) fn key(&self, given: &Row) -> usize {
        let known = self.keys.borrow().find(given);
        known.unwrap_or_else(|| {
            self.subscribers.borrow_mut().push(Vec::new());
            self.wake_producer();
            self.keys.borrow_mut().push(given)
        })
    }

    pub(crate) fn subscribe(&self, key: usize, waker: &Waker) {
        self.reservation.add_entry(size_of::<Vec<Waker>>() + size_of::<Waker>());
        self.subscribers.borrow_mut()[key].push(waker.clone());
    }

    pub(crate) fn demand(&self) -> Demand<'_> {
        self.demand.update(|count| count + 1);
        self.wake_producer();
        Demand(self)
    }

    /// Whether anybody needs more documents. `producer` is woken when that changes, and for each new key.
    pub(crate) fn is_in_demand(&self, producer: &Waker) -> bool {
        self.producer.borrow_mut().get_or_insert_with(|| producer.clone());
        self.demand.get() > 0
    }

    pub(crate) fn add_row(&self, row: &Row) {
        self.rows.borrow_mut().push(row);
        self.keys.borrow().find(row).into_iter().for_each(|key| self.wake(key));
    }

    /// The next key for the producer to match the pattern for.
    pub(crate) fn take_key(&self, blank: &Row) -> Option<Row> {
        let (key, keys) = (self.taken.get(), self.keys.borrow());
        (key < keys.len()).then_some(())?;
        self.taken.set(key + 1);
        self.wake(key);
        keys.merged(key, blank)
    }

    /// The keys that have been taken get no more rows.
    pub(crate) fn settle(&self) {
        let keys = self.settled.replace(self.taken.get())..self.taken.get();
        self.subscribers.borrow_mut()[keys].iter_mut().flat_map(std::mem::take).for_each(Waker::wake);
    }

    fn wake(&self, key: usize) {
        self.subscribers.borrow()[key].iter().for_each(Waker::wake_by_ref);
    }

    fn wake_producer(&self) {
        self.producer.take().into_iter().for_each(Waker::wake);
    }
}

impl Drop for Demand<'_> {
    fn drop(&mut self) {
        self.0.demand.update(|count| count - 1);
        self.0.wake_producer();
    }
}
