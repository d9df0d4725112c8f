//! What happened when a plan was run.

use std::collections::HashSet;
use std::time::Duration;

use ldql_runtime::Profile;
use ldql_sparql::Prefixes;

use crate::notes::{describe, summary};
use crate::{Event, Lookup, Outcome, Plan, Stats};

const PENDING: &str = "pending";
const UNREAD: &str = "unread";

pub(crate) struct Measurements {
    pub(crate) stats: Stats,
    pub(crate) profile: Profile,
    pub(crate) time: Duration,
    /// Each lookup comes when it is sent, and again when it has its answer.
    pub(crate) lookups: Vec<Looked>,
}

/// One URL that was looked up.
pub(crate) struct Looked {
    pub(super) url: String,
    /// `read`, `damaged`, `redirect`, `dead`, `failed`, `pending` or `unread`.
    pub(super) status: &'static str,
    pub(super) detail: String,
    /// The context that led here, and the predicate of its link.
    pub(super) from: Option<String>,
    pub(super) link: Option<String>,
    /// The variable whose value it is, if no link led here.
    pub(super) variable: Option<String>,
    /// Whether a translation has made that variable up.
    pub(super) is_translated: bool,
    pub(super) time: Duration,
    pub(super) is_denied: bool,
    /// The URL of the first document that had its IRI.
    pub(super) mentioned_in: Option<String>,
    /// The URL of the document whose triple gave its IRI to a variable.
    pub(super) given_by: Option<String>,
    /// For a page, the URL of its RDF.
    pub(super) alternate: Option<String>,
    /// The named path that led here.
    pub(super) path: Option<String>,
    /// For a redirect, the URL that it leads to.
    pub(super) target: Option<String>,
}

impl Measurements {
    pub(super) fn answered(&self) -> impl Iterator<Item = &Looked> {
        self.lookups.iter().filter(|own| ![PENDING, UNREAD].contains(&own.status))
    }

    /// Each lookup once, in an order in which it comes after the one that led to it.
    pub(super) fn in_order(&self) -> impl Iterator<Item = &Looked> {
        self.answered().chain(self.unanswered())
    }

    /// The lookups that the run ended without an answer to.
    pub(super) fn unanswered(&self) -> impl Iterator<Item = &Looked> {
        let ended = self.lookups.iter().filter(|own| own.status != PENDING);
        let ended: HashSet<&str> = ended.map(|own| own.url.as_str()).collect();
        self.lookups.iter().filter(move |own| own.status == UNREAD || !ended.contains(own.url.as_str()))
    }

    pub(super) fn summary(&self) -> String {
        format!("{} in {} ms.", summary(self.stats), self.time.as_millis())
    }
}

impl Looked {
    #[cfg(feature = "serve")]
    pub(crate) fn for_workbench(&self) -> serde_json::Value {
        super::json::lookup(self)
    }

    pub(crate) fn of(event: Event<'_>, plan: &Plan, prefixes: &Prefixes) -> Option<Self> {
        let (Event::Lookup(lookup) | Event::Sent(lookup)) = event else { return None };
        let Lookup { url, outcome, from, predicate, relation, variable, duration, .. } = lookup;
        let status = match outcome {
            Outcome::Read { warning: None, .. } | Outcome::Answered { .. } => "read",
            Outcome::Read { .. } => "damaged",
            Outcome::Redirected(_) => "redirect",
            Outcome::Dead(_) => "dead",
            Outcome::UnderWay => PENDING,
            Outcome::Unread => UNREAD,
            _ => "failed",
        };
        Some(Self {
            url: url.to_owned(),
            status,
            detail: describe(outcome),
            from: from.map(str::to_owned),
            link: predicate
                .map(|iri| prefixes.shorten(iri))
                .or(relation.map(|name| format!("LINK({name:?})"))),
            variable: variable.map(|name| format!("?{name}")),
            is_translated: variable.is_some_and(|own| !plan.program().is_written(own)),
            time: duration,
            is_denied: lookup.is_denied,
            mentioned_in: lookup.mentioned_in.map(str::to_owned),
            given_by: lookup.given_by.map(str::to_owned),
            alternate: lookup.alternate.map(str::to_owned),
            path: lookup.path.map(str::to_owned),
            target: if let Outcome::Redirected(iri) = outcome { ldql_web::url_of(iri) } else { None },
        })
    }
}
