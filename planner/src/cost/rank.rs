//! Which of two costs is lower: by expected lookups, then by rounds of latency, then by rows handled.

use std::cmp::Ordering;

/// Figures that are compared in turn. Differences that rounding could cause do not count.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Rank {
    pub(super) lookups: f64,
    pub(super) rounds: f64,
    pub(super) work: f64,
}

impl Rank {
    pub(crate) fn is_below(self, other: Self) -> bool {
        let differ = |(a, b): &(f64, f64)| (a - b).abs() > 1e-9 * a.max(*b);
        [(self.lookups, other.lookups), (self.rounds, other.rounds), (self.work, other.work)]
            .into_iter()
            .find(differ)
            .is_some_and(|(a, b)| a.total_cmp(&b) == Ordering::Less)
    }
}
