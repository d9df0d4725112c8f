//! What a form of a query is expected to cost. There is one model, fed by assumptions or by learned figures.

pub(crate) mod learned;
pub(crate) mod model;
pub(crate) mod paths;
pub(crate) mod rank;
