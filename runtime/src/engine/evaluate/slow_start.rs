//! Slow start, for work that needs only one success. It begins with one candidate, and takes two more whenever
//! one has failed. A semi-join does so for each key, and a test such as `[:knows]` for each origin.

use std::collections::VecDeque;
use std::hash::Hash;

use rustc_hash::FxHashMap;

use crate::engine::alarms::Timer;
use crate::lookup::{OriginId, Visit};
use crate::term::TermId;

/// A window for each key `K`, and the candidates `C` that wait for room in it.
pub(super) struct SlowStart<K, C> {
    windows: FxHashMap<K, KeyWindow<C>>,
    /// The keys that may have both room for a candidate and one that is held.
    released: Vec<K>,
    held: usize,
}

struct KeyWindow<C> {
    room: usize,
    held: VecDeque<C>,
}

impl<K, C> Default for SlowStart<K, C> {
    fn default() -> Self {
        Self { windows: FxHashMap::default(), released: Vec::new(), held: 0 }
    }
}

impl<K: Copy + Eq + Hash, C> SlowStart<K, C> {
    /// Whether a candidate for `key` may start now. If not, it is held.
    pub(super) fn admit(&mut self, key: K, candidate: C) -> bool {
        let window = self.windows.entry(key).or_insert(KeyWindow { room: 1, held: VecDeque::new() });
        if window.room == 0 {
            window.held.push_back(candidate);
            self.held += 1;
            return false;
        }
        window.room -= 1;
        true
    }

    /// A candidate for `key` has ended.
    pub(super) fn release(&mut self, key: K) {
        self.windows.entry(key).and_modify(|window| window.room += 2);
        self.released.push(key);
    }

    /// Makes room for all that is held.
    pub(super) fn release_all(&mut self) {
        for (key, window) in &mut self.windows {
            window.room += window.held.len();
            self.released.push(*key);
        }
    }

    /// A held candidate whose key has room, so that it may ask again.
    pub(super) fn resume(&mut self) -> Option<(K, C)> {
        loop {
            let key = *self.released.last()?;
            let window = self.windows.get_mut(&key).filter(|window| window.room > 0);
            if let Some(candidate) = window.and_then(|window| window.held.pop_front()) {
                self.held -= 1;
                return Some((key, candidate));
            }
            self.released.pop();
        }
    }

    pub(super) fn holds_any(&self) -> bool {
        self.held > 0
    }

    pub(super) fn size(&self) -> usize {
        self.windows.capacity() * size_of::<(K, KeyWindow<C>)>() + self.held * size_of::<C>()
    }
}

/// Slow start for the lookups of a walk.
///
/// Of the two lookups that follow a failed one, one is for the visit that has waited longest, so that an endless
/// branch cannot hide a witness. The other is for a link in the document that has just come, so that a wide first
/// step cannot.
#[derive(Default)]
pub(super) struct WalkSlowStart {
    pub(super) origins: SlowStart<OriginId, Visit>,
    admitted: FxHashMap<(u32, TermId), OriginId>,
    pub(super) timer: Timer,
}

impl WalkSlowStart {
    /// The visit, if it may wait for a lookup now. Otherwise it is held.
    pub(super) fn admit(&mut self, origin: OriginId, visit: Visit) -> Option<Visit> {
        self.admitted.insert((visit.state, visit.iri), origin);
        self.origins.admit(origin, visit).then_some(Visit { is_admitted: true, ..visit })
    }

    /// The lookup of an admitted visit is over. Returns the held visit that may go on.
    pub(super) fn release(&mut self, visit: Visit) -> Option<Visit> {
        self.origins.release(self.admitted.remove(&(visit.state, visit.iri))?);
        self.timer.note_progress();
        self.resume()
    }

    /// A held visit that may take a lookup which no new link has taken.
    pub(super) fn resume(&mut self) -> Option<Visit> {
        let (origin, visit) = self.origins.resume()?;
        self.admit(origin, visit)
    }
}
