//! From text to a syntax tree with spans, for LDQL and NautiLOD; and the LDQL formatter.
//!
//! This package never knows what a query means. SPARQL parts stay spans of the text, and IRIs stay
//! as they are spelled. It is a part of `ldqlc`, and has no stable API of its own.

mod format;
mod parse;
pub mod syntax;
mod token;

pub use format::format;
pub use parse::{parse_ldql, parse_nautilod};

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all, clippy::unwrap_used, unreachable_pub)]
    ldql
);
lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all, clippy::unwrap_used, unreachable_pub)]
    nautilod
);
