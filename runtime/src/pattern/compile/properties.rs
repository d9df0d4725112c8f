//! What the rows that come into a stage provide, and what is required of those that leave it.

use ldql_sparql::{Var, VarSet};

use crate::pattern::places::is_node;
use crate::pattern::tree::Item;

/// What is known about the rows that come into a stage.
#[derive(Clone, Default)]
pub(crate) struct Provided {
    /// The variables that they may bind, and those that they all do.
    pub(crate) scope: VarSet,
    pub(crate) strong: VarSet,
    /// Those that an `EXISTS` has made constants of. Every part sees them.
    pub(crate) substituted: VarSet,
    /// Those whose values are subjects or objects in the active graph.
    pub(crate) nodes: VarSet,
}

/// What is needed of the rows that leave a stage.
#[derive(Clone)]
pub(crate) struct Required {
    /// The variables that are read later.
    pub(crate) live: VarSet,
    /// Whether it makes no difference how often a row comes.
    pub(crate) is_set: bool,
}

impl Provided {
    pub(crate) fn add(&mut self, item: &Item) {
        self.scope = &self.scope | &item.outline.scope;
        self.strong = &self.strong | &item.outline.strong;
        let is_node = |variable: &Var| is_node(*variable, item, &self.substituted);
        self.nodes = &self.nodes | &item.outline.strong.iter().filter(is_node).collect();
    }
}
