//! The algebra: what a query means, whatever language it was written in.

mod core_form;
pub(crate) mod links;
mod normal_form;

use indexmap::IndexSet;
use ldql_plan::tree::{Path, Service};
use ldql_sparql::{Expression, Pattern, Span};
use oxrdf::{NamedNode, Variable};
use spargebra::algebra::{Expression as Value, GraphPattern};

pub use self::core_form::core_form;
pub use self::normal_form::normal_form;

/// A link path whose subqueries are in the algebra.
pub type LinkPath = Path<Query>;

/// Maps a set of seeds to a set of solutions. A span says where an operator was written, if it was.
#[derive(Clone, Debug, PartialEq)]
pub enum Query {
    /// No solutions.
    Empty,
    /// `FOLLOW path MATCH pattern`
    Match(LinkPath, Pattern, Span),
    /// `SERVICE endpoint pattern`, as it can be written.
    Service(Service, Span),
    /// `SEED U q`
    Seed(Vec<NamedNode>, Box<Query>),
    /// `SEED ?v q`
    SeedVariable(Variable, Box<Query>, Span),
    /// `a AND b`
    And(Box<Query>, Box<Query>),
    /// `a UNION b`
    Union(Box<Query>, Box<Query>),
    /// `PROJECT V q`
    Project(Vec<Variable>, Box<Query>, Span),
    /// `a OPTIONAL b`
    Optional(Box<Query>, Box<Query>),
    /// `q FILTER(e)`
    Filter(Box<Query>, Expression),
    /// `q BIND(e AS ?v)`
    Bind(Box<Query>, Expression, Variable, Span),
}

/// A query is past a limit; the text names it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TooLarge(pub String);

impl Query {
    /// The most operators and path steps in one query.
    pub const MAX_SIZE: usize = 100_000;

    /// `FOLLOW path MATCH pattern`, for a translation.
    pub fn follow(path: LinkPath, pattern: GraphPattern) -> Self {
        Self::Match(path, Pattern::new(pattern), Span::default())
    }

    /// `MATCH pattern`, for a translation.
    pub fn matching(pattern: GraphPattern) -> Self {
        Self::follow(Path::Stay, pattern)
    }

    /// `self AND other`
    pub fn and(self, other: Self) -> Self {
        Self::And(Box::new(self), Box::new(other))
    }

    /// `self UNION other`
    pub fn or(self, other: Self) -> Self {
        Self::Union(Box::new(self), Box::new(other))
    }

    /// The union of any number of queries.
    pub fn union(branches: impl IntoIterator<Item = Self>) -> Self {
        branches.into_iter().reduce(Self::or).unwrap_or(Self::Empty)
    }

    /// `PROJECT variables self`, for a translation.
    pub fn project(self, variables: impl IntoIterator<Item = Variable>) -> Self {
        Self::Project(variables.into_iter().collect(), Box::new(self), Span::default())
    }

    /// `self OPTIONAL other`
    pub fn optional(self, other: Self) -> Self {
        Self::Optional(Box::new(self), Box::new(other))
    }

    /// `self FILTER(condition)`, for a translation.
    pub fn filter(self, condition: Value) -> Self {
        Self::Filter(Box::new(self), Expression::new(condition))
    }

    /// `self BIND(value AS ?variable)`, for a translation.
    pub fn bind(self, value: Value, variable: &Variable) -> Self {
        Self::Bind(Box::new(self), Expression::new(value), variable.clone(), Span::default())
    }

    /// The step `(?variable IN self)`.
    pub fn step(self, variable: Variable) -> LinkPath {
        Path::Subquery { variable, query: Box::new(self) }
    }

    /// The queries directly below this one, not counting those in its path.
    pub fn operands(&self) -> Vec<&Self> {
        match self {
            Self::Empty | Self::Match(..) | Self::Service(..) => Vec::new(),
            Self::And(a, b) | Self::Union(a, b) | Self::Optional(a, b) => vec![a, b],
            Self::Seed(_, q) | Self::SeedVariable(_, q, _) | Self::Project(_, q, _) => vec![q],
            Self::Filter(q, _) | Self::Bind(q, ..) => vec![q],
        }
    }

