//! One walk for the evaluations of a `MATCH` whose own walks would run into each other, such as those from each
//! version of a chain to its end.
//!
//! It keeps the graph of its positions. The name of a relevant document is a *label*, which is propagated against
//! the edges. So the labels at the start of an evaluation are the documents that it has to read.
//!
//! A document that is relevant to one seed alone, as in a search for cycles, is a *candidate* for that seed. It is not
//! propagated: an index tells whether the start of that seed reaches it.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::rc::Rc;
use std::task::Waker;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::automaton::{Automaton, Position, Source};
use crate::lookup::{Asker, Inbox, Visit};
use crate::memory::Reservation;
use crate::reach_index::ReachIndex;
use crate::sparql::RunContext;
use crate::table::{Flow, Stop};
use crate::term::TermId;

/// With more labels than this for each position and each label that is read, separate walks are cheaper.
const MAX_LABELS: usize = 32;
/// For each position, the work that a review spends on candidates. In a graph that still has gaps, tests are slow.
const REVIEW_WORK: usize = 4;

/// Positions are known by their number in `vertices`.
pub(crate) struct JointWalk {
    pub(crate) inbox: Rc<Inbox>,
    pub(crate) progress: Cell<WalkProgress>,
    vertices: RefCell<IndexMap<Position, Vertex, FxBuildHasher>>,
    labelled: RefCell<FxHashSet<(u32, TermId)>>,
    /// By their seeds, for which no evaluation has started yet.
    early_candidates: RefCell<FxHashMap<TermId, SmallVec<[Selection; 1]>>>,
    /// Each with the start that may reach it.
    candidates: RefCell<VecDeque<(u32, Selection)>>,
    /// It covers only positions that are complete, and so stays valid.
    index: RefCell<ReachIndex<u32>>,
    /// How many labels are at the starts of evaluations.
    labels_read: Cell<usize>,
    /// All that is reached from the positions below this number has been visited.
    complete: Cell<usize>,
    /// The evaluations that wait, by their start.
    members: RefCell<FxHashMap<usize, SmallVec<[Waker; 1]>>>,
    member_count: Cell<usize>,
    /// Whether a member has left before its end, so that some visits may be needless.
    has_lost_member: Cell<bool>,
    reservation: Reservation,
}

/// A position that selects a document, and the label for that.
#[derive(Clone, Copy)]
pub(crate) struct Selection {
    pub(crate) position: usize,
    pub(crate) label: TermId,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum WalkProgress {
    Walking,
    /// Its members have to start a new one.
    Outdated,
    /// It costs too much, and all evaluations walk alone from now on.
    GivenUp,
}

#[derive(Default)]
struct Vertex {
    predecessors: SmallVec<[u32; 2]>,
    successors: SmallVec<[u32; 2]>,
    labels: SmallVec<[TermId; 2]>,
    /// Its visit and its subqueries, as far as they are not over.
    tasks: u32,
    is_start: bool,
    is_complete: bool,
}

/// The part of one evaluation in the walk.
pub(crate) struct Membership<'a> {
    walk: &'a JointWalk,
    start: usize,
}

