//! Finds the named paths of a text that need not parse.

use ldql_sparql::{Kind, Lexeme, lex_loosely};

use crate::front::BUILT_IN_SOURCE;

pub(super) struct NamedPath<'a> {
    pub(super) name: &'a str,
    /// From `PATH` to its `;`.
    pub(super) declaration: &'a str,
    /// The comment right above it.
    pub(super) comment: String,
}

/// The text's own, and then the built-in ones.
pub(super) fn named_paths(text: &str) -> Vec<NamedPath<'_>> {
    [text, BUILT_IN_SOURCE].into_iter().flat_map(declared_in).collect()
}

fn declared_in(text: &str) -> Vec<NamedPath<'_>> {
    let lexemes = lex_loosely(text);
    let declaration = |at: usize| {
        let [keyword, name, ..] = lexemes[at..] else { return None };
        let rest = (keyword.is(text, "PATH") && name.kind == Kind::Word).then(|| &lexemes[at + 1..])?;
        let above = text[..keyword.span.start()].trim_end_matches([' ', '\t']).lines().rev();
        let mut comment: Vec<&str> =
            above.map_while(|line| Some(line.trim().strip_prefix('#')?.trim())).collect();
        comment.reverse();
        let declaration = &text[keyword.span.to(last_of(rest, text)?.span).range()];
        Some(NamedPath { name: name.text(text), declaration, comment: comment.join(" ") })
    };
    (0..lexemes.len()).filter_map(declaration).collect()
}

/// The `;` of a declaration. Without one, what stands before the next.
fn last_of(lexemes: &[Lexeme], text: &str) -> Option<Lexeme> {
    let (mut depth, mut last) = (0, None);
    for lexeme in lexemes.iter().take_while(|own| !own.is(text, "PATH")) {
        depth += i32::from(lexeme.is(text, "{")) - i32::from(lexeme.is(text, "}"));
        last = Some(*lexeme);
        if depth <= 0 && lexeme.is(text, ";") {
            break;
        }
    }
    last
}
