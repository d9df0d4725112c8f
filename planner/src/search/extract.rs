//! Chooses the cheapest form of a query, top-down, with a memo on (class, supplied variables).
//!
//! `AND` runs from left to right. A `SEED ?v` that is not supplied its variable cannot be extracted, so an
//! order that is not Web-safe cannot be chosen. Nor can a part whose gates are closed, so an order that could
//! add lookups cannot either.

use std::rc::Rc;

use egg::{Id, Language};
use ldql_sparql::{VarSet, Variables};
use rustc_hash::{FxHashMap, FxHashSet};

use super::choice::Choice;
use crate::ir::convert::Builder;
use crate::ir::facts::{Extent, supplied_to};
use crate::ir::language::{Node, PartSet, TermStore};
use crate::ir::pipeline::Part;
use crate::rules::orders::Conjunction;

/// Whether supplied variables are used for more than `SEED ?v`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum SuppliedUse {
    SeedOnly,
    Restrict,
}

pub(crate) struct Extractor<'a> {
    pub(super) terms: &'a dyn TermStore,
    pub(super) names: &'a Variables,
    pub(super) bindings: SuppliedUse,
    /// Those that the labels in the terms refer to.
    pub(super) conjunctions: &'a [Conjunction],
    /// If gates are checked: for each set of parts that was met, those that may come next.
    next: Option<FxHashMap<PartSet, Vec<usize>>>,
    /// The nodes of the forms that the search started from. They win a tie.
    written: FxHashSet<Node>,
    memo: FxHashMap<(Id, VarSet), Extraction>,
    /// How often a class was met inside itself.
    cycles: usize,
    /// How many more nodes may be costed.
    budget: usize,
}

enum Extraction {
    Open,
    Done(Option<Rc<Choice>>),
}

impl<'a> Extractor<'a> {
    pub(crate) fn new(
        terms: &'a dyn TermStore,
        names: &'a Variables,
        bindings: SuppliedUse,
        budget: usize,
    ) -> Self {
        Self {
            terms,
            names,
            bindings,
            conjunctions: &[],
            next: None,
            written: FxHashSet::default(),
            memo: FxHashMap::default(),
            cycles: 0,
            budget,
        }
    }

    pub(crate) fn preferring(self, written: FxHashSet<Node>) -> Self {
        Self { written, ..self }
    }

    /// Chooses only orders that `conjunctions` allow.
    pub(crate) fn with_gates(self, conjunctions: &'a [Conjunction]) -> Self {
        Self { conjunctions, next: Some(FxHashMap::default()), ..self }
    }

    /// The cheapest form of `class` that is Web-safe given `supplied`.
    pub(crate) fn choose(&mut self, class: Id, supplied: &VarSet) -> Option<Rc<Choice>> {
        let terms = self.terms;
        let facts = terms.facts(class);
        if !facts.needs.is_subset(supplied) {
            return None;
        }
        let is_leaf = matches!(terms.nodes(class), [Node::Leaf(_)]);
        let key =
            (class, if is_leaf { VarSet::default() } else { supplied & &(&facts.scope | &facts.seeded) });
        match self.memo.get(&key) {
            Some(Extraction::Done(choice)) => return choice.clone(),
            Some(Extraction::Open) => {
                self.cycles += 1;
                return None;
            }
            None => self.memo.insert(key.clone(), Extraction::Open),
        };
        let cycles = self.cycles;
        let mut best = None::<Choice>;
        for node in terms.nodes(class) {
            if let Some(choice) = self.choose_node(class, node, &key.1)
                && best.as_ref().is_none_or(|best| self.prefers(&choice, best))
            {
                best = Some(choice);
            }
        }
        let best = best.map(Rc::new);
        // A class that failed only because an enclosing one was open may succeed when asked again.
        if best.is_none() && self.cycles > cycles {
            self.memo.remove(&key);
        } else {
            self.memo.insert(key, Extraction::Done(best.clone()));
        }
        best
    }

    /// Whether the budget ran out, so that the forms chosen may not be the cheapest.
    pub(crate) fn is_spent(&self) -> bool {
        self.budget == 0
    }

