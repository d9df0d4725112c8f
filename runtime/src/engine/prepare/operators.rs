//! From operators to nodes.

use std::rc::Rc;

use ldql_plan::tree::{Operator, Path, Service, Shape};
use ldql_sparql::{Printer, VarSet, build};
use oxrdf::Variable;
use spargebra::term::NamedNodePattern;

use super::paths::Ends;
use super::preparer::Preparer;
use super::properties::{Inputs, Properties};
use crate::engine::node::{
    Documents, Match, Name, Node, Overlap, Project, ServiceNode, SharedNode, remote_query,
};
use crate::pattern::{Relevance, Use};
use crate::table::Layout;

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
            conditions: required.conditions.clone(),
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
                        let mut automaton = self.automaton(path, operator_number, Ends::LiveOrDead, required);
                        automaton.starts_slowly = required.wants_one_row
                            && required.is_repeated()
                            && pattern.is_distributive()
                            && !operator.has_closure();
                        Documents::Selected(automaton)
                    }
                };
                let seed = required.seed.filter(|_| matches!(documents, Documents::Seeds));
                let seed = seed.map(|seed| (seed, required.conditions.as_slice()));
                let matcher = self.matcher(
                    operator.id(),
                    pattern,
                    &Use { supplied: &required.supplied, unread: &unread, seed },
                );
                let overlap = match &documents {
                    _ if !required.seeds_vary
                        || required.is_pooled
                        || operator.is_volatile()
                        || pattern.reads_quads() =>
                    {
                        None
                    }
                    Documents::Selected(_) => {
                        let seed = required.seed.filter(|own| matcher.inputs().contains(*own));
                        let name = seed.map(|own| self.names.name(own));
                        Some(Overlap::new(Relevance::of(pattern, name, self.context)))
                    }
                    Documents::Seeds if matcher.inputs().is_empty() && !matcher.reads_names() => {
                        Some(Overlap::default())
                    }
                    _ => None,
                };
                let pool = (required.is_pooled && !matcher.reads_names()).then(Default::default);
                Node::Match(Rc::new(Match { documents, matcher, operator_number, overlap, pool }))
            }
            Operator::Service { service, on, limit } => {
                let is_named_twice = service.variable().is_some_and(|own| service.columns.contains(own));
                distinct(Node::Service(self.service(service, on, *limit, operator_number)), is_named_twice)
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
                let mut conditions = required.conditions.clone();
                conditions.retain(|own| own.variables().iter().all(|name| self.names.is_in(name, &kept)));
                let inner = Properties {
                    conditions,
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
                Node::Reach(Box::new(this.automaton(path, operator_number, Ends::LiveOrDead, required)), end)
            },
        );
        Documents::Named { names: names.iter().map(|own| self.name(own)).collect(), reach, end }
    }

    fn name(&mut self, name: &NamedNodePattern) -> Name {
        match name {
            NamedNodePattern::NamedNode(iri) => Name::Iri(self.context.terms.borrow_mut().intern(iri)),
            NamedNodePattern::Variable(variable) => Name::Supplied(self.names.number(variable)),
        }
    }

    fn service(
        &mut self,
        service: &Service,
        on: &[Variable],
        limit: Option<usize>,
        operator_number: usize,
    ) -> Rc<ServiceNode> {
        let node = ServiceNode {
            endpoint: self.name(&service.endpoint),
            is_silent: service.is_silent,
            query: remote_query(service, on, limit, Printer::default()),
            scan: remote_query(service, &[], None, Printer::default()),
            columns: service.columns.iter().map(|own| self.names.number(own)).collect(),
            layout: Layout::new(&self.names.set(on), &self.names.set(&service.columns)),
            operator_number,
            calls: Default::default(),
        };
        Rc::clone(self.services.entry((service.clone(), node.query.clone())).or_insert_with(|| node.into()))
    }
}
