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

/// A factorization that ends before a filter, and expands by its conditions.
struct Indexed {
    end: usize,
    carried: VarSet,
    factorization: Rc<Factorization>,
}

impl Preparer<'_> {
    /// A factorization before each join that leaves more variables behind. If two overlap, one lies within the other. The rows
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
        let (mut carried_to_end, mut indexed) = (VarSet::default(), Vec::<Indexed>::new());
        for n in (0..steps.len()).filter(|n| is_join(&steps[*n])) {
            indexed.retain(|own| own.end > n);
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
                && let Some((key, carried)) = split(self, steps.len(), &carried_to_end)
                && can_save(&carried)
            {
                let scope = &shapes[steps.len()].scope;
                found.push((n..steps.len(), Rc::new(Factorization::new(&key, &carried, scope, &unread[n]))));
                carried_to_end = carried;
            }
            // If a filter reads carried variables, the expansion comes before it.
            let before = indexed.last().map_or(&carried_to_end, |own| &own.carried);
            let mut ends = filter_positions(steps, n);
            ends.retain(|end| indexed.iter().all(|own| own.end == *end));
            let next = ends.into_iter().find_map(|end| {
                let (key, carried) = split(self, end, before)?;
                let Shape { scope, strong } = &shapes[end];
                let results = Shape { scope: scope - &carried, strong: strong - &carried };
                let conditions =
                    self.join_conditions([&shapes[n], &results], &steps[end..], &unread[end..], required);
                (!conditions.is_empty()).then(|| {
                    let outer = indexed.iter().map(|own| Rc::clone(&own.factorization)).collect();
                    let own = Factorization::new(&key, &carried, scope, &unread[n]);
                    Indexed { end, carried, factorization: Rc::new(own.expanding_by(conditions, outer)) }
                })
            });
            found.extend(next.iter().map(|own| (n..own.end, Rc::clone(&own.factorization))));
            indexed.extend(next);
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

/// The positions after `start` at which a filter or a `BIND` follows a join. There is none if a hash join, a scout or a
/// member of an adaptive join is yet to come. Those let one step look at others, and it would take a placeholder for a value.
fn filter_positions(steps: &[Step], start: usize) -> Vec<usize> {
    let is_to_come = |(n, step): (usize, &Step)| match step {
        Step::HashJoin(_) | Step::Scout(_) => n >= start,
        Step::AdaptiveJoin { members } => n + members >= start,
        _ => false,
    };
    if steps.iter().enumerate().any(is_to_come) {
        return Vec::new();
    }
    (start + 1..steps.len()).filter(|n| is_join(&steps[n - 1]) && !is_join(&steps[*n])).collect()
}
