//! SPARQL 1.1, section 18, for the operators that the generator uses.

use std::collections::HashSet;

use oxrdf::{BlankNode, Literal, NamedNode, Term, Variable};
use spargebra::algebra::{
    AggregateExpression, Expression, Function, GraphPattern, OrderExpression, PropertyPathExpression as Path,
};
use spargebra::term::{NamedNodePattern, TermPattern};

use super::closure;
use crate::support::library::Row;

pub(crate) type Triple = [Term; 3];
pub(crate) type Solutions = HashSet<Row>;
type Bag = Vec<Row>;

#[derive(Clone, Default)]
pub(crate) struct Dataset {
    pub(crate) default: HashSet<Triple>,
    pub(crate) named: Vec<(NamedNode, HashSet<Triple>)>,
    /// Terms that a zero-length path matches although no triple has them.
    pub(crate) more_nodes: Vec<Term>,
    /// The values that an `EXISTS` has put in the place of variables.
    pub(crate) given: Row,
}

fn merged(a: &Row, b: &Row) -> Option<Row> {
    a.iter()
        .all(|(name, value)| b.get(name).is_none_or(|other| other == value))
        .then(|| a.clone().into_iter().chain(b.clone()).collect())
}

pub(super) fn join<C: FromIterator<Row>>(left: &C, right: &C) -> C
where
    for<'a> &'a C: IntoIterator<Item = &'a Row>,
{
    left.into_iter().flat_map(|a| right.into_iter().filter_map(|b| merged(a, b))).collect()
}

pub(super) fn left_join<C: FromIterator<Row>>(left: &C, right: &C, passes: &dyn Fn(&Row) -> bool) -> C
where
    for<'a> &'a C: IntoIterator<Item = &'a Row>,
{
    let extensions = |a: &Row| {
        Some(right.into_iter().filter_map(|b| merged(a, b)).filter(passes).collect::<Bag>())
            .filter(|rows| !rows.is_empty())
    };
    left.into_iter().flat_map(|a| extensions(a).unwrap_or_else(|| vec![a.clone()])).collect()
}

pub(super) fn project<C: FromIterator<Row> + IntoIterator<Item = Row>>(rows: C, kept: &[Variable]) -> C {
    rows.into_iter()
        .map(|row| row.into_iter().filter(|(name, _)| kept.iter().any(|own| own.as_str() == name)).collect())
        .collect()
}

