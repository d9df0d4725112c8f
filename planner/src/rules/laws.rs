//! Those of the paper's laws (Lemmas 1 and 2) that add no lookup. The order of conjuncts is left to
//! `arrange`, since commuting them can.

use super::{Rule, is_repeatable};
use crate::ir::facts::Facts;

pub(super) fn rules() -> Vec<Rule> {
    vec![
        // The common part runs once. Not the other way: a branch would no longer wait for its first row.
        rule!(Distribute, "factor-and-out-of-union";
            "(union (and ?a ?b) (and ?a ?c))" => "(and ?a (union ?b ?c))",
            if is_repeatable("?a")),
        rule!(Distribute, "factor-project-out-of-union";
            "(union (project ?v ?a) (project ?v ?b))" => "(project ?v (union ?a ?b))"),
        rule!(Distribute, "factor-seed-out-of-union";
            "(union (seed ?u ?a) (seed ?u ?b))" => "(seed ?u (union ?a ?b))"),
        rule!(Distribute, "factor-seed-variable-out-of-union";
            "(union (seed-var ?v ?a) (seed-var ?v ?b))" => "(seed-var ?v (union ?a ?b))"),
        // Each of these operators maps solutions one by one, whichever branch they come from.
        rule!(Distribute, "distribute-project-over-union";
            "(project ?v (union ?a ?b))" => "(union (project ?v ?a) (project ?v ?b))"),
        rule!(Distribute, "distribute-seed-over-union";
            "(seed ?u (union ?a ?b))" => "(union (seed ?u ?a) (seed ?u ?b))"),
        rule!(Distribute, "distribute-seed-variable-over-union";
            "(seed-var ?v (union ?a ?b))" => "(union (seed-var ?v ?a) (seed-var ?v ?b))"),
        // Branches run at once, so their order costs nothing. It brings like branches together.
        rule!(Distribute, "commute-union"; "(union ?a ?b)" => "(union ?b ?a)"),
        rule!(Distribute, "associate-union-right"; "(union (union ?a ?b) ?c)" => "(union ?a (union ?b ?c))"),
        rule!(Distribute, "associate-union-left"; "(union ?a (union ?b ?c))" => "(union (union ?a ?b) ?c)"),
        // Solutions form a set.
        rule!(Simplify, "drop-repeated-branch"; "(union ?a ?a)" => "?a", if is_repeatable("?a")),
        // A join that can drop rows should run before the lookups for an optional part of them.
        // Not if it tests a variable that only the optional part binds: there, no match means any value.
        rule!(Simplify, "join-before-optional";
            "(and (optional ?a ?b) ?c)" => "(optional (and ?a ?c) ?b)",
            if meet_only_in("?b", "?c", "?a")),
        // Likewise a `BIND`, unless the join tests its variable or fills in one that its expression reads.
        rule!(Simplify, "join-before-bind";
            "(and (bind ?v ?e ?a) ?c)" => "(bind ?v ?e (and ?a ?c))",
            if is_not_read_by("?v", "?c"), if meet_only_in("?e", "?c", "?a"), if is_repeatable("?e")),
    ]
}

/// Whatever `a` and `b` both mention, `base` always binds.
pub(super) fn meet_only_in([a, b, base]: [&Facts; 3]) -> bool {
    (&a.scope & &b.scope).is_subset(&base.strong)
}

pub(super) fn is_not_read_by([variable, reader]: [&Facts; 2]) -> bool {
    !variable.scope.meets(&reader.scope)
}