    /// Of two forms that cost the same, the written one is better, and then the order that is closer to it.
    fn prefers(&self, a: &Choice, b: &Choice) -> bool {
        let closeness = |form: &Choice| {
            let last =
                Part::last(&form.node).and_then(|(_, part)| self.terms.facts(part.body()).parts.as_ref());
            (self.written.contains(&form.node), last.and_then(|set| set.parts.maximum()))
        };
        a.rank.is_below(b.rank) || (!b.rank.is_below(a.rank) && closeness(a) > closeness(b))
    }

    /// Whether a node, if it adds a part to a set of parts, may do so. A pipeline takes one part at a time, so
    /// a join of two larger sets is only a step between two orders.
    fn is_allowed(&mut self, node: &Node) -> bool {
        let (Some(next), Some((input, part))) = (&mut self.next, Part::last(node)) else { return true };
        let (Some(set), Some(part)) = (&self.terms.facts(input).parts, &self.terms.facts(part.body()).parts)
        else {
            return true;
        };
        let conjunction = &self.conjunctions[set.conjunction];
        let mut may_follow = |set: &PartSet, part: &PartSet| {
            let next = next.entry(set.clone()).or_insert_with(|| conjunction.next(&set.parts));
            part.parts.ones().all(|own| next.contains(&own))
        };
        let is_single = |set: &PartSet| set.parts.count_ones(..) == 1;
        let none = || PartSet { parts: conjunction.set(&[]), ..*set };
        !conjunction.is_dominated
            && is_single(part)
            && may_follow(set, part)
            && (!is_single(set) || may_follow(&none(), set))
    }

    fn choose_node(&mut self, class: Id, node: &Node, supplied: &VarSet) -> Option<Choice> {
        if !self.is_allowed(node) {
            return None;
        }
        self.budget = self.budget.checked_sub(1)?;
        let is_ready = match *node {
            Node::SeedVariable([variable, _]) => self.terms.facts(variable).scope.is_subset(supplied),
            Node::Service(service) => self.terms.facts(service).needs.is_subset(supplied),
            _ => true,
        };
        if !is_ready {
            return None;
        }
        let mut children = Vec::with_capacity(node.len());
        for (position, &child) in node.children().iter().enumerate() {
            let first = children.first().map_or(self.terms.facts(child), |first: &Rc<Choice>| &first.facts);
            children.push(self.choose(child, &supplied_to(node, position, first, supplied))?);
        }
        // `BIND` must not assign a variable that is in scope, even in a branch without solutions.
        if matches!(node, Node::Bind(_)) && children[0].facts.scope.meets(&children[2].facts.scope) {
            return None;
        }
        let mut scout = None;
        if let (Node::And([_, class]), [left, right]) = (node, children.as_mut_slice())
            && right.required.is_empty()
            && right.uses.meets(&(&left.facts.strong - supplied))
            && left.crawl.outlasts(right.crawl)
        {
            // As written, this side cancels the left one if it is empty, which a scout can do too; or once
            // its rows are answered, which may be the only end of a closure. Scouts in scouts would multiply.
            let alone = self.choose(*class, supplied)?;
            if left.facts.extent == Extent::Open
                || right.has_scout
                || alone.has_scout
                || right.facts.is_volatile
            {
                *right = alone;
            } else {
                scout = Some(alone);
            }
        }
        let choice = self.combine(class, node, children, supplied);
        Some(Choice { has_scout: choice.has_scout || scout.is_some(), scout, ..choice })
    }
}

/// The one form of a term in a tree, with its cost. Nothing if it is not Web-safe in its order.
pub(crate) fn cost_of(
    builder: &Builder,
    root: Id,
    bindings: SuppliedUse,
    conjunctions: &[Conjunction],
) -> Option<Rc<Choice>> {
    let extractor = Extractor::new(&builder.tree, &builder.operands.names, bindings, usize::MAX);
    Extractor { conjunctions, ..extractor }.choose(root, &VarSet::default())
}
