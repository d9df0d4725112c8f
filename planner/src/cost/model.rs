//! The cost of a query.
//!
//! A lookup is paid once for each *distinct* IRI, so a query's lookups are not a number until it is known how
//! many values are supplied to it. They are kept as demands on those values. Each demand says which documents
//! it is for, so that two parts which read the same ones pay once.

use std::hash::{BuildHasher, Hash};

use ldql_sparql::{Var, VarSet};
use rustc_hash::FxBuildHasher;

use super::learned::{LearnedLookups, LearnedSize};
use super::paths::PathCost;
use super::rank::Rank;
use crate::ir::assumptions::{FILTER_SHARE, bounded};
use crate::ir::facts::Facts;

/// A join is taken to drop some values even where it is expected to add rows.
const MOST_SURVIVING: f64 = 0.9;
/// The values that a supplied variable is taken to have, where two forms of a subquery are compared.
const SUPPLIED_VALUES: f64 = 5.0;
/// The share of a request that one value takes, since an endpoint gets them in batches.
const BATCH_SHARE: f64 = 1.0 / 256.0;
/// What starting a subquery costs, in rows.
pub(super) const SETUP: f64 = 10.0;
/// How many variables and demands a cost tells apart. Other variables count as their rows.
const MAX_COUNTED: usize = 32;

/// The cost of a query, given a set of supplied variables.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cost {
    demands: Vec<Demand>,
    pub(super) rounds: f64,
    pub(super) work: f64,
    /// Solutions for one set of supplied values.
    pub(crate) rows: f64,
    /// The chance that a set of supplied values has any solution.
    survival: f64,
    values: Vec<Values>,
}

/// Equal for terms that are written alike.
#[derive(Clone, Copy, Debug, Default, PartialEq, Hash)]
pub(crate) struct Digest(u64);

impl Digest {
    /// Stands for the document of a seed or of a value itself.
    const OWN: Self = Self(0);

    pub(crate) fn with(self, more: impl Hash) -> Self {
        // The hasher's last step leaves the low bits weak, and it would map zero to zero.
        Self(FxBuildHasher.hash_one((1_u8, self.0, more, self.0.rotate_left(32))) | 1)
    }
}

/// How the two sides of a join stand to each other.
pub(crate) struct JoinSides<'a> {
    pub(crate) left: &'a Facts,
    pub(crate) left_digest: Digest,
    /// The variables that are supplied to the join itself.
    pub(crate) supplied: &'a VarSet,
    /// Whether the right side runs once for each value from the left.
    pub(crate) is_dependent: bool,
}

/// What the lookups of a demand are made for.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Per {
    Run,
    Seed,
    Value(Var),
}

#[derive(Clone, Copy, Debug)]
struct Demand {
    per: Per,
    count: f64,
    /// A bound on the total, however many values there are.
    most: f64,
    /// Which documents it is for, and how many there are of these.
    documents: Digest,
    available: f64,
    /// The query whose rows pick some of them.
    picked_by: Digest,
}

impl Demand {
    fn new(per: Per, documents: Digest, count: f64) -> Self {
        Self { per, count, most: f64::INFINITY, documents, available: count, picked_by: Digest::default() }
    }

    fn total(self, values: f64) -> f64 {
        (self.count * values).min(self.most)
    }

    fn is_of_seed_itself(&self) -> bool {
        self.per != Per::Run && self.documents == Digest::OWN
    }
}

/// The distinct values of a variable are at most those of any part that binds it, less some for each further
/// such part, and at most the rows. That is the same in every order.
#[derive(Clone, Copy, Debug)]
struct Values {
    variable: Var,
    most: f64,
    surviving: f64,
    /// The first part that binds it, and the values that it has there.
    origin: Digest,
    available: f64,
}

