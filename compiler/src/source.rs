//! The text of a query, and places in it.

use std::sync::Arc;

use ldql_sparql::{Kind, Span, lex};
use oxrdf::Variable;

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
        let before = &self.text[..span.start()];
        let line = before.rsplit('\n').next().unwrap_or_default();
        format!("{}:{}", before.matches('\n').count() + 1, line.chars().count() + 1)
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
