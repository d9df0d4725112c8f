//! The sentences for the reasons why an answer is empty. They quote nothing that a translation has made up.

use indexmap::IndexSet;
use ldql_plan::tree::{Operator, Place, Program};
use ldql_runtime::Hint;
use ldql_sparql::{Expression, Printer, visit};
use ldql_values::Blame;
use oxrdf::Variable;
use spargebra::algebra::{Expression as Tree, GraphPattern};
use spargebra::term::NamedNodePattern;

use super::losses::Loss;
use crate::print;

const MAX_QUOTED: usize = 3;

pub(super) fn tell(loss: &Loss<'_>, program: &Program, printer: Printer<'_>) -> String {
    let is_written = |variable: &Variable| program.is_written(variable.as_str());
    let filter = |condition: &Tree| {
        let is_quoted = Expression::new(condition.clone()).variables().iter().all(is_written);
        if is_quoted {
            format!("FILTER({:.200})", printer.expression(condition))
        } else {
            "a condition".to_owned()
        }
    };
    let passing = |conditions: &[&Tree]| -> String {
        conditions.iter().take(MAX_QUOTED).map(|own| format!(" and passed {}", filter(own))).collect()
    };
    let written = |variables: &[Variable]| {
        variables.iter().any(is_written).then(|| print::list(variables.iter().filter(|own| is_written(own))))
    };
    let for_values = |on: &[Variable]| match written(on) {
        Some(variables) => format!(" for the values of {variables}"),
        None if on.is_empty() => String::new(),
        None => " for the resources that led there".to_owned(),
    };
    let pattern = |operator| pattern_of(operator, &is_written, printer);
    match loss {
        Loss::Filter(condition) => format!("no row passed {}", filter(condition)),
        Loss::Join(variables, conditions) => {
            let verb = written(variables).map_or("joined".to_owned(), |own| format!("agreed on {own}"));
            format!("the parts of a join have rows, but none that {verb}{}", passing(conditions))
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
                pattern(operator),
                for_values(on),
                passing(conditions)
            )
        }
        Loss::Unfed(operator) => format!("no document was reached for {}", pattern(operator)),
        Loss::NoIri(variable) if program.original_variables.is_none() => {
            format!("no value of {variable} is an IRI, so SEED {variable} had nothing to look up")
        }
        Loss::NoIri(_) => {
            "the query leads on from values that are no IRIs, and so have no documents".to_owned()
        }
    }
}

/// A pattern with variables that the user has not written is known by its predicates.
fn pattern_of(operator: &Operator, is_written: &dyn Fn(&Variable) -> bool, printer: Printer<'_>) -> String {
    let Operator::Match { pattern, .. } = operator else { return String::new() };
    if pattern.in_scope().iter().all(is_written) {
        return format!("{:.200}", printer.pattern(pattern));
    }
    let mut predicates = IndexSet::new();
    visit::patterns(pattern.tree(), &mut |part| {
        let triples = if let GraphPattern::Bgp { patterns } = part { patterns.as_slice() } else { &[] };
        for triple in triples {
            predicates.extend(if let NamedNodePattern::NamedNode(iri) = &triple.predicate {
                Some(printer.iri(iri))
            } else {
                None
            });
        }
    });
    if predicates.is_empty() {
        "a part of the query".to_owned()
    } else {
        format!("the part with {:.200}", print::list(predicates))
    }
}

pub(super) fn spell(hint: &Hint, printer: Printer<'_>) -> String {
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
