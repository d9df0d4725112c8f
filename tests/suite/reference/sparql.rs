//! SPARQL 1.1, section 18, for the operators that the generator uses. None of them counts, so sets will do.

use std::collections::HashSet;

use oxrdf::{Literal, NamedNode, Term, Variable};
use spargebra::algebra::{Expression, Function, GraphPattern, PropertyPathExpression as Path};
use spargebra::term::{NamedNodePattern, TermPattern};

use super::closure;
use crate::support::library::Row;

pub(crate) type Triple = [Term; 3];
pub(crate) type Solutions = HashSet<Row>;

#[derive(Clone, Default)]
pub(crate) struct Dataset {
    pub(crate) default: HashSet<Triple>,
    pub(crate) named: Vec<(NamedNode, HashSet<Triple>)>,
    /// Terms that a zero-length path matches although no triple has them.
    pub(crate) more_nodes: Vec<Term>,
}

fn merged(a: &Row, b: &Row) -> Option<Row> {
    a.iter()
        .all(|(name, value)| b.get(name).is_none_or(|other| other == value))
        .then(|| a.clone().into_iter().chain(b.clone()).collect())
}

pub(super) fn join(left: &Solutions, right: &Solutions) -> Solutions {
    left.iter().flat_map(|a| right.iter().filter_map(|b| merged(a, b))).collect()
}

pub(super) fn left_join(left: &Solutions, right: &Solutions, passes: &dyn Fn(&Row) -> bool) -> Solutions {
    let extensions = |a: &Row| {
        Some(right.iter().filter_map(|b| merged(a, b)).filter(passes).collect::<Vec<_>>())
            .filter(|rows| !rows.is_empty())
    };
    left.iter().flat_map(|a| extensions(a).unwrap_or_else(|| vec![a.clone()])).collect()
}

pub(super) fn project(rows: Solutions, kept: &[Variable]) -> Solutions {
    rows.into_iter()
        .map(|row| row.into_iter().filter(|(name, _)| kept.iter().any(|own| own.as_str() == name)).collect())
        .collect()
}

/// The solution that maps `places` to `terms`. Blank nodes are bound under their labels.
pub(crate) fn binding(places: &[TermPattern], terms: &[Term]) -> Option<Row> {
    places.iter().zip(terms).try_fold(Row::new(), |row, (place, term)| match place {
        TermPattern::Variable(name) => merged(&row, &[(name.as_str().to_owned(), term.clone())].into()),
        TermPattern::BlankNode(label) => merged(&row, &[(label.to_string(), term.clone())].into()),
        constant => (*constant == term.clone().into()).then_some(row),
    })
}

impl Dataset {
    pub(crate) fn evaluate(&self, pattern: &GraphPattern) -> Solutions {
        self.rows(pattern)
            .into_iter()
            .map(|row| row.into_iter().filter(|(name, _)| !name.starts_with("_:")).collect())
            .collect()
    }

    fn rows(&self, pattern: &GraphPattern) -> Solutions {
        match pattern {
            GraphPattern::Bgp { patterns } => patterns.iter().fold([Row::new()].into(), |rows, triple| {
                let places = [triple.subject.clone(), triple.predicate.clone().into(), triple.object.clone()];
                join(&rows, &self.default.iter().filter_map(|terms| binding(&places, terms)).collect())
            }),
            GraphPattern::Path { subject, path, object } => self
                .pairs(path)
                .into_iter()
                .filter_map(|pair| binding(&[subject.clone(), object.clone()], &pair))
                .collect(),
            GraphPattern::Join { left, right } => join(&self.rows(left), &self.rows(right)),
            GraphPattern::Union { left, right } => &self.rows(left) | &self.rows(right),
            GraphPattern::LeftJoin { left, right, expression } => {
                left_join(&self.rows(left), &self.rows(right), &|row| {
                    expression.as_ref().is_none_or(|condition| self.passes(condition, row))
                })
            }
            GraphPattern::Minus { left, right } => {
                let right = self.rows(right);
                let is_removed = |a: &Row| {
                    right.iter().any(|b| merged(a, b).is_some_and(|both| both.len() < a.len() + b.len()))
                };
                self.rows(left).into_iter().filter(|row| !is_removed(row)).collect()
            }
            GraphPattern::Filter { expr, inner } => {
                self.rows(inner).into_iter().filter(|row| self.passes(expr, row)).collect()
            }
            GraphPattern::Extend { inner, variable, expression } => {
                self.extend(self.rows(inner), variable, expression)
            }
            GraphPattern::Graph { name, inner } => {
                let within = |(iri, triples): &(NamedNode, HashSet<Triple>)| {
                    let named = binding(&[NamedNodePattern::clone(name).into()], &[iri.clone().into()])?;
                    Some(join(
                        &Self { default: triples.clone(), ..self.clone() }.rows(inner),
                        &[named].into(),
                    ))
                };
                self.named.iter().filter_map(within).flatten().collect()
            }
            GraphPattern::Values { variables, bindings } => {
                let cell = |(name, cell): (&Variable, &Option<_>)| {
                    Some((
                        name.as_str().to_owned(),
                        Term::from(Option::<spargebra::term::GroundTerm>::clone(cell)?),
                    ))
                };
                bindings.iter().map(|cells| variables.iter().zip(cells).filter_map(cell).collect()).collect()
            }
            GraphPattern::Project { inner, variables } => project(self.rows(inner), variables),
            other => panic!("the reference does not know {other}"),
        }
    }

