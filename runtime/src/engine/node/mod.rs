//! Operators as the engine runs them: with numbered variables, interned terms and table layouts.

mod automaton;
mod factorized;
mod joint_walk;
mod metrics;
mod output;
mod overlap;
mod reachability;
mod runtime_filter;
mod semi_join;
mod service;
mod shared_dataset;
mod symmetric_join;

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::task::Waker;

use indexmap::IndexMap;
use ldql_sparql::Var;
use rustc_hash::FxHashSet;

pub(crate) use self::automaton::{Automaton, AutomatonState, LinkStep, Position, Source, Transition};
pub(crate) use self::factorized::Factorization;
pub(crate) use self::joint_walk::{JointWalk, Selection, WalkProgress};
pub(crate) use self::metrics::{InOrder, MemberStats, OperatorMetrics};
pub(crate) use self::output::{Grouped, Output, Shown, TemplateTerm};
pub(crate) use self::overlap::Overlap;
pub(crate) use self::reachability::{MemoEntry, ReachabilityMemo, Verdict};
pub(crate) use self::runtime_filter::RuntimeFilter;
pub(crate) use self::semi_join::{PendingKeys, SemiJoin};
pub use self::service::remote_query;
pub(crate) use self::service::{Call, KeyProgress, KeyState, ServiceNode};
pub(crate) use self::shared_dataset::SharedDataset;
pub(crate) use self::symmetric_join::{FilteredSemiJoin, JoinConditions, SymmetricJoin};
use crate::graph::{Graph, SMALL};
use crate::lookup::{Asker, ReducerId};
use crate::pattern::Matcher;
use crate::sparql::{Bindings, Condition};
use crate::table::{Layout, Row, Table};
use crate::term::TermId;

/// What one evaluation of an operator is given.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Env {
    pub(crate) seeds: Seeds,
    /// The supplied variables. Solutions that disagree with them may be left out.
    pub(crate) given: Row,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Seeds {
    /// The context of a step in a path.
    Context(TermId),
    /// The value of a `SEED ?v`.
    Value(Var, TermId),
    /// The number of a list of the plan. The first holds the run's seeds.
    List(usize),
}

impl Seeds {
    /// An evaluation of the operator with this number from these seeds.
    pub(crate) fn asker(self, operator_number: usize) -> Asker {
        Asker {
            operator_number,
            variable: if let Self::Value(variable, _) = self { Some(variable) } else { None },
        }
    }
}

/// Every node gives a set: no row twice in one evaluation.
pub(crate) enum Node {
    Empty,
    Match(Rc<Match>),
    Service(Rc<ServiceNode>),
    /// Binds a variable to each result of a path, live or dead.
    Reach(Box<Automaton<Node>>, Var),
    /// One empty row if a path has any result.
    Test(Box<Automaton<Node>>),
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
    /// The start and the end of some steps that run once for many rows.
    Factor(Box<Node>, Rc<Factorization>),
    Expand(Box<Node>, Rc<Factorization>),
    Bind(Box<Node>, Bindings),
    Distinct(Box<Node>, Layout),
    /// The number of a node whose evaluations are shared.
    Shared(usize),
    Measured(Box<Node>, Rc<OperatorMetrics>),
}

pub(crate) struct Match {
    pub(crate) documents: Documents,
    pub(crate) matcher: Matcher,
    pub(crate) operator_number: usize,
    /// Present if it runs from many seeds, whose evaluations can have much in common.
    pub(crate) overlap: Option<Overlap>,
    /// Present if all its evaluations count as one, and names are not read: the large documents that any has matched.
    pub(crate) pool: Option<RefCell<FxHashSet<*const Graph>>>,
}

impl Match {
    /// Whether an evaluation has to match a document, which is so unless it is in the pool.
    pub(crate) fn takes(&self, document: &Rc<Graph>) -> bool {
        let is_large = document.triples().len() > SMALL;
        self.pool.as_ref().is_none_or(|pool| !is_large || pool.borrow_mut().insert(Rc::as_ptr(document)))
    }
}

/// How a `MATCH` gets its dataset.
pub(crate) enum Documents {
    None,
    Seeds,
    Selected(Automaton<Node>),
    /// Those of some names that `reach`, which binds `end`, leads to.
    Named {
        names: Vec<Name>,
        reach: Node,
        end: Var,
    },
}

#[derive(Clone, Copy)]
pub(crate) enum Name {
    Iri(TermId),
    Supplied(Var),
}

impl Name {
    pub(crate) fn variable(self) -> Option<Var> {
        if let Self::Supplied(variable) = self { Some(variable) } else { None }
    }

