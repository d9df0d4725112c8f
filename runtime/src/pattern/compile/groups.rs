//! Compiles a group: its items in a good order, then what is done to each of their solutions.

use indexmap::IndexMap;
use ldql_sparql::{Var, VarSet};

use super::closure::Neighbours;
use super::compiler::PatternCompiler;
use super::fold::Conjuncts;
use super::order;
use super::properties::{Provided, Required};
use crate::pattern::places::places_of;
use crate::pattern::stage::{self, Anchor, NameUse, Pipeline};
use crate::pattern::tree::{After, Computed, Group, Item, ItemKind, LateralJoin, Mode, PatternTerm, Sight};
use crate::relation::{JoinKey, Relation};
use crate::sparql::{Bindings, JoinPredicate};
use crate::table::{Layout, Row};
use crate::term::TermId;

impl PatternCompiler<'_> {
    /// Joins each row with a group, whose `after` sees that row.
    pub(crate) fn group(&mut self, group: &Group, input: &Provided, required: &Required) -> Pipeline {
        let strong = &group.joined_strongly() | &input.strong;
        let mut conjunction = Conjuncts { items: group.items.clone(), conditions: Vec::new() };
        // From the last to the first, since each decides what is wanted of those before it.
        let (mut required, mut late) = (required.clone(), Vec::new());
        let (mut tests, decided) = (Vec::new(), &group.joined_strongly() - &input.substituted);
        for after in group.after.iter().rev() {
            let outline = after.outline();
            let is_unread = !(&outline.scope - &strong).meets(&required.live);
            let read = &outline.mentioned & &(&group.outline.scope | &input.scope);
            match after {
                _ if required.is_set && after.is_test() && read.is_subset(&decided) => {
                    tests.push((after, read))
                }
                After::Filter(own) if own.read.is_subset(&strong) && !outline.is_volatile => {
                    conjunction.conditions.insert(0, own.clone());
                }
                After::Bind(variable, _) if is_unread && !input.scope.contains(*variable) => {}
                After::Lateral(own) if is_unread && own.mode == Mode::Optional && required.is_set => {}
                _ => {
                    late.push((after, required.clone()));
                    required = Required {
                        live: &required.live | &outline.mentioned,
                        is_set: required.is_set && !outline.is_volatile,
                    };
                }
            }
        }
        self.unify_ends(&mut conjunction);
        if required.is_set {
            conjunction.fold(&mut tests, &required.live, input);
        }
        for (test, _) in tests {
            late.push((test, required.clone()));
            required.live = &required.live | &test.outline().mentioned;
        }
        let predicates = self.predicates(&group.after);
        let all = Neighbours {
            conjuncts: conjunction,
            late: late.iter().map(|(after, _)| *after).collect(),
            scope: group.outline.scope.clone(),
        };
        let mut input = input.clone();
        let mut pipeline = self.conjunction(&all, &predicates, &mut input, &required);
        let mut late = late.into_iter().rev().peekable();
        while let Some((after, required)) = late.next() {
            match after {
                After::Filter(own) => pipeline.add(stage::Filter(self.condition(own))),
                After::Lateral(own) => pipeline.add(self.lateral(own, &[], &input, &required)),
                After::Bind(..) => {
                    let mut bindings = Bindings::default();
                    let more =
                        std::iter::from_fn(|| late.next_if(|(next, _)| matches!(next, After::Bind(..))));
                    for after in [after].into_iter().chain(more.map(|(next, _)| next)) {
                        if let After::Bind(variable, value) = after {
                            bindings.push(*variable, value.expression.tree(), self.names);
                            input.scope.insert(*variable);
                        }
                    }
                    pipeline.add(stage::Bind(bindings));
                }
            }
            input.scope = &input.scope | &after.outline().scope;
        }
        pipeline
    }

    /// Joins each row with a group that does not see it.
    pub(super) fn joined(&mut self, group: &Group, input: &Provided, required: &Required) -> Pipeline {
        if group.exposed.meets(&(&input.scope - &input.substituted)) {
            Pipeline::of(self.apart(group.clone(), input, required))
        } else {
            self.group(group, input, required)
        }
    }

    /// What the filters of a group say about the variables of its items.
    fn predicates(&mut self, after: &[After]) -> Vec<JoinPredicate> {
        let (mut computed, mut predicates) = (IndexMap::new(), Vec::new());
        for after in after {
            match after {
                After::Bind(variable, value) => {
                    drop(computed.insert(self.names.name(*variable).clone(), value.expression.clone()))
                }
                After::Filter(own) => {
                    predicates.extend(JoinPredicate::all_in(&own.expression, &computed, self.names))
                }
                After::Lateral(_) => {}
            }
        }
        predicates
    }

    fn conjunction(
        &mut self,
        all: &Neighbours<'_>,
        predicates: &[JoinPredicate],
        input: &mut Provided,
        required: &Required,
    ) -> Pipeline {
        let (mut pipeline, mut rest) = (Pipeline::default(), all.conjuncts.clone());
        // The items that make up the next `Join` stage, and what comes into it.
        let (mut batch, mut before) = (Vec::new(), input.clone());
        let mut has_tested_cycle = false;
        loop {
            let mut next = order::next(&rest.items, &input.scope);
            if let Some(position) = next.filter(|_| !has_tested_cycle)
                && self.test_cycle_first(&all.conjuncts.items, (&mut rest, position), input, required)
            {
                (has_tested_cycle, next) = (true, Some(0));
            }
            let linked = next.and_then(|next| rest.linked(next, predicates, input, required));
            let is_goal =
                |next: &usize| matches!(*rest.items[*next].kind, ItemKind::Triple(_) | ItemKind::Values(_));
            if let Some(next) = next.filter(|next| linked.is_none() && is_goal(next)) {
                let item = rest.items.remove(next);
                input.add(&item);
                batch.push(item);
                continue;
            }
            let ready: Vec<_> =
                rest.conditions.extract_if(.., |own| own.read.is_subset(&input.strong)).collect();
            pipeline.extend(self.join(&std::mem::take(&mut batch), &ready, &before, &rest.wants(required)));
            let Some(next) = next else { return pipeline };
            let item = if let Some(variables) = linked {
                let (right, conditions) = rest.take_linked(&variables, input);
                let item = Item::new(right.outline.clone(), ItemKind::Group(right.clone()));
                let join = LateralJoin { mode: Mode::Inner, right, conditions, sight: Sight::Nothing };
                pipeline.add(self.lateral(&join, predicates, input, &rest.wants(required)));
                item
            } else {
                let item = rest.take(next, input);
                pipeline.extend(self.item(&item, all, input, &rest.wants(required)));
                item
            };
            input.add(&item);
            before = input.clone();
        }
    }

    fn join(
        &mut self,
        items: &[Item],
        conditions: &[Computed],
        input: &Provided,
        required: &Required,
    ) -> Pipeline {
        let mut pipeline = Pipeline::default();
        let compiled: Vec<_> = conditions.iter().map(|own| self.condition(own)).collect();
        if items.is_empty() {
            compiled.into_iter().for_each(|own| pipeline.add(stage::Filter(own)));
            return pipeline;
        }
        let (mut triples, mut values, mut scope) = (Vec::new(), Vec::new(), VarSet::default());
        for item in items {
            scope = &scope | &item.outline.scope;
            match &*item.kind {
                ItemKind::Triple(places) => {
                    self.reads(if let PatternTerm::Term(predicate) = places[1] {
                        Some(predicate)
                    } else {
                        None
                    });
                    triples.push(*places);
                }
                ItemKind::Values(rows) => values.push(self.relation(rows, &item.outline.scope)),
                _ => {}
            }
        }
        let read = conditions.iter().fold(&required.live | &scope, |read, own| &read | &own.read);
        let stops_early = required.is_set && !scope.is_subset(&required.live);
        pipeline.add(stage::Join {
            triples,
            values,
            conditions: compiled,
            watched: self.context.tracker.watched(self.names),
            input: Layout::new(&(&input.scope & &scope), &(&input.scope & &read)),
            enough: stops_early.then(|| (&required.live & &(&input.scope | &scope)).iter().collect()),
        });
        pipeline
    }

    fn relation(&self, rows: &[Vec<(Var, TermId)>], columns: &VarSet) -> Relation {
        let mut relation = Relation::new(&Layout::set(columns));
        let blank = Row::unbound(self.names.count());
        for cells in rows {
            let mut row = blank.clone();
            cells.iter().for_each(|(variable, term)| row[*variable] = Some(*term));
            relation.push(&row, &JoinKey::plain());
        }
        relation
    }

    /// Joins each row with an item that is not a goal of a `Join` stage, and is one of `all` in its group.
    pub(super) fn item(
        &mut self,
        item: &Item,
        all: &Neighbours<'_>,
        input: &Provided,
        required: &Required,
    ) -> Pipeline {
        match &*item.kind {
            ItemKind::Triple(_) | ItemKind::Values(_) => {
                self.join(std::slice::from_ref(item), &[], input, required)
            }
            ItemKind::Closure(ends, path) => self.closure(item, *ends, path, all, input, required),
            ItemKind::Union(branches) => Pipeline::of(stage::Union(
                branches.iter().map(|own| self.joined(own, input, required)).collect(),
            )),
            ItemKind::Graph(name, body) => Pipeline::of(self.graph(*name, body, input, required)),
            ItemKind::Group(body) => self.joined(body, input, required),
            ItemKind::Distinct(body) => Pipeline::of(self.distinct(item, body, input, required)),
            ItemKind::Slice(slice) => Pipeline::of(self.slice(item, slice, input, required)),
            ItemKind::Aggregate(aggregate) => Pipeline::of(self.aggregate(item, aggregate, input, required)),
        }
    }

    fn graph(
        &mut self,
        name: PatternTerm,
        body: &Group,
        input: &Provided,
        required: &Required,
    ) -> stage::InGraph {
        let named: VarSet = name.variable().into_iter().collect();
        let inner = Provided {
            scope: &input.scope | &named,
            strong: &input.strong | &named,
            nodes: VarSet::default(),
            ..input.clone()
        };
        let was_in_graph = std::mem::replace(&mut self.is_in_graph, true);
        let pipeline = self.joined(body, &inner, required);
        self.is_in_graph = was_in_graph;
        let shared = &(&input.scope & &body.outline.strong) - &named;
        let anchors = shared.iter().filter_map(|variable| {
            Some(Anchor { variable, places: places_of(variable, body, &input.substituted)? })
        });
        let stored = &input.scope & &(&required.live | &body.outline.mentioned);
        stage::InGraph {
            name,
            body: pipeline,
            anchors: anchors.collect(),
            input: Layout::new(&shared, &stored),
            names: match name.variable() {
                Some(own) if body.outline.mentioned.contains(own) || body.outline.is_volatile => {
                    NameUse::InBody
                }
                Some(own) if required.is_set && !required.live.contains(own) => NameUse::Nowhere,
                _ => NameUse::Later,
            },
            is_deferred: body.outline.reads_names,
        }
    }
}
