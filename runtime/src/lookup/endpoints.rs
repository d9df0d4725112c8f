//! The part that the table of lookups has in asking endpoints: it sends, replays, counts and records.

use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexSet;
use ldql_sparql::Var;
use ldql_web::{RecordedWeb, RemoteAnswer, RemoteQuery, locked};
use oxrdf::Term;
use tokio::task::AbortHandle;

use super::LookupTable;
use crate::report::{Event, Lookup, Outcome, Progress};
use crate::term::UrlId;

/// What is known about some values without a request.
pub(crate) enum Recalled {
    Answer(RemoteAnswer),
    /// The endpoint has to be asked.
    Unknown,
    /// The recording lacks it, and the run may yet end without it.
    PutOff,
}

impl LookupTable {
    /// Whether an endpoint gets values, where `scan` is the query that it would get otherwise.
    pub(crate) fn may_send_values(&self, scan: &RemoteQuery) -> bool {
        let is_recorded_whole = self.source.replay.as_ref().is_some_and(|own| own.has_answer(scan));
        !is_recorded_whole && self.source.confidants.include(&scan.endpoint)
    }

    pub(crate) fn recall(&mut self, query: &RemoteQuery, values: &[Term]) -> Recalled {
        self.source.replay.as_mut().map_or(Recalled::Unknown, |own| own.recall(query, values))
    }

    /// Counts a batch as one lookup, and asks the endpoint for the values that are `unknown`, if any are.
    pub(crate) fn send_batch(
        &mut self,
        number: usize,
        operator_number: usize,
        query: &Arc<RemoteQuery>,
        unknown: Vec<Vec<Term>>,
    ) -> Option<AbortHandle> {
        locked(&self.source.progress.stats).lookups += 1;
        self.counts_of(operator_number).sent += 1;
        (!unknown.is_empty()).then(|| self.source.ask(number, Arc::clone(query), unknown))
    }

    /// Reports and records what came of a batch.
    pub(crate) fn note_answers(
        &mut self,
        query: &RemoteQuery,
        answers: &[&RemoteAnswer],
        (variable, giver): (Option<Var>, Option<UrlId>),
        duration: Duration,
        uncached: Option<&str>,
    ) -> std::io::Result<()> {
        uncached.into_iter().for_each(|reason| self.report_unwritable_cache(reason));
        let budget = &self.source.progress.budget;
        let is_open = |own: &RemoteAnswer| own.rows.as_ref().is_err_and(|reason| budget.is_blamed_by(reason));
        let mut settled: Vec<&RemoteAnswer> = answers.iter().copied().filter(|own| !is_open(own)).collect();
        let rows = settled
            .iter()
            .filter_map(|own| Some(own.rows.as_ref().ok()?.len()))
            .reduce(usize::saturating_add);
        let reasons: IndexSet<&str> =
            settled.iter().filter_map(|own| Some(own.rows.as_ref().err()?.as_str())).collect();
        for outcome in rows
            .map(|rows| Outcome::Answered { rows })
            .into_iter()
            .chain(reasons.into_iter().map(Outcome::Failed))
        {
            let variable = variable.map(|variable| self.names.name(variable).as_str());
            self.source.report(Event::Lookup(Lookup {
                variable,
                given_by: giver.map(|url| self.urls.text(url)),
                duration,
                ..Lookup::new(&query.endpoint, outcome)
            }));
        }
        settled.retain(|own| !own.rows.as_ref().is_err_and(|reason| reason == RecordedWeb::MISSING));
        match &mut self.source.recorder {
            Some(recorder) if !settled.is_empty() => recorder.record_answers(query, &settled),
            _ => Ok(()),
        }
    }

    /// Whether any document is on its way.
    pub(crate) fn is_busy(&self) -> bool {
        !self.sent.is_empty()
    }

    /// How many responses have been taken in.
    pub(crate) fn responses(&self) -> u64 {
        self.responses
    }

    pub(crate) fn progress(&self) -> &Progress {
        &self.source.progress
    }
}
