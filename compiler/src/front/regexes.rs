//! Finds the regular expressions that are written out and cannot be compiled. At run time they would
//! only be an error for each row, which nobody sees.

use ldql_sparql::{Kind, Lexeme};
use ldql_values::check_regex;

use super::QueryText;
use crate::diagnostic::Report;

/// Compiling one can take milliseconds.
const MAX_CHECKED: usize = 200;

pub(super) fn warnings(text: &QueryText<'_>) -> Vec<Report> {
    let is_call = |n: &usize| text.lexemes[*n].is_any(text.source, &["REGEX", "REPLACE"]);
    (0..text.lexemes.len())
        .filter(is_call)
        .take(MAX_CHECKED)
        .filter_map(|n| warning(&text.lexemes[n..], text))
        .collect()
}

/// For the call that `lexemes` start with.
fn warning(lexemes: &[Lexeme], text: &QueryText<'_>) -> Option<Report> {
    let arguments = arguments(lexemes.get(2..)?, text);
    let string = |n: usize| match arguments.get(n)? {
        [only] if only.kind == Kind::String => Some(text.parser.literal(only.span).ok()?.value().to_owned()),
        _ => None,
    };
    let replaces = lexemes[0].is(text.source, "REPLACE");
    let last = if replaces { 3 } else { 2 };
    let flags = if arguments.len() > last { string(last)? } else { String::new() };
    let template = replaces.then(|| string(2).unwrap_or_default());
    let fault = check_regex(&string(1)?, &flags, template.as_deref()).err()?;
    Some(Report::at(
        arguments[1][0].span,
        format!("this regular expression is an error for every row: {fault}"),
    ))
}

/// The terminals of each argument, up to the bracket that closes the call.
fn arguments<'a>(lexemes: &'a [Lexeme], text: &QueryText<'_>) -> Vec<&'a [Lexeme]> {
    let (mut found, mut start, mut depth) = (Vec::new(), 0, 0);
    for (n, lexeme) in lexemes.iter().enumerate() {
        depth += i32::from(lexeme.is_any(text.source, &["(", "[", "{"]))
            - i32::from(lexeme.is_any(text.source, &[")", "]", "}"]));
        if depth < 0 || (depth == 0 && lexeme.is(text.source, ",")) {
            found.push(&lexemes[std::mem::replace(&mut start, n + 1)..n]);
        }
        if depth < 0 {
            break;
        }
    }
    found
}
