//! Short ways to build the patterns and expressions that translations need.

use oxrdf::Variable;
use spargebra::algebra::{Expression, Function, GraphPattern};
use spargebra::term::{GroundTerm, NamedNodePattern, TermPattern, TriplePattern};

/// `?name`
pub fn variable(name: &str) -> Variable {
    Variable::new_unchecked(name)
}

/// A variable as the sub-select with some number has it to itself. No query can spell that name.
pub fn hidden(name: &Variable, select: usize) -> Variable {
    variable(&format!("{} {select}", name.as_str()))
}

/// The variable that was [`hidden`].
pub fn unhidden(name: &Variable) -> Variable {
    variable(name.as_str().split(' ').next().unwrap_or_default())
}

/// `{ subject predicate object }`
pub fn triple(
    subject: impl Into<TermPattern>,
    predicate: impl Into<NamedNodePattern>,
    object: impl Into<TermPattern>,
) -> GraphPattern {
    let triple =
        TriplePattern { subject: subject.into(), predicate: predicate.into(), object: object.into() };
    GraphPattern::Bgp { patterns: vec![triple] }
}

/// `GRAPH name { inner }`
pub fn graph(name: impl Into<NamedNodePattern>, inner: GraphPattern) -> GraphPattern {
    GraphPattern::Graph { name: name.into(), inner: Box::new(inner) }
}

/// `GRAPH ?name {}`, which binds `name` to each selected IRI that is live.
pub fn selected(name: &Variable) -> GraphPattern {
    graph(name.clone(), GraphPattern::default())
}

/// `VALUES ?name { terms }`
pub fn values(name: &Variable, terms: impl IntoIterator<Item = impl Into<GroundTerm>>) -> GraphPattern {
    let bindings = terms.into_iter().map(|term| vec![Some(term.into())]).collect();
    GraphPattern::Values { variables: vec![name.clone()], bindings }
}

/// `{ left } { right }`
pub fn join(left: GraphPattern, right: GraphPattern) -> GraphPattern {
    GraphPattern::Join { left: Box::new(left), right: Box::new(right) }
}

/// `{ inner FILTER(condition) }`
pub fn filter(inner: GraphPattern, condition: Expression) -> GraphPattern {
    GraphPattern::Filter { expr: condition, inner: Box::new(inner) }
}

/// `inner` under the conjunction of any number of conditions.
pub fn filter_all<'a>(
    inner: GraphPattern,
    conditions: impl IntoIterator<Item = &'a Expression>,
) -> GraphPattern {
    match conditions.into_iter().cloned().reduce(|a, b| Expression::And(Box::new(a), Box::new(b))) {
        Some(condition) => filter(inner, condition),
        None => inner,
    }
}

/// `{ inner BIND(expression AS ?variable) }`
pub fn bind(inner: GraphPattern, variable: Variable, expression: Expression) -> GraphPattern {
    GraphPattern::Extend { inner: Box::new(inner), variable, expression }
}

/// The union of any number of patterns, as a balanced tree.
pub fn union(mut branches: Vec<GraphPattern>) -> GraphPattern {
    if branches.len() <= 1 {
        return branches.pop().unwrap_or_else(nothing);
    }
    let right = branches.split_off(branches.len().div_ceil(2));
    GraphPattern::Union { left: Box::new(union(branches)), right: Box::new(union(right)) }
}

/// `{ FILTER(false) }`
pub fn nothing() -> GraphPattern {
    filter(GraphPattern::default(), Expression::Literal(false.into()))
}

/// `function(argument)`
pub fn call(function: Function, argument: impl Into<Expression>) -> Expression {
    Expression::FunctionCall(function, vec![argument.into()])
}
