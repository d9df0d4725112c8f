//! Keeps the spelling and the datatype of literals, which `spareval` forgets: to an expression,
//! `"01"^^xsd:int` is the integer 1.
//!
//! Where the term matters and not its value, a literal is *wrapped*: its datatype gets a prefix, so
//! that `spareval` does not know it and passes it on untouched. Interning a term unwraps it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNode, NamedNodeRef, Term};
use spareval::QueryEvaluator;
use spargebra::algebra::{Expression, Function};

use super::mend::{choose, custom};

/// No IRI holds a space, so no other datatype starts with this.
const PREFIX: &str = "as spelled ";
const WRAP_NEXT: &str = "urn:ldql:wrap-next";
const SECOND: &str = "urn:ldql:second";
const WRAP_DATATYPE: &str = "urn:ldql:wrap-datatype";
const DATATYPE: &str = "urn:ldql:datatype";

/// Set by an expression just before it reads a variable that it wants wrapped.
#[derive(Clone, Default)]
pub(super) struct Signal(Arc<AtomicBool>);

impl Signal {
    /// Whether the term that is being read is to be wrapped.
    pub(super) fn take(&self) -> bool {
        self.0.swap(false, Relaxed)
    }
}

pub(super) fn with_functions(evaluator: QueryEvaluator, signal: &Signal) -> QueryEvaluator {
    let signal = signal.clone();
    evaluator
        .with_custom_function(NamedNode::new_unchecked(WRAP_NEXT), move |_| {
            signal.0.store(true, Relaxed);
            Some(Literal::from(true).into())
        })
        .with_custom_function(NamedNode::new_unchecked(SECOND), |terms| terms.get(1).cloned())
        .with_custom_function(NamedNode::new_unchecked(WRAP_DATATYPE), |terms| match terms {
            [Term::NamedNode(datatype)] => Some(wrap_datatype(datatype.as_ref()).into()),
            _ => None,
        })
        .with_custom_function(NamedNode::new_unchecked(DATATYPE), |terms| {
            match unwrap(terms.first()?.clone()) {
                Term::Literal(literal) => Some(literal.datatype().into_owned().into()),
                _ => None,
            }
        })
}

/// Makes an expression give its literal wrapped, wherever it passes on one that it has not computed.
pub(super) fn keep(expression: &mut Expression) {
    match expression {
        Expression::Variable(variable) => {
            // Arguments are evaluated in order. An unbound variable is not read, and would leave the signal set.
            let read = Expression::Variable(variable.clone());
            let wrapped = custom(SECOND, vec![custom(WRAP_NEXT, Vec::new()), read.clone()]);
            *expression = choose(Expression::Bound(variable.clone()), wrapped, read);
        }
        Expression::Literal(literal) => *literal = wrap_literal(literal.clone()),
        Expression::If(_, then, otherwise) => {
            keep(then);
            keep(otherwise);
        }
        Expression::Coalesce(choices) => choices.iter_mut().for_each(keep),
        Expression::FunctionCall(Function::StrDt, arguments) => {
            if let [_, datatype] = arguments.as_mut_slice() {
                *datatype = custom(WRAP_DATATYPE, vec![datatype.clone()]);
            }
        }
        _ => {}
    }
}

/// `DATATYPE(argument)`, as the literal was written.
pub(super) fn datatype_of(mut argument: Expression) -> Expression {
    keep(&mut argument);
    custom(DATATYPE, vec![argument])
}

pub(super) fn wrap(term: Term) -> Term {
    match term {
        Term::Literal(literal) => wrap_literal(literal).into(),
        other => other,
    }
}

fn wrap_literal(literal: Literal) -> Literal {
    if literal.language().is_some() {
        return literal;
    }
    Literal::new_typed_literal(literal.value(), wrap_datatype(literal.datatype()))
}

/// A string has only one spelling.
fn wrap_datatype(datatype: NamedNodeRef<'_>) -> NamedNode {
    if datatype == xsd::STRING {
        return datatype.into_owned();
    }
    NamedNode::new_unchecked([PREFIX, datatype.as_str()].concat())
}

pub(super) fn unwrap(term: Term) -> Term {
    if let Term::Literal(literal) = &term
        && let Some(datatype) = literal.datatype().as_str().strip_prefix(PREFIX)
    {
        return Literal::new_typed_literal(literal.value(), NamedNode::new_unchecked(datatype)).into();
    }
    term
}
