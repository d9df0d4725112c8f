//! Rules that see all the parts of a conjunction at once, and what stands around it. Each computes its right
//! side, and none adds a lookup on any Web.

mod brackets;
mod filters;
mod names;
mod patterns;
mod services;
mod unread;
pub(crate) mod walk;

use egg::Id;

pub(crate) use self::brackets::flatten;
pub(crate) use self::names::variable_names;
pub(crate) use self::walk::Chains;
use self::walk::{PipelineWalk, Surroundings};
use super::{Action, Family, Rule};
use crate::ir::convert::Builder;
use crate::ir::pipeline::Part;

/// The new parts, if the rule applies.
pub(crate) type PipelineRewrite = fn(&mut Builder, &[Part], &Surroundings) -> Option<Vec<Part>>;

pub(super) fn rules() -> Vec<Rule> {
    let rule =
        |family, name, rewrite: PipelineRewrite| Rule { name, family, action: Action::Pipeline(rewrite) };
    vec![
        // A join of `GRAPH` blocks, `VALUES` and `BIND`s is the join of a `MATCH` for each, and one can then
        // supply the name of the next.
        rule(Family::Simplify, "split-graph-pattern", names::split_patterns),
        // A `SEED` has no say in a part that brings its own. Outside, later parts can narrow its lookups.
        rule(Family::Prepare, "lift-part-out-of-seed", brackets::lift_out_of_seed),
        // `AND` is associative (Lemma 1), so parts in parentheses are parts like the others. And a row passes
        // `a && b` only if it passes both; an error in either drops it all the same.
        rule(Family::Simplify, "flatten-conjunction", flatten),
        // `FOLLOW l / p MATCH { GRAPH ?g … }` is `FOLLOW l MATCH { … p ?g } AND SEED ?g MATCH { GRAPH ?g … }`,
        // which has the names one round before their documents.
        rule(Family::Prepare, "name-graphs-first", names::name_graphs),
        // `OPTIONAL` and `BIND` keep every row, so they cannot matter if all that they add is unread.
        rule(Family::Simplify, "drop-unread-part", unread::drop_unread),
        // `(a && x) || (b && y)` is only true where `a || b` is, which may be testable before a lookup. So may a
        // condition that a later part puts on a variable that they share.
        rule(Family::Prepare, "derive-filter", filters::derive),
        // A row that is dropped early seeds no lookups.
        rule(Family::Simplify, "filter-first", filters::sink),
        // A chain of `SEED`s that adds nothing which is read only tests the rows before it. Under a projection
        // to their variables, it stops at one witness for each.
        rule(Family::Prepare, "nest-semi-join", unread::nest_semi_joins),
        // A disjunction is a union. Where its first half holds, nobody reads what an `OPTIONAL` finds for the second.
        rule(Family::Prepare, "split-disjunction", unread::split_disjunction),
        // Within its pattern, `FILTER(?a != ?b)` can stop at one witness, where after it all pairs have been made.
        rule(Family::Prepare, "push-filter-into-pattern", patterns::push_filters),
        // A row that the endpoint drops, and a column that it leaves out, do not cross the network.
        rule(Family::Prepare, "send-filter", services::send_filters),
        rule(Family::Prepare, "send-projection", services::send_projection),
    ]
}

/// The query at `root` with a rule applied to each of its conjunctions, if it applies to any.
pub(crate) fn apply(rewrite: PipelineRewrite, builder: &mut Builder, root: Id, chains: Chains) -> Option<Id> {
    let mut applier = Applier { builder, rewrite, visits: 0 };
    Some(applier.query(root, &Surroundings::new(chains))).filter(|form| *form != root)
}

struct Applier<'a> {
    builder: &'a mut Builder,
    rewrite: PipelineRewrite,
    visits: usize,
}

impl PipelineWalk for Applier<'_> {
    fn builder(&mut self) -> &mut Builder {
        self.builder
    }

    fn visits(&mut self) -> &mut usize {
        &mut self.visits
    }

    fn conjunction(&mut self, id: Id, parts: &[Part], context: &Surroundings) -> Id {
        let rewritten = (self.rewrite)(self.builder, parts, context);
        let rewritten = self.within(rewritten.as_deref().unwrap_or(parts), context);
        if rewritten == parts { id } else { self.builder.pipeline(&rewritten) }
    }
}
