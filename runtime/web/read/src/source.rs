//! What the parser of each format is given, and how it can fail.

use crate::collector::Collector;
use crate::format::Certainty;

/// A decoded text, and where its triples go.
pub(crate) struct DecodedSource<'a> {
    pub(crate) text: &'a str,
    pub(crate) base: &'a str,
    pub(crate) certainty: Certainty,
    /// Whether it is certain that no end is missing.
    pub(crate) is_whole: bool,
    pub(crate) out: Collector<'a>,
}

/// Why a parser gave no document.
pub(crate) enum Unread {
    NoRdf,
    NeedsContext(String),
    Failed(String),
}

impl From<String> for Unread {
    fn from(reason: String) -> Self {
        Self::Failed(reason)
    }
}
