//! Joins. Both kinds give a row as soon as its two halves have arrived, in either order.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::task::Poll;

use futures_util::StreamExt;
use futures_util::future::try_join;
use futures_util::stream::FuturesUnordered;
use ldql_values::Side;
use rustc_hash::FxHashMap;

use super::Engine;
use super::node::{DependentJoin, Env, HashJoin};
use crate::relation::{Order, Relation};
use crate::table::{Enough, Flow, Row, Sink, Table};

impl Engine {
    pub(super) async fn hash_join(&self, join: &HashJoin, env: &Env, out: Sink<'_>) -> Flow {
        let tables = join.layouts.each_ref().map(|layout| RefCell::new(Relation::new(layout)));
        let is_done = [Cell::new(false), Cell::new(false)];
        let is_empty = Enough::default();
        let side = async |own: usize| {
            let other = 1 - own;
            let has_rows = Cell::new(false);
            let sink = |row: &Row| {
                self.context.check()?;
                has_rows.set(true);
                let tags = join.keys.tags([Side::Left, Side::Right][own], row, 0, &self.context)?;
                if !is_done[other].get() {
                    tables[own].borrow_mut().push(row, &tags);
                }
                tables[other].borrow().join(row, &tags, Order::Arrival, &mut |_, joined| out(&joined))
            };
            self.run(&join.sides[own], env, &sink).await?;
            is_done[own].set(true);
            tables[other].borrow_mut().clear();
            if has_rows.get() { Ok(()) } else { is_empty.stop() }
        };
        is_empty.settle(try_join(side(0), side(1)).await.map(drop))
    }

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
            open: Default::default(),
            is_matched: Default::default(),
            is_left_done: Cell::new(false),
        };
        let left_sink = |row: &Row| state.take_left(row);
        let mut left = Some(self.run(&join.sides[0], env, &left_sink));
        let mut rights = FuturesUnordered::new();
        let mut started = 0;
        poll_fn(|task| {
            if let Some(Poll::Ready(flow)) = left.as_mut().map(|left| left.as_mut().poll(task)) {
                flow?;
                left = None;
                state.is_left_done.set(true);
                state.right.borrow_mut().clear();
            }
            loop {
                // One at a time, so that those whose documents are at hand never wait all at once.
                let has_more = started < state.groups.borrow().len();
                if has_more {
                    rights.push(state.run_right(started));
                    started += 1;
                }
                match rights.poll_next_unpin(task) {
                    Poll::Ready(Some(flow)) => flow?,
                    _ if has_more => {}
                    Poll::Ready(None) if left.is_none() => return Poll::Ready(Ok(())),
                    _ => return Poll::Pending,
                }
            }
        })
        .await
    }
}

/// The state of one evaluation of a dependent join. A group is the left rows that agree on `join.on`.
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
    /// The groups whose right side is still running; for `OPTIONAL`, with their left rows.
    open: RefCell<FxHashMap<usize, Vec<usize>>>,
    /// For `OPTIONAL`: whether each left row has joined.
    is_matched: RefCell<Vec<bool>>,
    is_left_done: Cell<bool>,
}

impl Dependent<'_> {
    fn take_left(&self, row: &Row) -> Flow {
        self.engine.context.check()?;
        let known = self.groups.borrow().find(row);
        let group = known.unwrap_or_else(|| {
            let group = self.groups.borrow_mut().push(row);
            self.open.borrow_mut().insert(group, Vec::new());
            group
        });
        let mut is_matched = false;
        for (_, joined) in self.right.borrow().join(row) {
            is_matched = true;
            (self.out)(&joined)?;
        }
        if let Some(members) = self.open.borrow_mut().get_mut(&group) {
            let number = self.left.borrow_mut().push(row);
            if self.join.is_optional {
                members.push(number);
                self.is_matched.borrow_mut().push(is_matched);
            }
            return Ok(());
        }
        if self.join.is_optional && !is_matched { (self.out)(row) } else { Ok(()) }
    }

    async fn run_right(&self, group: usize) -> Flow {
        let Some(mut given) = self.groups.borrow().merged(group, &self.engine.blank()) else { return Ok(()) };
        // A value from outside must not decide whether a left row has a match.
        if !self.join.is_optional {
            let values = std::mem::replace(&mut given, self.env.given.clone());
            for &variable in self.join.on.key() {
                given[variable] = values[variable];
            }
        }
        let env = Env { seeds: self.env.seeds, given };
        self.engine.run(&self.join.sides[1], &env, &|row| self.take_right(row, &env.given)).await?;
        let members = self.open.borrow_mut().remove(&group).unwrap_or_default();
        let unmatched = members.into_iter().filter(|number| !self.is_matched.borrow()[*number]);
        unmatched
            .filter_map(|number| self.left.borrow().merged(number, &self.engine.blank()))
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
            if let Some(is_matched) = self.is_matched.borrow_mut().get_mut(number) {
                *is_matched = true;
            }
            (self.out)(&joined)?;
        }
        Ok(())
    }
}
