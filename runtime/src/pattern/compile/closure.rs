//! Compiles a property path under `*`, `+` or `?`: which end it is walked from, and where those walks start.

use ldql_sparql::{Direction, Var, VarSet, build};
use spargebra::algebra::PropertyPathExpression;

use super::compiler::PatternCompiler;
use super::fold::Conjuncts;
use super::properties::{Provided, Required};
use crate::pattern::path::{PathAutomaton, stays_anywhere};
use crate::pattern::stage::{self, Pipeline};
use crate::pattern::tree::{After, Group, Item, ItemKind, Outline, PatternTerm};
use crate::table::Layout;
use crate::term::TermId;

/// So many items of a group are used to narrow the ends of a closure.
const MAX_NARROWING: usize = 8;

/// All the parts of the group that an item stands in.
#[derive(Default)]
pub(super) struct Neighbours<'a> {
    pub(super) conjuncts: Conjuncts,
    /// What is done after they are joined.
    pub(super) late: Vec<&'a After>,
    /// The variables that a solution of the group may bind.
    pub(super) scope: VarSet,
}

impl PatternCompiler<'_> {
    pub(super) fn closure(
        &mut self,
        item: &Item,
        ends: [PatternTerm; 2],
        path: &PropertyPathExpression,
        rest: &Neighbours<'_>,
        input: &Provided,
        required: &Required,
    ) -> Pipeline {
        // A constant makes one walk for all rows, and so does a start that nobody reads.
        let rank = |place: PatternTerm| {
            place.variable().map(|own| [&input.strong, &input.scope].map(|set| !set.contains(own)))
        };
        let is_live = |place: PatternTerm| place.variable().is_some_and(|own| required.live.contains(own));
        let is_forward = (rank(ends[0]), is_live(ends[0])) <= (rank(ends[1]), is_live(ends[1]));
        let (direction, [start, end]) =
            if is_forward { (Direction::Forward, ends) } else { (Direction::Backward, [ends[1], ends[0]]) };
        let automaton = self.automaton(path, direction);
        automaton.states.iter().flat_map(|state| &state.moves).for_each(|own| self.reads(own.predicate));

        let is_in = |place: &PatternTerm, set: &VarSet| place.variable().is_some_and(|own| set.contains(own));
        let is_fixed = |place: &PatternTerm| {
            place.variable().is_none() || is_in(place, &(&input.substituted & &input.strong))
        };
        let stays = automaton.states[0].accepts;
        let may_stay =
            ends.iter().any(|end| is_in(end, &input.nodes) || (is_fixed(end) && stays_anywhere(path)));
        let is_bound = start.variable().is_none_or(|own| input.strong.contains(own));
        let (mut pipeline, mut input) = (Pipeline::default(), input.clone());
        if !is_bound || (stays && !may_stay) {
            let first = automaton.states[0].moves.iter().map(|own| (own.from, own.predicate));
            let starts =
                if stays { self.having(start, [(0, None), (2, None)]) } else { self.having(start, first) };
            pipeline = self.item(
                &starts,
                &Neighbours::default(),
                &input,
                &Required { live: &required.live | &item.outline.scope, ..*required },
            );
            input.add(&starts);
        }
        // From a constant, there is only one walk to make.
        if is_in(&end, &input.strong) && start.variable().is_some() {
            pipeline.add(stage::Reaches { automaton, ends: [start, end], indexes: Default::default() });
            return pipeline;
        }
        let far_end = end.variable().filter(|_| start.variable().is_some() && !self.is_on_way_back);
        let way_back = far_end.and_then(|end| self.way_back(end, path, direction.reversed(), rest, &input));
        let watched = self.context.tracker.watched(self.names);
        let is_watched = is_in(&start, &watched) || is_in(&end, &watched);
        let walks = |input: &Provided, required: &Required| {
            let carried = &input.scope & &(&required.live | &end.variable().into_iter().collect());
            let walkers =
                Layout::new(&if required.is_set { carried.clone() } else { VarSet::default() }, &carried);
            stage::Closure { automaton, start, end, walkers, merges: required.is_set, way_back, is_watched }
        };
        if is_in(&end, &input.scope) {
            // Rows with the same start then share a walk, and find their end among its results.
            let passed = start.variable().into_iter().collect();
            let body =
                |_: &mut Self, input: &Provided, required: &Required| Pipeline::of(walks(input, required));
            let outline = Outline { mentioned: passed, ..item.outline.clone() };
            pipeline.add(self.custom(&outline, &outline.mentioned, &input, required, body));
        } else {
            pipeline.add(walks(&input, required));
        }
        pipeline
    }

    pub(super) fn automaton(&self, path: &PropertyPathExpression, direction: Direction) -> PathAutomaton {
        PathAutomaton::new(path, direction, &mut self.context.terms.borrow_mut())
    }

    /// Nothing unless the rest of the group narrows the values of `end`.
    fn way_back(
        &mut self,
        end: Var,
        path: &PropertyPathExpression,
        direction: Direction,
        rest: &Neighbours<'_>,
        input: &Provided,
    ) -> Option<stage::WayBack> {
        let automaton = self.automaton(path, direction);
        let last = automaton.states[0].moves.iter().map(|own| (own.from, own.predicate));
        let any_end = self.having(PatternTerm::Variable(end), last);
        let group = rest.narrowing(end, any_end, input)?;
        self.is_on_way_back = true;
        let required = Required { live: VarSet::from_iter([end]), is_set: true };
        let ends = self.group(&group, &Provided::default(), &required);
        self.is_on_way_back = false;
        Some(stage::WayBack { automaton, end, ends })
    }

    /// The nodes that stand at one of some places in a triple, with one predicate or with any.
    fn having(
        &mut self,
        node: PatternTerm,
        places: impl IntoIterator<Item = (usize, Option<TermId>)>,
    ) -> Item {
        let mut unread = || {
            PatternTerm::Variable(
                self.names.number(&build::variable(&format!("unread {}", self.names.count()))),
            )
        };
        let [any_predicate, other] = [unread(), unread()];
        let branch = |(place, predicate): (usize, Option<TermId>)| {
            let mut places = [other, predicate.map_or(any_predicate, PatternTerm::Term), other];
            places[place] = node;
            Group::from(Item::triple(places))
        };
        Item::distinct(
            Item::union(places.into_iter().map(branch).collect()).into(),
            &node.variable().into_iter().collect(),
        )
    }
}

