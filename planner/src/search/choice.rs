//! What extraction gives: one form, with its cost and its operators.

use std::rc::Rc;

use egg::{Id, Language};
use ldql_sparql::VarSet;
use rustc_hash::FxHashMap;
use spargebra::term::NamedNodePattern;

use crate::cost::model::{Cost, Digest};
use crate::cost::paths::PathCost;
use crate::cost::rank::Rank;
use crate::ir::convert::{AlgebraTerm, Builder};
use crate::ir::facts::{Extent, Facts};
use crate::ir::language::Node;

/// One form of a query, path or operand, with a form chosen for each child.
#[derive(Debug)]
pub(crate) struct Choice {
    pub(crate) class: Id,
    pub(crate) node: Node,
    pub(crate) children: Vec<Rc<Choice>>,
    /// The facts of this very form. Its class may know more, which a plan could not prove.
    pub(crate) facts: Facts,
    /// The supplied variables that save it lookups, or that it cannot run without.
    pub(crate) uses: VarSet,
    /// Those that it cannot run without.
    pub(super) required: VarSet,
    /// For an `AND`: whether the right side waits for the left.
    pub(crate) is_dependent: bool,
    /// For an `AND` whose right side waits only to save lookups: that side as it would run by itself.
    pub(crate) scout: Option<Rc<Choice>>,
    pub(super) has_scout: bool,
    pub(super) crawl: Crawl,
    /// For a `MATCH`: the only selected IRIs that it needs.
    pub(crate) graphs: Option<Vec<NamedNodePattern>>,
    /// Labels do not count.
    pub(super) digest: Digest,
    pub(crate) cost: Cost,
    pub(super) path: PathCost,
    pub(super) rank: Rank,
}

impl Choice {
    /// The form below its label, if it has one.
    pub(crate) fn unlabelled(&self) -> &Self {
        if let Node::Part(_) = self.node { &self.children[1] } else { self }
    }

    /// Copies it into a tree. Nothing if it has more than `most_nodes` distinct nodes.
    pub(crate) fn copy(&self, builder: &mut Builder, most_nodes: usize) -> Option<Id> {
        fn copy(
            form: &Choice,
            builder: &mut Builder,
            copies: &mut FxHashMap<*const Choice, Id>,
            most: usize,
        ) -> Option<Id> {
            if let Some(id) = copies.get(&std::ptr::from_ref(form)) {
                return Some(*id);
            }
            let mut node = form.node.clone();
            for (place, child) in node.children_mut().iter_mut().zip(&form.children) {
                *place = copy(child, builder, copies, most)?;
            }
            let id = builder.add(node);
            copies.insert(form, id);
            (copies.len() <= most).then_some(id)
        }

        copy(self, builder, &mut FxHashMap::default(), most_nodes)
    }
}

impl AlgebraTerm for &Choice {
    fn node(&self) -> &Node {
        &self.node
    }

    fn child(&self, position: usize) -> Self {
        &self.children[position]
    }

    fn facts(&self) -> &Facts {
        &self.facts
    }
}

/// The paths that a query follows from its seeds, beyond their own documents.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Crawl {
    Nothing,
    Along(Id),
    Other,
}

impl Crawl {
    pub(super) fn of(node: &Node, facts: &Facts, children: &[Rc<Choice>]) -> Self {
        match node {
            _ if facts.extent == Extent::Near => Self::Nothing,
            Node::Match(_) => Self::Along(children[0].class),
            Node::Seed(_) | Node::SeedVariable(_) | Node::Service(_) => Self::Other,
            _ => children.iter().fold(Self::Nothing, |all, child| match (all, child.crawl) {
                (Self::Nothing, only) | (only, Self::Nothing) => only,
                (a, b) if a == b => a,
                _ => Self::Other,
            }),
        }
    }

    /// Whether it could be cancelled, with any gain, by `other` ending without a solution.
    pub(super) fn outlasts(self, other: Self) -> bool {
        self == Self::Other || (self != Self::Nothing && self != other)
    }
}
