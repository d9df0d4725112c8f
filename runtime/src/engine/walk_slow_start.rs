//! Slow start for a path that needs only one witness, such as the test `[:knows]`. It asks each origin for
//! one document, and for two more whenever one was no witness.
//!
//! One of the two is the visit that has waited longest, so that an endless branch cannot hide a
//! witness. The other is for a link in the document that has just come, so that a wide first step cannot.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::alarms::Timer;
use crate::lookup::{OriginId, Visit};
use crate::term::TermId;

#[derive(Default)]
pub(super) struct WalkSlowStart {
    origins: FxHashMap<OriginId, Allowance>,
    admitted: FxHashMap<(u32, TermId), OriginId>,
    /// The origins that may have both a lookup to spare and visits that are held.
    released: Vec<OriginId>,
    pub(super) timer: Timer,
}

struct Allowance {
    lookups: usize,
    held: VecDeque<Visit>,
}

impl WalkSlowStart {
    /// The visit, if it may wait for a lookup now. Otherwise it is held.
    pub(super) fn admit(&mut self, origin: OriginId, visit: Visit) -> Option<Visit> {
        self.admitted.insert((visit.state, visit.iri), origin);
        let allowance = self.origins.entry(origin).or_insert(Allowance { lookups: 1, held: VecDeque::new() });
        let visit = Visit { is_admitted: true, ..visit };
        if allowance.lookups == 0 {
            allowance.held.push_back(visit);
            return None;
        }
        allowance.lookups -= 1;
        Some(visit)
    }

    /// The lookup of an admitted visit is over. Returns the held visit that may go on.
    pub(super) fn release(&mut self, visit: Visit) -> Option<Visit> {
        let origin = self.admitted.remove(&(visit.state, visit.iri))?;
        let allowance = self.origins.get_mut(&origin)?;
        allowance.lookups += 2;
        self.timer.note_progress();
        self.released.push(origin);
        allowance.resume()
    }

    pub(super) fn holds_any(&self) -> bool {
        self.origins.values().any(|allowance| !allowance.held.is_empty())
    }

    /// Lets all held visits go on.
    pub(super) fn release_all(&mut self) {
        for (origin, allowance) in &mut self.origins {
            allowance.lookups += allowance.held.len();
            self.released.push(*origin);
        }
    }

    /// A held visit that may take a lookup which no new link has taken.
    pub(super) fn resume(&mut self) -> Option<Visit> {
        loop {
            if let Some(visit) = self.origins.get_mut(self.released.last()?)?.resume() {
                return Some(visit);
            }
            self.released.pop();
        }
    }
}

impl Allowance {
    fn resume(&mut self) -> Option<Visit> {
        let left = self.lookups.checked_sub(1)?;
        let visit = self.held.pop_front()?;
        self.lookups = left;
        Some(visit)
    }
}
