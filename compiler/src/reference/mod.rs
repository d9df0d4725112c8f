//! The reference evaluator. It answers from the definitions in docs/language.md, with no optimizer, plan or engine,
//! and leaves each pattern and expression to `spareval`. It is for checking, so it is plain, and slow.

mod answer;
mod endpoints;
mod gaps;
mod graphs;
mod solutions;
mod sparql;
mod web;

use std::collections::BTreeSet;

use ldql_plan::tree::{Path, Place};
use ldql_planner::{LinkPath, Query};
use oxrdf::{NamedNode, Term, Triple};
use spargebra::algebra::GraphPattern;

pub(crate) use self::answer::Question;
pub use self::solutions::{Row, Solutions};
use self::solutions::{join, left_join};
pub use self::sparql::Dataset;
pub use self::web::FiniteWeb;
use crate::diagnostic::Error;
use crate::front::{self, Arguments};
use crate::language::Language;
use crate::source::Source;

/// A set of IRIs.
pub type Iris = BTreeSet<NamedNode>;

/// The algebra of a query in LDQL.
pub fn algebra(text: &str) -> Result<Query, Error> {
    Ok(front::lower(&Source::new("query", text), Language::Ldql, None, Arguments::Placeholders)?.query)
}

/// Evaluates queries over one Web.
pub struct Reference<'a> {
    web: &'a FiniteWeb,
    /// What `SEED ?v` ranges over, in the place of every IRI there is.
    universe: Iris,
    /// The IRIs that patterns and expressions have given.
    found: Iris,
    base: Option<&'a str>,
}

impl<'a> Reference<'a> {
    /// `SEED ?v` ranges over `universe`. `base` is what `IRI(…)` resolves against.
    pub fn new(web: &'a FiniteWeb, universe: Iris, base: Option<&'a str>) -> Self {
        Self { web, universe, found: Iris::new(), base }
    }

    /// The solutions of a Web-safe query, whatever the universe was at first. It is widened by the IRIs that the
    /// query computes, and each `SEED ?v` can need that once more.
    pub(crate) fn safe_query(&mut self, query: &Query, seeds: &Iris) -> Result<Solutions, String> {
        let mut rounds = 0;
        query.walk(&mut |part| rounds += usize::from(matches!(part, Query::SeedVariable(..))));
        loop {
            let solutions = self.query(query, seeds)?;
            if rounds == 0 || self.found.is_subset(&self.universe) {
                return Ok(solutions);
            }
            self.universe.append(&mut self.found);
            rounds -= 1;
        }
    }

    /// The solutions of a query from some seeds.
    pub fn query(&mut self, query: &Query, seeds: &Iris) -> Result<Solutions, String> {
        let solutions = match query {
            Query::Empty => Solutions::new(),
            Query::Match(path, pattern, _) => {
                let selected = self.step(path, seeds)?;
                if pattern.reads_quads() {
                    self.web.evaluate_over_quads(&selected, pattern.tree(), self.base)?
                } else {
                    self.web.dataset(&selected).evaluate(pattern.tree(), self.base)?
                }
            }
            Query::Service(service, _) => self.web.endpoints.solutions(service)?,
            Query::Seed(iris, body) => return self.query(body, &iris.iter().cloned().collect()),
            Query::SeedVariable(variable, body, _) => {
                let mut all = Solutions::new();
                for iri in self.universe.clone() {
                    let binding = Row::from([(variable.as_str().to_owned(), iri.clone().into())]);
                    all.extend(join(&self.query(body, &[iri].into())?, &[binding].into()));
                }
                return Ok(all);
            }
            Query::And(a, b) => return Ok(join(&self.query(a, seeds)?, &self.query(b, seeds)?)),
            Query::Optional(a, b) => return Ok(left_join(&self.query(a, seeds)?, &self.query(b, seeds)?)),
            Query::Union(a, b) => return Ok(&self.query(a, seeds)? | &self.query(b, seeds)?),
            Query::Project(kept, body, _) => return Ok(solutions::project(self.query(body, seeds)?, kept)),
            Query::Filter(body, condition) => {
                let filter =
                    |inner| GraphPattern::Filter { expr: condition.tree().clone(), inner: Box::new(inner) };
                return Ok(sparql::over_rows(self.query(body, seeds)?, filter, self.base)?
                    .into_iter()
                    .collect());
            }
            Query::Bind(body, value, variable, _) => {
                let bind = |inner| ldql_sparql::build::bind(inner, variable.clone(), value.tree().clone());
                sparql::over_rows(self.query(body, seeds)?, bind, self.base)?.into_iter().collect()
            }
        };
        self.found.extend(solutions.iter().flat_map(Row::values).filter_map(as_iri));
        Ok(solutions)
    }

