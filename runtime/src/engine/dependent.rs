//! The dependent join. Its right side runs once for each group: the left rows that agree on `on`.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::future::poll_fn;
use std::task::Poll;

use futures_util::StreamExt;
use futures_util::future::{AbortHandle, Abortable};
use futures_util::stream::FuturesUnordered;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Engine;
use super::alarms::Timer;
use super::narrow::Answers;
use super::node::{DependentJoin, Env};
use super::shared::MAX_STARTS;
use super::slow_start::SlowStart;
use crate::memory::Charge;
use crate::table::{Flow, Row, Sink, Table};

impl Engine {
    pub(super) async fn dependent_join(&self, join: &DependentJoin, env: &Env, out: Sink<'_>) -> Flow {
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
            answers: join.answered.as_ref().map(|key| Answers::new(key).into()),
            watchers: RefCell::default(),
            slow_start: join.starts_slowly.then(Box::default),
            timer: Timer::default(),
            is_left_done: Cell::new(false),
            charge: Charge::of(size_of::<Dependent<'_>>()),
        };
        let left_sink = |row: &Row| state.take_left(row);
        let mut left = Some(self.run(&join.sides[0], env, &left_sink));
        let mut rights = FuturesUnordered::new();
        let mut closed = 0;
        poll_fn(|task| {
            let now_closed = join.sieves.iter().filter(|sieve| sieve.is_closed(task.waker())).count();
            if std::mem::replace(&mut closed, now_closed) < now_closed {
                let open: Vec<usize> = state.open.borrow().keys().copied().collect();
                open.into_iter().for_each(|group| state.review(group));
            }
            if let Some(Poll::Ready(flow)) = left.as_mut().map(|left| left.as_mut().poll(task)) {
                flow?;
                left = None;
                state.is_left_done.set(true);
                state.right.borrow_mut().clear();
            }
            loop {
                // One at a time, so that those whose documents are at hand never wait all at once.
                let next = state.next_start();
                rights.extend(next.map(|start| state.run(start)));
                match rights.poll_next_unpin(task) {
                    Poll::Ready(Some(flow)) => flow?,
                    _ if next.is_some() => {}
                    Poll::Ready(None) if left.is_none() => return Poll::Ready(Ok(())),
                    _ if state.holds_any() && state.timer.is_overdue(&self.alarms, task.waker()) => {
                        state.widen()
                    }
                    _ => return Poll::Pending,
                }
            }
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
    open: RefCell<FxHashMap<usize, Group>>,
    /// Those of them whose right side is to be started.
    due: RefCell<VecDeque<usize>>,
    /// One for each row of `left`, unless every right side runs to its end and no row is kept unmatched.
    members: RefCell<Vec<Member>>,
    answers: Option<RefCell<Answers>>,
    /// For a question, the groups to review when it is answered. A group watches one of its open questions.
    watchers: RefCell<FxHashMap<usize, SmallVec<[usize; 2]>>>,
    slow_start: Option<Box<RefCell<SlowStart>>>,
    timer: Timer,
    is_left_done: Cell<bool>,
    /// For the groups and members. The tables have their own.
    charge: Charge,
}

#[derive(Default)]
struct Group {
    /// Its left rows, but for some that need nothing more.
    members: SmallVec<[u32; 2]>,
    /// Whether its right side is due or running.
    is_active: bool,
    starts: u8,
    abort: Option<AbortHandle>,
}

#[derive(Clone, Copy)]
struct Member {
    question: usize,
    is_matched: bool,
}

/// A group whose right side is to run, and the question that it is started for.
#[derive(Clone, Copy)]
struct Start {
    group: usize,
    question: usize,
}

impl Dependent<'_> {
    fn take_left(&self, row: &Row) -> Flow {
        self.engine.context.check()?;
        if !self.join.sieves.iter().all(|sieve| sieve.passes(row)) {
            return Ok(());
        }
        let question = self.answers.as_ref().map_or(0, |answers| answers.borrow_mut().ask(row));
        let mut is_matched = false;
        for (_, joined) in self.right.borrow().join(row) {
            is_matched = true;
            self.give(&joined, question)?;
        }
        if self.is_answered(question) {
            return Ok(());
        }
        let known = self.groups.borrow().find(row);
        let number = known.unwrap_or_else(|| self.groups.borrow_mut().push(row));
        let mut open = self.open.borrow_mut();
        if known.is_some() && !open.contains_key(&number) {
            return if self.join.is_optional && !is_matched { (self.out)(row) } else { Ok(()) };
        }
        let group = open.entry(number).or_default();
        let member = self.left.borrow_mut().push(row);
        if self.join.is_optional || self.join.can_cancel() {
            group.members.push(member as u32);
            self.members.borrow_mut().push(Member { question, is_matched });
        }
        if !std::mem::replace(&mut group.is_active, true) {
            self.due.borrow_mut().push_back(number);
            self.watch(question, number);
        }
        let own = open.capacity() * size_of::<(usize, Group)>()
            + self.due.borrow().capacity() * size_of::<usize>()
            + self.members.borrow().capacity() * size_of::<Member>()
            + self.slow_start.as_ref().map_or(0, |slow_start| slow_start.borrow().size());
        self.charge.set(size_of::<Self>() + own);
        Ok(())
    }

    fn next_start(&self) -> Option<Start> {
        loop {
            let resumed = self.slow_start.as_ref().and_then(|own| own.borrow_mut().resume());
            let group = resumed.or_else(|| self.due.borrow_mut().pop_front())?;
            let Some(slow_start) = &self.slow_start else { return Some(Start { group, question: 0 }) };
            if let Some(question) = self.question_of(group)
                && slow_start.borrow_mut().admit(question, group)
            {
                return Some(Start { group, question });
            }
        }
    }

    /// The question that a group is needed for, if it waits to be started.
    fn question_of(&self, number: usize) -> Option<usize> {
        let open = self.open.borrow();
        let group = open.get(&number).filter(|group| group.is_active && group.abort.is_none())?;
        Some(group.members.last().map_or(0, |member| self.members.borrow()[*member as usize].question))
    }

    fn holds_any(&self) -> bool {
        self.slow_start.as_ref().is_some_and(|slow_start| slow_start.borrow().holds_any())
    }

    /// Starts more, since what runs takes too long.
    fn widen(&self) {
        self.slow_start.iter().for_each(|own| own.borrow_mut().release_all());
    }

    async fn run(&self, Start { group, question }: Start) -> Flow {
        self.run_right(group).await?;
        self.timer.note_progress();
        self.slow_start.iter().for_each(|own| own.borrow_mut().release(question));
        Ok(())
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
            let question = self.members.borrow_mut().get_mut(number).map_or(0, |member| {
                member.is_matched = true;
                member.question
            });
            self.give(&joined, question)?;
        }
        Ok(())
    }

    fn give(&self, joined: &Row, question: usize) -> Flow {
        if let Some(answers) = &self.answers {
            if !answers.borrow_mut().answer(question) {
                return Ok(());
            }
            let watchers = self.watchers.borrow_mut().remove(&question);
            watchers.into_iter().flatten().for_each(|group| self.review(group));
        }
        (self.out)(joined)
    }

    /// Cancels the right side of a group in which no row needs it. A later left row starts it again.
    fn review(&self, number: usize) {
        let mut open = self.open.borrow_mut();
        let Some(group) = open.get_mut(&number) else { return };
        while let Some(&member) = group.members.last() {
            let question = self.members.borrow()[member as usize].question;
            let passes = |row: Row| self.join.sieves.iter().all(|sieve| sieve.passes(&row));
            if !self.is_answered(question) && self.left_row(member as usize).is_some_and(passes) {
                return self.watch(question, number);
            }
            group.members.pop();
        }
        if group.starts < MAX_STARTS {
            group.is_active = false;
            group.abort.take().iter().for_each(AbortHandle::abort);
        }
    }

    fn watch(&self, question: usize, group: usize) {
        if self.answers.is_some() {
            self.watchers.borrow_mut().entry(question).or_default().push(group);
        }
    }

    fn is_answered(&self, question: usize) -> bool {
        self.answers.as_ref().is_some_and(|answers| answers.borrow().is_answered(question))
    }

    fn left_row(&self, number: usize) -> Option<Row> {
        self.left.borrow().merged(number, &self.engine.blank())
    }
}
