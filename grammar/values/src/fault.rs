//! Why an expression has no value.

/// Why an expression has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// SPARQL's error: a filter drops the solution, and a `BIND` leaves its variable unbound.
    Undefined,
    /// It has a value, but one past a limit of ours, so the answer would be wrong without it.
    PastLimit(&'static str),
}

pub(crate) type Fallible<T> = Result<T, Fault>;
