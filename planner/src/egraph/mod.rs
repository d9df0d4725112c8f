//! Queries as nodes, the search for equivalent forms, and the choice among them.

pub(crate) mod convert;
pub(crate) mod extract;
pub(crate) mod facts;
pub(crate) mod language;
pub(crate) mod optimize;
pub(crate) mod search;
