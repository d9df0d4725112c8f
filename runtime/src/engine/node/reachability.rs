//! The reachability memo: what the evaluations of one test know together. With it, `[l* / x]` walks a chain
//! once, and not once from each of its nodes.
//!
//! A walk claims each place that it takes steps from. Another that comes there waits for the outcome, if
//! it is younger, and else takes the claim over; so no walks wait for each other in a circle.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::Graph;
use crate::lookup::{Inbox, Visit};
use crate::term::TermId;

/// An IRI in a state of the test's automaton.
type IriInState = (u32, TermId);

#[derive(Default)]
pub(crate) struct ReachabilityMemo {
    claims: RefCell<FxHashMap<IriInState, Rc<Owner>>>,
    /// The places from which a witness is reached.
    proven: RefCell<FxHashSet<IriInState>>,
    /// For a state and a large document, the IRI that stands for all that lead to it.
    representatives: RefCell<FxHashMap<(u32, *const Graph), TermId>>,
    walks: Cell<u64>,
}

struct Owner {
    age: u64,
    outcome: Cell<WalkState>,
    waiters: RefCell<Vec<(Weak<Inbox>, Visit)>>,
}

#[derive(Clone, Copy, PartialEq)]
enum WalkState {
    Walking,
    /// It has been everywhere, and has found no witness.
    Failed,
    /// It has a witness, or was cancelled, and so says nothing about its other places.
    Left,
}

/// What a walk does at a place.
pub(crate) enum Verdict {
    Go,
    /// Nothing is to be found from there, or the visit comes back when that is known.
    Skip,
    Witness,
}

/// One walk's part in the memo.
pub(crate) struct MemoEntry<'a> {
    memo: &'a ReachabilityMemo,
    owner: Rc<Owner>,
    /// Where it came to each of its places from.
    parents: RefCell<FxHashMap<IriInState, Option<IriInState>>>,
}

impl<'a> MemoEntry<'a> {
    pub(crate) fn new(memo: &'a ReachabilityMemo) -> Self {
        memo.walks.update(|count| count + 1);
        let owner = Owner {
            age: memo.walks.get(),
            outcome: Cell::new(WalkState::Walking),
            waiters: RefCell::default(),
        };
        Self { memo, owner: Rc::new(owner), parents: RefCell::default() }
    }

    pub(crate) fn meet(&self, visit: Visit, inbox: &Rc<Inbox>) -> Verdict {
        let place = (visit.state, visit.iri);
        if self.memo.proven.borrow().contains(&place) {
            return Verdict::Witness;
        }
        if let Some(other) = self.memo.claims.borrow().get(&place) {
            match other.outcome.get() {
                WalkState::Failed => return Verdict::Skip,
                WalkState::Walking if other.age < self.owner.age => {
                    other
                        .waiters
                        .borrow_mut()
                        .push(Inbox::lend(inbox, Visit { is_admitted: false, ..visit }));
                    return Verdict::Skip;
                }
                WalkState::Walking | WalkState::Left => {}
            }
        }
        self.memo.claims.borrow_mut().insert(place, Rc::clone(&self.owner));
        self.parents.borrow_mut().entry(place).or_insert(visit.parent());
        Verdict::Go
    }

    /// The first IRI that any walk has brought to the document of a visit, in its state.
    pub(crate) fn representative(&self, visit: Visit, document: &Rc<Graph>) -> TermId {
        *self
            .memo
            .representatives
            .borrow_mut()
            .entry((visit.state, Rc::as_ptr(document)))
            .or_insert(visit.iri)
    }

    /// A visit leads to a witness, and so do all that led to it.
    pub(crate) fn prove(&self, visit: Visit) {
        let parents = self.parents.borrow();
        let way = std::iter::successors(visit.parent(), |place| *parents.get(place)?);
        self.memo.proven.borrow_mut().extend(way);
    }

    pub(crate) fn fail(&self) {
        self.owner.outcome.set(WalkState::Failed);
    }
}

impl Drop for MemoEntry<'_> {
    fn drop(&mut self) {
        if self.owner.outcome.get() == WalkState::Walking {
            self.owner.outcome.set(WalkState::Left);
        }
        self.owner.waiters.take().into_iter().for_each(Inbox::give_back);
    }
}
