//! Property paths under `*`, `+` and `?`.
//!
//! Each *walker*, which is what is kept of a row, walks from its start. Many long walks can cover the
//! same ground, as from each link of a chain to its end. So if the rest of the group allows far fewer
//! ends than there are walkers, the stage turns round, and walks back from each of those ends.

use std::cell::RefCell;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::pipeline::{RunningStage, Stage, StageContext};
use super::walks::Walks;
use crate::memory::Reservation;
use crate::pattern::dataset::Range;
use crate::pattern::path::PathAutomaton;
use crate::pattern::places::Candidates;
use crate::pattern::tree::PatternTerm;
use crate::table::{Flow, Layout, Row, Sink, Table};
use crate::term::TermId;

/// Walks of up to so many visits, on average, are not worth a turn.
const SHORT: usize = 16;
/// A turn must divide the number of walks by more than this. Both numbers only grow, so turns are few.
const GAIN: usize = 2;

pub(crate) struct Closure {
    pub(crate) automaton: PathAutomaton,
    /// Every row binds it.
    pub(crate) start: PatternTerm,
    pub(crate) end: PatternTerm,
    pub(crate) walkers: Layout,
    /// Whether rows that make the same walker share one walk, from all their starts.
    pub(crate) merges: bool,
    pub(crate) way_back: Option<WayBack>,
}

pub(crate) struct WayBack {
    pub(crate) automaton: PathAutomaton,
    /// Each has all the ends that can be part of a solution of the group.
    pub(crate) ends: Vec<Candidates>,
}

struct ClosureState<'a> {
    walkers: Walkers,
    /// Each walker with each of its starts, if there is a way back.
    starts: Vec<(u32, TermId)>,
    walks: Walks<'a>,
    /// Present while the walks go back.
    turned: Option<Turned<'a>>,
}

struct Walkers {
    end: PatternTerm,
    rows: Table,
    blank: Option<Row>,
    /// Each walker with each end that it has had its row for.
    given: FxHashSet<(u32, TermId)>,
    reservation: Reservation,
}

/// Where the walks from the ends meet the walkers.
struct Turned<'a> {
    candidates: &'a Candidates,
    /// The position of an end is the number of its walk.
    ends: IndexSet<TermId, FxBuildHasher>,
    walkers_at: FxHashMap<TermId, SmallVec<[u32; 2]>>,
    ends_from: FxHashMap<TermId, SmallVec<[TermId; 2]>>,
    reservation: Reservation,
}

struct RunningClosure<'a> {
    closure: &'a Closure,
    state: RefCell<ClosureState<'a>>,
}

impl Stage for Closure {
    fn start(&self) -> Box<dyn RunningStage + '_> {
        let walkers = Walkers {
            end: self.end,
            rows: Table::new(&self.walkers),
            blank: None,
            given: FxHashSet::default(),
            reservation: Reservation::default(),
        };
        let state =
            ClosureState { walkers, starts: Vec::new(), walks: Walks::new(&self.automaton), turned: None };
        Box::new(RunningClosure { closure: self, state: state.into() })
    }
}

impl RunningStage for RunningClosure<'_> {
    fn push(&self, row: &Row, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        let (closure, state) = (self.closure, &mut *self.state.borrow_mut());
        let Some(node) = closure.start.value(row) else { return Ok(()) };
        let walkers = &mut state.walkers;
        walkers.blank.get_or_insert_with(|| row.only(&[]));
        let known = closure.merges.then(|| walkers.rows.find(row)).flatten();
        let walker = known.unwrap_or_else(|| walkers.rows.push(row)) as u32;
        if closure.way_back.is_some() {
            walkers.reservation.add_entry(size_of::<(u32, TermId)>());
            state.starts.push((walker, node));
        }
        match &mut state.turned {
            None => state.walks.start(walker, node),
            Some(turned) => {
                turned.add_start(walker, node);
                let mut ends = turned.ends_from.get(&node).into_iter().flatten();
                ends.try_for_each(|end| walkers.give(walker, *end, out))?;
            }
        }
        state.go(closure, context, out)
    }

    fn arrive(&self, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        let state = &mut *self.state.borrow_mut();
        state.walks.arrive(context)?;
        if let Some(turned) = &mut state.turned {
            turned.add_ends(Range::New, context, &mut state.walks);
        }
        state.go(self.closure, context, out)
    }

    fn is_done(&self) -> bool {
        self.state.borrow().walkers.rows.len() == 0
    }
}

