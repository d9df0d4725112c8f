//! Stops variables that nobody reads at one witness.
//!
//! If the items around such a variable meet the rest of their group in one variable at most, they
//! only say which values that one can have. They are folded into one item that gives each value once.
//! This is Yannakakis's reduction, and makes a tree of joins take time in proportion to its data.

use ldql_sparql::{Var, VarSet};

use super::properties::Provided;
use crate::pattern::places::is_node;
use crate::pattern::tree::{After, Computed, Group, Item, ItemKind, PatternTerm};

/// Items, and conditions on variables that they always bind.
#[derive(Clone, Default)]
pub(super) struct Conjuncts {
    pub(super) items: Vec<Item>,
    pub(super) conditions: Vec<Computed>,
}

/// A test that is made after the items are joined, and those of their variables that it reads.
pub(super) type LateTest<'a> = (&'a After, VarSet);

impl Conjuncts {
    /// `needed` holds the variables that are read later, other than by `tests`. A fold takes along those on its variable.
    pub(super) fn fold(&mut self, tests: &mut Vec<LateTest<'_>>, needed: &VarSet, input: &Provided) {
        let needed = needed | &input.scope;
        let all = self.items.iter().fold(VarSet::default(), |all, item| &all | &item.outline.scope);
        let mut unread: Vec<Var> = (&all - &needed).iter().collect();
        while let Some(variable) = unread.pop() {
            if let Some(boundary) = self.fold_around(variable, tests, &needed, input) {
                unread.extend((&boundary - &needed).iter());
            }
        }
    }

    /// Returns the variables of the new item, if there is one.
    fn fold_around(
        &mut self,
        variable: Var,
        tests: &mut Vec<LateTest<'_>>,
        needed: &VarSet,
        input: &Provided,
    ) -> Option<VarSet> {
        let is_member = |item: &Item| item.outline.mentioned.contains(variable);
        let mut body: Group = self.items.iter().filter(|item| is_member(item)).cloned().collect();
        let (mut inside, mut outside) = (body.outline.mentioned.clone(), needed.clone());
        for item in self.items.iter().filter(|item| !is_member(item)) {
            outside = &outside | &item.outline.mentioned;
        }
        for read in self.conditions.iter().map(|own| &own.read).chain(tests.iter().map(|(_, read)| read)) {
            match read.contains(variable) {
                true if !read.is_subset(&body.outline.strong) => return None,
                true => inside = &inside | read,
                false => outside = &outside | read,
            }
        }
        let boundary = &inside & &outside;
        let is_idle = body.items.len() == self.items.len()
            && !(boundary.meets(&input.scope) && walks_to(&body, &boundary, input));
        if body.items.is_empty()
            || is_idle
            || body.outline.is_volatile
            || boundary.iter().count() > 1
            || !boundary.is_subset(&body.outline.strong)
        {
            return None;
        }
        for condition in self.conditions.extract_if(.., |condition| condition.read.contains(variable)) {
            body = body.then(After::Filter(condition));
        }
        for (test, _) in tests.extract_if(.., |(_, read)| read.contains(variable)) {
            body = body.then(test.clone());
        }
        let position = self.items.iter().position(is_member)?;
        self.items.retain(|item| !is_member(item));
        self.items.insert(position, Item::distinct(body, &boundary));
        Some(boundary)
    }
}

/// Whether a closure leads from a variable that is not `kept` to one that is. One walk from all values
/// of the first then does the work of a walk from each value of the second, so the group is evaluated
/// without the values that rows come with.
pub(super) fn walks_to(group: &Group, kept: &VarSet, input: &Provided) -> bool {
    let start = |item: &Item| match *item.kind {
        ItemKind::Closure([PatternTerm::Variable(a), PatternTerm::Variable(b)], _)
            if kept.contains(a) != kept.contains(b) =>
        {
            Some(if kept.contains(a) { b } else { a })
        }
        _ => None,
    };
    let is_triple = |item: &Item| matches!(*item.kind, ItemKind::Triple(_));
    let is_node = |start: Var| group.items.iter().any(|own| is_node(start, own, &input.substituted));
    // A constant reaches itself even if it is not in the graph, where a variable does not.
    let constants = &input.substituted & &group.outline.mentioned;
    let needs_constants = constants.meets(&(&group.exposed | &(&constants - kept)))
        || group.items.iter().any(|item| {
            item.outline.mentioned.meets(&constants) && !is_triple(item) && !start(item).is_some_and(is_node)
        });
    group.items.iter().any(|item| start(item).is_some()) && !needs_constants
}
