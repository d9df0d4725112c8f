//! The cost model: expected lookups first, then rounds of latency, then rows handled.
//!
//! A lookup is paid once for each *distinct* IRI, so a query's lookups are not a number until it is
//! known how many values are supplied to it. They are kept as demands on those values.

use std::cmp::Ordering;

use ldql_sparql::{Var, VarSet};

use crate::ir::assumptions::{CLOSURE, FILTER_SHARE, bounded};
use crate::ir::facts::Facts;

/// A join is taken to drop some values even where it is expected to add rows.
const MOST_SURVIVING: f64 = 0.9;
/// The values that a supplied variable is taken to have, where two forms of a subquery are compared.
const SUPPLIED_VALUES: f64 = 5.0;
/// What starting a subquery costs, in rows.
const SETUP: f64 = 10.0;
/// How many variables a cost keeps counts of values for. The others count as their rows.
const MAX_COUNTED: usize = 32;

/// The cost of a query, given a set of supplied variables.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cost {
    /// Lookups that do not depend on seeds or on supplied values.
    once: f64,
    demands: Vec<Demand>,
    /// Variables whose values' documents are already paid for.
    fetched: VarSet,
    rounds: f64,
    work: f64,
    /// Solutions for one set of supplied values.
    pub(crate) rows: f64,
    /// The chance that a set of supplied values has any solution.
    survival: f64,
    /// Distinct values of the variables that it binds, for one set of supplied values.
    values: Vec<(Var, f64)>,
}

/// How the two sides of a join stand to each other.
pub(crate) struct Join<'a> {
    pub(crate) left: &'a Facts,
    /// The variables that are supplied to the join itself.
    pub(crate) supplied: &'a VarSet,
    /// Whether both sides always bind some variable.
    pub(crate) shares: bool,
    /// Whether the right side runs once for each value from the left.
    pub(crate) is_dependent: bool,
}

/// Lookups for each distinct seed, or each distinct value of a variable.
#[derive(Clone, Copy, Debug)]
struct Demand {
    /// Nothing stands for the seeds.
    variable: Option<Var>,
    /// The chance that the value's own document is needed. Two such needs are one lookup.
    own: f64,
    beyond: f64,
    /// A bound on the total, however many values there are.
    most: f64,
}

impl Demand {
    fn new(variable: Option<Var>, own: f64, beyond: f64) -> Self {
        Self { variable, own, beyond, most: f64::INFINITY }
    }

    fn total(self, values: f64) -> f64 {
        ((self.own + self.beyond) * values).min(self.most)
    }
}

impl Cost {
    /// The cost of a `MATCH`. With `graphs`, only the documents that they name are needed, of
    /// which the first are constants and the second supplied.
    pub(crate) fn matching(path: &PathCost, reads_data: bool, graphs: Option<(usize, &VarSet)>) -> Self {
        let mut cost = Self { work: path.work, survival: 1.0, ..Self::default() };
        if !reads_data {
            return cost;
        }
        let mut ends = path.unread;
        if let Some((constants, variables)) = graphs.filter(|_| ends > 0.0) {
            let most = ends * MOST_SURVIVING;
            ends = (constants as f64 * FILTER_SHARE).min(most);
            cost.demands
                .extend(variables.iter().map(|v| Demand { most, ..Demand::new(Some(v), FILTER_SHARE, 0.0) }));
        }
        cost.demands.push(Demand::new(None, 1.0, path.lookups + ends));
        cost.rounds = 1.0 + path.rounds;
        cost
    }

    /// `SEED U`, with `count` IRIs.
    pub(crate) fn seeded(mut self, count: usize) -> Self {
        let of_seeds = self.demands.extract_if(.., |demand| demand.variable.is_none());
        self.once += of_seeds.map(|demand| demand.total(count as f64)).sum::<f64>();
        self
    }

    /// `SEED ?v`
    pub(crate) fn seeded_by(mut self, variable: Var) -> Self {
        for demand in std::mem::take(&mut self.demands) {
            self.add(Demand { variable: demand.variable.or(Some(variable)), ..demand });
        }
        self.work += SETUP;
        self
    }

