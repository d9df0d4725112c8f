//! From a plan to nodes. This decides where rows must be made distinct, and where evaluations are shared.

mod factorization;
mod joins;
mod operators;
mod paths;
mod pipeline;
mod preparer;
mod properties;
mod reducers;

use self::preparer::Preparer;
use self::properties::Properties;
use crate::engine::node::{ForkNode, LinkStep, Node, OperatorMetrics, Output, SharedNode};
use crate::lookup::PathSteps;
use crate::sparql::RunContext;
use crate::term::TermId;
use crate::vocabulary::Vocabulary;
use ldql_plan::tree::{Form, OperatorId, Program, Shape};
use ldql_sparql::{Pattern, VarSet, Variables};
use oxrdf::NamedNode;
use rustc_hash::FxHashMap;
use std::cell::Cell;
use std::ops::Range;
use std::rc::Rc;

pub(crate) struct Prepared {
    pub(crate) root: Node,
    pub(crate) output: Output,
    pub(crate) shared: Vec<SharedNode>,
    pub(crate) seed_lists: Vec<Vec<TermId>>,
    /// The position here is the operator's number, under which its lookups are queued and counted.
    pub(crate) metrics: Vec<(OperatorId, Rc<OperatorMetrics>)>,
    pub(crate) links: Vec<Rc<LinkStep>>,
    pub(crate) graph_patterns: Vec<(OperatorId, Pattern)>,
    pub(crate) filtered_patterns: Vec<(OperatorId, Pattern)>,
    pub(crate) vocabulary: Vocabulary,
    pub(crate) width: usize,
    /// The variables for whose values it is noted which documents gave them.
    pub(crate) watched: VarSet,
    /// For each pattern: whether it has had a document.
    pub(crate) fed: Vec<(OperatorId, Rc<Cell<bool>>)>,
    pub(crate) adaptive_joins: usize,
    pub(crate) forks: Vec<Rc<ForkNode>>,
    /// For each reducer, the numbers of its operators.
    pub(crate) reducer_operators: Vec<Range<usize>>,
}

/// Also returns the numbered variables and steps.
pub(crate) fn prepare(
    program: &Program,
    seeds: &[NamedNode],
    context: &Rc<RunContext>,
) -> (Prepared, Variables, PathSteps) {
    let mut preparer = Preparer {
        context,
        names: Variables::default(),
        vocabulary: Vocabulary::default(),
        links: Vec::new(),
        graph_patterns: Vec::new(),
        filtered_patterns: Vec::new(),
        services: FxHashMap::default(),
        path_steps: PathSteps::default(),
        built_in: None,
        path_name: None,
        fed: Vec::new(),
        shared: Vec::new(),
        seed_lists: Vec::new(),
        metrics: Vec::new(),
        runtime_filters: FxHashMap::default(),
        semi_joins: FxHashMap::default(),
        pending_forks: FxHashMap::default(),
        survivors: FxHashMap::default(),
        watched: FxHashMap::default(),
        is_ahead: false,
        adaptive_joins: 0,
        forks: Vec::new(),
        reducer_operators: Vec::new(),
    };
    preparer.seed_list(seeds);
    if let Form::Describe(_) = program.form {
        preparer.vocabulary.add_predicate(None);
    }
    let shape = Shape::of(&program.root, &mut preparer.names);
    let read = program.form.read(&program.select);
    let unread = read.map(|read| &shape.scope - &preparer.names.set(&read)).unwrap_or_default();
    let root = preparer.node(&program.root, &Properties { unread, ..Properties::default() });
    let output = Output::new(program, &shape, &mut preparer.names, context);
    let Preparer {
        names,
        vocabulary,
        shared,
        seed_lists,
        metrics,
        links,
        graph_patterns,
        filtered_patterns,
        adaptive_joins,
        forks,
        reducer_operators,
        path_steps,
        fed,
        ..
    } = preparer;
    let width = names.count();
    (
        Prepared {
            root,
            output,
            shared,
            seed_lists,
            metrics,
            links,
            graph_patterns,
            filtered_patterns,
            vocabulary,
            width,
            watched: context.tracker.watched(&names),
            fed,
            adaptive_joins,
            forks,
            reducer_operators,
        },
        names,
        path_steps,
    )
}
