//! Finds a Web-safe order without building the normal form.
//!
//! Taking a conjunct that is ready never hurts, since it only adds to what is supplied. A `UNION` is
//! split only when that is stuck, and only if one of its branches could bind a missing variable.

use std::collections::BTreeSet;

use egg::{Id, Language};
use ldql_sparql::{MAX_OPERANDS, Span, Var, VarSet};
use rustc_hash::FxHashMap;

use super::split::{components, split};
use crate::ir::language::{Node, TermStore, Tree};

/// The most nodes that splitting may add to the tree.
const MAX_ADDED_NODES: usize = 300_000;

pub(crate) struct Orderer<'a> {
    pub(super) tree: &'a mut Tree,
    memo: FxHashMap<(Id, VarSet), Option<Id>>,
    max_nodes: usize,
    /// How often a `UNION` was split.
    pub(crate) splits: usize,
    /// Whether some conjuncts had to change places.
    pub(crate) has_reordered: bool,
    /// Whether the search was given up at a limit.
    pub(crate) is_past_limit: bool,
}

/// The conjuncts that can run, in order; what they bind; and the others.
pub(super) struct Ordered {
    ready: Vec<Id>,
    pub(super) bound: VarSet,
    pub(super) stuck: Vec<Id>,
}

impl<'a> Orderer<'a> {
    pub(crate) fn new(tree: &'a mut Tree) -> Self {
        let max_nodes = 3 * tree.len() + MAX_ADDED_NODES;
        Self {
            tree,
            memo: FxHashMap::default(),
            max_nodes,
            splits: 0,
            has_reordered: false,
            is_past_limit: false,
        }
    }

    /// A query equal to `id` whose `AND`s can run from left to right, given `supplied`.
    pub(crate) fn order(&mut self, id: Id, supplied: &VarSet) -> Option<Id> {
        let facts = self.tree.facts(id);
        if !facts.needs.is_subset(supplied) {
            return None;
        }
        if self.tree.node(id).is_leaf() {
            return Some(id);
        }
        let key = (id, supplied & &facts.seeded);
        if let Some(known) = self.memo.get(&key) {
            return *known;
        }
        self.is_past_limit |= self.tree.len() > self.max_nodes;
        let ordered = if self.is_past_limit { None } else { self.order_node(id, &key.1) };
        self.memo.insert(key, ordered);
        ordered
    }

    fn order_node(&mut self, id: Id, supplied: &VarSet) -> Option<Id> {
        let mut node = self.tree.node(id).clone();
        if let Node::And(_) = node {
            return self.conjunction(&self.tree.conjuncts(id), supplied);
        }
        for position in 0..node.len() {
            let given = self.supplied_to(&node, position, supplied);
            node.children_mut()[position] = self.order(node.children()[position], &given)?;
        }
        Some(if node == *self.tree.node(id) { id } else { self.tree.add(node, self.tree.span(id)) })
    }

    pub(super) fn supplied_to(&self, node: &Node, position: usize, supplied: &VarSet) -> VarSet {
        crate::ir::facts::supplied_to(node, position, self.tree.facts(node.children()[0]), supplied)
    }

    fn conjunction(&mut self, conjuncts: &[Id], supplied: &VarSet) -> Option<Id> {
        let Ordered { ready, bound, stuck } = self.take_ready(conjuncts, supplied);
        if stuck.is_empty() {
            return Some(self.tree.conjunction(&ready));
        }
        // Conjuncts that share no open variable cannot help each other, so their splits need not multiply.
        let groups = components(self.tree, conjuncts, supplied);
        if groups.len() > 1 {
            let ordered: Option<Vec<Id>> =
                groups.iter().map(|group| self.conjunction(group, supplied)).collect();
            return Some(self.tree.conjunction(&ordered?));
        }
        if conjuncts.len() == 1 {
            return None;
        }
        let missing =
            &stuck.iter().fold(VarSet::default(), |all, id| &all | &self.tree.facts(*id).seeded) - &bound;
        let mut positions: Vec<usize> = (0..conjuncts.len()).collect();
        positions.sort_by_cached_key(|position| stuck.contains(&conjuncts[*position]));
        let (position, halves) =
            positions.into_iter().find_map(|n| Some((n, split(self.tree, conjuncts[n], &missing)?)))?;
        self.splits += 1;
        self.is_past_limit |= self.splits >= MAX_OPERANDS;
        let mut branch = |half: Id| {
            let mut conjuncts = conjuncts.to_vec();
            conjuncts[position] = half;
            let whole = self.tree.conjunction(&conjuncts);
            self.order(whole, supplied)
        };
        let union = Node::Union([branch(halves[0])?, branch(halves[1])?]);
        Some(self.tree.add(union, Span::default()))
    }

    /// Takes the earliest conjunct that is ready, again and again.
    pub(super) fn take_ready(&mut self, conjuncts: &[Id], supplied: &VarSet) -> Ordered {
        let mut ready = Vec::new();
        let mut bound = supplied.clone();
        let mut worth_trying: BTreeSet<usize> = (0..conjuncts.len()).collect();
        let mut untaken = worth_trying.clone();
        let mut waiting: FxHashMap<Var, Vec<usize>> = FxHashMap::default();
        while let Some(position) = worth_trying.pop_first() {
            let Some(ordered) = self.order(conjuncts[position], &bound) else {
                let missing = &self.tree.facts(conjuncts[position]).seeded - &bound;
                for variable in missing.iter() {
                    waiting.entry(variable).or_default().push(position);
                }
                continue;
            };
            self.has_reordered |= untaken.first() != Some(&position);
            untaken.remove(&position);
            ready.push(ordered);
            let fresh = &self.tree.facts(ordered).strong - &bound;
            let woken = fresh.iter().filter_map(|variable| waiting.remove(&variable)).flatten();
            worth_trying.extend(woken.filter(|position| untaken.contains(position)));
            bound = &bound | &fresh;
        }
        Ordered { ready, bound, stuck: untaken.into_iter().map(|position| conjuncts[position]).collect() }
    }
}
