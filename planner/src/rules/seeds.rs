//! Rules for `SEED`.

use ldql_sparql::Variables;

use super::Rule;
use crate::egraph::facts::Facts;
use crate::egraph::language::Operand;

pub(super) fn rules() -> Vec<Rule> {
    vec![
        // Seeds only reach the patterns that read data and have no `SEED` of their own.
        rule!(Simplify, "drop-unread-seed"; "(seed ?u ?q)" => "?q", if ignores_seeds("?q")),
        // The inner one fixes the variable to the seed that the outer one already chose.
        rule!(Simplify, "drop-repeated-seed-variable";
            "(seed-var ?v (seed-var ?v ?q))" => "(seed-var ?v ?q)"),
        // The join keeps only the one value, so that is the only seed, and its lookup need not wait.
        rule!(Simplify, "seed-from-constant";
            "(and ?a (seed-var ?v ?q))" => "(and ?a (seed ?u ?q))",
            let "?u" = only_value("?v", "?a")),
        // Both sides run from the same seed, and agree on it. Apart, each can be ordered on its own.
        rule!(Distribute, "distribute-seed-variable-over-and";
            "(seed-var ?v (and ?a ?b))" => "(and (seed-var ?v ?a) (seed-var ?v ?b))"),
    ]
}

fn ignores_seeds([query]: [&Facts; 1]) -> bool {
    !query.reads_seeds
}

fn only_value([variable, query]: [&Facts; 2], _: &Variables) -> Option<Operand> {
    query.constant(variable.variable()).map(|iri| Operand::Iris(vec![iri.clone()]))
}