impl JointWalk {
    pub(crate) fn new(asker: Asker) -> Self {
        Self {
            inbox: Inbox::new(asker).into(),
            progress: Cell::new(WalkProgress::Walking),
            vertices: RefCell::default(),
            labelled: RefCell::default(),
            early_candidates: RefCell::default(),
            candidates: RefCell::default(),
            index: RefCell::default(),
            labels_read: Cell::new(0),
            complete: Cell::new(0),
            members: RefCell::default(),
            member_count: Cell::new(0),
            has_lost_member: Cell::new(false),
            reservation: Reservation::default(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.vertices.borrow().len()
    }

    pub(crate) fn enrol<Q>(&self, automaton: &Automaton<Q>, seed: TermId, waker: &Waker) -> Membership<'_> {
        let start = self.arrive(automaton, None, Visit::of_seed(0, seed));
        let vertex = &mut self.vertices.borrow_mut()[start];
        if !std::mem::replace(&mut vertex.is_start, true) {
            self.labels_read.update(|count| count + vertex.labels.len());
        }
        let early = self.early_candidates.borrow_mut().remove(&seed).unwrap_or_default();
        self.candidates.borrow_mut().extend(early.into_iter().map(|own| (start as u32, own)));
        self.members.borrow_mut().entry(start).or_default().push(waker.clone());
        self.member_count.update(|count| count + 1);
        self.inbox.wake();
        Membership { walk: self, start }
    }

    /// Puts an IRI into a state, and returns the number of that position.
    pub(crate) fn arrive<Q>(&self, automaton: &Automaton<Q>, from: Option<usize>, visit: Visit) -> usize {
        let mut edges = vec![(from, visit.state)];
        let mut first = None;
        while let Some((from, state)) = edges.pop() {
            let (number, is_new) = self.add_edge(from, (state, Source::Iri(visit.iri)));
            first.get_or_insert(number);
            if is_new {
                edges.extend(automaton.states[state as usize].also.iter().map(|next| (Some(number), *next)));
                if automaton.is_active(state) {
                    self.start_task(number);
                    self.inbox.push(Visit { state, ..visit });
                }
            }
        }
        first.unwrap_or_default()
    }

    /// Returns the number of `to`, and whether it is new.
    pub(crate) fn add_edge(&self, from: Option<usize>, to: Position) -> (usize, bool) {
        let mut vertices = self.vertices.borrow_mut();
        let count = vertices.len();
        let entry = vertices.entry(to);
        let number = entry.index();
        let vertex = entry.or_default();
        self.reservation.add_entry(if number == count { size_of::<(Position, Vertex)>() + 16 } else { 8 });
        if let Some(from) = from {
            vertex.predecessors.push(from as u32);
            let labels = vertex.labels.clone();
            vertices[from].successors.push(number as u32);
            drop(vertices);
            labels.into_iter().for_each(|label| self.label(from, label));
        }
        (number, number == count)
    }

    pub(crate) fn number(&self, state: u32, iri: TermId) -> Option<usize> {
        self.vertices.borrow().get_index_of(&(state, Source::Iri(iri)))
    }

    /// Gives a label to a position, and to all that lead to it.
    pub(crate) fn label(&self, number: usize, label: TermId) {
        let (mut vertices, mut labelled) = (self.vertices.borrow_mut(), self.labelled.borrow_mut());
        if labelled.len() > MAX_LABELS * (vertices.len() + self.labels_read.get()) {
            return self.end(WalkProgress::GivenUp);
        }
        let mut numbers: SmallVec<[u32; 8]> = SmallVec::from_elem(number as u32, 1);
        while let Some(number) = numbers.pop() {
            if labelled.insert((number, label)) {
                self.reservation.add_entry(16);
                let vertex = &mut vertices[number as usize];
                vertex.labels.push(label);
                numbers.extend_from_slice(&vertex.predecessors);
                if vertex.is_start {
                    self.labels_read.update(|count| count + 1);
                    self.members
                        .borrow()
                        .get(&(number as usize))
                        .into_iter()
                        .flatten()
                        .for_each(Waker::wake_by_ref);
                }
            }
        }
    }

    /// Has the evaluation from `seed` read a document, if it comes to a position that selects it.
    pub(crate) fn add_candidate(&self, seed: TermId, selection: Selection) {
        self.reservation.add_entry(size_of::<(TermId, Vec<Selection>)>());
        match self.number(0, seed) {
            Some(start) => self.candidates.borrow_mut().push_back((start as u32, selection)),
            None => self.early_candidates.borrow_mut().entry(seed).or_default().push(selection),
        }
    }

    /// Labels starts with the candidates that they reach, until `index` has done so much work. No edge leads to a start.
    ///
    /// The other candidates are kept. Returns how many were not tested, which come first.
    fn test_candidates(
        &self,
        index: &mut ReachIndex<u32>,
        max_work: usize,
        context: &RunContext,
    ) -> Result<usize, Stop> {
        let successors = |number: u32| self.vertices.borrow()[number as usize].successors.to_vec();
        let mut candidates = self.candidates.borrow_mut();
        let mut untested = candidates.len();
        while untested > 0
            && index.work <= max_work
            && let Some((start, selection)) = candidates.pop_front()
        {
            untested -= 1;
            if index.reaches(start, [selection.position as u32], &successors, context)? {
                self.label(start as usize, selection.label);
            } else {
                candidates.push_back((start, selection));
            }
        }
        Ok(untested)
    }

    pub(crate) fn start_task(&self, number: usize) {
        self.vertices.borrow_mut()[number].tasks += 1;
    }

    pub(crate) fn end_task(&self, number: usize) {
        self.vertices.borrow_mut()[number].tasks -= 1;
    }

    pub(crate) fn has_members(&self) -> bool {
        self.member_count.get() > 0
    }

    /// No visit is left, so every member has all its labels.
    pub(crate) fn complete_all(&self, context: &RunContext) -> Flow {
        self.test_candidates(&mut self.index.borrow_mut(), usize::MAX, context)?;
        self.candidates.take();
        self.complete.set(self.len());
        self.has_lost_member.set(false);
        self.wake_all();
        Ok(())
    }

    /// Lets the members go whose part of the graph is complete, so that an endless part cannot hold them. Ends the
    /// walk if it may be making requests for a member that has left.
    pub(crate) fn review(&self, context: &RunContext) -> Flow {
        if self.has_lost_member.get() {
            self.end(WalkProgress::Outdated);
            return Ok(());
        }
        let untested = self.test_candidates(&mut ReachIndex::default(), REVIEW_WORK * self.len(), context)?;
        let mut vertices = self.vertices.borrow_mut();
        vertices.values_mut().for_each(|vertex| vertex.is_complete = true);
        let mut open: Vec<usize> = (0..vertices.len()).filter(|number| vertices[*number].tasks > 0).collect();
        open.extend(self.candidates.borrow().iter().take(untested).map(|(start, _)| *start as usize));
        while let Some(number) = open.pop() {
            if std::mem::take(&mut vertices[number].is_complete) {
                open.extend(vertices[number].predecessors.iter().map(|own| *own as usize));
            }
        }
        let mut members = self.members.borrow_mut();
        members
            .extract_if(|start, _| vertices[*start].is_complete)
            .flat_map(|(_, own)| own)
            .for_each(Waker::wake);
        Ok(())
    }

    pub(crate) fn end(&self, progress: WalkProgress) {
        if self.progress.get() == WalkProgress::Walking {
            self.progress.set(progress);
            self.wake_all();
            self.inbox.wake();
        }
    }

    fn wake_all(&self) {
        self.members.take().into_values().flatten().for_each(Waker::wake);
    }
}

impl Membership<'_> {
    pub(crate) fn label(&self, position: usize) -> Option<TermId> {
        self.walk.vertices.borrow()[self.start].labels.get(position).copied()
    }

    /// Whether no more labels come.
    pub(crate) fn is_complete(&self) -> bool {
        self.start < self.walk.complete.get() || self.walk.vertices.borrow()[self.start].is_complete
    }
}

impl Drop for Membership<'_> {
    fn drop(&mut self) {
        self.walk.member_count.update(|count| count - 1);
        self.walk.has_lost_member.update(|had| had || !self.is_complete());
        self.walk.inbox.wake();
    }
}
