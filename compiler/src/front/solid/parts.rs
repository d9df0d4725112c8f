//! A SPARQL group as a list of parts that can be taken in any order that suits their variables.

use std::ops::Range;

use ldql_sparql::{Modifiers, build, conjuncts, listed_terms, strongly_bound, visit};
use oxrdf::Variable;
use oxrdf::vocab::rdf;
use spargebra::algebra::{Expression, GraphPattern, PropertyPathExpression as Property};
use spargebra::term::{NamedNodePattern, TermPattern};

use crate::front::QueryText;
use crate::front::duplicates::name_blank_nodes;

pub(super) struct PatternPart {
    pub(super) kind: PartKind,
    /// The parts of its group that have to be taken before it.
    pub(super) after: Range<usize>,
}

pub(super) enum PartKind {
    Edge(Edge),
    /// `VALUES`, or a filter that says as much.
    Table(GraphPattern),
    /// A filter whose variables are bound wherever it stands.
    Condition(Expression),
    Bind(Variable, Expression),
    /// A union, a sub-select or a `GRAPH`.
    Nested(NestedParts),
    /// The body of an `OPTIONAL`, with a pattern for what it can add; of a `MINUS` or an `EXISTS`, without.
    Side(Vec<PatternPart>, Option<GraphPattern>),
}

/// A triple pattern, or a property path that does not fall into such.
pub(super) struct Edge {
    pub(super) subject: TermPattern,
    pub(super) object: TermPattern,
    pub(super) verb: EdgeLabel,
    pub(super) pattern: GraphPattern,
}

#[derive(PartialEq)]
pub(super) enum EdgeLabel {
    Type,
    /// One triple, from the subject to the object. With its predicates, unless a variable stands for them.
    Step(Option<Property>),
    /// This path, repeated.
    Closure(Property),
}

pub(super) struct NestedParts {
    pub(super) branches: Vec<Vec<PatternPart>>,
    /// For a sub-select, the variables that it shares.
    pub(super) shared: Option<Vec<Variable>>,
    pub(super) graph: Option<NamedNodePattern>,
    /// Has all its solutions, and perhaps more.
    pub(super) pattern: GraphPattern,
}

/// The parts of a whole query.
pub(super) fn of_query(select: &Modifiers, body: &GraphPattern, text: &QueryText<'_>) -> Vec<PatternPart> {
    let mut whole = visit::without_services(select.clone().apply(body.clone()));
    name_blank_nodes(&mut whole, text);
    let trusts_filters = !ldql_sparql::Pattern::new(whole.clone()).is_volatile() && !visit::has_service(body);
    Splitter { text, trusts_filters }.select(whole)
}

struct Splitter<'a> {
    text: &'a QueryText<'a>,
    /// False if a filter could decide otherwise the second time, as after `RAND()` or without the rows of a `SERVICE`.
    trusts_filters: bool,
}

