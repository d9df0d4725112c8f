//! Which part of a conjunction may come next after a set of its parts.
//!
//! A part is *ready* if the query then means the same and is Web-safe. A ready part with lookups must also have
//! its *gates* open, so that it adds no lookup. Of the parts that are left, cost chooses.

use fixedbitset::FixedBitSet;
use ldql_sparql::{Var, VarSet};

use super::gates::{Member, members};
use crate::cost::learned::{Figures, Sampler};
use crate::ir::convert::Builder;
use crate::ir::facts::Extent;
use crate::ir::pipeline::Part;
use crate::rules::pipelines::walk::Surroundings;

#[derive(Debug)]
pub(crate) struct Conjunction {
    members: Vec<Member>,
    supplied: VarSet,
    freedom: Freedom,
    /// What a recording says about its joins.
    pub(crate) figures: Option<Figures>,
    /// Whether its distributed form is sure to be at least as good as any of its orders.
    pub(crate) is_dominated: bool,
}

/// Which of the orders with open gates may be chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Freedom {
    /// Not those that another is sure to equal or beat, such as one that looks up before a filter.
    #[default]
    Undominated,
    /// All, since the better one may not be in the e-graph.
    All,
}

/// What some parts bind, and the variables whose documents they look up.
#[derive(Default)]
struct Placed {
    strong: VarSet,
    scope: VarSet,
    fetched: VarSet,
}

impl Conjunction {
    pub(super) fn new(
        builder: &Builder,
        parts: &[Part],
        context: &Surroundings,
        sampler: Option<&dyn Sampler>,
        freedom: Freedom,
    ) -> Self {
        let mut members = members(builder, parts);
        let figures = sampler.and_then(|sampler| Figures::learn(builder, parts, context.seeds, sampler));
        if figures.is_some() {
            // Figures answer for the lookups of a join, but not for a closure that another might never have started.
            let unmeasured =
                |n: &usize| matches!(parts[*n], Part::Optional(_)) && !builder.is_near(parts[*n]);
            for member in members.iter_mut().filter(|own| own.part.is_join() && own.extent < Extent::Open) {
                member.gates = member.gates.ones().filter(unmeasured).collect();
            }
        }
        Self { members, supplied: context.supplied.clone(), freedom, figures, is_dominated: false }
    }

    pub(crate) fn len(&self) -> usize {
        self.members.len()
    }

    /// Whether a part looks up more than the seeds and what the query names.
    pub(crate) fn is_costly(&self, part: usize) -> bool {
        self.members[part].extent != Extent::Near
    }

    /// Whether an adaptive join could run a part where `order` has it. It passes only parts that wait.
    pub(crate) fn can_run_ahead(&self, part: usize, order: &[usize]) -> bool {
        let own = &self.members[part];
        let mut passed = order.iter().skip_while(|n| **n != part).filter(|n| own.gates.contains(**n));
        own.waits
            && own.extent < Extent::Open
            && passed.all(|n| self.members[*n].waits || !self.is_costly(*n))
    }

    /// The parts that may come after `set`. There is always one, until the set is whole.
    pub(crate) fn next(&self, set: &FixedBitSet) -> Vec<usize> {
        let placed = self.placed(set);
        let is_allowed = |n: &usize| self.is_ready(*n, set, &placed) && self.is_open(*n, set, &placed);
        let allowed: Vec<usize> = set.zeroes().filter(is_allowed).collect();
        if self.freedom == Freedom::All {
            return allowed;
        }
        let droppers = allowed.iter().copied().filter(|n| self.members[*n].can_drop);
        let (free, costly): (Vec<usize>, Vec<usize>) = droppers.partition(|n| self.is_free(*n, &placed));
        if let Some(first) = self.free_part_to_place(set, &placed, &free, &costly) {
            return vec![first];
        }
        let earliest = set.zeroes().find(|n| self.members[*n].can_drop);
        // A part that shares nothing with the set makes a product. That can only pay if it supplies a later one.
        let open = set.zeroes().filter(|n| !self.is_free(*n, &placed) && self.is_open(*n, set, &placed));
        let wanted = &open.fold(VarSet::default(), |all, n| &all | &self.members[n].wants) - &placed.strong;
        let supplies = |n: &usize| Some(*n) == earliest || self.members[*n].strong.meets(&wanted);
        // A crawl from a seed looks up that seed too, so a part that reads only this document costs nothing more.
        let seeds_read: Vec<Var> = costly.iter().filter_map(|n| self.members[*n].only_document()).collect();
        let is_first_of_its_seed = |n: &usize| {
            let member = &self.members[*n];
            member.only_document().is_some() || !member.seed.is_some_and(|seed| seeds_read.contains(&seed))
        };
        let mut next: Vec<usize> = free.into_iter().filter(supplies).collect();
        next.extend(costly.iter().copied().filter(is_first_of_its_seed));
        next.sort_unstable();
        // What drops no rows goes last, since no lookup gains by waiting for it.
        if next.is_empty() { set.zeroes().take(1).collect() } else { next }
    }

