//! How many solutions a query, and how many results a path, is expected to have.
//!
//! Nothing is known about the Web before it is read, so these are fixed assumptions.
//! Only `+`, `*` and `min` are used, which give the same bits on every machine.

use egg::Id;
use ldql_plan::tree::{Place, Service};
use ldql_sparql::{VarSet, in_scope, visit};
use rustc_hash::FxHashSet;
use spargebra::algebra::GraphPattern;
use spargebra::term::{NamedNodePattern, TermPattern};

use super::facts::Facts;
use super::language::Node;

/// The triples in a document that have one predicate.
const TRIPLES_PER_PREDICATE: f64 = 10.0;
/// Of those, the share with a given subject, and with a given object.
const SUBJECT_SHARE: f64 = 0.5;
const OBJECT_SHARE: f64 = 0.2;
const PREDICATES: f64 = 5.0;
/// The share of pairs of solutions that agree on a variable.
const JOIN_SHARE: f64 = 0.1;
/// The share of solutions that pass a filter, and of contexts that pass a test.
pub(crate) const FILTER_SHARE: f64 = 0.5;
/// The documents that a `*` reaches.
pub(crate) const CLOSURE: f64 = 100.0;

/// The most results of a built-in path. Its many subqueries mostly look at the same few documents.
const BUILT_IN: f64 = 10.0;

/// Keeps an estimate away from zero and infinity, where products lose all meaning.
pub(crate) fn bounded(estimate: f64) -> f64 {
    estimate.clamp(1e-9, 1e12)
}

/// The share of solutions that agree with given values of `variables`.
pub(crate) fn agreeing(variables: &VarSet) -> f64 {
    variables.iter().take(20).fold(1.0, |share, _| share * JOIN_SHARE)
}

/// The estimate for a node whose other facts are `own`.
pub(crate) fn of<'a>(node: &Node, own: &Facts, child: &impl Fn(Id) -> &'a Facts) -> f64 {
    let rows = |id| child(id).rows;
    let joined = |a, b| rows(a) * rows(b) * agreeing(&(&child(a).strong & &child(b).strong));
    bounded(match *node {
        _ if own.is_empty || own.leads_nowhere => 0.0,
        Node::Match([path, pattern]) if own.reads_seeds => rows(path) * rows(pattern),
        Node::Seed([iris, body]) if child(body).reads_seeds => child(iris).iris().len() as f64 * rows(body),
        // As if the variable had as many values as any other, each of them a seed.
        Node::SeedVariable([variable, body]) => {
            rows(body) / agreeing(&(&child(variable).scope - &child(body).strong))
        }
        Node::Project(_) if own.scope.is_empty() => rows(egg::Language::children(node)[1]).min(1.0),
        Node::Match([_, body])
        | Node::Service(body)
        | Node::Seed([_, body])
        | Node::Project([_, body])
        | Node::Part([_, body])
        | Node::Bind([_, _, body]) => rows(body),
        Node::Named([call, path]) if child(call).call().is_built_in => BUILT_IN.min(rows(path)),
        Node::Named([_, path]) => rows(path),
        Node::And([a, b]) => joined(a, b),
        Node::Optional([a, b]) => joined(a, b).max(rows(a)),
        Node::Union([a, b]) | Node::Alternative([a, b]) => rows(a) + rows(b),
        Node::Filter([_, body]) => rows(body) * FILTER_SHARE,
        Node::Link(link) if child(link).link()[0] == Place::Wildcard => TRIPLES_PER_PREDICATE,
        Node::Link(_) => TRIPLES_PER_PREDICATE * SUBJECT_SHARE,
        // Never below a link pattern, so that a subquery cannot seem cheaper than its equal.
        Node::Subquery([_, query]) => rows(query).clamp(TRIPLES_PER_PREDICATE, CLOSURE),
        Node::Sequence([a, b]) => rows(a) * rows(b),
        Node::Star(_) => CLOSURE,
        Node::Repeat([bounds, path]) => match child(bounds).bounds() {
            (_, None) => CLOSURE,
            (least, Some(most)) => {
                let powers = std::iter::successors(Some(1.0), |power| Some(power * rows(path)));
                let reached: f64 = powers.take(most.min(8) as usize + 1).skip(least.min(8) as usize).sum();
                reached.min(CLOSURE.max(rows(path)))
            }
        },
        Node::Test(_) if !own.stays => FILTER_SHARE,
        Node::Stay | Node::Header(_) | Node::Test(_) | Node::Empty | Node::Nowhere | Node::Leaf(_) => 1.0,
    })
}

/// The expected solutions of a service.
pub(crate) fn of_service(service: &Service) -> f64 {
    bounded(service.filters.iter().fold(of_pattern(service.pattern.0.tree()), |rows, _| rows * FILTER_SHARE))
}

/// The expected solutions of a pattern in one document.
pub(crate) fn of_pattern(pattern: &GraphPattern) -> f64 {
    let joined = |left: &GraphPattern, right: &GraphPattern| {
        let shared = in_scope(left).intersection(&in_scope(right)).count();
        (0..shared).fold(of_pattern(right), |rows, _| rows * JOIN_SHARE)
    };
    bounded(match pattern {
        GraphPattern::Bgp { patterns } => {
            let mut seen = FxHashSet::default();
            patterns.iter().fold(1.0, |rows, triple| {
                let predicates =
                    if matches!(triple.predicate, NamedNodePattern::Variable(_)) { PREDICATES } else { 1.0 };
                let mut share = |term, given| {
                    if is_constant(term) {
                        given
                    } else if seen.insert(term) {
                        1.0
                    } else {
                        JOIN_SHARE
                    }
                };
                let shares = share(&triple.subject, SUBJECT_SHARE) * share(&triple.object, OBJECT_SHARE);
                bounded(rows * TRIPLES_PER_PREDICATE * predicates * shares)
            })
        }
        GraphPattern::Path { .. } => TRIPLES_PER_PREDICATE,
        GraphPattern::Join { left, right } => of_pattern(left) * joined(left, right),
        GraphPattern::LeftJoin { left, right, .. } => of_pattern(left) * joined(left, right).max(1.0),
        GraphPattern::Union { left, right } => of_pattern(left) + of_pattern(right),
        GraphPattern::Filter { inner, .. } | GraphPattern::Minus { left: inner, .. } => {
            of_pattern(inner) * FILTER_SHARE
        }
        GraphPattern::Graph { name: NamedNodePattern::Variable(name), inner }
            if in_scope(inner).contains(name) =>
        {
            of_pattern(inner) * JOIN_SHARE
        }
        GraphPattern::Values { bindings, .. } => bindings.len() as f64,
        GraphPattern::Group { variables, .. } if variables.is_empty() => 1.0,
        GraphPattern::Slice { inner, length: Some(length), .. } => of_pattern(inner).min(*length as f64),
        other => visit::children(other).first().map_or(1.0, |inner| of_pattern(inner)),
    })
}

fn is_constant(term: &TermPattern) -> bool {
    matches!(term, TermPattern::NamedNode(_) | TermPattern::Literal(_))
}
