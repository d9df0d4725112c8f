//! Rewrites a pattern for one dataset, where `spareval` alone would give wrong solutions.
//!
//! It pushes `GRAPH` down to the triple patterns, which is right only for some bodies. Any other is
//! written out graph by graph. It also finds no zero-length path from a constant that is not in the data.

use ldql_sparql::{Graphs, build, in_scope, strongly_bound, visit};
use oxrdf::{NamedNode, Term};
use spargebra::algebra::{Expression, GraphPattern, PropertyPathExpression as Path};
use spargebra::term::{GroundTerm, NamedNodePattern, TermPattern};

use super::Context;
use crate::pattern::Dataset;
use crate::report::RunError;
use crate::table::Stop;
use crate::term::TermId;

/// Nested `GRAPH`s multiply.
const MAX_OPERATORS: usize = 5_000_000;

pub(super) fn resolve(
    pattern: &GraphPattern,
    dataset: &Dataset,
    context: &Context,
) -> Result<GraphPattern, Stop> {
    let mut pattern = pattern.clone();
    Resolver { dataset, context, operators: 0 }.rewrite(&mut pattern, None)?;
    Ok(pattern)
}

struct Resolver<'a> {
    dataset: &'a Dataset,
    context: &'a Context,
    operators: usize,
}

impl Resolver<'_> {
    /// `active` is the named graph that triple patterns read here, if it is not the default graph.
    fn rewrite(&mut self, pattern: &mut GraphPattern, active: Option<&NamedNodePattern>) -> Result<(), Stop> {
        self.context.check()?;
        self.operators += 1;
        if self.operators > MAX_OPERATORS {
            let message = format!(
                "a GRAPH pattern, written out for each graph, passes the limit of {MAX_OPERATORS} operators"
            );
            return Err(self.context.fail(RunError::Evaluation(message)));
        }
        match pattern {
            GraphPattern::Bgp { patterns } if patterns.is_empty() => {}
            GraphPattern::Path { subject, path, object }
                if let Some(rows) = self.absent_end(subject, path, object, active) =>
            {
                *pattern = rows
            }
            GraphPattern::Bgp { .. } | GraphPattern::Path { .. } => {
                if let Some(name) = active {
                    *pattern = build::graph(name.clone(), std::mem::take(pattern));
                }
            }
            GraphPattern::Graph { inner, .. } if **inner == GraphPattern::default() => {}
            GraphPattern::Graph { name, inner } if can_push(name, inner) => {
                self.rewrite(inner, Some(name))?;
                *pattern = std::mem::take(inner);
            }
            GraphPattern::Graph { name, inner } => *pattern = self.graph_by_graph(name, inner)?,
            _ => {
                let mut outcome = Ok(());
                for expression in visit::own_expressions_mut(pattern) {
                    visit::parts_mut(expression, &mut |part| {
                        if let (Expression::Exists(inner), Ok(())) = (part, outcome) {
                            outcome = self.rewrite(inner, active);
                        }
                    });
                }
                outcome?;
                visit::children_mut(pattern).into_iter().try_for_each(|child| self.rewrite(child, active))?;
            }
        }
        Ok(())
    }

    fn graph_by_graph(&mut self, name: &NamedNodePattern, body: &GraphPattern) -> Result<GraphPattern, Stop> {
        // A body that only reads other graphs is the same for each of these.
        if ignores_active_graph(body) {
            let mut body = body.clone();
            self.rewrite(&mut body, None)?;
            return Ok(build::join(build::graph(name.clone(), GraphPattern::default()), body));
        }
        let names: Vec<NamedNode> = match name {
            NamedNodePattern::NamedNode(iri) => {
                self.dataset.named(self.id(iri.clone())).map(|_| iri.clone()).into_iter().collect()
            }
            NamedNodePattern::Variable(_) => {
                let terms = self.context.terms.borrow();
                self.dataset
                    .graphs()
                    .filter_map(|(name, _)| terms.iri(name).map(NamedNode::new_unchecked))
                    .collect()
            }
        };
        let branch = |iri: NamedNode| {
            let mut body = body.clone();
            self.rewrite(&mut body, Some(&iri.clone().into()))?;
            Ok(if let NamedNodePattern::Variable(variable) = name {
                build::join(body, build::values(variable, [iri]))
            } else {
                body
            })
        };
        Ok(build::union(names.into_iter().map(branch).collect::<Result<_, _>>()?))
    }

    /// The solutions of a path from a constant that no triple of the active graph has as subject or object.
    fn absent_end(
        &self,
        subject: &TermPattern,
        path: &Path,
        object: &TermPattern,
        active: Option<&NamedNodePattern>,
    ) -> Option<GraphPattern> {
        let ground = |end: &TermPattern| match end {
            TermPattern::NamedNode(iri) => Some(GroundTerm::from(iri.clone())),
            TermPattern::Literal(literal) => Some(literal.clone().into()),
            _ => None,
        };
        let (constant, other) =
            ground(subject).map(|term| (term, object)).or_else(|| Some((ground(object)?, subject)))?;
        let id = Some(self.id(constant.clone()));
        let is_present = [[id, None, None], [None, None, id]].into_iter().any(|probe| match active {
            Some(NamedNodePattern::NamedNode(name)) => {
                self.dataset.named(self.id(name.clone())).is_some_and(|graph| graph.count(probe) > 0)
            }
            // No variable is pushed down to a path.
            None | Some(NamedNodePattern::Variable(_)) => self.dataset.matching(probe).next().is_some(),
        });
        let count = zero_length_matches(path, ground(other).is_some());
        (!is_present && count > 0).then(|| match other {
            TermPattern::Variable(variable) => build::values(variable, vec![constant; count]),
            _ if ground(other).is_some_and(|other| other != constant) => build::nothing(),
            _ => GraphPattern::Values { variables: Vec::new(), bindings: vec![Vec::new(); count] },
        })
    }

    fn id(&self, term: impl Into<Term>) -> TermId {
        self.context.terms.borrow_mut().intern(&term.into())
    }
}

