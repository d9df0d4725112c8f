//! What can be known about a pattern or an expression without any data.

use indexmap::IndexSet;
use ldql_values::{Fault, Formula, Session};
use oxrdf::Variable;
use oxrdf::vocab::xsd;
use spargebra::algebra::{Expression, Function, GraphPattern};
use spargebra::term::{GroundTerm, NamedNodePattern};

use crate::{parameter_of, visit};

/// The variables that a solution may bind, in order of appearance.
pub fn in_scope(pattern: &GraphPattern) -> IndexSet<Variable> {
    let mut variables = IndexSet::new();
    pattern.on_in_scope_variable(|variable| {
        variables.insert(variable.clone());
    });
    variables
}

/// The variables that an expression of a pattern reads where they are not in scope.
pub fn read_out_of_scope(pattern: &GraphPattern) -> IndexSet<Variable> {
    fn walk(pattern: &GraphPattern, outer: &IndexSet<Variable>, found: &mut IndexSet<Variable>) {
        if let GraphPattern::Service { .. } = pattern {
            return;
        }
        let (children, expressions) = (visit::children(pattern), visit::own_expressions(pattern));
        children.iter().for_each(|child| walk(child, outer, found));
        if expressions.is_empty() {
            return;
        }
        let mut scope = outer.clone();
        scope.extend(children.into_iter().flat_map(in_scope));
        for expression in expressions {
            visit::parts(expression, &mut |part| match part {
                Expression::Variable(variable) if !scope.contains(variable) => {
                    _ = found.insert(variable.clone())
                }
                Expression::Exists(inner) => walk(inner, &scope, found),
                _ => {}
            });
        }
    }
    let mut found = IndexSet::new();
    walk(pattern, &IndexSet::new(), &mut found);
    found
}

/// The variables that every solution binds, as far as the syntax shows.
pub fn strongly_bound(pattern: &GraphPattern) -> IndexSet<Variable> {
    use GraphPattern::*;
    let with = |inner: &GraphPattern, more: &mut dyn Iterator<Item = Variable>| {
        let mut bound = strongly_bound(inner);
        bound.extend(more);
        bound
    };
    match pattern {
        Bgp { .. } | Path { .. } => in_scope(pattern),
        Join { left, right } => with(left, &mut strongly_bound(right).into_iter()),
        Union { left, right } => &strongly_bound(left) & &strongly_bound(right),
        LeftJoin { left: inner, .. }
        | Minus { left: inner, .. }
        | OrderBy { inner, .. }
        | Distinct { inner }
        | Reduced { inner }
        | Slice { inner, .. }
        | Graph { name: NamedNodePattern::NamedNode(_), inner } => strongly_bound(inner),
        Graph { name: NamedNodePattern::Variable(name), inner } => {
            with(inner, &mut [name.clone()].into_iter())
        }
        // A service within a service can be anything, as Wikidata's labels are.
        Service { inner, silent: false, .. } => strongly_bound(&visit::without_services((**inner).clone())),
        Filter { expr, inner } => with(inner, &mut required_by(expr).into_iter()),
        Extend { inner, variable, expression } => {
            let mut bound = strongly_bound(inner);
            if is_constant(expression) || matches!(expression, Expression::Variable(v) if bound.contains(v)) {
                bound.insert(variable.clone());
            }
            bound
        }
        Values { variables, bindings } => {
            let is_defined = |column: usize| bindings.iter().all(|row| row[column].is_some());
            variables
                .iter()
                .enumerate()
                .filter(|(n, _)| is_defined(*n))
                .map(|(_, name)| name.clone())
                .collect()
        }
        Project { inner, variables } | Group { inner, variables, .. } => {
            let bound = strongly_bound(inner);
            variables.iter().filter(|variable| bound.contains(*variable)).cloned().collect()
        }
        _ => IndexSet::new(),
    }
}

/// The operands of a chain of `&&`.
pub fn conjuncts(expression: &Expression) -> Vec<&Expression> {
    let mut found = Vec::new();
    let mut rest = vec![expression];
    while let Some(next) = rest.pop() {
        match next {
            Expression::And(a, b) => rest.extend([&**b, &**a]),
            other => found.push(other),
        }
    }
    found
}

/// The variable and the terms of a condition that only asks whether it is one of them.
pub fn listed_terms(condition: &Expression) -> Option<(&Variable, IndexSet<GroundTerm>)> {
    // Of the literals, only strings equal nothing but themselves.
    let term = |value: &Expression| match value {
        Expression::NamedNode(iri) => Some(GroundTerm::from(iri.clone())),
        Expression::Literal(literal) => {
            let is_string = literal.datatype() == xsd::STRING || literal.language().is_some();
            (is_string || matches!(condition, Expression::SameTerm(..))).then(|| literal.clone().into())
        }
        _ => None,
    };
    match condition {
        Expression::Equal(a, b) | Expression::SameTerm(a, b) => match (&**a, &**b) {
            (Expression::Variable(variable), other) | (other, Expression::Variable(variable)) => {
                Some((variable, [term(other)?].into()))
            }
            _ => None,
        },
        Expression::In(tested, items) => {
            let Expression::Variable(variable) = &**tested else { return None };
            Some((variable, items.iter().map(term).collect::<Option<_>>()?))
        }
        Expression::Or(a, b) => {
            let (variable, mut terms) = listed_terms(a)?;
            terms.extend(listed_terms(b).filter(|(other, _)| *other == variable)?.1);
            Some((variable, terms))
        }
        _ => None,
    }
}