    /// `OPTIONAL`, and the lookups of any join: `right` runs after this query, which supplies it.
    pub(crate) fn then(&self, right: &Self, join: &Join<'_>) -> Self {
        let Join { left, supplied, shares, is_dependent } = *join;
        let mut cost =
            Self { once: self.once + right.once, fetched: &self.fetched | &right.fetched, ..self.clone() };
        // The values that `left` binds vary with what it was supplied, or else with its seeds.
        let source = (supplied & &left.strong).iter().next().map(Some).or(left.reads_seeds.then_some(None));
        for &demand in &right.demands {
            match demand.variable {
                Some(variable) if !supplied.contains(variable) => {
                    let own = if self.fetched.contains(variable) { 0.0 } else { demand.own };
                    let total = Demand { own, ..demand }.total(self.values_of(variable));
                    match source {
                        Some(source) => cost.add(Demand::new(source, 0.0, total)),
                        None => cost.once += total,
                    }
                    if demand.own >= 1.0 {
                        cost.fetched.insert(variable);
                    }
                }
                Some(_) => cost.add(Demand {
                    own: demand.own * self.survival,
                    beyond: demand.beyond * self.survival,
                    ..demand
                }),
                None => cost.add(demand),
            }
        }
        cost.rounds = if is_dependent { self.rounds + right.rounds } else { self.rounds.max(right.rounds) };
        cost.work = bounded(self.work + right.work * if is_dependent { self.rows.max(1.0) } else { 1.0 });
        let repeats = if shares { self.rows } else { 1.0 };
        cost.values
            .extend(right.values.iter().map(|&(variable, count)| (variable, bounded(count * repeats))));
        cost
    }

    /// Keeps a share of the values of the first `count` variables, as a join or a filter does.
    fn thin(&mut self, count: usize, share: f64) {
        for (_, values) in self.values.iter_mut().take(count) {
            *values = bounded(*values * share);
        }
        self.survival = bounded(self.survival * share);
    }

    /// `AND`
    pub(crate) fn and(&self, right: &Self, join: &Join<'_>) -> Self {
        let mut cost = self.then(right, join);
        cost.thin(self.values.len(), right.survival);
        cost
    }

    /// `FILTER`
    pub(crate) fn filtered(mut self) -> Self {
        self.thin(usize::MAX, FILTER_SHARE);
        self.work += self.rows;
        self
    }

    /// A condition on supplied values is tested before anything is looked up for them.
    pub(crate) fn guarded(mut self) -> Self {
        for demand in &mut self.demands {
            demand.own *= FILTER_SHARE;
            demand.beyond *= FILTER_SHARE;
        }
        self
    }

    /// `UNION`
    pub(crate) fn or(&self, other: &Self) -> Self {
        let mut cost =
            Self { once: self.once + other.once, fetched: &self.fetched & &other.fetched, ..self.clone() };
        for &demand in &other.demands {
            cost.add(demand);
        }
        cost.rounds = self.rounds.max(other.rounds);
        cost.work += other.work;
        cost.survival = (self.survival + other.survival).min(1.0);
        for &(variable, count) in &other.values {
            match cost.values.iter_mut().find(|(name, _)| *name == variable) {
                Some((_, sum)) => *sum += count,
                None => cost.values.push((variable, count)),
            }
        }
        cost
    }

    /// `PROJECT`. One that keeps only supplied variables stops at its first solution.
    pub(crate) fn projected(mut self, kept: &VarSet, stops_early: bool) -> Self {
        self.values.retain(|(variable, _)| kept.contains(*variable));
        if stops_early && self.rows > 1.0 {
            for demand in &mut self.demands {
                demand.beyond *= FILTER_SHARE;
            }
            self.once *= FILTER_SHARE;
        }
        self
    }

    /// Completes the cost of a node that gives `rows` solutions, and first binds `fresh`.
    pub(crate) fn giving(mut self, rows: f64, fresh: &VarSet, is_joined: bool) -> Self {
        self.rows = bounded(rows);
        self.survival = self.survival.min(self.rows).min(if is_joined { MOST_SURVIVING } else { 1.0 });
        self.work = bounded(self.work + 1.0 + self.rows);
        self.values.extend(fresh.iter().take(MAX_COUNTED).map(|variable| (variable, self.rows)));
        self.values.drain(..self.values.len().saturating_sub(MAX_COUNTED));
        self
    }

