//! Reduces a pattern to single steps and forward closures, which are what has a subject to look up.

use std::collections::HashMap;

use indexmap::IndexSet;
use ldql_planner::{Cause, Refusal, Stuck};
use ldql_sparql::{Direction, Lexeme, SyntaxError, build, strongly_bound, visit};
use oxrdf::Variable;
use spargebra::algebra::{GraphPattern, PropertyPathExpression as Property};
use spargebra::term::TermPattern;

use crate::front::{FrontError, QueryText, closure};

/// Gives blank nodes and the joints of sequences variables, and splits triple patterns and paths up. What stands in
/// a `SERVICE` stays as it is.
pub(super) fn flatten(pattern: &mut GraphPattern, text: &QueryText<'_>) -> Result<(), FrontError> {
    fn walk(
        part: &mut GraphPattern,
        named: &mut dyn FnMut(&TermPattern) -> TermPattern,
        text: &QueryText<'_>,
    ) -> Result<(), FrontError> {
        match part {
            GraphPattern::Service { .. } => {}
            GraphPattern::Bgp { patterns } => {
                let triples = patterns.iter().map(|triple| {
                    build::triple(named(&triple.subject), triple.predicate.clone(), named(&triple.object))
                });
                *part = triples.reduce(build::join).unwrap_or_default();
            }
            GraphPattern::Path { subject, path, object } => {
                *part = split(named(subject), path, named(object), text)?
            }
            other => visit::children_mut(other).into_iter().try_for_each(|own| walk(own, named, text))?,
        }
        Ok(())
    }

    let mut variables = HashMap::new();
    let mut named = |term: &TermPattern| match term {
        TermPattern::BlankNode(node) => {
            variables.entry(node.clone()).or_insert_with(|| text.fresh("node")).clone().into()
        }
        other => other.clone(),
    };
    walk(pattern, &mut named, text)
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
                visit::joined(pattern).into_iter().map(|part| (needs(part), strongly_bound(part))).collect();
            let given: IndexSet<Variable> = parts.iter().flat_map(|(needed, bound)| bound - needed).collect();
            parts.into_iter().flat_map(|(needed, _)| needed).filter(|name| !given.contains(name)).collect()
        }
        GraphPattern::Service { name, .. } => of(&name.clone().into()).into_iter().collect(),
        GraphPattern::LeftJoin { left, .. } => needs(left),
        other => visit::children(other).into_iter().flat_map(needs).collect(),
    }
}

/// Refuses what has no context-based meaning.
pub(super) fn check_constructs(text: &QueryText<'_>) -> Result<(), SyntaxError> {
    let refuse = |span, name: &str| {
        let error =
            SyntaxError::new(span, format!("{name} cannot be translated under context-based semantics"));
        Err(error.with_help(
            "sparql-context takes property paths, joins, UNION, OPTIONAL, FILTER, BIND, VALUES and SERVICE",
        ))
    };
    let (source, lexemes) = (text.source, outside_services(text));
    if let Some(keyword) = lexemes.iter().find(|own| own.is_any(source, &["GRAPH", "MINUS", "EXISTS"])) {
        return refuse(keyword.span, &keyword.text(source).to_ascii_uppercase());
    }
    if let Some(select) = lexemes[1..].iter().find(|lexeme| lexeme.is(source, "SELECT")) {
        return refuse(select.span, "a sub-SELECT");
    }
    match lexemes
        .windows(3)
        .find(|three| three[0].is(source, "(") && three[1].is(source, "DISTINCT") && three[2].is(source, "*"))
    {
        Some(three) => refuse(three[1].span.to(three[2].span), "COUNT(DISTINCT *)"),
        None => Ok(()),
    }
}

/// The terminals that are not an endpoint's business.
fn outside_services(text: &QueryText<'_>) -> Vec<Lexeme> {
    let mut depth = None::<usize>;
    let is_outside = |own: &Lexeme| {
        depth = match depth {
            None => own.is(text.source, "SERVICE").then_some(0),
            Some(open) if own.is(text.source, "{") => Some(open + 1),
            Some(open) if own.is(text.source, "}") => Some(open.saturating_sub(1)).filter(|left| *left > 0),
            same => same,
        };
        depth.is_none()
    };
    text.lexemes.iter().copied().filter(is_outside).collect()
}