/// Whether the solutions of a pattern over any documents are those over each of them, together.
pub(crate) fn is_distributive(pattern: &GraphPattern) -> bool {
    use GraphPattern::*;
    match pattern {
        Bgp { patterns } => patterns.len() == 1,
        Graph { inner, .. } => {
            let mut is_nested = false;
            visit::patterns(inner, &mut |part| is_nested |= matches!(part, Graph { .. }));
            !is_nested
        }
        Union { .. } | Filter { .. } | Extend { .. } | Project { .. } | Distinct { .. } => {
            !visit::own_expressions(pattern).into_iter().any(visit::has_exists)
                && visit::children(pattern).into_iter().all(is_distributive)
        }
        _ => false,
    }
}

pub(crate) fn is_constant(expression: &Expression) -> bool {
    matches!(expression, Expression::NamedNode(_) | Expression::Literal(_))
}

/// The variables under a conjunct `BOUND(?v)` or `isIRI(?v)`.
pub(crate) fn required_by(condition: &Expression) -> Vec<Variable> {
    let required = |conjunct: &Expression| match conjunct {
        Expression::Bound(variable) => Some(variable.clone()),
        Expression::FunctionCall(Function::IsIri, arguments) => match arguments.as_slice() {
            [Expression::Variable(variable)] => Some(variable.clone()),
            _ => None,
        },
        _ => None,
    };
    conjuncts(condition).into_iter().filter_map(required).collect()
}

/// Whether this very call gives another value each time.
pub(crate) fn is_volatile_call(expression: &Expression) -> bool {
    use Function::{BNode, Rand, StrUuid, Uuid};
    matches!(expression, Expression::FunctionCall(Rand | Uuid | StrUuid | BNode, _))
}

/// Whether a filter keeps every solution or none, if it is the same for all solutions and runs.
pub(crate) fn truth(condition: &Expression) -> Option<bool> {
    let mut is_fixed = true;
    visit::parts(condition, &mut |part| {
        is_fixed &= !is_volatile_call(part)
            && !has_placeholder(part)
            && !matches!(
                part,
                Expression::Variable(_)
                    | Expression::Bound(_)
                    | Expression::Exists(_)
                    | Expression::FunctionCall(Function::Now | Function::Iri, _)
            );
    });
    if !is_fixed {
        return None;
    }
    match Formula::new(condition).evaluate(&|_| None, &Session::new(None)).and_then(|value| value.truth()) {
        Ok(passes) => Some(passes),
        Err(Fault::Undefined) => Some(false),
        Err(Fault::PastLimit(_)) => None,
    }
}

fn has_placeholder(expression: &Expression) -> bool {
    match expression {
        Expression::NamedNode(iri) => parameter_of(iri).is_some(),
        Expression::Literal(literal) => parameter_of(literal).or(parameter_of(literal.datatype())).is_some(),
        _ => false,
    }
}

/// Whether a pattern has no solutions on any dataset.
pub(crate) fn is_unsatisfiable(pattern: &GraphPattern) -> bool {
    use GraphPattern::*;
    match pattern {
        Filter { expr, .. } if conjuncts(expr).into_iter().any(|part| truth(part) == Some(false)) => true,
        Values { bindings, .. } => bindings.is_empty(),
        Join { left, right } => is_unsatisfiable(left) || is_unsatisfiable(right),
        Union { left, right } => is_unsatisfiable(left) && is_unsatisfiable(right),
        // Aggregating nothing gives one row.
        Group { .. } => false,
        other => visit::children(other).first().is_some_and(|inner| is_unsatisfiable(inner)),
    }
}

/// Which graphs of its dataset a pattern reads.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Graphs {
    /// Perhaps all of them.
    All,
    /// Each solution depends only on the graphs that it gives these names. Without any names, the
    /// pattern reads no data.
    Named(IndexSet<NamedNodePattern>),
}

impl Graphs {
    /// The graphs that `pattern` reads.
    pub fn of(pattern: &GraphPattern) -> Self {
        let mut names = IndexSet::new();
        if collect_graphs(pattern, Standing { in_graph: false, is_exposed: true }, &mut names) {
            Self::Named(names)
        } else {
            Self::All
        }
    }
}

/// Where a part of a pattern stands.
#[derive(Clone, Copy)]
struct Standing {
    in_graph: bool,
    /// Whether a graph variable at this place has the value that it has in the whole solution, and
    /// dropping solutions with other values here changes no solution with that one.
    is_exposed: bool,
}

/// Adds the names of the graphs that `pattern` reads, and says whether it reads nothing else.
fn collect_graphs(
    pattern: &GraphPattern,
    standing: Standing,
    names: &mut IndexSet<NamedNodePattern>,
) -> bool {
    use GraphPattern::*;
    let Standing { in_graph, is_exposed } = standing;
    let hidden = Standing { is_exposed: false, ..standing };
    let mut is_known = true;
    for expression in visit::own_expressions(pattern) {
        visit::parts(expression, &mut |part| {
            if let Expression::Exists(inner) = part {
                is_known &= collect_graphs(inner, hidden, names);
            }
        });
    }
    is_known
        && match pattern {
            Bgp { patterns } => in_graph || patterns.is_empty(),
            Path { .. } => in_graph,
            Graph { name, inner } => {
                names.insert(name.clone());
                (is_exposed || matches!(name, NamedNodePattern::NamedNode(_)))
                    && collect_graphs(inner, Standing { in_graph: true, ..standing }, names)
            }
            LeftJoin { left, right, .. } | Minus { left, right } => {
                collect_graphs(left, standing, names) && collect_graphs(right, hidden, names)
            }
            other => {
                let exposes = matches!(other, Join { .. } | Union { .. } | Filter { .. } | Extend { .. });
                let below = if exposes { standing } else { hidden };
                visit::children(other).into_iter().all(|child| collect_graphs(child, below, names))
            }
        }
}
