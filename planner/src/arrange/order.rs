//! The order of the parts of a pipeline. What costs no lookups and can drop rows goes first, and what
//! cannot drop rows last. The rest stays as it was written, unless figures say otherwise.

use egg::{Id, Language};
use ldql_sparql::{Var, VarSet, visit};
use spargebra::algebra::GraphPattern;
use spargebra::term::TermPattern;

use super::part::Part;
use super::products::CONNECT;
use super::{Arranger, Order, Scene};
use crate::ir::facts::Extent;
use crate::ir::language::Node;

/// A row that is dropped early seeds no lookups.
pub(super) const FILTER_FIRST: &str = "filter-first";
/// A join never adds values to a variable, and one whose documents are at hand costs nothing.
pub(super) const NEAR_FIRST: &str = "near-part-first";
/// The one guess: a `SEED` with a condition drops more rows than one without. It must have no closure,
/// since the other might have kept that from ever starting.
pub(super) const CONDITION_FIRST: &str = "seed-with-condition-first";
/// An `OPTIONAL` or a `BIND` that no filter reads drops no row, so no lookup gains by waiting for it.
pub(super) const OPTIONAL_LAST: &str = "optional-last";
/// A recording shows which order makes the fewest lookups.
pub(super) const LEARNED: &str = "order-by-statistics";

/// A part, and where it may stand.
struct Candidate {
    part: Part,
    mentioned: VarSet,
    /// The variables that must be strongly bound before it, and those that may also be supplied.
    firm: VarSet,
    seeded: VarSet,
    /// The earlier parts that it must not pass.
    after: Vec<usize>,
    /// Whether rows can be dropped by it, or by a filter on what it binds.
    can_drop: bool,
    has_condition: bool,
    seed: Option<Seed>,
    extent: Extent,
}

#[derive(Clone, Copy)]
struct Seed {
    variable: Var,
    /// Whether it reads the seed's document and no more.
    is_local: bool,
}

