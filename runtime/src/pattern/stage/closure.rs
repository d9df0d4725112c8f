//! Property paths under `*`, `+` and `?`.
//!
//! Each *walker*, which is what is kept of a row, walks from its start. Many long walks can cover the same ground,
//! as from each link of a chain to its end. So once the walks are long, the stage also walks back from each end that
//! the rest of the group allows. Either direction finds all rows. The one that has done less takes the next steps,
//! until one of them is finished, so the two together take at most twice as long as the better one.

use std::cell::RefCell;

use indexmap::IndexSet;
use ldql_sparql::Var;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::pipeline::{Pipeline, RunningStage, Stage, StageContext};
use super::walks::Walks;
use crate::memory::Reservation;
use crate::pattern::path::PathAutomaton;
use crate::pattern::tree::PatternTerm;
use crate::provenance::Provenance;
use crate::table::{Flow, Layout, Row, Sink, Table};
use crate::term::TermId;

/// Up to so many walks, or so many visits for each, are not worth a way back.
const FEW: usize = 2;
const SHORT: usize = 16;
/// The visits that one direction makes before the other may have its turn.
const TURN: usize = 64;

pub(crate) struct Closure {
    pub(crate) automaton: PathAutomaton,
    /// Every row binds it.
    pub(crate) start: PatternTerm,
    pub(crate) end: PatternTerm,
    pub(crate) walkers: Layout,
    /// Whether rows that make the same walker share one walk, from all their starts.
    pub(crate) merges: bool,
    pub(crate) way_back: Option<WayBack>,
    /// Whether the documents are cited for the values of its ends.
    pub(crate) is_watched: bool,
}

pub(crate) struct WayBack {
    pub(crate) automaton: PathAutomaton,
    pub(crate) end: Var,
    /// Gives each value of `end` that can be part of a solution of the group, and perhaps others.
    pub(crate) ends: Pipeline,
}

struct ClosureState<'a> {
    walkers: Walkers,
    /// Each walker with each of its starts, while there is a way back that has not been taken.
    starts: Vec<(u32, TermId, Provenance)>,
    walks: Walks<'a>,
    back: Option<WalksBack<'a>>,
}

struct Walkers {
    end: PatternTerm,
    rows: Table,
    blank: Option<Row>,
    /// Each walker with each end that it has had its row for.
    given: FxHashSet<(u32, TermId)>,
    reservation: Reservation,
}

/// The walks from the ends, and where they meet the walkers.
struct WalksBack<'a> {
    way: &'a WayBack,
    source: Box<dyn RunningStage + 'a>,
    walks: Walks<'a>,
    /// The position of an end is the number of its walk.
    ends: IndexSet<TermId, FxBuildHasher>,
    walkers_at: Meetings<u32>,
    ends_from: Meetings<TermId>,
    reservation: Reservation,
}

/// What has come to each node, and by which documents.
type Meetings<T> = FxHashMap<TermId, SmallVec<[(T, Provenance); 1]>>;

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
        let state = ClosureState {
            walkers,
            starts: Vec::new(),
            walks: Walks::new(&self.automaton, self.is_watched),
            back: None,
        };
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
        let walker = known.unwrap_or_else(|| walkers.rows.push_values(row)) as u32;
        let provenance = &row.provenance;
        state.walks.start(walker, node, provenance.clone());
        if let Some(back) = &mut state.back {
            back.add_start((walker, node, provenance.clone()), walkers, out)?;
        } else if closure.way_back.is_some() {
            walkers.reservation.add_entry(size_of::<(u32, TermId, Provenance)>());
            state.starts.push((walker, node, provenance.clone()));
        }
        // No triple need mention the start, and then it is none of the ends.
        if closure.automaton.states[0].accepts {
            walkers.give(walker, node, provenance, out)?;
        }
        state.go(closure, context, out)
    }

    fn arrive(&self, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        let state = &mut *self.state.borrow_mut();
        state.walks.arrive(context)?;
        if let Some(back) = &mut state.back {
            back.walks.arrive(context)?;
            back.add_ends(|source, out| source.arrive(context, out))?;
        }
        state.go(self.closure, context, out)
    }

    fn end(&self, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        let state = &mut *self.state.borrow_mut();
        if let Some(back) = &mut state.back {
            back.add_ends(|source, out| source.end(context, out))?;
        }
        state.go(self.closure, context, out)
    }

    fn is_done(&self) -> bool {
        self.state.borrow().walkers.rows.len() == 0
    }
}

