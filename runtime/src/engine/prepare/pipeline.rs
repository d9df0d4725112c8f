//! From the steps of a pipeline to nodes.

use std::rc::Rc;

use ldql_plan::tree::{Operator, Shape, Step};
use ldql_sparql::{Expression, VarSet, conjuncts};

use super::factorization::factorized;
use super::preparer::Preparer;
use super::properties::Properties;
use crate::engine::node::{FilterNode, Node, Ranked, Scouted, SemiJoin};
use crate::sparql::{Bindings, Condition};
use crate::table::Layout;

/// How many later steps a join searches for a condition on both its sides, or for a runtime filter.
pub(super) const MAX_LOOKAHEAD: usize = 64;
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
        let factorizations = self.factorizations(&left, steps, &unread, required);
        let (outer, mut required) = (required, required.clone());
        for (n, step) in steps.iter().enumerate() {
            required.unread = unread[n + 1].clone();
            required.conditions = conditions_of(&steps[n + 1..], outer);
            node = factorized(node, n, &factorizations);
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
        let node = factorized(node, steps.len(), &factorizations);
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
    pub(super) fn source(&mut self, operator: &Operator, later: &[Step], required: &Properties) -> Node {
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
    pub(super) fn mentioned(&mut self, step: &Step) -> Option<VarSet> {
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
        self.join(input, left, (operator, on), steps, unread, required)
    }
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
pub(super) fn next_filters(steps: &[Step]) -> impl Iterator<Item = &Expression> {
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
