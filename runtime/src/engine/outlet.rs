//! The way from the engine to the reader of its rows.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use oxrdf::Term;

use crate::report::RunError;
use crate::table::{Flow, Stop};

/// Rows go to the reader in batches: at once after a pause, else when a batch is full or this old.
const MAX_DELAY: Duration = Duration::from_millis(10);
const BATCH_SIZE: usize = 1_024;

pub(crate) enum Output {
    Rows(Vec<Vec<Option<Term>>>),
    End(Result<(), RunError>),
}

pub(super) struct Outlet {
    reader: tokio::sync::mpsc::Sender<Output>,
    batch: RefCell<Vec<Vec<Option<Term>>>>,
    /// When the batch has to go, however small it is.
    due: Cell<Instant>,
}

impl Outlet {
    pub(super) fn new(reader: tokio::sync::mpsc::Sender<Output>) -> Self {
        Self { reader, batch: RefCell::default(), due: Instant::now().into() }
    }

    /// Sends the batch if it is due; else says when it will be, if it holds anything.
    pub(super) fn flush_if_due(&self) -> Result<Option<Instant>, Stop> {
        let size = self.batch.borrow().len();
        if size == 0 || (size < BATCH_SIZE && Instant::now() < self.due.get()) {
            return Ok((size > 0).then(|| self.due.get()));
        }
        self.reader.blocking_send(Output::Rows(self.batch.take())).map_err(|_| Stop)?;
        self.due.set(Instant::now() + MAX_DELAY);
        Ok(None)
    }

    pub(super) fn end(&self, outcome: Result<(), RunError>) {
        let _ = self.reader.blocking_send(Output::Rows(self.batch.take()));
        let _ = self.reader.blocking_send(Output::End(outcome));
    }

    pub(super) fn push(&self, row: Vec<Option<Term>>) -> Flow {
        self.batch.borrow_mut().push(row);
        self.flush_if_due().map(drop)
    }
}
