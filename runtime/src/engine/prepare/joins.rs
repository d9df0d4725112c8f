//! From a join of a pipeline to a node: a hash join or a dependent join, with all that lets it stop early.

use std::rc::Rc;

use indexmap::IndexMap;
use ldql_plan::tree::{Operator, Shape, Step};
use ldql_sparql::{VarSet, conjuncts};
use spargebra::algebra::Expression as Tree;

use super::pipeline::{MAX_LOOKAHEAD, next_filters};
use super::preparer::Preparer;
use super::properties::{Properties, can_pool};
use crate::engine::node::{DependentJoin, FilteredSemiJoin, HashJoin, JoinConditions, Node, RuntimeFilter};
use crate::sparql::{Condition, JoinPredicate, Keys};
use crate::table::Layout;

impl Preparer<'_> {
    /// The node for the first of `steps`, which joins `operator`: once for each value of `on`, if that is present.
    pub(super) fn join(
        &mut self,
        input: Node,
        left: &Shape,
        (operator, on): (&Operator, Option<VarSet>),
        steps: &[Step],
        unread: &[VarSet],
        required: &Properties,
    ) -> Node {
        let step = &steps[0];
        let right = Shape::of(operator, &mut self.names);
        let scope = &left.scope | &right.scope;
        let read = &scope - &(&required.unread - &required.supplied);
        let is_left_unread = left.scope.is_subset(&required.unread);
        let required = &Properties { unread: &required.unread - &left.scope, ..required.clone() };
        let inputs = required.inputs(operator, &mut self.names);
        // Each evaluation would read all of a shared right side. It is cheaper to ask its index.
        let probes = required.would_repeat(&inputs) && left.strong.meets(&right.strong);
        // Rows that bind different variables can merge into the same row.
        let mut may_repeat = !(left.is_uniform() && right.is_uniform());
        let node = match on.or_else(|| probes.then(|| &left.strong & &right.strong)) {
            None => {
                let shared = &left.scope & &right.scope;
                let semi_join_key = [semi_join_key(&read, left, &right), semi_join_key(&read, &right, left)];
                Node::HashJoin(Box::new(HashJoin {
                    conditions: self.join_conditions([left, &right], &steps[1..], unread, required),
                    layouts: [left, &right].map(|side| Layout::new(&shared, &side.scope)),
                    semi_join_key,
                    runtime_filters: self.runtime_filters.remove(&step.id()).unwrap_or_default(),
                    sides: [input, self.source(operator, &steps[1..], required)],
                }))
            }
            Some(on) => {
                let stored = right.with(&on);
                let key = &left.strong & &stored.strong;
                let is_optional = matches!(step, Step::Optional { .. });
                let semi_join_key = if is_optional {
                    self.is_negated(&(&right.strong - &left.scope), &steps[1..])
                        .then(|| Layout::set(&left.scope))
                } else {
                    semi_join_key(&read, left, &right)
                };
                // One document is one request, which no row of its own can withdraw.
                let is_futile = operator.reads_one_document() && (is_optional || on.is_subset(&read));
                let may_filter = required.runs_once() && !operator.is_volatile();
                let runtime_filters =
                    self.runtime_filters_for(left, if may_filter { &steps[1..] } else { &[] });
                // Such a filter can cancel a group that a later row starts again.
                may_repeat |= runtime_filters.iter().any(|(key, _)| !key.is_subset(&on));
                let fork = self.pending_forks.remove(&step.id());
                may_repeat |=
                    fork.as_ref().is_some_and(|fork| fork.has_chain() || !runtime_filters.is_empty());
                let mut inner =
                    if is_optional { required.of_optional(&on) } else { required.of_dependent(&on) };
                inner.is_pooled = !is_optional
                    && is_left_unread
                    && required.runs_once()
                    && can_pool(operator, left, &mut self.names);
                inner.may_restart = true;
                inner.wants_one_row |= semi_join_key.is_some();
                let semi_join_key = semi_join_key.filter(|_| !is_futile);
                // With a single key in the whole run, slow start would cost rounds and spare next to nothing.
                let has_many_keys = |key: &Layout| !key.key().is_empty() || required.is_repeated();
                let starts_slowly = (required.wants_one_row
                    || semi_join_key.as_ref().is_some_and(has_many_keys))
                    && !operator.has_closure()
                    && !operator.has_service();
                let first_operator = self.metrics.len();
                let sides = [input, self.node(operator, &inner)];
                Node::DependentJoin(Box::new(DependentJoin {
                    sides,
                    fork: fork.map(|fork| self.fork(fork, operator, first_operator..self.metrics.len())),
                    layouts: [Layout::new(&key, &left.scope), Layout::new(&key, &stored.scope)],
                    on: Layout::set(&on),
                    is_optional,
                    semi_join_key,
                    starts_slowly,
                    runtime_filters: runtime_filters.into_iter().map(|(_, filter)| filter).collect(),
                }))
            }
        };
        if may_repeat { Node::Distinct(Box::new(node), Layout::set(&scope)) } else { node }
    }

    /// For a join before the steps `later`. `unread` is what nobody reads before each of those, and after the last.
    pub(super) fn join_conditions(
        &mut self,
        sides: [&Shape; 2],
        later: &[Step],
        unread: &[VarSet],
        required: &Properties,
    ) -> JoinConditions {
        JoinConditions {
            filtered: self.filtered(sides, later, unread, required),
            keys: self.keys(sides[0], sides[1], later),
        }
    }

    /// A join is a semi-join if only the filters that come next read one of its sides.
    fn filtered(
        &mut self,
        sides: [&Shape; 2],
        later: &[Step],
        unread: &[VarSet],
        required: &Properties,
    ) -> Option<FilteredSemiJoin> {
        let filters: Vec<_> = next_filters(later).take_while(|own| !own.is_volatile()).collect();
        let deciding_side = |unread: &VarSet| {
            let read = &(&sides[0].scope | &sides[1].scope) - &(unread - &required.supplied);
            (0..2).find(|&side| semi_join_key(&read, sides[side], sides[1 - side]).is_some())
        };
        let side = deciding_side(&unread[filters.len()]).filter(|_| deciding_side(&unread[0]).is_none())?;
        let conditions = filters.into_iter().map(|own| Condition::new(own, &mut self.names, self.context));
        Some(FilteredSemiJoin { side, conditions: conditions.collect() })
    }

    /// Whether the filters that come next drop every row that binds one of `variables`.
    fn is_negated(&self, variables: &VarSet, later: &[Step]) -> bool {
        next_filters(later).flat_map(|own| conjuncts(own.tree())).any(|condition| {
            matches!(condition, Tree::Not(inner)
                if matches!(&**inner, Tree::Bound(name) if self.names.is_in(name, variables)))
        })
    }

    /// A runtime filter, with its variables, for each later hash join or scout that can drop rows of `left`.
    fn runtime_filters_for(&mut self, left: &Shape, later: &[Step]) -> Vec<(VarSet, Rc<RuntimeFilter>)> {
        let filter = |step: &Step| {
            let (Step::HashJoin(right) | Step::Scout(right)) = step else { return None };
            let key = &left.strong & &Shape::of(right, &mut self.names).strong;
            let filter = (!key.is_empty()).then(|| Rc::new(RuntimeFilter::new(&Layout::set(&key))))?;
            self.runtime_filters.entry(step.id()).or_default().push(Rc::clone(&filter));
            Some((key, filter))
        };
        later.iter().take(MAX_LOOKAHEAD).filter_map(filter).collect()
    }

    /// What the conditions among `later` let a join of `left` and `right` use an index for.
    fn keys(&mut self, left: &Shape, right: &Shape, later: &[Step]) -> Keys {
        let (mut computed, mut predicates) = (IndexMap::new(), Vec::new());
        let mut open = &left.scope & &right.scope;
        for step in later.iter().take(MAX_LOOKAHEAD) {
            match step {
                Step::Filter(condition) => {
                    predicates.extend(JoinPredicate::all_in(condition, &computed, &mut self.names))
                }
                Step::Bind { variable, .. } if self.names.is_in(variable, &(&left.scope | &right.scope)) => {
                    break;
                }
                Step::Bind { variable, expression } => {
                    drop(computed.insert(variable.clone(), expression.clone()))
                }
                join => {
                    let scope = self.mentioned(join).unwrap_or_default();
                    // A join can give a value where an expression had none.
                    computed.retain(|name, _| !self.names.is_in(name, &scope));
                    open = &open | &scope;
                }
            }
        }
        let sides = [left, right].map(|side| &side.strong | &(&side.scope - &open));
        Keys::new(&predicates, sides.each_ref(), &mut self.names)
    }
}

/// A join is a semi-join if the rows of one `side` decide all that is `read` afterwards. This is its key.
fn semi_join_key(read: &VarSet, side: &Shape, other: &Shape) -> Option<Layout> {
    read.is_subset(&(&side.strong | &(&side.scope - &other.scope))).then(|| Layout::set(read))
}
