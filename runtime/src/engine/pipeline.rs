//! From the steps of a pipeline to nodes.

use indexmap::IndexMap;
use ldql_plan::tree::{Operator, Shape, Step};
use ldql_sparql::VarSet;

use super::node::{DependentJoin, HashJoin, Node};
use super::prepare::Preparer;
use super::setting::{Setting, can_pool};
use crate::sparql::{Bindings, Condition, Equality, Keys};
use crate::table::Layout;

/// How many later steps a join searches for an equality between its sides.
const MAX_LOOKAHEAD: usize = 64;

impl Preparer<'_> {
    pub(super) fn pipeline(&mut self, first: &Operator, steps: &[Step], setting: &Setting) -> Node {
        // From the last step to the first: the variables that no later step reads either.
        let mut unread = vec![setting.unread.clone()];
        for step in steps.iter().rev() {
            let after = &unread[unread.len() - 1];
            unread.push(self.mentioned(step).map_or_else(VarSet::default, |mentioned| after - &mentioned));
        }
        unread.reverse();
        let mut node = self.node(first, &Setting { unread: unread[0].clone(), ..setting.clone() });
        let mut left = Shape::of(first, &mut self.names);
        for (n, unread) in unread.into_iter().skip(1).enumerate() {
            let gauge = self.gauge(steps[n].id()).1;
            node = Node::Measured(
                Box::new(self.step(node, &left, &steps[n..], &Setting { unread, ..setting.clone() })),
                gauge,
            );
            left = left.after(&steps[n], &mut self.names);
        }
        node
    }

    /// Nothing if the step draws a value anew for each row, which makes all variables count.
    fn mentioned(&mut self, step: &Step) -> Option<VarSet> {
        match step {
            Step::Filter(expression) | Step::Bind { expression, .. } if expression.is_volatile() => None,
            Step::Filter(condition) => Some(self.names.set(&condition.variables())),
            Step::Bind { variable, expression } => {
                Some(self.names.set(expression.variables().iter().chain([variable])))
            }
            Step::HashJoin(right) => Some(Shape::of(right, &mut self.names).scope),
            Step::DependentJoin { on, right } | Step::Optional { on, right } => {
                Some(&Shape::of(right, &mut self.names).scope | &self.names.set(on))
            }
        }
    }

    /// The node for the first of `steps`.
    fn step(&mut self, input: Node, left: &Shape, steps: &[Step], setting: &Setting) -> Node {
        let step = &steps[0];
        let (operator, on) = match step {
            Step::Filter(condition) => {
                return Node::Filter(
                    Box::new(input),
                    Condition::new(condition, &mut self.names, self.context),
                );
            }
            Step::Bind { variable, expression } => {
                let mut bindings = Bindings::default();
                bindings.push(self.names.number(variable), expression.tree(), &mut self.names);
                return Node::Bind(Box::new(input), bindings);
            }
            Step::DependentJoin { on, right } | Step::Optional { on, right } => {
                (right, Some(self.names.set(on)))
            }
            Step::HashJoin(right) => (right, None),
        };
        let is_left_unread = left.scope.is_subset(&setting.unread);
        let setting = &Setting { unread: &setting.unread - &left.scope, ..setting.clone() };
        let right = Shape::of(operator, &mut self.names);
        let uses = setting.uses(operator, &mut self.names);
        // Each evaluation would read all of a shared right side. It is cheaper to ask its index.
        let probes = setting.would_repeat(&uses, operator.reads_seeds()) && left.strong.meets(&right.strong);
        let node = match on.or_else(|| probes.then(|| &left.strong & &right.strong)) {
            None => {
                let shared = &left.scope & &right.scope;
                Node::HashJoin(Box::new(HashJoin {
                    layouts: [left, &right].map(|side| Layout::new(&shared, &side.scope)),
                    keys: self.keys(left, &right, &steps[1..]),
                    sides: [input, self.node(operator, setting)],
                }))
            }
            Some(on) => {
                let stored = right.with(&on);
                let key = &left.strong & &stored.strong;
                let is_optional = matches!(step, Step::Optional { .. });
                let mut inner =
                    if is_optional { setting.of_optional(&on) } else { setting.of_dependent(&on) };
                inner.is_pooled = !is_optional
                    && is_left_unread
                    && setting.runs_once()
                    && can_pool(operator, left, &mut self.names);
                Node::DependentJoin(Box::new(DependentJoin {
                    sides: [input, self.node(operator, &inner)],
                    layouts: [Layout::new(&key, &left.scope), Layout::new(&key, &stored.scope)],
                    on: Layout::set(&on),
                    is_optional,
                }))
            }
        };
        // Rows that bind different variables can merge into the same row.
        if left.is_uniform() && right.is_uniform() {
            node
        } else {
            Node::Distinct(Box::new(node), Layout::set(&(&left.scope | &right.scope)))
        }
    }

    /// What the conditions among `later` let a join of `left` and `right` hash on.
    fn keys(&mut self, left: &Shape, right: &Shape, later: &[Step]) -> Keys {
        let (mut computed, mut equalities) = (IndexMap::new(), Vec::new());
        let mut open = &left.scope & &right.scope;
        for step in later.iter().take(MAX_LOOKAHEAD) {
            match step {
                Step::Filter(condition) => {
                    equalities.extend(Equality::all_in(condition, &computed, &mut self.names))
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
        Keys::new(&equalities, sides.each_ref(), &mut self.names)
    }
}