impl<'a> ClosureState<'a> {
    /// Walks on until one direction has made all its visits.
    fn go(&mut self, closure: &'a Closure, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        let Self { walkers, starts, walks, back } = self;
        let count = walkers.rows.len();
        let forward = |walks: &mut Walks<'_>, walkers: &mut Walkers, most| {
            walks.go(most, context, &mut |walker, node, provenance| {
                walkers.give(walker, node, provenance, out)
            })
        };
        let back = match (back, closure.way_back.as_ref().filter(|_| count > FEW)) {
            (Some(back), _) => back,
            (None, None) => return forward(walks, walkers, usize::MAX),
            (none, Some(way)) => {
                forward(walks, walkers, SHORT * count)?;
                let (true, Some(blank)) = (walks.are_cut_short(), walkers.blank.clone()) else {
                    return Ok(());
                };
                let back = none.insert(WalksBack::new(way, closure.is_watched));
                starts.drain(..).try_for_each(|start| back.add_start(start, walkers, out))?;
                back.add_ends(|source, out| source.push(&blank, context, out))?;
                back
            }
        };
        while walks.are_cut_short() && back.walks.are_cut_short() {
            if walks.visits() < back.walks.visits() {
                forward(walks, walkers, walks.visits() + TURN)?;
            } else {
                back.go(walkers, context, out)?;
            }
        }
        Ok(())
    }
}

impl Walkers {
    fn give(&mut self, walker: u32, node: TermId, provenance: &Provenance, out: Sink<'_>) -> Flow {
        if !self.given.insert((walker, node)) {
            return Ok(());
        }
        self.reservation.add_entry(size_of::<(u32, TermId)>());
        let row = self.blank.as_ref().and_then(|blank| self.rows.merged(walker as usize, blank));
        let with_end = |row: Row| match self.end {
            PatternTerm::Variable(end) => row.with(end, node),
            PatternTerm::Term(end) => (end == node).then_some(row),
        };
        row.and_then(with_end).map_or(Ok(()), |row| out(&row.citing(provenance)))
    }
}

impl<'a> WalksBack<'a> {
    fn new(way: &'a WayBack, is_watched: bool) -> Self {
        Self {
            way,
            source: way.ends.start(),
            walks: Walks::new(&way.automaton, is_watched),
            ends: IndexSet::default(),
            walkers_at: FxHashMap::default(),
            ends_from: FxHashMap::default(),
            reservation: Reservation::default(),
        }
    }

    fn add_start(
        &mut self,
        (walker, node, before): (u32, TermId, Provenance),
        walkers: &mut Walkers,
        out: Sink<'_>,
    ) -> Flow {
        self.reservation.add_entry(size_of::<(TermId, SmallVec<[(u32, Provenance); 1]>)>());
        self.walkers_at.entry(node).or_default().push((walker, before.clone()));
        let mut ends = self.ends_from.get(&node).into_iter().flatten();
        ends.try_for_each(|(end, after)| walkers.give(walker, *end, &before.and(after), out))
    }

    /// Starts a walk from each new end that an event makes the source give.
    fn add_ends(&mut self, event: impl FnOnce(&dyn RunningStage, Sink<'_>) -> Flow) -> Flow {
        let found = RefCell::new(Vec::new());
        event(&*self.source, &|row| {
            found.borrow_mut().extend(row[self.way.end]);
            Ok(())
        })?;
        for end in found.into_inner() {
            if let (walk, true) = self.ends.insert_full(end) {
                self.reservation.add_entry(size_of::<(u64, TermId, usize)>());
                self.walks.start(walk as u32, end, Provenance::NONE);
            }
        }
        Ok(())
    }

    fn go(&mut self, walkers: &mut Walkers, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        self.walks.go(self.walks.visits() + TURN, context, &mut |walk, node, after| {
            let end = self.ends[walk as usize];
            self.reservation.add_entry(size_of::<(TermId, SmallVec<[(TermId, Provenance); 1]>)>());
            self.ends_from.entry(node).or_default().push((end, after.clone()));
            let mut met = self.walkers_at.get(&node).into_iter().flatten();
            met.try_for_each(|(walker, before)| walkers.give(*walker, end, &before.and(after), out))
        })
    }
}
