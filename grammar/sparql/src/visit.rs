//! Walks over `spargebra`'s trees. Every walk goes into `EXISTS`, and visits children first.

use std::collections::HashMap;

use oxrdf::Variable;
use spargebra::algebra::{AggregateExpression, Expression, GraphPattern, OrderExpression};
use spargebra::term::{NamedNodePattern, TermPattern};

/// Defines the walks once for shared and once for mutable trees.
macro_rules! walks {
    ($children:ident, $operands:ident, $own:ident, $terms:ident, $patterns:ident, $expressions:ident,
     $iter:ident, [$($life:lifetime)?] $($mutable:tt)?) => {
        /// The patterns directly below a pattern, not counting those in its expressions.
        pub fn $children(pattern: &$($mutable)? GraphPattern) -> Vec<&$($mutable)? GraphPattern> {
            use GraphPattern::*;
            match pattern {
                Join { left, right } | LeftJoin { left, right, .. } | Union { left, right }
                | Minus { left, right } => vec![left, right],
                Filter { inner, .. } | Graph { inner, .. } | Extend { inner, .. } | OrderBy { inner, .. }
                | Project { inner, .. } | Distinct { inner } | Reduced { inner } | Slice { inner, .. }
                | Group { inner, .. } | Service { inner, .. } => vec![inner],
                _ => Vec::new(),
            }
        }

        /// The expressions directly below an expression.
        pub fn $operands(expression: &$($mutable)? Expression) -> Vec<&$($mutable)? Expression> {
            use Expression::*;
            match expression {
                Or(a, b) | And(a, b) | Equal(a, b) | SameTerm(a, b) | Greater(a, b) | GreaterOrEqual(a, b)
                | Less(a, b) | LessOrEqual(a, b) | Add(a, b) | Subtract(a, b) | Multiply(a, b)
                | Divide(a, b) => vec![a, b],
                UnaryPlus(a) | UnaryMinus(a) | Not(a) => vec![a],
                In(a, list) => std::iter::once(&$($mutable)? **a).chain(list).collect(),
                If(a, b, c) => vec![a, b, c],
                Coalesce(list) | FunctionCall(_, list) => list.$iter().collect(),
                NamedNode(_) | Literal(_) | Variable(_) | Bound(_) | Exists(_) => Vec::new(),
            }
        }

        /// The expressions of a pattern's own operator.
        pub fn $own(pattern: &$($mutable)? GraphPattern) -> Vec<&$($mutable)? Expression> {
            match pattern {
                GraphPattern::Filter { expr: expression, .. }
                | GraphPattern::Extend { expression, .. }
                | GraphPattern::LeftJoin { expression: Some(expression), .. } => vec![expression],
                GraphPattern::OrderBy { expression, .. } => expression
                    .$iter()
                    .map(|(OrderExpression::Asc(key) | OrderExpression::Desc(key))| key)
                    .collect(),
                GraphPattern::Group { aggregates, .. } => aggregates
                    .$iter()
                    .filter_map(|(_, aggregate)| match aggregate {
                        AggregateExpression::FunctionCall { expr, .. } => Some(expr),
                        AggregateExpression::CountSolutions { .. } => None,
                    })
                    .collect(),
                _ => Vec::new(),
            }
        }

        /// Visits an expression and all its operands. It stops at `EXISTS`.
        pub fn $terms<$($life)?>(
            expression: &$($life)? $($mutable)? Expression,
            visit: &mut dyn FnMut(&$($life)? $($mutable)? Expression),
        ) {
            for operand in $operands(expression) {
                $terms(operand, visit);
            }
            visit(expression);
        }

        /// Visits a pattern and all patterns in it.
        pub fn $patterns<$($life)?>(
            pattern: &$($life)? $($mutable)? GraphPattern,
            visit: &mut dyn FnMut(&$($life)? $($mutable)? GraphPattern),
        ) {
            for child in $children(pattern) {
                $patterns(child, visit);
            }
            for expression in $own(pattern) {
                $terms(expression, &mut |part| {
                    if let Expression::Exists(inner) = part {
                        $patterns(inner, visit);
                    }
                });
            }
            visit(pattern);
        }

        /// Visits all expressions in a pattern, and all their operands.
        pub fn $expressions<$($life)?>(
            pattern: &$($life)? $($mutable)? GraphPattern,
            visit: &mut dyn FnMut(&$($life)? $($mutable)? Expression),
        ) {
            $patterns(pattern, &mut |part| {
                for expression in $own(part) {
                    $terms(expression, visit);
                }
            });
        }
    };
}

