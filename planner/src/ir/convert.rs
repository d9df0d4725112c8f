//! Between the algebra and nodes.

use egg::Id;
use indexmap::IndexSet;
use ldql_plan::tree::{Path, Place, Service};
use ldql_sparql::{Span, Variables};
use oxrdf::Variable;

use super::facts::Facts;
use super::language::{Node, Operand, Operands, TermStore, Tree};
use crate::algebra::Query;

/// A tree, with the numbering of its operands.
#[derive(Clone, Debug, Default)]
pub(crate) struct Builder {
    pub(crate) tree: Tree,
    pub(crate) operands: Operands,
}

impl Builder {
    pub(crate) fn query(&mut self, query: &Query) -> Id {
        let node = match query {
            Query::Empty => Node::Empty,
            Query::Match(path, pattern, _) => Node::Match([
                self.path(path, &mut Self::query),
                self.operand(Operand::Pattern(pattern.clone())),
            ]),
            Query::Service(service, _) => Node::Service(self.operand(Operand::Service(service.clone()))),
            Query::Seed(iris, body) => {
                Node::Seed([self.operand(Operand::Iris(iris.clone())), self.query(body)])
            }
            Query::SeedVariable(variable, body, _) => {
                Node::SeedVariable([self.variable(variable), self.query(body)])
            }
            Query::And(a, b) => Node::And([self.query(a), self.query(b)]),
            Query::Union(a, b) => Node::Union([self.query(a), self.query(b)]),
            Query::Project(variables, body, _) => {
                Node::Project([self.variables(variables), self.query(body)])
            }
            Query::Optional(a, b) => Node::Optional([self.query(a), self.query(b)]),
            Query::Filter(body, condition) => {
                let body = self.query(body);
                Node::Filter([self.operand(Operand::Expression(condition.clone())), body])
            }
            Query::Bind(body, value, variable, _) => {
                let body = self.query(body);
                Node::Bind([self.variable(variable), self.operand(Operand::Expression(value.clone())), body])
            }
        };
        match query {
            Query::Match(.., span)
            | Query::Service(_, span)
            | Query::SeedVariable(.., span)
            | Query::Project(.., span)
            | Query::Bind(.., span) => self.tree.add(node, *span),
            _ => self.add(node),
        }
    }

    pub(crate) fn path<Q>(&mut self, path: &Path<Q>, subquery: &mut dyn FnMut(&mut Self, &Q) -> Id) -> Id {
        let children: Vec<Id> = path.children().iter().map(|child| self.path(child, subquery)).collect();
        let node = match path {
            Path::Stay => Node::Stay,
            Path::Link([Place::Context, Place::Context, Place::Context]) => Node::Nowhere,
            Path::Link(link) => Node::Link(self.operand(Operand::Link(link.clone()))),
            Path::Header(relation) => Node::Header(self.operand(Operand::Relation(relation.clone()))),
            Path::Named(call, _) => Node::Named([self.operand(Operand::Call(call.clone())), children[0]]),
            Path::Sequence(_) | Path::Alternative(_) => {
                let join = if matches!(path, Path::Sequence(_)) { Node::Sequence } else { Node::Alternative };
                // Grouped to the right, so that a common prefix is a common first operand.
                let chain = children.into_iter().rev().reduce(|rest, first| self.add(join([first, rest])));
                return chain.unwrap_or_else(|| self.add(Node::Nowhere));
            }
            Path::Star(_) => Node::Star(children[0]),
            Path::Repeat { least, most, .. } => {
                Node::Repeat([self.operand(Operand::Bounds(*least, *most)), children[0]])
            }
            Path::Test(_) => Node::Test(children[0]),
            Path::Subquery { variable, query } => {
                Node::Subquery([self.variable(variable), subquery(self, query)])
            }
        };
        self.add(node)
    }

    pub(crate) fn add(&mut self, node: Node) -> Id {
        self.tree.add(node, Span::default())
    }

    pub(crate) fn node(&self, id: Id) -> &Node {
        self.tree.node(id)
    }

    pub(crate) fn facts(&self, id: Id) -> &Facts {
        TermStore::facts(&self.tree, id)
    }

    pub(crate) fn to_query(&self, id: Id) -> Query {
        (&self.tree, id).to_query(&self.operands.names)
    }

    pub(crate) fn operand(&mut self, operand: Operand) -> Id {
        let leaf = self.operands.leaf(operand);
        self.add(leaf)
    }

