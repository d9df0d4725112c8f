//! Walks along a property path. Each goes on from where it has been whenever a document brings a new
//! triple there.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::pipeline::StageContext;
use crate::memory::Reservation;
use crate::pattern::dataset::Range;
use crate::pattern::path::{Move, PathAutomaton};
use crate::provenance::Provenance;
use crate::table::{Flow, Stop};
use crate::term::{TermId, Triple, UrlId};

/// Is told the number of a walk and a node that it has reached, perhaps more than once, and by which documents.
pub(super) type Reached<'a> = &'a mut dyn FnMut(u32, TermId, &Provenance) -> Flow;

pub(super) struct Walks<'a> {
    automaton: &'a PathAutomaton,
    /// The visits that are yet to be made.
    due: Vec<(PathVisit, Provenance)>,
    visited: FxHashSet<PathVisit>,
    /// The walks that have been at a node, by the state that they were in.
    waiting: FxHashMap<(u32, TermId), SmallVec<[u32; 2]>>,
    /// For those of them that have any.
    provenance: FxHashMap<PathVisit, Provenance>,
    /// Whether it cites the documents for the nodes that it passes.
    is_watched: bool,
    reservation: Reservation,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct PathVisit {
    walk: u32,
    state: u32,
    node: TermId,
}

impl PathVisit {
    /// The visit that a move along a triple leads to.
    #[inline]
    fn take(
        self,
        step: &Move,
        (triple, source): (Triple, Option<UrlId>),
        before: &Provenance,
        is_watched: bool,
        context: &StageContext<'_>,
    ) -> (Self, Provenance) {
        let values = [self.node, triple[step.to]].into_iter().filter(|_| is_watched);
        (
            Self { state: step.state, node: triple[step.to], ..self },
            context.run.tracker.cite(before, source, values),
        )
    }
}

impl<'a> Walks<'a> {
    pub(super) fn new(automaton: &'a PathAutomaton, is_watched: bool) -> Self {
        Self {
            automaton,
            due: Vec::new(),
            visited: FxHashSet::default(),
            waiting: FxHashMap::default(),
            provenance: FxHashMap::default(),
            is_watched,
            reservation: Reservation::default(),
        }
    }

    /// Has a walk start at a node. One walk can have many starts.
    pub(super) fn start(&mut self, walk: u32, node: TermId, provenance: Provenance) {
        self.due.push((PathVisit { walk, state: 0, node }, provenance));
    }

    /// Has the walks take the triples that only the arriving document has.
    pub(super) fn arrive(&mut self, context: &StageContext<'_>) -> Flow {
        let Some(document) = context.default.arriving() else { return Ok(()) };
        let Self { automaton, due, waiting, provenance, is_watched, .. } = self;
        let mut take = |state: u32, step: &Move, node: Option<TermId>| {
            context.default.each(step.probe(node), Range::New, |triple, source| {
                let walks = waiting.get(&(state, triple[step.from])).filter(|_| step.allows(triple));
                let next = |&walk| {
                    let visit = PathVisit { walk, state, node: triple[step.from] };
                    let before = provenance.get(&visit).unwrap_or(const { &Provenance::NONE });
                    visit.take(step, (triple, source), before, *is_watched, context)
                };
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
            && let Some((visit, provenance)) = self.due.pop()
        {
            context.run.check()?;
            let kept = 20 * self.visited.len() + 48 * self.waiting.len() + 36 * self.provenance.len();
            self.reservation.set(kept + size_of_val(&*self.due));
            let state = &self.automaton.states[visit.state as usize];
            if !state.moves.is_empty() && !self.visited.insert(visit) {
                continue;
            }
            if state.accepts {
                reached(visit.walk, visit.node, &provenance)?;
            }
            if !context.is_complete && !state.moves.is_empty() {
                self.waiting.entry((visit.state, visit.node)).or_default().push(visit.walk);
                self.provenance.extend((!provenance.is_empty()).then(|| (visit, provenance.clone())));
            }
            for step in &state.moves {
                context.default.each(step.probe(Some(visit.node)), Range::Both, |triple, source| {
                    if step.allows(triple) {
                        self.due.push(visit.take(
                            step,
                            (triple, source),
                            &provenance,
                            self.is_watched,
                            context,
                        ));
                    }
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
