//! The hash join. It gives a row as soon as its two halves have arrived, in either order.

use std::cell::{Cell, RefCell};

use futures_util::future::try_join;

use crate::engine::node::{Env, HashJoin, PendingKeys, SymmetricJoin};
use crate::engine::state::Engine;
use crate::table::{Enough, Flow, Row, Sink};

impl Engine {
    pub(crate) async fn hash_join(&self, join: &HashJoin, env: &Env, out: Sink<'_>) -> Flow {
        let tables = SymmetricJoin::new(&join.layouts);
        let pending = join
            .semi_join_key
            .each_ref()
            .map(|key| key.as_ref().map(|key| RefCell::new(PendingKeys::new(key))));
        let enough = Enough::default();
        let stop_if_matched = || {
            let has_match = |side: usize| {
                tables.is_closed(side)
                    && pending[side].as_ref().is_some_and(|own| own.borrow().are_all_matched())
            };
            if has_match(0) || has_match(1) { enough.stop() } else { Ok(()) }
        };
        let give = |joined: &Row| {
            pending.iter().flatten().for_each(|own| own.borrow_mut().note_row(joined));
            out(joined)
        };
        let side = async |own: usize| {
            let runtime_filters = if own == 1 { join.runtime_filters.as_slice() } else { &[] };
            let has_rows = Cell::new(false);
            let sink = |row: &Row| {
                self.context.check()?;
                has_rows.set(true);
                runtime_filters.iter().for_each(|filter| filter.add(row));
                if let Some(pending) = &pending[own] {
                    pending.borrow_mut().add(row);
                }
                tables.add((own, row), &join.conditions, &self.context, &give)?;
                stop_if_matched()
            };
            self.run(&join.sides[own], env, &sink).await?;
            tables.close(own);
            runtime_filters.iter().for_each(|filter| filter.close());
            if has_rows.get() { stop_if_matched() } else { enough.stop() }
        };
        enough.settle(try_join(side(0), side(1)).await.map(drop))
    }
}
