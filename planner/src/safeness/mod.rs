//! Web-safeness: an order in which every `SEED ?v` is supplied its variable, or why there is none.

mod blame;
mod order;
mod split;
mod supply;

use ldql_sparql::Span;
use oxrdf::Variable;

pub(crate) use blame::blame;
pub(crate) use order::Orderer;
pub(crate) use supply::supplies;

use crate::algebra::TooLarge;

/// Why a query is not accepted.
#[derive(Clone, Debug, PartialEq)]
pub enum Refusal {
    /// It is not provably Web-safe, because of these `SEED ?v`s.
    Unsafe(Vec<Stuck>),
    /// It, or the part of its normal form that the proof needs, is past a limit.
    TooLarge(TooLarge),
}

/// A `SEED ?v` that nothing supplies.
#[derive(Clone, Debug, PartialEq)]
pub struct Stuck {
    /// The variable.
    pub variable: Variable,
    /// Where the `SEED` stands.
    pub seed: Span,
    /// Why the variable is not supplied.
    pub cause: Cause,
    /// The operator that the cause is about, unless the variable is never bound.
    pub culprit: Option<Span>,
}

/// Why a variable is not supplied. The nearest miss comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    /// It is bound only under a `SEED ?v` that is stuck too, as in a cycle.
    Waiting,
    /// A pattern or an `OPTIONAL` may leave it unbound.
    Optional,
    /// A `BIND` binds it, unless its expression fails.
    Computed,
    /// Only some branches of a `UNION` bind it.
    OneBranch,
    /// A `PROJECT` stands between the `SEED` and what binds it.
    Hidden,
    /// The `SEED` is on the right of an `OPTIONAL`, and the left does not bind it.
    OutsideOptional,
    /// The edge of a path's subquery stands between the `SEED` and what binds it.
    OtherQuery,
    /// Nothing binds it.
    NeverBound,
}

/// Why a `SEED ?v` is safe.
#[derive(Clone, Debug, PartialEq)]
pub struct Supply {
    /// The variable.
    pub variable: Variable,
    /// Where the `SEED` stands.
    pub seed: Span,
    /// An operator that binds the variable in every solution, and can run first.
    pub supplier: Span,
}
