//! The way from the engine to the reader of its rows.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use oxrdf::Term;

use crate::report::RunError;
use crate::table::{Flow, Stop};

/// Rows go to the reader in batches: at once after a pause, else when a batch is full or this old.
const MAX_DELAY: Duration = Duration::from_millis(10);
const BATCH_SIZE: usize = 1_024;
const BATCH_BYTES: usize = 1 << 20;

pub(crate) enum ResultBatch {
    Rows(Vec<Vec<Option<Term>>>),
    End(Result<(), RunError>),
}

pub(super) struct ResultChannel {
    reader: tokio::sync::mpsc::Sender<ResultBatch>,
    batch: RefCell<Vec<Vec<Option<Term>>>>,
    bytes: Cell<usize>,
    /// When the batch has to go, however small it is.
    due: Cell<Instant>,
}

impl ResultChannel {
    pub(super) fn new(reader: tokio::sync::mpsc::Sender<ResultBatch>) -> Self {
        Self { reader, batch: RefCell::default(), bytes: Cell::new(0), due: Instant::now().into() }
    }

    /// Sends the batch if it is due; else says when it will be, if it holds anything.
    pub(super) fn flush_if_due(&self) -> Result<Option<Instant>, Stop> {
        let size = self.batch.borrow().len();
        if size == 0
            || (size < BATCH_SIZE && self.bytes.get() < BATCH_BYTES && Instant::now() < self.due.get())
        {
            return Ok((size > 0).then(|| self.due.get()));
        }
        self.reader.blocking_send(ResultBatch::Rows(self.batch.take())).map_err(|_| Stop)?;
        self.bytes.set(0);
        self.due.set(Instant::now() + MAX_DELAY);
        Ok(None)
    }

    pub(super) fn end(&self, outcome: Result<(), RunError>) {
        let _ = self.reader.blocking_send(ResultBatch::Rows(self.batch.take()));
        let _ = self.reader.blocking_send(ResultBatch::End(outcome));
    }

    pub(super) fn push(&self, row: Vec<Option<Term>>) -> Flow {
        let text = row.iter().flatten().map(|term| match term {
            Term::NamedNode(iri) => iri.as_str().len(),
            Term::Literal(literal) => literal.value().len() + literal.datatype().as_str().len(),
            Term::BlankNode(_) => 0,
            #[allow(unreachable_patterns, reason = "a program can turn on `oxrdf/rdf-12`")]
            _ => 0,
        });
        self.bytes.update(|bytes| bytes + size_of_val(&*row) + text.sum::<usize>());
        self.batch.borrow_mut().push(row);
        self.flush_if_due().map(drop)
    }
}
