//! Queries as the nodes of an e-graph, and what is known about them. Rules, cost and search build on this.

pub(crate) mod assumptions;
pub(crate) mod convert;
pub(crate) mod facts;
pub(crate) mod language;
pub(crate) mod pipeline;
