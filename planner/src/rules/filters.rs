//! Rules for `FILTER`. A row that is dropped early seeds no lookups.

use ldql_sparql::{Expression, Variables, build, conjuncts, strongly_bound, visit};
use oxrdf::Variable;
use spargebra::algebra::GraphPattern;

use super::{Rule, is_repeatable};
use crate::ir::facts::Facts;
use crate::ir::language::Operand;

pub(super) fn rules() -> Vec<Rule> {
    vec![
        rule!(Simplify, "drop-true-filter"; "(filter ?e ?q)" => "?q", if is_true("?e")),
        // The other side must not be able to fill in a variable that the condition reads.
        rule!(Simplify, "push-filter-left";
            "(filter ?e (and ?a ?b))" => "(and (filter ?e ?a) ?b)",
            if meet_only_in("?e", "?b", "?a"), if is_repeatable("?e")),
        rule!(Simplify, "push-filter-right";
            "(filter ?e (and ?a ?b))" => "(and ?a (filter ?e ?b))",
            if meet_only_in("?e", "?a", "?b"), if is_repeatable("?e")),
        // Only to the left: on the right, a filter would turn dropped rows into unmatched ones.
        rule!(Simplify, "push-filter-into-optional";
            "(filter ?e (optional ?a ?b))" => "(optional (filter ?e ?a) ?b)",
            if meet_only_in("?e", "?b", "?a"), if is_repeatable("?e")),
        // A row that both branches give would get two chances with `RAND()`.
        rule!(Simplify, "push-filter-into-union";
            "(filter ?e (union ?a ?b))" => "(union (filter ?e ?a) (filter ?e ?b))",
            if is_repeatable("?e")),
        // Outside, a hidden variable is unbound; inside, it has a value.
        rule!(Simplify, "push-filter-into-projection";
            "(filter ?e (project ?v ?q))" => "(project ?v (filter ?e ?q))",
            if reads_nothing_hidden("?e", "?v", "?q"), if is_repeatable("?e")),
        // Seeds choose documents, and a condition reads none.
        rule!(Simplify, "push-filter-into-seed"; "(filter ?e (seed ?u ?q))" => "(seed ?u (filter ?e ?q))"),
        // The body may leave the seed's variable unbound, which outside it never is.
        rule!(Simplify, "push-filter-into-seed-variable";
            "(filter ?e (seed-var ?v ?q))" => "(seed-var ?v (filter ?e ?q))",
            if meet_only_in("?e", "?v", "?q")),
        rule!(Simplify, "push-filter-into-bind";
            "(filter ?e (bind ?v ?value ?q))" => "(bind ?v ?value (filter ?e ?q))",
            if is_not_read_by("?v", "?e")),
        // A condition on the seed alone need not wait for its document, so the next two rules take it
        // out, to be tested first. Not if the body may leave the variable unbound.
        rule!(Simplify, "lift-filter-out-of-seed-variable";
            "(seed-var ?v (filter ?e ?q))" => "(filter ?e (seed-var ?v ?q))",
            if reads_just("?e", "?v"), if always_binds("?q", "?v")),
        rule!(Simplify, "lift-filter-out-of-seeded-pattern";
            "(seed-var ?v (match ?path ?pattern))" => "(filter ?e (seed-var ?v (match ?path ?rest)))",
            let "?e" = condition_on("?v", "?pattern"), let "?rest" = without_condition_on("?v", "?pattern")),
    ]
}

/// Whatever `a` and `b` both mention, `base` always binds.
fn meet_only_in([a, b, base]: [&Facts; 3]) -> bool {
    (&a.scope & &b.scope).is_subset(&base.strong)
}

fn is_not_read_by([variable, reader]: [&Facts; 2]) -> bool {
    !variable.scope.meets(&reader.scope)
}

fn is_true([condition]: [&Facts; 1]) -> bool {
    condition.expression().truth() == Some(true)
}

fn reads_nothing_hidden([condition, kept, query]: [&Facts; 3]) -> bool {
    (&condition.scope & &query.scope).is_subset(&kept.scope)
}

fn reads_just([condition, variable]: [&Facts; 2]) -> bool {
    condition.scope == variable.scope
}

fn always_binds([query, read]: [&Facts; 2]) -> bool {
    read.scope.is_subset(&query.strong)
}

fn condition_on([variable, pattern]: [&Facts; 2], names: &Variables) -> Option<Operand> {
    let (condition, _) = take_condition(names.name(variable.variable()), pattern.pattern().tree())?;
    Some(Operand::Expression(condition))
}

fn without_condition_on([variable, pattern]: [&Facts; 2], names: &Variables) -> Option<Operand> {
    let (_, rest) = take_condition(names.name(variable.variable()), pattern.pattern().tree())?;
    Some(Operand::Pattern(pattern.pattern().with_tree(rest)))
}

/// A conjunct of a pattern's outermost filter that reads only `variable`, and the pattern without it.
fn take_condition(variable: &Variable, pattern: &GraphPattern) -> Option<(Expression, GraphPattern)> {
    let GraphPattern::Filter { expr, inner } = pattern else { return None };
    let mut conditions = conjuncts(expr);
    let (position, taken) = conditions.iter().enumerate().find_map(|(position, &part)| {
        let condition = Expression::new(part.clone());
        let stands_alone = !visit::has_exists(part) && !condition.is_volatile();
        (stands_alone && condition.variables().iter().eq([variable])).then_some((position, condition))
    })?;
    conditions.remove(position);
    strongly_bound(inner)
        .contains(variable)
        .then(|| (taken, build::filter_all(GraphPattern::clone(inner), conditions)))
}
