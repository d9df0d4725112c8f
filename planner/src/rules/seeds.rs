//! Rules for `SEED`.

use super::Rule;
use crate::ir::facts::{Extent, Facts};

pub(super) fn rules() -> Vec<Rule> {
    vec![
        // Seeds only reach the patterns that read data and have no `SEED` of their own.
        rule!(Simplify, "drop-unread-seed"; "(seed ?u ?q)" => "?q", if ignores_seeds("?q")),
        // The inner one fixes the variable to the seed that the outer one already chose.
        rule!(Simplify, "drop-repeated-seed-variable";
            "(seed-var ?v (seed-var ?v ?q))" => "(seed-var ?v ?q)"),
        // Both sides run from the same seed, and agree on it. Apart, the first narrows the second.
        // Not if the first looks further: an empty second side could no longer cancel it.
        rule!(Distribute, "distribute-seed-variable-over-and";
            "(seed-var ?v (and ?a ?b))" => "(and (seed-var ?v ?a) (seed-var ?v ?b))",
            if is_near("?a")),
    ]
}

fn ignores_seeds([query]: [&Facts; 1]) -> bool {
    !query.reads_seeds
}

fn is_near([query]: [&Facts; 1]) -> bool {
    query.extent == Extent::Near
}
