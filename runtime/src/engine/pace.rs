//! Slow start for tests. One witness is enough, so a test asks each origin for one document, and for
//! two more whenever one was no witness.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use crate::lookup::{OriginId, Visit};
use crate::term::TermId;

#[derive(Default)]
pub(super) struct Pace {
    origins: FxHashMap<OriginId, Allowance>,
    admitted: FxHashMap<(u32, TermId), OriginId>,
}

struct Allowance {
    lookups: usize,
    held: VecDeque<Visit>,
}

impl Pace {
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

    /// The lookup of an admitted visit is over. `resume` gets the held visits that may go on.
    pub(super) fn release(&mut self, visit: Visit, resume: impl FnMut(Visit)) {
        let origin = self.admitted.remove(&(visit.state, visit.iri));
        if let Some(allowance) = origin.and_then(|origin| self.origins.get_mut(&origin)) {
            let count = allowance.held.len().min(2);
            allowance.lookups += 2 - count;
            allowance.held.drain(..count).for_each(resume);
        }
    }
}
