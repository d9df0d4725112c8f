//! Explains a refusal: which `SEED ?v`s are stuck, and what keeps each variable from them.

use egg::{Id, Language};
use ldql_sparql::{Span, Var, VarSet, Variables};
use rustc_hash::FxHashMap;

use super::{Cause, Orderer, Stuck};
use crate::ir::language::{Node, TermStore, Tree};

/// More than this many are of no help to a reader.
const MAX_REPORTED: usize = 8;
/// How many stuck seeds are examined for those that are worth reporting.
const MAX_EXAMINED: usize = 256;

/// `root` must be a query as it was written, so that each of its nodes has one parent.
pub(crate) fn blame(orderer: &mut Orderer<'_>, root: Id, names: &Variables) -> Vec<Stuck> {
    let mut seeds = Vec::new();
    find_stuck(orderer, root, &VarSet::default(), &mut seeds);
    let tree = &*orderer.tree;
    let ids = || (0..=usize::from(root)).map(Id::from);
    let parents =
        ids().flat_map(|id| tree.node(id).children().iter().map(move |child| (*child, id))).collect();
    let family = Relatives { tree, parents };
    let explain = |&(seed, variable): &(Id, Var)| {
        let around: Vec<Id> = family.upwards(seed).collect();
        let binders = ids().filter(|id| match tree.node(*id) {
            Node::Match(_) | Node::Service(_) => {
                (&tree.facts(*id).scope - &tree.facts(*id).needs).contains(variable)
            }
            Node::Bind([assigned, ..]) => tree.facts(*assigned).scope.contains(variable),
            _ => false,
        });
        let causes =
            binders.take(MAX_REPORTED).filter_map(|binder| family.obstacle(binder, &around, variable));
        let (cause, culprit) =
            causes.min().map_or((Cause::NeverBound, None), |(cause, at)| (cause, Some(at)));
        Stuck { variable: names.name(variable).clone(), seed: tree.span(seed), cause, culprit }
    };
    let mut stuck: Vec<Stuck> = seeds.iter().take(MAX_EXAMINED).map(explain).collect();
    // Those that only wait for others come last: mending the others may mend them.
    stuck.sort_by_key(|stuck| (stuck.cause == Cause::Waiting, stuck.cause != Cause::NeverBound));
    stuck.truncate(MAX_REPORTED);
    stuck
}

fn find_stuck(orderer: &mut Orderer<'_>, id: Id, supplied: &VarSet, found: &mut Vec<(Id, Var)>) {
    if orderer.order(id, supplied).is_some() {
        return;
    }
    let node = orderer.tree.node(id).clone();
    let mut supplied = supplied.clone();
    match node {
        Node::And(_) => {
            let progress = orderer.take_ready(&orderer.tree.conjuncts(id), &supplied);
            for conjunct in progress.stuck {
                find_stuck(orderer, conjunct, &progress.bound, found);
            }
            return;
        }
        _ => {
            if let Some(variable) = orderer.tree.awaited(id).filter(|own| !supplied.contains(*own)) {
                found.push((id, variable));
                supplied.insert(variable);
            }
        }
    }
    for (position, &child) in node.children().iter().enumerate() {
        find_stuck(orderer, child, &orderer.supplied_to(&node, position, &supplied), found);
    }
}

struct Relatives<'a> {
    tree: &'a Tree,
    parents: FxHashMap<Id, Id>,
}

impl Relatives<'_> {
    /// `id` and its ancestors.
    fn upwards(&self, id: Id) -> impl Iterator<Item = Id> {
        std::iter::successors(Some(id), |id| self.parents.get(id).copied())
    }

    /// What keeps `binder` from supplying the seed whose ancestors are `around`, and where it stands.
    /// Nothing for a binder under a `SEED` of that same variable, which could never come first.
    fn obstacle(&self, binder: Id, around: &[Id], variable: Var) -> Option<(Cause, Span)> {
        let tree = self.tree;
        let place = self.tree.span(binder);
        let mut line: Vec<Id> = self.upwards(binder).collect();
        let shared = line.iter().rev().zip(around.iter().rev()).take_while(|(a, b)| a == b).count();
        let meeting = around[around.len() - shared];
        let seed_line = &around[..=around.len() - shared];
        line.truncate(line.len() - shared + 1);
        if line.iter().any(|id| tree.awaited(*id) == Some(variable)) || meeting == binder {
            return None;
        }
        let barrier = |line: &[Id], is_seed_side: bool| {
            line.windows(2).find_map(|pair| {
                let (child, parent) = (pair[0], pair[1]);
                let loses_it = !tree.facts(parent).strong.contains(variable);
                Some(match tree.node(parent) {
                    Node::Project([kept, _]) if !tree.facts(*kept).scope.contains(variable) => {
                        (Cause::Hidden, tree.span(parent))
                    }
                    Node::Subquery(_) => (Cause::OtherQuery, place),
                    Node::Optional([_, right]) if child == *right && is_seed_side && parent != meeting => {
                        (Cause::OutsideOptional, place)
                    }
                    Node::Optional([_, right]) if child == *right && !is_seed_side => {
                        (Cause::Optional, place)
                    }
                    Node::Union(_) if !is_seed_side && (loses_it || parent == meeting) => {
                        (Cause::OneBranch, place)
                    }
                    _ => return None,
                })
            })
        };
        let own = match tree.node(binder) {
            _ if tree.facts(binder).strong.contains(variable) => Cause::Waiting,
            Node::Bind(_) => Cause::Computed,
            _ => Cause::Optional,
        };
        barrier(seed_line, true).or_else(|| barrier(&line, false)).or(Some((own, place)))
    }
}