    fn pairs(&self, path: &Path) -> HashSet<[Term; 2]> {
        let having = |is_wanted: &dyn Fn(&Term) -> bool| {
            self.default
                .iter()
                .filter(|[_, p, _]| is_wanted(p))
                .map(|[s, _, o]| [s.clone(), o.clone()])
                .collect()
        };
        let then = |first: &HashSet<[Term; 2]>, second: &HashSet<[Term; 2]>| {
            first
                .iter()
                .flat_map(|[a, b]| {
                    second.iter().filter(move |[c, _]| b == c).map(move |[_, d]| [a.clone(), d.clone()])
                })
                .collect()
        };
        let nodes = || {
            self.default
                .iter()
                .flat_map(|[s, _, o]| [s, o])
                .chain(&self.more_nodes)
                .map(|node| [node.clone(), node.clone()])
                .collect()
        };
        let repeated = |start, path| {
            let steps = self.pairs(path);
            closure(start, |reached| then(reached, &steps))
        };
        match path {
            Path::NamedNode(iri) => having(&|p| *p == iri.clone().into()),
            Path::NegatedPropertySet(iris) => having(&|p| iris.iter().all(|iri| *p != iri.clone().into())),
            Path::Reverse(path) => self.pairs(path).into_iter().map(|[a, b]| [b, a]).collect(),
            Path::Sequence(a, b) => then(&self.pairs(a), &self.pairs(b)),
            Path::Alternative(a, b) => &self.pairs(a) | &self.pairs(b),
            Path::ZeroOrOne(path) => &self.pairs(path) | &nodes(),
            Path::ZeroOrMore(path) => repeated(nodes(), path),
            Path::OneOrMore(path) => repeated(self.pairs(path), path),
        }
    }

    pub(super) fn extend(&self, rows: Solutions, variable: &Variable, value: &Expression) -> Solutions {
        let bound = |row: &Row| self.value(value, row).map(|term| (variable.as_str().to_owned(), term));
        rows.into_iter().map(|row| bound(&row).into_iter().chain(row).collect()).collect()
    }

    pub(super) fn passes(&self, condition: &Expression, row: &Row) -> bool {
        self.truth(condition, row) == Some(true)
    }

    fn truth(&self, condition: &Expression, row: &Row) -> Option<bool> {
        Some(self.value(condition, row)? == Literal::from(true).into())
    }

    /// Nothing for an error.
    fn value(&self, expression: &Expression, row: &Row) -> Option<Term> {
        let connect = |a, b, decisive: bool| match [self.truth(a, row), self.truth(b, row)] {
            truths if truths.contains(&Some(decisive)) => Some(decisive),
            [a, b] => a.and(b),
        };
        let truth = match expression {
            Expression::NamedNode(iri) => return Some(iri.clone().into()),
            Expression::Literal(literal) => return Some(literal.clone().into()),
            Expression::Variable(name) => return row.get(name.as_str()).cloned(),
            Expression::Bound(name) => row.contains_key(name.as_str()),
            Expression::Not(inner) => !self.truth(inner, row)?,
            Expression::And(a, b) => connect(a, b, false)?,
            Expression::Or(a, b) => connect(a, b, true)?,
            // The generator compares only with IRIs, which equal themselves alone.
            Expression::SameTerm(a, b) | Expression::Equal(a, b) => {
                self.value(a, row)? == self.value(b, row)?
            }
            Expression::In(tested, items) => {
                let tested = self.value(tested, row)?;
                items.iter().any(|item| self.value(item, row).as_ref() == Some(&tested))
            }
            Expression::FunctionCall(Function::IsIri, arguments) => {
                self.value(&arguments[0], row)?.is_named_node()
            }
            // For a body of triple patterns, substitution is a join.
            Expression::Exists(body) => self.evaluate(body).iter().any(|other| merged(row, other).is_some()),
            other => panic!("the reference does not know {other}"),
        };
        Some(Literal::from(truth).into())
    }
}
