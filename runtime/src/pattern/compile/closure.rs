//! Compiles a property path under `*`, `+` or `?`: which end it is walked from, and where those walks start.

use ldql_sparql::{Direction, VarSet, build};
use spargebra::algebra::PropertyPathExpression;

use super::compiler::PatternCompiler;
use super::properties::{Provided, Required};
use crate::pattern::path::{PathAutomaton, stays_anywhere};
use crate::pattern::places::Candidates;
use crate::pattern::stage::{self, Pipeline};
use crate::pattern::tree::{Group, Item, ItemKind, Outline, PatternTerm};
use crate::table::Layout;
use crate::term::TermId;

/// So many items are asked how many ends they allow, whenever the walks are long.
const MAX_COUNTED: usize = 8;

impl PatternCompiler<'_> {
    pub(super) fn closure(
        &mut self,
        item: &Item,
        ends: [PatternTerm; 2],
        path: &PropertyPathExpression,
        all: &[Item],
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
        let automaton = PathAutomaton::new(path, direction, &mut self.context.terms.borrow_mut());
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
                &[],
                &input,
                &Required { live: &required.live | &item.outline.scope, ..*required },
            );
            input.add(&starts);
        }
        let way_back = self.way_back(end, path, direction.reversed(), all, &input).filter(|_| end != start);
        let walks = |input: &Provided, required: &Required| {
            let carried = &input.scope & &(&required.live | &end.variable().into_iter().collect());
            let walkers =
                Layout::new(&if required.is_set { carried.clone() } else { VarSet::default() }, &carried);
            stage::Closure { automaton, start, end, walkers, merges: required.is_set, way_back }
        };
        if end != start && is_in(&end, &input.scope) {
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

    /// Nothing unless one of the items of the group narrows the values of `end`.
    fn way_back(
        &mut self,
        end: PatternTerm,
        path: &PropertyPathExpression,
        direction: Direction,
        all: &[Item],
        input: &Provided,
    ) -> Option<stage::WayBack> {
        let end = end.variable()?;
        let others = all.iter().filter(|own| !matches!(*own.kind, ItemKind::Closure(..)));
        let ends: Vec<_> =
            others.filter_map(|own| Candidates::of(end, own, &input.substituted)).take(MAX_COUNTED).collect();
        (!ends.is_empty()).then(|| stage::WayBack {
            automaton: PathAutomaton::new(path, direction, &mut self.context.terms.borrow_mut()),
            ends,
        })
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
