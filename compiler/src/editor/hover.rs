//! What there is to say about the place under the pointer, as Markdown.

use ldql_plan::tree::Operator;
use ldql_sparql::{Kind, Span, lex_loosely};
use oxrdf::Variable;

use super::names::named_paths;
use crate::compiler::Checked;
use crate::explain::rounded;

/// `checked` is the query of `text`, if that is valid.
pub(crate) fn hover(text: &str, offset: usize, checked: Option<&Checked>) -> Option<(Span, String)> {
    checked.and_then(|own| of_seed(own, offset)).or_else(|| of_named_path(text, offset))
}

fn of_seed(checked: &Checked, offset: usize) -> Option<(Span, String)> {
    let (source, supplies) = (&checked.source, checked.proof.supplies());
    let around = supplies.iter().filter(|own| own.seed.range().contains(&offset));
    let supply = around.min_by_key(|own| own.seed.range().len())?;
    let variable = &supply.variable;
    let supplier = match &source.text[supply.supplier.range()] {
        "" => format!("`{variable}` has its values from a part that was not written here."),
        written => {
            format!(
                "`{variable}` has its values from {}:\n\n{}",
                source.position(supply.supplier),
                fenced(written)
            )
        }
    };
    let lookups = rounded(estimated_lookups(&checked.planned().root, variable));
    Some((supply.seed, format!("{supplier}\n\nEstimated lookups from the values of `{variable}`: {lookups}")))
}

fn estimated_lookups(root: &Operator, variable: &Variable) -> f64 {
    let (estimates, mut rest, mut lookups) = (ldql_planner::estimate(root), vec![root], 0.0);
    while let Some(operator) = rest.pop() {
        let looked_up = match operator {
            Operator::SeedVariable { variable, .. } => Some(variable),
            Operator::Service { service, .. } => service.variable(),
            _ => None,
        };
        match estimates.get(&operator.id()).filter(|_| looked_up == Some(variable)) {
            Some(estimate) => lookups += estimate.lookups,
            None => rest.extend(operator.children()),
        }
    }
    lookups
}

fn of_named_path(text: &str, offset: usize) -> Option<(Span, String)> {
    let word = lex_loosely(text)
        .into_iter()
        .find(|own| own.kind == Kind::Word && own.span.range().contains(&offset))?;
    let path = named_paths(text).into_iter().find(|own| own.name == word.text(text))?;
    Some((word.span, format!("{}\n\n{}", path.comment, fenced(path.declaration)).trim_start().to_owned()))
}

fn fenced(ldql: &str) -> String {
    format!("````ldql\n{ldql:.4000}\n````")
}
