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
use super::narrow::{Quiz, Sieve};
use super::node::{Documents, Gauge, Match, Name, Node, Project, SharedNode};
use super::output::Output;
use super::reducers::PendingFork;
use super::setting::{Inputs, Setting};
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
    /// The position of a gauge is also the lane of its operator's lookups.
    pub(super) gauges: Vec<(OperatorId, Rc<Gauge>)>,
    pub(super) links: Vec<Rc<LinkStep>>,
    pub(super) vocabulary: Vocabulary,
    pub(super) width: usize,
    pub(super) adaptive_joins: usize,
    pub(super) forks: Vec<Rc<ForkNode>>,
    /// For each reducer, the lanes of its operators.
    pub(super) lanes_ahead: Vec<Range<usize>>,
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
        gauges: Vec::new(),
        sieves: FxHashMap::default(),
        quizzes: FxHashMap::default(),
        pending_forks: FxHashMap::default(),
        survivors: FxHashMap::default(),
        watched: FxHashMap::default(),
        is_ahead: false,
        adaptive_joins: 0,
        forks: Vec::new(),
        lanes_ahead: Vec::new(),
    };
    preparer.seed_list(seeds);
    if let Form::Describe(_) = program.form {
        preparer.vocabulary.add_predicate(None);
    }
    let shape = Shape::of(&program.root, &mut preparer.names);
    let read = program.form.read(&program.select);
    let unread = read.map(|read| &shape.scope - &preparer.names.set(&read)).unwrap_or_default();
    let root = preparer.node(&program.root, &Setting { unread, ..Setting::default() });
    let output = Output::new(program, &shape, &mut preparer.names, context);
    let Preparer {
        names,
        vocabulary,
        shared,
        seed_lists,
        gauges,
        links,
        adaptive_joins,
        forks,
        lanes_ahead,
        ..
    } = preparer;
    let width = names.count();
    (
        Prepared {
            root,
            output,
            shared,
            seed_lists,
            gauges,
            links,
            vocabulary,
            width,
            adaptive_joins,
            forks,
            lanes_ahead,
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
    pub(super) gauges: Vec<(OperatorId, Rc<Gauge>)>,
    /// The sieves that hash joins which are yet to be prepared have to fill.
    pub(super) sieves: FxHashMap<OperatorId, Vec<Rc<Sieve>>>,
    /// Likewise the quizzes that operators have to ask.
    pub(super) quizzes: FxHashMap<OperatorId, Vec<Rc<Quiz>>>,
    /// Likewise the forks that dependent joins are, and where the rows that pass them are to be noted.
    pub(super) pending_forks: FxHashMap<OperatorId, PendingFork>,
    pub(super) survivors: FxHashMap<OperatorId, Rc<RefCell<Table>>>,
    /// Likewise the gauges that reducers read.
    pub(super) watched: FxHashMap<OperatorId, Rc<Gauge>>,
    /// Whether what is being prepared is a reducer.
    pub(super) is_ahead: bool,
    pub(super) adaptive_joins: usize,
    pub(super) forks: Vec<Rc<ForkNode>>,
    pub(super) lanes_ahead: Vec<Range<usize>>,
}

impl Preparer<'_> {
    pub(super) fn node(&mut self, operator: &Operator, setting: &Setting) -> Node {
        let shape = Shape::of(operator, &mut self.names);
        let inputs = setting.inputs(operator, &mut self.names);
        let node = self.shared_if_repeated(&shape, inputs, setting, |this, setting| {
            let (lane, gauge) = this.gauge(operator.id());
            Node::Measured(Box::new(this.operator(operator, &shape, lane, setting)), gauge)
        });
        let quizzes = self.quizzes.remove(&operator.id()).unwrap_or_default();
        quizzes.into_iter().fold(node, |node, quiz| Node::Asking(Box::new(node), quiz))
    }

    pub(super) fn shared_if_repeated(
        &mut self,
        shape: &Shape,
        inputs: Inputs,
        setting: &Setting,
        build: impl FnOnce(&mut Self, &Setting) -> Node,
    ) -> Node {
        if !setting.would_repeat(&inputs) {
            return build(self, setting);
        }
        let Inputs { mut uses, reads_seeds } = inputs;
        // The seed's variable changes only with the seed, and lets a pattern use its indexes.
        let seed = setting.seed.filter(|_| reads_seeds);
        let varying = if setting.repeats { uses.clone() } else { &uses & &setting.varying };
        if let Some(variable) = seed {
            uses.insert(variable);
        }
        let inner = Setting {
            supplied: uses.clone(),
            varying,
            seeds_vary: setting.seeds_vary && reads_seeds,
            repeats: false,
            seed,
            unread: &setting.unread - &setting.supplied,
            may_restart: true,
            is_pooled: false,
            wants_one_row: false,
        };
        let layout = Layout::new(&(&(&setting.supplied & &shape.strong) - &uses), &shape.scope);
        let node = build(self, &inner);
        self.shared.push(SharedNode { node, reads_seeds, depends_on: uses.iter().collect(), layout });
        Node::Shared(self.shared.len() - 1)
    }

    fn operator(&mut self, operator: &Operator, shape: &Shape, lane: usize, setting: &Setting) -> Node {
        let distinct = |node, is_needed: bool| {
            if is_needed { Node::Distinct(Box::new(node), Layout::set(&shape.scope)) } else { node }
        };
        match operator {
            Operator::Empty => Node::Empty,
            Operator::Match { path, pattern, graphs } => {
                let unread = &setting.unread - &setting.supplied;
                let documents = match (path, graphs) {
                    _ if !pattern.reads_data() && graphs.is_some() => Documents::None,
                    (_, Some(names)) => self.named(path, names, lane, setting),
                    (Path::Stay, None) => Documents::Seeds,
                    (_, None) => {
                        let mut automaton = automaton::build(self, path, lane, Ends::LiveOrDead, setting);
                        automaton.starts_slowly = setting.wants_one_row
                            && setting.is_repeated()
                            && pattern.is_distributive()
                            && !operator.has_closure();
                        Documents::Selected(automaton)
                    }
                };
                Node::Match(Box::new(Match {
                    documents,
                    matcher: self.matcher(pattern, &Use { supplied: &setting.supplied, unread: &unread }),
                    lane,
                }))
            }
            Operator::Seed { iris, body } => Node::Seed(
                self.seed_list(iris),
                Box::new(self.node(body, &Setting { seed: None, ..setting.clone() })),
            ),
            Operator::SeedVariable { variable, body } => {
                let variable = self.names.number(variable);
                let inner = Shape::of(body, &mut self.names);
                let varying = setting.varying.without(variable);
                let seeds_vary = setting.varying.contains(variable);
                let body = self
                    .node(body, &Setting { varying, seeds_vary, seed: Some(variable), ..setting.clone() });
                distinct(
                    Node::SeedVariable(variable, Box::new(body)),
                    (&inner.scope - &inner.strong).contains(variable),
                )
            }
            Operator::Union(branches) => distinct(
                Node::Union(branches.iter().map(|branch| self.node(branch, setting)).collect()),
                true,
            ),
            Operator::Project { variables, body } => {
                let kept = self.names.set(variables);
                let hidden = &Shape::of(body, &mut self.names).scope - &kept;
                let inner = Setting {
                    supplied: &setting.supplied & &kept,
                    unread: &hidden | &(&setting.unread - &setting.supplied),
                    seed: setting.seed.filter(|v| kept.contains(*v)),
                    wants_one_row: setting.wants_one_row
                        || (setting.is_repeated() && shape.scope.is_subset(&setting.supplied)),
                    ..setting.clone()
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
            Operator::Pipeline { first, steps } => self.pipeline(first, steps, setting),
        }
    }

    /// The documents of a `MATCH` that is restricted to `names`. All its evaluations share one traversal.
    fn named(
        &mut self,
        path: &Path<Operator>,
        names: &[NamedNodePattern],
        lane: usize,
        setting: &Setting,
    ) -> Documents {
        let end = self.names.number(&build::variable("the end"));
        let ends = VarSet::from_iter([end]);
        let probing =
            Setting { supplied: ends.clone(), varying: ends.clone(), seed: None, ..setting.clone() };
        let reach = self.shared_if_repeated(
            &Shape::default().with(&ends),
            Inputs::seeds(),
            &probing,
            |this, setting| {
                Node::Reach(Box::new(automaton::build(this, path, lane, Ends::LiveOrDead, setting)), end)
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

    pub(super) fn gauge(&mut self, id: OperatorId) -> (usize, Rc<Gauge>) {
        let gauge = self.watched.remove(&id).unwrap_or_default();
        self.gauges.push((id, Rc::clone(&gauge)));
        (self.gauges.len() - 1, gauge)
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
