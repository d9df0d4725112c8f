//! SPARQL under reachability-based semantics: one `MATCH`, over what the criterion's path reaches.

use indexmap::IndexSet;
use ldql_plan::tree::{Path, Place};
use ldql_planner::{LinkPath, Query};
use ldql_sparql::{build, visit};
use oxrdf::NamedNode;
use spargebra::algebra::{GraphPattern, PropertyPathExpression};
use spargebra::term::{GroundTerm, NamedNodePattern, TermPattern, TriplePattern};

use super::{FrontError, Lowered, QueryText, sparql};
use crate::language::Language;

pub(super) fn lower(text: &QueryText<'_>, language: Language) -> Result<Lowered, FrontError> {
    let parsed = sparql::parse(text)?;
    let (triples, default_seeds) =
        triple_patterns(&visit::without_services(parsed.select.clone().apply(parsed.body.clone())));
    let path = match language {
        Language::SparqlAll => {
            Path::Star(Box::new(Path::Link([Place::Wildcard, Place::Wildcard, Place::Wildcard])))
        }
        Language::SparqlMatch => through_matching(&triples),
        _ => Path::Stay,
    };
    parsed.over(path, default_seeds, text)
}

/// The triple patterns of a query, and the IRIs in subject and object position, directly or through `VALUES`.
fn triple_patterns(query: &GraphPattern) -> (Vec<TriplePattern>, Vec<NamedNode>) {
    fn of_path(path: &PropertyPathExpression, triples: &mut Vec<TriplePattern>) {
        use PropertyPathExpression::*;
        let predicate: NamedNodePattern = match path {
            NamedNode(iri) => iri.clone().into(),
            NegatedPropertySet(_) => build::variable("p").into(),
            Reverse(inner) | ZeroOrMore(inner) | OneOrMore(inner) | ZeroOrOne(inner) => {
                return of_path(inner, triples);
            }
            Sequence(a, b) | Alternative(a, b) => {
                of_path(a, triples);
                return of_path(b, triples);
            }
        };
        triples.push(TriplePattern {
            subject: build::variable("s").into(),
            predicate,
            object: build::variable("o").into(),
        });
    }

    let mut triples = Vec::new();
    let (mut nodes, mut listed) = (IndexSet::new(), Vec::new());
    let iri =
        |term: &TermPattern| if let TermPattern::NamedNode(iri) = term { Some(iri.clone()) } else { None };
    // `spargebra` has already expanded the sequences and inverses that stand under no other operator.
    visit::patterns(query, &mut |part| match part {
        GraphPattern::Bgp { patterns } => {
            triples.extend_from_slice(patterns);
            nodes.extend(patterns.iter().flat_map(|triple| [&triple.subject, &triple.object]));
        }
        GraphPattern::Path { subject, path, object } => {
            of_path(path, &mut triples);
            nodes.extend([subject, object]);
        }
        GraphPattern::Values { variables, bindings } => {
            listed.extend(bindings.iter().flat_map(|row| variables.iter().zip(row)))
        }
        _ => {}
    });
    let mut iris: IndexSet<_> = nodes.iter().copied().filter_map(iri).collect();
    iris.extend(listed.into_iter().filter_map(|(variable, value)| match value {
        Some(GroundTerm::NamedNode(iri)) if nodes.contains(&TermPattern::from(variable.clone())) => {
            Some(iri.clone())
        }
        _ => None,
    }));
    (triples, iris.into_iter().collect())
}

/// Any number of steps to the IRIs of triples that match one of `triples`.
///
/// A link pattern follows the variables of a triple pattern. It cannot repeat a variable or follow a
/// constant, so one subquery does that.
fn through_matching(triples: &[TriplePattern]) -> LinkPath {
    let link = build::variable("link");
    let (mut patterns, mut branches) = (IndexSet::new(), IndexSet::new());
    for triple in triples.iter().filter(|triple| !matches!(triple.subject, TermPattern::Literal(_))) {
        let terms = [triple.subject.clone(), triple.predicate.clone().into(), triple.object.clone()];
        let places = terms.each_ref().map(|term| match term {
            TermPattern::NamedNode(iri) => Place::Term(iri.clone().into()),
            TermPattern::Literal(literal) => Place::Term(literal.clone().into()),
            _ => Place::Wildcard,
        });
        let first =
            |position: usize| terms.iter().position(|term| *term == terms[position]).unwrap_or(position);
        // The triple pattern under names of our own, with `?link` for the variable at `followed`.
        let renamed = |followed: Option<usize>| {
            let name = |position| {
                if Some(first(position)) == followed {
                    link.clone()
                } else {
                    build::variable(["s", "p", "o"][first(position)])
                }
            };
            let term = |position: usize| {
                if places[position] == Place::Wildcard {
                    name(position).into()
                } else {
                    terms[position].clone()
                }
            };
            let predicate =
                if places[1] == Place::Wildcard { name(1).into() } else { triple.predicate.clone() };
            build::triple(term(0), predicate, term(2))
        };
        let variables = || (0..3).filter(|position| places[*position] == Place::Wildcard);
        if variables().any(|position| first(position) != position) {
            branches.extend(variables().map(|position| renamed(Some(first(position)))));
        } else if variables().next().is_some() {
            patterns.insert(places.clone());
        }
        let iris: IndexSet<_> = terms
            .iter()
            .filter_map(|term| if let TermPattern::NamedNode(iri) = term { Some(iri.clone()) } else { None })
            .collect();
        if !iris.is_empty() {
            branches.insert(build::join(renamed(None), build::values(&link, iris)));
        }
    }
    let subquery = (!branches.is_empty())
        .then(|| Query::matching(build::union(branches.into_iter().collect())).step(link));
    let steps: Vec<LinkPath> = patterns.into_iter().map(Path::Link).chain(subquery).collect();
    if steps.is_empty() { Path::Stay } else { Path::Star(Box::new(Path::alternative(steps))) }
}
