//! Figures from a recorded Web.
//!
//! Each join of a conjunction runs once on the recording; a `SEED ?v` from a sample of the values that an
//! earlier one gave. That shows its fan-out, the share of values that pass its conditions, and how far its
//! closures go. The joins are taken to be independent, which makes the figures of a set of them the same in
//! every order, so the cheapest order of a set extends the cheapest order of a subset.

use std::collections::BTreeMap;

use egg::Id;
use fixedbitset::FixedBitSet;
use ldql_sparql::{Var, Variables, build};
use oxrdf::{NamedNode, Term};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::algebra::Query;
use crate::ir::assumptions::bounded;
use crate::ir::convert::Builder;
use crate::ir::pipeline::Part;

/// The most values that a `SEED ?v` is tried on.
const MAX_TRIED: usize = 400;

/// Runs queries on a recording. The same query must always give the same sample.
pub trait Sampler {
    /// Nothing if the query cannot run, or has too many solutions.
    fn sample(&self, query: &Query) -> Option<Sample>;

    /// Whether the recording has the document of an IRI. About the others it says nothing.
    fn knows(&self, iri: &NamedNode) -> bool;
}

/// What a query did on a recording.
#[derive(Debug)]
pub struct Sample {
    /// Its solutions, with a column for each of [`Query::in_scope`].
    pub rows: Vec<Vec<Option<Term>>>,
    /// How many URLs it looked up.
    pub lookups: u64,
}

/// What a recording says about the joins of one conjunction.
#[derive(Debug, Default)]
pub(crate) struct Figures {
    /// For each variable, how many values it can have.
    domains: FxHashMap<Var, f64>,
    /// By position. A `SEED ?v` is taken to run for all values of its variable.
    joins: FxHashMap<usize, (LearnedSize, Option<LearnedLookups>)>,
}

/// The solutions of some parts, and the distinct values of their variables.
#[derive(Debug)]
pub(crate) struct LearnedSize {
    pub(crate) rows: f64,
    pub(crate) values: Vec<(Var, f64)>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum LearnedLookups {
    Fixed(f64),
    /// So many for each value of a variable.
    ForEach(Var, f64),
}

impl Figures {
    /// Measures the joins among `parts`, which are in a Web-safe order and stand under the IRIs `seeds`.
    /// Nothing if there is no choice, or the recording says too little.
    pub(crate) fn learn(
        builder: &Builder,
        parts: &[Part],
        seeds: Option<Id>,
        sampler: &dyn Sampler,
    ) -> Option<Self> {
        let joins = || parts.iter().enumerate().filter(|(_, part)| part.is_join());
        let is_measurable = |part: &Part| {
            let own = builder.facts(part.body());
            own.needs.iter().count() <= 1 && !own.is_volatile && !own.asks_endpoint
        };
        if joins().filter(|(_, part)| !builder.is_near(**part)).count() < 2
            || !joins().all(|(_, part)| is_measurable(part))
        {
            return None;
        }
        let names = &builder.operands.names;
        let mut learner =
            Learner { figures: Self::default(), examples: FxHashMap::default(), sampler, names };
        for (position, &part) in joins() {
            let seed = builder.facts(part.body()).needs.iter().next();
            let (size, lookups) = learner.measure(with_own_filters(builder, part, parts, seeds), seed)?;
            // Near parts share their few documents, which only the assumptions can tell.
            learner.figures.joins.insert(position, (size, Some(lookups).filter(|_| !builder.is_near(part))));
        }
        Some(learner.figures)
    }

    pub(crate) fn lookups(&self, position: usize) -> Option<LearnedLookups> {
        self.joins.get(&position)?.1
    }

    /// The size of the join of some parts.
    pub(crate) fn of_set(&self, set: &FixedBitSet) -> LearnedSize {
        let mut all = LearnedSize { rows: 1.0, values: Vec::new() };
        for (own, _) in set.ones().filter_map(|position| self.joins.get(&position)) {
            all.rows *= own.rows;
            for &(variable, count) in &own.values {
                let domain = self.domains[&variable];
                match all.values.iter_mut().find(|(known, _)| *known == variable) {
                    Some((_, before)) => (*before, all.rows) = (*before * count / domain, all.rows / domain),
                    None => all.values.push((variable, count)),
                }
            }
            all.rows = bounded(all.rows);
        }
        all
    }
}

/// The strongly bound variables of a join, under the filters that read only those.
fn with_own_filters(builder: &Builder, join: Part, parts: &[Part], seeds: Option<Id>) -> Query {
    let strong = &builder.facts(join.body()).strong;
    let mut query = builder.to_query(join.body());
    for condition in parts.iter().filter(|part| part.is_filter()).map(|part| builder.facts(part.body())) {
        if condition.scope.is_subset(strong) && !condition.is_volatile {
            query = Query::Filter(Box::new(query), condition.expression().clone());
        }
    }
    if let Some(iris) = seeds {
        query = Query::Seed(builder.facts(iris).iris().to_vec(), Box::new(query));
    }
    query.project(builder.operands.names.names(strong))
}

struct Learner<'a> {
    figures: Figures,
    /// The values that the first join to bind a variable gave, in a fixed order.
    examples: FxHashMap<Var, Vec<Term>>,
    sampler: &'a dyn Sampler,
    names: &'a Variables,
}

impl Learner<'_> {
    fn measure(&mut self, mut query: Query, seed: Option<Var>) -> Option<(LearnedSize, LearnedLookups)> {
        let (mut scale, mut tried) = (1.0, None);
        if let Some(seed) = seed {
            let iris =
                self.examples.get(&seed)?.iter().filter_map(|value| NamedNode::try_from(value.clone()).ok());
            let known: Vec<NamedNode> = iris.filter(|iri| self.sampler.knows(iri)).collect();
            let chosen: Vec<_> =
                known.iter().step_by(known.len().div_ceil(MAX_TRIED).max(1)).cloned().collect();
            let count = Some(chosen.len() as f64).filter(|count| *count > 0.0)?;
            (scale, tried) = (self.figures.domains[&seed] / count, Some((seed, count)));
            query = Query::matching(build::values(self.names.name(seed), chosen)).and(query);
        }
        let sample =
            self.sampler.sample(&query).filter(|sample| tried.is_some() || !sample.rows.is_empty())?;
        // That no value passed only shows that few do.
        let scaled = |count: usize| (count as f64).max(0.5) * scale;
        let mut values = Vec::new();
        for (column, name) in query.in_scope().into_iter().enumerate() {
            let variable = self.names.find(&name)?;
            let distinct: FxHashSet<&Term> =
                sample.rows.iter().filter_map(|row| row[column].as_ref()).collect();
            self.examples.entry(variable).or_insert_with(|| {
                let sorted: BTreeMap<String, &Term> =
                    distinct.iter().map(|term| (term.to_string(), *term)).collect();
                sorted.into_values().cloned().collect()
            });
            let domain = self.figures.domains.entry(variable).or_default();
            *domain = domain.max(scaled(distinct.len()));
            values.push((variable, scaled(distinct.len())));
        }
        let all = sample.lookups as f64;
        let lookups = tried
            .map_or(LearnedLookups::Fixed(all), |(seed, count)| LearnedLookups::ForEach(seed, all / count));
        Some((LearnedSize { rows: scaled(sample.rows.len()), values }, lookups))
    }
}