    /// This query with each of its operands replaced.
    pub(crate) fn map_operands<E>(&self, mut map: impl FnMut(&Self) -> Result<Self, E>) -> Result<Self, E> {
        let mut map = |operand| map(operand).map(Box::new);
        Ok(match self {
            Self::Empty | Self::Match(..) | Self::Service(..) => self.clone(),
            Self::Seed(iris, q) => Self::Seed(iris.clone(), map(q)?),
            Self::SeedVariable(variable, q, span) => Self::SeedVariable(variable.clone(), map(q)?, *span),
            Self::And(a, b) => Self::And(map(a)?, map(b)?),
            Self::Union(a, b) => Self::Union(map(a)?, map(b)?),
            Self::Project(variables, q, span) => Self::Project(variables.clone(), map(q)?, *span),
            Self::Optional(a, b) => Self::Optional(map(a)?, map(b)?),
            Self::Filter(q, condition) => Self::Filter(map(q)?, condition.clone()),
            Self::Bind(q, value, variable, span) => {
                Self::Bind(map(q)?, value.clone(), variable.clone(), *span)
            }
        })
    }

    /// Visits this query and all queries in it, those in paths included.
    pub fn walk<'a>(&'a self, visit: &mut dyn FnMut(&'a Self)) {
        visit(self);
        if let Self::Match(path, ..) = self {
            for (_, query) in path.subqueries() {
                query.walk(visit);
            }
        }
        for operand in self.operands() {
            operand.walk(visit);
        }
    }

    /// The variables that a solution may bind.
    pub fn in_scope(&self) -> IndexSet<Variable> {
        let mut operands = self.operands().into_iter().map(Self::in_scope);
        let mut scope = operands.next().unwrap_or_default();
        scope.extend(operands.flatten());
        match self {
            Self::Match(_, pattern, _) => scope.clone_from(pattern.in_scope()),
            Self::Service(service, _) => scope.extend(service.in_scope().cloned()),
            Self::SeedVariable(variable, ..) | Self::Bind(_, _, variable, _) => {
                scope.insert(variable.clone());
            }
            Self::Project(kept, ..) => {
                scope = kept.iter().filter(|name| scope.contains(*name)).cloned().collect()
            }
            _ => {}
        }
        scope
    }

    /// Whether two evaluations can differ, as with `RAND()`.
    pub fn is_volatile(&self) -> bool {
        let mut is_volatile = false;
        self.walk(&mut |query| match query {
            Self::Match(_, pattern, _) => is_volatile |= pattern.is_volatile(),
            Self::Service(service, _) => is_volatile |= service.pattern.0.is_volatile(),
            Self::Filter(_, expression) | Self::Bind(_, expression, ..) => {
                is_volatile |= expression.is_volatile()
            }
            _ => {}
        });
        is_volatile
    }

    /// How many operators and path steps it is written with.
    pub fn size(&self) -> usize {
        let mut size = 0;
        self.walk(&mut |query| {
            size += if let Self::Match(path, ..) = query { written_steps(path) } else { 1 }
        });
        size
    }

    /// This query, unless it is past the limit on size.
    pub fn bounded(self) -> Result<Self, TooLarge> {
        TooLarge::check(self.size()).map(|()| self)
    }
}

fn written_steps(path: &LinkPath) -> usize {
    path.children().iter().map(written_steps).sum::<usize>().max(1)
}

impl TooLarge {
    /// Refuses a query of `size` operators if that is past the limit.
    pub fn check(size: usize) -> Result<(), Self> {
        if size > Query::MAX_SIZE {
            return Err(Self(format!("the query has more operators than the limit of {}", Query::MAX_SIZE)));
        }
        Ok(())
    }
}
