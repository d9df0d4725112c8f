//! What is asked of an endpoint, and the text of each request for it.

use oxrdf::Term;
use oxrdf::vocab::xsd;
use serde::{Deserialize, Serialize};

/// The variable of a count, or of the one row that says that a pattern without variables has a solution.
pub(super) const NUMBER: &str = "ldqlNumber";
/// In a row of values, so many strings are sent in both of their spellings.
const MAX_RESPELLED: usize = 3;

/// A `SERVICE` as an endpoint gets it, but for the values.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct RemoteQuery {
    /// The URL of the endpoint.
    #[serde(skip)]
    pub endpoint: String,
    /// The pattern as the user wrote it.
    pub pattern: String,
    /// What stands between the braces, before the values and after them.
    pub around: [String; 2],
    /// The names of the variables to select.
    pub columns: Vec<String>,
    /// The positions of the columns that have a value in every row.
    pub certain: Vec<usize>,
    /// The positions of the columns whose values are sent.
    pub on: Vec<usize>,
    /// The most rows that are needed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub limit: Option<usize>,
}

/// How values are written into a query.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Spelling {
    #[default]
    Values,
    /// For an endpoint that knows only SPARQL 1.0.
    Filter,
}

/// The text of a `SELECT DISTINCT`, from which those of all requests about it are made.
pub(super) struct Selection<'a> {
    query: &'a RemoteQuery,
    text: String,
}

impl RemoteQuery {
    /// The text that is sent, with `…` for the values.
    pub fn text(&self) -> String {
        self.with(&self.values_block("…")).first(self.limit)
    }

    pub(super) fn selection(&self, batch: &[Vec<Term>], spelling: Spelling) -> Selection<'_> {
        let rows = batch.iter().flat_map(|values| spellings(values));
        match spelling {
            _ if self.on.is_empty() => self.with(""),
            Spelling::Values => {
                let row = |cells: Vec<String>| bracketed(&cells);
                self.with(&self.values_block(&rows.map(row).collect::<Vec<_>>().join(" ")))
            }
            Spelling::Filter => {
                let same = |(name, cell)| format!("sameTerm({name}, {cell})");
                let row =
                    |cells: Vec<String>| self.inputs().zip(cells).map(same).collect::<Vec<_>>().join(" && ");
                self.with(&format!(" FILTER({})", rows.map(row).collect::<Vec<_>>().join(" || ")))
            }
        }
    }

    fn inputs(&self) -> impl Iterator<Item = String> {
        self.on.iter().filter_map(|position| self.columns.get(*position)).map(|name| format!("?{name}"))
    }

    fn values_block(&self, rows: &str) -> String {
        let names: Vec<String> = self.inputs().collect();
        if names.is_empty() { String::new() } else { format!(" VALUES {} {{ {rows} }}", bracketed(&names)) }
    }

    fn column_list(&self) -> String {
        self.columns.iter().map(|name| format!("?{name}")).collect::<Vec<_>>().join(" ")
    }

    /// The values go last and inside. Virtuoso fails on them after the braces, and at their start before a `BIND`.
    fn with(&self, values: &str) -> Selection<'_> {
        let [before, after] = &self.around;
        let head = match self.columns.as_slice() {
            [] => format!("(1 AS ?{NUMBER})"),
            _ => format!("DISTINCT {}", self.column_list()),
        };
        Selection {
            query: self,
            text: unambiguous(&format!("SELECT {head} WHERE {{{before}{values}{after} }}")),
        }
    }
}

impl Selection<'_> {
    /// All rows, or so many of them.
    pub(super) fn first(&self, limit: Option<usize>) -> String {
        let limit = if self.query.columns.is_empty() { Some(1) } else { limit };
        limit.map_or_else(|| self.text.clone(), |limit| format!("{} LIMIT {limit}", self.text))
    }

    /// One row, if there are more than `count`.
    pub(super) fn beyond(&self, count: usize) -> String {
        format!("{} LIMIT 1 OFFSET {count}", self.text)
    }

    pub(super) fn count(&self) -> String {
        format!("SELECT (COUNT(*) AS ?{NUMBER}) WHERE {{ {{ {} }} }}", self.text)
    }

    /// The order is in a sub-select, since Virtuoso refuses to sort for an `OFFSET` past its cap.
    pub(super) fn page(&self, offset: usize, size: usize) -> String {
        let (text, columns) = (&self.text, self.query.column_list());
        format!("SELECT {columns} WHERE {{ {{ {text} ORDER BY {columns} }} }} LIMIT {size} OFFSET {offset}")
    }
}

fn bracketed(cells: &[String]) -> String {
    if let [only] = cells { only.clone() } else { format!("({})", cells.join(" ")) }
}

/// To Virtuoso and to SPARQL 1.0, `"a"` and `"a"^^xsd:string` are two terms. So both are sent.
fn spellings(values: &[Term]) -> Vec<Vec<String>> {
    values.iter().fold(vec![Vec::new()], |rows, value| {
        let is_string = matches!(value, Term::Literal(own) if own.datatype() == xsd::STRING);
        let typed =
            (is_string && rows.len() < 1 << MAX_RESPELLED).then(|| format!("{value}^^{}", xsd::STRING));
        let cells = std::iter::once(value.to_string()).chain(typed);
        cells
            .flat_map(|cell| rows.iter().map(move |row| [&row[..], std::slice::from_ref(&cell)].concat()))
            .collect()
    })
}

/// Some endpoints replace `\u0022` before they parse, even after a backslash, and so let a string end early. They and
/// all others read `\\\u0075` as a backslash and a `u`.
fn unambiguous(text: &str) -> String {
    let mut pieces = text.split(r"\\");
    let first = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(first, |all, piece| match piece.split_at_checked(1) {
        Some(("u", rest)) => all + r"\\\u0075" + rest,
        Some(("U", rest)) => all + r"\\\u0055" + rest,
        _ => all + r"\\" + piece,
    })
}

#[cfg(test)]
mod tests {
    use oxrdf::Literal;

    use super::*;

    #[test]
    fn a_value_cannot_end_its_string() {
        let query = RemoteQuery {
            endpoint: String::new(),
            pattern: String::new(),
            around: [" ?s ?p ?o".to_owned(), String::new()],
            columns: vec!["o".to_owned()],
            certain: vec![0],
            on: vec![0],
            limit: None,
        };
        let value = Literal::new_language_tagged_literal_unchecked(r#"\u0022 }"#, "en");
        assert_eq!(
            query.selection(&[vec![value.into()]], Spelling::Values).first(None),
            r#"SELECT DISTINCT ?o WHERE { ?s ?p ?o VALUES ?o { "\\\u00750022 }"@en } }"#
        );
    }
}
