//! Places in a text, and errors that point at them.

use std::ops::Range;

/// A range of bytes in a source text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    start: u32,
    end: u32,
}

impl Span {
    /// The bytes from `start` up to `end`. Texts are far shorter than 4 GiB, so both fit.
    pub fn new(start: usize, end: usize) -> Self {
        Self { start: start as u32, end: end as u32 }
    }

    /// The offset of the first byte.
    pub fn start(self) -> usize {
        self.start as usize
    }

    /// The offset after the last byte.
    pub fn end(self) -> usize {
        self.end as usize
    }

    /// Both offsets.
    pub fn range(self) -> Range<usize> {
        self.start()..self.end()
    }

    /// From the start of this span to the end of `last`.
    pub fn to(self, last: Self) -> Self {
        Self { start: self.start, end: last.end }
    }
}

/// A text that is not valid, or is past a limit.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct SyntaxError {
    /// Where it goes wrong.
    pub span: Span,
    /// What is wrong, in the user's terms.
    pub message: String,
    /// How to mend it, where that is clear.
    pub help: Option<String>,
}

impl SyntaxError {
    /// An error without a hint.
    pub fn new(span: Span, message: impl Into<String>) -> Self {
        Self { span, message: message.into(), help: None }
    }

    /// Adds a hint.
    pub fn with_help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    /// An error at `span` of `text`, where one of `expected` should have stood.
    pub fn unexpected(text: &str, span: Span, expected: &[impl AsRef<str>]) -> Self {
        let found = match text.get(span.range()).and_then(|found| found.lines().next()) {
            None | Some("") => "the end of the query".to_owned(),
            Some(found) if found.chars().count() > 40 => format!("`{found:.40}…`"),
            Some(found) => format!("`{found}`"),
        };
        let expected: Vec<&str> = expected.iter().map(AsRef::as_ref).collect();
        let message = match expected.as_slice() {
            [] => format!("{found} cannot stand here"),
            [only] => format!("expected {only}, found {found}"),
            [some @ .., last] => format!("expected {} or {last}, found {found}", some.join(", ")),
        };
        Self::new(span, message)
    }
}
