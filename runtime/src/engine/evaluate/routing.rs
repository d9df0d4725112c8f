//! One evaluation of a fork of an adaptive join. The groups take their turns in the order that they came. Each
//! either starts, or waits for the probe that is expected to drop more rows for each lookup.

use std::cell::{Cell, RefCell};
use std::task::Waker;

use futures_util::future::{AbortHandle, AbortRegistration, Abortable};
use rustc_hash::FxHashMap;

use crate::engine::node::{Env, ForkNode, MemberStats, ReducerNode};
use crate::engine::state::Engine;
use crate::lookup::Status;
use crate::memory::Reservation;
use crate::table::{Enough, Row, Stop, Table};

/// So many lookups may be open before anything is known. The window then grows by one for every two.
const FIRST_WINDOW: f64 = 8.0;
/// The most of the window that one evaluation takes, so that one without end does not block the others.
const MAX_WEIGHT: f64 = 16.0;

pub(crate) struct Router<'a> {
    engine: &'a Engine,
    fork: &'a ForkNode,
    /// One for each reducer.
    probes: Vec<RefCell<Probes>>,
    unstarted: RefCell<Vec<ProbeStart>>,
    /// The groups that have started and not ended.
    running: Cell<usize>,
    /// The left rows so far, and their groups.
    rows: Cell<usize>,
    groups: Cell<usize>,
    /// Grows while nothing answers.
    widening: Cell<f64>,
    /// Whether probes have been given up on, until one of them ends.
    is_overdue: Cell<bool>,
    reservation: Reservation,
}

/// The probes of one reducer.
struct Probes {
    /// The values that the left rows have for what it needs. The number of one is that of its probe.
    values: Table,
    states: Vec<ProbeState>,
    running: FxHashMap<usize, RunningProbe>,
    /// The left rows that the running probes decide.
    rows_at_stake: usize,
    matches: Table,
    /// Its share of the reducer's stake.
    stake: f64,
}

#[derive(Default)]
struct ProbeState {
    rows: usize,
    is_done: bool,
}

struct RunningProbe {
    abort: AbortHandle,
    rows: usize,
    /// The groups that wait for it.
    groups: Vec<usize>,
}

/// A probe that is to be started.
pub(crate) struct ProbeStart {
    reducer: usize,
    number: usize,
    abort: AbortRegistration,
}

/// What a probe that has ended means for the join.
pub(crate) enum Finding {
    /// These groups can take their turn again.
    Decided(Vec<usize>),
    /// A chain is complete, so any group may have become needless.
    Narrowed,
    /// A chain has no solution, so no row is needed.
    Empty,
}

/// What becomes of the group whose turn it is.
pub(crate) enum Route {
    Start,
    /// It waits for a probe, and the next group has its turn.
    Parked,
    /// It keeps its turn, since enough is under way.
    Blocked,
}

impl<'a> Router<'a> {
    pub(crate) fn new(engine: &'a Engine, fork: &'a ForkNode) -> Self {
        let probes = |reducer: &ReducerNode| {
            RefCell::new(Probes {
                values: Table::new(&reducer.needs),
                states: Vec::new(),
                running: FxHashMap::default(),
                rows_at_stake: 0,
                matches: Table::new(&reducer.shared),
                stake: 0.0,
            })
        };
        let router = Self {
            engine,
            fork,
            probes: fork.reducers.iter().map(probes).collect(),
            unstarted: RefCell::default(),
            running: Cell::new(0),
            rows: Cell::new(0),
            groups: Cell::new(0),
            widening: Cell::new(1.0),
            is_overdue: Cell::new(false),
            reservation: Reservation::of(size_of::<Self>()),
        };
        // A chain starts at once, which shows its size. Its lookups wait until they can pay off.
        for (index, _) in fork.reducers.iter().enumerate().filter(|(_, reducer)| reducer.is_chain()) {
            router.start(index, router.number(index, &engine.blank()));
        }
        router
    }

    /// Counts a left row towards the probes that would decide it.
    pub(crate) fn count(&self, row: &Row, is_first_of_group: bool) {
        self.rows.update(|count| count + 1);
        self.groups.update(|count| count + usize::from(is_first_of_group));
        for (index, probes) in self.probes.iter().enumerate() {
            let number = self.number(index, row);
            probes.borrow_mut().states[number].rows += 1;
        }
    }

