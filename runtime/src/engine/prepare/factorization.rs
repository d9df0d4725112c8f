//! Decides where the rows of a pipeline are factorized.

use std::rc::Rc;

use ldql_plan::tree::{Shape, Step};
use ldql_sparql::VarSet;
use rustc_hash::FxHashMap;

use super::pipeline::MAX_LOOKAHEAD;
use super::preparer::Preparer;
use super::properties::Properties;
use crate::engine::node::Factorization;

impl Preparer<'_> {
    /// A factorization before each join that leaves more variables behind, by the position of that join. The rows
    /// come with the shape `first`, and `unread` is what nobody reads from each step on.
    pub(super) fn factorizations(
        &mut self,
        first: &Shape,
        steps: &[Step],
        unread: &[VarSet],
        required: &Properties,
    ) -> FxHashMap<usize, Rc<Factorization>> {
        let mut found = FxHashMap::default();
        let is_ranked = steps.iter().any(|step| matches!(step, Step::Rank { .. }));
        if !required.runs_once() || is_ranked || steps.len() > MAX_LOOKAHEAD {
            return found;
        }
        let mut shapes = vec![first.clone()];
        steps.iter().enumerate().for_each(|(n, step)| shapes.push(shapes[n].after(step, &mut self.names)));
        let mut carried_before = VarSet::default();
        for (n, step) in steps.iter().enumerate() {
            let is_join =
                matches!(step, Step::HashJoin(_) | Step::DependentJoin { .. } | Step::Optional { .. });
            let Some(mentioned) = self.mentioned_in(&steps[n..]).filter(|_| is_join) else { continue };
            let (key, carried) = (&shapes[n].scope & &mentioned, &shapes[n].scope - &mentioned);
            // A last join gives its rows anyway, unless they differ only in what nobody reads. A first source has
            // left that out itself.
            let can_save = n + 1 < steps.len() || carried.meets(&(&unread[n] - &unread[0]));
            let is_sound = key.is_subset(&shapes[n].strong) && !carried.meets(&required.supplied);
            if can_save && is_sound && !carried.is_subset(&carried_before) {
                let scope = &shapes[steps.len()].scope;
                found.insert(n, Rc::new(Factorization::new(&key, &carried, scope, &unread[n])));
                carried_before = carried;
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
