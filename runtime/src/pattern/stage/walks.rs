//! Walks along a property path. Each goes on from where it has been whenever a document brings a new
//! triple there.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::pipeline::StageContext;
use crate::memory::Reservation;
use crate::pattern::dataset::Range;
use crate::pattern::path::{Move, PathAutomaton};
use crate::table::{Flow, Stop};
use crate::term::TermId;

/// Is told the number of a walk and a node that it has reached, perhaps more than once.
pub(super) type Reached<'a> = &'a mut dyn FnMut(u32, TermId) -> Flow;

pub(super) struct Walks<'a> {
    automaton: &'a PathAutomaton,
    /// The visits that are yet to be made.
    due: Vec<PathVisit>,
    visited: FxHashSet<PathVisit>,
    /// The walks that have been at a node, by the state that they were in.
    waiting: FxHashMap<(u32, TermId), SmallVec<[u32; 2]>>,
    reservation: Reservation,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct PathVisit {
    walk: u32,
    state: u32,
    node: TermId,
}

impl<'a> Walks<'a> {
    pub(super) fn new(automaton: &'a PathAutomaton) -> Self {
        Self {
            automaton,
            due: Vec::new(),
            visited: FxHashSet::default(),
            waiting: FxHashMap::default(),
            reservation: Reservation::default(),
        }
    }

    /// Has a walk start at a node. One walk can have many starts.
    pub(super) fn start(&mut self, walk: u32, node: TermId) {
        self.due.push(PathVisit { walk, state: 0, node });
    }

    /// Has the walks take the triples that only the arriving document has.
    pub(super) fn arrive(&mut self, context: &StageContext<'_>) -> Flow {
        let Some(document) = context.default.arriving() else { return Ok(()) };
        let Self { automaton, due, waiting, .. } = self;
        let mut take = |state: u32, step: &Move, node: Option<TermId>| {
            context.default.each(step.probe(node), Range::New, |triple| {
                let walks = waiting.get(&(state, triple[step.from])).filter(|_| step.allows(triple));
                let next = |&walk| PathVisit { walk, state: step.state, node: triple[step.to] };
                due.extend(walks.into_iter().flatten().map(next));
                context.run.check()
            })
        };
        let moves = |state: u32| automaton.states[state as usize].moves.iter();
        if waiting.len() < document.triples().len() {
            for &(state, node) in waiting.keys() {
                moves(state).try_for_each(|step| take(state, step, Some(node)))?;
            }
        } else {
            for state in 0..automaton.states.len() as u32 {
                moves(state).try_for_each(|step| take(state, step, None))?;
            }
        }
        Ok(())
    }

    /// Makes the visits that are due, until there have been `most` in all.
    pub(super) fn go(&mut self, most: usize, context: &StageContext<'_>, reached: Reached<'_>) -> Flow {
        while self.visited.len() < most
            && let Some(visit) = self.due.pop()
        {
            context.run.check()?;
            self.reservation.set(20 * self.visited.len() + 48 * self.waiting.len() + size_of_val(&*self.due));
            let state = &self.automaton.states[visit.state as usize];
            if !state.moves.is_empty() && !self.visited.insert(visit) {
                continue;
            }
            if state.accepts {
                reached(visit.walk, visit.node)?;
            }
            if !context.is_complete && !state.moves.is_empty() {
                self.waiting.entry((visit.state, visit.node)).or_default().push(visit.walk);
            }
            for step in &state.moves {
                context.default.each(step.probe(Some(visit.node)), Range::Both, |triple| {
                    let next = PathVisit { state: step.state, node: triple[step.to], ..visit };
                    self.due.extend(step.allows(triple).then_some(next));
                    Ok::<(), Stop>(())
                })?;
            }
        }
        Ok(())
    }

    pub(super) fn visits(&self) -> usize {
        self.visited.len()
    }

    /// Whether [`Self::go`] has stopped with visits still due.
    pub(super) fn are_cut_short(&self) -> bool {
        !self.due.is_empty()
    }
}
