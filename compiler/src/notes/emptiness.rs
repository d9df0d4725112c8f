//! What is known about why an answer is empty.

use indexmap::IndexSet;
use ldql_plan::tree::{Form, Operator, Path, Program};
use ldql_runtime::{Hint, Profile};
use ldql_sparql::Printer;
use spargebra::algebra::Expression as Tree;

use super::losses::{self, Loss};
use super::wording::{spell, tell};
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
    let is_ldql = program.original_variables.is_none();
    let mut losses = losses::find(&program.root, profile, is_ldql);
    let misses_documents = losses.is_empty() || losses.iter().any(could_lack_documents);
    let is_hinted = |condition: &Tree| {
        profile.hints.iter().any(|hint| matches!(hint, Hint::FailedFilter(own, _) if own.tree() == condition))
    };
    losses.retain(|loss| !matches!(loss, Loss::Filter(condition) if is_hinted(condition)));
    let links = profile.barren_links.iter().filter(|_| misses_documents && is_ldql);
    let links = links.map(|(link, tries)| {
        format!("the step {} matched no link in {}", print::link(link, printer), counted(*tries, "document"))
    });
    let is_written = |hint: &&Hint| is_ldql || !matches!(hint, Hint::OtherSubject(..));
    let hints = profile.hints.iter().filter(is_written).map(|hint| spell(hint, printer));
    let reasons = first_few(hints).chain(first_few(links));
    (
        reasons.chain(first_few(losses.iter().map(|loss| tell(loss, program, printer)))).collect(),
        misses_documents,
    )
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
