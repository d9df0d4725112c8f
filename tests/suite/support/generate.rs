//! Seeded random Webs and queries, over a vocabulary so small that they often meet.

use ldql_plan::tree::{Path, Place};
use ldql_planner::{LinkPath, Query};
use ldql_sparql::{Pattern, Span};
use oxrdf::{BlankNode, Literal, NamedNode, Term, Variable};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::BASE;
use crate::support::model::Model;

/// Two fragments of one document, a redirect, a dead link and a redirect loop among them.
const NODES: [&str; 8] = ["a", "b", "c#x", "c#y", "d", "moved", "dead", "loop"];
const VARIABLES: [&str; 3] = ["x", "y", "z"];

pub(crate) struct Generator {
    pub(crate) random: ChaCha8Rng,
    /// Earlier parts come again, so that the rules for equal parts have something to match.
    queries: Vec<Query>,
    paths: Vec<LinkPath>,
}

pub(crate) fn iri(name: &str) -> NamedNode {
    NamedNode::new_unchecked(format!("{BASE}{name}"))
}

impl Generator {
    pub(crate) fn new(seed: u64) -> Self {
        Self { random: ChaCha8Rng::seed_from_u64(seed), queries: Vec::new(), paths: Vec::new() }
    }

    pub(crate) fn below(&mut self, count: usize) -> usize {
        self.random.random_range(0..count as u32) as usize
    }

