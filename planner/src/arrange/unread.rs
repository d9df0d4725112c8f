//! What follows from variables that nobody reads.

use ldql_sparql::VarSet;

use super::Arranger;
use super::part::Part;
use crate::ir::language::{Node, Operand};

/// `OPTIONAL` and `BIND` keep every row, so they cannot matter if all that they add is unread.
pub(super) const DROP: &str = "drop-unread-part";
/// A chain of `SEED`s that adds nothing which is read only tests the rows before it. Under a projection
/// to their variables, it stops at one witness for each.
pub(super) const NEST: &str = "nest-semi-join";

impl Arranger<'_> {
    /// Returns what is read of each part that is left.
    pub(super) fn drop_unread(
        &mut self,
        parts: &mut Vec<Part>,
        live: Option<&VarSet>,
    ) -> Vec<Option<VarSet>> {
        let strong = self.strong_before(parts);
        let (mut live, mut kept) = (live.cloned(), Vec::new());
        for (part, strong) in parts.iter().zip(&strong).rev() {
            let keeps_rows = matches!(part, Part::Optional(_) | Part::Bind { .. });
            if keeps_rows && live.as_ref().is_some_and(|live| !(&self.written(*part) - strong).meets(live)) {
                self.steps.insert(DROP);
                continue;
            }
            kept.push((*part, live.clone()));
            // With `RAND()`, each further row is a further chance.
            let counts_rows = self.facts(part.body()).is_volatile;
            live = live.filter(|_| !counts_rows).map(|live| &live | &self.mentioned(*part));
        }
        kept.reverse();
        *parts = kept.iter().map(|(part, _)| *part).collect();
        let mut earlier = VarSet::default();
        let with_earlier = |(part, live): (Part, Option<VarSet>)| {
            let live = live.map(|live| &live | &earlier);
            earlier = &earlier | &self.written(part);
            live
        };
        kept.into_iter().map(with_earlier).collect()
    }

    pub(super) fn nest_semi_joins(&mut self, parts: &mut Vec<Part>, live: &VarSet) {
        if parts.iter().any(|part| self.facts(part.body()).is_volatile) {
            return;
        }
        // For each position, what is read from there on.
        let mut read = vec![live.clone()];
        for part in parts.iter().rev() {
            read.push(&read[read.len() - 1] | &self.mentioned(*part));
        }
        read.reverse();
        let (mut nested, mut start, mut before) = (vec![parts[0]], 1, parts[0].body());
        while start < parts.len() {
            let (part, length) = match self.chain(&parts[start..], &read[start + 1..], before) {
                Some(length) => {
                    self.steps.insert(NEST);
                    let body = self.pipeline(&parts[start..start + length]);
                    let kept = &self.facts(body).scope & &self.facts(before).scope;
                    let kept = self.builder.operand(Operand::Variables(kept));
                    (Part::Join(self.builder.add(Node::Project([kept, body]))), length)
                }
                None => (parts[start], 1),
            };
            nested.push(part);
            before = self.then(before, part);
            start += length;
        }
        *parts = nested;
    }

    /// How many of `parts` make a chain of several `SEED`s that only tests the solutions of `before`.
    fn chain(&self, parts: &[Part], read_after: &[VarSet], before: egg::Id) -> Option<usize> {
        let before = self.facts(before);
        let (mut strong, mut fresh) = (VarSet::default(), VarSet::default());
        let (mut seeds, mut longest) = (0, None);
        for (n, part) in parts.iter().enumerate() {
            let own = self.facts(part.body());
            let goes_on = match part {
                Part::Join(_) if n == 0 => !own.needs.is_empty(),
                Part::Join(_) => own.needs.meets(&fresh) && own.needs.is_subset(&strong),
                Part::Filter(_) => n > 0 && own.scope.is_subset(&strong),
                Part::Optional(_) | Part::Bind { .. } => false,
            };
            if !goes_on || !(&own.scope & &before.scope).is_subset(&before.strong) {
                break;
            }
            if let Part::Join(_) = part {
                (strong, fresh) = (&strong | &own.strong, &fresh | &(&own.mentioned() - &before.scope));
                seeds += 1;
            }
            if seeds > 1 && !fresh.meets(&read_after[n]) {
                longest = Some(n + 1);
            }
        }
        longest
    }
}
