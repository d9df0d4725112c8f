//! Rules for link paths.
//!
//! A link pattern gives only live IRIs, and a subquery also dead ones. `l / SELF` is the live part
//! of `l`, and only a test can tell the two apart.

use ldql_sparql::{Variables, build};

use super::{Rule, is_repeatable};
use crate::algebra::links;
use crate::ir::facts::Facts;
use crate::ir::language::Operand;

pub(super) fn rules() -> Vec<Rule> {
    vec![
        // Every path starts by asking for a live context.
        rule!(Simplify, "drop-leading-self"; "(seq self ?path)" => "?path"),
        // Not for a path that can end dead: `[(?v IN q) / SELF]` asks for a live end, `[(?v IN q)]` does not.
        rule!(Simplify, "drop-trailing-self"; "(seq ?path self)" => "?path", if ends_live("?path")),
        // A closure already holds every number of steps, none included.
        rule!(Simplify, "merge-stars"; "(star (star ?path))" => "(star ?path)"),
        rule!(Simplify, "drop-self-under-star"; "(star (alt self ?path))" => "(star ?path)"),
        rule!(Simplify, "drop-star-of-self"; "(star self)" => "self"),
        // `l{2}*` takes only even numbers of steps, and `l{0}*` none.
        rule!(Simplify, "drop-repeat-under-star";
            "(star (repeat ?bounds ?path))" => "(star ?path)",
            if allows_one_copy("?bounds")),
        // Results form a set.
        rule!(Simplify, "drop-repeated-alternative";
            "(alt ?path ?path)" => "?path",
            if is_repeatable("?path")),
        rule!(Distribute, "commute-alternative"; "(alt ?a ?b)" => "(alt ?b ?a)"),
        rule!(Distribute, "associate-alternative"; "(alt ?a (alt ?b ?c))" => "(alt (alt ?a ?b) ?c)"),
        // To the right, where the first step of a sequence is its first operand.
        rule!(Simplify, "associate-sequence"; "(seq (seq ?a ?b) ?c)" => "(seq ?a (seq ?b ?c))"),
        // The prefix is walked once.
        rule!(Simplify, "factor-common-prefix";
            "(alt (seq ?a ?b) (seq ?a ?c))" => "(seq ?a (alt ?b ?c))",
            if is_repeatable("?a")),
        // A test only asks whether anything is reached, and such a path always reaches its own start.
        rule!(Simplify, "drop-true-test"; "(test ?path)" => "self", if stays("?path")),
        rule!(Simplify, "merge-tests"; "(test (test ?path))" => "(test ?path)"),
        // If several steps reach something, so does the first.
        rule!(Simplify, "drop-repeat-under-test";
            "(test (repeat ?bounds ?path))" => "(test ?path)",
            if starts_at_one_copy("?bounds")),
        // Further in, a test may turn out to be true.
        rule!(Simplify, "push-test-into-sequence";
            "(test (seq ?a ?b))" => "(test (seq ?a (test ?b)))",
            if is_not_in_place("?b")),
        rule!(Distribute, "push-test-into-alternative"; "(test (alt ?a ?b))" => "(alt (test ?a) (test ?b))"),
        // The solutions are the same whichever documents are selected.
        rule!(Simplify, "drop-unread-path";
            "(match ?path ?pattern)" => "(match self ?pattern)",
            if reads_no_data("?pattern")),
        // From one seed, `GRAPH ?v {}` gives the live results of the path and nothing else.
        rule!(Simplify, "unwrap-subquery";
            "(subquery ?v (match ?path ?pattern))" => "(seq ?path self)",
            if selects_only("?pattern", "?v")),
        // The live values of one triple pattern in the context's document are a link pattern's results.
        rule!(Simplify, "recognize-link-pattern";
            "(seq (subquery ?v (match self ?pattern)) self)" => "(link ?link)",
            let "?link" = link_pattern("?pattern", "?v")),
        // The rest find the places where only live results count, for the rule above. A dataset
        // holds only live IRIs, and a next step starts only from them.
        rule!(Simplify, "expect-live-documents";
            "(match ?path ?pattern)" => "(match (seq ?path self) ?pattern)",
            if may_end_dead("?path")),
        rule!(Simplify, "expect-live-context";
            "(seq ?a ?b)" => "(seq (seq ?a self) ?b)",
            if may_end_dead("?a"), if is_not_in_place("?b")),
        rule!(Simplify, "expect-live-alternatives";
            "(seq (alt ?a ?b) self)" => "(alt (seq ?a self) (seq ?b self))"),
        rule!(Simplify, "expect-live-steps"; "(seq (star ?path) self)" => "(star (seq ?path self))"),
        rule!(Simplify, "expect-live-copies";
            "(seq (repeat ?bounds ?path) self)" => "(repeat ?bounds (seq ?path self))"),
    ]
}

fn ends_live([path]: [&Facts; 1]) -> bool {
    !path.may_end_dead
}

fn may_end_dead([path]: [&Facts; 1]) -> bool {
    path.may_end_dead
}

fn stays([path]: [&Facts; 1]) -> bool {
    path.stays
}

/// Keeps a rule from applying to its own result without end.
fn is_not_in_place([path]: [&Facts; 1]) -> bool {
    !path.is_in_place
}

fn allows_one_copy([bounds]: [&Facts; 1]) -> bool {
    matches!(bounds.bounds(), (0 | 1, None | Some(1..)))
}

fn starts_at_one_copy([bounds]: [&Facts; 1]) -> bool {
    bounds.bounds().0 == 1
}

fn reads_no_data([pattern]: [&Facts; 1]) -> bool {
    !pattern.reads_seeds
}

fn selects_only([pattern, variable]: [&Facts; 2]) -> bool {
    pattern.scope == variable.scope
        && pattern.pattern().in_scope().first().map(build::selected).as_ref()
            == Some(pattern.pattern().tree())
}

fn link_pattern([pattern, variable]: [&Facts; 2], names: &Variables) -> Option<Operand> {
    links::from_pattern(pattern.pattern().tree(), names.name(variable.variable())).map(Operand::Link)
}
