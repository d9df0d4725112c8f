//! A property path as an automaton whose moves are single triples.

use ldql_sparql::Direction;
use rustc_hash::FxHashSet;
use spargebra::algebra::PropertyPathExpression as Path;

use crate::graph::Probe;
use crate::term::{Dictionary, TermId, Triple};

/// It starts in state 0.
pub(crate) struct PathAutomaton {
    pub(crate) states: Vec<PathState>,
}

#[derive(Clone, Default)]
pub(crate) struct PathState {
    pub(crate) moves: Vec<Move>,
    pub(crate) accepts: bool,
}

#[derive(Clone)]
pub(crate) struct Move {
    /// Nothing for any predicate that is not `excluded`.
    pub(crate) predicate: Option<TermId>,
    excluded: Vec<TermId>,
    /// The places in a triple that it leads from and to.
    pub(crate) from: usize,
    pub(crate) to: usize,
    pub(crate) state: u32,
}

impl PathAutomaton {
    pub(crate) fn new(path: &Path, direction: Direction, terms: &mut Dictionary) -> Self {
        let mut builder =
            PathAutomatonBuilder { moves: vec![Vec::new(); 2], also: vec![Vec::new(); 2], terms };
        builder.add(path, direction, [0, 1]);
        let mut states = vec![PathState::default(); builder.moves.len()];
        let entered: FxHashSet<u32> =
            builder.moves.iter().flatten().map(|own| own.state).chain([0]).collect();
        for number in entered {
            let (mut seen, mut rest) = (FxHashSet::from_iter([number]), vec![number]);
            while let Some(next) = rest.pop() {
                states[number as usize].moves.extend_from_slice(&builder.moves[next as usize]);
                rest.extend(builder.also[next as usize].iter().filter(|other| seen.insert(**other)));
            }
            states[number as usize].accepts = seen.contains(&1);
        }
        Self { states }
    }
}

impl Move {
    /// For the triples that it can take from a node, or from any.
    pub(crate) fn probe(&self, node: Option<TermId>) -> Probe {
        let mut probe = [None, self.predicate, None];
        probe[self.from] = node;
        probe
    }

    pub(crate) fn allows(&self, triple: Triple) -> bool {
        !self.excluded.contains(&triple[1])
    }
}

/// Whether a path leads from a constant to itself although no triple has that term. A sequence does
/// not: it is a join over a variable, which ranges over the nodes of the graph.
pub(crate) fn stays_anywhere(path: &Path) -> bool {
    match path {
        Path::NamedNode(_) | Path::NegatedPropertySet(_) | Path::Sequence(..) => false,
        Path::Reverse(inner) | Path::OneOrMore(inner) => stays_anywhere(inner),
        Path::Alternative(a, b) => stays_anywhere(a) || stays_anywhere(b),
        Path::ZeroOrMore(_) | Path::ZeroOrOne(_) => true,
    }
}

struct PathAutomatonBuilder<'a> {
    moves: Vec<Vec<Move>>,
    /// For each state, those that a node in it is in too.
    also: Vec<Vec<u32>>,
    terms: &'a mut Dictionary,
}

impl PathAutomatonBuilder<'_> {
    /// Adds no way into `start`, and none out of `end`.
    fn add(&mut self, path: &Path, direction: Direction, [start, end]: [u32; 2]) {
        let is_forward = direction == Direction::Forward;
        let (from, to) = if is_forward { (0, 2) } else { (2, 0) };
        match path {
            Path::NamedNode(iri) => {
                let predicate = Some(self.terms.intern(iri));
                self.moves[start as usize].push(Move {
                    predicate,
                    excluded: Vec::new(),
                    from,
                    to,
                    state: end,
                });
            }
            Path::NegatedPropertySet(iris) => {
                let excluded = iris.iter().map(|iri| self.terms.intern(iri)).collect();
                self.moves[start as usize].push(Move { predicate: None, excluded, from, to, state: end });
            }
            Path::Reverse(inner) => self.add(inner, direction.reversed(), [start, end]),
            Path::Sequence(a, b) => {
                let between = self.state();
                self.add(if is_forward { a } else { b }, direction, [start, between]);
                self.add(if is_forward { b } else { a }, direction, [between, end]);
            }
            Path::Alternative(a, b) => {
                [a, b].into_iter().for_each(|own| self.add(own, direction, [start, end]))
            }
            Path::ZeroOrOne(inner) => self.add(inner, direction, [start, end]),
            Path::ZeroOrMore(inner) | Path::OneOrMore(inner) => {
                let (before, after) = (self.state(), self.state());
                self.add(inner, direction, [before, after]);
                self.also[start as usize].push(before);
                self.also[after as usize].extend([before, end]);
            }
        }
        if let Path::ZeroOrOne(_) | Path::ZeroOrMore(_) = path {
            self.also[start as usize].push(end);
        }
    }

    fn state(&mut self) -> u32 {
        self.moves.push(Vec::new());
        self.also.push(Vec::new());
        self.moves.len() as u32 - 1
    }
}
