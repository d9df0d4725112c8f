//! Which triples a pattern can read.

use ldql_sparql::visit;
use ldql_web::Predicates;
use spargebra::algebra::{GraphPattern, PropertyPathExpression as Path};
use spargebra::term::{NamedNodePattern, TermPattern};

/// Adds the predicates of the triples that can change the solutions of `pattern`.
pub(crate) fn add_predicates(pattern: &GraphPattern, predicates: &mut Predicates) {
    visit::patterns(pattern, &mut |part| match part {
        GraphPattern::Bgp { patterns } => {
            for triple in patterns {
                predicates.add(if let NamedNodePattern::NamedNode(iri) = &triple.predicate {
                    Some(iri.as_str())
                } else {
                    None
                });
            }
        }
        GraphPattern::Path { subject, path, object } => {
            let is_constant =
                |end: &TermPattern| matches!(end, TermPattern::NamedNode(_) | TermPattern::Literal(_));
            add_path(path, is_constant(subject) || is_constant(object), predicates);
        }
        _ => {}
    });
}

/// A zero-length path that does not start at a constant matches every node of the graph.
fn add_path(path: &Path, is_anchored: bool, predicates: &mut Predicates) {
    match path {
        Path::NamedNode(iri) => predicates.add(Some(iri.as_str())),
        Path::NegatedPropertySet(_) => predicates.add(None),
        Path::ZeroOrMore(_) | Path::ZeroOrOne(_) if !is_anchored => predicates.add(None),
        Path::Reverse(inner) | Path::ZeroOrMore(inner) | Path::OneOrMore(inner) | Path::ZeroOrOne(inner) => {
            add_path(inner, is_anchored, predicates);
        }
        Path::Alternative(a, b) | Path::Sequence(a, b) => {
            let is_anchored = is_anchored && matches!(path, Path::Alternative(..));
            for inner in [a, b] {
                add_path(inner, is_anchored, predicates);
            }
        }
    }
}
