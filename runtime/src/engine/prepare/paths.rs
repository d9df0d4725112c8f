//! From a link path to an automaton.

use super::preparer::Preparer;
use super::properties::{Inputs, Properties, reads_one_by_one};
use crate::engine::node::{Automaton, AutomatonState, LinkStep, Node, ReachabilityMemo, Transition};
use crate::pattern::Use;
use crate::profile::{PathStep, PathStepKind};
use ldql_plan::tree::{Operator, Path, Place, Shape};
use ldql_sparql::VarSet;
use oxrdf::vocab::rdf;
use oxrdf::{LiteralRef, Term};
use rustc_hash::FxHashMap;
use std::cell::{Cell, RefCell};
use std::rc::Rc;

/// The IRIs that an automaton accepts.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ends {
    /// Only a test asks whether a result is live.
    Live,
    /// Elsewhere a dead IRI simply leads to no document and to no next step.
    LiveOrDead,
}

impl Preparer<'_> {
    pub(super) fn automaton(
        &mut self,
        path: &Path<Operator>,
        operator_number: usize,
        ends: Ends,
        required: &Properties,
    ) -> Automaton<Node> {
        let is_test = ends == Ends::Live;
        let mut builder = AutomatonBuilder {
            preparer: self,
            states: vec![AutomatonState { also: Vec::new(), steps: Vec::new(), entered_by: 0 }],
            steps: FxHashMap::default(),
            operator_number,
            is_test,
            runs_once: required.runs_once(),
            is_repeated: required.is_repeated(),
        };
        let accepting = builder.follow(path, 0, required.would_repeat(&Inputs::seeds()));
        let loops = builder
            .states
            .iter()
            .zip(0..)
            .any(|(state, number)| state.also.iter().any(|next| *next <= number));
        let steps = builder.states.iter().flat_map(|state| &state.steps);
        let moves = steps.clone().filter(|(step, _)| !matches!(**step, Transition::Stay)).count();
        let scans = steps.clone().any(|(step, _)| step.ignores_context());
        let memo = (is_test && (loops || moves > 1 || scans)).then(ReachabilityMemo::default);
        Automaton {
            states: builder.states,
            accepting,
            operator_number,
            starts_slowly: false,
            pool: required.is_pooled.then(RefCell::default),
            memo,
        }
    }
}

struct AutomatonBuilder<'p, 'a> {
    preparer: &'p mut Preparer<'a>,
    states: Vec<AutomatonState<Node>>,
    /// The copies of a repeat share their steps.
    steps: FxHashMap<*const Path<Operator>, (Rc<Transition<Node>>, u16)>,
    operator_number: usize,
    is_test: bool,
    runs_once: bool,
    /// Whether it has several walks, which can meet after their first step.
    is_repeated: bool,
}

impl AutomatonBuilder<'_, '_> {
    /// Adds `path` after `from`, and returns the state of its results. It adds no edge into `from`.
    /// `again` says that a step in it can be taken from one context more than once.
    fn follow(&mut self, path: &Path<Operator>, from: u32, again: bool) -> u32 {
        match path {
            Path::Stay => self.live(from),
            Path::Named(call, path) => {
                let outer = (self.preparer.built_in, self.preparer.path_name.clone());
                self.preparer.path_name.get_or_insert_with(|| call.name.clone());
                if call.is_built_in {
                    self.preparer.built_in = Some(self.number(PathStepKind::BuiltIn(call.clone())));
                }
                let end = self.follow(path, from, again);
                (self.preparer.built_in, self.preparer.path_name) = outer;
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
        self.states.push(AutomatonState { also: Vec::new(), steps: Vec::new(), entered_by: 0 });
        for state in states {
            self.states[*state as usize].also.push(merged);
        }
        merged
    }

    fn live(&mut self, from: u32) -> u32 {
        if self.is_test { self.edge(from, Rc::new(Transition::Stay)) } else { from }
    }

    fn edge(&mut self, from: u32, step: Rc<Transition<Node>>) -> u32 {
        let to = self.merged(&[]);
        self.states[from as usize].steps.push((step, to));
        to
    }

    fn step(&mut self, path: &Path<Operator>, from: u32, again: bool) -> u32 {
        let again = again || (self.is_repeated && from != 0);
        let (step, number) = match self.steps.get(&std::ptr::from_ref(path)) {
            Some(step) => step.clone(),
            None => {
                let number = PathStepKind::of(path).map_or(0, |kind| self.number(kind));
                (Rc::new(self.new_step(path, &Properties::of_step(again))), number)
            }
        };
        self.steps.insert(path, (Rc::clone(&step), number));
        let to = self.edge(from, step);
        self.states[to as usize].entered_by = number;
        to
    }

    /// Numbers a step. All that stands in a built-in path counts as one.
    fn number(&mut self, kind: PathStepKind) -> u16 {
        let preparer = &mut *self.preparer;
        let (operator, name) = (preparer.metrics[self.operator_number].0, preparer.path_name.clone());
        preparer
            .built_in
            .unwrap_or_else(|| preparer.path_steps.add(PathStep { operator, kind, name, lookups: 0 }))
    }

    fn new_step(&mut self, path: &Path<Operator>, required: &Properties) -> Transition<Node> {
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
                if preparer.built_in.is_none() {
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
                    let matcher = preparer.matcher(
                        query.id(),
                        pattern,
                        &Use { supplied: &VarSet::default(), unread: &unread, seed: None },
                    );
                    return Transition::Pattern(
                        variable,
                        Box::new(matcher),
                        preparer.add_metrics(query.id()).1,
                    );
                }
                // The walk takes each result once, whichever context it came from.
                let is_pooled = self.runs_once
                    && !required.repeats
                    && reads_one_by_one(query, &Shape::default(), &mut preparer.names);
                Transition::Node(
                    Some(variable),
                    preparer.node(query, &Properties { unread, is_pooled, ..required.clone() }),
                )
            }
            Path::Test(tested) => {
                let test = |preparer: &mut Preparer<'_>, required: &Properties| {
                    Node::Test(Box::new(preparer.automaton(tested, operator_number, Ends::Live, required)))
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
