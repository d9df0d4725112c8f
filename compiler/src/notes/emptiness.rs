//! What is known about why an answer is empty.

use indexmap::IndexSet;
use ldql_plan::tree::{Form, Operator, Path, Place, Program};
use ldql_runtime::{Hint, Profile};
use ldql_sparql::Printer;
use ldql_values::Blame;
use spargebra::algebra::Expression as Tree;

use super::losses::{self, Loss};
use crate::text::counted;
use crate::{Answer, Plan, Stats, print};

const MAX_REASONS: usize = 3;

/// The notes on a run that came to its end. None unless it has no rows, or only those of an aggregate over none.
/// `where_listed` says where the reader can see the lookups.
pub(crate) fn on_emptiness(plan: &Plan, profile: &Profile, stats: Stats, where_listed: &str) -> Vec<String> {
    let lead = match stats.rows {
        _ if plan.answer() == Answer::Boolean => return Vec::new(),
        0 => "the answer is empty",
        _ if profile.has_empty_aggregate => "the aggregate is over no solutions",
        _ => return Vec::new(),
    };
    let (program, prefixes) = (plan.program(), plan.program().prefixes());
    let printer = Printer::new(&prefixes);
    let by_modifiers = by_modifiers(program, profile, printer).filter(|_| stats.rows == 0);
    let (mut reasons, misses_documents) = match by_modifiers {
        Some(reason) => (IndexSet::from([reason]), matches!(program.form, Form::Describe(_))),
        None => without_solutions(program, profile, printer),
    };
    if misses_documents && stats.dead > 0 {
        reasons.insert(format!("{} led to no document{where_listed}", counted(stats.dead, "URL")));
    }
    reasons.iter().map(|reason| format!("{lead}: {reason}")).collect()
}

/// Nothing if there were no solutions for them to drop.
fn by_modifiers(program: &Program, profile: &Profile, printer: Printer<'_>) -> Option<String> {
    let (select, count) = (&program.select, profile.distinct_rows);
    let rows = counted(count as u64, "row");
    let having = printer.clauses(select).into_iter().find(|clause| clause.starts_with("HAVING"));
    Some(match &program.form {
        _ if select.limit == Some(0) => "LIMIT 0 asks for no row".to_owned(),
        Form::Describe(iris) if count > select.offset || !iris.is_empty() => {
            "no resource that it describes is the subject of a triple in its own document".to_owned()
        }
        Form::Construct(_) if count > select.offset => {
            "there are solutions, but the template makes no triple of any: a variable in it is unbound, or has a \
             value that cannot stand in its place"
                .to_owned()
        }
        _ if count > 0 => format!("OFFSET {} skips all there is, which is {rows}", select.offset),
        _ => format!("no group passed {:.200}", having.filter(|_| profile.has_solutions)?),
    })
}

/// The reasons, and whether more documents could have mended one.
fn without_solutions(program: &Program, profile: &Profile, printer: Printer<'_>) -> (IndexSet<String>, bool) {
    if program.root == Operator::Empty {
        return (IndexSet::from(["the query has no solutions on any Web".to_owned()]), false);
    }
    let mut losses = losses::find(&program.root, profile, !program.is_translated);
    let misses_documents = losses.is_empty() || losses.iter().any(could_lack_documents);
    let is_hinted = |condition: &Tree| {
        profile.hints.iter().any(|hint| matches!(hint, Hint::FailedFilter(own, _) if own.tree() == condition))
    };
    losses.retain(|loss| !matches!(loss, Loss::Filter(condition) if is_hinted(condition)));
    let links = profile.barren_links.iter().filter(|_| misses_documents && !program.is_translated);
    let links = links.map(|(link, tries)| {
        format!("the step {} matched no link in {}", print::link(link, printer), counted(*tries, "document"))
    });
    let is_written = |hint: &&Hint| !program.is_translated || !matches!(hint, Hint::OtherSubject(..));
    let hints = profile.hints.iter().filter(is_written).map(|hint| spell(hint, printer));
    let reasons = first_few(hints).chain(first_few(links));
    (reasons.chain(first_few(losses.iter().map(|loss| tell(loss, printer)))).collect(), misses_documents)
}

fn first_few(reasons: impl Iterator<Item = String>) -> impl Iterator<Item = String> {
    reasons.collect::<IndexSet<_>>().into_iter().take(MAX_REASONS)
}

fn could_lack_documents(loss: &Loss<'_>) -> bool {
    !matches!(
        loss,
        Loss::Filter(_)
            | Loss::NoIri(_)
            | Loss::Unmatched(Operator::Match { path: Path::Stay, .. } | Operator::Service { .. }, [], _)
    )
}

fn tell(loss: &Loss<'_>, printer: Printer<'_>) -> String {
    let filter = |condition: &&Tree| format!("FILTER({:.200})", printer.expression(condition));
    let passing = |conditions: &[&Tree]| -> String {
        conditions.iter().take(MAX_REASONS).map(|own| format!(" and passed {}", filter(own))).collect()
    };
    let for_values = |on: &[_]| {
        if on.is_empty() { String::new() } else { format!(" for the values of {}", print::list(on)) }
    };
    match loss {
        Loss::Filter(condition) => format!("no row passed {}", filter(condition)),
        Loss::Join(variables, conditions) if variables.is_empty() => {
            format!("the parts of a join have rows, but none that joined{}", passing(conditions))
        }
        Loss::Join(variables, conditions) => {
            format!(
                "the parts of a join have rows, but none that agreed on {}{}",
                print::list(variables),
                passing(conditions)
            )
        }
        Loss::Unmatched(Operator::Service { service, on, .. }, ..) => {
            let filters = if service.filters.is_empty() { "" } else { " that passed the filters" };
            format!(
                "SERVICE {:.200} gave no row{filters}{}",
                print::service(service, printer),
                for_values(on)
            )
        }
        Loss::Unmatched(operator, on, conditions) => {
            format!(
                "nothing that was read matched {}{}{}",
                pattern_of(operator, printer),
                for_values(on),
                passing(conditions)
            )
        }
        Loss::Unfed(operator) => format!("no document was reached for {}", pattern_of(operator, printer)),
        Loss::NoIri(variable) => {
            format!("no value of {variable} is an IRI, so SEED {variable} had nothing to look up")
        }
    }
}

fn pattern_of(operator: &Operator, printer: Printer<'_>) -> String {
    let Operator::Match { pattern, .. } = operator else { return String::new() };
    format!("{:.200}", printer.pattern(pattern))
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
