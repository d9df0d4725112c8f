//! What a form of a query is expected to cost.

pub(crate) mod learned;
pub(crate) mod model;
