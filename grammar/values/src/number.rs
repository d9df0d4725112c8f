//! Numbers (XPath, section 4). Integers and decimals are exact; only quotients, and results of very
//! many digits, are rounded.

use std::cmp::Ordering;
use std::fmt;

use bigdecimal::{BigDecimal, FromPrimitive, RoundingMode, ToPrimitive, Zero};
use oxrdf::NamedNodeRef;
use oxrdf::vocab::xsd;

use crate::fault::{Fallible, Fault};

pub(crate) const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

/// The digits that an exact number can have before its point, and after it.
const MAX_DIGITS: i64 = 2_000;
/// A quotient has at least so many digits after its point, and so many that are significant.
const QUOTIENT_DIGITS: i64 = 18;

/// The types are in the order that they are promoted in.
#[derive(Clone, Debug)]
pub(crate) enum Number {
    Integer(BigDecimal),
    Decimal(BigDecimal),
    Float(f32),
    Double(f64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Rounding {
    Ceiling,
    Floor,
    /// To the nearest, and a half upwards.
    Nearest,
}

impl Number {
    pub(crate) fn integer(value: impl Into<BigDecimal>) -> Self {
        Self::Integer(value.into())
    }

    /// `name` is that of a datatype within XSD's namespace.
    pub(crate) fn parse(text: &str, name: &str) -> Option<Self> {
        match name {
            "decimal" => exact(text).map(Self::Decimal),
            "float" => floating(text)?.parse().ok().map(Self::Float),
            "double" => floating(text)?.parse().ok().map(Self::Double),
            _ => {
                let range = integer_range(name).filter(|_| !text.contains('.'))?;
                let value = exact(text)?;
                let clamped =
                    text.parse().unwrap_or(if text.starts_with('-') { i128::MIN } else { i128::MAX });
                range.contains(&clamped).then_some(Self::Integer(value))
            }
        }
    }

    pub(crate) fn has_datatype(iri: &str) -> bool {
        iri.strip_prefix(XSD).is_some_and(|name| {
            matches!(name, "decimal" | "float" | "double") || integer_range(name).is_some()
        })
    }

    pub(crate) fn datatype(&self) -> NamedNodeRef<'static> {
        match self {
            Self::Integer(_) => xsd::INTEGER,
            Self::Decimal(_) => xsd::DECIMAL,
            Self::Float(_) => xsd::FLOAT,
            Self::Double(_) => xsd::DOUBLE,
        }
    }

    pub(crate) fn is_true(&self) -> bool {
        self.exact().map_or_else(|| self.to_double().abs() > 0.0, |value| !value.is_zero())
    }

    pub(crate) fn exact(&self) -> Option<&BigDecimal> {
        if let Self::Integer(value) | Self::Decimal(value) = self { Some(value) } else { None }
    }

    /// A floating number gives the decimal that it is written as, unless it is not finite.
    pub(crate) fn to_decimal(&self) -> Option<BigDecimal> {
        match self {
            Self::Integer(value) | Self::Decimal(value) => Some(value.clone()),
            Self::Float(value) => exact(&value.to_string()),
            Self::Double(value) => exact(&value.to_string()),
        }
    }

    pub(crate) fn to_integer(&self) -> Option<BigDecimal> {
        let value = self.exact().cloned().or_else(|| BigDecimal::from_f64(self.to_double().trunc()))?;
        Some(value.with_scale_round(0, RoundingMode::Down))
    }

    pub(crate) fn to_double(&self) -> f64 {
        match self {
            Self::Integer(value) if let Some(small) = value.to_i64() => small as f64,
            Self::Integer(value) | Self::Decimal(value) => {
                value.to_scientific_notation().parse().unwrap_or(f64::NAN)
            }
            Self::Float(value) => f64::from(*value),
            Self::Double(value) => *value,
        }
    }

    /// Nothing if either is NaN.
    pub(crate) fn compare(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            _ if let Some((a, b)) = self.exact().zip(other.exact()) => Some(a.cmp(b)),
            (Self::Double(_), _) | (_, Self::Double(_)) => self.to_double().partial_cmp(&other.to_double()),
            _ => (self.to_double() as f32).partial_cmp(&(other.to_double() as f32)),
        }
    }

    pub(crate) fn apply(&self, operator: Arithmetic, other: &Self) -> Fallible<Self> {
        let Some((a, b)) = self.exact().zip(other.exact()) else {
            let is_double = matches!(self, Self::Double(_)) || matches!(other, Self::Double(_));
            let narrowed = |value: f64| if is_double { value } else { f64::from(value as f32) };
            let (a, b) = (narrowed(self.to_double()), narrowed(other.to_double()));
            let result = match operator {
                Arithmetic::Add => a + b,
                Arithmetic::Subtract => a - b,
                Arithmetic::Multiply => a * b,
                Arithmetic::Divide => a / b,
            };
            return Ok(if is_double { Self::Double(result) } else { Self::Float(result as f32) });
        };
        let result = match operator {
            Arithmetic::Add => a + b,
            Arithmetic::Subtract => a - b,
            Arithmetic::Multiply => a * b,
            Arithmetic::Divide if b.is_zero() => return Err(Fault::Undefined),
            Arithmetic::Divide => quotient(a, b),
        };
        if whole_digits(&result) > MAX_DIGITS {
            return Err(Fault::PastLimit("a number has more than 2,000 digits before its point"));
        }
        let is_long = result.fractional_digit_count() > MAX_DIGITS;
        let result =
            if is_long { result.with_scale_round(MAX_DIGITS, RoundingMode::HalfEven) } else { result };
        let is_integer =
            matches!((self, other), (Self::Integer(_), Self::Integer(_))) && operator != Arithmetic::Divide;
        Ok(if is_integer { Self::Integer(result) } else { Self::Decimal(result) })
    }

