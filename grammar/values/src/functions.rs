//! The operators and functions that need the values of all their operands.

use std::cmp::Ordering;

use oxrdf::vocab::{rdf, xsd};
use oxsdatatypes::DayTimeDuration;
use spargebra::algebra::Function;

use crate::cast::cast;
use crate::fault::{Fallible, Fault};
use crate::number::{Arithmetic, Number, Rounding, XSD};
use crate::session::Session;
use crate::strings::{self, compatible, digest};
use crate::time::{Field, Temporal};
use crate::value::{Meaning, Text, Value, ValueKind};

#[derive(Clone, Debug)]
pub(crate) enum Operation {
    Equal,
    SameTerm,
    /// True for the orders that it lists.
    Compare(&'static [Ordering]),
    Arithmetic(Arithmetic),
    Plus,
    Minus,
    Not,
    Function(Function),
}

impl Operation {
    pub(crate) fn apply(&self, operands: &[Value<'_>], session: &Session) -> Fallible<Value<'static>> {
        Ok(match (self, operands) {
            (Self::Equal, [a, b]) => a.equals(b)?.into(),
            (Self::SameTerm, [a, b]) => a.is_same_term(b).into(),
            (Self::Compare(wanted), [a, b]) => {
                a.compare(b)?.is_some_and(|order| wanted.contains(&order)).into()
            }
            (Self::Arithmetic(operator), [a, b]) => match (a.meaning(), operator, b.meaning()) {
                (Meaning::Number(a), _, Meaning::Number(b)) => a.apply(*operator, &b)?.into(),
                (Meaning::Temporal(a), Arithmetic::Add, Meaning::Temporal(b)) => defined(a.add(b))?.into(),
                (Meaning::Temporal(a), Arithmetic::Subtract, Meaning::Temporal(b)) => {
                    defined(a.subtract(b))?.into()
                }
                _ => return Err(Fault::Undefined),
            },
            (Self::Plus, [a]) if let Ok(number) = a.number() => number.into_owned().into(),
            (Self::Plus, [a]) => defined(a.temporal().ok().filter(|own| own.duration().is_some()))?.into(),
            (Self::Minus, [a]) if let Ok(number) = a.number() => number.negated().into(),
            (Self::Minus, [a]) => defined(a.temporal()?.negated())?.into(),
            (Self::Not, [a]) => (!a.truth()?).into(),
            (Self::Function(Function::Concat), _) => strings::concatenation(operands)?,
            (Self::Function(function), []) => without_operands(function, session)?,
            (Self::Function(function), [only]) => of_one(function, only, session)?,
            (Self::Function(function), _) => of_several(function, operands, session)?,
            _ => return Err(Fault::Undefined),
        })
    }
}

fn without_operands(function: &Function, session: &Session) -> Fallible<Value<'static>> {
    let random = || getrandom::u64().map_err(|_| Fault::PastLimit("the system gives no random numbers"));
    // RFC 9562, version 4.
    let uuid = || {
        let (high, low) = (random()? & !0xF000 | 0x4000, random()? >> 2 | 1 << 63);
        let digits = format!("{high:016x}{low:016x}");
        Ok([0..8, 8..12, 12..16, 16..20, 20..32].map(|part| &digits[part]).join("-"))
    };
    Ok(match function {
        Function::Now => Temporal::DateTime(session.now).into(),
        Function::Rand => Number::Double((random()? >> 11) as f64 / (1_u64 << 53) as f64).into(),
        Function::BNode => Value(ValueKind::Blank(session.new_label().into())),
        Function::Uuid => Value(ValueKind::Iri(format!("urn:uuid:{}", uuid()?).into())),
        Function::StrUuid => Value::string(uuid()?),
        _ => return Err(Fault::Undefined),
    })
}

fn of_one(function: &Function, value: &Value<'_>, session: &Session) -> Fallible<Value<'static>> {
    let field = |field, name| {
        defined(Number::parse(&defined(value.temporal()?.field(field))?.to_string(), name)).map(Value::from)
    };
    let zone = || defined(value.temporal()?.zone());
    let iri = |iri: String| Value(ValueKind::Iri(iri.into()));
    Ok(match function {
        Function::Str if !matches!(value.0, ValueKind::Blank(_)) => {
            Value::string(value.spelling().into_owned())
        }
        Function::Lang if value.datatype().is_some() => Value::string(
            value.text().ok().and_then(|text| text.language.as_deref()).unwrap_or_default().to_owned(),
        ),
        Function::Datatype => iri(defined(value.datatype())?.to_owned()),
        Function::Iri if matches!(value.0, ValueKind::Iri(_)) => value.to_static(),
        Function::Iri => iri(defined(session.resolve(value.simple()?))?),
        Function::BNode => {
            Value(ValueKind::Blank(session.label_for(&digest::<md5::Md5>(value.simple()?)).into()))
        }
        Function::IsIri => matches!(value.0, ValueKind::Iri(_)).into(),
        Function::IsBlank => matches!(value.0, ValueKind::Blank(_)).into(),
        Function::IsLiteral => value.datatype().is_some().into(),
        Function::IsNumeric => value.number().is_ok().into(),
        Function::Abs => value.number()?.absolute().into(),
        Function::Ceil => value.number()?.rounded(Rounding::Ceiling).into(),
        Function::Floor => value.number()?.rounded(Rounding::Floor).into(),
        Function::Round => value.number()?.rounded(Rounding::Nearest).into(),
        Function::StrLen => Number::integer(value.text()?.content.chars().count() as u64).into(),
        Function::UCase => value.text().map(|text| text.with(text.content.to_uppercase()))?,
        Function::LCase => value.text().map(|text| text.with(text.content.to_lowercase()))?,
        Function::EncodeForUri => strings::encoded_for_uri(&value.text()?.content)?,
        Function::Year => field(Field::Year, "integer")?,
        Function::Month => field(Field::Month, "integer")?,
        Function::Day => field(Field::Day, "integer")?,
        Function::Hours => field(Field::Hours, "integer")?,
        Function::Minutes => field(Field::Minutes, "integer")?,
        Function::Seconds => field(Field::Seconds, "decimal")?,
        Function::Timezone => Temporal::DayTimeDuration(DayTimeDuration::from(defined(zone()?)?)).into(),
        Function::Tz => Value::string(zone()?.map(|zone| zone.to_string()).unwrap_or_default()),
        Function::Md5 => Value::string(digest::<md5::Md5>(value.simple()?)),
        Function::Sha1 => Value::string(digest::<sha1::Sha1>(value.simple()?)),
        Function::Sha256 => Value::string(digest::<sha2::Sha256>(value.simple()?)),
        Function::Sha384 => Value::string(digest::<sha2::Sha384>(value.simple()?)),
        Function::Sha512 => Value::string(digest::<sha2::Sha512>(value.simple()?)),
        Function::Custom(name) => {
            defined(name.as_str().strip_prefix(XSD).and_then(|name| cast(value, name)))?
        }
        _ => return Err(Fault::Undefined),
    })
}

fn of_several(function: &Function, operands: &[Value<'_>], session: &Session) -> Fallible<Value<'static>> {
    let regex = |pattern: &Value<'_>, flags: &[Value<'_>]| {
        session.regex(pattern.simple()?, flags.first().map_or(Ok(""), Value::simple)?)
    };
    Ok(match (function, operands) {
        (Function::LangMatches, [tag, range]) => {
            strings::language_matches(tag.simple()?, range.simple()?).into()
        }
        (Function::Contains, [a, b]) => {
            compatible(a, b).map(|(text, part)| text.content.contains(part))?.into()
        }
        (Function::StrStarts, [a, b]) => {
            compatible(a, b).map(|(text, part)| text.content.starts_with(part))?.into()
        }
        (Function::StrEnds, [a, b]) => {
            compatible(a, b).map(|(text, part)| text.content.ends_with(part))?.into()
        }
        (Function::StrBefore | Function::StrAfter, [a, b]) => {
            let (text, part) = compatible(a, b)?;
            let side =
                |(before, after)| text.with(if *function == Function::StrBefore { before } else { after });
            text.content.split_once(part).map_or(Value::string(""), side)
        }
        (Function::SubStr, [text, start, length @ ..]) => {
            let length = length.first().map(Value::number).transpose()?.map(|length| length.to_double());
            strings::substring(text.text()?, start.number()?.to_double(), length)
        }
        (Function::Regex, [text, pattern, flags @ ..]) => {
            regex(pattern, flags)?.is_match(&text.text()?.content)?.into()
        }
        (Function::Replace, [text, pattern, template, flags @ ..]) => {
            let text = text.text()?;
            text.with(regex(pattern, flags)?.replace(&text.content, template.simple()?)?)
        }
        (Function::StrLang, [content, tag]) if is_language_tag(tag.simple()?) => Text {
            content: content.simple()?.to_owned().into(),
            language: Some(tag.simple()?.to_ascii_lowercase().into()),
        }
        .into(),
        (Function::StrDt, [content, Value(ValueKind::Iri(datatype))])
            if datatype != rdf::LANG_STRING.as_str() =>
        {
            let content = content.simple()?.to_owned();
            if datatype == xsd::STRING.as_str() {
                Value::string(content)
            } else {
                Value(ValueKind::Typed(content.into(), datatype.to_string().into()))
            }
        }
        _ => return Err(Fault::Undefined),
    })
}

/// `LANGTAG` without its `@`.
fn is_language_tag(tag: &str) -> bool {
    let is_subtag = |(place, subtag): (usize, &str)| {
        !subtag.is_empty()
            && subtag.bytes().all(|byte| byte.is_ascii_alphabetic() || (place > 0 && byte.is_ascii_digit()))
    };
    tag.split('-').enumerate().all(is_subtag)
}

fn defined<T>(value: Option<T>) -> Fallible<T> {
    value.ok_or(Fault::Undefined)
}