impl Arranger<'_> {
    pub(super) fn order(&mut self, parts: &[Part], scene: &Scene) -> Vec<Part> {
        let learned = self.learned_order(parts, scene);
        let mut schedule = Schedule {
            candidates: self.candidates(parts),
            may_guess: learned.is_none() && !matches!(self.order, Order::Kept),
            preferred: learned.unwrap_or_else(|| (0..parts.len()).collect()),
            is_placed: vec![false; parts.len()],
            supplied: scene.supplied.clone(),
            strong: VarSet::default(),
            scope: VarSet::default(),
            fetched: VarSet::default(),
        };
        let (mut ordered, mut input) = (Vec::new(), None);
        while let Some(earliest) = schedule.is_placed.iter().position(|is_placed| !is_placed) {
            let (mut position, mut reason) = schedule.next(earliest);
            if position == earliest {
                let waiting: Vec<usize> =
                    (earliest..parts.len()).filter(|n| !schedule.is_placed[*n]).collect();
                let own: Vec<Part> = waiting.iter().map(|n| parts[*n]).collect();
                if let Some(n) =
                    self.connector(&ordered, &schedule.scope, &own).filter(|n| schedule.is_ready(waiting[*n]))
                {
                    (position, reason) = (waiting[n], CONNECT);
                }
            }
            self.steps.extend((position != earliest).then_some(reason));
            let next = &schedule.candidates[position];
            if input.is_some() && !schedule.is_cheap(next) {
                self.derive_filters(schedule.waiting().map(|own| own.part), &schedule.strong, &mut ordered);
            }
            let is_after_closure = input.is_some_and(|input| self.facts(input).extent == Extent::Open);
            ordered.push(match next.part {
                Part::Join(right) if is_after_closure => Part::Join(self.mirror_filters(&ordered, right)),
                part => part,
            });
            let joined = input.map_or(next.part.body(), |input| self.then(input, next.part));
            if let (Part::Join(_) | Part::Optional(_), Some(seed)) = (next.part, next.seed) {
                schedule.fetched.insert(seed.variable);
            }
            (schedule.strong, schedule.scope) =
                (self.facts(joined).strong.clone(), self.facts(joined).scope.clone());
            schedule.is_placed[position] = true;
            input = Some(joined);
        }
        ordered
    }

    fn candidates(&mut self, parts: &[Part]) -> Vec<Candidate> {
        let strong = self.strong_before(parts);
        // A filter, `BIND` or `OPTIONAL` depends on whether a variable is bound by the time it runs.
        let open = |n: usize| match parts[n] {
            Part::Join(_) => VarSet::default(),
            part => &self.mentioned(part) - &strong[n],
        };
        let opens: Vec<VarSet> = (0..parts.len()).map(open).collect();
        let writes: Vec<VarSet> = parts
            .iter()
            .zip(&strong)
            .map(|(part, strong)| match part {
                Part::Join(_) => self.written(*part),
                _ => &self.written(*part) - strong,
            })
            .collect();
        let conflict = |a: usize, b: usize| {
            [a, b].iter().any(|n| self.facts(parts[*n].body()).is_volatile)
                || opens[a].meets(&writes[b])
                || opens[b].meets(&writes[a])
        };
        let (mut tested, mut candidates) = (VarSet::default(), Vec::new());
        for (n, &part) in parts.iter().enumerate().rev() {
            let (own, mentioned) = (self.facts(part.body()), self.mentioned(part));
            let is_tested = (&writes[n] - &strong[n]).meets(&tested);
            let is_join = matches!(part, Part::Join(_));
            if matches!(part, Part::Filter(_)) || (is_tested && !is_join) {
                tested = &tested | &mentioned;
            }
            candidates.push(Candidate {
                part,
                firm: if is_join { VarSet::default() } else { &mentioned & &strong[n] },
                seeded: &own.seeded & &strong[n],
                after: (0..n).filter(|earlier| conflict(*earlier, n)).collect(),
                can_drop: is_join || is_tested,
                has_condition: is_tested || self.has_condition(part.body()),
                seed: self.seed(part.body()),
                extent: own.extent,
                mentioned,
            });
        }
        candidates.reverse();
        candidates
    }

    fn seed(&self, id: Id) -> Option<Seed> {
        match *self.node(id) {
            Node::Filter([_, body]) | Node::Project([_, body]) => {
                self.seed(body).filter(|seed| self.facts(id).needs.contains(seed.variable))
            }
            Node::SeedVariable([variable, body]) if self.facts(body).reads_seeds => Some(Seed {
                variable: self.facts(variable).variable(),
                is_local: self.facts(body).extent == Extent::Near,
            }),
            _ => None,
        }
    }

    /// Whether a query asks for more than that its triples exist.
    fn has_condition(&self, id: Id) -> bool {
        match self.node(id) {
            Node::Filter(_) => true,
            Node::Match([_, pattern]) => restricts(self.facts(*pattern).pattern().tree()),
            Node::Optional([left, _]) => self.has_condition(*left),
            Node::Union(both) => both.iter().all(|own| self.has_condition(*own)),
            other => other.children().iter().any(|own| self.has_condition(*own)),
        }
    }
}

fn restricts(pattern: &GraphPattern) -> bool {
    match pattern {
        GraphPattern::Bgp { patterns } => patterns
            .iter()
            .any(|own| matches!(own.object, TermPattern::NamedNode(_) | TermPattern::Literal(_))),
        GraphPattern::Filter { .. } | GraphPattern::Minus { .. } | GraphPattern::Values { .. } => true,
        GraphPattern::LeftJoin { left, .. } => restricts(left),
        other => visit::children(other).into_iter().any(restricts),
    }
}

struct Schedule {
    candidates: Vec<Candidate>,
    /// The order for the parts that cause lookups.
    preferred: Vec<usize>,
    may_guess: bool,
    is_placed: Vec<bool>,
    supplied: VarSet,
    /// Of the parts that are placed: their variables, and those whose values they look up.
    strong: VarSet,
    scope: VarSet,
    fetched: VarSet,
}

