//! What is collected while a plan is turned into nodes.

use crate::engine::node::{
    ForkNode, LinkStep, OperatorMetrics, ReducerNode, RuntimeFilter, SemiJoin, ServiceNode, SharedNode,
};
use crate::lookup::PathSteps;
use crate::pattern::{Matcher, Use};
use crate::sparql::RunContext;
use crate::table::Table;
use crate::term::TermId;
use crate::vocabulary::Vocabulary;
use ldql_plan::tree::{OperatorId, Service};
use ldql_sparql::{Pattern, Variables, visit};
use ldql_web::RemoteQuery;
use oxrdf::NamedNode;
use rustc_hash::FxHashMap;
use spargebra::algebra::GraphPattern;
use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::rc::Rc;

pub(super) struct Preparer<'a> {
    pub(super) context: &'a Rc<RunContext>,
    pub(super) names: Variables,
    pub(super) vocabulary: Vocabulary,
    /// The link patterns that the user wrote.
    pub(super) links: Vec<Rc<LinkStep>>,
    /// The patterns with `GRAPH` that the user wrote, where `QUADS` may have been meant.
    pub(super) graph_patterns: Vec<(OperatorId, Pattern)>,
    /// Those that end with a filter.
    pub(super) filtered_patterns: Vec<(OperatorId, Pattern)>,
    pub(super) services: FxHashMap<(Service, RemoteQuery), Rc<ServiceNode>>,
    pub(super) path_steps: PathSteps,
    /// If what is being prepared stands in a built-in path: its number among the steps.
    pub(super) built_in: Option<u16>,
    /// The outermost named path that it stands in.
    pub(super) path_name: Option<String>,
    /// For each pattern: whether it has had a document.
    pub(super) fed: Vec<(OperatorId, Rc<Cell<bool>>)>,
    pub(super) shared: Vec<SharedNode>,
    pub(super) seed_lists: Vec<Vec<TermId>>,
    pub(super) metrics: Vec<(OperatorId, Rc<OperatorMetrics>)>,
    /// The runtime filters that hash joins which are yet to be prepared have to fill.
    pub(super) runtime_filters: FxHashMap<OperatorId, Vec<Rc<RuntimeFilter>>>,
    /// Likewise the semi-joins to which operators have to give keys.
    pub(super) semi_joins: FxHashMap<OperatorId, Vec<Rc<SemiJoin>>>,
    /// Likewise the forks that dependent joins are, and where the rows that pass them are to be noted.
    pub(super) pending_forks: FxHashMap<OperatorId, PendingFork>,
    pub(super) survivors: FxHashMap<OperatorId, Rc<RefCell<Table>>>,
    /// Likewise the metrics that reducers read.
    pub(super) watched: FxHashMap<OperatorId, Rc<OperatorMetrics>>,
    /// Whether what is being prepared is a reducer.
    pub(super) is_ahead: bool,
    pub(super) adaptive_joins: usize,
    pub(super) forks: Vec<Rc<ForkNode>>,
    pub(super) reducer_operators: Vec<Range<usize>>,
}

/// A fork whose own right side is yet to be prepared.
pub(super) struct PendingFork {
    pub(super) reducers: Vec<ReducerNode>,
    pub(super) survivors: Rc<RefCell<Table>>,
    pub(super) metrics: Rc<OperatorMetrics>,
}

impl PendingFork {
    /// Whether a reducer can cancel a group that has started.
    pub(super) fn has_chain(&self) -> bool {
        self.reducers.iter().any(ReducerNode::is_chain)
    }
}

impl Preparer<'_> {
    pub(super) fn matcher(&mut self, id: OperatorId, pattern: &Pattern, usage: &Use<'_>) -> Matcher {
        let mut has_graph = false;
        visit::patterns(pattern.tree(), &mut |part| {
            has_graph |=
                matches!(part, GraphPattern::Graph { inner, .. } if **inner != GraphPattern::default())
        });
        if has_graph && self.built_in.is_none() && !pattern.reads_quads() {
            self.vocabulary.has_graphs = true;
            self.graph_patterns.push((id, pattern.clone()));
        }
        if matches!(pattern.tree(), GraphPattern::Filter { .. }) && self.built_in.is_none() {
            self.filtered_patterns.push((id, pattern.clone()));
        }
        let matcher = Matcher::new(pattern, usage, &mut self.names, &mut self.vocabulary, self.context);
        self.fed.push((id, Rc::clone(&matcher.has_documents)));
        matcher
    }

    pub(super) fn add_metrics(&mut self, id: OperatorId) -> (usize, Rc<OperatorMetrics>) {
        let metrics = self.watched.remove(&id).unwrap_or_default();
        self.path_steps.around_operators.push(self.built_in.unwrap_or(0));
        self.metrics.push((id, Rc::clone(&metrics)));
        (self.metrics.len() - 1, metrics)
    }

    pub(super) fn seed_list(&mut self, iris: &[NamedNode]) -> usize {
        let mut seeds: Vec<TermId> =
            iris.iter().map(|iri| self.context.terms.borrow_mut().intern(iri)).collect();
        seeds.sort_unstable();
        seeds.dedup();
        self.seed_lists.push(seeds);
        self.seed_lists.len() - 1
    }
}
