//! Reduces a pattern to single steps and forward closures, which are what has a subject to look up.

use std::collections::HashMap;

use indexmap::IndexSet;
use ldql_planner::{Cause, Refusal, Stuck};
use ldql_sparql::{Direction, SyntaxError, build, strongly_bound, visit};
use oxrdf::{Literal, Variable};
use spargebra::algebra::{GraphPattern, PropertyPathExpression as Property};
use spargebra::term::TermPattern;

use crate::front::{FrontError, QueryText, closure};

/// Gives blank nodes and the joints of sequences variables, and splits triple patterns and paths up.
///
/// If solutions are `counted`, it also tags the branches of unions. Then no two solutions that SPARQL
/// counts apart are equal.
pub(super) fn flatten(
    pattern: &mut GraphPattern,
    is_counted: bool,
    text: &QueryText<'_>,
) -> Result<(), FrontError> {
    let mut variables = HashMap::new();
    let mut outcome = Ok(());
    let mut named = |term: &TermPattern| match term {
        TermPattern::BlankNode(node) => {
            variables.entry(node.clone()).or_insert_with(|| text.fresh("node")).clone().into()
        }
        other => other.clone(),
    };
    visit::patterns_mut(pattern, &mut |part| match part {
        GraphPattern::Bgp { patterns } => {
            let triples = patterns.iter().map(|triple| {
                build::triple(named(&triple.subject), triple.predicate.clone(), named(&triple.object))
            });
            *part = triples.reduce(build::join).unwrap_or_default();
        }
        GraphPattern::Path { subject, path, object } => {
            match split(named(subject), path, named(object), text) {
                Ok(steps) => *part = steps,
                Err(fault) => outcome = Err(fault),
            }
        }
        _ => {}
    });
    if is_counted {
        let tag = |branch: &mut GraphPattern| {
            *branch = build::bind(std::mem::take(branch), text.fresh("branch"), Literal::from(true).into())
        };
        visit::patterns_mut(pattern, &mut |part| match part {
            GraphPattern::Union { right, .. } => tag(right),
            GraphPattern::Values { variables, bindings } => {
                variables.push(text.fresh("row"));
                for (row, number) in bindings.iter_mut().zip(0_i64..) {
                    row.push(Some(Literal::from(number).into()));
                }
            }
            _ => {}
        });
    }
    outcome
}

fn split(
    subject: TermPattern,
    path: &Property,
    object: TermPattern,
    text: &QueryText<'_>,
) -> Result<GraphPattern, FrontError> {
    Ok(match path {
        Property::NamedNode(predicate) => build::triple(subject, predicate.clone(), object),
        Property::Reverse(inner) => split(object, inner, subject, text)?,
        Property::Alternative(a, b) => build::union(vec![
            split(subject.clone(), a, object.clone(), text)?,
            split(subject, b, object, text)?,
        ]),
        Property::Sequence(a, b) => {
            let joint = TermPattern::from(text.fresh("node"));
            build::join(split(subject, a, joint.clone(), text)?, split(joint, b, object, text)?)
        }
        _ if let Some(path) = closure::forward(path, Direction::Forward) => {
            GraphPattern::Path { subject, path, object }
        }
        _ if let Some(path) = closure::forward(path, Direction::Backward) => {
            GraphPattern::Path { subject: object, path, object: subject }
        }
        // From either end, some step would have to find the documents that link to a term.
        _ => return Err(unsupplied(&text.fresh("node"), text)),
    })
}

/// The refusal for a subject that nothing binds.
pub(super) fn unsupplied(variable: &Variable, text: &QueryText<'_>) -> FrontError {
    let stuck = Stuck {
        variable: variable.clone(),
        seed: place_of(variable, text),
        cause: Cause::NeverBound,
        culprit: None,
    };
    FrontError::Refusal(Refusal::Unsafe(vec![stuck]))
}

/// Where to point for a variable. One that stands for a joint or a blank node has no place of its own.
pub(super) fn place_of(variable: &Variable, text: &QueryText<'_>) -> ldql_sparql::Span {
    let written = text.first_mention(variable).map(|_| variable.to_string());
    let opening = text.lexemes.iter().position(|lexeme| lexeme.is(text.source, "{")).unwrap_or(0);
    let in_pattern =
        text.lexemes[opening..].iter().find(|lexeme| Some(lexeme.text(text.source)) == written.as_deref());
    in_pattern
        .map(|lexeme| lexeme.span)
        .or_else(|| text.keyword(&["^", "["]))
        .unwrap_or(text.lexemes[opening].span)
}

/// The subjects that must be supplied to a flattened pattern.
pub(super) fn needs(pattern: &GraphPattern) -> IndexSet<Variable> {
    let of = |subject: &TermPattern| {
        if let TermPattern::Variable(name) = subject { Some(name.clone()) } else { None }
    };
    match pattern {
        GraphPattern::Bgp { patterns } => patterns.iter().filter_map(|triple| of(&triple.subject)).collect(),
        GraphPattern::Path { subject, .. } => of(subject).into_iter().collect(),
        GraphPattern::Join { .. } => {
            let parts: Vec<_> =
                conjuncts(pattern).into_iter().map(|part| (needs(part), strongly_bound(part))).collect();
            let given: IndexSet<Variable> = parts.iter().flat_map(|(needed, bound)| bound - needed).collect();
            parts.into_iter().flat_map(|(needed, _)| needed).filter(|name| !given.contains(name)).collect()
        }
        GraphPattern::LeftJoin { left, .. } => needs(left),
        other => visit::children(other).into_iter().flat_map(needs).collect(),
    }
}

pub(super) fn conjuncts(pattern: &GraphPattern) -> Vec<&GraphPattern> {
    let mut found = Vec::new();
    let mut rest = vec![pattern];
    while let Some(next) = rest.pop() {
        match next {
            GraphPattern::Join { left, right } => rest.extend([&**right, left]),
            other => found.push(other),
        }
    }
    found
}

/// Refuses what has no context-based meaning.
pub(super) fn check_constructs(text: &QueryText<'_>) -> Result<(), SyntaxError> {
    let refuse = |span, name: &str| {
        let error =
            SyntaxError::new(span, format!("{name} cannot be translated under context-based semantics"));
        Err(error.with_help(
            "sparql-context takes property paths, joins, UNION, OPTIONAL, FILTER, BIND and VALUES",
        ))
    };
    if let Some(span) = text.keyword(&["GRAPH", "MINUS", "EXISTS"]) {
        return refuse(span, &text.source[span.range()].to_ascii_uppercase());
    }
    let source = text.source;
    if let Some(select) = text.lexemes[1..].iter().find(|lexeme| lexeme.is(source, "SELECT")) {
        return refuse(select.span, "a sub-SELECT");
    }
    match text
        .lexemes
        .windows(3)
        .find(|three| three[0].is(source, "(") && three[1].is(source, "DISTINCT") && three[2].is(source, "*"))
    {
        Some(three) => refuse(three[1].span.to(three[2].span), "COUNT(DISTINCT *)"),
        None => Ok(()),
    }
}
