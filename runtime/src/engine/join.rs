//! The hash join. It gives a row as soon as its two halves have arrived, in either order.

use std::cell::{Cell, RefCell};

use futures_util::future::try_join;
use ldql_values::Side;

use super::Engine;
use super::narrow::Answers;
use super::node::{Env, HashJoin};
use crate::relation::{Relation, VisitOrder};
use crate::table::{Enough, Flow, Row, Sink};

impl Engine {
    pub(super) async fn hash_join(&self, join: &HashJoin, env: &Env, out: Sink<'_>) -> Flow {
        let tables = join.layouts.each_ref().map(|layout| RefCell::new(Relation::new(layout)));
        let is_done = [Cell::new(false), Cell::new(false)];
        let answers =
            join.answered.each_ref().map(|key| key.as_ref().map(|key| RefCell::new(Answers::new(key))));
        let enough = Enough::default();
        let stop_if_answered = || {
            let is_answered = |side: usize| {
                is_done[side].get() && answers[side].as_ref().is_some_and(|own| own.borrow().are_complete())
            };
            if is_answered(0) || is_answered(1) { enough.stop() } else { Ok(()) }
        };
        let give = |joined: Row| {
            answers.iter().flatten().for_each(|own| own.borrow_mut().answer_row(&joined));
            out(&joined)
        };
        let side = async |own: usize| {
            let other = 1 - own;
            let sieves = if own == 1 { join.sieves.as_slice() } else { &[] };
            let has_rows = Cell::new(false);
            let sink = |row: &Row| {
                self.context.check()?;
                has_rows.set(true);
                sieves.iter().for_each(|sieve| sieve.add(row));
                if let Some(answers) = &answers[own] {
                    answers.borrow_mut().ask(row);
                }
                let tags = join.keys.tags([Side::Left, Side::Right][own], row, 0, &self.context)?;
                if !is_done[other].get() {
                    tables[own].borrow_mut().push(row, &tags);
                }
                tables[other]
                    .borrow()
                    .join(row, &tags, VisitOrder::Arrival, &mut |_, joined| give(joined))?;
                stop_if_answered()
            };
            self.run(&join.sides[own], env, &sink).await?;
            is_done[own].set(true);
            tables[other].borrow_mut().clear();
            sieves.iter().for_each(|sieve| sieve.close());
            if has_rows.get() { stop_if_answered() } else { enough.stop() }
        };
        enough.settle(try_join(side(0), side(1)).await.map(drop))
    }
}
