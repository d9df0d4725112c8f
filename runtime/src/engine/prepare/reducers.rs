//! From the members of an `adaptive-join` to its forks.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::rc::Rc;

use ldql_plan::tree::{self, Operator, OperatorId, Shape, Step};

use super::preparer::{PendingFork, Preparer};
use super::properties::Properties;
use crate::engine::node::{ForkNode, InOrder, MemberStats, Node, ReducerNode};
use crate::lookup::ReducerId;
use crate::table::{Layout, Table};

impl Preparer<'_> {
    /// Prepares the reducers of the `adaptive-join` called `id`, and leaves them for its `members` to pick up.
    pub(super) fn adaptive_join(
        &mut self,
        id: OperatorId,
        left: &Shape,
        members: &[Step],
        required: &Properties,
    ) {
        // What runs ahead makes no choices of its own, which would multiply at each level.
        if self.is_ahead {
            return;
        }
        self.adaptive_joins += 1;
        let (_, metrics) = self.add_metrics(id);
        for tree::Fork { members: own, reducers } in tree::forks(left, members, &mut self.names) {
            let (Step::DependentJoin { on, .. } | Step::Optional { on, .. }) = &members[own.start] else {
                continue;
            };
            let survivors = Rc::new(RefCell::new(Table::new(&Layout::set(&self.names.set(on)))));
            let reducers =
                reducers.iter().map(|reducer| self.reducer(id, reducer, members, required)).collect();
            self.survivors.insert(members[own.end - 1].id(), Rc::clone(&survivors));
            let fork = PendingFork { reducers, survivors, metrics: Rc::clone(&metrics) };
            self.pending_forks.insert(members[own.start].id(), fork);
        }
    }

    /// Completes a fork with its own right side, whose operators have these numbers.
    pub(super) fn fork(
        &mut self,
        pending: PendingFork,
        right: &Operator,
        operators: Range<usize>,
    ) -> Rc<ForkNode> {
        let PendingFork { reducers, survivors, metrics } = pending;
        let own = MemberStats::new(operators, right.reads_one_document());
        let seed = right.seed().map(|seed| self.names.number(seed));
        let fork = Rc::new(ForkNode { own, seed, survivors, reducers, metrics });
        self.forks.push(Rc::clone(&fork));
        fork
    }

    /// A second copy of some members, whose lookups count for the adaptive join.
    fn reducer(
        &mut self,
        id: OperatorId,
        reducer: &tree::Reducer,
        members: &[Step],
        required: &Properties,
    ) -> ReducerNode {
        let steps: Vec<Step> = reducer.members.iter().map(|number| members[*number].clone()).collect();
        let given = Shape::default().with(&reducer.needs);
        let whole = steps.iter().fold(given.clone(), |left, step| left.after(step, &mut self.names));
        let required = Properties {
            unread: &(&whole.scope - &reducer.shared) - &required.supplied,
            may_restart: true,
            is_pooled: false,
            // A chain has to show its size.
            wants_one_row: reducer.shared == reducer.needs && !reducer.needs.is_empty(),
            ..required.of_dependent(&reducer.needs)
        };
        let (first_operator, links) = (self.metrics.len(), self.links.len());
        self.is_ahead = true;
        let node = self.steps(Node::Given(reducer.needs.iter().collect()), given, &steps, &required);
        self.is_ahead = false;
        self.links.truncate(links);
        self.metrics[first_operator..].iter_mut().for_each(|(own, _)| *own = id);
        let own = reducer.members.iter().map(|number| &members[*number]);
        let last = own.clone().next_back().map(Step::id);
        let waiting: Vec<&Operator> =
            own.filter(|step| !matches!(step, Step::HashJoin(_))).filter_map(Step::right).collect();
        let reads_one_document =
            !reducer.needs.is_empty() && matches!(*waiting, [only] if only.reads_one_document());
        let [first, last] = [waiting.first().map(|right| right.id()), last]
            .map(|id| id.map(|id| Rc::clone(self.watched.entry(id).or_default())).unwrap_or_default());
        self.reducer_operators.push(first_operator..self.metrics.len());
        ReducerNode {
            node,
            needs: Layout::set(&reducer.needs),
            shared: Layout::set(&reducer.shared),
            record: MemberStats::new(first_operator..self.metrics.len(), reads_one_document),
            id: ReducerId(self.reducer_operators.len() - 1),
            in_order: InOrder { first, last },
            matched: Cell::new(0),
            stake: Cell::new(0.0),
            is_stalled: Cell::new(false),
            wakers: RefCell::default(),
        }
    }
}
