//! Keeps text from the Web text, in formats whose readers would make something else of it.

use oxrdf::{Literal, Term};

const NUMBER_TYPES: [&str; 6] = ["integer", "decimal", "double", "float", "int", "long"];

/// A literal with `'` before it, if a spreadsheet would run it as a formula. Numbers and dates stay as they are.
pub(super) fn for_spreadsheets(term: &Term) -> Option<Term> {
    let Term::Literal(literal) = term else { return None };
    let value = literal.value();
    let is_formula = value.starts_with(['\t', '\r'])
        || value.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    let datatype =
        literal.datatype().as_str().strip_prefix("http://www.w3.org/2001/XMLSchema#").unwrap_or_default();
    let has_number_type = NUMBER_TYPES.contains(&datatype)
        || datatype.ends_with("Integer")
        || matches!(datatype, "short" | "byte");
    let is_early_date = matches!(datatype, "gYear" | "gYearMonth" | "date" | "dateTime")
        && value.strip_prefix('-').is_some_and(|rest| {
            rest.starts_with(|first: char| first.is_ascii_digit())
                && rest.chars().all(|letter| letter.is_ascii_digit() || "-+:.TZ".contains(letter))
        });
    (is_formula && !is_early_date && !(has_number_type && value.parse::<f64>().is_ok()))
        .then(|| Literal::new_simple_literal(format!("'{value}")).into())
}

/// A literal without the characters that XML 1.0 cannot hold, if it has any.
pub(super) fn for_xml(term: &Term) -> Option<Term> {
    let Term::Literal(literal) = term else { return None };
    let value =
        literal.value().contains(is_forbidden).then(|| literal.value().replace(is_forbidden, "\u{FFFD}"))?;
    Some(Term::Literal(match literal.language() {
        Some(language) => Literal::new_language_tagged_literal_unchecked(value, language),
        None => Literal::new_typed_literal(value, literal.datatype()),
    }))
}

fn is_forbidden(letter: char) -> bool {
    matches!(letter, '\0'..='\x08' | '\x0B' | '\x0C' | '\x0E'..='\x1F' | '\u{FFFE}' | '\u{FFFF}')
}

/// XML reads a raw carriage return as a line feed. `sparesults` writes none but those of literals.
pub(super) fn escape_carriage_returns(xml: &mut Vec<u8>, start: usize) {
    if xml[start..].contains(&b'\r') {
        let escaped = xml[start..].split(|byte| *byte == b'\r').collect::<Vec<_>>().join(&b"&#13;"[..]);
        xml.splice(start.., escaped);
    }
}
