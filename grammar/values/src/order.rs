//! A total order of terms, for `ORDER BY`, `MIN` and `MAX` (SPARQL 1.1, section 15.1).

use bigdecimal::BigDecimal;
use oxsdatatypes::Decimal;

use crate::time::Temporal;
use crate::value::{Meaning, Value};

/// The place of a value in the order. Equal values have equal keys, and `None` comes before all.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SortKey(SortValue);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum SortValue {
    Blank(String),
    Iri(String),
    /// Numbers of all types sort together: as doubles, and as decimals where doubles cannot tell them apart.
    Number(i64, Option<BigDecimal>),
    Boolean(bool),
    Temporal(Option<usize>, Decimal),
    /// With its language or its datatype.
    Text(String, String),
}

impl SortKey {
    /// About how many bytes it takes, beside its own.
    pub fn size(&self) -> usize {
        match &self.0 {
            SortValue::Blank(text) | SortValue::Iri(text) => text.len(),
            SortValue::Text(text, kind) => text.len() + kind.len(),
            SortValue::Number(_, exact) => exact.as_ref().map_or(0, |exact| exact.digits() as usize / 2),
            SortValue::Boolean(_) | SortValue::Temporal(..) => 0,
        }
    }
}

impl Value<'_> {
    /// Its place in the order.
    pub fn sort_key(&self) -> SortKey {
        SortKey(match self.meaning() {
            Meaning::Blank(label) => SortValue::Blank(label.to_owned()),
            Meaning::Iri(iri) => SortValue::Iri(iri.to_owned()),
            Meaning::Number(number) => {
                // Adding zero makes -0 into 0, and `abs` gives all NaNs one sign.
                let double = number.to_double();
                let bits = if double.is_nan() { double.abs() } else { double + 0.0 }.to_bits() as i64;
                SortValue::Number(if bits < 0 { bits ^ i64::MAX } else { bits }, number.to_decimal())
            }
            Meaning::Boolean(truth) => SortValue::Boolean(truth),
            Meaning::Temporal(own) => SortValue::Temporal(
                Temporal::NAMES.iter().position(|name| *name == own.family()),
                own.position(),
            ),
            Meaning::Text(text) => SortValue::Text(
                text.content.to_string(),
                text.language.as_deref().unwrap_or_default().to_owned(),
            ),
            Meaning::Opaque(text, datatype) => SortValue::Text(text.to_owned(), datatype.to_owned()),
        })
    }
}

#[cfg(test)]
mod tests {
    use std::cmp::Ordering;

    use oxrdf::{Literal, NamedNode, TermRef};

    use super::*;

    #[test]
    fn keys_sort_as_their_terms() {
        let ascending = [
            "-INF^double < -1e30^double < -2^int < -1.5^decimal < -1e-30^double < 0^integer = -0^double",
            "0^integer < 1e-30^double < 0.1^decimal = 1e-1^double < 2^byte = 2.0^decimal = 2^float < 10^integer",
            "51.5^decimal < 51.50000000000000000000000001^decimal < 51.50000000000000000000000002^decimal < 52^int",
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
            Value::from(TermRef::from(&Literal::new_typed_literal(value, datatype))).sort_key()
        };
        for chain in ascending {
            for step in chain.split(' ').collect::<Vec<_>>().windows(3).step_by(2) {
                let expected = if step[1] == "<" { Ordering::Less } else { Ordering::Equal };
                assert_eq!(key(step[0]).cmp(&key(step[2])), expected, "{step:?}");
            }
        }
    }
}
