//! Property paths under `*`, `+` and `?`, in context-based semantics.
//!
//! Every step reads its subject's own document. All steps but the last are therefore a link path;
//! the last can end in any term, so it is a pattern.

use ldql_plan::tree::{Path, Place};
use ldql_planner::{LinkPath, Query, TooLarge};
use ldql_sparql::{Direction, build};
use oxrdf::Variable;
use spargebra::algebra::{GraphPattern, PropertyPathExpression as Property};
use spargebra::term::TermPattern;

/// `path` as it is walked in `direction`, without any `^`. Nothing if that takes a step backward.
pub(super) fn forward(path: &Property, direction: Direction) -> Option<Property> {
    let inner = |path| forward(path, direction).map(Box::new);
    Some(match path {
        Property::NamedNode(_) | Property::NegatedPropertySet(_) => {
            Some(path.clone()).filter(|_| direction == Direction::Forward)?
        }
        Property::Reverse(path) => forward(path, direction.reversed())?,
        Property::Sequence(a, b) if direction == Direction::Backward => {
            Property::Sequence(inner(b)?, inner(a)?)
        }
        Property::Sequence(a, b) => Property::Sequence(inner(a)?, inner(b)?),
        Property::Alternative(a, b) => Property::Alternative(inner(a)?, inner(b)?),
        Property::ZeroOrMore(path) => Property::ZeroOrMore(inner(path)?),
        Property::OneOrMore(path) => Property::OneOrMore(inner(path)?),
        Property::ZeroOrOne(path) => Property::ZeroOrOne(inner(path)?),
    })
}

/// Whether a path matches with no step at all.
pub(super) fn is_nullable(path: &Property) -> bool {
    match path {
        Property::NamedNode(_) | Property::NegatedPropertySet(_) => false,
        Property::Reverse(path) | Property::OneOrMore(path) => is_nullable(path),
        Property::Sequence(a, b) => is_nullable(a) && is_nullable(b),
        Property::Alternative(a, b) => is_nullable(a) || is_nullable(b),
        Property::ZeroOrMore(_) | Property::ZeroOrOne(_) => true,
    }
}

/// From one seed: what a forward path reaches in one step or more, as `object`. `context` is not `object`.
pub(super) fn steps(path: &Property, object: &TermPattern, context: &Variable) -> Result<Query, TooLarge> {
    let mut branches = Vec::new();
    let mut size = 0;
    last_steps(Vec::new(), path, &mut |before, last| {
        let branch = Query::follow(Path::sequence(before), own_step(context, last, object.clone()));
        size += branch.size();
        branches.push(branch);
        TooLarge::check(size)
    })?;
    Ok(Query::union(branches).project(if let TermPattern::Variable(name) = object {
        Some(name.clone())
    } else {
        None
    }))
}

/// From one seed: each `end` of a forward path, with the solutions of some triple patterns in its own document.
pub(super) fn to_facts(path: &Property, end: &Variable, facts: &[&GraphPattern]) -> Query {
    let facts = facts.iter().copied().cloned().reduce(build::join).unwrap_or_default();
    Query::follow(link_path(path), build::graph(end.clone(), facts))
}

/// Visits each step that a match can end with, and the path that leads up to it.
fn last_steps(
    mut before: Vec<LinkPath>,
    path: &Property,
    visit: &mut impl FnMut(Vec<LinkPath>, &Property) -> Result<(), TooLarge>,
) -> Result<(), TooLarge> {
    match path {
        Property::Sequence(a, b) => {
            if is_nullable(b) {
                last_steps(before.clone(), a, visit)?;
            }
            before.push(link_path(a));
            last_steps(before, b, visit)
        }
        Property::Alternative(a, b) => {
            last_steps(before.clone(), a, visit).and_then(|()| last_steps(before, b, visit))
        }
        Property::ZeroOrMore(inner) | Property::OneOrMore(inner) => {
            before.push(Path::Star(Box::new(link_path(inner))));
            last_steps(before, inner, visit)
        }
        Property::ZeroOrOne(inner) => last_steps(before, inner, visit),
        step => visit(before, step),
    }
}

/// A link path with the same live results.
fn link_path(path: &Property) -> LinkPath {
    let repeat = |inner, least, most| Path::Repeat { path: Box::new(link_path(inner)), least, most };
    match path {
        Property::NamedNode(iri) => {
            Path::Link([Place::Context, Place::Term(iri.clone().into()), Place::Wildcard])
        }
        Property::Sequence(a, b) => Path::sequence([link_path(a), link_path(b)]),
        Property::Alternative(a, b) => Path::alternative([link_path(a), link_path(b)]),
        Property::ZeroOrMore(inner) => Path::Star(Box::new(link_path(inner))),
        Property::OneOrMore(inner) => repeat(inner, 1, None),
        Property::ZeroOrOne(inner) => repeat(inner, 0, Some(1)),
        Property::NegatedPropertySet(_) | Property::Reverse(_) => {
            let [context, next] = ["context", "next"].map(build::variable);
            Query::matching(own_step(&context, path, next.clone().into())).step(next)
        }
    }
}

/// One step from each selected IRI, in its own document.
fn own_step(context: &Variable, step: &Property, object: TermPattern) -> GraphPattern {
    build::graph(
        context.clone(),
        match step {
            Property::NamedNode(predicate) => build::triple(context.clone(), predicate.clone(), object),
            other => GraphPattern::Path { subject: context.clone().into(), path: other.clone(), object },
        },
    )
}
