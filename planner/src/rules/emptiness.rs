//! Rules for what gives nothing. The analysis finds it; these take it out.

use spargebra::algebra::GraphPattern;

use super::Rule;
use crate::ir::facts::Facts;

pub(super) fn rules() -> Vec<Rule> {
    vec![
        // Nothing needs to be looked up for a query without solutions, or a path without results.
        rule!(Simplify, "replace-empty-query"; "?q" => "empty", if has_no_solutions("?q")),
        rule!(Simplify, "replace-empty-path"; "?path" => "nowhere", if leads_nowhere("?path")),
        rule!(Simplify, "drop-empty-left-branch"; "(union empty ?q)" => "?q"),
        rule!(Simplify, "drop-empty-right-branch"; "(union ?q empty)" => "?q"),
        rule!(Simplify, "drop-empty-optional"; "(optional ?q empty)" => "?q"),
        rule!(Simplify, "drop-empty-alternative"; "(alt ?path nowhere)" => "?path"),
        // No step can be taken, so only the context is left.
        rule!(Simplify, "drop-star-of-nowhere"; "(star nowhere)" => "self"),
        // `{}` has one solution, which binds nothing, even over no documents.
        rule!(Simplify, "drop-empty-pattern";
            "(and ?q (match ?path ?pattern))" => "?q",
            if is_empty_pattern("?pattern")),
    ]
}

/// A pattern or a condition can be empty too, but is no query.
fn has_no_solutions([query]: [&Facts; 1]) -> bool {
    query.is_empty && !query.is_operand()
}

fn leads_nowhere([path]: [&Facts; 1]) -> bool {
    path.leads_nowhere
}

fn is_empty_pattern([pattern]: [&Facts; 1]) -> bool {
    *pattern.pattern().tree() == GraphPattern::default()
}
