//! The solutions of a `SERVICE`, as far as a recording has them.

use std::collections::HashMap;

use ldql_plan::tree::Service;
use ldql_web::{RecordedWeb, RemoteQuery, url_of};
use oxrdf::{BlankNode, NamedNode, Term};
use spargebra::term::NamedNodePattern;

use super::solutions::join;
use super::{Row, Solutions};

/// By pattern, and by the URL of the endpoint.
#[derive(Default)]
pub(super) struct Endpoints(HashMap<String, HashMap<String, Recorded>>);

struct Recorded {
    /// How much of the pattern's answer the query was for: all of it, and so many columns.
    extent: (bool, usize),
    rows: Result<Solutions, String>,
}

impl Endpoints {
    /// Of several queries for one pattern, those count that left out the least.
    pub(super) fn of(recording: &RecordedWeb) -> Self {
        let mut all = Self::default();
        for (number, (query, answers)) in recording.remote_answers().enumerate() {
            let own = |term: &Term| match term {
                Term::BlankNode(label) => {
                    BlankNode::new_unchecked(format!("q{number}{}", label.as_str())).into()
                }
                other => other.clone(),
            };
            let row = |cells: &Vec<Option<Term>>| {
                query
                    .columns
                    .iter()
                    .zip(cells)
                    .filter_map(|(name, cell)| Some((name.clone(), own(cell.as_ref()?))))
                    .collect()
            };
            let rows = answers.iter().map(|answer| answer.rows.as_ref().map_err(String::clone));
            let rows =
                rows.collect::<Result<Vec<_>, _>>().map(|all| all.into_iter().flatten().map(row).collect());
            let recorded = Recorded { extent: (is_whole(query), query.columns.len()), rows };
            let endpoints = all.0.entry(query.pattern.clone()).or_default();
            match endpoints.get_mut(&query.endpoint) {
                Some(known) if known.extent > recorded.extent => {}
                Some(Recorded { extent, rows: Ok(rows) }) if *extent == recorded.extent => {
                    rows.extend(recorded.rows.into_iter().flatten());
                }
                _ => _ = endpoints.insert(query.endpoint.clone(), recorded),
            }
        }
        all
    }

    /// A variable ranges over the endpoints that were asked. One that was not has no rows.
    pub(super) fn solutions(&self, service: &Service) -> Result<Solutions, String> {
        let mut all = Solutions::new();
        for (url, recorded) in self.0.get(&service.pattern.to_string()).into_iter().flatten() {
            let named = match &service.endpoint {
                NamedNodePattern::NamedNode(iri) if url_of(iri.as_str()).as_ref() != Some(url) => continue,
                NamedNodePattern::NamedNode(_) => Row::new(),
                NamedNodePattern::Variable(own) => {
                    [(own.as_str().to_owned(), NamedNode::new_unchecked(url).into())].into()
                }
            };
            match &recorded.rows {
                Ok(rows) => all.extend(join(rows, &[named].into())),
                Err(_) if service.is_silent => all.extend([named]),
                Err(reason) => return Err(format!("the endpoint <{url}> failed: {reason}")),
            }
        }
        Ok(all)
    }

    /// Whether the recording has all rows and columns of a service, as one that was made with `-O0` does.
    pub(super) fn has_all_of(&self, service: &Service) -> bool {
        let endpoints = self.0.get(&service.pattern.to_string());
        endpoints.is_some_and(|all| all.values().all(|own| own.extent == (true, service.columns.len())))
    }
}

/// Whether no values, no limit and no filter but the pattern's own were sent.
fn is_whole(RemoteQuery { pattern, around: [before, after], on, limit, .. }: &RemoteQuery) -> bool {
    let filters = |text: &str| text.matches("FILTER(").count();
    on.is_empty() && limit.is_none() && filters(before) + filters(after) == filters(pattern)
}
