//! SPARQL counts duplicates, and LDQL's operators work on sets. So where solutions are counted, they are told apart.

use std::collections::HashMap;

use ldql_sparql::{Modifiers, build, in_scope, visit};
use oxrdf::Literal;
use spargebra::algebra::{GraphPattern, PropertyPathExpression as Property};
use spargebra::term::TermPattern;

use super::QueryText;

/// A blank node of a pattern is a variable that only one group can mention.
pub(super) fn name_blank_nodes(whole: &mut GraphPattern, text: &QueryText<'_>) {
    let mut names = HashMap::new();
    let mut name = |term: &mut TermPattern| {
        if let TermPattern::BlankNode(node) = term {
            *term = names.entry(node.clone()).or_insert_with(|| text.fresh("node")).clone().into();
        }
    };
    visit::patterns_mut(whole, &mut |part| match part {
        GraphPattern::Bgp { patterns } => {
            patterns
                .iter_mut()
                .flat_map(|triple| [&mut triple.subject, &mut triple.object])
                .for_each(&mut name);
        }
        GraphPattern::Path { subject, object, .. } => [subject, object].into_iter().for_each(&mut name),
        _ => {}
    });
}

/// Adds variables to a pattern until no two of its solutions are equal.
pub(super) fn tell_apart(pattern: &mut GraphPattern, text: &QueryText<'_>) {
    name_blank_nodes(pattern, text);
    tag(pattern, text);
}

fn tag(pattern: &mut GraphPattern, text: &QueryText<'_>) {
    match pattern {
        GraphPattern::Path { subject, path, object } => {
            if let Some(steps) = split_once(subject, path, object, text) {
                *pattern = steps;
                tag(pattern, text);
            }
        }
        GraphPattern::Union { left, right } => {
            [&mut *left, &mut *right].into_iter().for_each(|own| tag(own, text));
            **right = build::bind(std::mem::take(right), text.fresh("branch"), Literal::from(true).into());
        }
        GraphPattern::Values { variables, bindings } => {
            variables.push(text.fresh("row"));
            for (row, number) in bindings.iter_mut().zip(0_i64..) {
                row.push(Some(Literal::from(number).into()));
            }
        }
        GraphPattern::Project { .. } => expose(pattern, text),
        GraphPattern::Minus { left, .. } => tag(left, text),
        GraphPattern::Distinct { .. } | GraphPattern::Reduced { .. } => {}
        other => visit::children_mut(other).into_iter().for_each(|own| tag(own, text)),
    }
}

/// SPARQL counts each way through `|` and `/`.
fn split_once(
    subject: &TermPattern,
    path: &Property,
    object: &TermPattern,
    text: &QueryText<'_>,
) -> Option<GraphPattern> {
    let step = |subject: &TermPattern, path: &Property, object: &TermPattern| GraphPattern::Path {
        subject: subject.clone(),
        path: path.clone(),
        object: object.clone(),
    };
    Some(match path {
        Property::Reverse(inner) => step(object, inner, subject),
        Property::Alternative(a, b) => build::union(vec![step(subject, a, object), step(subject, b, object)]),
        Property::Sequence(a, b) => {
            let joint = text.fresh("node").into();
            build::join(step(subject, a, &joint), step(&joint, b, object))
        }
        _ => return None,
    })
}

/// Has a sub-select show, under new names, the variables that tell its rows apart.
fn expose(select: &mut GraphPattern, text: &QueryText<'_>) {
    let (mut modifiers, mut body) = Modifiers::split(std::mem::take(select));
    let telling = match &modifiers.grouping {
        Some(grouping) => grouping.keys.iter().map(|(key, _)| key.clone()).collect(),
        None => {
            tag(&mut body, text);
            in_scope(&body)
        }
    };
    let hidden: Vec<_> = telling.into_iter().filter(|own| !modifiers.projection.contains(own)).collect();
    modifiers.projection.splice(..0, hidden.iter().cloned());
    *select = modifiers.apply(body);
    visit::rename_variables(select, &hidden.into_iter().map(|own| (own, text.fresh("hidden"))).collect());
}