fn distinct(mut rows: Bag) -> Bag {
    let mut seen = HashSet::new();
    rows.retain(|row| seen.insert(row.clone()));
    rows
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

    fn rows(&self, pattern: &GraphPattern) -> Bag {
        match pattern {
            GraphPattern::Bgp { patterns } => {
                patterns.iter().fold(vec![self.given.clone()], |rows, triple| {
                    let places =
                        [triple.subject.clone(), triple.predicate.clone().into(), triple.object.clone()];
                    join(&rows, &self.default.iter().filter_map(|terms| binding(&places, terms)).collect())
                })
            }
            GraphPattern::Path { subject, path, object } => {
                join(&vec![self.given.clone()], &self.path([subject, object], path))
            }
            GraphPattern::Join { left, right } => join(&self.rows(left), &self.rows(right)),
            GraphPattern::Union { left, right } => [self.rows(left), self.rows(right)].concat(),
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
                    Some(join(&Self { default: triples.clone(), ..self.clone() }.rows(inner), &vec![named]))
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
            GraphPattern::Distinct { inner } => distinct(self.rows(inner)),
            GraphPattern::Slice { inner, start, length } => {
                self.rows(inner).into_iter().skip(*start).take(length.unwrap_or(usize::MAX)).collect()
            }
            // The generator sorts by one variable whose values are IRIs.
            GraphPattern::OrderBy { inner, expression } => {
                let [OrderExpression::Asc(key)] = expression.as_slice() else {
                    panic!("the reference does not know {pattern}")
                };
                let mut rows = self.rows(inner);
                rows.sort_by_key(|row| super::as_iri(&self.value(key, row).unwrap()).unwrap());
                rows
            }
            GraphPattern::Group { inner, variables, aggregates } => {
                let rows = self.rows(inner);
                let keys = project(rows.clone(), variables);
                let groups = if variables.is_empty() { vec![Row::new()] } else { distinct(keys.clone()) };
                let group = |key: Row| {
                    let members =
                        || rows.iter().zip(&keys).filter(|(_, own)| **own == key).map(|(row, _)| row);
                    let counts = aggregates.iter().map(|(name, own)| {
                        (name.as_str().to_owned(), Literal::from(self.count(own, members()) as i64).into())
                    });
                    counts.chain(key.clone()).collect()
                };
                groups.into_iter().map(group).collect()
            }
            other => panic!("the reference does not know {other}"),
        }
    }

    fn count<'a>(&self, aggregate: &AggregateExpression, rows: impl Iterator<Item = &'a Row>) -> usize {
        let AggregateExpression::FunctionCall { expr, distinct, .. } = aggregate else { return rows.count() };
        let values = rows.filter_map(|row| self.value(expr, row));
        if *distinct { values.collect::<HashSet<_>>().len() } else { values.count() }
    }

    fn path(&self, ends: [&TermPattern; 2], path: &Path) -> Bag {
        match path {
            Path::Reverse(inner) => self.path([ends[1], ends[0]], inner),
            Path::Alternative(a, b) => [self.path(ends, a), self.path(ends, b)].concat(),
            Path::Sequence(a, b) => {
                let between = BlankNode::default().into();
                join(&self.path([ends[0], &between], a), &self.path([&between, ends[1]], b))
            }
            Path::NegatedPropertySet(iris) => {
                let triples =
                    self.default.iter().filter(|[_, p, _]| iris.iter().all(|iri| *p != iri.clone().into()));
                triples
                    .filter_map(|[s, _, o]| binding(&ends.map(Clone::clone), &[s.clone(), o.clone()]))
                    .collect()
            }
            _ => {
                let mut graph = self.clone();
                graph.more_nodes.extend(ends.iter().filter_map(|end| {
                    if let TermPattern::NamedNode(iri) = end { Some(Term::from(iri.clone())) } else { None }
                }));
                graph
                    .pairs(path)
                    .into_iter()
                    .filter_map(|pair| binding(&ends.map(Clone::clone), &pair))
                    .collect()
            }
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

    pub(super) fn extend<C: FromIterator<Row> + IntoIterator<Item = Row>>(
        &self,
        rows: C,
        variable: &Variable,
        value: &Expression,
    ) -> C {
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
        let text = |operand| Some(Literal::try_from(self.value(operand, row)?).ok()?.value().to_owned());
        let truth = match expression {
            Expression::NamedNode(iri) => return Some(iri.clone().into()),
            Expression::Literal(literal) => return Some(literal.clone().into()),
            Expression::Variable(name) => return row.get(name.as_str()).cloned(),
            Expression::Coalesce(all) => return all.iter().find_map(|own| self.value(own, row)),
            Expression::Bound(name) => row.contains_key(name.as_str()),
            Expression::Not(inner) => !self.truth(inner, row)?,
            Expression::And(a, b) => connect(a, b, false)?,
            Expression::Or(a, b) => connect(a, b, true)?,
            // The generator has no two terms that are equal.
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
            Expression::Less(a, b) => text(a)?.parse::<i64>().ok()? < text(b)?.parse().ok()?,
            Expression::FunctionCall(Function::StrLen, arguments) => {
                return Some(Literal::from(text(&arguments[0])?.len() as i64).into());
            }
            Expression::Exists(body) => !Self { given: row.clone(), ..self.clone() }.rows(body).is_empty(),
            other => panic!("the reference does not know {other}"),
        };
        Some(Literal::from(truth).into())
    }
}
