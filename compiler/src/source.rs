//! The text of a query, and places in it.

use std::collections::BTreeSet;
use std::sync::Arc;

use ldql_sparql::{Kind, Span, lex};
use oxrdf::Variable;

/// A place in a query. It displays as `LINE:COLUMN`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    /// The first is 1.
    pub line: usize,
    /// The first is 1, and each Unicode character counts once.
    pub column: usize,
}

impl std::fmt::Display for Position {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}:{}", self.line, self.column)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Source {
    /// What messages call it.
    pub(crate) name: Arc<str>,
    /// Without a byte-order mark, and with `\n` for every line ending.
    pub(crate) text: Arc<str>,
}

impl Source {
    /// Whether `SERVICE` is written at `span`, where `SEED` could be.
    pub(crate) fn starts_service(&self, span: Span) -> bool {
        self.text[span.range()].get(..7).is_some_and(|own| own.eq_ignore_ascii_case("SERVICE"))
    }

    pub(crate) fn new(name: &str, text: &str) -> Self {
        Self {
            name: name.into(),
            text: text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n").replace('\r', "\n").into(),
        }
    }

    /// `LINE:COLUMN`
    pub(crate) fn position(&self, span: Span) -> String {
        self.position_at(span.start()).to_string()
    }

    pub(crate) fn position_at(&self, offset: usize) -> Position {
        let before = &self.text[..offset];
        let line = before.rsplit('\n').next().unwrap_or_default();
        Position { line: before.matches('\n').count() + 1, column: line.chars().count() + 1 }
    }

    /// The names of all its variables.
    pub(crate) fn variables(&self) -> BTreeSet<String> {
        let variables = lex(&self.text).into_iter().flatten().filter(|own| own.kind == Kind::Variable);
        variables.map(|own| own.text(&self.text)[1..].to_owned()).collect()
    }

    /// The first mention of a variable within `span`; else the start of `span`.
    pub(crate) fn mention(&self, variable: &Variable, span: Span) -> Span {
        let text = &self.text[span.range()];
        let lexemes = lex(text).unwrap_or_default();
        let found = lexemes
            .iter()
            .find(|lexeme| lexeme.kind == Kind::Variable && lexeme.text(text)[1..] == *variable.as_str());
        found.or(lexemes.first()).map_or(span, |lexeme| {
            Span::new(span.start() + lexeme.span.start(), span.start() + lexeme.span.end())
        })
    }
}
