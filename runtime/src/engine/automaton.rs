//! A link path as an automaton whose edges are steps from one IRI to others.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use ldql_plan::tree::{LinkPattern, Operator, Path, Place, Shape};
use ldql_sparql::{Var, VarSet};
use oxrdf::vocab::rdf;
use oxrdf::{LiteralRef, Term};
use rustc_hash::{FxHashMap, FxHashSet};

use super::node::{Node, OperatorMetrics};
use super::prepare::Preparer;
use super::properties::{Inputs, Properties};
use super::reachability::ReachabilityMemo;
use crate::graph::Probe;
use crate::pattern::{Matcher, Use};
use crate::term::TermId;

/// It starts in state 0.
pub(super) struct Automaton {
    pub(super) states: Vec<AutomatonState>,
    pub(super) accepting: u32,
    pub(super) operator_number: usize,
    /// Whether one of its documents is likely to be enough.
    pub(super) starts_slowly: bool,
    /// Present if all its walks count as one: where any of them has been.
    pub(super) pool: Option<RefCell<FxHashSet<(u32, TermId)>>>,
    /// Present for a test whose walks can run into each other.
    pub(super) memo: Option<ReachabilityMemo>,
}

#[derive(Default)]
pub(super) struct AutomatonState {
    /// The states that an IRI in this one is in too, live or dead.
    pub(super) also: Vec<u32>,
    /// The steps from here, with the states that their results are in. Each needs a live context.
    pub(super) steps: Vec<(Rc<Transition>, u32)>,
}

pub(super) enum Transition {
    /// The context itself.
    Stay,
    /// The IRIs at the wildcards, live or dead.
    Link(Rc<LinkStep>),
    /// The targets of the `Link` header fields with this relation type, live or dead.
    Header(TermId),
    /// A subquery that reads only the context's document, and so needs no evaluation of its own.
    Pattern(Var, Box<Matcher>, Rc<OperatorMetrics>),
    /// The IRIs that a node binds a variable to; without a variable, the context if it has a row.
    Node(Option<Var>, Node),
}

pub(super) struct LinkStep {
    pub(super) written: LinkPattern,
    constants: Probe,
    pub(super) tried: Cell<u64>,
    pub(super) has_matched: Cell<bool>,
    /// The first contexts that it was tried from, for the note on an empty answer.
    pub(super) contexts: RefCell<Vec<TermId>>,
}

impl Automaton {
    /// Whether a state only leads on: to one later state, or back to one with steps. That one
    /// remembers its visits, so this one need not.
    pub(super) fn is_passage(&self, number: u32) -> bool {
        let state = &self.states[number as usize];
        let [next] = *state.also else { return false };
        let remembers = next > number || !self.states[next as usize].steps.is_empty();
        remembers && state.steps.is_empty() && number != self.accepting
    }
}

impl LinkStep {
    pub(super) fn note_try(&self, context: TermId) {
        self.tried.update(|count| count + 1);
        if self.tried.get() <= 16 {
            self.contexts.borrow_mut().push(context);
        }
    }

    pub(super) fn probe(&self, context: TermId) -> Probe {
        std::array::from_fn(|place| {
            if self.written[place] == Place::Context { Some(context) } else { self.constants[place] }
        })
    }
}

impl Transition {
    /// Whether it gives the same for all contexts that lead to one document.
    pub(super) fn ignores_context(&self) -> bool {
        match self {
            Self::Link(link) => !link.written.contains(&Place::Context),
            Self::Pattern(_, matcher, _) => !matcher.reads_names(),
            Self::Header(_) => true,
            Self::Stay | Self::Node(..) => false,
        }
    }
}

/// The IRIs that an automaton accepts.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ends {
    /// Only a test asks whether a result is live.
    Live,
    /// Elsewhere a dead IRI simply leads to no document and to no next step.
    LiveOrDead,
}

pub(super) fn build(
    preparer: &mut Preparer<'_>,
    path: &Path<Operator>,
    operator_number: usize,
    ends: Ends,
    required: &Properties,
) -> Automaton {
    let is_test = ends == Ends::Live;
    let mut builder = AutomatonBuilder {
        preparer,
        states: vec![AutomatonState::default()],
        steps: FxHashMap::default(),
        operator_number,
        is_test,
    };
    let accepting = builder.follow(path, 0, required.is_repeated());
    let loops =
        builder.states.iter().zip(0..).any(|(state, number)| state.also.iter().any(|next| *next <= number));
    let memo = (is_test && loops).then(ReachabilityMemo::default);
    Automaton {
        states: builder.states,
        accepting,
        operator_number,
        starts_slowly: false,
        pool: required.is_pooled.then(RefCell::default),
        memo,
    }
}

struct AutomatonBuilder<'p, 'a> {
    preparer: &'p mut Preparer<'a>,
    states: Vec<AutomatonState>,
    /// The copies of a repeat share their steps.
    steps: FxHashMap<*const Path<Operator>, Rc<Transition>>,
    operator_number: usize,
    is_test: bool,
}

