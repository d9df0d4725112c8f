//! Why a URL is looked up: the link, the step of a path or the value of a variable that led there.

use std::time::Duration;

use ldql_web::without_password;

use super::urls::UrlState;
use super::{Asker, LookupTable, UrlId, Visit};
use crate::profile::{PathStep, PathStepKind};
use crate::provenance::Tracker;
use crate::report::{Event, Lookup, Outcome};
use crate::term::Dictionary;

/// The steps of all paths in a plan. Each has a number, which is one more than its position; zero stands for none.
#[derive(Default)]
pub(crate) struct PathSteps {
    pub(crate) steps: Vec<PathStep>,
    /// For each operator: the built-in path that it is a part of.
    pub(crate) around_operators: Vec<u16>,
}

impl PathSteps {
    /// The number of a new step. A plan with more steps than numbers has none for the last.
    pub(crate) fn add(&mut self, step: PathStep) -> u16 {
        let number = u16::try_from(self.steps.len() + 1);
        self.steps.extend(number.is_ok().then_some(step));
        number.unwrap_or(0)
    }

    fn position(&self, asker: Asker, visit: Visit) -> Option<usize> {
        let around = self.around_operators.get(asker.operator_number).copied().unwrap_or(0);
        usize::from(if visit.step == 0 { around } else { visit.step }).checked_sub(1)
    }

    pub(super) fn count_lookup(&mut self, asker: Asker, visit: Visit) {
        if let Some(position) = self.position(asker, visit) {
            self.steps[position].lookups += 1;
        }
    }
}

/// A request, and what is known of its end.
pub(super) struct Told<'a> {
    pub(super) url: UrlId,
    pub(super) outcome: Outcome<'a>,
    pub(super) is_denied: bool,
    pub(super) duration: Duration,
}

impl LookupTable {
    /// Reports a lookup with its reason.
    pub(super) fn tell(
        &mut self,
        Told { url, outcome, is_denied, duration }: Told<'_>,
        (asker, visit): (Asker, Visit),
        terms: &Dictionary,
        tracker: &Tracker,
    ) {
        let [from, predicate] = [visit.from, visit.predicate].map(|term| terms.iri(term?));
        let from = from.map(without_password);
        let relation = self.relations.iter().find(|(_, own)| Some(**own) == visit.predicate);
        let step = self.path_steps.position(asker, visit).map(|position| &self.path_steps.steps[position]);
        let variable = asker.variable.filter(|_| from.is_none());
        let giver = variable.and_then(|variable| tracker.giver(variable, visit.iri));
        let is_built_in = step.is_some_and(|own| matches!(own.kind, PathStepKind::BuiltIn(_)));
        let mentioner = self.first_with(visit.iri).map(|read| read.url);
        let alternate =
            if let UrlState::Page { alternate, .. } = self.urls[url] { Some(alternate) } else { None };
        let lookup = Lookup {
            url: self.urls.text(url),
            outcome,
            is_denied,
            from: from.as_deref(),
            mentioned_in: mentioner.map(|url| self.urls.text(url)),
            given_by: giver.map(|url| self.urls.text(url)),
            predicate,
            relation: relation.map(|(name, _)| name.as_str()),
            path: step.and_then(|own| own.name.as_deref()),
            variable: variable.filter(|_| !is_built_in).map(|variable| self.names.name(variable).as_str()),
            alternate: alternate.map(|url| self.urls.text(url)),
            duration,
        };
        self.source.report(if matches!(outcome, Outcome::UnderWay | Outcome::Unread) {
            Event::Sent(lookup)
        } else {
            Event::Lookup(lookup)
        });
    }
}