walks!(children, operands, own_expressions, parts, patterns, expressions, iter, ['a]);
walks!(
    children_mut, operands_mut, own_expressions_mut, parts_mut, patterns_mut, expressions_mut, iter_mut,
    [] mut
);

/// The operands of nested unions, in order. Any other pattern is its own one branch.
pub fn branches(pattern: &GraphPattern) -> Vec<&GraphPattern> {
    operands_of(pattern, |own| matches!(own, GraphPattern::Union { .. }))
}

/// Likewise the operands of nested joins.
pub fn joined(pattern: &GraphPattern) -> Vec<&GraphPattern> {
    operands_of(pattern, |own| matches!(own, GraphPattern::Join { .. }))
}

fn operands_of(pattern: &GraphPattern, is_operator: fn(&GraphPattern) -> bool) -> Vec<&GraphPattern> {
    let (mut operands, mut rest) = (Vec::new(), vec![pattern]);
    while let Some(next) = rest.pop() {
        if is_operator(next) { rest.extend(children(next).into_iter().rev()) } else { operands.push(next) }
    }
    operands
}

/// The operands whose solutions those of a pattern are made from: all but what is optional, negated or remote.
pub fn sources(pattern: &GraphPattern) -> Vec<&GraphPattern> {
    match pattern {
        GraphPattern::LeftJoin { left, .. } | GraphPattern::Minus { left, .. } => vec![left],
        GraphPattern::Service { .. } => Vec::new(),
        other => children(other),
    }
}

/// The condition of a `FILTER`. That of a `HAVING` is none, since its aggregates stand elsewhere.
pub fn condition(pattern: &GraphPattern) -> Option<&Expression> {
    match pattern {
        GraphPattern::Filter { expr, inner } if !matches!(**inner, GraphPattern::Group { .. }) => Some(expr),
        _ => None,
    }
}

/// Whether an expression holds an `EXISTS`.
pub fn has_exists(expression: &Expression) -> bool {
    let mut found = false;
    parts(expression, &mut |part| found |= matches!(part, Expression::Exists(_)));
    found
}

/// Whether a pattern holds a `SERVICE`.
pub fn has_service(pattern: &GraphPattern) -> bool {
    let mut found = false;
    patterns(pattern, &mut |part| found |= matches!(part, GraphPattern::Service { .. }));
    found
}

/// The pattern with `{}` in the place of each `SERVICE`.
pub fn without_services(mut pattern: GraphPattern) -> GraphPattern {
    patterns_mut(&mut pattern, &mut |part| {
        if let GraphPattern::Service { .. } = part {
            *part = GraphPattern::default();
        }
    });
    pattern
}

/// Renames variables wherever they stand.
pub fn rename_variables(pattern: &mut GraphPattern, names: &HashMap<Variable, Variable>) {
    let rename = |variable: &mut Variable| {
        if let Some(name) = names.get(variable) {
            variable.clone_from(name);
        }
    };
    let rename_term = |term: &mut TermPattern| {
        if let TermPattern::Variable(variable) = term {
            rename(variable);
        }
    };
    patterns_mut(pattern, &mut |part| match part {
        GraphPattern::Bgp { patterns } => {
            for triple in patterns {
                [&mut triple.subject, &mut triple.object].into_iter().for_each(rename_term);
                if let NamedNodePattern::Variable(variable) = &mut triple.predicate {
                    rename(variable);
                }
            }
        }
        GraphPattern::Path { subject, object, .. } => [subject, object].into_iter().for_each(rename_term),
        GraphPattern::Graph { name: NamedNodePattern::Variable(variable), .. }
        | GraphPattern::Service { name: NamedNodePattern::Variable(variable), .. }
        | GraphPattern::Extend { variable, .. } => rename(variable),
        GraphPattern::Values { variables, .. } | GraphPattern::Project { variables, .. } => {
            variables.iter_mut().for_each(rename);
        }
        GraphPattern::Group { variables, aggregates, .. } => {
            variables.iter_mut().chain(aggregates.iter_mut().map(|(name, _)| name)).for_each(rename);
        }
        _ => {}
    });
    expressions_mut(pattern, &mut |part| {
        if let Expression::Variable(variable) | Expression::Bound(variable) = part {
            rename(variable);
        }
    });
}
