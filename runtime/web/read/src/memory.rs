//! A run's budget of memory, from which downloads and readers take what they need before they use it.
//!
//! The figures are estimates. A vector counts twice, since it is copied when it grows.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytes::Bytes;

/// So much is taken from the budget at once, so that not every triple has to touch it.
const BLOCK: usize = 4 << 10;

/// The memory of one run. Clones share it.
#[derive(Clone, Debug)]
pub struct Memory(Arc<MemoryAccount>);

#[derive(Debug)]
struct MemoryAccount {
    most: usize,
    held: AtomicUsize,
    /// What the engine last said that it uses.
    in_use: AtomicUsize,
}

/// Bytes that count towards a [`Memory`] until it is dropped.
#[derive(Debug)]
pub struct Held {
    memory: Memory,
    taken: usize,
    used: usize,
}

impl Default for Memory {
    /// No limit.
    fn default() -> Self {
        Self::new(usize::MAX)
    }
}

impl Memory {
    /// A budget of `most` bytes.
    pub fn new(most: usize) -> Self {
        Self(Arc::new(MemoryAccount { most, held: AtomicUsize::new(0), in_use: AtomicUsize::new(0) }))
    }

    /// The most bytes.
    pub fn most(&self) -> usize {
        self.0.most
    }

    /// Notes what the engine has `in_use`, and says whether that fits beside all that is held.
    #[inline]
    pub fn has_room_for(&self, in_use: impl FnOnce() -> usize) -> bool {
        self.0.most == usize::MAX || {
            self.0.in_use.store(in_use(), Relaxed);
            self.is_kept_to()
        }
    }

    fn is_kept_to(&self) -> bool {
        self.0.held.load(Relaxed).saturating_add(self.0.in_use.load(Relaxed)) <= self.0.most
    }

    /// Counts bytes that exist already, whether or not they fit.
    pub fn hold(&self, bytes: usize) -> Held {
        self.0.held.fetch_add(bytes, Relaxed);
        Held { memory: self.clone(), taken: bytes, used: bytes }
    }

    /// Counts bytes that are about to be needed, if they fit.
    pub fn take(&self, bytes: usize) -> Result<Held, String> {
        let mut held = self.hold(0);
        held.grow(bytes).map(|()| held)
    }
}

impl Held {
    /// Counts more bytes. If they do not fit, the budget is spent for good, so that the run ends.
    #[inline]
    pub fn grow(&mut self, bytes: usize) -> Result<(), String> {
        self.set(self.used.saturating_add(bytes))
    }

    /// As `grow`, to a total. What a smaller total frees is kept for later growth.
    #[inline]
    pub(crate) fn set(&mut self, bytes: usize) -> Result<(), String> {
        self.used = bytes;
        if bytes <= self.taken || self.memory.most() == usize::MAX { Ok(()) } else { self.take_more() }
    }

    fn take_more(&mut self) -> Result<(), String> {
        let account = &self.memory.0;
        let more = (self.used - self.taken).max(BLOCK).min(account.most);
        account.held.fetch_add(more, Relaxed);
        if self.used > account.most || !self.memory.is_kept_to() {
            account.held.fetch_sub(more, Relaxed);
            account.held.fetch_or(1 << (usize::BITS - 1), Relaxed);
            return Err("--max-memory ran out".to_owned());
        }
        self.taken += more;
        Ok(())
    }

    /// Adds an item to a vector, and counts the room that this makes.
    pub(crate) fn push<T>(&mut self, items: &mut Vec<T>, item: T) -> Result<(), String> {
        if items.len() == items.capacity() {
            self.grow((2 * items.len()).max(4) * size_of::<T>())?;
        }
        items.push(item);
        Ok(())
    }

    pub(crate) fn memory(&self) -> &Memory {
        &self.memory
    }

    /// Bytes that go on counting for as long as they are used.
    pub fn keep_with(self, content: Vec<u8>) -> Bytes {
        Bytes::from_owner(Counted { _held: self.memory.hold(content.len()), content })
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        if self.taken > 0 {
            self.memory.0.held.fetch_sub(self.taken, Relaxed);
        }
    }
}

struct Counted {
    content: Vec<u8>,
    _held: Held,
}

impl AsRef<[u8]> for Counted {
    fn as_ref(&self) -> &[u8] {
        &self.content
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_dropped_is_free_again() {
        let memory = Memory::new(100_000);
        for _ in 0..3 {
            memory.take(90_000).unwrap();
        }
        assert!(memory.has_room_for(|| 100_000));
    }

    #[test]
    fn a_refusal_spends_the_budget_for_good() {
        let memory = Memory::new(100_000);
        assert!(memory.has_room_for(|| 60_000));
        assert_eq!(memory.take(50_000).unwrap_err(), "--max-memory ran out");
        assert!(!memory.has_room_for(|| 0));
    }
}
