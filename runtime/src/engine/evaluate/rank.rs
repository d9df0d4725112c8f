//! Top-k: passes rows through the rest of a pipeline in the order of the answer, until that is full.

use std::cell::{Cell, RefCell};

use crate::engine::node::{Env, Ranked};
use crate::engine::state::Engine;
use crate::sparql::Sorter;
use crate::table::{Flow, Row, Sink};

impl Engine {
    pub(crate) async fn ranked(&self, ranked: &Ranked, env: &Env, out: Sink<'_>) -> Flow {
        let output = &self.prepared.output;
        let sorter = RefCell::new(Sorter::default());
        let keep = |row: &Row| {
            sorter.borrow_mut().push(output.places(row, ranked.keys, &self.context)?, row);
            Ok(())
        };
        self.run(&ranked.left, env, &keep).await?;
        let mut sorter = sorter.take();
        let rows = sorter.sorted();
        // Only its own rows count: those of another branch can all sort later.
        let found = Cell::new(0);
        let count = |row: &Row| {
            let before = self.sorted_rows.get();
            out(row).map(|()| found.update(|own| own + self.sorted_rows.get() - before))
        };
        let mut taken = 0;
        while taken < rows.len() && found.get() < output.window_size() {
            // Batches double, so rows that fail cost few rounds and at most as many lookups again.
            let mut end = taken.saturating_add(output.window_size().max(taken).max(1)).min(rows.len());
            // A later key can put any row of a tie first.
            if ranked.keys < output.key_count() {
                end += rows[end..].partition_point(|(places, _)| *places == rows[end - 1].0);
            }
            ranked.batch.replace(rows[taken..end].iter().map(|(_, row)| row.clone()).collect());
            self.run(&ranked.rest, env, &count).await?;
            taken = end;
        }
        Ok(())
    }
}
