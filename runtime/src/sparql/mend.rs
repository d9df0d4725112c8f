//! Rewrites a pattern's expressions and aggregates where `spareval` alone would give a wrong value.

use ldql_sparql::{build, visit};
use oxrdf::{Literal, NamedNode, Variable};
use spargebra::algebra::{AggregateExpression, AggregateFunction, Expression, Function, GraphPattern};

use super::{Context, order, spelling};

pub(super) fn pattern(pattern: &mut GraphPattern, context: &Context) {
    let mut labelled_blank_nodes = 0;
    visit::expressions(pattern, &mut |part| {
        if matches!(part, Expression::FunctionCall(Function::BNode, label) if !label.is_empty()) {
            labelled_blank_nodes += 1;
        }
    });
    visit::expressions_mut(pattern, &mut |part| call(part, labelled_blank_nodes, context));
    visit::patterns_mut(pattern, &mut |part| match part {
        // A plain variable is copied without being read.
        GraphPattern::Extend { expression: Expression::Variable(_), .. } => {}
        GraphPattern::Extend { expression, .. } => spelling::keep(expression),
        GraphPattern::Group { .. } => aggregates(part),
        GraphPattern::OrderBy { inner, expression } => order::make_total(inner, expression),
        _ => {}
    });
}

fn call(call: &mut Expression, labelled_blank_nodes: usize, context: &Context) {
    let Expression::FunctionCall(function, arguments) = call else { return };
    match (function, arguments.as_mut_slice()) {
        (Function::Now, _) => *call = context.now.clone().into(),
        (Function::Str, [argument]) => spelling::keep(argument),
        (Function::Datatype, [argument]) => *call = spelling::datatype_of(argument.clone()),
        // `spareval` takes the string as the node's label, in all solutions alike. A single call
        // can simply make a new node; several can only be kept from clashing with those of documents.
        (Function::BNode, [label]) => {
            *label = build::call(Function::Md5, label.clone());
            if labelled_blank_nodes == 1 {
                let new_node = Expression::FunctionCall(Function::BNode, Vec::new());
                *call = choose(label.clone(), new_node, Literal::from(0).into());
            }
        }
        _ => {}
    }
}

/// `MIN`, `MAX` and `SAMPLE` choose one of their terms, and `GROUP_CONCAT` gives a plain string.
fn aggregates(group: &mut GraphPattern) {
    let GraphPattern::Group { aggregates, .. } = group else { return };
    let mut concatenations: Vec<(Variable, Variable)> = Vec::new();
    for (variable, aggregate) in aggregates {
        let AggregateExpression::FunctionCall { name, expr, .. } = aggregate else { continue };
        match name {
            AggregateFunction::Min | AggregateFunction::Max => {
                *name = order::extreme(*name == AggregateFunction::Max);
                spelling::keep(expr);
            }
            AggregateFunction::Sample => spelling::keep(expr),
            AggregateFunction::GroupConcat { .. } => {
                // No query can spell a name with a space.
                let tagged = build::variable(&format!("tagged {variable}"));
                concatenations.push((std::mem::replace(variable, tagged.clone()), tagged));
            }
            _ => {}
        }
    }
    for (variable, tagged) in concatenations {
        *group = build::bind(std::mem::take(group), variable, build::call(Function::Str, tagged));
    }
}

/// A call of one of our own functions.
pub(super) fn custom(name: &str, arguments: Vec<Expression>) -> Expression {
    Expression::FunctionCall(Function::Custom(NamedNode::new_unchecked(name)), arguments)
}

/// `IF(condition, then, otherwise)`
pub(super) fn choose(condition: Expression, then: Expression, otherwise: Expression) -> Expression {
    Expression::If(Box::new(condition), Box::new(then), Box::new(otherwise))
}