    pub(crate) fn values_of(&self, variable: Var) -> f64 {
        self.values
            .iter()
            .find(|(name, _)| *name == variable)
            .map_or(self.rows, |(_, count)| count.min(self.rows))
    }

    /// The lookups for so many seeds, and so many values of each supplied variable.
    pub(crate) fn lookups(&self, seeds: f64, values: f64) -> f64 {
        let count = |demand: &Demand| if demand.variable.is_some() { values } else { seeds };
        self.once + self.demands.iter().map(|demand| demand.total(count(demand))).sum::<f64>()
    }

    pub(crate) fn rank(&self) -> Rank {
        Rank { lookups: self.lookups(1.0, SUPPLIED_VALUES), rounds: self.rounds, work: self.work }
    }

    fn add(&mut self, demand: Demand) {
        match self.demands.iter_mut().find(|known| known.variable == demand.variable) {
            Some(known) => {
                known.own = known.own.max(demand.own);
                known.beyond = (known.beyond + demand.beyond).min(1e15);
                known.most += demand.most;
            }
            None => self.demands.push(demand),
        }
    }
}

/// The cost of a path from one context whose document is at hand.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PathCost {
    lookups: f64,
    /// The results that are not yet looked up.
    unread: f64,
    rounds: f64,
    work: f64,
}

impl PathCost {
    pub(crate) const FREE: Self = Self { lookups: 0.0, unread: 0.0, rounds: 0.0, work: 1.0 };

    pub(crate) fn link(ends: f64) -> Self {
        Self { lookups: 0.0, unread: ends, rounds: 1.0, work: 2.0 }
    }

    pub(crate) fn subquery(query: &Cost, ends: f64) -> Self {
        let of_context = query.demands.iter().map(|demand| demand.beyond).sum::<f64>();
        Self {
            lookups: query.once + of_context,
            unread: ends,
            rounds: query.rounds.max(1.0),
            work: query.work + SETUP,
        }
    }

    /// This path, which has `ends` results, and then `next` from each.
    pub(crate) fn then(self, ends: f64, next: Self) -> Self {
        Self {
            lookups: (self.lookups + self.unread + ends * next.lookups).min(1e12),
            unread: (ends * next.unread).min(1e12),
            rounds: self.rounds + next.rounds,
            work: bounded(1.0 + self.work + ends.max(1.0) * next.work),
        }
    }

    pub(crate) fn or(self, other: Self) -> Self {
        let lookups = self.lookups + other.lookups;
        let unread = self.unread + other.unread;
        Self { lookups, unread, rounds: self.rounds.max(other.rounds), work: 1.0 + self.work + other.work }
    }

    /// This path, taken up to `most` times, from `ends` contexts in all.
    pub(crate) fn repeated(self, ends: f64, most: Option<u32>) -> Self {
        let work = bounded(1.0 + self.work * ends.max(1.0));
        if self.unread + self.lookups == 0.0 || most == Some(1) {
            return Self { work, ..self };
        }
        let rounds = self.rounds * most.map_or(CLOSURE / 10.0, f64::from);
        Self { lookups: bounded(ends * (1.0 + self.lookups)), unread: 0.0, rounds, work }
    }

    /// A test stops at its first witness, which takes about one lookup a round.
    pub(crate) fn tested(self, needs_live_end: bool) -> Self {
        let all = self.lookups + if needs_live_end { self.unread } else { 0.0 };
        Self { lookups: all.min(self.rounds), unread: 0.0, rounds: self.rounds, work: self.work + SETUP }
    }

    pub(crate) fn rank(self) -> Rank {
        Rank { lookups: self.lookups + self.unread, rounds: self.rounds, work: self.work }
    }
}

/// Figures that are compared in turn. Differences that rounding could cause do not count.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Rank {
    lookups: f64,
    rounds: f64,
    work: f64,
}

impl Rank {
    pub(crate) fn is_below(self, other: Self) -> bool {
        let differ = |(a, b): &(f64, f64)| (a - b).abs() > 1e-9 * a.max(*b);
        [(self.lookups, other.lookups), (self.rounds, other.rounds), (self.work, other.work)]
            .into_iter()
            .find(differ)
            .is_some_and(|(a, b)| a.total_cmp(&b) == Ordering::Less)
    }
}
