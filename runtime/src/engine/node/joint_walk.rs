//! One walk for the evaluations of a `MATCH` whose own walks would run into each other, such as those from each
//! version of a chain to its end.
//!
//! It keeps the graph of its positions. The name of a relevant document is a *label*, which is propagated against
//! the edges. So the labels at the start of an evaluation are the documents that it has to read.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::task::Waker;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::automaton::{Automaton, Position, Source};
use crate::lookup::{Asker, Inbox, Visit};
use crate::memory::Reservation;
use crate::term::TermId;

/// With more labels than this for each position and each label that is read, separate walks are cheaper.
const MAX_LABELS: usize = 32;

/// Positions are known by their number in `vertices`.
pub(crate) struct JointWalk {
    pub(crate) inbox: Rc<Inbox>,
    pub(crate) progress: Cell<WalkProgress>,
    vertices: RefCell<IndexMap<Position, Vertex, FxBuildHasher>>,
    labelled: RefCell<FxHashSet<(u32, TermId)>>,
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
        self.reservation.add_entry(if number == count { size_of::<(Position, Vertex)>() + 16 } else { 4 });
        if let Some(from) = from {
            vertex.predecessors.push(from as u32);
            let labels = vertex.labels.clone();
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
    pub(crate) fn complete_all(&self) {
        self.complete.set(self.len());
        self.has_lost_member.set(false);
        self.wake_all();
    }

    /// Lets the members go whose part of the graph is complete, so that an endless part cannot hold them. Ends the
    /// walk if it may be making requests for a member that has left.
    pub(crate) fn review(&self) {
        if self.has_lost_member.get() {
            return self.end(WalkProgress::Outdated);
        }
        let mut vertices = self.vertices.borrow_mut();
        vertices.values_mut().for_each(|vertex| vertex.is_complete = true);
        let mut open: Vec<usize> = (0..vertices.len()).filter(|number| vertices[*number].tasks > 0).collect();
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