impl Neighbours<'_> {
    /// The parts around `end` that can be matched without the rows that come, as a group of their own. Each solution of
    /// the whole group extends one of its solutions, unless its path is empty.
    fn narrowing(&self, end: Var, any_end: Item, input: &Provided) -> Option<Group> {
        let stands_alone = |item: &&Item| match *item.kind {
            ItemKind::Triple(_) => true,
            ItemKind::Closure(..) | ItemKind::Slice(_) | ItemKind::Aggregate(_) => false,
            _ => !item.outline.is_volatile && !item.outline.mentioned.meets(&input.scope),
        };
        let mut candidates: Vec<&Item> = self.conjuncts.items.iter().filter(stands_alone).collect();
        let mut group = Group::from(any_end);
        while group.items.len() <= MAX_NARROWING {
            let joints = (&group.outline.strong - &input.scope).with(end);
            let Some(next) = candidates.iter().position(|own| own.outline.strong.meets(&joints)) else {
                break;
            };
            group = group.join(candidates.remove(next).clone().into());
        }
        let (strong, outer) = (group.outline.strong.clone(), &self.scope | &input.scope);
        let tests = self.conjuncts.conditions.iter().cloned().map(After::Filter);
        let tests = tests.chain(self.late.iter().copied().filter(|own| own.is_test()).cloned());
        let is_decided = |after: &After| {
            let read = &after.outline().mentioned & &outer;
            !read.is_empty() && read.is_subset(&(&strong - &input.substituted))
        };
        let group = tests.filter(is_decided).take(MAX_NARROWING).fold(group, Group::then);
        (group.items.len() > 1 || !group.after.is_empty()).then_some(group)
    }
}