impl Splitter<'_> {
    fn select(&self, whole: GraphPattern) -> Vec<PatternPart> {
        let (select, body) = Modifiers::split(whole);
        let mut parts = Vec::new();
        select.values.iter().chain([&body]).for_each(|own| self.add(own, &mut parts));
        let shell = select.apply(GraphPattern::default());
        for layer in std::iter::successors(Some(&shell), |layer| visit::children(layer).first().copied()) {
            visit::own_expressions(layer).into_iter().for_each(|own| self.add_exists(own, 0, &mut parts));
        }
        parts
    }

    fn group(&self, pattern: &GraphPattern) -> Vec<PatternPart> {
        let mut parts = Vec::new();
        self.add(pattern, &mut parts);
        parts
    }

    fn add(&self, pattern: &GraphPattern, parts: &mut Vec<PatternPart>) {
        let start = parts.len();
        let nested =
            |branches| NestedParts { branches, shared: None, graph: None, pattern: self.widened(pattern) };
        match pattern {
            GraphPattern::Bgp { patterns } => parts.extend(patterns.iter().map(|triple| {
                let verb = match &triple.predicate {
                    NamedNodePattern::NamedNode(iri) if *iri == rdf::TYPE => EdgeLabel::Type,
                    NamedNodePattern::NamedNode(iri) => EdgeLabel::Step(Some(iri.clone().into())),
                    NamedNodePattern::Variable(_) => EdgeLabel::Step(None),
                };
                PatternPart::free(PartKind::Edge(Edge {
                    subject: triple.subject.clone(),
                    object: triple.object.clone(),
                    verb,
                    pattern: GraphPattern::Bgp { patterns: vec![triple.clone()] },
                }))
            })),
            GraphPattern::Path { subject, path, object } => self.add_path(subject, path, object, parts),
            GraphPattern::Values { .. } => parts.push(PatternPart::free(PartKind::Table(pattern.clone()))),
            GraphPattern::Join { left, right } => {
                [left, right].into_iter().for_each(|own| self.add(own, parts))
            }
            GraphPattern::LeftJoin { left, right, expression } => {
                self.add(left, parts);
                let mut side = self.group(right);
                expression.iter().for_each(|own| self.add_exists(own, 0, &mut side));
                let adds = build::union(vec![self.widened(right), GraphPattern::default()]);
                parts.push(PatternPart { kind: PartKind::Side(side, Some(adds)), after: start..parts.len() });
            }
            GraphPattern::Minus { left, right } => {
                self.add(left, parts);
                parts.push(PatternPart {
                    kind: PartKind::Side(self.group(right), None),
                    after: start..parts.len(),
                });
            }
            GraphPattern::Filter { expr, inner } => {
                self.add(inner, parts);
                self.add_conditions(expr, inner, parts);
                self.add_exists(expr, start, parts);
            }
            GraphPattern::Extend { inner, variable, expression } => {
                self.add(inner, parts);
                self.add_exists(expression, start, parts);
                parts.push(match expression {
                    Expression::NamedNode(iri) => {
                        PatternPart::free(PartKind::Table(build::values(variable, [iri.clone()])))
                    }
                    _ => PatternPart {
                        kind: PartKind::Bind(variable.clone(), expression.clone()),
                        after: start..parts.len(),
                    },
                });
            }
            GraphPattern::Union { .. } => {
                let branches =
                    visit::branches(pattern).into_iter().map(|branch| self.group(branch)).collect();
                parts.push(PatternPart::free(PartKind::Nested(nested(branches))));
            }
            GraphPattern::Graph { name, inner } => {
                parts.push(PatternPart::free(PartKind::Nested(NestedParts {
                    graph: Some(name.clone()),
                    ..nested(vec![self.group(inner)])
                })));
            }
            select => {
                let shared = Some(ldql_sparql::in_scope(select).into_iter().collect());
                parts.push(PatternPart::free(PartKind::Nested(NestedParts {
                    shared,
                    ..nested(vec![self.select(select.clone())])
                })));
            }
        }
    }

    fn add_path(
        &self,
        subject: &TermPattern,
        path: &Property,
        object: &TermPattern,
        parts: &mut Vec<PatternPart>,
    ) {
        let pattern =
            GraphPattern::Path { subject: subject.clone(), path: path.clone(), object: object.clone() };
        let branch = |path| {
            let mut own = Vec::new();
            self.add_path(subject, path, object, &mut own);
            own
        };
        let verb = match path {
            Property::NamedNode(iri) => {
                return self.add(&build::triple(subject.clone(), iri.clone(), object.clone()), parts);
            }
            Property::Reverse(inner) => return self.add_path(object, inner, subject, parts),
            Property::Sequence(first, second) => {
                let middle = self.text.fresh("node").into();
                self.add_path(subject, first, &middle, parts);
                return self.add_path(&middle, second, object, parts);
            }
            Property::ZeroOrMore(inner) | Property::OneOrMore(inner) => EdgeLabel::Closure((**inner).clone()),
            Property::ZeroOrOne(inner) => {
                return parts.push(PatternPart::either(vec![branch(inner)], pattern));
            }
            Property::Alternative(a, b) if !is_one_step(path) => {
                return parts.push(PatternPart::either(vec![branch(a), branch(b)], pattern));
            }
            Property::Alternative(..) | Property::NegatedPropertySet(_) => {
                EdgeLabel::Step(Some(path.clone()))
            }
        };
        parts.push(PatternPart::free(PartKind::Edge(Edge {
            subject: subject.clone(),
            object: object.clone(),
            verb,
            pattern,
        })));
    }

    fn add_conditions(&self, filter: &Expression, inner: &GraphPattern, parts: &mut Vec<PatternPart>) {
        let strong = strongly_bound(inner);
        for condition in self.trusted(filter) {
            if ldql_sparql::Expression::new(condition.clone())
                .variables()
                .iter()
                .all(|own| strong.contains(own))
            {
                parts.push(PatternPart::free(match listed_terms(condition) {
                    Some((variable, terms)) if terms.iter().all(is_iri) => {
                        PartKind::Table(build::values(variable, terms))
                    }
                    _ => PartKind::Condition(condition.clone()),
                }));
            }
        }
    }

    /// The bodies of the `EXISTS` in an expression that sees the parts from `start` on.
    fn add_exists(&self, expression: &Expression, start: usize, parts: &mut Vec<PatternPart>) {
        let after = start..parts.len();
        visit::parts(expression, &mut |operand| {
            if let Expression::Exists(body) = operand {
                parts
                    .push(PatternPart { kind: PartKind::Side(self.group(body), None), after: after.clone() });
            }
        });
    }

    /// The conjuncts of a filter that depend on nothing but a solution.
    fn trusted<'e>(&self, filter: &'e Expression) -> Vec<&'e Expression> {
        conjuncts(filter).into_iter().filter(|own| self.trusts_filters && !visit::has_exists(own)).collect()
    }

    /// A pattern with all the solutions of `pattern`, and perhaps more, which need not wait for the last
    /// document unless it has groups.
    fn widened(&self, pattern: &GraphPattern) -> GraphPattern {
        let mut wider = pattern.clone();
        self.widen(&mut wider);
        wider
    }

    fn widen(&self, pattern: &mut GraphPattern) {
        if matches!(pattern, GraphPattern::Group { .. }) {
            return;
        }
        visit::children_mut(pattern).into_iter().for_each(|child| self.widen(child));
        *pattern = match std::mem::take(pattern) {
            GraphPattern::LeftJoin { left, right, .. } => {
                build::join(*left, build::union(vec![*right, GraphPattern::default()]))
            }
            GraphPattern::Filter { expr, inner } => build::filter_all(*inner, self.trusted(&expr)),
            GraphPattern::Minus { left: inner, .. }
            | GraphPattern::Slice { inner, .. }
            | GraphPattern::OrderBy { inner, .. } => *inner,
            other => other,
        };
    }
}

impl PatternPart {
    fn free(kind: PartKind) -> Self {
        Self { kind, after: 0..0 }
    }

    fn either(branches: Vec<Vec<Self>>, pattern: GraphPattern) -> Self {
        Self::free(PartKind::Nested(NestedParts { branches, shared: None, graph: None, pattern }))
    }

    /// The groups directly within it.
    pub(super) fn groups(&self) -> &[Vec<Self>] {
        match &self.kind {
            PartKind::Nested(nested) => &nested.branches,
            PartKind::Side(body, _) => std::slice::from_ref(body),
            _ => &[],
        }
    }

    /// Visits it and all parts within it.
    pub(super) fn walk<'a>(&'a self, visit: &mut dyn FnMut(&'a PartKind)) {
        visit(&self.kind);
        self.groups().iter().flatten().for_each(|part| part.walk(visit));
    }
}

fn is_iri(term: &spargebra::term::GroundTerm) -> bool {
    matches!(term, spargebra::term::GroundTerm::NamedNode(_))
}

fn is_one_step(path: &Property) -> bool {
    match path {
        Property::Alternative(a, b) => is_one_step(a) && is_one_step(b),
        other => matches!(other, Property::NamedNode(_) | Property::NegatedPropertySet(_)),
    }
}