    pub(crate) fn one_of<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())].clone()
    }

    pub(crate) fn node(&mut self) -> NamedNode {
        iri(self.one_of(&NODES))
    }

    pub(crate) fn predicate(&mut self) -> NamedNode {
        iri(self.one_of(&["p", "q"]))
    }

    pub(crate) fn variable(&mut self) -> Variable {
        Variable::new_unchecked(self.one_of(&VARIABLES))
    }

    pub(crate) fn web(&mut self) -> Model {
        let mut web = Model::default();
        for name in ["a", "b", "c", "d"] {
            // Now and then a document is large enough to be indexed and shared.
            let size = self.one_of(&[0, 3, 4, 5, 6, 7, 8, 9, 9, 130]);
            let mut triples = Vec::new();
            for _ in 0..size {
                let blank = Term::from(BlankNode::new_unchecked(format!("of-{name}")));
                let own = iri(if name == "c" { self.one_of(&["c#x", "c#y"]) } else { name }).into();
                let (subject, object) = (Term::from(self.node()), Term::from(self.node()));
                let subject = [own, subject, blank.clone()][self.one_of(&[0, 0, 0, 1, 1, 1, 2])].clone();
                let object = [object, blank, Literal::from("v").into()]
                    [self.one_of(&[0, 0, 0, 0, 0, 0, 1, 2])]
                .clone();
                triples.push([subject, self.predicate().into(), object]);
            }
            web.documents.insert(iri(name).into_string(), triples);
        }
        for (from, to) in
            [("moved", self.one_of(&["b", "c"])), ("p", "a"), ("loop", "pool"), ("pool", "loop")]
        {
            web.redirects.insert(iri(from).into_string(), iri(to).into_string());
        }
        web.links = [("a", "b"), ("b", "moved"), ("c", "dead")]
            .map(|(from, to)| (iri(from).into_string(), "Next".to_owned(), iri(to)))
            .into();
        web.universe = NODES.iter().chain(&["p", "q"]).map(|name| iri(name)).collect();
        web
    }

    pub(crate) fn seeds(&mut self) -> Vec<NamedNode> {
        (0..self.one_of(&[1, 1, 2])).map(|_| self.node()).collect()
    }

    pub(crate) fn query(&mut self, depth: usize) -> Query {
        let span = Span::default();
        let below = depth.saturating_sub(1);
        let inner = |this: &mut Self| Box::new(this.query(below));
        let query = match if depth == 0 { self.below(3) } else { self.below(24) } {
            0 => Query::Match(Path::Stay, self.parsed(1), span),
            1 => Query::Match(self.path(depth.min(2) + 1), self.parsed(1), span),
            2 if !self.queries.is_empty() => return self.one_of(&self.queries.clone()),
            2..=5 => Query::And(inner(self), inner(self)),
            6..=8 => {
                let variable = self.variable();
                let supplier = format!("{{ ?{} {} {variable} }}", self.one_of(&VARIABLES), self.predicate());
                let supplier = if self.below(5) == 0 {
                    format!("{{ VALUES {variable} {{ {} }} }}", self.node())
                } else {
                    supplier
                };
                let sides = [
                    Query::Match(Path::Stay, supplier.parse().unwrap(), span),
                    Query::SeedVariable(variable, inner(self), span),
                ];
                let first = self.below(2);
                sides[first].clone().and(sides[1 - first].clone())
            }
            9 | 10 => Query::Union(inner(self), inner(self)),
            // Two branches under the same operator.
            11 => {
                let iris = self.seeds();
                let variable = self.variable();
                let shared = self.query(0);
                let kind = self.below(4);
                Query::union([inner(self), inner(self)].map(|branch| match kind {
                    0 => Query::Seed(iris.clone(), branch),
                    1 => Query::SeedVariable(variable.clone(), branch, span),
                    2 => branch.project([variable.clone()]),
                    _ => shared.clone().and(*branch),
                }))
            }
            12 => Query::Seed(self.seeds(), inner(self)),
            13 => Query::SeedVariable(self.variable(), inner(self), span),
            14 | 15 => {
                Query::Project((0..self.below(3)).map(|_| self.variable()).collect(), inner(self), span)
            }
            16 => Query::Optional(inner(self), inner(self)),
            17 | 18 => {
                let body = if self.below(4) == 0 {
                    Box::new(Query::Optional(inner(self), inner(self)))
                } else {
                    inner(self)
                };
                Query::Filter(body, self.condition(1).parse().unwrap())
            }
            19 => {
                let body = if self.below(3) == 0 {
                    Box::new(Query::And(inner(self), inner(self)))
                } else {
                    inner(self)
                };
                self.bound(body)
            }
            20 => self.restricted(),
            // A chain whose end nobody reads.
            21 => {
                let [start, middle, end] = [0, 1, 2].map(|n| ldql_sparql::build::variable(VARIABLES[n]));
                let mut link = |from: &Variable, to: &Variable| {
                    Query::Match(
                        Path::Stay,
                        format!("{{ {from} {} {to} }}", self.predicate()).parse().unwrap(),
                        span,
                    )
                };
                let [first, second] = [(&start, &middle), (&middle, &end)]
                    .map(|(from, to)| Query::SeedVariable(from.clone(), Box::new(link(from, to)), span));
                let supplier =
                    Query::Match(Path::Stay, format!("{{ {start} ?none [] }}").parse().unwrap(), span);
                let chain = supplier.and(first);
                let chain = if self.below(2) == 0 { chain.and(self.query(0)) } else { chain };
                chain.and(second).project([start])
            }
            // A disjunction over an optional part.
            22 => {
                let [kept, seed, found] = [(); 3].map(|()| self.variable());
                let [left, right] = [[&kept, &seed], [&seed, &found]].map(|[from, to]| {
                    Query::Match(
                        Path::Stay,
                        format!("{{ {from} {} {to} }}", self.predicate()).parse().unwrap(),
                        span,
                    )
                });
                let optional =
                    Query::Optional(left.into(), Query::SeedVariable(seed, right.into(), span).into());
                let condition = format!("{} || {}", self.condition(0), self.condition(0));
                Query::Filter(optional.into(), condition.parse().unwrap()).project([kept])
            }
            _ => return Query::Empty,
        };
        self.queries.extend((query.size() < 4).then(|| query.clone()));
        query
    }

    /// `body` with a `BIND`, and now and then a filter after that.
    fn bound(&mut self, body: Box<Query>) -> Query {
        let scope = body.in_scope();
        let mut names = [self.variable(), Variable::new_unchecked("w")].into_iter();
        let Some(variable) = names.find(|name| !scope.contains(name)) else { return *body };
        let value = if self.below(2) == 0 { self.node().to_string() } else { self.variable().to_string() };
        let bound = Query::Bind(body, value.parse().unwrap(), variable, Span::default());
        if self.below(2) == 0 {
            bound
        } else {
            Query::Filter(Box::new(bound), self.condition(0).parse().unwrap())
        }
    }

    /// A pattern with a condition on its seed or on the name of its graph, inside or after it.
    fn restricted(&mut self) -> Query {
        let name = self.variable();
        let [a, b] = [(); 2].map(|()| self.node());
        let body = format!("GRAPH {name} {}", self.pattern(0));
        let condition = self.one_of(&[
            format!("{name} = {a}"),
            format!("{name} IN ({a}, {b})"),
            format!("{name} = {a} || sameTerm({b}, {name})"),
        ]);
        let (pattern, filter) = match self.below(4) {
            0 => (format!("{{ {body} }}"), Some(condition)),
            1 => (format!("{{ {body} FILTER(({condition}) && {}) }}", self.condition(0)), None),
            2 => (format!("{{ VALUES {name} {{ {a} {b} }} {body} }}"), None),
            _ => (format!("{{ {{ {body} FILTER({condition}) }} {} }}", self.pattern(0)), None),
        };
        let mut query = Query::Match(self.path(1), pattern.parse().unwrap(), Span::default());
        if let Some(condition) = filter {
            query = Query::Filter(Box::new(query), condition.parse().unwrap());
        }
        if self.below(2) == 0 {
            return query;
        }
        let supplier = format!("{{ [] {} {name} }}", self.predicate()).parse().unwrap();
        Query::Match(Path::Stay, supplier, Span::default()).and(Query::SeedVariable(
            name,
            Box::new(query),
            Span::default(),
        ))
    }

    fn path(&mut self, depth: usize) -> LinkPath {
        let below = depth.saturating_sub(1);
        let inner = |this: &mut Self| Box::new(this.path(below));
        let path = match if depth == 0 { self.below(7) } else { self.below(17) } {
            0 if self.paths.len() % 3 == 1 => Path::Header("nexT".to_owned()),
            0 => Path::Stay,
            1 | 2 => Path::Link([Place::Context, Place::Term(self.predicate().into()), Place::Wildcard]),
            3 => {
                let places =
                    [Place::Wildcard, Place::Wildcard, Place::Context, Place::Term(self.node().into())];
                let predicates = [Place::Wildcard, Place::Term(self.predicate().into())];
                Path::Link([self.one_of(&places), self.one_of(&predicates), self.one_of(&places)])
            }
            4 if !self.paths.is_empty() => return self.one_of(&self.paths.clone()),
            4 | 5 => {
                let p = self.predicate();
                let node = self.node();
                let patterns = [
                    format!("{{ GRAPH ?y {{ ?y {p} ?x }} }}"),
                    format!("{{ {node} {p} ?x }}"),
                    format!("{{ ?y {p} ?x }}"),
                ];
                Query::Match(Path::Stay, self.one_of(&patterns).parse().unwrap(), Span::default())
                    .step(Variable::new_unchecked("x"))
            }
            6 if self.below(2) == 0 => Path::NOWHERE,
            6..=8 => Path::Sequence(vec![*inner(self), *inner(self)]),
            9 | 10 => Path::Alternative(vec![*inner(self), *inner(self)]),
            11 => {
                let step = self.path(below);
                let repeat = Path::Repeat {
                    path: Box::new(step.clone()),
                    least: self.below(3) as u32,
                    most: self.one_of(&[None, Some(2)]),
                };
                let shapes = [
                    step.clone(),
                    Path::Star(Box::new(step.clone())),
                    Path::Alternative(vec![Path::Stay, step]),
                    repeat,
                ];
                let shape = self.one_of(&shapes);
                if self.below(4) == 0 {
                    Path::Sequence(vec![shape, Path::Stay])
                } else {
                    Path::Star(Box::new(shape))
                }
            }
            12 => {
                let (least, most) = self.one_of(&[
                    (0, Some(1)),
                    (1, None),
                    (2, Some(2)),
                    (1, Some(2)),
                    (2, None),
                    (0, Some(0)),
                ]);
                Path::Repeat { path: inner(self), least, most }
            }
            13 | 14 => Path::Test(inner(self)),
            15 => {
                let prefix = self.path(0);
                Path::Alternative(
                    [inner(self), inner(self)].map(|rest| Path::Sequence(vec![prefix.clone(), *rest])).into(),
                )
            }
            _ if self.below(3) == 0 => {
                Query::follow(*inner(self), ldql_sparql::build::selected(&self.variable()))
                    .step(self.variable())
            }
            _ => self.query(below.min(1)).step(self.variable()),
        };
        self.paths.extend((path.steps() < 3).then(|| path.clone()));
        path
    }

    fn parsed(&mut self, depth: usize) -> Pattern {
        let depth = depth + usize::from(self.below(4) == 0);
        self.pattern(depth).parse().unwrap()
    }

    /// The text of a group graph pattern.
    pub(crate) fn pattern(&mut self, depth: usize) -> String {
        let inner = |this: &mut Self| this.pattern(depth - 1);
        match if depth == 0 { self.below(6) } else { self.below(19) } {
            0..=3 => format!("{{ {} }}", self.triple()),
            4 => format!("{{ {} . {} }}", self.triple(), self.triple()),
            5 => self.one_of(&["{}", "{ GRAPH ?x {} }", "{ GRAPH ?y {} }"]).to_owned(),
            6..=8 => format!("{{ GRAPH {} {} }}", self.variable(), inner(self)),
            9 => format!("{{ GRAPH {} {} }}", self.node(), inner(self)),
            10 => format!("{{ {} {} }}", inner(self), inner(self)),
            11 => format!("{{ {} UNION {} }}", inner(self), inner(self)),
            12 => format!("{{ {} OPTIONAL {} }}", inner(self), inner(self)),
            13 => format!("{{ {} MINUS {} }}", inner(self), inner(self)),
            14 => format!("{{ {} FILTER({}) }}", inner(self), self.condition(1)),
            15 => format!("{{ {} FILTER NOT EXISTS {{ {} }} }}", inner(self), self.triple()),
            16 => format!("{{ SELECT {} {} }}", self.variable(), inner(self)),
            17 => format!("{{ {} VALUES {} {{ {} UNDEF }} }}", inner(self), self.variable(), self.node()),
            _ => format!(
                "{{ {} ({}|^{}){} {} }}",
                self.variable(),
                self.predicate(),
                self.predicate(),
                self.one_of(&["", "+"]),
                self.variable()
            ),
        }
    }

    fn triple(&mut self) -> String {
        let term = |this: &mut Self| match this.below(12) {
            0 => this.node().to_string(),
            1 => "[]".to_owned(),
            _ => this.variable().to_string(),
        };
        let predicate =
            if self.below(8) == 0 { self.variable().to_string() } else { self.predicate().to_string() };
        format!("{} {predicate} {}", term(self), term(self))
    }

    pub(crate) fn condition(&mut self, depth: usize) -> String {
        match self.below(if depth == 0 { 6 } else { 8 }) {
            0 => format!("BOUND({})", self.variable()),
            1 => format!("!BOUND({})", self.variable()),
            2 => format!("isIRI({})", self.variable()),
            3 => format!("!sameTerm({}, {})", self.variable(), self.variable()),
            4 => format!("!sameTerm({}, {})", self.variable(), self.node()),
            5 => self.one_of(&["true", "true", "false"]).to_owned(),
            _ => {
                format!("({} {} {})", self.condition(0), self.one_of(&["&&", "&&", "||"]), self.condition(0))
            }
        }
    }
}
