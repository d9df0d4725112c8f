//! The cost of a link path.

use super::model::{Cost, SETUP};
use super::rank::Rank;
use crate::ir::assumptions::{CLOSURE, bounded};

/// The cost of a path from one context whose document is at hand.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PathCost {
    pub(super) lookups: f64,
    /// The results that are not yet looked up.
    pub(super) unread: f64,
    pub(super) rounds: f64,
    pub(super) work: f64,
}

impl PathCost {
    pub(crate) const FREE: Self = Self { lookups: 0.0, unread: 0.0, rounds: 0.0, work: 1.0 };

    pub(crate) fn link(ends: f64) -> Self {
        Self { lookups: 0.0, unread: ends, rounds: 1.0, work: 2.0 }
    }

    pub(crate) fn subquery(query: &Cost, ends: f64) -> Self {
        Self {
            lookups: query.beyond_seed(),
            unread: ends,
            rounds: query.rounds.max(1.0),
            work: query.work + SETUP,
        }
    }

    /// This path, which has `ends` results, and then `next` from each.
    pub(crate) fn then(self, ends: f64, next: Self) -> Self {
        Self {
            lookups: (self.lookups + self.unread + ends * next.lookups).min(1e12),
            unread: (ends * next.unread).min(1e12),
            rounds: self.rounds + next.rounds,
            work: bounded(1.0 + self.work + ends.max(1.0) * next.work),
        }
    }

    pub(crate) fn or(self, other: Self) -> Self {
        let lookups = self.lookups + other.lookups;
        let unread = self.unread + other.unread;
        Self { lookups, unread, rounds: self.rounds.max(other.rounds), work: 1.0 + self.work + other.work }
    }

    /// This path, taken up to `most` times, from `ends` contexts in all.
    pub(crate) fn repeated(self, ends: f64, most: Option<u32>) -> Self {
        let work = bounded(1.0 + self.work * ends.max(1.0));
        if self.unread + self.lookups == 0.0 || most == Some(1) {
            return Self { work, ..self };
        }
        let rounds = self.rounds * most.map_or(CLOSURE / 10.0, f64::from);
        Self { lookups: bounded(ends * (1.0 + self.lookups)), unread: 0.0, rounds, work }
    }

    /// A test stops at its first witness, which takes about one lookup a round.
    pub(crate) fn tested(self, needs_live_end: bool) -> Self {
        let all = self.lookups + if needs_live_end { self.unread } else { 0.0 };
        Self { lookups: all.min(self.rounds), unread: 0.0, rounds: self.rounds, work: self.work + SETUP }
    }

    pub(crate) fn rank(self) -> Rank {
        Rank { lookups: self.lookups + self.unread, rounds: self.rounds, work: self.work }
    }
}
