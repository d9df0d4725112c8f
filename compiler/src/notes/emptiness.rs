//! What is known about why an answer is empty.

use ldql_plan::tree::{Operator, Path, Place};
use ldql_runtime::{Hint, Profile};
use ldql_sparql::Printer;
use ldql_values::Blame;

use crate::text::counted;
use crate::{Answer, Plan, Stats, print};

const MAX_REASONS: usize = 3;

/// The notes on a run that came to its end. None unless it has no rows, or only those of an aggregate over none.
pub(crate) fn on_emptiness(plan: &Plan, profile: &Profile, stats: Stats) -> Vec<String> {
    let lead = match stats.rows {
        _ if plan.answer() == Answer::Boolean || plan.program().select.limit == Some(0) => return Vec::new(),
        0 => "the answer is empty",
        _ if profile.has_empty_aggregate => "the aggregate is over no solutions",
        _ => return Vec::new(),
    };
    reasons(plan, profile, stats).iter().map(|reason| format!("{lead}: {reason}")).collect()
}

fn reasons(plan: &Plan, profile: &Profile, stats: Stats) -> Vec<String> {
    let program = plan.program();
    let mut patterns = Vec::new();
    let prefixes = program.prefixes();
    let printer = Printer::new(&prefixes);
    barren(&program.root, profile, &mut patterns);
    let links = profile.barren_links.iter().map(|(link, tries)| {
        format!("the step {} matched no link in {}", print::link(link, printer), counted(*tries, "document"))
    });
    let patterns = patterns.iter().filter_map(|operator| match operator {
        Operator::Match { pattern, .. } if stats.documents > 0 => {
            Some(format!("nothing that was read matched {:.200}", printer.pattern(pattern)))
        }
        Operator::Service { service, on, .. } => {
            let values =
                if on.is_empty() { String::new() } else { format!(" for the values of {}", print::list(on)) };
            let filters = if service.filters.is_empty() { "" } else { " that passed the filters" };
            Some(format!("SERVICE {:.200} gave no row{filters}{values}", print::service(service, printer)))
        }
        _ => None,
    });
    let hints = profile.hints.iter().map(|hint| spell(hint, printer)).take(MAX_REASONS);
    let mut reasons: Vec<String> = hints.chain(links.chain(patterns).take(MAX_REASONS)).collect();
    if program.root == Operator::Empty {
        reasons.push("the query has no solutions on any Web".to_owned());
    }
    if stats.dead > 0 {
        reasons.push(format!("{} led to no document; -v lists all lookups", counted(stats.dead, "URL")));
    }
    if reasons.is_empty() && stats.documents > 0 && stats.rows == 0 {
        reasons.push(
            "every pattern matched, but no solution passed the joins and filters; see explain --analyze"
                .to_owned(),
        );
    }
    reasons
}

/// Finds the operators of the user's that ran and gave no row.
fn barren<'a>(operator: &'a Operator, profile: &Profile, found: &mut Vec<&'a Operator>) {
    if profile.operators.get(&operator.id()).is_some_and(|did| did.runs > 0 && did.rows == 0) {
        found.push(operator);
    }
    let Operator::Match { path, .. } = operator else {
        return operator.children().into_iter().for_each(|child| barren(child, profile, found));
    };
    let mut rest = vec![path];
    while let Some(next) = rest.pop() {
        match next {
            Path::Named(call, _) if call.is_built_in => {}
            Path::Subquery { query, .. } => barren(query, profile, found),
            other => rest.extend(other.children().iter().rev()),
        }
    }
}

fn spell(hint: &Hint, printer: Printer<'_>) -> String {
    match hint {
        Hint::Twin { written, used } => format!("no document has <{written}>, but some have <{used}>"),
        Hint::NearSeed { written, used } => {
            format!("the document of the seed <{written}> speaks of <{used}>; did you mean that as the seed?")
        }
        Hint::DeadWithoutSlash(seed) => {
            format!("the seed <{seed}> is dead; if it is a container, write <{seed}/>")
        }
        Hint::EmptyWithoutSlash(seed) => {
            format!("all that <{seed}> contains is dead; a container's name ends in a slash, as in <{seed}/>")
        }
        Hint::NoStorage => {
            "no profile names a storage with pim:storage; give the root of the pod as a seed, \
                            and FOLLOW contents"
                .to_owned()
        }
        Hint::OwnGraphs(pattern) => format!(
            "in {:.200}, GRAPH stands for a whole document; it matches the graphs that the documents name themselves \
             under MATCH QUADS",
            printer.pattern(pattern)
        ),
        Hint::OtherSubject(link, subject) => {
            let subject = if subject.is_blank_node() {
                "a blank node".to_owned()
            } else {
                printer.term(&subject.clone().into())
            };
            let any = print::link(&[Place::Wildcard, link[1].clone(), Place::Wildcard], printer);
            format!(
                "the step {} starts at the IRI that led to a document, but there its subject is {subject:.200}; {any} follows it from any subject",
                print::link(link, printer)
            )
        }
        Hint::FailedFilter(condition, blame) => {
            let why = match blame {
                Blame::Unbound(variable) => format!("{variable} is not bound"),
                Blame::Operands(operator, operands) => {
                    let operands: Vec<_> = operands
                        .iter()
                        .map(|term| format!("{:.120}", printer.term(&term.clone().into())))
                        .collect();
                    format!("{operator} is not defined for {}", operands.join(" and "))
                }
            };
            format!(
                "no row passed FILTER({:.200}), which is an error where {why}",
                printer.expression(condition.tree())
            )
        }
    }
}
