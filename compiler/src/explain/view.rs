//! What a stage shows of the search, in the form of each layout.

use serde_json::Value;

use crate::text::one_line;

pub(super) struct View {
    pub(super) heading: &'static str,
    /// For a terminal and for the page.
    pub(super) text: String,
    /// The name of its member in JSON.
    pub(super) member: &'static str,
    pub(super) json: Value,
    /// A picture, if it has one of its own.
    pub(super) dot: Option<String>,
}

/// Printed LDQL without its line breaks. Those within literals are escapes, and stay.
pub(super) fn on_one_line(ldql: &str) -> String {
    one_line(&ldql.lines().map(str::trim).collect::<Vec<_>>().join(" ")).to_string()
}
