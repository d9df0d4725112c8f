//! The reference evaluator. It follows the definitions in docs/language.md word for word, is as slow
//! as that makes it, and shares no evaluation code with the runtime.

pub(crate) mod sparql;

use std::collections::{BTreeMap, HashSet};

use ldql_plan::tree::{Path, Place};
use ldql_planner::{LinkPath, Query};
use ldqlc::{Request, Response};
use oxrdf::{NamedNode, Term};

use self::sparql::{Dataset, Solutions, Triple, join, left_join};

pub(crate) type Iris = HashSet<NamedNode>;

/// A finite Web.
#[derive(Clone, Debug, Default)]
pub(crate) struct Model {
    pub(crate) documents: BTreeMap<String, Vec<Triple>>,
    pub(crate) redirects: BTreeMap<String, String>,
    /// The URL, relation type and target of each `Link` header field.
    pub(crate) links: Vec<(String, String, NamedNode)>,
    /// Stands for "every IRI": all that the Web and the query mention.
    pub(crate) universe: Vec<NamedNode>,
}

impl Model {
    pub(crate) fn document(&self, iri: &NamedNode) -> Option<&Vec<Triple>> {
        self.documents.get(self.url(iri)?)
    }

    fn url<'a>(&'a self, iri: &'a NamedNode) -> Option<&'a str> {
        let urls = std::iter::successors(iri.as_str().split('#').next(), |url| {
            self.redirects.get(*url).map(String::as_str)
        });
        urls.take(21).find(|url| self.documents.contains_key(*url))
    }

    pub(crate) fn dataset(&self, selected: &Iris) -> Dataset {
        let named: Vec<_> = selected
            .iter()
            .filter_map(|iri| {
                Some((iri.clone(), self.document(iri)?.iter().cloned().collect::<HashSet<_>>()))
            })
            .collect();
        Dataset {
            default: named.iter().flat_map(|(_, triples)| triples.iter().cloned()).collect(),
            named,
            ..Dataset::default()
        }
    }

    pub(crate) fn query(&self, query: &Query, seeds: &Iris) -> Solutions {
        match query {
            Query::Empty => Solutions::new(),
            Query::Match(path, pattern, _) => self
                .dataset(&seeds.iter().flat_map(|seed| self.path(path, seed)).collect())
                .evaluate(pattern.tree()),
            Query::Seed(iris, q) => self.query(q, &iris.iter().cloned().collect()),
            Query::SeedVariable(variable, q, _) => {
                let from = |iri: &NamedNode| {
                    let binding = [(variable.as_str().to_owned(), iri.clone().into())].into();
                    join(&self.query(q, &[iri.clone()].into()), &[binding].into())
                };
                self.universe.iter().flat_map(from).collect()
            }
            Query::And(a, b) => join(&self.query(a, seeds), &self.query(b, seeds)),
            Query::Union(a, b) => &self.query(a, seeds) | &self.query(b, seeds),
            Query::Project(kept, q, _) => sparql::project(self.query(q, seeds), kept),
            Query::Optional(a, b) => left_join(&self.query(a, seeds), &self.query(b, seeds), &|_| true),
            Query::Filter(q, condition) => self
                .query(q, seeds)
                .into_iter()
                .filter(|row| Dataset::default().passes(condition.tree(), row))
                .collect(),
            Query::Bind(q, value, variable, _) => {
                Dataset::default().extend(self.query(q, seeds), variable, value.tree())
            }
        }
    }

    fn path(&self, path: &LinkPath, context: &NamedNode) -> Iris {
        let Some(document) = self.document(context) else { return Iris::new() };
        let step = |path, from: &Iris| from.iter().flat_map(|iri| self.path(path, iri)).collect::<Iris>();
        let own = Iris::from([context.clone()]);
        match path {
            Path::Stay => own,
            Path::Link(places) => {
                let fits = |triple: &&Triple| {
                    places.iter().zip(*triple).all(|(place, term)| match place {
                        Place::Context => *term == context.clone().into(),
                        Place::Wildcard => true,
                        Place::Term(wanted) => term == wanted,
                    })
                };
                let ends = document
                    .iter()
                    .filter(fits)
                    .flat_map(|triple| places.iter().zip(triple))
                    .filter(|(place, _)| **place == Place::Wildcard);
                ends.filter_map(|(_, term)| as_iri(term)).filter(|iri| self.document(iri).is_some()).collect()
            }
            Path::Header(relation) => {
                let url = self.url(context).unwrap();
                let links = self
                    .links
                    .iter()
                    .filter(|(from, own, _)| from == url && own.eq_ignore_ascii_case(relation));
                links.map(|(.., target)| target.clone()).filter(|iri| self.document(iri).is_some()).collect()
            }
            Path::Named(_, path) => self.path(path, context),
            Path::Sequence(paths) => paths.iter().fold(own, |reached, path| step(path, &reached)),
            Path::Alternative(paths) => paths.iter().flat_map(|path| self.path(path, context)).collect(),
            Path::Star(path) => closure(own, |reached| step(path, reached)),
            Path::Repeat { path, least, most } => {
                let fewest = (0..*least).fold(own, |reached, _| step(path, &reached));
                let Some(most) = most else { return closure(fewest, |reached| step(path, reached)) };
                std::iter::successors(Some(fewest), |reached| Some(step(path, reached)))
                    .take((most - least + 1) as usize)
                    .flatten()
                    .collect()
            }
            Path::Test(path) => own.into_iter().filter(|iri| !self.path(path, iri).is_empty()).collect(),
            Path::Subquery { variable, query } => {
                self.query(query, &own).iter().filter_map(|row| as_iri(row.get(variable.as_str())?)).collect()
            }
        }
    }
}

pub(crate) fn as_iri(term: &Term) -> Option<NamedNode> {
    term.clone().try_into().ok()
}

/// `start`, and all that any number of steps lead to.
pub(crate) fn closure<T: Clone + Eq + std::hash::Hash>(
    start: HashSet<T>,
    step: impl Fn(&HashSet<T>) -> HashSet<T>,
) -> HashSet<T> {
    let mut all = start.clone();
    let mut fresh = start;
    while !fresh.is_empty() {
        fresh = &step(&fresh) - &all;
        all.extend(fresh.iter().cloned());
    }
    all
}

impl ldqlc::Web for Model {
    async fn get(&self, request: Request) -> Response {
        let triple = |[s, p, o]: Triple| oxrdf::Triple::from_terms(s, p, o).unwrap();
        match (self.documents.get(request.url()), self.redirects.get(request.url())) {
            (Some(triples), _) => {
                let links = self.links.iter().filter(|(from, ..)| from == request.url());
                let links = links.map(|(_, relation, target)| (relation, target.clone()));
                Response::Document(ldqlc::Document::with_links(triples.iter().cloned().map(triple), links))
            }
            (None, Some(target)) => Response::Redirect(target.clone()),
            (None, None) => Response::Dead("not in the model".to_owned()),
        }
    }
}