impl Cost {
    /// The cost of a `MATCH` whose path is written as `digest` says. With `graphs`, only the documents that
    /// they name are needed, of which the first are constants and the second supplied.
    pub(crate) fn matching(path: &PathCost, digest: Digest, graphs: Option<(usize, &VarSet)>) -> Self {
        let mut cost = Self { rounds: 1.0 + path.rounds, ..Self::without_lookups(path) };
        let mut ends = path.unread;
        if let Some((constants, variables)) = graphs.filter(|_| ends > 0.0) {
            let most = ends * MOST_SURVIVING;
            ends = (constants as f64 * FILTER_SHARE).min(most);
            let named =
                |variable| Demand { most, ..Demand::new(Per::Value(variable), Digest::OWN, FILTER_SHARE) };
            cost.demands.extend(variables.iter().map(named));
        }
        cost.demands.push(Demand::new(Per::Seed, Digest::OWN, 1.0));
        cost.add(Demand::new(Per::Seed, digest, path.lookups + ends));
        cost
    }

    /// The cost of a `SERVICE`. If it is `sent` the values of a variable, that is a request or two for each endpoint.
    /// Otherwise all its rows cross the network, and each counts as a lookup.
    pub(crate) fn asking(digest: Digest, sent: Option<Var>, service: &Facts) -> Self {
        let requests = if sent.is_some() { 1.0 } else { 2.0 + service.rows };
        let first = Demand::new(service.needs.iter().next().map_or(Per::Run, Per::Value), digest, requests);
        let further =
            |own| Demand { most: 1.0, ..Demand::new(Per::Value(own), digest.with(own), BATCH_SHARE) };
        let demands = std::iter::once(first).chain(sent.map(further)).collect();
        let cells = service.rows * service.scope.iter().count() as f64;
        Self { demands, rounds: 1.0, work: cells, survival: 1.0, ..Self::default() }
    }

    /// The cost of a `MATCH` that reads no data.
    pub(crate) fn without_lookups(path: &PathCost) -> Self {
        Self { work: path.work, survival: 1.0, ..Self::default() }
    }

    /// Notes the variables that a `MATCH` or a `BIND` binds, each to at most so many values.
    pub(crate) fn binding(mut self, variables: &VarSet, most: f64, origin: Digest) -> Self {
        let values = |variable| Values {
            variable,
            most,
            surviving: 1.0,
            origin: origin.with(variable),
            available: most,
        };
        self.values.extend(variables.iter().take(MAX_COUNTED).map(values));
        self
    }

    /// `SEED U`, with `count` IRIs.
    pub(crate) fn seeded(mut self, count: usize, iris: Digest) -> Self {
        let count = count as f64;
        for demand in self.demands.iter_mut().filter(|demand| demand.per == Per::Seed) {
            let available = demand.available * count;
            *demand = Demand {
                available,
                picked_by: demand.picked_by,
                ..Demand::new(Per::Run, iris.with(demand.documents), demand.total(count))
            };
        }
        self.with_seeds(count, iris)
    }

    /// `SEED ?v`
    pub(crate) fn seeded_by(mut self, variable: Var) -> Self {
        for demand in std::mem::take(&mut self.demands) {
            self.add(if demand.per == Per::Seed {
                Demand { per: Per::Value(variable), ..demand }
            } else {
                demand
            });
        }
        self.work += SETUP;
        self.with_seeds(f64::INFINITY, Digest::default().with(variable))
    }

    fn with_seeds(mut self, count: f64, seeds: Digest) -> Self {
        for values in &mut self.values {
            let [most, available] = [values.most, values.available].map(|own| bounded(own) * count);
            *values = Values { most, available, origin: values.origin.with(seeds), ..*values };
        }
        self
    }

