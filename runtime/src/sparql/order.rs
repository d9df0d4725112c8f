//! A total order of terms, for `ORDER BY`, `MIN` and `MAX`.
//!
//! `spareval` evaluates a sort key anew for each comparison, and compares 2 < 10 < "15" < 2. Here each
//! key is computed once, and values are compared within their class only.

use std::cmp::Ordering;

use ldql_sparql::build;
use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNode, Term};
use oxsdatatypes::{Decimal, Double};
use spareval::{AggregateFunctionAccumulator, ExpressionTerm, QueryEvaluator};
use spargebra::algebra::{AggregateFunction, Expression, GraphPattern, OrderExpression};

use super::mend::custom;
use super::spelling;

const CLASS: &str = "urn:ldql:sort-class";
const KEY: &str = "urn:ldql:sort-key";
const MIN: &str = "urn:ldql:min";
const MAX: &str = "urn:ldql:max";

pub(super) fn with_functions(evaluator: QueryEvaluator) -> QueryEvaluator {
    let name = NamedNode::new_unchecked;
    evaluator
        .with_custom_function(name(CLASS), |terms| Some(Literal::from(class(terms.first()?)).into()))
        .with_custom_function(name(KEY), |terms| terms.first().map(key))
        .with_custom_aggregate_function(name(MIN), || {
            Box::new(Extreme { wanted: Ordering::Less, best: None })
        })
        .with_custom_aggregate_function(name(MAX), || {
            Box::new(Extreme { wanted: Ordering::Greater, best: None })
        })
}

/// Rewrites the keys of an `ORDER BY` over `inner`.
pub(super) fn make_total(inner: &mut GraphPattern, keys: &mut Vec<OrderExpression>) {
    for (n, key) in std::mem::take(keys).into_iter().enumerate() {
        let (direction, value): (fn(Expression) -> OrderExpression, _) = match key {
            OrderExpression::Asc(value) => (OrderExpression::Asc, value),
            OrderExpression::Desc(value) => (OrderExpression::Desc, value),
        };
        // No query can spell a name with a space.
        let [key, class] = ["key", "class"].map(|name| build::variable(&format!("{name} {n}")));
        let keyed = build::bind(std::mem::take(inner), key.clone(), custom(KEY, vec![value]));
        *inner = build::bind(keyed, class.clone(), custom(CLASS, vec![key.clone().into()]));
        keys.extend([direction(class.into()), direction(key.into())]);
    }
}

/// `MAX` or `MIN`. It takes wrapped literals, and gives the one that it chooses as it is.
pub(super) fn extreme(is_max: bool) -> AggregateFunction {
    AggregateFunction::Custom(NamedNode::new_unchecked(if is_max { MAX } else { MIN }))
}

struct Extreme {
    wanted: Ordering,
    best: Option<Candidate>,
}

struct Candidate {
    term: Term,
    class: String,
    value: ExpressionTerm,
}

impl AggregateFunctionAccumulator for Extreme {
    fn accumulate(&mut self, term: Term) {
        // As a value, it has the datatype of its class: `xsd:dateTimeStamp` sorts with `xsd:dateTime`.
        let key = key(&ExpressionTerm::from(spelling::unwrap(term.clone())).into());
        let next = Candidate { term, class: class(&key), value: key.into() };
        if self.best.as_ref().is_none_or(|best| next.compare(best) == self.wanted) {
            self.best = Some(next);
        }
    }

    fn finish(&mut self) -> Option<Term> {
        self.best.take().map(|best| best.term)
    }
}

impl Candidate {
    /// Equal values go by their spelling, so that the choice does not depend on which came first.
    fn compare(&self, other: &Self) -> Ordering {
        let by_value = || compare_values(&self.value, &other.value).unwrap_or(Ordering::Equal);
        self.class.cmp(&other.class).then_with(by_value).then_with(|| self.spelling().cmp(&other.spelling()))
    }

    fn spelling(&self) -> [&str; 2] {
        match &self.term {
            Term::NamedNode(iri) => [iri.as_str(), ""],
            Term::BlankNode(node) => [node.as_str(), ""],
            Term::Literal(literal) => {
                [literal.value(), literal.language().unwrap_or(literal.datatype().as_str())]
            }
        }
    }
}

/// Nothing for two terms of a class that is ordered by spelling.
fn compare_values(a: &ExpressionTerm, b: &ExpressionTerm) -> Option<Ordering> {
    use ExpressionTerm::*;
    let exact = |number: &ExpressionTerm| match *number {
        IntegerLiteral(integer) => Some(Decimal::from(integer)),
        DecimalLiteral(decimal) => Some(decimal),
        _ => None,
    };
    let rounded = |number: &ExpressionTerm| match *number {
        FloatLiteral(float) => Some(Double::from(float)),
        DoubleLiteral(double) => Some(double),
        _ => exact(number).map(Double::from),
    };
    match (a, b) {
        (BooleanLiteral(a), BooleanLiteral(b)) => a.partial_cmp(b),
        (DateTimeLiteral(a), DateTimeLiteral(b)) => a.partial_cmp(b),
        (DateLiteral(a), DateLiteral(b)) => a.partial_cmp(b),
        (TimeLiteral(a), TimeLiteral(b)) => a.partial_cmp(b),
        (GYearLiteral(a), GYearLiteral(b)) => a.partial_cmp(b),
        (GYearMonthLiteral(a), GYearMonthLiteral(b)) => a.partial_cmp(b),
        (DurationLiteral(a), DurationLiteral(b)) => a.partial_cmp(b),
        (YearMonthDurationLiteral(a), YearMonthDurationLiteral(b)) => a.partial_cmp(b),
        (DayTimeDurationLiteral(a), DayTimeDurationLiteral(b)) => a.partial_cmp(b),
        _ if let (Some(a), Some(b)) = (exact(a), exact(b)) => a.partial_cmp(&b),
        _ => rounded(a)?.partial_cmp(&rounded(b)?),
    }
}

/// Classes sort by their names: blank nodes, IRIs, numbers, NaN, each other type of value, and texts.
fn class(term: &Term) -> String {
    use ExpressionTerm::*;
    let datatype = if let Term::Literal(literal) = term { literal.datatype().as_str() } else { "" };
    match term.clone().into() {
        BlankNode(_) => "0".to_owned(),
        NamedNode(_) => "1".to_owned(),
        FloatLiteral(value) if value.is_nan() => "3".to_owned(),
        DoubleLiteral(value) if value.is_nan() => "3".to_owned(),
        IntegerLiteral(_) | DecimalLiteral(_) | FloatLiteral(_) | DoubleLiteral(_) => "2".to_owned(),
        StringLiteral(_) | LangStringLiteral { .. } | OtherTypedLiteral { .. } => "5".to_owned(),
        _ => format!("4{datatype}"),
    }
}

/// A time without a zone cannot be compared with all others, so it sorts as if it were in UTC.
fn key(term: &Term) -> Term {
    if let Term::Literal(literal) = term
        && [xsd::DATE_TIME, xsd::DATE, xsd::TIME].contains(&literal.datatype())
    {
        let zoned =
            Term::from(Literal::new_typed_literal(format!("{}Z", literal.value()), literal.datatype()));
        if !matches!(zoned.clone().into(), ExpressionTerm::OtherTypedLiteral { .. }) {
            return zoned;
        }
    }
    term.clone()
}