    pub(crate) fn negated(&self) -> Self {
        self.map(|value| -value, |value| -value)
    }

    pub(crate) fn absolute(&self) -> Self {
        self.map(BigDecimal::abs, f64::abs)
    }

    pub(crate) fn rounded(&self, rounding: Rounding) -> Self {
        let to_whole = |mode| move |value: &BigDecimal| value.with_scale_round(0, mode);
        match rounding {
            Rounding::Ceiling => self.map(to_whole(RoundingMode::Ceiling), f64::ceil),
            Rounding::Floor => self.map(to_whole(RoundingMode::Floor), f64::floor),
            Rounding::Nearest => self
                .map(|value| to_whole(RoundingMode::Floor)(&(value + BigDecimal::new(5.into(), 1))), nearest),
        }
    }

    fn map(&self, exact: impl Fn(&BigDecimal) -> BigDecimal, floating: impl Fn(f64) -> f64) -> Self {
        match self {
            Self::Integer(value) => Self::Integer(exact(value)),
            Self::Decimal(value) => Self::Decimal(exact(value)),
            Self::Float(value) => Self::Float(floating(f64::from(*value)) as f32),
            Self::Double(value) => Self::Double(floating(*value)),
        }
    }
}

/// As a cast to a string spells it (section 19.1.2.2).
impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (plain, scientific, size) = match self {
            Self::Integer(value) | Self::Decimal(value) => {
                let text = if value.is_zero() { "0".to_owned() } else { value.to_plain_string() };
                return f.write_str(if text.contains('.') {
                    text.trim_end_matches('0').trim_end_matches('.')
                } else {
                    &text
                });
            }
            Self::Float(value) => (value.to_string(), format!("{value:E}"), f64::from(value.abs())),
            Self::Double(value) => (value.to_string(), format!("{value:E}"), value.abs()),
        };
        match scientific.split_once('E').filter(|_| size != 0.0 && !(1e-6..1e6).contains(&size)) {
            Some((digits, exponent)) => {
                write!(f, "{digits}{}E{exponent}", if digits.contains('.') { "" } else { ".0" })
            }
            None => f.write_str(&plain.replace("inf", "INF")),
        }
    }
}

/// `fn:round`, which keeps the sign of a zero.
pub(crate) fn nearest(value: f64) -> f64 {
    if value - value.floor() >= 0.5 { value.ceil() } else { value.floor() }
}

fn quotient(dividend: &BigDecimal, divisor: &BigDecimal) -> BigDecimal {
    let places = QUOTIENT_DIGITS
        .max(dividend.fractional_digit_count())
        .max(QUOTIENT_DIGITS + whole_digits(divisor) - whole_digits(dividend));
    // Whole numbers that give one digit more, cut off, which is enough to round a half away from zero.
    let (divisor, shift) = divisor.as_bigint_and_exponent();
    let (dividend, _) = dividend.with_scale(places + 1 + shift).into_bigint_and_exponent();
    BigDecimal::new(dividend / divisor, places + 1)
        .with_scale_round(places, RoundingMode::HalfUp)
        .normalized()
}

/// The digits before the point; or, negated, the zeros after it.
fn whole_digits(value: &BigDecimal) -> i64 {
    if value.is_zero() { 0 } else { value.digits() as i64 - value.fractional_digit_count() }
}

/// The value of a text of `xsd:decimal`.
fn exact(text: &str) -> Option<BigDecimal> {
    if let Ok(small) = text.parse::<i64>() {
        return Some(small.into());
    }
    let (whole, fraction) = decimal_parts(text)?;
    let (whole, fraction) =
        (whole.trim_start_matches('0'), &fraction[..fraction.len().min(MAX_DIGITS as usize)]);
    let sign = if text.starts_with('-') { "-0" } else { "0" };
    let digits = Some([sign, whole, fraction].concat()).filter(|_| whole.len() <= MAX_DIGITS as usize)?;
    Some(BigDecimal::new(digits.parse().ok()?, fraction.len() as i64))
}

/// The digits before and after the point.
fn decimal_parts(text: &str) -> Option<(&str, &str)> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let is_valid = whole.len() + fraction.len() > 0
        && whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit());
    is_valid.then_some((whole, fraction))
}

/// The text, if it is one of `xsd:double`. Rust reads all those, and some more.
fn floating(text: &str) -> Option<&str> {
    let digits = text.split(['e', 'E']).next()?;
    (matches!(text, "INF" | "+INF" | "-INF" | "NaN") || decimal_parts(digits).is_some()).then_some(text)
}

fn integer_range(name: &str) -> Option<std::ops::RangeInclusive<i128>> {
    let signed = |bits: u32| -(1 << (bits - 1))..=(1 << (bits - 1)) - 1;
    let unsigned = |bits: u32| 0..=(1 << bits) - 1;
    Some(match name {
        "integer" => i128::MIN..=i128::MAX,
        "nonNegativeInteger" => 0..=i128::MAX,
        "positiveInteger" => 1..=i128::MAX,
        "nonPositiveInteger" => i128::MIN..=0,
        "negativeInteger" => i128::MIN..=-1,
        "long" => signed(64),
        "int" => signed(32),
        "short" => signed(16),
        "byte" => signed(8),
        "unsignedLong" => unsigned(64),
        "unsignedInt" => unsigned(32),
        "unsignedShort" => unsigned(16),
        "unsignedByte" => unsigned(8),
        _ => return None,
    })
}
