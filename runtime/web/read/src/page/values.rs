//! The values that RDFa and Microdata both take from HTML: URLs, text in a language, dates and times.

use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNode, NamedNodeRef};
use percent_encoding::percent_encode_byte;

use crate::iri;
use crate::validity::is_language_tag;

/// The IRI of a URL attribute. As a browser does, this escapes what no IRI may hold.
pub(super) fn url(base: &str, reference: &str) -> NamedNode {
    let iri = iri::resolve(base, reference.trim_ascii());
    let bytes = iri.as_bytes();
    if !bytes
        .iter()
        .any(|byte| matches!(byte, 0..=b' ' | b'"' | b'%' | b'<' | b'>' | b'['..=b'^' | b'`' | b'{'..=b'}'))
    {
        return NamedNode::new_unchecked(iri);
    }
    let path = iri.match_indices('/').nth(2).map_or(iri.len(), |(at, _)| at);
    let is_escape =
        |at: usize| bytes.get(at + 1..at + 3).is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit));
    let mut escaped = String::new();
    for (at, letter) in iri.char_indices() {
        match letter {
            '\t' | '\n' | '\r' => {}
            '%' if is_escape(at) => escaped.push(letter),
            '[' | ']' if at < path => escaped.push(letter),
            ..=' ' | '"' | '%' | '<' | '>' | '['..='^' | '`' | '{'..='}' => {
                escaped.push_str(percent_encode_byte(bytes[at]))
            }
            _ => escaped.push(letter),
        }
    }
    NamedNode::new_unchecked(escaped)
}

/// Templates put locales such as `en_US`, and worse, into `lang`. That must not cost a page all its text.
pub(super) fn text(value: &str, language: &str) -> Literal {
    match language.trim().replace('_', "-") {
        tag if is_language_tag(&tag) => Literal::new_language_tagged_literal_unchecked(value, tag),
        _ => Literal::new_simple_literal(value),
    }
}

/// The value of a `<time>`, typed if it has the shape of one of XSD's dates, times or durations.
pub(super) fn time(value: &str, language: &str) -> Literal {
    temporal_type(value)
        .map_or_else(|| text(value, language), |datatype| Literal::new_typed_literal(value, datatype))
}

fn temporal_type(value: &str) -> Option<NamedNodeRef<'static>> {
    let unsigned = value.strip_prefix('-').unwrap_or(value);
    if let Some(duration) = unsigned.strip_prefix('P') {
        let (date, time) =
            duration.split_once('T').map_or((duration, None), |(date, time)| (date, Some(time)));
        let is_time = |time: &str| !time.is_empty() && has_units(time, "HMS");
        return (!duration.is_empty() && has_units(date, "YMD") && time.is_none_or(is_time))
            .then_some(xsd::DURATION);
    }
    let shape: String =
        unsigned.chars().take(64).map(|letter| if letter.is_ascii_digit() { '0' } else { letter }).collect();
    let local = ["Z", "+00:00", "-00:00"].iter().find_map(|zone| shape.strip_suffix(zone)).unwrap_or(&shape);
    let is_fraction = |digits: &str| !digits.is_empty() && digits.bytes().all(|digit| digit == b'0');
    let whole = local
        .split_once('.')
        .filter(|(start, digits)| start.ends_with(":00") && is_fraction(digits))
        .map_or(local, |(start, _)| start);
    match whole {
        "0000-00-00T00:00:00" => Some(xsd::DATE_TIME),
        "0000-00-00" => Some(xsd::DATE),
        "00:00:00" => Some(xsd::TIME),
        "0000-00" => Some(xsd::G_YEAR_MONTH),
        "0000" => Some(xsd::G_YEAR),
        _ => None,
    }
}

/// Whether a text is numbers with some of these units, in their order.
fn has_units(text: &str, units: &str) -> bool {
    let is_number = |number: &str, unit| {
        !number.is_empty()
            && number.bytes().all(|byte| byte.is_ascii_digit() || (byte == b'.' && unit == 'S'))
    };
    let after = |rest: &'_ str, unit: char| {
        rest.find(unit).filter(|at| is_number(&rest[..*at], unit)).map_or(0, |at| at + 1)
    };
    units.chars().fold(text, |rest, unit| &rest[after(rest, unit)..]).is_empty()
}
