//! A total order of terms, for `ORDER BY`, `MIN` and `MAX`.
//!
//! `spareval` evaluates a sort key anew for each comparison, and compares 2 < 10 < "15" < 2. Here each
//! term gets a key once: a string whose order is the term's.

use std::cmp::Ordering;

use ldql_sparql::build;
use oxrdf::{Literal, NamedNode, Term, Variable};
use oxsdatatypes::{Decimal, Duration};
use spareval::{AggregateFunctionAccumulator, ExpressionTerm, QueryEvaluator};
use spargebra::algebra::{AggregateFunction, Expression, GraphPattern, OrderExpression};

use super::mend::custom;
use super::spelling;

const KEY: &str = "urn:ldql:sort-key";
const MIN: &str = "urn:ldql:min";
const MAX: &str = "urn:ldql:max";

/// The digits that a `Decimal` has after its point.
const DECIMAL_PLACES: usize = 18;
/// A twelfth of the mean Gregorian year.
const SECONDS_PER_MONTH: i64 = 2_629_746;

pub(super) fn with_functions(evaluator: QueryEvaluator) -> QueryEvaluator {
    let name = NamedNode::new_unchecked;
    let extreme = |wanted| move || Box::new(Extreme { wanted, best: None }) as Box<_>;
    evaluator
        .with_custom_function(name(KEY), |terms| Some(Literal::from(key(terms.first()?.clone())).into()))
        .with_custom_aggregate_function(name(MIN), extreme(Ordering::Less))
        .with_custom_aggregate_function(name(MAX), extreme(Ordering::Greater))
}

/// Rewrites the keys of an `ORDER BY` over `inner`.
pub(super) fn make_total(inner: &mut GraphPattern, keys: &mut [OrderExpression]) {
    for (n, OrderExpression::Asc(value) | OrderExpression::Desc(value)) in keys.iter_mut().enumerate() {
        let (name, key) = key_of(n, value.clone());
        *value = name.clone().into();
        *inner = build::bind(std::mem::take(inner), name, key);
    }
}

/// A variable for the `n`th key of an `ORDER BY`, and the expression that gives the key of `value`.
pub(super) fn key_of(n: usize, value: Expression) -> (Variable, Expression) {
    // No query can spell a name with a space.
    (build::variable(&format!("key {n}")), custom(KEY, vec![value]))
}

/// `MAX` or `MIN`. It takes wrapped literals, and gives the one that it chooses as it is.
pub(super) fn extreme(is_max: bool) -> AggregateFunction {
    AggregateFunction::Custom(NamedNode::new_unchecked(if is_max { MAX } else { MIN }))
}

struct Extreme {
    wanted: Ordering,
    best: Option<(String, Term)>,
}

impl AggregateFunctionAccumulator for Extreme {
    fn accumulate(&mut self, term: Term) {
        let key = key(spelling::unwrap(term.clone()));
        // Equal values go by their spelling, so that the choice does not depend on which came first.
        let is_better = |(best_key, best): &(String, Term)| {
            key.cmp(best_key).then_with(|| term.to_string().cmp(&best.to_string())) == self.wanted
        };
        if self.best.as_ref().is_none_or(is_better) {
            self.best = Some((key, term));
        }
    }

    fn finish(&mut self) -> Option<Term> {
        self.best.take().map(|(_, term)| term)
    }
}

/// The first letter puts blank nodes before IRIs, those before each type of value, and texts last.
/// Equal values have equal keys.
fn key(term: Term) -> String {
    use ExpressionTerm::*;
    match term.into() {
        BlankNode(node) => format!("a{}", node.as_str()),
        NamedNode(iri) => format!("b{}", iri.as_str()),
        IntegerLiteral(value) => exact_number(value.into()),
        DecimalLiteral(value) => exact_number(value),
        FloatLiteral(value) => floating_number(value.into()),
        DoubleLiteral(value) => floating_number(value.into()),
        BooleanLiteral(value) => format!("d{value}"),
        DateTimeLiteral(value) => instant('e', value.to_be_bytes()),
        DateLiteral(value) => instant('f', value.to_be_bytes()),
        TimeLiteral(value) => instant('g', value.to_be_bytes()),
        GYearLiteral(value) => instant('h', value.to_be_bytes()),
        GYearMonthLiteral(value) => instant('i', value.to_be_bytes()),
        DurationLiteral(value) => length(value),
        YearMonthDurationLiteral(value) => length(value.into()),
        DayTimeDurationLiteral(value) => length(value.into()),
        StringLiteral(value) => format!("k{value}"),
        LangStringLiteral { value, language } => format!("k{value}\0{language}"),
        OtherTypedLiteral { value, datatype } => format!("k{value}\0{datatype}"),
        other => format!("l{}", Term::from(other)),
    }
}

