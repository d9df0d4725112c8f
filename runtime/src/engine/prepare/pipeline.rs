//! From the steps of a pipeline to nodes.

use std::rc::Rc;

use indexmap::IndexMap;
use ldql_plan::tree::{Operator, Shape, Step};
use ldql_sparql::{Expression, VarSet, conjuncts};
use spargebra::algebra::Expression as Tree;

use super::preparer::Preparer;
use super::properties::{Properties, can_pool};
use crate::engine::node::{
    DependentJoin, FilterNode, FilteredSemiJoin, HashJoin, Node, Ranked, RuntimeFilter, Scouted, SemiJoin,
};
use crate::sparql::{Bindings, Condition, JoinPredicate, Keys};
use crate::table::Layout;

/// How many later steps a join searches for a condition on both its sides, or for a runtime filter.
const MAX_LOOKAHEAD: usize = 64;
/// How many later conditions are handed down to a pattern.
const MAX_CONDITIONS: usize = 8;
/// How many later sources can end a crawl. Each keeps a table of its rows.
const MAX_KEY_SOURCES: usize = 4;

impl Preparer<'_> {
    pub(super) fn pipeline(&mut self, first: &Operator, steps: &[Step], required: &Properties) -> Node {
        let unread = self.unread(steps, required).swap_remove(0);
        let semi_joins = self.semi_joins(first, steps, required);
        // If the first step is a hash join, it keeps the pending keys of its right side itself.
        let later = steps.get(1..).unwrap_or_default();
        let conditions = conditions_of(steps, required);
        let source = self.source(first, later, &Properties { unread, conditions, ..required.clone() });
        let left = Shape::of(first, &mut self.names);
        let node = self.steps(source, left, steps, required);
        if steps.iter().any(|step| matches!(step, Step::Rank { .. })) {
            node
        } else {
            match_source(node, semi_joins)
        }
    }

    /// Passes the rows of `node`, which have the shape `left`, through `steps`.
    pub(super) fn steps(
        &mut self,
        mut node: Node,
        mut left: Shape,
        steps: &[Step],
        required: &Properties,
    ) -> Node {
        let mut ranked = None;
        let unread = self.unread(steps, required);
        let (outer, mut required) = (required, required.clone());
        for (n, step) in steps.iter().enumerate() {
            required.unread = unread[n + 1].clone();
            required.conditions = conditions_of(&steps[n + 1..], outer);
            node = match *step {
                Step::Rank { keys } => {
                    let batch = Rc::default();
                    ranked = Some(Ranked { left: node, rest: Node::Empty, batch: Rc::clone(&batch), keys });
                    required.may_restart = true;
                    Node::Batch(batch)
                }
                Step::AdaptiveJoin { members } => {
                    self.adaptive_join(step.id(), &left, &steps[n + 1..][..members], &required);
                    continue;
                }
                _ => self.step(node, &left, &steps[n..], &unread[n + 1..], &required),
            };
            node = Node::Measured(Box::new(node), self.add_metrics(step.id()).1);
            if let Some(survivors) = self.survivors.remove(&step.id()) {
                node = Node::Noted(Box::new(node), survivors);
            }
            left = left.after(step, &mut self.names);
        }
        let Some(ranked) = ranked else { return node };
        // Rows of two batches can merge into the same row.
        Node::Distinct(
            Box::new(Node::Ranked(Box::new(Ranked { rest: node, ..ranked }))),
            Layout::set(&left.scope),
        )
    }

    /// Before each step, and after the last: the variables that nobody reads from there on.
    fn unread(&mut self, steps: &[Step], required: &Properties) -> Vec<VarSet> {
        let mut unread = vec![required.unread.clone()];
        for step in steps.iter().rev() {
            let after = &unread[unread.len() - 1];
            unread.push(self.mentioned(step).map_or_else(VarSet::default, |mentioned| after - &mentioned));
        }
        unread.reverse();
        unread
    }

    /// A semi-join for each source of a pipeline that can end the others, unless its own hash join does that.
    fn semi_joins(&mut self, first: &Operator, steps: &[Step], required: &Properties) -> Vec<Rc<SemiJoin>> {
        let rights = hash_joined(steps);
        if !required.runs_once() || steps.len() < 2 || rights.clone().next().is_none() {
            return Vec::new();
        }
        let whole = steps
            .iter()
            .fold(Shape::of(first, &mut self.names), |left, step| left.after(step, &mut self.names));
        let read = &whole.scope - &required.unread;
        let sources = std::iter::once(first).chain(rights);
        sources.filter_map(|source| self.semi_join(source, &read)).take(MAX_LOOKAHEAD).collect()
    }

    /// A source of a pipeline. It ends when it has matched all keys of a later one, whatever stands between them.
    fn source(&mut self, operator: &Operator, later: &[Step], required: &Properties) -> Node {
        let node = self.node(operator, required);
        if !required.runs_once() || operator.reads_one_document() {
            return node;
        }
        let own = Shape::of(operator, &mut self.names);
        let read = &own.scope - &required.unread;
        let key_sources =
            hash_joined(later).take(if read.is_subset(&own.strong) { MAX_LOOKAHEAD } else { 0 });
        match_source(
            node,
            key_sources.filter_map(|own| self.semi_join(own, &read)).take(MAX_KEY_SOURCES).collect(),
        )
    }

    /// Has `source`, which is yet to be prepared, give its values of `read` as keys, if it binds them all.
    fn semi_join(&mut self, source: &Operator, read: &VarSet) -> Option<Rc<SemiJoin>> {
        let has_all = read.is_subset(&Shape::of(source, &mut self.names).strong);
        let semi_join = has_all.then(|| Rc::new(SemiJoin::new(&Layout::set(read))))?;
        self.semi_joins.entry(source.id()).or_default().push(Rc::clone(&semi_join));
        Some(semi_join)
    }

    /// Nothing if the step draws a value anew for each row, which makes all variables count.
    fn mentioned(&mut self, step: &Step) -> Option<VarSet> {
        match step {
            Step::Filter(expression) | Step::Bind { expression, .. } if expression.is_volatile() => None,
            Step::Filter(condition) => Some(self.names.set(&condition.variables())),
            Step::Bind { variable, expression } => {
                Some(self.names.set(expression.variables().iter().chain([variable])))
            }
            Step::Scout(_) | Step::Rank { .. } | Step::AdaptiveJoin { .. } => Some(VarSet::default()),
            Step::HashJoin(right) => Some(Shape::of(right, &mut self.names).scope),
            Step::DependentJoin { on, right } | Step::Optional { on, right } => {
                Some(&Shape::of(right, &mut self.names).scope | &self.names.set(on))
            }
        }
    }

    /// The node for the first of `steps`. `unread` is what nobody reads after each of them.
    fn step(
        &mut self,
        input: Node,
        left: &Shape,
        steps: &[Step],
        unread: &[VarSet],
        required: &Properties,
    ) -> Node {
        let step = &steps[0];
        let (operator, on) = match step {
            Step::Filter(condition) => {
                let read = self.names.set(&condition.variables());
                let is_given = read.is_subset(&(&required.supplied & &left.strong));
                return Node::Filter(Box::new(FilterNode {
                    input,
                    condition: Condition::new(condition, &mut self.names, self.context),
                    goes_first: is_given && !read.is_empty() && !condition.is_volatile(),
                }));
            }
            Step::Bind { variable, expression } => {
                let mut bindings = Bindings::default();
                bindings.push(self.names.number(variable), expression.tree(), &mut self.names);
                return Node::Bind(Box::new(input), bindings);
            }
            Step::Rank { .. } | Step::AdaptiveJoin { .. } => return input,
            Step::Scout(scout) => {
                let runtime_filters = self.runtime_filters.remove(&step.id()).unwrap_or_default();
                let read = if runtime_filters.is_empty() { &required.supplied } else { &left.strong };
                let unread = &Shape::of(scout, &mut self.names).scope - read;
                let scout = self.node(
                    scout,
                    &Properties { unread, conditions: Vec::new(), may_restart: true, ..required.clone() },
                );
                return Node::Scouted(Box::new(Scouted { input, scout, runtime_filters }));
            }
            Step::DependentJoin { on, right } | Step::Optional { on, right } => {
                (right, Some(self.names.set(on)))
            }
            Step::HashJoin(right) => (right, None),
        };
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
                let is_plain = semi_join_key.iter().all(Option::is_none);
                Node::HashJoin(Box::new(HashJoin {
                    filtered: is_plain
                        .then(|| self.filtered([left, &right], &steps[1..], unread, required))
                        .flatten(),
                    layouts: [left, &right].map(|side| Layout::new(&shared, &side.scope)),
                    keys: self.keys(left, &right, &steps[1..]),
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
                    && !operator.has_closure();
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

    /// A hash join is a semi-join if only the filters that come next read one of its sides.
    fn filtered(
        &mut self,
        sides: [&Shape; 2],
        later: &[Step],
        unread: &[VarSet],
        required: &Properties,
    ) -> Option<FilteredSemiJoin> {
        let filters: Vec<_> = next_filters(later).take_while(|own| !own.is_volatile()).collect();
        let read = &(&sides[0].scope | &sides[1].scope) - &(&unread[filters.len()] - &required.supplied);
        let side = (0..2).find(|&side| semi_join_key(&read, sides[side], sides[1 - side]).is_some())?;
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

/// The conditions that a row has to pass in `steps` or after them, as far as they are looked at.
fn conditions_of(steps: &[Step], required: &Properties) -> Vec<Expression> {
    let filters = (0..steps.len().min(MAX_LOOKAHEAD)).filter_map(|n| next_filters(&steps[n..]).next());
    let own = filters.flat_map(|own| conjuncts(own.tree())).map(|own| Expression::new(own.clone()));
    own.filter(|own| !own.is_volatile())
        .chain(required.conditions.iter().cloned())
        .take(MAX_CONDITIONS)
        .collect()
}

/// The conditions of the filters that `steps` start with.
fn next_filters(steps: &[Step]) -> impl Iterator<Item = &Expression> {
    steps
        .iter()
        .take(MAX_LOOKAHEAD)
        .map_while(|step| if let Step::Filter(own) = step { Some(own) } else { None })
}

/// The right sides of the hash joins that run at once with what stands before `steps`.
fn hash_joined(steps: &[Step]) -> impl Iterator<Item = &Operator> + Clone {
    let at_once = steps.iter().take_while(|step| !matches!(step, Step::Rank { .. }));
    at_once.filter(|step| matches!(step, Step::HashJoin(_))).filter_map(Step::right)
}

fn match_source(node: Node, semi_joins: Vec<Rc<SemiJoin>>) -> Node {
    semi_joins.into_iter().fold(node, |node, semi_join| Node::MatchSource(Box::new(node), semi_join))
}
