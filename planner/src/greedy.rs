//! Puts a good order of each conjunction into the e-graph, as one more form to choose from.
//!
//! Association and commutation reach every order in the end, but for a long conjunction the search
//! runs out of nodes long before that.

use std::rc::Rc;

use egg::Id;
use ldql_sparql::VarSet;

use crate::cost::Rank;
use crate::extract::{Choice, Extractor};
use crate::facts::supplied_to;
use crate::language::Node;
use crate::search::Saturation;

/// The name under which `explain` lists this step.
pub(crate) const NAME: &str = "order-conjuncts";
/// Ordering takes a time that grows with the square of this.
const MAX_CONJUNCTS: usize = 400;
/// Forms share their parts, so a small e-graph can hold a very large tree.
const MAX_VISITS: usize = 20_000;

/// A class, and the conjuncts and filters that make it up, in a new order.
pub(crate) struct Order {
    class: Id,
    first: Id,
    rest: Vec<Item>,
}

#[derive(Clone, Copy)]
enum Item {
    Conjunct(Id),
    Condition(Id),
}

/// An order for each conjunction in the best form of `root`.
pub(crate) fn orders(extractor: &mut Extractor<'_>, root: Id) -> Vec<Order> {
    let mut greedy = Greedy { extractor, orders: Vec::new(), visits: 0 };
    if let Some(choice) = greedy.extractor.choose(root, &VarSet::default()) {
        greedy.visit(&choice, &VarSet::default());
    }
    greedy.orders
}

pub(crate) fn add_orders(search: &mut Saturation<'_>, orders: Vec<Order>) {
    for Order { class, first, rest } in orders {
        let ordered =
            rest.into_iter().fold(first, |left, item| search.egraph.add_uncanonical(item.after(left)));
        if search.egraph.union_trusted(class, ordered, NAME) {
            search.fired.insert(NAME);
        }
    }
    search.egraph.rebuild();
}

impl Item {
    fn after(self, left: Id) -> Node {
        match self {
            Self::Conjunct(right) => Node::And([left, right]),
            Self::Condition(condition) => Node::Filter([condition, left]),
        }
    }
}

/// The position of a conjunct, its form, and its join with all before it.
type Pick = (usize, Rc<Choice>, Rc<Choice>);

struct Greedy<'e, 'a> {
    extractor: &'e mut Extractor<'a>,
    orders: Vec<Order>,
    visits: usize,
}

impl Greedy<'_, '_> {
    fn visit(&mut self, choice: &Rc<Choice>, supplied: &VarSet) {
        self.visits += 1;
        let (mut conjuncts, mut conditions) = (Vec::new(), Vec::new());
        take_apart(choice, &mut conjuncts, &mut conditions);
        if self.visits > MAX_VISITS || conjuncts.len() > MAX_CONJUNCTS {
            return;
        }
        if conjuncts.len() > 1 {
            self.order(choice.class, conjuncts, conditions, supplied);
            return;
        }
        let only = &conjuncts[0];
        for (position, child) in only.children.iter().enumerate() {
            self.visit(child, &supplied_to(&only.node, position, &only.children[0].facts, supplied));
        }
    }

    /// Takes the cheapest conjunct that is ready, again and again; each filter as early as it can stand.
    fn order(
        &mut self,
        class: Id,
        mut conjuncts: Vec<Rc<Choice>>,
        mut conditions: Vec<Rc<Choice>>,
        supplied: &VarSet,
    ) -> Option<()> {
        let mut prefix = None::<Rc<Choice>>;
        let mut items = Vec::new();
        while !conjuncts.is_empty() {
            let bound =
                prefix.as_ref().map_or_else(|| supplied.clone(), |prefix| supplied | &prefix.facts.strong);
            let (position, next, mut joined) =
                self.cheapest(&conjuncts, prefix.as_ref(), supplied, &bound)?;
            conjuncts.remove(position);
            items.push(Item::Conjunct(next.class));
            self.visit(&next, &bound);
            let strong = joined.facts.strong.clone();
            for condition in conditions.extract_if(.., |condition| condition.facts.scope.is_subset(&strong)) {
                items.push(Item::Condition(condition.class));
                let node = Item::Condition(condition.class).after(class);
                joined =
                    Rc::new(self.extractor.combine(class, &node, vec![condition, joined], supplied, None));
            }
            prefix = Some(joined);
        }
        items.extend(conditions.iter().map(|condition| Item::Condition(condition.class)));
        if let Item::Conjunct(first) = items.remove(0) {
            self.orders.push(Order { class, first, rest: items });
        }
        Some(())
    }

    /// The best conjunct to run after `prefix`.
    fn cheapest(
        &mut self,
        conjuncts: &[Rc<Choice>],
        prefix: Option<&Rc<Choice>>,
        supplied: &VarSet,
        bound: &VarSet,
    ) -> Option<Pick> {
        // A cross product saves no lookup, so it waits until nothing else is ready.
        [true, false].into_iter().find_map(|is_connected| {
            let mut best: Option<(Rank, Pick)> = None;
            for (position, conjunct) in conjuncts.iter().enumerate() {
                let candidate = (conjunct.facts.scope.meets(bound) == is_connected).then_some(conjunct.class);
                let Some(next) = candidate.and_then(|class| self.extractor.choose(class, bound)) else {
                    continue;
                };
                let joined = prefix.map_or_else(
                    || Rc::clone(&next),
                    |prefix| {
                        let node = Node::And([prefix.class, next.class]);
                        let children = vec![Rc::clone(prefix), Rc::clone(&next)];
                        Rc::new(self.extractor.combine(prefix.class, &node, children, supplied, None))
                    },
                );
                let rank = Rank([joined.cost.rank().0[0], joined.cost.rows, 0.0]);
                if best.as_ref().is_none_or(|(best, _)| rank.is_below(*best)) {
                    best = Some((rank, (position, next, joined)));
                }
            }
            best.map(|(_, found)| found)
        })
    }
}

/// Collects the conjuncts of a form, and the filters that may stand anywhere after their variables are bound.
fn take_apart(choice: &Rc<Choice>, conjuncts: &mut Vec<Rc<Choice>>, conditions: &mut Vec<Rc<Choice>>) {
    match (&choice.node, choice.children.as_slice()) {
        _ if conjuncts.len() > MAX_CONJUNCTS => {}
        (Node::And(_), both) => both.iter().for_each(|side| take_apart(side, conjuncts, conditions)),
        (Node::Filter(_), [condition, body])
            if condition.facts.scope.is_subset(&body.facts.strong) && !condition.facts.is_volatile =>
        {
            take_apart(body, conjuncts, conditions);
            conditions.push(Rc::clone(condition));
        }
        _ => conjuncts.push(Rc::clone(choice)),
    }
}
