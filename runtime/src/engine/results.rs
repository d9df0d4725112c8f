//! The way from the engine to the reader of its rows.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use ldql_web::Terms;
use oxrdf::{Term, TermRef};

use crate::report::RunError;
use crate::table::{Flow, Stop};

/// Rows go to the reader in batches: at once after a pause, else when a batch is full or this old.
const MAX_DELAY: Duration = Duration::from_millis(10);
const BATCH_SIZE: usize = 1_024;
const BATCH_BYTES: usize = 1 << 20;

pub(crate) enum ResultBatch {
    Rows(ResultRows),
    End(Result<(), RunError>),
}

/// Some rows, with each of their terms once. The reader makes owned terms of them, so that the thread which frees
/// those has also allocated them.
#[derive(Default)]
pub(crate) struct ResultRows {
    terms: Terms,
    cells: Vec<Option<u32>>,
    count: usize,
    taken: usize,
}

impl Iterator for ResultRows {
    type Item = Vec<Option<Term>>;

    fn next(&mut self) -> Option<Self::Item> {
        let width = self.cells.len().checked_div(self.count).filter(|_| self.taken < self.count)?;
        let cells = &self.cells[self.taken * width..][..width];
        self.taken += 1;
        Some(cells.iter().map(|cell| cell.map(|number| self.terms.term(number).into_owned())).collect())
    }
}

pub(super) struct ResultChannel {
    reader: tokio::sync::mpsc::Sender<ResultBatch>,
    batch: RefCell<ResultRows>,
    /// When the batch has to go, however small it is.
    due: Cell<Instant>,
}

impl ResultChannel {
    pub(super) fn new(reader: tokio::sync::mpsc::Sender<ResultBatch>) -> Self {
        Self { reader, batch: RefCell::default(), due: Instant::now().into() }
    }

    /// Sends the batch if it is due; else says when it will be, if it holds anything.
    pub(super) fn flush_if_due(&self) -> Result<Option<Instant>, Stop> {
        let batch = self.batch.borrow();
        let (size, bytes) = (batch.count, batch.terms.size() + size_of_val(&*batch.cells));
        drop(batch);
        if size == 0 || (size < BATCH_SIZE && bytes < BATCH_BYTES && Instant::now() < self.due.get()) {
            return Ok((size > 0).then(|| self.due.get()));
        }
        self.reader.blocking_send(ResultBatch::Rows(self.batch.take())).map_err(|_| Stop)?;
        self.due.set(Instant::now() + MAX_DELAY);
        Ok(None)
    }

    pub(super) fn end(&self, outcome: Result<(), RunError>) {
        let _ = self.reader.blocking_send(ResultBatch::Rows(self.batch.take()));
        let _ = self.reader.blocking_send(ResultBatch::End(outcome));
    }

    pub(super) fn push<'t>(&self, row: impl Iterator<Item = Option<TermRef<'t>>>) -> Flow {
        let mut batch = self.batch.borrow_mut();
        let ResultRows { terms, cells, count, .. } = &mut *batch;
        cells.extend(row.map(|cell| cell.map(|term| terms.intern(term))));
        *count += 1;
        drop(batch);
        self.flush_if_due().map(drop)
    }
}
