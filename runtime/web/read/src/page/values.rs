//! The values that RDFa and Microdata both take from HTML: URLs, text in a language, dates and times.

use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNode};
use oxsdatatypes::{Date, DateTime, Duration, GYear, GYearMonth, Time};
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

/// The value of a `<time>`, typed if it is one of XSD's dates, times or durations.
pub(super) fn time(value: &str, language: &str) -> Literal {
    let types = [
        (value.parse::<DateTime>().is_ok(), xsd::DATE_TIME),
        (value.parse::<Date>().is_ok(), xsd::DATE),
        (value.parse::<Time>().is_ok(), xsd::TIME),
        (value.parse::<GYearMonth>().is_ok(), xsd::G_YEAR_MONTH),
        (value.parse::<GYear>().is_ok(), xsd::G_YEAR),
        (value.parse::<Duration>().is_ok(), xsd::DURATION),
    ];
    match types.into_iter().find(|(fits, _)| *fits) {
        Some((_, datatype)) => Literal::new_typed_literal(value, datatype),
        None => text(value, language),
    }
}
