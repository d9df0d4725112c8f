//! `--analyze`: runs the plan, and keeps what happened.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use ldql_runtime::Profile;

use crate::cli::arguments::Running;
use crate::cli::failure::Failure;
use crate::cli::reporter::{describe, summary};
use crate::cli::session::{Consumer, conduct};
use crate::{Event, Lookup, Outcome, Plan, Stats};

pub(super) struct Analysis {
    pub(super) stats: Stats,
    pub(super) profile: Profile,
    pub(super) time: Duration,
    pub(super) lookups: Vec<Looked>,
}

/// One URL that was looked up.
pub(super) struct Looked {
    pub(super) url: String,
    /// `read`, `damaged`, `redirect`, `dead` or `failed`.
    pub(super) status: &'static str,
    pub(super) detail: String,
    /// The context that led here, and the predicate of its link.
    pub(super) from: Option<String>,
    pub(super) link: Option<String>,
    /// The variable whose value it is, if no link led here.
    pub(super) variable: Option<String>,
    pub(super) time: Duration,
}

impl Analysis {
    pub(super) fn summary(&self) -> String {
        format!("{} in {} ms.", summary(self.stats), self.time.as_millis())
    }
}

/// What was measured is worth showing even if the run did not end well, so that comes second.
pub(super) fn run(plan: &Plan, flags: &Running) -> Result<(Analysis, Result<(), Failure>), Failure> {
    let lookups = Arc::new(Mutex::new(Vec::new()));
    let log = Arc::clone(&lookups);
    let prefixes = plan.program().prefixes();
    let observer = move |event: Event<'_>| {
        let Event::Lookup(Lookup { url, outcome, from, predicate, relation, variable, duration, .. }) = event
        else {
            return;
        };
        let status = match outcome {
            Outcome::Read { warning: None, .. } => "read",
            Outcome::Read { .. } => "damaged",
            Outcome::Redirected(_) => "redirect",
            Outcome::Dead(_) => "dead",
            _ => "failed",
        };
        let looked = Looked {
            url: url.to_owned(),
            status,
            detail: describe(outcome),
            from: from.map(str::to_owned),
            link: predicate
                .map(|iri| prefixes.shorten(iri))
                .or(relation.map(|name| format!("LINK({name:?})"))),
            variable: variable.map(|name| format!("?{name}")),
            time: duration,
        };
        log.lock().unwrap_or_else(PoisonError::into_inner).push(looked);
    };
    let start = Instant::now();
    let ending = conduct(plan, flags, &mut Discard, observer)?;
    let lookups = std::mem::take(&mut *lookups.lock().unwrap_or_else(PoisonError::into_inner));
    Ok((
        Analysis { stats: ending.stats, profile: ending.profile, time: start.elapsed(), lookups },
        ending.outcome,
    ))
}

struct Discard;

impl Consumer for Discard {}
