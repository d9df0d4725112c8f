//! A link path as an automaton whose edges are steps from one IRI to others.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use indexmap::IndexSet;
use ldql_plan::tree::{LinkPattern, Place};
use ldql_sparql::Var;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::metrics::OperatorMetrics;
use super::reachability::ReachabilityMemo;
use crate::graph::{Graph, Probe};
use crate::lookup::Visit;
use crate::pattern::Matcher;
use crate::term::TermId;

/// A state of an automaton, and what is in it.
pub(crate) type Position = (u32, Source);

/// What steps are taken from.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Source {
    Iri(TermId),
    /// Any IRI of a document, where it makes no difference which.
    Document(*const Graph),
}

/// It starts in state 0. `Q` evaluates its subqueries and tests.
pub(crate) struct Automaton<Q> {
    pub(crate) states: Vec<AutomatonState<Q>>,
    pub(crate) accepting: u32,
    pub(crate) operator_number: usize,
    /// Whether one of its documents is likely to be enough.
    pub(crate) starts_slowly: bool,
    /// Present if all its walks count as one: where any of them has been.
    pub(crate) pool: Option<RefCell<FxHashSet<(u32, TermId)>>>,
    /// Present for a test whose walks can run into each other.
    pub(crate) memo: Option<ReachabilityMemo>,
}

pub(crate) struct AutomatonState<Q> {
    /// The states that an IRI in this one is in too, live or dead.
    pub(crate) also: Vec<u32>,
    /// The steps from here, with the states that their results are in. Each needs a live context.
    pub(crate) steps: Vec<(Rc<Transition<Q>>, u32)>,
    /// The number of the step that leads here, under which its lookups are counted.
    pub(crate) entered_by: u16,
}

pub(crate) enum Transition<Q> {
    /// The context itself.
    Stay,
    /// The IRIs at the wildcards, live or dead.
    Link(Rc<LinkStep>),
    /// The targets of the `Link` header fields with this relation type, live or dead.
    Header(TermId),
    /// A subquery that reads only the context's document, and so needs no evaluation of its own.
    Pattern(Var, Box<Matcher>, Rc<OperatorMetrics>),
    /// The IRIs that a node binds a variable to; without a variable, the context if it has a row.
    Node(Option<Var>, Q),
}

pub(crate) struct LinkStep {
    pub(crate) written: LinkPattern,
    pub(crate) constants: Probe,
    pub(crate) tried: Cell<u64>,
    pub(crate) has_matched: Cell<bool>,
    /// The first contexts that it was tried from, for the note on an empty answer.
    pub(crate) contexts: RefCell<Vec<TermId>>,
}

impl<Q> Automaton<Q> {
    /// The IRI of a visit as the context of the step that leads to `state`.
    pub(crate) fn step(&self, visit: Visit, state: u32) -> Visit {
        visit.step_to(state, self.states[state as usize].entered_by)
    }

    /// The states that an IRI in the state `number` is in, as far as they have steps or accept.
    pub(crate) fn active_states(&self, number: u32) -> Vec<u32> {
        let mut states = IndexSet::<u32, FxBuildHasher>::from_iter([number]);
        let mut done = 0;
        while let Some(&next) = states.get_index(done) {
            states.extend(&self.states[next as usize].also);
            done += 1;
        }
        states.into_iter().filter(|own| self.is_active(*own)).collect()
    }

    pub(crate) fn is_active(&self, number: u32) -> bool {
        number == self.accepting || !self.states[number as usize].steps.is_empty()
    }

    /// Whether a state only leads on: to one later state, or back to one with steps. That one
    /// remembers its visits, so this one need not.
    pub(crate) fn is_passage(&self, number: u32) -> bool {
        let state = &self.states[number as usize];
        let [next] = *state.also else { return false };
        let remembers = next > number || !self.states[next as usize].steps.is_empty();
        remembers && state.steps.is_empty() && number != self.accepting
    }
}

impl LinkStep {
    pub(crate) fn note_try(&self, context: TermId) {
        self.tried.update(|count| count + 1);
        if self.tried.get() <= 16 {
            self.contexts.borrow_mut().push(context);
        }
    }

    pub(crate) fn probe(&self, context: TermId) -> Probe {
        std::array::from_fn(|place| {
            if self.written[place] == Place::Context { Some(context) } else { self.constants[place] }
        })
    }
}

impl<Q> Transition<Q> {
    /// Whether it gives the same for all contexts that lead to one document.
    pub(crate) fn ignores_context(&self) -> bool {
        match self {
            Self::Link(link) => !link.written.contains(&Place::Context),
            Self::Pattern(_, matcher, _) => !matcher.reads_names(),
            Self::Header(_) => true,
            Self::Stay | Self::Node(..) => false,
        }
    }
}
