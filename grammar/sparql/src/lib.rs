//! The SPARQL inside LDQL, shared by every stage of `ldqlc`.
//!
//! `spargebra` does the parsing. This package adds what a compiler needs around it: errors with
//! positions, limits that are checked before any recursion starts, stable names, a printer that
//! keeps the meaning, and the analyses of patterns.
//!
//! It knows nothing of LDQL's operators. It is a part of `ldqlc`, and has no stable API of its own.

mod analysis;
pub mod build;
mod clauses;
mod declaration;
mod direction;
mod error;
mod keywords;
mod lexeme;
mod limits;
mod modifiers;
mod names;
mod parameter;
mod parser;
mod print;
mod projection;
mod prologue;
mod substitute;
mod values;
mod variables;
pub mod visit;
mod well_known;

pub use analysis::{Graphs, conjuncts, in_scope, listed_terms, read_out_of_scope, strongly_bound};
pub use direction::Direction;
pub use error::{Span, SyntaxError};
pub use keywords::keywords;
pub use lexeme::{Kind, Lexeme, lex, lex_loosely};
pub use limits::{MAX_FILE_SIZE, MAX_NESTING, MAX_OPERANDS, MAX_PARAMETERS, with_deep_stack, with_stack_for};
pub use modifiers::{Grouping, Modifiers};
pub use parameter::{PLACEHOLDER, Parameter, ParameterKind, parameter_of, parameter_values};
pub use parser::{Parser, Piece};
pub use print::Printer;
pub use prologue::{Prefixes, Prologue};
pub use substitute::Substitution;
pub use values::{Expression, Pattern, RemotePattern};
pub use variables::{Var, VarSet, Variables};