fn exact_number(value: Decimal) -> String {
    number(value, value.to_string().parse().unwrap_or_default())
}

/// As a decimal, it is its shortest spelling, so that `0.1e0` equals `0.1`.
fn floating_number(value: f64) -> String {
    let spelling = value.to_string();
    let end = spelling.find('.').map_or(spelling.len(), |dot| spelling.len().min(dot + 1 + DECIMAL_PLACES));
    let beyond_range = if value < 0.0 { Decimal::MIN } else { Decimal::MAX };
    // Adding zero makes -0 into 0, and `abs` gives all NaNs one sign.
    number(
        spelling[..end].parse().unwrap_or(beyond_range),
        if value.is_nan() { value.abs() } else { value + 0.0 },
    )
}

/// Numbers of all types sort together: as decimals, and as doubles where decimals cannot tell them apart.
fn number(decimal: Decimal, double: f64) -> String {
    let bits = double.to_bits();
    let ordered_bits = if double.is_sign_negative() { !bits } else { bits | 1 << 63 };
    format!("c{}{ordered_bits:016x}", digits(decimal))
}

/// The bytes are the seconds on the time line, and then the zone. A time without a zone cannot be
/// compared with all others; there it stands as if it were in UTC.
fn instant(kind: char, [seconds @ .., _, _]: [u8; 18]) -> String {
    format!("{kind}{}", digits(Decimal::from_be_bytes(seconds)))
}

fn length(duration: Duration) -> String {
    let parts = [
        (duration.years(), 12 * SECONDS_PER_MONTH),
        (duration.months(), SECONDS_PER_MONTH),
        (duration.days(), 86_400),
        (duration.hours(), 3_600),
        (duration.minutes(), 60),
    ];
    let add =
        |sum: Decimal, (count, unit): (i64, i64)| sum.checked_add(Decimal::from(count).checked_mul(unit)?);
    let beyond_range = if duration < Duration::default() { Decimal::MIN } else { Decimal::MAX };
    format!("j{}", digits(parts.into_iter().try_fold(duration.seconds(), add).unwrap_or(beyond_range)))
}

/// Hexadecimal digits that sort as the value does.
fn digits(value: Decimal) -> String {
    format!("{:032x}", i128::from_be_bytes(value.to_be_bytes()) ^ i128::MIN)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_sort_as_their_terms() {
        let ascending = [
            "-INF^double < -1e30^double < -2^int < -1.5^decimal < -1e-30^double < 0^integer = -0^double",
            "0^integer < 1e-30^double < 0.1^decimal = 1e-1^double < 2^byte = 2.0^decimal = 2^float < 10^integer",
            "9007199254740992^integer = 9007199254740992^double < 9007199254740993^integer < INF^double",
            "INF^double < NaN^double < false^boolean = 0^boolean < true^boolean < 15^string < 2^string",
            "2020-01-01T12:00:00+02:00^dateTime = 2020-01-01T10:00:00^dateTime < 2020-01-01T11:00:00Z^dateTime",
            "-0044-03-15^date < 1969-12-31^date < 2020-01-01^date < 10000-01-01^date",
            "-0500^gYear < -0044^gYear < 0800^gYear < 10000^gYear",
            "-P1D^duration < PT90M^dayTimeDuration = PT1H30M^duration < P30D^duration < P1M^yearMonthDuration",
        ];
        let key = |literal: &str| {
            let (value, name) = literal.split_once('^').unwrap();
            let datatype = NamedNode::new_unchecked(format!("http://www.w3.org/2001/XMLSchema#{name}"));
            key(Literal::new_typed_literal(value, datatype).into())
        };
        for chain in ascending {
            for step in chain.split(' ').collect::<Vec<_>>().windows(3).step_by(2) {
                let expected = if step[1] == "<" { Ordering::Less } else { Ordering::Equal };
                assert_eq!(key(step[0]).cmp(&key(step[2])), expected, "{step:?}");
            }
        }
    }
}