    /// Whether a probe has shown that no row of the answer extends `row`.
    pub(crate) fn rejects(&self, row: &Row) -> bool {
        self.probes.iter().map(RefCell::borrow).any(|probes| {
            probes.values.find(row).is_some_and(|number| probes.states[number].is_done)
                && probes.matches.find(row).is_none()
        })
    }

    /// Decides for a group of so many `rows`, by one of them that no probe rejects.
    pub(crate) fn route(&self, group: usize, row: &Row, rows: usize) -> Route {
        let Self { engine, fork, .. } = *self;
        let seed = fork.seed.filter(|_| fork.own.reads_one_document).and_then(|seed| row[seed]);
        if seed.is_some_and(|seed| !matches!(engine.status(seed), Status::Unknown(_))) {
            return Route::Start;
        }
        let mut best = (fork.benefit(rows, engine), None);
        for (index, reducer) in fork.reducers.iter().enumerate().filter(|(_, own)| !self.is_stalled(own)) {
            let number = self.number(index, row);
            let mut probes = self.probes[index].borrow_mut();
            if probes.states[number].is_done || probes.matches.find(row).is_some() {
                continue;
            }
            if reducer.is_chain() {
                return Route::Blocked;
            }
            if let Some(running) = probes.running.get_mut(&number) {
                running.groups.push(group);
                return Route::Parked;
            }
            let benefit = reducer.benefit(probes.states[number].rows, engine);
            if benefit > best.0 {
                best = (benefit, Some((index, number)));
            }
        }
        if !self.has_room() {
            return Route::Blocked;
        }
        let (_, Some((index, number))) = best else { return Route::Start };
        // Probes that drop rows earn their credit back. One group at a time starts beside them, to earn more.
        if !fork.reducers[index].is_affordable(engine) {
            return if self.running.get() > 0 && self.has_parked() { Route::Blocked } else { Route::Start };
        }
        self.start(index, number);
        self.probes[index].borrow_mut().running.entry(number).and_modify(|own| own.groups.push(group));
        Route::Parked
    }

    /// The group of `row` has become needless before it started. That earns credit if a probe is why.
    pub(crate) fn spare(&self, row: &Row) {
        let terms = self.engine.context.terms.borrow();
        let seed = self.fork.seed.and_then(|seed| row[seed]).filter(|_| self.rejects(row));
        if seed.is_some_and(|seed| self.engine.lookups.borrow_mut().spare(seed, &terms)) {
            self.fork.metrics.spared.update(|count| count + 1);
        }
    }

    pub(crate) fn note_start(&self) {
        self.running.update(|count| count + 1);
        self.fork.own.started.update(|count| count + 1);
    }

    pub(crate) fn note_end(&self) {
        self.running.update(|count| count - 1);
        self.fork.own.ended.update(|count| count + 1);
    }

    /// Gives up the probes that cannot go on, and returns the groups that waited for them.
    pub(crate) fn take_stalled(&self) -> Vec<usize> {
        let mut groups = Vec::new();
        for (reducer, probes) in self.fork.reducers.iter().zip(&self.probes) {
            let mut probes = probes.borrow_mut();
            if self.is_stalled(reducer) && !reducer.is_chain() {
                probes.rows_at_stake = 0;
                for (_, running) in probes.running.drain() {
                    running.abort.abort();
                    reducer.record.started.update(|count| count - 1);
                    groups.extend(running.groups);
                }
            }
        }
        groups.sort_unstable();
        groups
    }

    /// Says what the probes could spare while so many groups are `due`, and has `waker` woken if one stalls.
    pub(crate) fn suspend(&self, due: usize, waker: &Waker) {
        let group_size = self.rows.get().max(1) as f64 / self.groups.get().max(1) as f64;
        for (reducer, probes) in self.fork.reducers.iter().zip(&self.probes) {
            let mut probes = probes.borrow_mut();
            let stake = match probes.running.len() {
                0 => 0.0,
                _ if reducer.is_chain() => (due + self.running.get()) as f64,
                count => (probes.rows_at_stake as f64 / group_size).max(count as f64),
            };
            let before = std::mem::replace(&mut probes.stake, stake);
            reducer.stake.update(|all| all + stake - before);
            if stake > 0.0 && !self.is_stalled(reducer) {
                reducer.wakers.borrow_mut().entry(self.key()).or_insert_with(|| waker.clone());
            }
        }
    }

