//! `=` and `<` (SPARQL 1.1, section 17.3), and keys for finding equal values in a hash table.

use std::cmp::Ordering;
use std::hash::{BuildHasher, Hash};

use rustc_hash::FxBuildHasher;
use smallvec::{SmallVec, smallvec};

use crate::fault::{Fallible, Fault};
use crate::number::Number;
use crate::value::{Meaning, Value};

/// Which operand of a comparison a value is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    /// The first.
    Left,
    /// The second.
    Right,
}

impl Value<'_> {
    /// If two values on different sides are equal, they share exactly one key. Others seldom do.
    ///
    /// A value can have two, because `=` is not transitive: a decimal equals the float that it rounds to,
    /// and no other decimal that does.
    pub fn keys(&self, side: Side) -> SmallVec<[u64; 2]> {
        fn key(part: impl Hash) -> u64 {
            FxBuildHasher.hash_one(part)
        }
        smallvec![match self.meaning() {
            Meaning::Iri(text) | Meaning::Blank(text) | Meaning::Opaque(text, _) => key(text),
            Meaning::Text(text) => key((&text.content, &text.language)),
            Meaning::Boolean(truth) => key(truth),
            Meaning::Temporal(temporal) => key(temporal.position().to_be_bytes()),
            Meaning::Number(number) => {
                // Adding zero makes -0 into 0.
                let double = number.to_double() + 0.0;
                let float = double as f32 + 0.0;
                let exact_side = match *number {
                    Number::Float(_) if side == Side::Left => Side::Right,
                    Number::Float(_) => Side::Left,
                    Number::Integer(_) | Number::Decimal(_) if f64::from(float) != double => side,
                    _ => return smallvec![key(double.to_bits())],
                };
                return smallvec![key(double.to_bits()), key((exact_side, float.to_bits()))];
            }
        }]
    }

    pub(crate) fn is_same_term(&self, other: &Self) -> bool {
        self.with_term(|own| other.with_term(|other| own == other))
    }

    pub(crate) fn equals(&self, other: &Value<'_>) -> Fallible<bool> {
        use Meaning::*;
        Ok(match (self.meaning(), other.meaning()) {
            (Iri(a), Iri(b)) | (Blank(a), Blank(b)) => a == b,
            (Text(a), Text(b)) => a.content == b.content && a.language.as_deref() == b.language.as_deref(),
            (Boolean(a), Boolean(b)) => a == b,
            (Number(a), Number(b)) => a.compare(&b) == Some(Ordering::Equal),
            (Temporal(a), Temporal(b)) if a.duration().is_some() => a.duration() == b.duration(),
            (Temporal(a), Temporal(b)) if a.name() == b.name() => {
                a.compare(b).ok_or(Fault::Undefined)?.is_eq()
            }
            (Opaque(a, a_type), Opaque(b, b_type)) if (a, a_type) == (b, b_type) => true,
            (Iri(_) | Blank(_), _) | (_, Iri(_) | Blank(_)) => false,
            (Text(text), _) | (_, Text(text)) if text.language.is_some() => false,
            // Two literals that are written differently may mean the same.
            (Opaque(..), _) | (_, Opaque(..)) => return Err(Fault::Undefined),
            _ => false,
        })
    }

    /// Nothing for NaN, with which every comparison is false.
    pub(crate) fn compare(&self, other: &Value<'_>) -> Fallible<Option<Ordering>> {
        use Meaning::*;
        Ok(Some(match (self.meaning(), other.meaning()) {
            (Number(a), Number(b)) => return Ok(a.compare(&b)),
            (Text(a), Text(b)) if a.language.as_deref() == b.language.as_deref() => {
                str::cmp(&a.content, &b.content)
            }
            (Boolean(a), Boolean(b)) => a.cmp(&b),
            (Temporal(a), Temporal(b)) => a.compare(b).ok_or(Fault::Undefined)?,
            _ => return Err(Fault::Undefined),
        }))
    }

    /// Whether `=` is never an error between this value and another such.
    pub(crate) fn always_compares(&self) -> bool {
        !matches!(self.meaning(), Meaning::Opaque(..) | Meaning::Temporal(_))
    }
}