    /// The results of a path from all of `contexts`.
    fn step(&mut self, path: &LinkPath, contexts: &Iris) -> Result<Iris, String> {
        let mut results = Iris::new();
        for context in contexts {
            results.extend(self.path(path, context)?);
        }
        Ok(results)
    }

    fn path(&mut self, path: &LinkPath, context: &NamedNode) -> Result<Iris, String> {
        let web = self.web;
        let Some(document) = web.document(context) else { return Ok(Iris::new()) };
        let is_live = |iri: &NamedNode| web.document(iri).is_some();
        let own = Iris::from([context.clone()]);
        Ok(match path {
            Path::Stay => own,
            Path::Link(places) => {
                let ends = document.triples.iter().flat_map(|triple| ends_of_link(places, context, triple));
                ends.filter(is_live).collect()
            }
            Path::Header(relation) => {
                let links = document.links.iter().filter(|(own, _)| own.eq_ignore_ascii_case(relation));
                links.map(|(_, target)| target.clone()).filter(is_live).collect()
            }
            Path::Named(_, path) => self.path(path, context)?,
            Path::Sequence(paths) => paths.iter().try_fold(own, |reached, path| self.step(path, &reached))?,
            Path::Alternative(paths) => paths
                .iter()
                .try_fold(Iris::new(), |all, path| self.path(path, context).map(|more| &all | &more))?,
            Path::Star(path) => self.at_most(path, own, u32::MAX)?,
            Path::Repeat { path, least, most } => {
                let fewest = (0..*least).try_fold(own, |reached, _| self.step(path, &reached))?;
                self.at_most(path, fewest, most.map_or(u32::MAX, |most| most - least))?
            }
            Path::Test(path) if self.path(path, context)?.is_empty() => Iris::new(),
            Path::Test(_) => own,
            Path::Subquery { variable, query } => self
                .query(query, &own)?
                .iter()
                .filter_map(|row| as_iri(row.get(variable.as_str())?))
                .collect(),
        })
    }

    /// `start`, and all that up to `steps` steps of a path reach from there.
    fn at_most(&mut self, path: &LinkPath, start: Iris, steps: u32) -> Result<Iris, String> {
        let (mut all, mut fresh) = (start.clone(), start);
        for _ in 0..steps {
            fresh = &self.step(path, &fresh)? - &all;
            if fresh.is_empty() {
                break;
            }
            all.extend(fresh.iter().cloned());
        }
        Ok(all)
    }
}

/// The IRIs at the wildcards of a link pattern, if the triple matches it.
fn ends_of_link(places: &[Place; 3], context: &NamedNode, triple: &Triple) -> Vec<NamedNode> {
    let terms = [triple.subject.as_ref().into(), triple.predicate.as_ref().into(), triple.object.as_ref()];
    let fits = |(place, term): (&Place, oxrdf::TermRef<'_>)| match place {
        Place::Context => term == context.into(),
        Place::Wildcard => true,
        Place::Term(wanted) => term == wanted.as_ref(),
    };
    let is_match = places.iter().zip(terms).all(fits);
    let ends = places.iter().zip(terms).filter(|(place, _)| is_match && **place == Place::Wildcard);
    ends.filter_map(|(_, term)| term.into_owned().try_into().ok()).collect()
}

fn as_iri(term: &Term) -> Option<NamedNode> {
    term.clone().try_into().ok()
}
