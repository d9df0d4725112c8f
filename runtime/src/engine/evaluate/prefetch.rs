//! Looks up the document of a group before its right side starts. A group that waits here takes a few bytes, where
//! a right side that waits takes about a kilobyte.

use std::cell::RefCell;
use std::rc::Rc;
use std::task::Waker;

use ldql_sparql::Var;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::engine::node::{Documents, Node};
use crate::engine::state::Engine;
use crate::lookup::{Asker, Inbox, Status, Visit};
use crate::memory::Reservation;
use crate::table::Row;
use crate::term::TermId;

pub(super) struct Prefetch {
    seed: Var,
    inbox: Rc<Inbox>,
    groups: RefCell<FxHashMap<TermId, SmallVec<[u32; 2]>>>,
    reservation: Reservation,
}

impl Prefetch {
    /// Present if all that `right` does is to match a pattern in the document of a variable.
    pub(super) fn of(mut right: &Node) -> Option<Self> {
        let mut variable = None;
        let operator_number = loop {
            right = match right {
                Node::Measured(body, _) | Node::Distinct(body, _) => body,
                Node::SeedVariable(seed, body) if variable.replace(*seed).is_none() => body,
                Node::Match(own) if matches!(own.documents, Documents::Seeds) => break own.operator_number,
                _ => return None,
            };
        };
        Some(Self {
            seed: variable?,
            inbox: Rc::new(Inbox::new(Asker { operator_number, variable })),
            groups: RefCell::default(),
            reservation: Reservation::default(),
        })
    }

    /// Whether a group, which has the values of `row`, has to wait.
    pub(super) fn holds(&self, engine: &Engine, group: usize, row: &Row) -> bool {
        let Some(seed) = row[self.seed] else { return false };
        let Status::Unknown(url) = engine.status(seed) else { return false };
        let mut groups = self.groups.borrow_mut();
        let waiting = groups.entry(seed).or_default();
        if waiting.is_empty() {
            engine.lookups.borrow_mut().wait(url, &self.inbox, Visit::of_seed(0, seed));
        }
        waiting.push(group as u32);
        self.reservation.set(groups.capacity() * size_of::<(TermId, Vec<u32>)>());
        true
    }

    /// The groups whose lookup is over, or has led to a redirect.
    pub(super) fn take_ready(&self) -> impl Iterator<Item = usize> {
        let visits = std::iter::from_fn(|| self.inbox.pop());
        visits
            .filter_map(|visit| self.groups.borrow_mut().remove(&visit.iri))
            .flatten()
            .map(|group| group as usize)
    }

    /// Whether any group waits. `waker` is woken when one is ready.
    pub(super) fn awaits(&self, waker: &Waker) -> bool {
        self.inbox.awaits(waker) || self.inbox.has_ready()
    }
}
