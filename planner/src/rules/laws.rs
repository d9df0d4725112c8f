//! The paper's laws: Lemma 1 on association and commutation, and Lemma 2 on distribution.
//! `distribute-and-over-union` is in `orders`, since it gives each branch an order of its own.

use super::orders::FEW_PARTS;
use super::{Rule, is_repeatable};
use crate::ir::facts::Facts;

pub(super) fn rules() -> Vec<Rule> {
    vec![
        // Another order can add lookups. So these apply only to numbered parts, whose gates extraction checks.
        // Beyond a few parts they would never saturate, and `reorder-parts` adds the orders alone.
        rule!(Order, "commute-and"; "(and ?a ?b)" => "(and ?b ?a)", if is_of_few_parts("?a")),
        rule!(Order, "associate-and-right";
            "(and (and ?a ?b) ?c)" => "(and ?a (and ?b ?c))",
            if is_of_few_parts("?a")),
        rule!(Order, "associate-and-left";
            "(and ?a (and ?b ?c))" => "(and (and ?a ?b) ?c)",
            if is_of_few_parts("?a")),
        // The common part runs once.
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
    ]
}

/// The number of the lemma that a rule, or a step of the proof, applies.
pub fn lemma(rule: &str) -> Option<u8> {
    let reorders = [
        "commute-and",
        "associate-and",
        "commute-union",
        "associate-union",
        "flatten-",
        "reorder-",
        "order-",
    ];
    let distributes = ["-over-union", "-out-of-union", "split-union-for-safeness"];
    let first = reorders.iter().any(|start| rule.starts_with(start)).then_some(1);
    first.or(distributes.iter().any(|end| rule.ends_with(end)).then_some(2))
}

fn is_of_few_parts([query]: [&Facts; 1]) -> bool {
    query.parts.as_ref().is_some_and(|set| set.parts.len() <= FEW_PARTS)
}
