//! The tables of a symmetric hash join, in which each row meets the rows that the other side has given so far.

use std::cell::{Cell, RefCell};

use ldql_values::Side;

use crate::relation::{Relation, VisitOrder};
use crate::sparql::{Condition, Keys, RunContext};
use crate::table::{Enough, Flow, Layout, Row, Sink};

/// What the filters after a join let it leave out.
#[derive(Default)]
pub(crate) struct JoinConditions {
    pub(crate) keys: Keys,
    /// Present if the rows of one side need only one match that passes those filters.
    pub(crate) filtered: Option<FilteredSemiJoin>,
}

pub(crate) struct FilteredSemiJoin {
    pub(crate) side: usize,
    pub(crate) conditions: Vec<Condition>,
}

impl JoinConditions {
    pub(crate) fn is_empty(&self) -> bool {
        self.keys.len() == 0 && self.filtered.is_none()
    }
}

/// The left side has the number 0, and the right side 1.
pub(crate) struct SymmetricJoin {
    tables: [RefCell<Relation>; 2],
    is_closed: [Cell<bool>; 2],
}

impl SymmetricJoin {
    pub(crate) fn new(layouts: &[Layout; 2]) -> Self {
        Self {
            tables: layouts.each_ref().map(|layout| Relation::new(layout).into()),
            is_closed: Default::default(),
        }
    }

    /// Takes a row of one side, and gives the joined rows that it completes.
    pub(crate) fn add(
        &self,
        (own, row): (usize, &Row),
        JoinConditions { keys, filtered }: &JoinConditions,
        context: &RunContext,
        out: Sink<'_>,
    ) -> Flow {
        let other = 1 - own;
        let key = keys.of([Side::Left, Side::Right][own], row, 0, context)?;
        let conditions = filtered.as_ref().map_or(&[][..], |own| &own.conditions);
        let needs_one = |side: usize| filtered.as_ref().is_some_and(|own| own.side == side);
        let (others, witness) = (self.tables[other].borrow(), Enough::default());
        witness.settle(others.join(row, &key, VisitOrder::Arrival, &mut |number, joined| {
            if !Condition::all_pass(conditions, &joined, context)? {
                return Ok(());
            }
            if needs_one(other) {
                others.retire(number);
            }
            out(&joined)?;
            if needs_one(own) { witness.stop() } else { Ok(()) }
        }))?;
        if !self.is_closed(other) && !witness.has_stopped() {
            self.tables[own].borrow_mut().push(row, &key);
        }
        Ok(())
    }

    /// A side gives no more rows, so those of the other need not be kept.
    pub(crate) fn close(&self, side: usize) {
        self.is_closed[side].set(true);
        self.tables[1 - side].borrow_mut().clear();
    }

    pub(crate) fn is_closed(&self, side: usize) -> bool {
        self.is_closed[side].get()
    }
}
