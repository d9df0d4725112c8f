//! How many requests a run may send, and how much memory it may take.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};

const SPENT: &str = "--max-lookups ran out";

/// Counts the HTTP requests of one run, and the bytes that are on their way to it.
#[derive(Debug)]
pub struct Budget {
    most: u64,
    sent: AtomicU64,
    has_refused: AtomicBool,
    max_memory: usize,
    held: AtomicUsize,
}

/// Bytes on their way to a run. They count until it is dropped.
#[derive(Debug)]
pub struct Held {
    budget: Arc<Budget>,
    bytes: usize,
}

impl Budget {
    /// A budget of `most` requests and `max_memory` bytes.
    pub fn new(most: u64, max_memory: usize) -> Self {
        Self {
            most,
            sent: AtomicU64::new(0),
            has_refused: AtomicBool::new(false),
            max_memory,
            held: AtomicUsize::new(0),
        }
    }

    /// The most bytes.
    pub fn max_memory(&self) -> usize {
        self.max_memory
    }

    /// Whether the bytes on their way, and those that the run has `in_use`, are within the budget.
    #[inline]
    pub fn has_room_for(&self, in_use: impl FnOnce() -> usize) -> bool {
        self.max_memory == usize::MAX || self.held.load(Relaxed) + in_use() <= self.max_memory
    }

    /// Counts bytes that are on their way.
    pub fn hold(self: &Arc<Self>, bytes: usize) -> Held {
        self.held.fetch_add(bytes, Relaxed);
        Held { budget: Arc::clone(self), bytes }
    }

    /// The requests so far.
    pub fn sent(&self) -> u64 {
        self.sent.load(Relaxed)
    }

    /// Whether a request had to be refused.
    pub fn has_refused(&self) -> bool {
        self.has_refused.load(Relaxed)
    }

    /// Whether a lookup failed because a request was refused to it, or to a context or `robots.txt` for it.
    pub fn is_blamed_by(&self, reason: &str) -> bool {
        self.has_refused() && reason.ends_with(SPENT)
    }

    /// Counts a request that is about to be sent, unless none is left.
    pub(crate) fn spend(&self) -> Result<(), String> {
        if self.sent.fetch_update(Relaxed, Relaxed, |sent| (sent < self.most).then_some(sent + 1)).is_err() {
            self.has_refused.store(true, Relaxed);
            return Err(SPENT.to_owned());
        }
        Ok(())
    }
}

impl Held {
    /// Counts more bytes. If they do not fit, they count for good, so that the run finds its memory spent.
    pub(crate) fn grow(&mut self, bytes: usize) -> Result<(), String> {
        self.budget.held.fetch_add(bytes, Relaxed);
        if !self.budget.has_room_for(|| 0) {
            self.budget.held.fetch_add(self.budget.max_memory, Relaxed);
            return Err("--max-memory ran out".to_owned());
        }
        self.bytes += bytes;
        Ok(())
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        self.budget.held.fetch_sub(self.bytes, Relaxed);
    }
}