impl Schedule {
    /// The part to place next, and why it may pass `earliest`.
    fn next(&self, earliest: usize) -> (usize, &'static str) {
        let ready = |test: &dyn Fn(&Candidate) -> bool| {
            (earliest..self.candidates.len())
                .find(|n| !self.is_placed[*n] && test(&self.candidates[*n]) && self.is_ready(*n))
        };
        let is_test = |own: &Candidate| match own.part {
            Part::Filter(_) => true,
            Part::Bind { .. } => own.can_drop,
            Part::Join(_) | Part::Optional(_) => false,
        };
        if let Some(position) = ready(&is_test) {
            return (position, FILTER_FIRST);
        }
        let is_costly = |n: &usize| {
            !self.is_placed[*n] && self.candidates[*n].can_drop && !self.is_cheap(&self.candidates[*n])
        };
        let mut costly = self.preferred.iter().copied().filter(is_costly);
        let goal = costly.next();
        // A near part that has nothing to do with these would only multiply their rows.
        let mut related = &self.scope | &self.supplied;
        let is_independent = |own: &&Candidate| own.seeded.is_empty();
        if let Some(goal) = goal.map(|n| &self.candidates[n]).filter(is_independent) {
            related = &related | &goal.mentioned;
        }
        let near = self.waiting().filter(|own| own.can_drop && self.is_cheap(own));
        let at_hand = near.fold(self.scope.clone(), |all, own| &all | &own.mentioned);
        for filter in self.waiting().filter(|own| matches!(own.part, Part::Filter(_))) {
            if filter.mentioned.meets(&self.scope) && filter.mentioned.is_subset(&at_hand) {
                related = &related | &filter.mentioned;
            }
        }
        let narrows = |own: &Candidate, these: &VarSet| {
            own.can_drop && self.is_cheap(own) && own.mentioned.meets(these)
        };
        let first = &self.candidates[earliest];
        if let Some(position) = ready(&|own| narrows(own, &self.scope))
            .or((first.can_drop && self.is_cheap(first)).then_some(earliest))
            .or_else(|| ready(&|own| narrows(own, &related)))
        {
            return (position, NEAR_FIRST);
        }
        let Some(goal) = goal.filter(|goal| self.is_ready(*goal)) else { return (earliest, OPTIONAL_LAST) };
        let is_unconditional_seed =
            |n: usize| self.candidates[n].seed.is_some() && !self.candidates[n].has_condition;
        if self.may_guess
            && is_unconditional_seed(goal)
            && let Some(other) = costly.find(|n| !is_unconditional_seed(*n))
            && self.candidates[other].seed.is_some()
            && self.candidates[other].extent < Extent::Open
            && self.is_ready(other)
        {
            return (other, CONDITION_FIRST);
        }
        if let Some(seed) = self.candidates[goal].seed.filter(|seed| !seed.is_local)
            && let Some(position) = ready(&|own| {
                own.can_drop && own.seed.is_some_and(|own| own.is_local && own.variable == seed.variable)
            })
        {
            return (position, NEAR_FIRST);
        }
        (goal, if (earliest..goal).any(|n| is_costly(&n)) { LEARNED } else { OPTIONAL_LAST })
    }

    fn waiting(&self) -> impl Iterator<Item = &Candidate> {
        self.candidates.iter().zip(&self.is_placed).filter(|(_, is_placed)| !**is_placed).map(|(own, _)| own)
    }

    fn is_ready(&self, position: usize) -> bool {
        let own = &self.candidates[position];
        (matches!(own.part, Part::Join(_)) || self.is_placed.contains(&true))
            && own.firm.is_subset(&self.strong)
            && (&own.seeded - &self.supplied).is_subset(&self.strong)
            && own.after.iter().all(|earlier| self.is_placed[*earlier])
    }

    /// Whether it needs no documents but those of the query's text and those that are looked up anyway.
    fn is_cheap(&self, own: &Candidate) -> bool {
        own.extent == Extent::Near
            || own.seed.is_some_and(|seed| seed.is_local && self.fetched.contains(seed.variable))
    }
}
