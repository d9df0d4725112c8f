//! `ORDER BY`.

use std::cmp::Reverse;

use ldql_sparql::Variables;
use ldql_values::SortKey;
use spargebra::algebra::OrderExpression;

use super::context::RunContext;
use super::evaluator::Evaluator;
use crate::memory::Reservation;
use crate::table::{Flow, Row, Stop};

/// What rows are sorted by.
#[derive(Default)]
pub(crate) struct SortOrder(Vec<(Evaluator, SortDirection)>);

type SortDirection = fn(Option<SortKey>) -> DirectedKey;

/// A row's place by one key. A key without a value comes before all others.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum DirectedKey {
    Ascending(Option<SortKey>),
    Descending(Reverse<Option<SortKey>>),
}

impl SortOrder {
    pub(crate) fn new(keys: &[OrderExpression], names: &mut Variables) -> Self {
        let key = |key: &OrderExpression| -> (Evaluator, SortDirection) {
            match key {
                OrderExpression::Asc(value) => (Evaluator::new(value, names), DirectedKey::Ascending),
                OrderExpression::Desc(value) => {
                    (Evaluator::new(value, names), |key| DirectedKey::Descending(Reverse(key)))
                }
            }
        };
        Self(keys.iter().map(key).collect())
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Rows sort as their places do.
    pub(crate) fn places(&self, row: &Row, context: &RunContext) -> Result<Vec<DirectedKey>, Stop> {
        let place = |(key, direction): &(Evaluator, SortDirection)| {
            key.with_value(row, context, |value| direction(value.map(|value| value.sort_key())))
        };
        self.0.iter().map(place).collect()
    }
}

/// Rows that wait to be sorted.
#[derive(Default)]
pub(crate) struct Sorter {
    rows: Vec<(Vec<DirectedKey>, Row)>,
    reservation: Reservation,
}

impl Sorter {
    pub(crate) fn add(&mut self, row: &Row, order: &SortOrder, context: &RunContext) -> Flow {
        self.push(order.places(row, context)?, row);
        Ok(())
    }

    pub(crate) fn push(&mut self, places: Vec<DirectedKey>, row: &Row) {
        let keys = places
            .iter()
            .filter_map(|(DirectedKey::Ascending(key) | DirectedKey::Descending(Reverse(key)))| key.as_ref());
        self.reservation
            .add(keys.map(SortKey::size).sum::<usize>() + places.capacity() * size_of::<DirectedKey>());
        self.reservation.add_entry(size_of_val(&places) + row.size());
        self.rows.push((places, row.clone()));
    }

    /// Each row with its places, in order. Rows with equal keys stay in the order that they came.
    pub(crate) fn sorted(&mut self) -> &[(Vec<DirectedKey>, Row)] {
        self.rows.sort_by(|(a, _), (b, _)| a.cmp(b));
        &self.rows
    }

    pub(crate) fn finish(mut self) -> impl Iterator<Item = Row> {
        self.sorted();
        self.rows.into_iter().map(|(_, row)| row)
    }
}
