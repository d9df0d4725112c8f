//! What an endpoint has answered for some values, and its form in a recording and in the cache.

use oxrdf::Term;

use super::RemoteQuery;

/// A value or nothing for each column.
pub type RemoteRow = Vec<Option<Term>>;

/// The whole answer for one row of values. Equal labels are equal blank nodes in all answers to one query.
#[derive(Clone, Debug)]
pub struct RemoteAnswer {
    /// One for each column that is sent.
    pub values: Vec<Term>,
    /// The distinct rows, or why they could not be had.
    pub rows: Result<Vec<RemoteRow>, String>,
}

#[derive(serde::Serialize, serde::Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredAnswer {
    values: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    rows: Option<Vec<Vec<Option<String>>>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    failed: Option<String>,
}

impl RemoteAnswer {
    /// One line, with terms as in N-Triples.
    pub(crate) fn to_json(&self) -> String {
        let row = |row: &RemoteRow| row.iter().map(|cell| cell.as_ref().map(Term::to_string)).collect();
        let stored = StoredAnswer {
            values: self.values.iter().map(Term::to_string).collect(),
            rows: self.rows.as_ref().ok().map(|rows| rows.iter().map(row).collect()),
            failed: self.rows.as_ref().err().cloned(),
        };
        serde_json::to_string(&stored).unwrap_or_default()
    }

    pub(super) fn from_json(line: &str, query: &RemoteQuery) -> Result<Self, String> {
        let StoredAnswer { values, rows, failed } =
            serde_json::from_str(line).map_err(|error| error.to_string())?;
        let term = |text: &String| text.parse::<Term>().map_err(|error| format!("`{text:.60}`: {error}"));
        let values: Vec<Term> = values.iter().map(term).collect::<Result<_, _>>()?;
        let row = |cells: &Vec<Option<String>>| {
            let row: RemoteRow =
                cells.iter().map(|cell| cell.as_ref().map(term).transpose()).collect::<Result<_, _>>()?;
            let fits = row.len() == query.columns.len() && query.lacking(&row).is_none();
            if fits && query.values_in(&row).eq(&values) {
                Ok(row)
            } else {
                Err("a row does not fit its query".to_owned())
            }
        };
        let rows = match (rows, failed) {
            (Some(rows), None) => Ok(rows.iter().map(row).collect::<Result<_, _>>()?),
            (None, Some(reason)) => Err(reason),
            _ => return Err("an answer has either rows or a failure".to_owned()),
        };
        Ok(Self { values, rows })
    }
}

impl RemoteQuery {
    /// The name of a column that must have a value, and has none in `row`.
    pub(super) fn lacking(&self, row: &RemoteRow) -> Option<&String> {
        self.columns.get(*self.certain.iter().find(|position| row.get(**position) == Some(&None))?)
    }

    /// The values that a row is an answer for.
    pub(super) fn values_in<'r>(&self, row: &'r RemoteRow) -> impl Iterator<Item = &'r Term> {
        self.on.iter().filter_map(|position| row.get(*position)?.as_ref())
    }
}

/// A line for the query, and one for each answer.
pub(crate) fn write(query: &RemoteQuery, answers: &[&RemoteAnswer]) -> String {
    let first = serde_json::to_string(query).unwrap_or_default();
    std::iter::once(first).chain(answers.iter().map(|own| own.to_json())).collect::<Vec<_>>().join("\n")
}

pub(crate) fn read(endpoint: String, text: &str) -> Result<(RemoteQuery, Vec<RemoteAnswer>), String> {
    let mut lines = text.lines();
    let query = serde_json::from_str(lines.next().unwrap_or_default()).map_err(|error| error.to_string())?;
    let query = RemoteQuery { endpoint, ..query };
    let answers = lines.map(|line| RemoteAnswer::from_json(line, &query)).collect::<Result<_, _>>()?;
    Ok((query, answers))
}
