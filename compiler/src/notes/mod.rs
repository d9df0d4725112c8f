//! What there is to tell about a run, in the user's words.

mod emptiness;
mod losses;
mod wording;

pub(crate) use self::emptiness::on_emptiness;
use crate::text::counted;
use crate::{Event, Lookup, Outcome, Plan, Run, Stats};

/// The warning for an event that can make an answer short, such as a failed lookup or a dead seed.
pub fn warning(event: Event<'_>) -> Option<String> {
    complaint(event).or_else(|| unread_page(event))
}

/// Ends a run of `plan` whose stream has been read to its end, and says why its answer is empty, if it is.
pub async fn why_empty(plan: &Plan, run: &mut Run) -> Vec<String> {
    let profile = run.finish().await;
    profile.map(|own| on_emptiness(plan, &own, run.stats(), "")).unwrap_or_default()
}

/// What was wrong with a document, a seed or the cache.
pub(crate) fn complaint(event: Event<'_>) -> Option<String> {
    match event {
        Event::DeadSeed { iri, reason, .. } => Some(format!("the seed <{iri}> is dead: {reason}")),
        Event::DeadPage { url, next, reason, .. } => {
            Some(format!("the collection is cut after <{url}>, since its page <{next}> is dead: {reason}"))
        }
        Event::UnwritableCache { reason, .. } => {
            Some(format!("the cache is read, but cannot be written: {reason}"))
        }
        Event::Lookup(Lookup { url, outcome: Outcome::Failed(reason), .. }) => {
            Some(format!("<{url}> failed: {reason}"))
        }
        Event::Lookup(Lookup { url, outcome: Outcome::Read { warning: Some(warning), .. }, .. }) => {
            Some(format!("<{url}>: {warning}"))
        }
        _ => None,
    }
}

pub(crate) fn unread_page(event: Event<'_>) -> Option<String> {
    let Event::UnreadPage { url, next, .. } = event else { return None };
    Some(format!("<{url}> has a next page, <{next}>, that the query does not follow; the path `pages` does"))
}

/// How much of an answer may be out of date.
pub(crate) fn reuse(stats: Stats) -> Option<String> {
    let units = [(86_400, "day"), (3_600, "hour"), (60, "minute"), (1, "second")];
    let (length, unit) = units.into_iter().find(|(length, _)| stats.oldest >= 2 * length).unwrap_or(units[3]);
    let (count, age) = (counted(stats.reused, "response"), counted(stats.oldest / length, unit));
    (stats.reused > 0)
        .then(|| format!("--cache-for reused {count} without asking, the oldest from {age} ago"))
}

pub(crate) fn summary(stats: Stats) -> String {
    let mut parts = vec![counted(stats.triples, "triple")];
    if stats.requests > 0 {
        parts.push(counted(stats.requests, "request"));
    }
    for (count, what) in [(stats.dead, "dead"), (stats.failed, "failed"), (stats.denied, "of them denied")] {
        if count > 0 {
            parts.push(format!("{count} {what}"));
        }
    }
    parts.push(if stats.complete { "complete" } else { "incomplete" }.to_owned());
    format!(
        "{} from {} ({})",
        counted(stats.rows, "row"),
        counted(stats.documents, "document"),
        parts.join(", ")
    )
}

pub(crate) fn describe(outcome: Outcome<'_>) -> String {
    match outcome {
        Outcome::Read { triples, warning: None, .. } => counted(triples as u64, "triple"),
        Outcome::Read { triples, warning: Some(warning), .. } => {
            format!("{}; {warning}", counted(triples as u64, "triple"))
        }
        Outcome::Answered { rows, .. } => format!("an endpoint, which sent {}", counted(rows as u64, "row")),
        Outcome::Redirected(target) => format!("redirects to {target}"),
        Outcome::Dead(reason) => format!("dead: {reason}"),
        Outcome::Failed(reason) => format!("failed: {reason}"),
        Outcome::UnderWay => "no answer yet".to_owned(),
        Outcome::Unread => "not read, since --max-lookups ran out".to_owned(),
        other => format!("{other:?}"),
    }
}
