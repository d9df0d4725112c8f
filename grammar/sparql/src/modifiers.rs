//! The clauses of a `SELECT`, taken off the algebra that `spargebra` makes of them, and put back.

use indexmap::IndexSet;
use oxrdf::Variable;
use spargebra::algebra::{AggregateExpression, AggregateFunction, Expression, GraphPattern, OrderExpression};

use crate::{Pattern, visit};

/// All of a `SELECT` but its `WHERE`, in the order that the clauses apply.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Modifiers {
    /// `GROUP BY`, or the one group that an aggregate implies.
    pub grouping: Option<Grouping>,
    /// A trailing `VALUES` of a grouped query.
    pub values: Option<GraphPattern>,
    /// Each `(expression AS ?variable)` of the `SELECT` clause.
    pub bindings: Vec<(Variable, Expression)>,
    /// `ORDER BY`
    pub order: Vec<OrderExpression>,
    /// The columns.
    pub projection: Vec<Variable>,
    /// `DISTINCT`
    pub distinct: bool,
    /// `OFFSET`
    pub offset: usize,
    /// `LIMIT`
    pub limit: Option<usize>,
}

/// `GROUP BY`, `HAVING` and the aggregates.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Grouping {
    /// The variables to group by, each with the expression that computes it, if one does.
    pub keys: Vec<(Variable, Option<Expression>)>,
    /// The aggregates, under the variables that stand for them in the other clauses.
    pub aggregates: Vec<(Variable, AggregateExpression)>,
    /// `HAVING`
    pub having: Option<Expression>,
}

impl Modifiers {
    /// Modifiers that only choose the columns.
    pub fn projecting(projection: Vec<Variable>) -> Self {
        Self { projection, ..Self::default() }
    }

    /// Whether they do nothing but choose the columns.
    pub fn only_project(&self) -> bool {
        self.grouping.is_none()
            && self.bindings.is_empty()
            && self.order.is_empty()
            && (self.offset, self.limit) == (0, None)
    }

    /// The variables that they mention.
    pub fn mentioned(&self) -> IndexSet<Variable> {
        let mut mentioned: IndexSet<Variable> = self.projection.iter().cloned().collect();
        mentioned
            .extend(self.grouping.iter().flat_map(|grouping| &grouping.keys).map(|(key, _)| key.clone()));
        visit::expressions(&self.clone().apply(GraphPattern::default()), &mut |part| {
            if let Expression::Variable(variable) | Expression::Bound(variable) = part {
                mentioned.insert(variable.clone());
            }
        });
        mentioned
    }

    /// Whether they group, or draw a value anew for each solution.
    pub fn count_solutions(&self) -> bool {
        self.grouping.is_some() || self.are_volatile()
    }

    /// Whether it makes no difference how many solutions agree on the mentioned variables.
    pub fn ignore_duplicates(&self) -> bool {
        use AggregateFunction::{Max, Min, Sample};
        let ignores = |(_, aggregate): &(Variable, AggregateExpression)| match aggregate {
            AggregateExpression::FunctionCall { name, distinct, .. } => {
                *distinct || matches!(name, Min | Max | Sample)
            }
            AggregateExpression::CountSolutions { .. } => false,
        };
        !self.are_volatile() && self.grouping.iter().flat_map(|grouping| &grouping.aggregates).all(ignores)
    }

    fn are_volatile(&self) -> bool {
        let unordered = Self { order: Vec::new(), ..self.clone() };
        Pattern::new(unordered.apply(GraphPattern::default())).is_volatile()
    }

    /// Splits the algebra of a `SELECT` into its modifiers and its `WHERE`.
    pub fn split(mut pattern: GraphPattern) -> (Self, GraphPattern) {
        let mut modifiers = Self::default();
        if let GraphPattern::Slice { inner, start, length } = pattern {
            (modifiers.offset, modifiers.limit, pattern) = (start, length, *inner);
        }
        modifiers.distinct = matches!(pattern, GraphPattern::Distinct { .. });
        if let GraphPattern::Distinct { inner } | GraphPattern::Reduced { inner } = pattern {
            pattern = *inner;
        }
        if let GraphPattern::Project { inner, variables } = pattern {
            (modifiers.projection, pattern) = (variables, *inner);
        }
        if let GraphPattern::OrderBy { inner, expression } = pattern {
            (modifiers.order, pattern) = (expression, *inner);
        }
        modifiers.bindings = take_bindings(&mut pattern, &modifiers.projection);
        if !is_grouped(&pattern) {
            return (modifiers, pattern);
        }
        if let GraphPattern::Join { left, right } = pattern {
            (modifiers.values, pattern) = (Some(*right), *left);
        }
        let mut having = None;
        if let GraphPattern::Filter { expr, inner } = pattern {
            (having, pattern) = (Some(expr), *inner);
        }
        if let GraphPattern::Group { inner, variables, aggregates } = pattern {
            pattern = *inner;
            let computed = take_bindings(&mut pattern, &variables);
            let expression_of =
                |key: &Variable| computed.iter().find(|(name, _)| name == key).map(|(_, e)| e.clone());
            let keys = variables.iter().map(|key| (key.clone(), expression_of(key))).collect();
            modifiers.grouping = Some(Grouping { keys, aggregates, having });
        }
        (modifiers, pattern)
    }

    /// The algebra of these modifiers around `body`.
    pub fn apply(self, mut body: GraphPattern) -> GraphPattern {
        let extend = |inner, (variable, expression)| crate::build::bind(inner, variable, expression);
        if let Some(Grouping { keys, aggregates, having }) = self.grouping {
            let variables = keys.iter().map(|(key, _)| key.clone()).collect();
            body =
                keys.into_iter().filter_map(|(key, expression)| Some((key, expression?))).fold(body, extend);
            body = GraphPattern::Group { inner: Box::new(body), variables, aggregates };
            if let Some(expr) = having {
                body = GraphPattern::Filter { expr, inner: Box::new(body) };
            }
        }
        if let Some(values) = self.values {
            body = GraphPattern::Join { left: Box::new(body), right: Box::new(values) };
        }
        body = self.bindings.into_iter().fold(body, extend);
        if !self.order.is_empty() {
            body = GraphPattern::OrderBy { inner: Box::new(body), expression: self.order };
        }
        body = GraphPattern::Project { inner: Box::new(body), variables: self.projection };
        if self.distinct {
            body = GraphPattern::Distinct { inner: Box::new(body) };
        }
        if (self.offset, self.limit) != (0, None) {
            body = GraphPattern::Slice { inner: Box::new(body), start: self.offset, length: self.limit };
        }
        body
    }
}

/// Takes off the outermost `Extend`s, as long as a clause that lists `listed` could hold them in that order.
fn take_bindings(pattern: &mut GraphPattern, mut listed: &[Variable]) -> Vec<(Variable, Expression)> {
    let mut bindings = Vec::new();
    while let GraphPattern::Extend { inner, variable, expression } = pattern
        && let Some(position) = listed.iter().position(|name| name == variable)
    {
        listed = &listed[..position];
        bindings.push((variable.clone(), expression.clone()));
        *pattern = std::mem::take(inner);
    }
    bindings.reverse();
    bindings
}

/// A `Group` always has its `Project` above it, so one that is reached without passing any is this
/// query's own.
fn is_grouped(pattern: &GraphPattern) -> bool {
    match pattern {
        GraphPattern::Join { left: inner, .. } | GraphPattern::Filter { inner, .. } => is_grouped(inner),
        other => matches!(other, GraphPattern::Group { .. }),
    }
}