    pub(crate) fn value(self, given: &Row) -> Option<TermId> {
        match self {
            Self::Iri(iri) => Some(iri),
            Self::Supplied(variable) => given[variable],
        }
    }
}

pub(crate) struct Project {
    pub(crate) body: Node,
    pub(crate) kept: Vec<Var>,
    /// If all rows bind the same variables, those. Once they are all supplied, one row is enough.
    pub(crate) uniform: Option<Vec<Var>>,
}

pub(crate) struct FilterNode {
    pub(crate) input: Node,
    pub(crate) condition: Condition,
    /// Whether it reads only supplied values, and so is tested before the input looks anything up.
    pub(crate) goes_first: bool,
}

/// A node with an emptiness probe, the *scout*. If the scout ends without a row, so does the node.
pub(crate) struct Scouted {
    pub(crate) input: Node,
    pub(crate) scout: Node,
    /// The runtime filters that the scout fills. Without any, its first row is enough.
    pub(crate) runtime_filters: Vec<Rc<RuntimeFilter>>,
}

pub(crate) struct HashJoin {
    pub(crate) sides: [Node; 2],
    pub(crate) layouts: [Layout; 2],
    pub(crate) conditions: JoinConditions,
    /// For each side that has all the variables that are read later: those.
    pub(crate) semi_join_key: [Option<Layout>; 2],
    /// The runtime filters that its right side fills.
    pub(crate) runtime_filters: Vec<Rc<RuntimeFilter>>,
}

pub(crate) struct DependentJoin {
    pub(crate) sides: [Node; 2],
    pub(crate) layouts: [Layout; 2],
    /// The variables that the right side runs once for.
    pub(crate) on: Layout,
    pub(crate) is_optional: bool,
    /// Present if one match is enough for all left rows that agree on these variables.
    pub(crate) semi_join_key: Option<Layout>,
    /// The runtime filters that its left rows must pass.
    pub(crate) runtime_filters: Vec<Rc<RuntimeFilter>>,
    /// Whether few of its groups are likely to be needed, so that they should not all start at once.
    pub(crate) starts_slowly: bool,
    /// Present if later members of an adaptive join can run first.
    pub(crate) fork: Option<Rc<ForkNode>>,
}

impl DependentJoin {
    /// Whether a right side can become needless while it runs.
    pub(crate) fn can_cancel(&self) -> bool {
        self.semi_join_key.is_some()
            || !self.runtime_filters.is_empty()
            || self.starts_slowly
            || self.fork.is_some()
    }
}

/// A node that several evaluations would repeat. It runs once for each value of what it depends on.
pub(crate) struct SharedNode {
    pub(crate) node: Node,
    pub(crate) reads_seeds: bool,
    pub(crate) depends_on: Vec<Var>,
    /// Its key is the other supplied variables that it binds.
    pub(crate) layout: Layout,
}

/// A dependent join with reducers, which are later members of its adaptive join that can run first.
pub(crate) struct ForkNode {
    pub(crate) own: MemberStats,
    /// The variable whose document each evaluation of the right side looks up.
    pub(crate) seed: Option<Var>,
    /// The groups that have had a row pass all that needs no further lookup.
    pub(crate) survivors: Rc<RefCell<Table>>,
    pub(crate) reducers: Vec<ReducerNode>,
    /// That of the `adaptive-join`.
    pub(crate) metrics: Rc<OperatorMetrics>,
}

pub(crate) struct ReducerNode {
    pub(crate) node: Node,
    /// It is probed once for each value of these variables. Without any, it is a chain.
    pub(crate) needs: Layout,
    pub(crate) shared: Layout,
    pub(crate) record: MemberStats,
    pub(crate) id: ReducerId,
    /// The probes that had a match.
    pub(crate) matched: Cell<u64>,
    pub(crate) in_order: InOrder,
    /// How many groups of the fork its running probes could spare.
    pub(crate) stake: Cell<f64>,
    /// Whether it has lookups that are not sent, for lack of credit or since they cannot pay off.
    pub(crate) is_stalled: Cell<bool>,
    /// The evaluations to wake when it stalls.
    pub(crate) wakers: RefCell<IndexMap<usize, Waker>>,
}

impl ReducerNode {
    pub(crate) fn is_chain(&self) -> bool {
        self.needs.key().is_empty()
    }
}

/// A top-k.
pub(crate) struct Ranked {
    pub(crate) left: Node,
    /// The later steps. They start from `batch`.
    pub(crate) rest: Node,
    pub(crate) batch: Rc<RefCell<Vec<Row>>>,
    /// How many keys of `ORDER BY` the left rows decide.
    pub(crate) keys: usize,
}
