//! From a plan to nodes. This decides where rows must be made distinct, and where evaluations are shared.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use ldql_plan::tree::{Form, Operator, OperatorId, Path, Program, Shape};
use ldql_sparql::{Pattern, VarSet, Variables, build};
use oxrdf::NamedNode;
use rustc_hash::FxHashMap;
use spargebra::term::NamedNodePattern;

use super::adaptive::ForkNode;
use super::automaton::{self, Ends, LinkStep};
use super::narrow::{RuntimeFilter, SemiJoin};
use super::node::{Documents, Match, Name, Node, OperatorMetrics, Project, SharedNode};
use super::output::Output;
use super::properties::{Inputs, Properties};
use super::reducers::PendingFork;
use crate::pattern::{Matcher, Use};
use crate::sparql::RunContext;
use crate::table::{Layout, Table};
use crate::term::TermId;
use crate::vocabulary::Vocabulary;

pub(super) struct Prepared {
    pub(super) root: Node,
    pub(super) output: Output,
    pub(super) shared: Vec<SharedNode>,
    pub(super) seed_lists: Vec<Vec<TermId>>,
    /// The position here is the operator's number, under which its lookups are queued and counted.
    pub(super) metrics: Vec<(OperatorId, Rc<OperatorMetrics>)>,
    pub(super) links: Vec<Rc<LinkStep>>,
    pub(super) vocabulary: Vocabulary,
    pub(super) width: usize,
    pub(super) adaptive_joins: usize,
    pub(super) forks: Vec<Rc<ForkNode>>,
    /// For each reducer, the numbers of its operators.
    pub(super) reducer_operators: Vec<Range<usize>>,
}

/// Also returns the numbered variables.
pub(super) fn prepare(
    program: &Program,
    seeds: &[NamedNode],
    context: &Rc<RunContext>,
) -> (Prepared, Variables) {
    let mut preparer = Preparer {
        context,
        names: Variables::default(),
        vocabulary: Vocabulary::default(),
        links: Vec::new(),
        is_built_in: false,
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
        adaptive_joins,
        forks,
        reducer_operators,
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
            vocabulary,
            width,
            adaptive_joins,
            forks,
            reducer_operators,
        },
        names,
    )
}

pub(super) struct Preparer<'a> {
    pub(super) context: &'a Rc<RunContext>,
    pub(super) names: Variables,
    pub(super) vocabulary: Vocabulary,
    /// The link patterns that the user wrote.
    pub(super) links: Vec<Rc<LinkStep>>,
    /// Whether what is being prepared stands in a built-in path.
    pub(super) is_built_in: bool,
    shared: Vec<SharedNode>,
    seed_lists: Vec<Vec<TermId>>,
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

