//! Conditions that follow from others.

use ldql_sparql::{Expression, VarSet, Variables};
use spargebra::algebra::Expression as Value;

/// `(a && x) || (b && y)` is only true where `a || b` is, which may be testable before a lookup.
pub(super) const DERIVE: &str = "derive-filter";

/// A condition on `known` alone that is true wherever `condition` is.
pub(super) fn implied(condition: &Value, known: &VarSet, names: &Variables) -> Option<Value> {
    match condition {
        Value::And(a, b) => [a, b]
            .into_iter()
            .filter_map(|own| implied(own, known, names))
            .reduce(|a, b| Value::And(Box::new(a), Box::new(b))),
        Value::Or(a, b) => {
            Some(Value::Or(implied(a, known, names)?.into(), implied(b, known, names)?.into()))
        }
        other => {
            let read = Expression::new(other.clone()).variables();
            (!read.is_empty() && read.iter().all(|name| names.is_in(name, known))).then(|| other.clone())
        }
    }
}