    pub(crate) fn variable(&mut self, variable: &Variable) -> Id {
        let number = self.operands.names.number(variable);
        self.operand(Operand::Variable(number))
    }

    pub(crate) fn variables(&mut self, variables: &[Variable]) -> Id {
        let set = self.operands.names.set(variables);
        self.operand(Operand::Variables(set))
    }
}

/// A term whose nodes can be read back as algebra.
pub(crate) trait AlgebraTerm: Sized {
    fn node(&self) -> &Node;
    fn child(&self, position: usize) -> Self;
    fn facts(&self) -> &Facts;

    fn to_query(&self, names: &Variables) -> Query {
        let query = |n| Box::new(self.child(n).to_query(names));
        let span = Span::default();
        let variable = || names.name(self.child(0).facts().variable()).clone();
        match self.node() {
            Node::Match(_) => {
                let path = self.child(0).to_path(names, &|query| query.to_query(names));
                Query::Match(path, self.child(1).facts().pattern().clone(), span)
            }
            Node::Service(_) => written_out(self.child(0).facts().service()),
            Node::Seed(_) => Query::Seed(self.child(0).facts().iris().to_vec(), query(1)),
            Node::SeedVariable(_) => Query::SeedVariable(variable(), query(1), span),
            Node::And(_) => Query::And(query(0), query(1)),
            Node::Union(_) => Query::Union(query(0), query(1)),
            Node::Project(_) => Query::Project(names.names(&self.child(0).facts().scope), query(1), span),
            Node::Optional(_) => Query::Optional(query(0), query(1)),
            Node::Filter(_) => Query::Filter(query(1), self.child(0).facts().expression().clone()),
            Node::Bind(_) => {
                Query::Bind(query(2), self.child(1).facts().expression().clone(), variable(), span)
            }
            Node::Part(_) => *query(1),
            _ => Query::Empty,
        }
    }

    fn to_path<Q>(&self, names: &Variables, subquery: &dyn Fn(Self) -> Q) -> Path<Q> {
        let path = |n| self.child(n).to_path(names, subquery);
        match self.node() {
            Node::Stay => Path::Stay,
            Node::Link(_) => Path::Link(self.child(0).facts().link().clone()),
            Node::Header(_) => Path::Header(self.child(0).facts().relation().to_owned()),
            Node::Named(_) => Path::Named(self.child(0).facts().call().clone(), Box::new(path(1))),
            Node::Sequence(_) => {
                Path::sequence(self.chain().iter().map(|step| step.to_path(names, subquery)))
            }
            Node::Alternative(_) => {
                Path::alternative(self.chain().iter().map(|step| step.to_path(names, subquery)))
            }
            Node::Star(_) => Path::Star(Box::new(path(0))),
            Node::Repeat(_) => {
                let (least, most) = self.child(0).facts().bounds();
                Path::Repeat { path: Box::new(path(1)), least, most }
            }
            Node::Test(_) => Path::Test(Box::new(path(0))),
            Node::Subquery(_) => Path::Subquery {
                variable: names.name(self.child(0).facts().variable()).clone(),
                query: Box::new(subquery(self.child(1))),
            },
            _ => Path::NOWHERE,
        }
    }

    /// The operands of the chain of binary operators that starts at this term, from left to right.
    fn chain(&self) -> Vec<Self> {
        let mut found = Vec::new();
        let mut rest = vec![self.child(1), self.child(0)];
        while let Some(next) = rest.pop() {
            if std::mem::discriminant(next.node()) == std::mem::discriminant(self.node()) {
                rest.extend([next.child(1), next.child(0)]);
            } else {
                found.push(next);
            }
        }
        found
    }
}

/// A service, under the filters and the projection that are sent with it.
fn written_out(service: &Service) -> Query {
    let written = service.as_written();
    let is_projected = written.columns != service.columns;
    let query = Query::Service(written, Span::default());
    let query = service.filters.iter().fold(query, |query, own| query.filter(own.tree().clone()));
    if is_projected { query.project(service.in_scope().cloned().collect::<IndexSet<_>>()) } else { query }
}

impl AlgebraTerm for (&Tree, Id) {
    fn node(&self) -> &Node {
        self.0.node(self.1)
    }

    fn child(&self, position: usize) -> Self {
        (self.0, egg::Language::children(self.node())[position])
    }

    fn facts(&self) -> &Facts {
        TermStore::facts(self.0, self.1)
    }
}
