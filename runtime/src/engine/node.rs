//! Operators as the engine runs them: with numbered variables, interned terms and table layouts.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use ldql_sparql::Var;

use super::adaptive::ForkNode;
use super::automaton::Automaton;
use super::narrow::{RuntimeFilter, SemiJoin};
use super::rank::Ranked;
use crate::lookup::Asker;
use crate::pattern::Matcher;
use crate::report::Measured;
use crate::sparql::{Bindings, Condition, Keys};
use crate::table::{Layout, Row, Table};
use crate::term::TermId;

/// What one evaluation of an operator is given.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Env {
    pub(super) seeds: Seeds,
    /// The supplied variables. Solutions that disagree with them may be left out.
    pub(super) given: Row,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Seeds {
    /// The context of a step in a path.
    Context(TermId),
    /// The value of a `SEED ?v`.
    Value(Var, TermId),
    /// The number of a list of the plan. The first holds the run's seeds.
    List(usize),
}

impl Seeds {
    /// An evaluation of the operator with this number from these seeds.
    pub(super) fn asker(self, operator_number: usize) -> Asker {
        Asker {
            operator_number,
            variable: if let Self::Value(variable, _) = self { Some(variable) } else { None },
        }
    }
}

/// Every node gives a set: no row twice in one evaluation.
pub(super) enum Node {
    Empty,
    Match(Box<Match>),
    /// Binds a variable to each result of a path, live or dead.
    Reach(Box<Automaton>, Var),
    /// One empty row if a path has any result.
    Test(Box<Automaton>),
    Seed(usize, Box<Node>),
    SeedVariable(Var, Box<Node>),
    Union(Vec<Node>),
    Project(Box<Project>),
    HashJoin(Box<HashJoin>),
    DependentJoin(Box<DependentJoin>),
    Filter(Box<FilterNode>),
    Scouted(Box<Scouted>),
    /// The two sides of a semi-join: one gives the keys, the other looks for their matches.
    KeySource(Box<Node>, Rc<SemiJoin>),
    MatchSource(Box<Node>, Rc<SemiJoin>),
    Ranked(Box<Ranked>),
    /// The rows that a `Ranked` has put there.
    Batch(Rc<RefCell<Vec<Row>>>),
    /// One row, with the supplied values of some variables.
    Given(Vec<Var>),
    /// Notes the keys of the rows that pass.
    Noted(Box<Node>, Rc<RefCell<Table>>),
    Bind(Box<Node>, Bindings),
    Distinct(Box<Node>, Layout),
    /// The number of a node whose evaluations are shared.
    Shared(usize),
    Measured(Box<Node>, Rc<OperatorMetrics>),
}

pub(super) struct Match {
    pub(super) documents: Documents,
    pub(super) matcher: Matcher,
    pub(super) operator_number: usize,
}

/// How a `MATCH` gets its dataset.
pub(super) enum Documents {
    None,
    Seeds,
    Selected(Automaton),
    /// Those of some names that `reach`, which binds `end`, leads to.
    Named {
        names: Vec<Name>,
        reach: Node,
        end: Var,
    },
}

#[derive(Clone, Copy)]
pub(super) enum Name {
    Iri(TermId),
    Supplied(Var),
}

pub(super) struct Project {
    pub(super) body: Node,
    pub(super) kept: Vec<Var>,
    /// If all rows bind the same variables, those. Once they are all supplied, one row is enough.
    pub(super) uniform: Option<Vec<Var>>,
}

pub(super) struct FilterNode {
    pub(super) input: Node,
    pub(super) condition: Condition,
    /// Whether it reads only supplied values, and so is tested before the input looks anything up.
    pub(super) goes_first: bool,
}

/// A node with an emptiness probe, the *scout*. If the scout ends without a row, so does the node.
pub(super) struct Scouted {
    pub(super) input: Node,
    pub(super) scout: Node,
    /// The runtime filters that the scout fills. Without any, its first row is enough.
    pub(super) runtime_filters: Vec<Rc<RuntimeFilter>>,
}

pub(super) struct HashJoin {
    pub(super) sides: [Node; 2],
    pub(super) layouts: [Layout; 2],
    pub(super) keys: Keys,
    /// For each side that has all the variables that are read later: those.
    pub(super) semi_join_key: [Option<Layout>; 2],
    /// The runtime filters that its right side fills.
    pub(super) runtime_filters: Vec<Rc<RuntimeFilter>>,
}

pub(super) struct DependentJoin {
    pub(super) sides: [Node; 2],
    pub(super) layouts: [Layout; 2],
    /// The variables that the right side runs once for.
    pub(super) on: Layout,
    pub(super) is_optional: bool,
    /// Present if one match is enough for all left rows that agree on these variables.
    pub(super) semi_join_key: Option<Layout>,
    /// The runtime filters that its left rows must pass.
    pub(super) runtime_filters: Vec<Rc<RuntimeFilter>>,
    /// Whether few of its groups are likely to be needed, so that they should not all start at once.
    pub(super) starts_slowly: bool,
    /// Present if later members of an adaptive join can run first.
    pub(super) fork: Option<Rc<ForkNode>>,
}

impl DependentJoin {
    /// Whether a right side can become needless while it runs.
    pub(super) fn can_cancel(&self) -> bool {
        self.semi_join_key.is_some()
            || !self.runtime_filters.is_empty()
            || self.starts_slowly
            || self.fork.is_some()
    }
}

/// A node that several evaluations would repeat. It runs once for each value of what it depends on.
pub(super) struct SharedNode {
    pub(super) node: Node,
    pub(super) reads_seeds: bool,
    pub(super) depends_on: Vec<Var>,
    /// Its key is the other supplied variables that it binds.
    pub(super) layout: Layout,
}

/// Counts what an operator of the plan does.
#[derive(Default)]
pub(super) struct OperatorMetrics {
    pub(super) runs: Cell<u64>,
    pub(super) ends: Cell<u64>,
    pub(super) rows: Cell<u64>,
    pub(super) spared: Cell<u64>,
    pub(super) time: Cell<Duration>,
}

impl OperatorMetrics {
    pub(super) fn read(&self, lookups: u64) -> Measured {
        Measured {
            runs: self.runs.get(),
            rows: self.rows.get(),
            lookups,
            spared: self.spared.get(),
            time: self.time.get(),
        }
    }
}
