//! Property paths under `*`, `+` and `?`. A walk starts at the end that is bound, and goes on from
//! where it has been whenever a document brings a new triple there.

use std::cell::RefCell;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::{Running, Scene, Stage};
use crate::memory::Charge;
use crate::pattern::dataset::Range;
use crate::pattern::path::{Automaton, Move};
use crate::pattern::tree::Place;
use crate::table::{Flow, Layout, Row, Sink, Stop, Table};
use crate::term::TermId;

/// In the place of a state, for the nodes that a walker has given.
const GIVEN: u32 = u32::MAX;

pub(in crate::pattern) struct Closure {
    pub(in crate::pattern) automaton: Automaton,
    /// Every row binds it.
    pub(in crate::pattern) start: Place,
    pub(in crate::pattern) end: Place,
    /// A walker is what is kept of the row that started a walk.
    pub(in crate::pattern) walkers: Layout,
    /// Whether rows that agree on that share one walk, from all their starts.
    pub(in crate::pattern) merges: bool,
}

struct Walks {
    walkers: Table,
    visited: FxHashSet<Visit>,
    /// The walkers that have been at a node, by the state that they were in.
    waiting: FxHashMap<(u32, TermId), SmallVec<[u32; 2]>>,
    blank: Option<Row>,
    charge: Charge,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Visit {
    walker: u32,
    state: u32,
    node: TermId,
}

struct State<'a>(&'a Closure, RefCell<Walks>);

impl Stage for Closure {
    fn start(&self) -> Box<dyn Running + '_> {
        let walks = Walks {
            walkers: Table::new(&self.walkers),
            visited: FxHashSet::default(),
            waiting: FxHashMap::default(),
            blank: None,
            charge: Charge::default(),
        };
        Box::new(State(self, walks.into()))
    }
}

impl Running for State<'_> {
    fn push(&self, row: &Row, scene: &Scene<'_>, out: Sink<'_>) -> Flow {
        let (closure, walks) = (self.0, &mut *self.1.borrow_mut());
        let Some(node) = closure.start.value(row) else { return Ok(()) };
        walks.blank.get_or_insert_with(|| row.only(&[]));
        let known = closure.merges.then(|| walks.walkers.find(row)).flatten();
        let walker = known.unwrap_or_else(|| walks.walkers.push(row)) as u32;
        walks.go(vec![Visit { walker, state: 0, node }], closure, scene, out)
    }

    fn arrive(&self, scene: &Scene<'_>, out: Sink<'_>) -> Flow {
        let (closure, walks) = (self.0, &mut *self.1.borrow_mut());
        let Some(document) = scene.default.arriving() else { return Ok(()) };
        let mut visits = Vec::new();
        let mut take = |state: u32, step: &Move, node: Option<TermId>| {
            scene.default.each(step.probe(node), Range::New, |triple| {
                let walkers = walks.waiting.get(&(state, triple[step.from])).filter(|_| step.allows(triple));
                visits.extend(walkers.into_iter().flatten().map(|&walker| Visit {
                    walker,
                    state: step.state,
                    node: triple[step.to],
                }));
                scene.context.check()
            })
        };
        let moves = |state: u32| closure.automaton.states[state as usize].moves.iter();
        if walks.waiting.len() < document.triples().len() {
            for &(state, node) in walks.waiting.keys() {
                moves(state).try_for_each(|step| take(state, step, Some(node)))?;
            }
        } else {
            for state in 0..closure.automaton.states.len() as u32 {
                moves(state).try_for_each(|step| take(state, step, None))?;
            }
        }
        walks.go(visits, closure, scene, out)
    }

    fn is_done(&self) -> bool {
        self.1.borrow().waiting.is_empty()
    }
}

impl Walks {
    fn go(&mut self, mut visits: Vec<Visit>, closure: &Closure, scene: &Scene<'_>, out: Sink<'_>) -> Flow {
        while let Some(visit) = visits.pop() {
            scene.context.check()?;
            self.charge.set(20 * self.visited.len() + 48 * self.waiting.len() + size_of_val(&*visits));
            let state = &closure.automaton.states[visit.state as usize];
            if !state.moves.is_empty() && !self.visited.insert(visit) {
                continue;
            }
            if state.accepts && self.visited.insert(Visit { state: GIVEN, ..visit }) {
                self.row_of(visit, closure.end).map_or(Ok(()), |row| out(&row))?;
            }
            if !scene.is_complete && !state.moves.is_empty() {
                self.waiting.entry((visit.state, visit.node)).or_default().push(visit.walker);
            }
            for step in &state.moves {
                scene.default.each(step.probe(Some(visit.node)), Range::Both, |triple| {
                    visits.extend(step.allows(triple).then_some(Visit {
                        state: step.state,
                        node: triple[step.to],
                        ..visit
                    }));
                    Ok::<(), Stop>(())
                })?;
            }
        }
        Ok(())
    }

    fn row_of(&self, visit: Visit, end: Place) -> Option<Row> {
        let mut row = self.walkers.merged(visit.walker as usize, self.blank.as_ref()?)?;
        let fits = end.variable().map_or(end == Place::Term(visit.node), |end| row.bind(end, visit.node));
        fits.then_some(row)
    }
}
