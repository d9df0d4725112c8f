//! Counts the memory of a run, for `--max-memory`.
//!
//! Whatever grows with the data holds a [`Reservation`]. A run has one thread, so the sum is that thread's.
//! The figures are estimates: what the entries take, with the spare room that their collection has on average.

use std::cell::Cell;

thread_local! {
    static RESERVED: Cell<usize> = const { Cell::new(0) };
}

/// A memory reservation: some bytes, which count until it is dropped.
#[derive(Debug, Default)]
pub(crate) struct Reservation(Cell<usize>);

/// The sum of all reservations, and three fifths more: while a collection grows, its old and its new memory are both in use.
pub(crate) fn reserved() -> usize {
    RESERVED.get() / 5 * 8
}

impl Reservation {
    pub(crate) fn of(bytes: usize) -> Self {
        let reservation = Self::default();
        reservation.add(bytes);
        reservation
    }

    pub(crate) fn add(&self, bytes: usize) {
        self.set(self.0.get() + bytes);
    }

    /// Adds one entry of a vector or a hash table, which doubles when it is full.
    pub(crate) fn add_entry(&self, bytes: usize) {
        self.add(bytes + bytes / 2);
    }

    pub(crate) fn set(&self, bytes: usize) {
        let before = self.0.replace(bytes);
        RESERVED.set((RESERVED.get() + bytes).saturating_sub(before));
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.set(0);
    }
}
