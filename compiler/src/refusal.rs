//! Puts a refusal by the safeness proof into the user's terms.

use ldql_planner::{Cause, Refusal, Stuck};

use crate::diagnostic::{Error, ErrorKind, Report};
use crate::language::Language;
use crate::source::Source;

pub(crate) fn error(refusal: Refusal, source: &Source, language: Language) -> Error {
    match refusal {
        Refusal::TooLarge(limit) => Error::invalid(source, limit.0),
        Refusal::Unsafe(stuck) if stuck.is_empty() => Error::new(
            ErrorKind::Unsafe,
            source,
            vec![Report { message: "this query is not Web-safe".to_owned(), ..Report::default() }],
        ),
        Refusal::Unsafe(stuck) => Error::new(
            ErrorKind::Unsafe,
            source,
            stuck.iter().map(|stuck| report(stuck, source, language)).collect(),
        ),
    }
}

fn report(Stuck { variable, seed, cause, culprit }: &Stuck, source: &Source, language: Language) -> Report {
    let is_service = source.starts_service(*seed);
    let (keyword, what) = if is_service { ("SERVICE", "endpoint") } else { ("SEED", "seeds") };
    let (why, help) = match cause {
        Cause::NeverBound => (
            "never bound",
            format!("join it with a query that binds {variable}, or name the {what}: {keyword} <…>"),
        ),
        Cause::Optional => (
            "bound only optionally",
            format!(
                "add FILTER(BOUND({variable})) after what binds it, or put the {keyword} inside the OPTIONAL"
            ),
        ),
        Cause::Computed => {
            ("unbound where this expression fails", format!("add FILTER(isIRI({variable})) after the BIND"))
        }
        Cause::OneBranch => (
            "bound in one branch only",
            format!("bind {variable} in every branch of the UNION, or move the {keyword} into this branch"),
        ),
        Cause::Hidden => ("hidden by this PROJECT", format!("add {variable} to the PROJECT")),
        Cause::OutsideOptional => (
            "bound outside the OPTIONAL",
            format!("only the left side of an OPTIONAL supplies its right side: bind {variable} there"),
        ),
        Cause::OtherQuery => (
            "bound in another query",
            format!(
                "a subquery in a path shares no variables with the rest: bind {variable} beside the {keyword}"
            ),
        ),
        Cause::Waiting => (
            "bound only after a SEED that waits too, as in a cycle",
            format!("bind {variable}, or a variable that it waits for, in a query that can run first"),
        ),
    };
    let mut labels = vec![(
        *seed,
        format!(
            "would have to {} on the Web",
            if is_service { "ask every endpoint" } else { "look up every IRI" }
        ),
    )];
    let mut message = format!("this query is not Web-safe: nothing supplies {variable}");
    if language != Language::Ldql && !is_service {
        // The variable can be one that the translation made, for a blank node or a step of a path.
        let consequence = if source.text[seed.range()].starts_with(['?', '$']) {
            format!("another pattern must always bind {variable} first")
        } else {
            message = "this query is not Web-safe: nothing supplies the subject of a step".to_owned();
            "no path can go backward to an unknown subject".to_owned()
        };
        let help = format!("a triple counts only in its subject's document, so {consequence}");
        return Report { message, labels, help: Some(help) };
    }
    match culprit {
        Some(span) if *cause == Cause::Hidden => labels.push((*span, why.to_owned())),
        Some(span) => labels.push((source.mention(variable, *span), why.to_owned())),
        None => message += &format!(", which is {why}"),
    }
    Report { message, labels, help: Some(help) }
}
