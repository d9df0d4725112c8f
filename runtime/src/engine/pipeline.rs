//! From the steps of a pipeline to nodes.

use std::rc::Rc;

use indexmap::IndexMap;
use ldql_plan::tree::{Operator, Shape, Step};
use ldql_sparql::{VarSet, conjuncts};
use spargebra::algebra::Expression;

use super::narrow::{Quiz, Sieve};
use super::node::{DependentJoin, FilterNode, HashJoin, Node, Scouted};
use super::prepare::Preparer;
use super::rank::Ranked;
use super::setting::{Setting, can_pool};
use crate::sparql::{Bindings, Condition, Equality, Keys};
use crate::table::Layout;

/// How many later steps a join searches for an equality between its sides, or for a sieve.
const MAX_LOOKAHEAD: usize = 64;
/// How many later sources can end a crawl. Each keeps a table of its rows.
const MAX_ASKERS: usize = 4;

impl Preparer<'_> {
    pub(super) fn pipeline(&mut self, first: &Operator, steps: &[Step], setting: &Setting) -> Node {
        let unread = self.unread(steps, setting).swap_remove(0);
        let quizzes = self.quizzes(first, steps, setting);
        // If the first step is a hash join, it asks the questions of its right side itself.
        let later = steps.get(1..).unwrap_or_default();
        let source = self.source(first, later, &Setting { unread, ..setting.clone() });
        let left = Shape::of(first, &mut self.names);
        let node = self.steps(source, left, steps, setting);
        if steps.iter().any(|step| matches!(step, Step::Rank { .. })) {
            node
        } else {
            answering(node, quizzes)
        }
    }

    /// Passes the rows of `node`, which have the shape `left`, through `steps`.
    pub(super) fn steps(
        &mut self,
        mut node: Node,
        mut left: Shape,
        steps: &[Step],
        setting: &Setting,
    ) -> Node {
        let mut ranked = None;
        let unread = self.unread(steps, setting);
        let mut setting = setting.clone();
        for ((n, step), unread) in steps.iter().enumerate().zip(unread.into_iter().skip(1)) {
            setting.unread = unread;
            node = match *step {
                Step::Rank { keys } => {
                    let batch = Rc::default();
                    ranked = Some(Ranked { left: node, rest: Node::Empty, batch: Rc::clone(&batch), keys });
                    setting.may_restart = true;
                    Node::Batch(batch)
                }
                Step::AdaptiveJoin { members } => {
                    self.adaptive_join(step.id(), &left, &steps[n + 1..][..members], &setting);
                    continue;
                }
                _ => self.step(node, &left, &steps[n..], &setting),
            };
            node = Node::Measured(Box::new(node), self.gauge(step.id()).1);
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
    fn unread(&mut self, steps: &[Step], setting: &Setting) -> Vec<VarSet> {
        let mut unread = vec![setting.unread.clone()];
        for step in steps.iter().rev() {
            let after = &unread[unread.len() - 1];
            unread.push(self.mentioned(step).map_or_else(VarSet::default, |mentioned| after - &mentioned));
        }
        unread.reverse();
        unread
    }

    /// A quiz for each source of a pipeline that can end the others, unless its own hash join does that.
    fn quizzes(&mut self, first: &Operator, steps: &[Step], setting: &Setting) -> Vec<Rc<Quiz>> {
        let rights = hash_joined(steps);
        if !setting.runs_once() || steps.len() < 2 || rights.clone().next().is_none() {
            return Vec::new();
        }
        let whole = steps
            .iter()
            .fold(Shape::of(first, &mut self.names), |left, step| left.after(step, &mut self.names));
        let read = &whole.scope - &setting.unread;
        let sources = std::iter::once(first).chain(rights);
        sources.filter_map(|source| self.quiz(source, &read)).take(MAX_LOOKAHEAD).collect()
    }

    /// A source of a pipeline. It ends when it has answered a later one, whatever stands between them.
    fn source(&mut self, operator: &Operator, later: &[Step], setting: &Setting) -> Node {
        let node = self.node(operator, setting);
        if !setting.runs_once() || operator.reads_one_document() {
            return node;
        }
        let own = Shape::of(operator, &mut self.names);
        let read = &own.scope - &setting.unread;
        let askers = hash_joined(later).take(if read.is_subset(&own.strong) { MAX_LOOKAHEAD } else { 0 });
        answering(node, askers.filter_map(|asker| self.quiz(asker, &read)).take(MAX_ASKERS).collect())
    }

    /// Has `source`, which is yet to be prepared, ask about the values of `read`, if it binds them all.
    fn quiz(&mut self, source: &Operator, read: &VarSet) -> Option<Rc<Quiz>> {
        let has_all = read.is_subset(&Shape::of(source, &mut self.names).strong);
        let quiz = has_all.then(|| Rc::new(Quiz::new(&Layout::set(read))))?;
        self.quizzes.entry(source.id()).or_default().push(Rc::clone(&quiz));
        Some(quiz)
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

    /// The node for the first of `steps`.
    fn step(&mut self, input: Node, left: &Shape, steps: &[Step], setting: &Setting) -> Node {
        let step = &steps[0];
        let (operator, on) = match step {
            Step::Filter(condition) => {
                let read = self.names.set(&condition.variables());
                let is_given = read.is_subset(&(&setting.supplied & &left.strong));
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
                let sieves = self.sieves.remove(&step.id()).unwrap_or_default();
                let read = if sieves.is_empty() { &setting.supplied } else { &left.strong };
                let unread = &Shape::of(scout, &mut self.names).scope - read;
                let scout = self.node(scout, &Setting { unread, may_restart: true, ..setting.clone() });
                return Node::Scouted(Box::new(Scouted { input, scout, sieves }));
            }
            Step::DependentJoin { on, right } | Step::Optional { on, right } => {
                (right, Some(self.names.set(on)))
            }
            Step::HashJoin(right) => (right, None),
        };
        let right = Shape::of(operator, &mut self.names);
        let scope = &left.scope | &right.scope;
        let read = &scope - &(&setting.unread - &setting.supplied);
        let is_left_unread = left.scope.is_subset(&setting.unread);
        let setting = &Setting { unread: &setting.unread - &left.scope, ..setting.clone() };
        let inputs = setting.inputs(operator, &mut self.names);
        // Each evaluation would read all of a shared right side. It is cheaper to ask its index.
        let probes = setting.would_repeat(&inputs) && left.strong.meets(&right.strong);
        // Rows that bind different variables can merge into the same row.
        let mut may_repeat = !(left.is_uniform() && right.is_uniform());
        let node = match on.or_else(|| probes.then(|| &left.strong & &right.strong)) {
            None => {
                let shared = &left.scope & &right.scope;
                Node::HashJoin(Box::new(HashJoin {
                    layouts: [left, &right].map(|side| Layout::new(&shared, &side.scope)),
                    keys: self.keys(left, &right, &steps[1..]),
                    answered: [answered(&read, left, &right), answered(&read, &right, left)],
                    sieves: self.sieves.remove(&step.id()).unwrap_or_default(),
                    sides: [input, self.source(operator, &steps[1..], setting)],
                }))
            }
            Some(on) => {
                let stored = right.with(&on);
                let key = &left.strong & &stored.strong;
                let is_optional = matches!(step, Step::Optional { .. });
                let answered = if is_optional {
                    self.is_negated(&(&right.strong - &left.scope), &steps[1..])
                        .then(|| Layout::set(&left.scope))
                } else {
                    answered(&read, left, &right)
                };
                // One document is one request, which no row of its own can withdraw.
                let is_futile = operator.reads_one_document() && (is_optional || on.is_subset(&read));
                let may_sieve = setting.runs_once() && !operator.is_volatile();
                let sieves = self.sieves_for(left, if may_sieve { &steps[1..] } else { &[] });
                // Such a sieve can cancel a group that a later row starts again.
                may_repeat |= sieves.iter().any(|(key, _)| !key.is_subset(&on));
                let fork = self.pending_forks.remove(&step.id());
                may_repeat |= fork.as_ref().is_some_and(|fork| fork.has_chain() || !sieves.is_empty());
                let mut inner =
                    if is_optional { setting.of_optional(&on) } else { setting.of_dependent(&on) };
                inner.is_pooled = !is_optional
                    && is_left_unread
                    && setting.runs_once()
                    && can_pool(operator, left, &mut self.names);
                inner.may_restart = true;
                inner.wants_one_row |= answered.is_some();
                let answered = answered.filter(|_| !is_futile);
                // With a single key in the whole run, slow start would cost rounds and spare next to nothing.
                let has_many_keys = |key: &Layout| !key.key().is_empty() || setting.is_repeated();
                let starts_slowly = (setting.wants_one_row || answered.as_ref().is_some_and(has_many_keys))
                    && !operator.has_closure();
                let first_lane = self.gauges.len();
                let sides = [input, self.node(operator, &inner)];
                Node::DependentJoin(Box::new(DependentJoin {
                    sides,
                    fork: fork.map(|fork| self.fork(fork, operator, first_lane..self.gauges.len())),
                    layouts: [Layout::new(&key, &left.scope), Layout::new(&key, &stored.scope)],
                    on: Layout::set(&on),
                    is_optional,
                    answered,
                    starts_slowly,
                    sieves: sieves.into_iter().map(|(_, sieve)| sieve).collect(),
                }))
            }
        };
        if may_repeat { Node::Distinct(Box::new(node), Layout::set(&scope)) } else { node }
    }

    /// Whether the filters that come next drop every row that binds one of `variables`.
    fn is_negated(&self, variables: &VarSet, later: &[Step]) -> bool {
        let conditions = later.iter().take(MAX_LOOKAHEAD).map_while(|step| match step {
            Step::Filter(condition) => Some(conjuncts(condition.tree())),
            _ => None,
        });
        conditions.flatten().any(|condition| {
            matches!(condition, Expression::Not(inner)
                if matches!(&**inner, Expression::Bound(name) if self.names.is_in(name, variables)))
        })
    }

    /// A sieve, with its variables, for each later hash join or scout that can drop rows of `left`.
    fn sieves_for(&mut self, left: &Shape, later: &[Step]) -> Vec<(VarSet, Rc<Sieve>)> {
        let sieve = |step: &Step| {
            let (Step::HashJoin(right) | Step::Scout(right)) = step else { return None };
            let key = &left.strong & &Shape::of(right, &mut self.names).strong;
            let sieve = (!key.is_empty()).then(|| Rc::new(Sieve::new(&Layout::set(&key))))?;
            self.sieves.entry(step.id()).or_default().push(Rc::clone(&sieve));
            Some((key, sieve))
        };
        later.iter().take(MAX_LOOKAHEAD).filter_map(sieve).collect()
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

/// The key of the questions that `side` asks of a join, if its rows decide all that is `read` afterwards.
fn answered(read: &VarSet, side: &Shape, other: &Shape) -> Option<Layout> {
    read.is_subset(&(&side.strong | &(&side.scope - &other.scope))).then(|| Layout::set(read))
}

/// The right sides of the hash joins that run at once with what stands before `steps`.
fn hash_joined(steps: &[Step]) -> impl Iterator<Item = &Operator> + Clone {
    let at_once = steps.iter().take_while(|step| !matches!(step, Step::Rank { .. }));
    at_once.filter(|step| matches!(step, Step::HashJoin(_))).filter_map(Step::right)
}

fn answering(node: Node, quizzes: Vec<Rc<Quiz>>) -> Node {
    quizzes.into_iter().fold(node, |node, quiz| Node::Answering(Box::new(node), quiz))
}