impl AutomatonBuilder<'_, '_> {
    /// Adds `path` after `from`, and returns the state of its results. It adds no edge into `from`.
    /// `again` says that a step in it can be taken from one context more than once.
    fn follow(&mut self, path: &Path<Operator>, from: u32, again: bool) -> u32 {
        match path {
            Path::Stay => self.live(from),
            Path::Named(call, path) => {
                let outer = self.preparer.is_built_in;
                self.preparer.is_built_in |= call.is_built_in;
                let end = self.follow(path, from, again);
                self.preparer.is_built_in = outer;
                end
            }
            Path::Link(_) | Path::Header(_) => {
                let reached = self.step(path, from, again);
                self.live(reached)
            }
            Path::Test(_) | Path::Subquery { .. } => self.step(path, from, again),
            Path::Sequence(paths) => paths.iter().fold(from, |state, path| self.follow(path, state, again)),
            Path::Alternative(paths) => {
                let ends = paths.iter().map(|path| self.follow(path, from, again)).collect::<Vec<_>>();
                self.merged(&ends)
            }
            Path::Star(path) => self.closure(path, from, again),
            Path::Repeat { path, least, most: Some(most) } => {
                let mut ends = if *least == 0 { vec![self.live(from)] } else { Vec::new() };
                let mut state = from;
                for copies in 1..=*most {
                    state = self.follow(path, state, again || *most > 1);
                    ends.extend((copies >= *least).then_some(state));
                }
                self.merged(&ends)
            }
            Path::Repeat { path, least: 0, most: None } => self.closure(path, from, again),
            Path::Repeat { path, least, most: None } => {
                let before = (1..*least).fold(from, |state, _| self.follow(path, state, true));
                let start = self.merged(&[before]);
                let end = self.follow(path, start, again || *least > 1);
                self.states[end as usize].also.push(start);
                self.merged(&[end])
            }
        }
    }

    fn closure(&mut self, path: &Path<Operator>, from: u32, again: bool) -> u32 {
        let live = self.live(from);
        let start = self.merged(&[live]);
        let end = self.follow(path, start, again);
        self.states[end as usize].also.push(start);
        start
    }

    /// A new state for all IRIs that are in any of `states`.
    fn merged(&mut self, states: &[u32]) -> u32 {
        let merged = self.states.len() as u32;
        self.states.push(AutomatonState::default());
        for state in states {
            self.states[*state as usize].also.push(merged);
        }
        merged
    }

    fn live(&mut self, from: u32) -> u32 {
        if self.is_test { self.edge(from, Rc::new(Transition::Stay)) } else { from }
    }

    fn edge(&mut self, from: u32, step: Rc<Transition>) -> u32 {
        let to = self.merged(&[]);
        self.states[from as usize].steps.push((step, to));
        to
    }

    fn step(&mut self, path: &Path<Operator>, from: u32, again: bool) -> u32 {
        let step = match self.steps.get(&std::ptr::from_ref(path)) {
            Some(step) => Rc::clone(step),
            None => Rc::new(self.new_step(path, &Properties::of_step(again))),
        };
        self.steps.insert(path, Rc::clone(&step));
        self.edge(from, step)
    }

    fn new_step(&mut self, path: &Path<Operator>, required: &Properties) -> Transition {
        let preparer = &mut *self.preparer;
        let operator_number = self.operator_number;
        match path {
            Path::Link(written) => {
                let constant = |place: &Place| {
                    if let Place::Term(term) = place {
                        Some(preparer.context.terms.borrow_mut().intern(term))
                    } else {
                        None
                    }
                };
                let constants = written.each_ref().map(constant);
                if written.contains(&Place::Wildcard) {
                    preparer.vocabulary.add_predicate(
                        if let Place::Term(Term::NamedNode(iri)) = &written[1] {
                            Some(iri.as_str())
                        } else {
                            None
                        },
                    );
                }
                if let [_, Place::Term(predicate), Place::Term(Term::NamedNode(class))] = written
                    && predicate.as_ref() == rdf::TYPE.into()
                {
                    preparer.vocabulary.add_class(class.as_str());
                }
                let link = Rc::new(LinkStep {
                    written: written.clone(),
                    constants,
                    tried: Cell::new(0),
                    has_matched: Cell::new(false),
                    contexts: RefCell::default(),
                });
                if !preparer.is_built_in {
                    preparer.links.push(Rc::clone(&link));
                }
                Transition::Link(link)
            }
            Path::Header(relation) => {
                let relation = relation.to_ascii_lowercase();
                let name =
                    preparer.context.terms.borrow_mut().intern(LiteralRef::new_simple_literal(&relation));
                preparer.vocabulary.relations.insert(relation, name);
                Transition::Header(name)
            }
            Path::Subquery { variable, query } => {
                let variable = preparer.names.number(variable);
                let unread = Shape::of(query, &mut preparer.names).scope.without(variable);
                if let Operator::Match { path: Path::Stay, pattern, .. } = &**query {
                    let matcher =
                        preparer.matcher(pattern, &Use { supplied: &VarSet::default(), unread: &unread });
                    return Transition::Pattern(
                        variable,
                        Box::new(matcher),
                        preparer.add_metrics(query.id()).1,
                    );
                }
                Transition::Node(
                    Some(variable),
                    preparer.node(query, &Properties { unread, ..required.clone() }),
                )
            }
            Path::Test(tested) => {
                let test = |preparer: &mut Preparer<'_>, required: &Properties| {
                    Node::Test(Box::new(build(preparer, tested, operator_number, Ends::Live, required)))
                };
                Transition::Node(
                    None,
                    preparer.shared_if_repeated(&Shape::default(), Inputs::seeds(), required, test),
                )
            }
            _ => Transition::Stay,
        }
    }
}
