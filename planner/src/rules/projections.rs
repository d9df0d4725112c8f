//! Rules for `PROJECT`.

use ldql_sparql::Variables;

use super::Rule;
use crate::ir::facts::Facts;
use crate::ir::language::Operand;

pub(super) fn rules() -> Vec<Rule> {
    vec![
        rule!(Simplify, "drop-idle-projection"; "(project ?v ?q)" => "?q", if hides_nothing("?v", "?q")),
        // A variable passes both or neither.
        rule!(Simplify, "merge-projections";
            "(project ?v (project ?w ?q))" => "(project ?both ?q)",
            let "?both" = kept_by_both("?v", "?w")),
        // A side only has to give what is kept and what the other side joins on. If that is all
        // supplied to it, it stops at its first solution.
        rule!(Distribute, "push-projection-into-and";
            "(project ?v (and ?a ?b))" => "(project ?v (and ?a (project ?read ?b)))",
            let "?read" = fewer_variables("?v", "?a", "?b")),
    ]
}

fn hides_nothing([kept, query]: [&Facts; 2]) -> bool {
    query.scope.is_subset(&kept.scope)
}

fn kept_by_both([outer, inner]: [&Facts; 2], _: &Variables) -> Option<Operand> {
    Some(Operand::Variables(&outer.scope & &inner.scope))
}

fn fewer_variables([kept, left, right]: [&Facts; 3], _: &Variables) -> Option<Operand> {
    let read = &(&kept.scope | &left.scope) & &right.scope;
    (read != right.scope).then_some(Operand::Variables(read))
}
