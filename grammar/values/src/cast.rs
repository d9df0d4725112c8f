//! The XSD constructor functions (SPARQL 1.1, section 17.5; XPath, section 19).

use oxrdf::{LiteralRef, NamedNodeRef};

use crate::number::{Number, XSD};
use crate::time::Temporal;
use crate::value::{Meaning, Value};

/// Whether there is a function of this name. The casts are the only ones that an IRI names.
pub fn is_cast(function: NamedNodeRef<'_>) -> bool {
    let is_type = |name| {
        ["string", "boolean", "integer", "decimal", "float", "double"]
            .iter()
            .chain(Temporal::NAMES)
            .any(|own| *own == name)
    };
    function.as_str().strip_prefix(XSD).is_some_and(is_type)
}

/// `name` is that of a datatype within XSD's namespace.
pub(crate) fn cast(value: &Value<'_>, name: &str) -> Option<Value<'static>> {
    let meaning = match value.meaning() {
        Meaning::Text(text) if name != "string" && text.language.is_none() => {
            Meaning::parse(text.content.trim_matches([' ', '\t', '\n', '\r']), name)?
        }
        meaning => meaning,
    };
    let number = match (meaning, name) {
        (Meaning::Iri(text) | Meaning::Opaque(text, _), "string") => {
            return Some(Value::string(text.to_owned()));
        }
        (Meaning::Text(text), "string") => return Some(Value::string(text.content.to_string())),
        (Meaning::Boolean(truth), "string") => return Some(Value::string(truth.to_string())),
        (Meaning::Temporal(temporal), "string") => return Some(Value::string(temporal.to_string())),
        (Meaning::Temporal(temporal), _) => return temporal.cast(name).map(Value::from),
        (Meaning::Boolean(truth), _) => Number::integer(u8::from(truth)),
        (Meaning::Number(number), _) => number.into_owned(),
        _ => return None,
    };
    Some(match name {
        "string" => Value::string(number.to_string()),
        "boolean" => number.is_true().into(),
        "integer" => Number::Integer(number.to_integer()?).into(),
        "decimal" => Number::Decimal(number.to_decimal()?).into(),
        "float" => Number::Float(number.to_double() as f32).into(),
        "double" => Number::Double(number.to_double()).into(),
        _ => return None,
    })
}

/// Whether a literal has one of XSD's datatypes for truths, numbers and times, and a text that is not of that type.
pub fn is_ill_formed(literal: LiteralRef<'_>) -> bool {
    const SAMPLES: [&str; 12] = [
        "1",
        "-1",
        "2000-01-01T00:00:00Z",
        "2000-01-01",
        "00:00:00",
        "2000-01",
        "2000",
        "--01-01",
        "--01",
        "---01",
        "P1M",
        "P1D",
    ];
    literal.datatype().as_str().strip_prefix(XSD).is_some_and(|name| {
        let is_valid = |text: &str| Meaning::parse(text, name).is_some();
        !is_valid(literal.value()) && SAMPLES.into_iter().any(is_valid)
    })
}
