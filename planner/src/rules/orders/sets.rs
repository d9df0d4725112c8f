//! Adds the sets of parts of a conjunction to the e-graph, the smaller ones first.

use egg::Id;
use fixedbitset::FixedBitSet;
use indexmap::IndexMap;

use super::{Conjunction, REORDER};
use crate::ir::language::EGraph;
use crate::ir::pipeline::Part;

/// With up to so many parts that have lookups, all sets are added. The most of one size is then 252.
const MAX_COSTLY: usize = 10;
const ALL: usize = 256;
/// Beyond that, so many sets of each size are gone on from.
const FEW: usize = 4;
/// After so many nodes in one query, only one is.
const MAX_NODES: usize = 20_000;

/// Whether all the orders that may be chosen are in the e-graph.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Coverage {
    #[default]
    Whole,
    Partial,
}

/// What `reorder-parts` has done in one query.
#[derive(Default)]
pub(crate) struct Sets {
    nodes: usize,
    pub(crate) has_added: bool,
    pub(crate) coverage: Coverage,
}

impl Sets {
    /// `parts` are the labelled parts of `conjunction`, in the e-graph.
    pub(crate) fn add(&mut self, egraph: &mut EGraph, conjunction: &Conjunction, parts: &[Part]) {
        let costly = (0..parts.len()).filter(|part| conjunction.is_costly(*part)).count();
        let mut written = parts[0].body();
        let firsts = conjunction.next(&conjunction.set(&[]));
        let mut sets: IndexMap<FixedBitSet, Id> =
            firsts.into_iter().map(|first| (conjunction.set(&[first]), parts[first].body())).collect();
        for size in 2..=parts.len() {
            let width = if self.nodes > MAX_NODES {
                1
            } else if costly > MAX_COSTLY {
                FEW
            } else {
                ALL
            };
            if sets.len() > width {
                let rows = |set: &FixedBitSet, class: &Id| {
                    conjunction.figures.as_ref().map_or(egraph[*class].data.rows, |own| own.of_set(set).rows)
                };
                sets.sort_by(|a, own, b, other| rows(a, own).total_cmp(&rows(b, other)));
                sets.truncate(width);
                self.coverage = Coverage::Partial;
            }
            written = egraph.add_uncanonical(parts[size - 1].after(written));
            let mut larger = IndexMap::new();
            for (set, input) in &sets {
                for next in conjunction.next(set) {
                    let mut set = set.clone();
                    set.insert(next);
                    let node = egraph.add_uncanonical(parts[next].after(*input));
                    let first = if set.maximum() == Some(size - 1) { written } else { node };
                    let class = *larger.entry(set).or_insert(first);
                    // An order that the laws have reached keeps them as its explanation.
                    if egraph.find(class) != egraph.find(node) {
                        egraph.union_trusted(class, node, REORDER);
                        self.has_added = true;
                    }
                    self.nodes += 1;
                }
            }
            sets = larger;
        }
    }
}
