//! Slow start for a semi-join. Each key needs only one match, so it starts with one candidate, and takes two
//! more whenever one has failed.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

/// The candidates are the groups of a dependent join.
#[derive(Default)]
pub(super) struct SlowStart {
    keys: FxHashMap<usize, KeyWindow>,
    /// The keys that may have both room for a candidate and one that is held.
    released: Vec<usize>,
    held: usize,
}

struct KeyWindow {
    room: usize,
    held: VecDeque<usize>,
}

impl SlowStart {
    /// Whether `group` may start now, as a candidate for `key`. If not, it is held.
    pub(super) fn admit(&mut self, key: usize, group: usize) -> bool {
        let window = self.keys.entry(key).or_insert(KeyWindow { room: 1, held: VecDeque::new() });
        if window.room == 0 {
            window.held.push_back(group);
            self.held += 1;
            return false;
        }
        window.room -= 1;
        true
    }

    /// A candidate for `key` has ended.
    pub(super) fn release(&mut self, key: usize) {
        self.keys.entry(key).and_modify(|window| window.room += 2);
        self.released.push(key);
    }

    /// Makes room for all that is held.
    pub(super) fn release_all(&mut self) {
        for (key, window) in &mut self.keys {
            window.room += window.held.len();
            self.released.push(*key);
        }
    }

    /// A held group that may ask again.
    pub(super) fn resume(&mut self) -> Option<usize> {
        loop {
            let window = self.keys.get_mut(self.released.last()?).filter(|window| window.room > 0);
            if let Some(group) = window.and_then(|window| window.held.pop_front()) {
                self.held -= 1;
                return Some(group);
            }
            self.released.pop();
        }
    }

    pub(super) fn holds_any(&self) -> bool {
        self.held > 0
    }

    pub(super) fn size(&self) -> usize {
        self.keys.capacity() * size_of::<(usize, KeyWindow)>() + self.held * size_of::<usize>()
    }
}