    pub(crate) fn has_parked(&self) -> bool {
        let mut reducers = self.fork.reducers.iter().zip(&self.probes);
        reducers.any(|(reducer, probes)| !reducer.is_chain() && !probes.borrow().running.is_empty())
    }

    /// Nothing has answered for too long.
    pub(crate) fn widen(&self) {
        self.widening.update(|factor| 8.0 * factor);
        self.is_overdue.set(true);
    }

    pub(crate) fn take_unstarted(&self) -> Vec<ProbeStart> {
        self.unstarted.take()
    }

    pub(crate) async fn probe(&self, start: ProbeStart, env: &Env) -> Result<Finding, Stop> {
        let (reducer, probes) = (&self.fork.reducers[start.reducer], &self.probes[start.reducer]);
        let values = probes.borrow().values.merged(start.number, &self.engine.blank());
        let mut env = env.clone();
        for &variable in reducer.needs.key() {
            env.given[variable] = values.as_ref().and_then(|values| values[variable]);
        }
        let (enough, has_match) = (Enough::default(), Cell::new(false));
        let take = |row: &Row| {
            has_match.set(true);
            probes.borrow_mut().matches.insert(row);
            if reducer.shared.key() == reducer.needs.key() {
                enough.stop()
            } else {
                self.engine.context.check()
            }
        };
        let Ok(flow) = Abortable::new(self.engine.run(&reducer.node, &env, &take), start.abort).await else {
            return Ok(Finding::Decided(Vec::new()));
        };
        enough.settle(flow)?;
        reducer.record.ended.update(|count| count + 1);
        reducer.matched.update(|count| count + u64::from(has_match.get()));
        self.is_overdue.set(false);
        let mut probes = probes.borrow_mut();
        probes.states[start.number].is_done = true;
        let running = probes.running.remove(&start.number);
        probes.rows_at_stake -= running.as_ref().map_or(0, |own| own.rows);
        Ok(match running {
            _ if reducer.is_chain() && !has_match.get() => Finding::Empty,
            _ if reducer.is_chain() => Finding::Narrowed,
            running => Finding::Decided(running.map(|own| own.groups).unwrap_or_default()),
        })
    }

    /// The number of the probe of a reducer that decides `row`.
    fn number(&self, reducer: usize, row: &Row) -> usize {
        let mut probes = self.probes[reducer].borrow_mut();
        probes.values.find(row).unwrap_or_else(|| {
            self.reservation.add_entry(size_of::<ProbeState>());
            probes.states.push(ProbeState::default());
            probes.values.push_values(row)
        })
    }

    fn start(&self, reducer: usize, number: usize) {
        let (handle, abort) = AbortHandle::new_pair();
        let mut probes = self.probes[reducer].borrow_mut();
        let rows = probes.states[number].rows;
        probes.rows_at_stake += rows;
        probes.running.insert(number, RunningProbe { abort: handle, rows, groups: Vec::new() });
        self.fork.reducers[reducer].record.started.update(|count| count + 1);
        self.unstarted.borrow_mut().push(ProbeStart { reducer, number, abort });
    }

    /// Tells it from the other evaluations of its fork.
    fn key(&self) -> usize {
        self.probes.as_ptr().addr()
    }

    fn is_stalled(&self, reducer: &ReducerNode) -> bool {
        reducer.is_stalled.get() || self.is_overdue.get()
    }

    fn has_room(&self) -> bool {
        let load =
            |record: &MemberStats, count: usize| count as f64 * record.cost(self.engine).min(MAX_WEIGHT);
        let probed = self.fork.reducers.iter().zip(&self.probes).filter(|(reducer, _)| !reducer.is_chain());
        let open = probed.fold(load(&self.fork.own, self.running.get()), |open, (reducer, probes)| {
            open + load(&reducer.record, probes.borrow().running.len())
        });
        open < self.widening.get() * (FIRST_WINDOW + self.fork.sent(self.engine) as f64 / 2.0)
    }
}

impl Drop for Router<'_> {
    fn drop(&mut self) {
        self.fork.own.started.update(|count| count - self.running.get() as u64);
        for (reducer, probes) in self.fork.reducers.iter().zip(&self.probes) {
            reducer.stake.update(|all| all - probes.borrow().stake);
            reducer.record.started.update(|count| count - probes.borrow().running.len() as u64);
            reducer.wakers.borrow_mut().swap_remove(&self.key());
        }
    }
}
