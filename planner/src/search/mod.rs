//! Fills the e-graph with equivalent forms, and chooses among them.

pub(crate) mod choice;
mod costing;
pub(crate) mod extract;
pub(crate) mod saturate;
