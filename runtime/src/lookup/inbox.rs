//! Where a traversal gets back the visits that had to wait for a lookup.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::rc::Weak;
use std::task::Waker;

use ldql_sparql::Var;

use crate::term::TermId;

/// An IRI in a state of a path's automaton.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Visit {
    pub(crate) state: u32,
    pub(crate) iri: TermId,
    /// The context and the predicate that led here.
    pub(crate) from: Option<TermId>,
    pub(crate) predicate: Option<TermId>,
    /// Whether a test has spent one of its lookups on it.
    pub(crate) is_admitted: bool,
}

impl Visit {
    pub(crate) fn of_seed(state: u32, iri: TermId) -> Self {
        Self { state, iri, from: None, predicate: None, is_admitted: false }
    }
}

/// The evaluation that wants documents.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Asker {
    /// The number of its operator. An origin serves the lanes in turn.
    pub(crate) lane: usize,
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

    pub(crate) fn pop(&self) -> Option<Visit> {
        self.ready.borrow_mut().pop_front()
    }

    pub(crate) fn has_ready(&self) -> bool {
        !self.ready.borrow().is_empty()
    }

    /// Whether visits are still to come back. If so, `waker` is woken when one does.
    pub(crate) fn awaits(&self, waker: &Waker) -> bool {
        if self.awaited.get() > 0 {
            self.waker.borrow_mut().get_or_insert_with(|| waker.clone());
        }
        self.awaited.get() > 0
    }

    pub(super) fn expect(&self) {
        self.awaited.update(|count| count + 1);
    }

    pub(super) fn give_back((inbox, visit): (Weak<Self>, Visit)) {
        if let Some(inbox) = inbox.upgrade() {
            inbox.awaited.update(|count| count - 1);
            inbox.push(visit);
            if let Some(waker) = inbox.waker.take() {
                waker.wake();
            }
        }
    }
}
