//! Decides where the rows of a pipeline are factorized.

use std::ops::Range;
use std::rc::Rc;

use ldql_plan::tree::{Shape, Step};
use ldql_sparql::VarSet;

use super::pipeline::MAX_LOOKAHEAD;
use super::preparer::Preparer;
use super::properties::Properties;
use crate::engine::node::{Factorization, Node};

/// The positions of some steps, and their factorization.
pub(super) type Factorized = (Range<usize>, Rc<Factorization>);

impl Preparer<'_> {
    /// A factorization before each join that leaves more variables behind. Each lies within those before it. The rows
    /// come with the shape `first`, and `unread` is what nobody reads from each step on.
    pub(super) fn factorizations(
        &mut self,
        first: &Shape,
        steps: &[Step],
        unread: &[VarSet],
        required: &Properties,
    ) -> Vec<Factorized> {
        let mut found = Vec::new();
        let is_ranked = steps.iter().any(|step| matches!(step, Step::Rank { .. }));
        if !required.runs_once() || is_ranked || steps.len() > MAX_LOOKAHEAD {
            return found;
        }
        let mut shapes = vec![first.clone()];
        steps.iter().enumerate().for_each(|(n, step)| shapes.push(shapes[n].after(step, &mut self.names)));
        let last_lookups = last_lookups(steps);
        let (mut carried_before, mut indexed) = (VarSet::default(), Vec::new());
        for n in (0..steps.len()).filter(|n| is_join(&steps[*n])) {
            // The key and the carried variables, if the steps up to `end` can run without those.
            let split = |this: &mut Self, end: usize, before: &VarSet| {
                let mentioned = this.mentioned_in(&steps[n..end])?;
                let (key, carried) = (&shapes[n].scope & &mentioned, &shapes[n].scope - &mentioned);
                let is_sound = key.is_subset(&shapes[n].strong) && !carried.meets(&required.supplied);
                (is_sound && !carried.is_subset(before)).then_some((key, carried))
            };
            // A last join gives its rows anyway, unless they differ only in what nobody reads. A first source has
            // left that out itself.
            let can_save =
                |carried: &VarSet| n + 1 < steps.len() || carried.meets(&(&unread[n] - &unread[0]));
            if indexed.is_empty()
                && let Some((key, carried)) = split(self, steps.len(), &carried_before)
                && can_save(&carried)
            {
                let scope = &shapes[steps.len()].scope;
                found.push((n..steps.len(), Rc::new(Factorization::new(&key, &carried, scope, &unread[n]))));
                carried_before = carried;
            }
            // If the last filters read carried variables, the expansion comes before them.
            let end = last_lookups.end;
            if last_lookups.contains(&n)
                && let Some((key, carried)) = split(self, end, &carried_before)
            {
                let Shape { scope, strong } = &shapes[end];
                let results = Shape { scope: scope - &carried, strong: strong - &carried };
                let conditions =
                    self.join_conditions([&shapes[n], &results], &steps[end..], &unread[end..], required);
                if !conditions.is_empty() {
                    let own = Factorization::new(&key, &carried, scope, &unread[n]);
                    let own = Rc::new(own.expanding_by(conditions, indexed.clone()));
                    indexed.push(Rc::clone(&own));
                    found.push((n..end, own));
                    carried_before = carried;
                }
            }
        }
        found
    }

    /// Nothing if a step draws a value anew for each row.
    fn mentioned_in(&mut self, steps: &[Step]) -> Option<VarSet> {
        steps.iter().try_fold(VarSet::default(), |all, step| {
            let own = match step {
                Step::Scout(scout) => Shape::of(scout, &mut self.names).scope,
                _ => self.mentioned(step)?,
            };
            Some(&all | &own)
        })
    }
}

/// Ends the factorizations that end before the step at `position`, and starts those that start there.
pub(super) fn factorized(node: Node, position: usize, all: &[Factorized]) -> Node {
    let ending = all.iter().rev().filter(|(steps, _)| steps.end == position);
    let node = ending.fold(node, |node, (_, own)| Node::Expand(Box::new(node), Rc::clone(own)));
    let starting = all.iter().filter(|(steps, _)| steps.start == position);
    starting.fold(node, |node, (_, own)| Node::Factor(Box::new(node), Rc::clone(own)))
}

fn is_join(step: &Step) -> bool {
    matches!(step, Step::HashJoin(_) | Step::DependentJoin { .. } | Step::Optional { .. })
}

/// The steps up to the last join that do not look ahead at the filters after it, as hash joins, scouts and the
/// members of an adaptive join do. Those would take a placeholder for a value.
fn last_lookups(steps: &[Step]) -> Range<usize> {
    let after = |(n, step): (usize, &Step)| match step {
        Step::HashJoin(_) | Step::Scout(_) => n + 1,
        Step::AdaptiveJoin { members } => n + 1 + members,
        _ => 0,
    };
    steps.iter().enumerate().map(after).max().unwrap_or(0)
        ..steps.iter().rposition(is_join).map_or(0, |n| n + 1)
}