    /// `order` with the part at position `from` moved up to position `to`, and each filter as early as it can then
    /// stand. If that is not Web-safe, the error has the variable that a `SEED` would lack.
    pub(crate) fn moved(&self, order: &[usize], from: usize, to: usize) -> Result<Vec<usize>, Option<Var>> {
        let (mut moved, mut rest) = (order[..to].to_vec(), order[to..].to_vec());
        let mut set = self.set(&moved);
        let placed = self.placed(&set);
        if !self.is_ready(order[from], &set, &placed) {
            return Err((&(&self.members[order[from]].seeded - &self.supplied) - &placed.strong)
                .iter()
                .next());
        }
        let mut position = from - to;
        while !rest.is_empty() {
            moved.push(rest.remove(position));
            set.extend(moved.last().copied());
            let placed = self.placed(&set);
            let is_due = |n: &usize| self.members[*n].part.is_filter() && self.is_ready(*n, &set, &placed);
            position = rest.iter().position(is_due).unwrap_or(0);
        }
        Ok(moved)
    }

    /// The first part of `order` whose gates are not open in its place.
    pub(crate) fn first_gated(&self, order: &[usize]) -> Option<usize> {
        let is_gated = |n: &usize| {
            let set = self.set(&order[..*n]);
            !self.is_open(order[*n], &set, &self.placed(&set))
        };
        (0..order.len()).find(is_gated).map(|n| order[n])
    }

    pub(crate) fn set(&self, parts: &[usize]) -> FixedBitSet {
        let mut set = FixedBitSet::with_capacity(self.len());
        set.extend(parts.iter().copied());
        set
    }

    /// A part that can drop rows at no cost, and that is connected. No order gains by putting it off.
    fn free_part_to_place(
        &self,
        set: &FixedBitSet,
        placed: &Placed,
        free: &[usize],
        costly: &[usize],
    ) -> Option<usize> {
        let find = |test: &dyn Fn(&Member) -> bool| free.iter().copied().find(|n| test(&self.members[*n]));
        let related = || {
            let mut related = self.supplied.clone();
            // Before the first crawl, where it supplies the names of graphs or ends the crawl by being empty.
            if let Some(first) = costly.first().filter(|n| set.is_clear() && !self.members[**n].waits) {
                related = &related | &self.members[*first].mentioned;
            }
            let waiting = || set.zeroes().map(|n| (n, &self.members[n]));
            let near = waiting().filter(|(n, own)| own.can_drop && self.is_free(*n, placed));
            let at_hand = near.fold(placed.scope.clone(), |all, (_, own)| &all | &own.written);
            let connects = |read: &&VarSet| read.meets(&placed.scope) && read.is_subset(&at_hand);
            let filters = waiting().filter(|(_, own)| own.part.is_filter()).map(|(_, own)| &own.mentioned);
            filters.filter(connects).fold(related, |all, read| &all | read)
        };
        find(&|own| matches!(own.part, Part::Filter(_) | Part::Bind { .. }))
            .or_else(|| find(&|own| own.mentioned.meets(&placed.scope)))
            .or_else(|| {
                let starts_near = set.is_clear() && free.contains(&0);
                let related = (!starts_near).then(related)?;
                find(&|own| own.mentioned.meets(&related))
            })
    }

    fn placed(&self, set: &FixedBitSet) -> Placed {
        let mut placed = Placed::default();
        for member in set.ones().map(|n| &self.members[n]) {
            placed.strong = &placed.strong | &member.strong;
            placed.scope = &placed.scope | &member.written;
            member.seed.into_iter().for_each(|seed| placed.fetched.insert(seed));
        }
        placed
    }

    fn is_ready(&self, part: usize, set: &FixedBitSet, placed: &Placed) -> bool {
        let own = &self.members[part];
        (own.part.is_join() || !set.is_clear())
            && own.firm.is_subset(&placed.strong)
            && (&own.seeded - &self.supplied).is_subset(&placed.strong)
            && own.after.is_subset(set)
    }

    fn is_open(&self, part: usize, set: &FixedBitSet, placed: &Placed) -> bool {
        self.is_free(part, placed) || self.members[part].gates.is_subset(set)
    }

    /// Whether it needs no documents but those of the query's text and those that are looked up anyway.
    fn is_free(&self, part: usize, placed: &Placed) -> bool {
        !self.is_costly(part)
            || self.members[part].only_document().is_some_and(|seed| placed.fetched.contains(seed))
    }
}
