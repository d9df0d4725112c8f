//! From a plan to nodes. This decides where rows must be made distinct, and where evaluations are shared.

use std::rc::Rc;

use ldql_plan::tree::{Operator, OperatorId, Path, Program, Shape, Step};
use ldql_sparql::{VarSet, Variables, build};
use ldql_web::Predicates;
use oxrdf::NamedNode;
use spargebra::term::NamedNodePattern;

use super::automaton::{self, Link};
use super::node::{DependentJoin, Documents, Gauge, HashJoin, Match, Name, Node, Project, Shared};
use super::output::Answering;
use super::setting::Setting;
use crate::pattern::{Matcher, add_predicates};
use crate::sparql::{Context, Evaluator};
use crate::table::{Layout, Stop};
use crate::term::TermId;

pub(super) struct Prepared {
    pub(super) root: Node,
    pub(super) answering: Answering,
    pub(super) shared: Vec<Shared>,
    pub(super) seed_lists: Vec<Vec<TermId>>,
    /// The position of a gauge is also the lane of its operator's lookups.
    pub(super) gauges: Vec<(OperatorId, Rc<Gauge>)>,
    pub(super) links: Vec<Rc<Link>>,
    pub(super) width: usize,
}

/// Also returns the predicates of the triples that any node can read, and the numbered variables.
pub(super) fn prepare(
    program: &Program,
    seeds: &[NamedNode],
    context: &Rc<Context>,
) -> Result<(Prepared, Predicates, Variables), Stop> {
    let mut preparer = Preparer {
        context,
        names: Variables::default(),
        predicates: Predicates::none(),
        links: Vec::new(),
        shared: Vec::new(),
        seed_lists: Vec::new(),
        gauges: Vec::new(),
    };
    preparer.seed_list(seeds);
    let root = preparer.node(&program.root, &Setting::default())?;
    let shape = Shape::of(&program.root, &mut preparer.names);
    let answering = Answering::new(program, &shape, &mut preparer.names, context)?;
    let Preparer { names, predicates, shared, seed_lists, gauges, links, .. } = preparer;
    Ok((
        Prepared { root, answering, shared, seed_lists, gauges, links, width: names.count() },
        predicates,
        names,
    ))
}

pub(super) struct Preparer<'a> {
    pub(super) context: &'a Rc<Context>,
    pub(super) names: Variables,
    pub(super) predicates: Predicates,
    pub(super) links: Vec<Rc<Link>>,
    shared: Vec<Shared>,
    seed_lists: Vec<Vec<TermId>>,
    gauges: Vec<(OperatorId, Rc<Gauge>)>,
}

