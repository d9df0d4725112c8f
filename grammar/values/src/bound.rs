//! Keys for finding, in an ordered index, the values that `<` or `<=` can hold with.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use crate::compare::Side;
use crate::number::Number;
use crate::order::SortKey;
use crate::value::{Meaning, Value};

/// A value as one operand of `<` or `<=`.
///
/// If the comparison is true, the two operands have the same `family`, and each lies [beyond](Self::is_beyond) the
/// other. The reverse seldom fails, so the comparison is still to be tested.
#[derive(Clone, Debug)]
pub struct Bound {
    /// A hash that all values share which can be compared with this one.
    pub family: u64,
    key: SortKey,
    /// Puts the right operand of `<=` just after an equal left one.
    is_raised: bool,
    side: Side,
}

impl Bound {
    /// Whether it is less than `other`, if it is a left operand; or greater, if it is a right one.
    pub fn is_beyond(&self, other: &Self) -> bool {
        let order = (&self.key, self.is_raised).cmp(&(&other.key, other.is_raised));
        if self.side == Side::Left { order.is_lt() } else { order.is_gt() }
    }

    /// About how many bytes it takes.
    pub fn size(&self) -> usize {
        size_of::<Self>() + self.key.size()
    }
}

impl Value<'_> {
    /// This value as an operand of `<`, or of `<=` if it `may_equal`. Nothing if it compares with no value.
    pub fn bound(&self, side: Side, may_equal: bool) -> Option<Bound> {
        let meaning = self.meaning();
        let family = match &meaning {
            Meaning::Iri(_) | Meaning::Blank(_) | Meaning::Opaque(..) => return None,
            Meaning::Number(number) if number.to_double().is_nan() => return None,
            Meaning::Number(_) => 0,
            Meaning::Boolean(_) => 1,
            Meaning::Text(text) => FxBuildHasher.hash_one(&text.language),
            Meaning::Temporal(own) => FxBuildHasher.hash_one(own.family()),
        };
        // A number equals all that round to it, on either side of it.
        let key = match meaning {
            Meaning::Number(number) if may_equal => {
                let widened = match (&*number, side) {
                    (Number::Float(float), Side::Left) => float.next_down().into(),
                    (Number::Float(float), Side::Right) => float.next_up().into(),
                    (other, _) => other.to_double(),
                };
                Value::from(Number::Double(widened)).sort_key()
            }
            _ => self.sort_key(),
        };
        Some(Bound { family, key, is_raised: may_equal && side == Side::Right, side })
    }
}

#[cfg(test)]
mod tests {
    use oxrdf::{Literal, NamedNode, TermRef};

    use super::*;

    #[test]
    fn bounds_never_part_what_compares() {
        let literals = "0^integer -0^double 0.1^decimal 0.1^float 0.1^double 0.100000001^decimal 16777217^integer \
            16777216^float 9007199254740993^integer 9007199254740992^double 1e39^double INF^float -INF^double \
            1000000000000000000000000000000000000000^integer NaN^double true^boolean 0^boolean a^string b^string \
            2020-01-01^date 2020-01-03Z^date 2020-01-01T00:00:00Z^dateTime 2020-01-01T01:00:00+01:00^dateTime \
            P1M^duration P27D^dayTimeDuration P32D^duration P1Y^yearMonthDuration P12M^duration x^integer";
        let literal = |written: &str| {
            let (value, name) = written.split_once('^').unwrap();
            Literal::new_typed_literal(
                value,
                NamedNode::new_unchecked(format!("{}{name}", crate::number::XSD)),
            )
        };
        let literals: Vec<Literal> = literals.split_whitespace().map(literal).collect();
        let values: Vec<Value<'_>> = literals.iter().map(|own| TermRef::from(own).into()).collect();
        for (a, b) in values.iter().flat_map(|a| values.iter().map(move |b| (a, b))) {
            let Ok(Some(order)) = a.compare(b) else { continue };
            for may_equal in [false, true].into_iter().filter(|own| order.is_lt() || (*own && order.is_eq()))
            {
                let [left, right] =
                    [a.bound(Side::Left, may_equal), b.bound(Side::Right, may_equal)].map(Option::unwrap);
                assert!(
                    left.family == right.family && left.is_beyond(&right) && right.is_beyond(&left),
                    "{a:?} {b:?}"
                );
            }
        }
    }
}
