//! How many requests a run may send, and how much memory it may take.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use ldql_read::Memory;

const SPENT: &str = "--max-lookups ran out";

/// Counts the HTTP requests of one run, and the bytes that are on their way to it.
#[derive(Debug)]
pub struct Budget {
    most: u64,
    sent: AtomicU64,
    has_refused: AtomicBool,
    /// The responses that `--cache-for` has spared a request, and the age of the oldest in seconds.
    reused: [AtomicU64; 2],
    memory: Memory,
}

impl Budget {
    /// A budget of `most` requests and `max_memory` bytes.
    pub fn new(most: u64, max_memory: usize) -> Self {
        Self {
            most,
            sent: AtomicU64::new(0),
            has_refused: AtomicBool::new(false),
            reused: Default::default(),
            memory: Memory::new(max_memory),
        }
    }

    /// The memory.
    #[inline]
    pub fn memory(&self) -> &Memory {
        &self.memory
    }

    /// The requests so far.
    pub fn sent(&self) -> u64 {
        self.sent.load(Relaxed)
    }

    /// How many responses were reused past their lifetime, and the age of the oldest in seconds.
    pub fn reused(&self) -> [u64; 2] {
        self.reused.each_ref().map(|own| own.load(Relaxed))
    }

    pub(crate) fn note_reuse(&self, age: Duration) {
        self.reused[0].fetch_add(1, Relaxed);
        self.reused[1].fetch_max(age.as_secs(), Relaxed);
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
