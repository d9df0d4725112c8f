//! SPARQL's expressions, grouping and sorting, over rows. `ldql-values` says what the values are.

mod bands;
mod context;
mod evaluator;
mod groups;
mod keys;
mod sorter;

pub(crate) use context::{Aggregated, RunContext};
pub(crate) use evaluator::{Bindings, Condition};
pub(crate) use groups::{Aggregation, Groups};
pub(crate) use keys::{JoinPredicate, Keys};
pub(crate) use sorter::{DirectedKey, SortOrder, Sorter};
