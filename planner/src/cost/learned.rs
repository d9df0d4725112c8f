//! Figures from a recorded Web, and the order of a conjunction that they make cheapest.
//!
//! Each conjunct runs once on the recording; a `SEED ?v` from a sample of the values that an earlier one
//! gave. That shows its fan-out, the share of values that pass its conditions, and how far its closures
//! go. Conjuncts are taken to be independent, which makes the figures of a set of them the same in
//! every order, so the cheapest order can be built up from those of subsets.

use std::collections::BTreeMap;

use ldql_sparql::build;
use oxrdf::{NamedNode, Term, Variable};
use rustc_hash::FxHashSet;

use crate::algebra::Query;

/// The most conjuncts with lookups of their own that are ordered.
const MAX_ORDERED: usize = 10;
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

pub(crate) struct Conjunct {
    pub(crate) query: Query,
    /// The variable that it must be supplied.
    pub(crate) seed: Option<Variable>,
    pub(crate) is_near: bool,
    /// It then passes no other, which might have kept it from starting.
    pub(crate) may_not_end: bool,
}

/// The positions of the conjuncts, which are in a Web-safe order, in the cheapest order. Nothing if
/// there is no choice, or the recording says too little.
pub(crate) fn cheapest_order(conjuncts: &[Conjunct], sampler: &dyn Sampler) -> Option<Vec<usize>> {
    let (mut order, costly): (Vec<usize>, Vec<usize>) =
        (0..conjuncts.len()).partition(|n| conjuncts[*n].is_near);
    if !(2..=MAX_ORDERED).contains(&costly.len()) {
        return None;
    }
    let model = Model::learn(conjuncts, sampler)?;
    // For each subset of the costly ones: the fewest lookups, and the one that then comes last.
    let mut best: Vec<Option<(f64, usize)>> = vec![None; 1 << costly.len()];
    best[0] = Some((0.0, 0));
    for subset in 0..best.len() {
        let Some((before, _)) = best[subset] else { continue };
        let members = (0..costly.len()).filter(|n| subset >> n & 1 == 1).map(|n| costly[n]);
        let placed: Vec<usize> = order.iter().copied().chain(members).collect();
        let values = model.values(&placed);
        for (n, &next) in costly.iter().enumerate().filter(|(n, _)| subset >> n & 1 == 0) {
            let passes_another = !subset & ((1 << n) - 1) != 0;
            if !(conjuncts[next].may_not_end && passes_another)
                && let Some(lookups) = model.lookups(next, &placed, &values)
                // Subsets come in an order that lets the written one win a tie.
                && best[subset | 1 << n].is_none_or(|(known, _)| before + lookups < known * (1.0 - 1e-9))
            {
                best[subset | 1 << n] = Some((before + lookups, n));
            }
        }
    }
    let (mut subset, start) = (best.len() - 1, order.len());
    while subset > 0 {
        let (_, last) = best[subset]?;
        order.insert(start, costly[last]);
        subset ^= 1 << last;
    }
    Some(order)
}

struct Model {
    variables: Vec<Domain>,
    conjuncts: Vec<Figures>,
}

/// The values that a variable can have.
struct Domain {
    name: Variable,
    size: f64,
    /// Those that the first conjunct to bind it gave, in a fixed order.
    examples: Vec<Term>,
}

/// What a conjunct does if it runs for all values of its seed.
struct Figures {
    rows: f64,
    /// For each of its variables, how many distinct values it gives.
    values: Vec<(usize, f64)>,
    /// Its seed, and the lookups for each value.
    seed: Option<(usize, f64)>,
}

impl Model {
    fn learn(conjuncts: &[Conjunct], sampler: &dyn Sampler) -> Option<Self> {
        let mut model = Self { variables: Vec::new(), conjuncts: Vec::new() };
        for conjunct in conjuncts {
            let figures = model.measure(conjunct, sampler)?;
            model.conjuncts.push(figures);
        }
        Some(model)
    }

    fn measure(&mut self, conjunct: &Conjunct, sampler: &dyn Sampler) -> Option<Figures> {
        let (mut query, mut scale, mut tried) = (conjunct.query.clone(), 1.0, None);
        if let Some(seed) = &conjunct.seed {
            let number = self.find(seed)?;
            let Domain { size, examples, .. } = &self.variables[number];
            let iris = examples.iter().filter_map(|value| NamedNode::try_from(value.clone()).ok());
            let known: Vec<NamedNode> = iris.filter(|iri| sampler.knows(iri)).collect();
            let chosen: Vec<_> =
                known.iter().step_by(known.len().div_ceil(MAX_TRIED).max(1)).cloned().collect();
            let count = Some(chosen.len() as f64).filter(|count| *count > 0.0)?;
            (scale, tried) = (size / count, Some((number, count)));
            query = Query::matching(build::values(seed, chosen)).and(query);
        }
        let sample = sampler.sample(&query).filter(|sample| tried.is_some() || !sample.rows.is_empty())?;
        // That no value passed only shows that few do.
        let scaled = |count: usize| (count as f64).max(0.5) * scale;
        let mut values = Vec::new();
        for (column, name) in query.in_scope().into_iter().enumerate() {
            let distinct: FxHashSet<&Term> =
                sample.rows.iter().filter_map(|row| row[column].as_ref()).collect();
            let number = self.find(&name).unwrap_or_else(|| {
                let sorted: BTreeMap<String, &Term> =
                    distinct.iter().map(|term| (term.to_string(), *term)).collect();
                self.variables.push(Domain {
                    name,
                    size: 0.0,
                    examples: sorted.into_values().cloned().collect(),
                });
                self.variables.len() - 1
            });
            let domain = &mut self.variables[number];
            domain.size = domain.size.max(scaled(distinct.len()));
            values.push((number, scaled(distinct.len())));
        }
        let seed = tried.map(|(number, count)| (number, sample.lookups as f64 / count));
        Some(Figures { rows: scaled(sample.rows.len()), values, seed })
    }

    fn find(&self, name: &Variable) -> Option<usize> {
        self.variables.iter().position(|domain| domain.name == *name)
    }

    /// How many distinct values the join of some conjuncts has for each variable that it binds.
    fn values(&self, placed: &[usize]) -> Vec<Option<f64>> {
        let (mut rows, mut values) = (1.0, vec![None::<f64>; self.variables.len()]);
        for own in placed.iter().map(|n| &self.conjuncts[*n]) {
            rows *= own.rows;
            for &(variable, count) in &own.values {
                let size = self.variables[variable].size;
                rows /= if values[variable].is_some() { size } else { 1.0 };
                values[variable] = Some(values[variable].map_or(count, |before| before * count / size));
            }
        }
        values.into_iter().map(|count| Some(count?.min(rows))).collect()
    }

    /// The lookups that a conjunct adds after others. Nothing if they do not bind its seed.
    fn lookups(&self, next: usize, placed: &[usize], values: &[Option<f64>]) -> Option<f64> {
        // One that needs nothing runs from the start, wherever it stands.
        let Some((seed, each)) = self.conjuncts[next].seed else { return Some(0.0) };
        let is_fetched =
            placed.iter().any(|n| self.conjuncts[*n].seed.is_some_and(|(other, _)| other == seed));
        Some(values[seed]? * if is_fetched { (each - 1.0).max(0.0) } else { each })
    }
}