impl<'a> ClosureState<'a> {
    /// Makes all visits that are due, in the direction that has far fewer walks if these are long.
    fn go(&mut self, closure: &'a Closure, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        let count = self.walkers.rows.len();
        let Some(way_back) = closure.way_back.as_ref().filter(|_| count > GAIN) else {
            return self.walk(usize::MAX, context, out);
        };
        let own = self.turned.as_ref().map_or(count, |turned| turned.ends.len());
        self.walk(SHORT * own, context, out)?;
        if !self.walks.are_cut_short() {
            return Ok(());
        }
        if self.turned.take_if(|_| own > GAIN * count).is_some() {
            self.walks = Walks::new(&closure.automaton);
            self.starts.iter().for_each(|&(walker, node)| self.walks.start(walker, node));
        } else if self.turned.is_none()
            && let Some(candidates) = way_back.far_fewer_ends(count, context)
        {
            self.walks = Walks::new(&way_back.automaton);
            let turned = self.turned.insert(Turned::new(candidates));
            self.starts.iter().for_each(|&(walker, node)| turned.add_start(walker, node));
            turned.add_ends(Range::Both, context, &mut self.walks);
        }
        self.walk(usize::MAX, context, out)
    }

    fn walk(&mut self, most: usize, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        let Self { walkers, walks, turned, .. } = self;
        walks.go(most, context, &mut |walk, node| {
            let Some(turned) = turned else { return walkers.give(walk, node, out) };
            let end = turned.ends[walk as usize];
            turned.reservation.add_entry(size_of::<(TermId, SmallVec<[TermId; 2]>)>());
            turned.ends_from.entry(node).or_default().push(end);
            let mut met = turned.walkers_at.get(&node).into_iter().flatten();
            met.try_for_each(|walker| walkers.give(*walker, end, out))
        })
    }
}

impl WayBack {
    /// The fewest candidates, if a walk from each is a gain over so many `walks`.
    fn far_fewer_ends(&self, walks: usize, context: &StageContext<'_>) -> Option<&Candidates> {
        let counted = self.ends.iter().map(|own| (own.count(context.default), own));
        let (ends, candidates) = counted.min_by_key(|(ends, _)| *ends)?;
        (walks > GAIN * ends).then_some(candidates)
    }
}

impl Walkers {
    fn give(&mut self, walker: u32, node: TermId, out: Sink<'_>) -> Flow {
        if !self.given.insert((walker, node)) {
            return Ok(());
        }
        self.reservation.add_entry(size_of::<(u32, TermId)>());
        let row = self.blank.as_ref().and_then(|blank| self.rows.merged(walker as usize, blank));
        let with_end = |row: Row| match self.end {
            PatternTerm::Variable(end) => row.with(end, node),
            PatternTerm::Term(end) => (end == node).then_some(row),
        };
        row.and_then(with_end).map_or(Ok(()), |row| out(&row))
    }
}

impl<'a> Turned<'a> {
    fn new(candidates: &'a Candidates) -> Self {
        Self {
            candidates,
            ends: IndexSet::default(),
            walkers_at: FxHashMap::default(),
            ends_from: FxHashMap::default(),
            reservation: Reservation::default(),
        }
    }

    fn add_start(&mut self, walker: u32, node: TermId) {
        self.reservation.add_entry(size_of::<(TermId, SmallVec<[u32; 2]>)>());
        self.walkers_at.entry(node).or_default().push(walker);
    }

    /// Starts a walk from each new end.
    fn add_ends(&mut self, range: Range, context: &StageContext<'_>, walks: &mut Walks<'_>) {
        self.candidates.each(context.default, range, |end| {
            if let (walk, true) = self.ends.insert_full(end) {
                self.reservation.add_entry(size_of::<(u64, TermId, usize)>());
                walks.start(walk as u32, end);
            }
        });
    }
}
