//! The dependent join. Its right side runs once for each group: the left rows that agree on `on`.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::future::poll_fn;
use std::task::Poll;

use futures_util::future::{AbortHandle, Abortable};
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::prefetch::Prefetch;
use super::routing::{Finding, Route, Router};
use super::slow_start::SlowStart;
use crate::engine::alarms::Timer;
use crate::engine::node::{DependentJoin, Env, PendingKeys};
use crate::engine::sharing::MAX_STARTS;
use crate::engine::state::Engine;
use crate::memory::Reservation;
use crate::table::{Flow, Row, Sink, Table};

impl Engine {
    pub(crate) async fn dependent_join(&self, join: &DependentJoin, env: &Env, out: Sink<'_>) -> Flow {
        let [left, right] = join.layouts.each_ref().map(|layout| RefCell::new(Table::new(layout)));
        let state = Dependent {
            engine: self,
            join,
            env,
            out,
            left,
            right,
            groups: Table::new(&join.on).into(),
            open: RefCell::default(),
            due: RefCell::default(),
            members: RefCell::default(),
            pending: join.semi_join_key.as_ref().map(|key| PendingKeys::new(key).into()),
            watchers: RefCell::default(),
            slow_start: join.starts_slowly.then(Box::default),
            router: join.fork.as_ref().map(|fork| Box::new(Router::new(self, fork))),
            prefetch: Prefetch::of(&join.sides[1]).filter(|_| !join.can_cancel()).map(Box::new),
            timer: Timer::default(),
            is_left_done: Cell::new(false),
            reservation: Reservation::of(size_of::<Dependent<'_>>()),
        };
        let left_sink = |row: &Row| state.take_left(row);
        let mut left = Some(self.run(&join.sides[0], env, &left_sink));
        let mut rights = FuturesUnordered::new();
        let mut probes = FuturesUnordered::new();
        let mut closed = 0;
        poll_fn(|task| {
            let now_closed =
                join.runtime_filters.iter().filter(|filter| filter.is_closed(task.waker())).count();
            if std::mem::replace(&mut closed, now_closed) < now_closed {
                state.review_all();
            }
            if let Some(Poll::Ready(flow)) = left.as_mut().map(|left| left.as_mut().poll(task)) {
                flow?;
                left = None;
                state.is_left_done.set(true);
                state.right.borrow_mut().clear();
            }
            state.prefetch.iter().for_each(|own| state.due.borrow_mut().extend(own.take_ready()));
            loop {
                state.router.iter().for_each(|router| state.put_back(router.take_stalled()));
                // One at a time, so that those whose documents are at hand never wait all at once.
                let next = state.next_turn();
                if let Some(Turn::Start(start)) = next {
                    rights.push(state.run(start));
                }
                if let Some(router) = &state.router {
                    probes.extend(router.take_unstarted().into_iter().map(|start| router.probe(start, env)));
                    if let Poll::Ready(Some(finding)) = probes.poll_next_unpin(task) {
                        state.timer.note_progress();
                        match finding? {
                            Finding::Decided(groups) => state.put_back(groups),
                            Finding::Narrowed => state.review_all(),
                            Finding::Empty => return Poll::Ready(Ok(())),
                        }
                        continue;
                    }
                }
                match rights.poll_next_unpin(task) {
                    Poll::Ready(Some(flow)) => flow?,
                    _ if next.is_some() => {}
                    _ if state.prefetch.as_ref().is_some_and(|own| own.awaits(task.waker())) => break,
                    Poll::Ready(None) if left.is_none() && !state.holds_any() => return Poll::Ready(Ok(())),
                    _ if state.holds_any() && state.timer.is_overdue(&self.alarms, task.waker()) => {
                        state.widen()
                    }
                    _ => break,
                }
            }
            state.router.iter().for_each(|router| router.suspend(state.due.borrow().len(), task.waker()));
            Poll::Pending
        })
        .await
    }
}

/// The state of one evaluation.
struct Dependent<'a> {
    engine: &'a Engine,
    join: &'a DependentJoin,
    env: &'a Env,
    out: Sink<'a>,
    /// The left rows that came while their group was open.
    left: RefCell<Table>,
    /// Each right row, merged with the values of its group.
    right: RefCell<Table>,
    groups: RefCell<Table>,
    /// The groups whose right side has not run to its end.
    open: RefCell<FxHashMap<usize, RowGroup>>,
    /// Those of them whose right side is to be started.
    due: RefCell<VecDeque<usize>>,
    /// One for each row of `left`, unless every right side runs to its end and no row is kept unmatched.
    members: RefCell<Vec<LeftRow>>,
    pending: Option<RefCell<PendingKeys>>,
    /// For a pending key, the groups to review when it has its match. A group watches one of its keys.
    watchers: RefCell<FxHashMap<usize, SmallVec<[usize; 2]>>>,
    slow_start: Option<Box<RefCell<SlowStart<usize, usize>>>>,
    router: Option<Box<Router<'a>>>,
    prefetch: Option<Box<Prefetch>>,
    timer: Timer,
    is_left_done: Cell<bool>,
    /// For the groups and members. The tables have their own.
    reservation: Reservation,
}

