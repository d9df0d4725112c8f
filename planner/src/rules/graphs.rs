//! Rules for the name of a `GRAPH ?g`. If a join supplies it, only the documents that it names are
//! looked up; so a list of names becomes a query of its own.

use ldql_sparql::{Graphs, Pattern, Variables, build, conjuncts, listed_terms, strongly_bound};
use oxrdf::Variable;
use spargebra::algebra::{Expression as Value, GraphPattern};

use super::Rule;
use crate::ir::facts::Facts;
use crate::ir::language::Operand;

pub(super) fn rules() -> Vec<Rule> {
    vec![
        // An IRI equals only itself, so such a condition is a join, if the name is always bound.
        rule!(Simplify, "supply-names-from-filter";
            "(filter ?e (match ?path ?pattern))" => "(and (match self ?names) (match ?path ?pattern))",
            let "?names" = names_in_condition("?e", "?pattern")),
        // The same condition, or `VALUES`, inside the pattern. Not from a branch or an optional part,
        // where it does not hold for all solutions.
        rule!(Simplify, "supply-names-from-pattern";
            "(match ?path ?pattern)" => "(and (match self ?names) (match ?path ?rest))",
            let "?names" = names_in_pattern("?pattern"), let "?rest" = without_names("?pattern")),
    ]
}

fn names_in_condition([condition, pattern]: [&Facts; 2], _: &Variables) -> Option<Operand> {
    let pattern = pattern.pattern();
    let names = as_values(condition.expression().tree(), pattern.tree(), pattern.graphs())?;
    Some(Operand::Pattern(Pattern::new(names)))
}

fn names_in_pattern([pattern]: [&Facts; 1], _: &Variables) -> Option<Operand> {
    split(pattern.pattern()).map(|(names, _)| Operand::Pattern(Pattern::new(names)))
}

fn without_names([pattern]: [&Facts; 1], _: &Variables) -> Option<Operand> {
    split(pattern.pattern()).map(|(_, rest)| Operand::Pattern(Pattern::new(rest)))
}

/// `VALUES` for the name of a graph, and the pattern that gives `pattern` when it is joined with them.
fn split(pattern: &Pattern) -> Option<(GraphPattern, GraphPattern)> {
    let Graphs::Named(_) = pattern.graphs() else { return None };
    take_names(pattern.tree(), pattern.graphs())
}

fn take_names(pattern: &GraphPattern, graphs: &Graphs) -> Option<(GraphPattern, GraphPattern)> {
    match pattern {
        GraphPattern::Filter { expr, inner } => {
            let mut conditions = conjuncts(expr);
            let found = conditions
                .iter()
                .enumerate()
                .find_map(|(n, part)| Some((n, as_values(part, inner, graphs)?)));
            let (names, rest) = match found {
                Some((position, names)) => {
                    conditions.remove(position);
                    (names, GraphPattern::clone(inner))
                }
                None => take_names(inner, graphs)?,
            };
            Some((names, build::filter_all(rest, conditions)))
        }
        GraphPattern::Join { left, right } => {
            [(left, right), (right, left)].into_iter().find_map(|(side, other)| {
                if let GraphPattern::Values { variables, .. } = &**side
                    && let [variable] = variables.as_slice()
                    && strongly_bound(side).contains(variable)
                    && names_a_graph(variable, other, graphs)
                {
                    return Some((GraphPattern::clone(side), GraphPattern::clone(other)));
                }
                take_names(side, graphs)
                    .map(|(names, rest)| (names, build::join(rest, GraphPattern::clone(other))))
            })
        }
        _ => None,
    }
}

/// The `VALUES` that a condition on the solutions of `pattern` amounts to, if they name graphs.
fn as_values(condition: &Value, pattern: &GraphPattern, graphs: &Graphs) -> Option<GraphPattern> {
    let (variable, terms) = listed_terms(condition)?;
    names_a_graph(variable, pattern, graphs).then(|| build::values(variable, terms))
}

fn names_a_graph(variable: &Variable, pattern: &GraphPattern, graphs: &Graphs) -> bool {
    let name = spargebra::term::NamedNodePattern::from(variable.clone());
    matches!(graphs, Graphs::Named(names) if names.contains(&name))
        && strongly_bound(pattern).contains(variable)
}
