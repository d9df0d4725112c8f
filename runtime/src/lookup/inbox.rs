//! Where a traversal gets back the visits that had to wait for a lookup.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::rc::{Rc, Weak};
use std::task::Waker;

use ldql_sparql::Var;

use crate::term::TermId;

/// An IRI in a state of a path's automaton.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Visit {
    pub(crate) state: u32,
    pub(crate) iri: TermId,
    /// The context that led here, the state that it was in, and the predicate.
    pub(crate) from: Option<TermId>,
    pub(crate) from_state: u32,
    pub(crate) predicate: Option<TermId>,
    /// The number of the step that led here, among the [`PathSteps`](super::PathSteps).
    pub(crate) step: u16,
    /// Whether a test has spent one of its lookups on it.
    pub(crate) is_admitted: bool,
}

impl Visit {
    pub(crate) fn of_seed(state: u32, iri: TermId) -> Self {
        Self { state, iri, from: None, from_state: 0, predicate: None, step: 0, is_admitted: false }
    }

    /// This IRI as the context of a step, in the state that the step leads to.
    pub(crate) fn step_to(self, state: u32, step: u16) -> Self {
        Self { from: Some(self.iri), from_state: self.state, step, ..Self::of_seed(state, self.iri) }
    }

    /// The state and the IRI of the visit that led here.
    pub(crate) fn parent(self) -> Option<(u32, TermId)> {
        Some((self.from_state, self.from?))
    }
}

/// The evaluation that wants documents.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Asker {
    /// The number of its operator. An origin serves the operators in turn.
    pub(crate) operator_number: usize,
    /// The variable whose value it starts from.
    pub(crate) variable: Option<Var>,
}

#[derive(Debug, Default)]
pub(crate) struct Inbox {
    pub(super) asker: Asker,
    ready: RefCell<VecDeque<Visit>>,
    awaited: Cell<usize>,
    waker: RefCell<Option<Waker>>,
}

impl Inbox {
    pub(crate) fn new(asker: Asker) -> Self {
        Self { asker, ..Self::default() }
    }

    pub(crate) fn push(&self, visit: Visit) {
        self.ready.borrow_mut().push_back(visit);
    }

    /// For a push from outside the task that reads the inbox.
    pub(crate) fn push_and_wake(&self, visit: Visit) {
        self.push(visit);
        self.wake();
    }

    pub(crate) fn wake(&self) {
        if let Some(waker) = self.waker.take() {
            waker.wake();
        }
    }

    pub(crate) fn pop(&self) -> Option<Visit> {
        self.ready.borrow_mut().pop_front()
    }

    pub(crate) fn has_ready(&self) -> bool {
        !self.ready.borrow().is_empty()
    }

    /// Whether visits are still to come back. `waker` is woken when one does.
    pub(crate) fn awaits(&self, waker: &Waker) -> bool {
        self.waker.borrow_mut().get_or_insert_with(|| waker.clone());
        self.awaited.get() > 0
    }

    /// Hands a visit to somebody who has to give it back.
    pub(crate) fn lend(inbox: &Rc<Self>, visit: Visit) -> (Weak<Self>, Visit) {
        inbox.awaited.update(|count| count + 1);
        (Rc::downgrade(inbox), visit)
    }

    pub(crate) fn give_back((inbox, visit): (Weak<Self>, Visit)) {
        if let Some(inbox) = inbox.upgrade() {
            inbox.awaited.update(|count| count - 1);
            inbox.push_and_wake(visit);
        }
    }
}