#[derive(Default)]
struct RowGroup {
    /// Its left rows, but for some that need nothing more.
    members: SmallVec<[u32; 2]>,
    /// Whether its right side is due or running.
    is_active: bool,
    starts: u8,
    abort: Option<AbortHandle>,
}

#[derive(Clone, Copy)]
struct LeftRow {
    key: usize,
    is_matched: bool,
}

#[derive(Clone, Copy)]
enum Turn {
    Start(GroupStart),
    /// The group is needless, or waits for something else.
    Passed,
}

/// A group whose right side is to run, and the pending key that it is started for.
#[derive(Clone, Copy)]
struct GroupStart {
    group: usize,
    key: usize,
}

impl Dependent<'_> {
    fn take_left(&self, row: &Row) -> Flow {
        self.engine.context.check()?;
        if !self.join.runtime_filters.iter().all(|filter| filter.passes(row)) {
            return Ok(());
        }
        self.engine.note_givers(row);
        let key = self.pending.as_ref().map_or(0, |pending| pending.borrow_mut().add(row));
        let mut is_matched = false;
        for (_, joined) in self.right.borrow().join(row) {
            is_matched = true;
            self.give(&joined, key)?;
        }
        if self.has_match(key) {
            return Ok(());
        }
        let known = self.groups.borrow().find(row);
        let number = known.unwrap_or_else(|| self.groups.borrow_mut().push_values(row));
        let mut open = self.open.borrow_mut();
        if known.is_some() && !open.contains_key(&number) {
            return if self.join.is_optional && !is_matched { (self.out)(row) } else { Ok(()) };
        }
        let group = open.entry(number).or_default();
        let member = self.left.borrow_mut().push(row);
        self.router.iter().for_each(|router| router.count(row, known.is_none()));
        if self.join.is_optional || self.join.can_cancel() {
            group.members.push(member as u32);
            self.members.borrow_mut().push(LeftRow { key, is_matched });
        }
        if !std::mem::replace(&mut group.is_active, true) {
            self.due.borrow_mut().push_back(number);
            self.watch(key, number);
        }
        let own = open.capacity() * size_of::<(usize, RowGroup)>()
            + self.due.borrow().capacity() * size_of::<usize>()
            + self.members.borrow().capacity() * size_of::<LeftRow>()
            + self.slow_start.as_ref().map_or(0, |slow_start| slow_start.borrow().size());
        self.reservation.set(size_of::<Self>() + own);
        Ok(())
    }

    /// Gives the next group its turn. Nothing if none is due, or if enough are under way.
    fn next_turn(&self) -> Option<Turn> {
        let resumed = self.slow_start.as_ref().and_then(|own| Some(own.borrow_mut().resume()?.1));
        let group = resumed.or_else(|| self.due.borrow_mut().pop_front())?;
        if self.slow_start.is_none() && self.router.is_none() {
            let values = || self.groups.borrow().merged(group, &self.engine.blank());
            let is_held = |own: &Prefetch| values().is_some_and(|row| own.holds(self.engine, group, &row));
            let waits = self.prefetch.as_deref().is_some_and(is_held);
            return Some(if waits { Turn::Passed } else { Turn::Start(GroupStart { group, key: 0 }) });
        }
        let is_waiting = |own: &RowGroup| own.is_active && own.abort.is_none();
        if !self.open.borrow().get(&group).is_some_and(is_waiting) {
            return Some(Turn::Passed);
        }
        let last = self.open.borrow()[&group].members.last().copied();
        let Some(member) = self.needy_member(group) else {
            self.review(group);
            let row = last.and_then(|member| self.left_row(member as usize));
            self.router.iter().zip(&row).for_each(|(router, row)| router.spare(row));
            return Some(Turn::Passed);
        };
        if let (Some(router), None, Some(row)) = (&self.router, resumed, self.left_row(member)) {
            match router.route(group, &row, self.open.borrow()[&group].members.len()) {
                Route::Start => {}
                Route::Parked => return Some(Turn::Passed),
                Route::Blocked => {
                    self.due.borrow_mut().push_front(group);
                    return None;
                }
            }
        }
        let key = self.members.borrow()[member].key;
        let is_admitted = self.slow_start.as_ref().is_none_or(|own| own.borrow_mut().admit(key, group));
        Some(if is_admitted { Turn::Start(GroupStart { group, key }) } else { Turn::Passed })
    }

    /// Gives groups that have waited the next turns.
    fn put_back(&self, groups: Vec<usize>) {
        groups.into_iter().rev().for_each(|group| self.due.borrow_mut().push_front(group));
    }

    fn holds_any(&self) -> bool {
        !self.due.borrow().is_empty()
            || self.slow_start.as_ref().is_some_and(|slow_start| slow_start.borrow().holds_any())
            || self.router.as_ref().is_some_and(|router| router.has_parked())
    }

    /// Starts more, since what runs takes too long.
    fn widen(&self) {
        self.slow_start.iter().for_each(|own| own.borrow_mut().release_all());
        self.router.iter().for_each(|router| router.widen());
    }

    fn run(&self, GroupStart { group, key }: GroupStart) -> impl Future<Output = Flow> {
        self.router.iter().for_each(|router| router.note_start());
        self.run_right(group).inspect(move |_| {
            self.timer.note_progress();
            self.slow_start.iter().for_each(|own| own.borrow_mut().release(key));
            self.router.iter().for_each(|router| router.note_end());
        })
    }

    async fn run_right(&self, number: usize) -> Flow {
        let Some(mut given) = self.groups.borrow().merged(number, &self.engine.blank()) else {
            return Ok(());
        };
        // A value from outside must not decide whether a left row has a match.
        if !self.join.is_optional {
            let values = std::mem::replace(&mut given, self.env.given.clone());
            for &variable in self.join.on.key() {
                given[variable] = values[variable];
            }
        }
        let env = Env { seeds: self.env.seeds, given };
        let sink = |row: &Row| self.take_right(row, &env.given);
        let run = || self.engine.run(&self.join.sides[1], &env, &sink);
        if self.join.can_cancel() {
            let (abort, registration) = AbortHandle::new_pair();
            match self.open.borrow_mut().get_mut(&number) {
                Some(group) if group.is_active && group.abort.is_none() => {
                    (group.abort, group.starts) = (Some(abort), group.starts + 1)
                }
                _ => return Ok(()),
            }
            let Ok(flow) = Abortable::new(run(), registration).await else { return Ok(()) };
            flow?;
        } else {
            run().await?;
        }
        let group = self.open.borrow_mut().remove(&number).filter(|_| self.join.is_optional);
        let members = group.into_iter().flat_map(|group| group.members).map(|member| member as usize);
        members
            .filter(|member| !self.members.borrow()[*member].is_matched)
            .filter_map(|member| self.left_row(member))
            .try_for_each(|row| (self.out)(&row))
    }

    fn take_right(&self, row: &Row, given: &Row) -> Flow {
        self.engine.context.check()?;
        let mut row = row.clone();
        let takes_value = |&variable| given[variable].is_some_and(|value| row.bind(variable, value));
        if !self.join.on.key().iter().all(takes_value) {
            return Ok(());
        }
        if !self.is_left_done.get() {
            self.right.borrow_mut().push(&row);
        }
        for (number, joined) in self.left.borrow().join(&row) {
            let key = self.members.borrow_mut().get_mut(number).map_or(0, |member| {
                member.is_matched = true;
                member.key
            });
            self.give(&joined, key)?;
        }
        Ok(())
    }

    fn give(&self, joined: &Row, key: usize) -> Flow {
        if let Some(pending) = &self.pending {
            if !pending.borrow_mut().note_match(key) {
                return Ok(());
            }
            let watchers = self.watchers.borrow_mut().remove(&key);
            watchers.into_iter().flatten().for_each(|group| self.review(group));
        }
        (self.out)(joined)
    }

    /// Cancels the right side of a group in which no row needs it. A later left row starts it again.
    fn review(&self, number: usize) {
        if let Some(member) = self.needy_member(number) {
            return self.watch(self.members.borrow()[member].key, number);
        }
        let mut open = self.open.borrow_mut();
        let Some(group) = open.get_mut(&number) else { return };
        if group.starts < MAX_STARTS || group.abort.is_none() {
            group.is_active = false;
            group.abort.take().iter().for_each(AbortHandle::abort);
        }
    }

    /// Reviews the groups that have started. With a router, the others are reviewed in their turn.
    fn review_all(&self) {
        let is_due = |group: &RowGroup| self.router.is_none() || group.abort.is_some();
        let open: Vec<usize> =
            self.open.borrow().iter().filter(|(_, own)| is_due(own)).map(|(n, _)| *n).collect();
        open.into_iter().for_each(|group| self.review(group));
    }

    /// A left row that still needs the right side of a group. Those that do not are taken out on the way.
    fn needy_member(&self, number: usize) -> Option<usize> {
        let mut open = self.open.borrow_mut();
        let members = &mut open.get_mut(&number)?.members;
        let passes = |row: Row| {
            self.join.runtime_filters.iter().all(|filter| filter.passes(&row))
                && !self.router.as_ref().is_some_and(|router| router.rejects(&row))
        };
        loop {
            let member = *members.last()? as usize;
            let key = self.members.borrow()[member].key;
            if !self.has_match(key) && self.left_row(member).is_some_and(passes) {
                return Some(member);
            }
            members.pop();
        }
    }

    fn watch(&self, key: usize, group: usize) {
        if self.pending.is_some() {
            self.watchers.borrow_mut().entry(key).or_default().push(group);
        }
    }

    fn has_match(&self, key: usize) -> bool {
        self.pending.as_ref().is_some_and(|pending| pending.borrow().has_match(key))
    }

    fn left_row(&self, number: usize) -> Option<Row> {
        self.left.borrow().merged(number, &self.engine.blank())
    }
}
