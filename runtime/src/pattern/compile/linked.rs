//! Finds the parts of a group that are better joined by a condition than row by row.
//!
//! In `?p :city ?c ; :age ?a . ?q :city ?c ; :age ?b FILTER(?b > ?a + 50)`, each `?p` would meet everybody in its
//! city. So the part about `?q` is matched apart, once for each city, and the join uses an index for the condition.

use ldql_sparql::VarSet;

use super::fold::Conjuncts;
use super::lateral::semi_join_side;
use super::order::{self, Growth};
use super::properties::{Provided, Required};
use crate::pattern::tree::{After, Computed, Group, Item, ItemKind, Mode, PatternTerm};
use crate::sparql::JoinPredicate;

impl Conjuncts {
    /// What is required of the rows that are yet to be joined with it.
    pub(super) fn wants(&self, required: &Required) -> Required {
        let read = self
            .items
            .iter()
            .map(|own| &own.outline.mentioned)
            .chain(self.conditions.iter().map(|own| &own.read));
        Required {
            live: read.fold(required.live.clone(), |live, more| &live | more),
            is_set: required.is_set && !self.items.iter().any(|own| own.outline.is_volatile),
        }
    }

    /// If the `next` item would give many rows for each: the new variables of a part to match apart instead. That
    /// pays if an index serves the join, or if one match is enough for the rows of one side.
    pub(super) fn linked(
        &self,
        next: usize,
        predicates: &[JoinPredicate],
        input: &Provided,
        required: &Required,
    ) -> Option<VarSet> {
        let next = &self.items[next];
        let others = match Growth::of(next, &input.scope) {
            _ if predicates.is_empty() || input.strong.is_empty() => return None,
            _ if !next.outline.scope.meets(&input.scope) => self.items.as_slice(),
            Growth::FromObject if matches!(*next.kind, ItemKind::Triple(_)) => &[],
            _ => return None,
        };
        let mut seen = input.scope.clone();
        std::iter::once(next).chain(others).find_map(|start| {
            if start.outline.scope.is_subset(&seen) {
                return None;
            }
            let variables = order::component(&self.items, start, &input.scope);
            seen = &seen | &variables;
            let mut rest = self.clone();
            let (right, conditions) = rest.take_linked(&variables, input);
            let is_semi_join =
                semi_join_side(Mode::Inner, &right.outline, input, &rest.wants(required)).is_some();
            let is_indexed = predicates.iter().any(|own| own.links([&input.strong, &right.outline.strong]));
            (is_indexed || (is_semi_join && !conditions.is_empty())).then_some(variables)
        })
    }

    /// Takes out an item. A `GRAPH ?g` takes along the conditions that compare `?g` with a value in its body, so
    /// that each name finds its rows by an index.
    pub(super) fn take(&mut self, position: usize, input: &Provided) -> Item {
        let item = self.items.remove(position);
        let ItemKind::Graph(name @ PatternTerm::Variable(variable), body) = &*item.kind else { return item };
        if body.exposed.meets(&input.scope.with(*variable)) {
            return item;
        }
        let own = self.conditions.extract_if(.., |own| body.compares(own, *variable));
        Item::new(
            item.outline.clone(),
            ItemKind::Graph(*name, own.fold(body.clone(), Group::filtered_in_sight)),
        )
    }

    /// Takes out the part that has `variables`, and the conditions that join it with the rows that come.
    pub(super) fn take_linked(&mut self, variables: &VarSet, input: &Provided) -> (Group, Vec<Computed>) {
        let is_member = |own: &mut Item| own.outline.scope.meets(variables);
        let part: Group = self.items.extract_if(.., is_member).collect();
        let strong = part.outline.strong.clone();
        let own = self.conditions.extract_if(.., |own| own.read.is_subset(&strong));
        let part = own.map(After::Filter).fold(part, Group::then);
        let both = &strong | &input.strong;
        let joins = |own: &mut Computed| own.read.meets(variables) && own.read.is_subset(&both);
        (part, self.conditions.extract_if(.., joins).collect())
    }
}
