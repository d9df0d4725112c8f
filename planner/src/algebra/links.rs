//! Link patterns as SPARQL patterns, and back.

use ldql_plan::tree::{LinkPattern, Place};
use ldql_sparql::build;
use oxrdf::{Term, Variable};
use spargebra::algebra::GraphPattern;
use spargebra::term::{NamedNodePattern, TermPattern};

/// A pattern that, in a context's own dataset, binds `followed` to the terms at the wildcards of `link`.
pub(crate) fn to_pattern(link: &LinkPattern, followed: &Variable) -> GraphPattern {
    // The only graph of that dataset is named by the context.
    let context = build::variable("context");
    let branch = |wildcard: usize| {
        let [subject, predicate, object] = [0, 1, 2].map(|n| match &link[n] {
            Place::Term(term) => TermPattern::from(term.clone()),
            Place::Context => context.clone().into(),
            Place::Wildcard if n == wildcard => followed.clone().into(),
            Place::Wildcard => build::variable(["s", "p", "o"][n]).into(),
        });
        let triple = match predicate {
            TermPattern::NamedNode(iri) => build::triple(subject, iri, object),
            TermPattern::Variable(variable) => build::triple(subject, variable, object),
            _ => build::nothing(),
        };
        if link.contains(&Place::Context) { build::graph(context.clone(), triple) } else { triple }
    };
    build::union((0..3).filter(|n| link[*n] == Place::Wildcard).map(branch).collect())
}

/// The link pattern that leads to the live values of `followed` in `pattern`, if there is one.
pub(crate) fn from_pattern(pattern: &GraphPattern, followed: &Variable) -> Option<LinkPattern> {
    let mut branches = Vec::new();
    collect(pattern, None, followed, &mut branches)?;
    let (link, _) = branches.first()?;
    // A link pattern follows all of its wildcards, so each needs a branch.
    let is_followed = |n: usize| branches.iter().any(|(_, position)| *position == n);
    let is_whole = (0..3).all(|n| link[n] != Place::Wildcard || is_followed(n));
    (is_whole && branches.iter().all(|(other, _)| other == link)).then(|| link.clone())
}

/// Reads a union of single triple patterns, each as a link pattern and the position of `followed` in it.
fn collect(
    pattern: &GraphPattern,
    context: Option<&Variable>,
    followed: &Variable,
    branches: &mut Vec<(LinkPattern, usize)>,
) -> Option<()> {
    match pattern {
        GraphPattern::Union { left, right } => {
            collect(left, context, followed, branches)?;
            collect(right, context, followed, branches)
        }
        GraphPattern::Graph { name: NamedNodePattern::Variable(name), inner }
            if context.is_none() && name != followed =>
        {
            collect(inner, Some(name), followed, branches)
        }
        GraphPattern::Bgp { patterns } if patterns.len() == 1 => {
            let triple = &patterns[0];
            let terms = [triple.subject.clone(), triple.predicate.clone().into(), triple.object.clone()];
            let link = terms.each_ref().map(|term| match term {
                TermPattern::NamedNode(iri) => Place::Term(iri.clone().into()),
                TermPattern::Literal(literal) => Place::Term(literal.clone().into()),
                TermPattern::Variable(variable) if Some(variable) == context => Place::Context,
                _ => Place::Wildcard,
            });
            let repeats = (0..3).any(|n| link[n] == Place::Wildcard && terms[..n].contains(&terms[n]));
            let position = terms.iter().position(|term| *term == followed.clone().into())?;
            (!repeats && !matches!(link[0], Place::Term(Term::Literal(_))))
                .then(|| branches.push((link, position)))
        }
        _ => None,
    }
}
