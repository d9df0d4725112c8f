//! Rewrites expressions where `spareval` alone would give a wrong value, or none.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use ldql_sparql::{build, visit};
use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNode, Term};
use spareval::{ExpressionTerm, QueryEvaluator};
use spargebra::algebra::{Expression, Function, GraphPattern, OrderExpression};

use super::Context;

const KEEP_SPELLING: &str = "urn:ldql:keep-spelling";
const SORT_CLASS: &str = "urn:ldql:sort-class";
const SORT_KEY: &str = "urn:ldql:sort-key";

pub(super) fn with_functions(evaluator: QueryEvaluator, wants_spelling: &Arc<AtomicBool>) -> QueryEvaluator {
    let wants_spelling = Arc::clone(wants_spelling);
    evaluator
        .with_custom_function(NamedNode::new_unchecked(KEEP_SPELLING), move |_| {
            wants_spelling.store(true, Relaxed);
            Some(Literal::from(true).into())
        })
        .with_custom_function(NamedNode::new_unchecked(SORT_CLASS), |terms| {
            Some(sort_class(terms.first()?).into())
        })
        .with_custom_function(NamedNode::new_unchecked(SORT_KEY), |terms| terms.first().map(sort_key))
}

pub(super) fn pattern(pattern: &mut GraphPattern, context: &Context) {
    let mut labelled_blank_nodes = 0;
    visit::expressions(pattern, &mut |part| {
        labelled_blank_nodes += usize::from(
            matches!(part, Expression::FunctionCall(Function::BNode, label) if !label.is_empty()),
        );
    });
    visit::expressions_mut(pattern, &mut |part| {
        let Expression::FunctionCall(function, arguments) = part else { return };
        let choose = |condition, then, otherwise| {
            Expression::If(Box::new(condition), Box::new(then), Box::new(otherwise))
        };
        match (function, arguments.as_mut_slice()) {
            (Function::Now, _) => *part = context.now.clone().into(),
            // `spareval` reads "01"^^xsd:int as the integer 1, and forgets how it was spelled. The call
            // tells the store to hand over the very next term as it is.
            (Function::Str | Function::Datatype, [argument]) => match argument.clone() {
                Expression::Variable(variable) => {
                    let spelled =
                        choose(custom(KEEP_SPELLING, Vec::new()), argument.clone(), Literal::from(0).into());
                    *argument = choose(Expression::Bound(variable), spelled, argument.clone());
                }
                Expression::Literal(literal)
                    if matches!(part, Expression::FunctionCall(Function::Str, _)) =>
                {
                    *part = Literal::new_simple_literal(literal.value()).into();
                }
                Expression::Literal(literal) => *part = literal.datatype().into_owned().into(),
                _ => {}
            },
            // `spareval` takes the string as the node's label, in all solutions alike. A single call
            // can simply make a new node; several can only be kept from clashing with those of documents.
            (Function::BNode, [label]) => {
                *label = build::call(Function::Md5, label.clone());
                if labelled_blank_nodes == 1 {
                    *part = choose(
                        label.clone(),
                        Expression::FunctionCall(Function::BNode, Vec::new()),
                        Literal::from(0).into(),
                    );
                }
            }
            _ => {}
        }
    });
    visit::patterns_mut(pattern, &mut make_order_total);
}

/// Sorting needs a total order. `spareval` evaluates a key anew for each comparison, and compares
/// 2 < 10 < "15" < 2. So each key is computed once, and values are compared within their kind only.
fn make_order_total(pattern: &mut GraphPattern) {
    let GraphPattern::OrderBy { inner, expression: keys } = pattern else { return };
    for (n, key) in std::mem::take(keys).into_iter().enumerate() {
        let (direction, value): (fn(Expression) -> OrderExpression, _) = match key {
            OrderExpression::Asc(value) => (OrderExpression::Asc, value),
            OrderExpression::Desc(value) => (OrderExpression::Desc, value),
        };
        // No query can spell a name with a space.
        let [key, class] = ["key", "class"].map(|name| build::variable(&format!("{name} {n}")));
        let keyed = build::bind(std::mem::take(inner), key.clone(), custom(SORT_KEY, vec![value]));
        **inner = build::bind(keyed, class.clone(), custom(SORT_CLASS, vec![key.clone().into()]));
        keys.extend([direction(class.into()), direction(key.into())]);
    }
}

fn custom(name: &str, arguments: Vec<Expression>) -> Expression {
    Expression::FunctionCall(Function::Custom(NamedNode::new_unchecked(name)), arguments)
}

fn sort_class(term: &Term) -> Literal {
    use ExpressionTerm::*;
    let datatype = if let Term::Literal(literal) = term { literal.datatype().as_str() } else { "" };
    Literal::new_simple_literal(match term.clone().into() {
        BlankNode(_) => "0".to_owned(),
        NamedNode(_) => "1".to_owned(),
        FloatLiteral(value) if value.is_nan() => "3".to_owned(),
        DoubleLiteral(value) if value.is_nan() => "3".to_owned(),
        IntegerLiteral(_) | DecimalLiteral(_) | FloatLiteral(_) | DoubleLiteral(_) => "2".to_owned(),
        StringLiteral(_) | LangStringLiteral { .. } | OtherTypedLiteral { .. } => "5".to_owned(),
        _ => format!("4{datatype}"),
    })
}

/// A time without a zone cannot be compared with all others, so it sorts as if it were in UTC.
fn sort_key(term: &Term) -> Term {
    match term {
        Term::Literal(literal) if [xsd::DATE_TIME, xsd::DATE, xsd::TIME].contains(&literal.datatype()) => {
            let zoned =
                Term::from(Literal::new_typed_literal(format!("{}Z", literal.value()), literal.datatype()));
            if matches!(zoned.clone().into(), ExpressionTerm::OtherTypedLiteral { .. }) {
                term.clone()
            } else {
                zoned
            }
        }
        other => other.clone(),
    }
}