impl Preparer<'_> {
    pub(super) fn node(&mut self, operator: &Operator, setting: &Setting) -> Result<Node, Stop> {
        let shape = Shape::of(operator, &mut self.names);
        let reads_seeds = operator.reads_seeds();
        let uses = setting.uses(operator, &mut self.names);
        self.shared_if_repeated(&shape, uses, reads_seeds, setting, |this, setting| {
            let (lane, gauge) = this.gauge(operator.id());
            Ok(Node::Measured(Box::new(this.operator(operator, &shape, lane, setting)?), gauge))
        })
    }

    pub(super) fn shared_if_repeated(
        &mut self,
        shape: &Shape,
        mut uses: VarSet,
        reads_seeds: bool,
        setting: &Setting,
        build: impl FnOnce(&mut Self, &Setting) -> Result<Node, Stop>,
    ) -> Result<Node, Stop> {
        if !setting.would_repeat(&uses, reads_seeds) {
            return build(self, setting);
        }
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
        };
        let layout = Layout::new(&(&(&setting.supplied & &shape.strong) - &uses), &shape.scope);
        let node = build(self, &inner)?;
        self.shared.push(Shared { node, reads_seeds, depends_on: uses.iter().collect(), layout });
        Ok(Node::Shared(self.shared.len() - 1))
    }

    fn operator(
        &mut self,
        operator: &Operator,
        shape: &Shape,
        lane: usize,
        setting: &Setting,
    ) -> Result<Node, Stop> {
        let distinct = |node, is_needed: bool| {
            if is_needed { Node::Distinct(Box::new(node), Layout::set(&shape.scope)) } else { node }
        };
        Ok(match operator {
            Operator::Empty => Node::Empty,
            Operator::Match { path, pattern, graphs } => {
                add_predicates(pattern.tree(), &mut self.predicates);
                let documents = match (path, graphs) {
                    _ if !pattern.reads_data() && graphs.is_some() => Documents::None,
                    (_, Some(names)) => self.named(path, names, lane, setting)?,
                    (Path::Stay, None) => Documents::Seeds,
                    (_, None) => Documents::Selected(automaton::build(self, path, lane, false, setting)?),
                };
                Node::Match(Box::new(Match {
                    documents,
                    matcher: Matcher::new(pattern, &mut self.names, self.context)?,
                    lane,
                }))
            }
            Operator::Seed { iris, body } => Node::Seed(
                self.seed_list(iris),
                Box::new(self.node(body, &Setting { seed: None, ..setting.clone() })?),
            ),
            Operator::SeedVariable { variable, body } => {
                let variable = self.names.number(variable);
                let inner = Shape::of(body, &mut self.names);
                let varying = setting.varying.without(variable);
                let seeds_vary = setting.varying.contains(variable);
                let body = self
                    .node(body, &Setting { varying, seeds_vary, seed: Some(variable), ..setting.clone() })?;
                distinct(
                    Node::SeedVariable(variable, Box::new(body)),
                    (&inner.scope - &inner.strong).contains(variable),
                )
            }
            Operator::Union(branches) => distinct(
                Node::Union(
                    branches.iter().map(|branch| self.node(branch, setting)).collect::<Result<_, _>>()?,
                ),
                true,
            ),
            Operator::Project { variables, body } => {
                let kept = self.names.set(variables);
                let hides = !Shape::of(body, &mut self.names).scope.is_subset(&kept);
                let inner = Setting {
                    supplied: &setting.supplied & &kept,
                    seed: setting.seed.filter(|v| kept.contains(*v)),
                    ..setting.clone()
                };
                let uniform = shape.is_uniform().then(|| shape.scope.iter().collect());
                distinct(
                    Node::Project(Box::new(Project {
                        body: self.node(body, &inner)?,
                        kept: kept.iter().collect(),
                        uniform,
                    })),
                    hides,
                )
            }
            Operator::Pipeline { first, steps } => {
                let mut node = self.node(first, setting)?;
                let mut left = Shape::of(first, &mut self.names);
                for step in steps {
                    let gauge = self.gauge(step.id()).1;
                    node = Node::Measured(Box::new(self.step(node, &left, step, setting)?), gauge);
                    left = left.after(step, &mut self.names);
                }
                node
            }
        })
    }

    fn step(&mut self, input: Node, left: &Shape, step: &Step, setting: &Setting) -> Result<Node, Stop> {
        let (operator, on) = match step {
            Step::Filter(condition) => {
                return Ok(Node::Filter(
                    Box::new(input),
                    Evaluator::condition(condition, &mut self.names, self.context)?,
                ));
            }
            Step::Bind { variable, expression } => {
                let value = Evaluator::new(expression, &mut self.names, self.context)?;
                return Ok(Node::Bind(Box::new(input), self.names.number(variable), value));
            }
            Step::DependentJoin { on, right } | Step::Optional { on, right } => {
                (right, Some(self.names.set(on)))
            }
            Step::HashJoin(right) => (right, None),
        };
        let right = Shape::of(operator, &mut self.names);
        let uses = setting.uses(operator, &mut self.names);
        // Each evaluation would read all of a shared right side. It is cheaper to ask its index.
        let probes = setting.would_repeat(&uses, operator.reads_seeds()) && left.strong.meets(&right.strong);
        let on = on.or_else(|| probes.then(|| &left.strong & &right.strong));
        let stored = right.with(on.as_ref().unwrap_or(&VarSet::default()));
        let key = &left.strong & &stored.strong;
        let layouts = [Layout::new(&key, &left.scope), Layout::new(&key, &stored.scope)];
        let node = match on {
            None => {
                Node::HashJoin(Box::new(HashJoin { sides: [input, self.node(operator, setting)?], layouts }))
            }
            Some(on) => {
                let is_optional = matches!(step, Step::Optional { .. });
                let inner = if is_optional { setting.of_optional(&on) } else { setting.of_dependent(&on) };
                let sides = [input, self.node(operator, &inner)?];
                Node::DependentJoin(Box::new(DependentJoin {
                    sides,
                    layouts,
                    on: Layout::set(&on),
                    is_optional,
                }))
            }
        };
        // Rows that bind different variables can merge into the same row.
        let is_distinct = left.is_uniform() && right.is_uniform();
        Ok(if is_distinct {
            node
        } else {
            Node::Distinct(Box::new(node), Layout::set(&(&left.scope | &right.scope)))
        })
    }

    /// The documents of a `MATCH` that is restricted to `names`. All its evaluations share one traversal.
    fn named(
        &mut self,
        path: &Path<Operator>,
        names: &[NamedNodePattern],
        lane: usize,
        setting: &Setting,
    ) -> Result<Documents, Stop> {
        let end = self.names.number(&build::variable("the end"));
        let ends = VarSet::from_iter([end]);
        let probing =
            Setting { supplied: ends.clone(), varying: ends.clone(), seed: None, ..setting.clone() };
        let reach = self.shared_if_repeated(
            &Shape::default().with(&ends),
            VarSet::default(),
            true,
            &probing,
            |this, setting| {
                Ok(Node::Reach(Box::new(automaton::build(this, path, lane, false, setting)?), end))
            },
        )?;
        let name = |name: &NamedNodePattern| match name {
            NamedNodePattern::NamedNode(iri) => Name::Iri(self.context.terms.borrow_mut().intern(iri)),
            NamedNodePattern::Variable(variable) => Name::Supplied(self.names.number(variable)),
        };
        Ok(Documents::Named { names: names.iter().map(name).collect(), reach, end })
    }

    pub(super) fn gauge(&mut self, id: OperatorId) -> (usize, Rc<Gauge>) {
        let gauge = Rc::new(Gauge::default());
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