impl Preparer<'_> {
    pub(super) fn node(&mut self, operator: &Operator, required: &Properties) -> Node {
        let shape = Shape::of(operator, &mut self.names);
        let inputs = required.inputs(operator, &mut self.names);
        let node = self.shared_if_repeated(&shape, inputs, required, |this, required| {
            let (operator_number, metrics) = this.add_metrics(operator.id());
            Node::Measured(Box::new(this.operator(operator, &shape, operator_number, required)), metrics)
        });
        let semi_joins = self.semi_joins.remove(&operator.id()).unwrap_or_default();
        semi_joins.into_iter().fold(node, |node, semi_join| Node::KeySource(Box::new(node), semi_join))
    }

    pub(super) fn shared_if_repeated(
        &mut self,
        shape: &Shape,
        inputs: Inputs,
        required: &Properties,
        build: impl FnOnce(&mut Self, &Properties) -> Node,
    ) -> Node {
        if !required.would_repeat(&inputs) {
            return build(self, required);
        }
        let Inputs { mut uses, reads_seeds } = inputs;
        // The seed's variable changes only with the seed, and lets a pattern use its indexes.
        let seed = required.seed.filter(|_| reads_seeds);
        let varying = if required.repeats { uses.clone() } else { &uses & &required.varying };
        if let Some(variable) = seed {
            uses.insert(variable);
        }
        let inner = Properties {
            supplied: uses.clone(),
            varying,
            seeds_vary: required.seeds_vary && reads_seeds,
            repeats: false,
            seed,
            unread: &required.unread - &required.supplied,
            may_restart: true,
            is_pooled: false,
            wants_one_row: false,
        };
        let layout = Layout::new(&(&(&required.supplied & &shape.strong) - &uses), &shape.scope);
        let node = build(self, &inner);
        self.shared.push(SharedNode { node, reads_seeds, depends_on: uses.iter().collect(), layout });
        Node::Shared(self.shared.len() - 1)
    }

    fn operator(
        &mut self,
        operator: &Operator,
        shape: &Shape,
        operator_number: usize,
        required: &Properties,
    ) -> Node {
        let distinct = |node, is_needed: bool| {
            if is_needed { Node::Distinct(Box::new(node), Layout::set(&shape.scope)) } else { node }
        };
        match operator {
            Operator::Empty => Node::Empty,
            Operator::Match { path, pattern, graphs } => {
                let unread = &required.unread - &required.supplied;
                let documents = match (path, graphs) {
                    _ if !pattern.reads_data() && graphs.is_some() => Documents::None,
                    (_, Some(names)) => self.named(path, names, operator_number, required),
                    (Path::Stay, None) => Documents::Seeds,
                    (_, None) => {
                        let mut automaton =
                            automaton::build(self, path, operator_number, Ends::LiveOrDead, required);
                        automaton.starts_slowly = required.wants_one_row
                            && required.is_repeated()
                            && pattern.is_distributive()
                            && !operator.has_closure();
                        Documents::Selected(automaton)
                    }
                };
                Node::Match(Box::new(Match {
                    documents,
                    matcher: self.matcher(pattern, &Use { supplied: &required.supplied, unread: &unread }),
                    operator_number,
                }))
            }
            Operator::Seed { iris, body } => Node::Seed(
                self.seed_list(iris),
                Box::new(self.node(body, &Properties { seed: None, ..required.clone() })),
            ),
            Operator::SeedVariable { variable, body } => {
                let variable = self.names.number(variable);
                let inner = Shape::of(body, &mut self.names);
                let varying = required.varying.without(variable);
                let seeds_vary = required.varying.contains(variable);
                let body = self.node(
                    body,
                    &Properties { varying, seeds_vary, seed: Some(variable), ..required.clone() },
                );
                distinct(
                    Node::SeedVariable(variable, Box::new(body)),
                    (&inner.scope - &inner.strong).contains(variable),
                )
            }
            Operator::Union(branches) => distinct(
                Node::Union(branches.iter().map(|branch| self.node(branch, required)).collect()),
                true,
            ),
            Operator::Project { variables, body } => {
                let kept = self.names.set(variables);
                let hidden = &Shape::of(body, &mut self.names).scope - &kept;
                let inner = Properties {
                    supplied: &required.supplied & &kept,
                    unread: &hidden | &(&required.unread - &required.supplied),
                    seed: required.seed.filter(|v| kept.contains(*v)),
                    wants_one_row: required.wants_one_row
                        || (required.is_repeated() && shape.scope.is_subset(&required.supplied)),
                    ..required.clone()
                };
                let uniform = shape.is_uniform().then(|| shape.scope.iter().collect());
                distinct(
                    Node::Project(Box::new(Project {
                        body: self.node(body, &inner),
                        kept: kept.iter().collect(),
                        uniform,
                    })),
                    !hidden.is_empty(),
                )
            }
            Operator::Pipeline { first, steps } => self.pipeline(first, steps, required),
        }
    }

    /// The documents of a `MATCH` that is restricted to `names`. All its evaluations share one traversal.
    fn named(
        &mut self,
        path: &Path<Operator>,
        names: &[NamedNodePattern],
        operator_number: usize,
        required: &Properties,
    ) -> Documents {
        let end = self.names.number(&build::variable("the end"));
        let ends = VarSet::from_iter([end]);
        let probing =
            Properties { supplied: ends.clone(), varying: ends.clone(), seed: None, ..required.clone() };
        let reach = self.shared_if_repeated(
            &Shape::default().with(&ends),
            Inputs::seeds(),
            &probing,
            |this, required| {
                Node::Reach(
                    Box::new(automaton::build(this, path, operator_number, Ends::LiveOrDead, required)),
                    end,
                )
            },
        );
        let name = |name: &NamedNodePattern| match name {
            NamedNodePattern::NamedNode(iri) => Name::Iri(self.context.terms.borrow_mut().intern(iri)),
            NamedNodePattern::Variable(variable) => Name::Supplied(self.names.number(variable)),
        };
        Documents::Named { names: names.iter().map(name).collect(), reach, end }
    }

    pub(super) fn matcher(&mut self, pattern: &Pattern, usage: &Use<'_>) -> Matcher {
        Matcher::new(pattern, usage, &mut self.names, &mut self.vocabulary, self.context)
    }

    pub(super) fn add_metrics(&mut self, id: OperatorId) -> (usize, Rc<OperatorMetrics>) {
        let metrics = self.watched.remove(&id).unwrap_or_default();
        self.metrics.push((id, Rc::clone(&metrics)));
        (self.metrics.len() - 1, metrics)
    }

    fn seed_list(&mut self, iris: &[NamedNode]) -> usize {
        let mut seeds: Vec<TermId> =
            iris.iter().map(|iri| self.context.terms.borrow_mut().intern(iri)).collect();
        seeds.sort_unstable();
        seeds.dedup();
        self.seed_lists.push(seeds);
        self.seed_lists.len() - 1
    }
}
