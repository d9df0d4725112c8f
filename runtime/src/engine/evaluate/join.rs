//! The hash join. It gives a row as soon as its two halves have arrived, in either order.

use std::cell::{Cell, RefCell};

use futures_util::future::try_join;
use ldql_values::Side;

use crate::engine::node::{Env, HashJoin, PendingKeys};
use crate::engine::state::Engine;
use crate::relation::{Relation, VisitOrder};
use crate::sparql::Condition;
use crate::table::{Enough, Flow, Row, Sink};

impl Engine {
    pub(crate) async fn hash_join(&self, join: &HashJoin, env: &Env, out: Sink<'_>) -> Flow {
        let tables = join.layouts.each_ref().map(|layout| RefCell::new(Relation::new(layout)));
        let is_done = [Cell::new(false), Cell::new(false)];
        let pending = join
            .semi_join_key
            .each_ref()
            .map(|key| key.as_ref().map(|key| RefCell::new(PendingKeys::new(key))));
        let enough = Enough::default();
        let stop_if_matched = || {
            let has_match = |side: usize| {
                is_done[side].get()
                    && pending[side].as_ref().is_some_and(|own| own.borrow().are_all_matched())
            };
            if has_match(0) || has_match(1) { enough.stop() } else { Ok(()) }
        };
        let give = |joined: Row| {
            pending.iter().flatten().for_each(|own| own.borrow_mut().note_row(&joined));
            out(&joined)
        };
        let conditions = join.filtered.as_ref().map_or(&[][..], |own| &own.conditions);
        let side = async |own: usize| {
            let other = 1 - own;
            let runtime_filters = if own == 1 { join.runtime_filters.as_slice() } else { &[] };
            let has_rows = Cell::new(false);
            let sink = |row: &Row| {
                self.context.check()?;
                has_rows.set(true);
                runtime_filters.iter().for_each(|filter| filter.add(row));
                if let Some(pending) = &pending[own] {
                    pending.borrow_mut().add(row);
                }
                let key = join.keys.of([Side::Left, Side::Right][own], row, 0, &self.context)?;
                let needs_one = |side: usize| join.filtered.as_ref().is_some_and(|own| own.side == side);
                let (others, witness) = (tables[other].borrow(), Enough::default());
                witness.settle(others.join(row, &key, VisitOrder::Arrival, &mut |number, joined| {
                    if !Condition::all_pass(conditions, &joined, &self.context)? {
                        return Ok(());
                    }
                    if needs_one(other) {
                        others.retire(number);
                    }
                    give(joined)?;
                    if needs_one(own) { witness.stop() } else { Ok(()) }
                }))?;
                if !is_done[other].get() && !witness.has_stopped() {
                    tables[own].borrow_mut().push(row, &key);
                }
                stop_if_matched()
            };
            self.run(&join.sides[own], env, &sink).await?;
            is_done[own].set(true);
            tables[other].borrow_mut().clear();
            runtime_filters.iter().for_each(|filter| filter.close());
            if has_rows.get() { stop_if_matched() } else { enough.stop() }
        };
        enough.settle(try_join(side(0), side(1)).await.map(drop))
    }
}