    /// `OPTIONAL`, and the lookups of any join: `right` runs after this query, which supplies it.
    pub(crate) fn then(&self, right: &Self, join: &JoinSides<'_>) -> Self {
        let JoinSides { left, left_digest, supplied, is_dependent } = *join;
        let mut cost = self.clone();
        // The values that `left` binds vary with what it was supplied, or else with its seeds.
        let of_seeds = if left.reads_seeds { Per::Seed } else { Per::Run };
        let source = (supplied & &left.strong).iter().next().map_or(of_seeds, Per::Value);
        for &demand in &right.demands {
            cost.add(match demand.per {
                Per::Value(variable) if !supplied.contains(variable) => {
                    let values = self.find(variable);
                    let origin = values.map_or(Digest::default().with(variable), |own| own.origin);
                    Demand {
                        available: values.map_or(f64::INFINITY, |own| own.available) * bounded(demand.count),
                        picked_by: left_digest.with(demand.picked_by),
                        ..Demand::new(
                            source,
                            origin.with(demand.documents),
                            demand.total(self.values_of(variable)),
                        )
                    }
                }
                Per::Value(_) => Demand { count: demand.count * self.survival, ..demand },
                Per::Run | Per::Seed => demand,
            });
        }
        cost.rounds = if is_dependent { self.rounds + right.rounds } else { self.rounds.max(right.rounds) };
        cost.work = bounded(self.work + right.work * if is_dependent { self.rows.max(1.0) } else { 1.0 });
        // What a `SEED ?v` binds has so many values for each value of `?v`, however many rows there are.
        let seed = right.demands.iter().find_map(|demand| match demand.per {
            Per::Value(variable) if !supplied.contains(variable) => self.find(variable),
            _ => None,
        });
        let of_seed = |own: &Values| match seed.filter(|_| own.most.is_infinite()) {
            Some(seed) => {
                let [most, available] =
                    [self.values_of(seed.variable), seed.available].map(|count| count * right.rows);
                Values { most, available, origin: own.origin.with(seed.origin), ..*own }
            }
            None => *own,
        };
        cost.values.extend(right.values.iter().filter(|own| self.find(own.variable).is_none()).map(of_seed));
        cost
    }

    /// `AND`, whose right side binds `strong` in each solution.
    pub(crate) fn and(&self, right: &Self, strong: &VarSet, join: &JoinSides<'_>) -> Self {
        let mut cost = self.then(right, join);
        for own in cost.values.iter_mut().take(self.values.len()).filter(|own| strong.contains(own.variable))
        {
            if let Some(other) = right.find(own.variable) {
                // The values under a `SEED ?v` have no bound of their own.
                let are_bounded = own.most.is_finite() && other.most.is_finite();
                own.surviving *= if are_bounded { MOST_SURVIVING } else { 1.0 };
                own.most = own.most.min(other.most);
            }
        }
        cost.survival = bounded(cost.survival * right.survival);
        cost
    }

    /// `FILTER`
    pub(crate) fn filtered(mut self) -> Self {
        self.survival = bounded(self.survival * FILTER_SHARE);
        self.work += self.rows;
        self
    }

    /// A condition on supplied values is tested before anything is looked up for them.
    pub(crate) fn guarded(mut self) -> Self {
        for demand in self.demands.iter_mut().filter(|demand| demand.per != Per::Run) {
            demand.count *= FILTER_SHARE;
        }
        self
    }

    /// `UNION`
    pub(crate) fn or(&self, other: &Self) -> Self {
        let mut cost = self.clone();
        for &demand in &other.demands {
            // Other rows pick other documents, as far as there are others.
            let same = cost.same_as(&demand).filter(|known| known.picked_by != demand.picked_by);
            let both = same
                .map_or(0.0, |known| (known.count + demand.count).min(known.available.max(demand.available)));
            cost.add(Demand { count: demand.count.max(both), ..demand });
        }
        cost.rounds = self.rounds.max(other.rounds);
        cost.work += other.work;
        cost.survival = (self.survival + other.survival).min(1.0);
        // Where one branch leaves a variable unbound, a later part decides its values.
        cost.values.retain(|own| other.find(own.variable).is_some());
        for values in &other.values {
            match cost.values.iter_mut().find(|own| own.variable == values.variable) {
                Some(own) if own.origin == values.origin => {
                    own.most = own.available.min(own.most + values.most)
                }
                Some(own) => {
                    let (most, available) = (own.most + values.most, own.available + values.available);
                    *own = Values { most, available, origin: own.origin.with(values.origin), ..*own };
                }
                None => {}
            }
        }
        cost
    }

    /// `PROJECT`. One that keeps only supplied variables stops at its first solution.
    pub(crate) fn projected(mut self, kept: &VarSet, stops_early: bool) -> Self {
        self.values.retain(|own| kept.contains(own.variable));
        if stops_early && self.rows > 1.0 {
            for demand in self.demands.iter_mut().filter(|demand| !demand.is_of_seed_itself()) {
                demand.count *= FILTER_SHARE;
            }
        }
        self
    }

