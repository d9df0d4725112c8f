//! SPARQL's values and all that is computed from them: operators, functions, casts, order and
//! aggregates. Where SPARQL refers to XPath, "XPath" is its Functions and Operators 3.1.
//!
//! This package never knows patterns, rows or documents. It is a part of `ldqlc`, and has no stable
//! API of its own.

mod aggregate;
mod bound;
mod cast;
mod compare;
mod fault;
mod formula;
mod functions;
mod month_day;
mod number;
mod order;
mod regex;
mod regex_syntax;
mod session;
mod strings;
mod time;
mod value;

pub use aggregate::Accumulator;
pub use bound::Bound;
pub use cast::{is_cast, is_ill_formed};
pub use compare::Side;
pub use fault::Fault;
pub use formula::{Blame, Formula};
pub use order::SortKey;
pub use regex::check_regex;
pub use session::Session;
pub use strings::limit_strings;
pub use value::Value;