/// Whether `GRAPH name { body }` is `body` with `GRAPH name` around each of its triple patterns.
///
/// Every solution has to match a triple of the active graph, so that it binds the name. And that
/// binding, which `body` does not see, must not show: only where `body` has made the same one itself.
fn can_push(name: &NamedNodePattern, body: &GraphPattern) -> bool {
    let variable = if let NamedNodePattern::Variable(variable) = name { Some(variable) } else { None };
    let may_bind = |pattern| variable.is_some_and(|variable| in_scope(pattern).contains(variable));
    let binds = |pattern| variable.is_some_and(|variable| strongly_bound(pattern).contains(variable));
    let is_blind = |expression: &Expression, input| {
        let read = ldql_sparql::Expression::new(expression.clone()).variables();
        !visit::has_exists(expression) && (variable.is_none_or(|name| !read.contains(name)) || binds(input))
    };
    let can_join = |other: &GraphPattern| ignores_active_graph(other) || can_push(name, other);
    match body {
        GraphPattern::Bgp { patterns } => !patterns.is_empty(),
        GraphPattern::Union { left, right } => can_push(name, left) && can_push(name, right),
        GraphPattern::Join { left, right } if ignores_active_graph(left) => can_push(name, right),
        GraphPattern::Join { left, right } => can_push(name, left) && can_join(right),
        GraphPattern::LeftJoin { left, right, expression } => {
            (!may_bind(right) || binds(left))
                && expression.as_ref().is_none_or(|condition| is_blind(condition, left))
                && can_push(name, left)
                && can_join(right)
        }
        GraphPattern::Filter { expr, inner } => is_blind(expr, inner) && can_push(name, inner),
        GraphPattern::Extend { inner, variable: assigned, expression } => {
            Some(assigned) != variable && is_blind(expression, inner) && can_push(name, inner)
        }
        _ => false,
    }
}

fn ignores_active_graph(pattern: &GraphPattern) -> bool {
    matches!(Graphs::of(pattern), Graphs::Named(_))
}

/// How often a path matches from a term that is not in the graph to itself. A sequence is a join
/// over a variable, which ranges over the graph's own nodes unless both ends are constants.
fn zero_length_matches(path: &Path, has_two_constants: bool) -> usize {
    let count = |path| zero_length_matches(path, has_two_constants);
    match path {
        Path::NamedNode(_) | Path::NegatedPropertySet(_) => 0,
        Path::Reverse(path) => count(path),
        Path::Sequence(a, b) if has_two_constants => {
            zero_length_matches(a, false).saturating_mul(zero_length_matches(b, false))
        }
        Path::Sequence(..) => 0,
        Path::Alternative(a, b) => count(a).saturating_add(count(b)),
        Path::ZeroOrMore(_) | Path::ZeroOrOne(_) => 1,
        Path::OneOrMore(path) => count(path).min(1),
    }
}