    /// For a whole part or branch with these facts: none of its variables has more values than it has rows.
    pub(crate) fn into_whole(mut self, facts: &Facts) -> Self {
        let rows = if facts.needs.is_empty() { facts.rows } else { f64::INFINITY };
        for own in &mut self.values {
            (own.most, own.surviving) = ((own.most * own.surviving).min(rows), 1.0);
        }
        self
    }

    /// Completes the cost of a node that gives `rows` solutions.
    pub(crate) fn giving(mut self, rows: f64, is_joined: bool) -> Self {
        self.rows = bounded(rows);
        self.survival = self.survival.min(self.rows).min(if is_joined { MOST_SURVIVING } else { 1.0 });
        self.work = bounded(self.work + 1.0 + self.rows);
        self.values.drain(..self.values.len().saturating_sub(MAX_COUNTED));
        self
    }

    /// Puts what a recording says about a part in the place of what is assumed.
    pub(crate) fn with_lookups(mut self, lookups: LearnedLookups, digest: Digest) -> Self {
        self.demands = match lookups {
            LearnedLookups::Fixed(count) => vec![Demand::new(Per::Run, digest, count)],
            LearnedLookups::ForEach(variable, count) => vec![
                Demand::new(Per::Value(variable), Digest::OWN, count.min(1.0)),
                Demand::new(Per::Value(variable), digest, (count - 1.0).max(0.0)),
            ],
        };
        self
    }

    /// Likewise for the values of a set of parts.
    pub(crate) fn with_size(mut self, size: &LearnedSize) -> Self {
        for own in &mut self.values {
            let learned = size.values.iter().find(|(variable, _)| *variable == own.variable);
            (own.most, own.surviving) = learned.map_or((own.most, own.surviving), |(_, count)| (*count, 1.0));
        }
        self
    }

    pub(crate) fn values_of(&self, variable: Var) -> f64 {
        self.find(variable).map_or(self.rows, |own| (own.most * own.surviving).min(self.rows))
    }

    /// The lookups for so many seeds, and so many values of each supplied variable.
    pub(crate) fn lookups(&self, seeds: f64, values: f64) -> f64 {
        let total = |demand: &Demand| match demand.per {
            Per::Run => demand.total(1.0),
            Per::Seed => demand.total(seeds),
            Per::Value(_) => demand.total(values),
        };
        self.demands.iter().fold(0.0, |all, demand| all + total(demand))
    }

    /// The lookups from one seed whose document is at hand.
    pub(super) fn beyond_seed(&self) -> f64 {
        self.demands.iter().filter(|demand| !demand.is_of_seed_itself()).fold(0.0, |all, own| all + own.count)
    }

    pub(crate) fn rank(&self) -> Rank {
        Rank { lookups: self.lookups(1.0, SUPPLIED_VALUES), rounds: self.rounds, work: self.work }
    }

    fn find(&self, variable: Var) -> Option<&Values> {
        self.values.iter().find(|own| own.variable == variable)
    }

    fn same_as(&mut self, demand: &Demand) -> Option<&mut Demand> {
        self.demands.iter_mut().find(|known| known.per == demand.per && known.documents == demand.documents)
    }

    fn add(&mut self, demand: Demand) {
        let demand = Demand { count: demand.count.min(1e15), ..demand };
        if let Some(known) = self.same_as(&demand) {
            (known.count, known.most) = (known.count.max(demand.count), known.most + demand.most);
            return;
        }
        let is_full = self.demands.len() >= MAX_COUNTED;
        let is_alike = |own: &&mut Demand| own.per == demand.per && !own.is_of_seed_itself();
        match self.demands.iter_mut().find(is_alike).filter(|_| is_full && !demand.is_of_seed_itself()) {
            Some(oldest) => {
                let documents = oldest.documents.with(demand.documents);
                *oldest = Demand::new(demand.per, documents, (oldest.count + demand.count).min(1e15));
            }
            None if demand.count > 0.0 => self.demands.push(demand),
            None => {}
        }
    }
}
