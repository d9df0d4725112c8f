//! Puts a good order of each conjunction into the e-graph, as one more form to choose from.
//!
//! Association and commutation reach every order in the end, but for a long conjunction the search
//! runs out of nodes long before that.

use std::rc::Rc;

use egg::Id;
use ldql_sparql::VarSet;

use super::extract::{Choice, Extractor};
use super::facts::supplied_to;
use super::language::Node;
use super::search::{Adder, Saturation};
use crate::cost::model::Rank;

/// The name under which `explain` lists this step.
pub(crate) const NAME: &str = "order-conjuncts";
/// Ordering takes a time that grows with the square of this.
const MAX_CONJUNCTS: usize = 400;
/// Forms share their parts, so a small e-graph can hold a very large tree.
const MAX_VISITS: usize = 20_000;

/// A form, and the conjuncts and filters that make it up, in a new order.
pub(crate) struct Order {
    form: Rc<Choice>,
    ordered: Rc<Choice>,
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
    let egraph = &mut search.egraph;
    let mut adder = Adder::new(usize::MAX);
    for Order { form, ordered } in &orders {
        // The step links these very forms, so that it hides no rule that led to their parts.
        if let (Some(form), Some(ordered)) = (adder.add(egraph, form), adder.add(egraph, ordered))
            && egraph.find(form) != egraph.find(ordered)
        {
            egraph.union_trusted(form, ordered, NAME);
            search.fired.insert(NAME);
        }
    }
    egraph.rebuild();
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
            self.order(choice, conjuncts, conditions, supplied);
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
        form: &Rc<Choice>,
        mut conjuncts: Vec<Rc<Choice>>,
        mut conditions: Vec<Rc<Choice>>,
        supplied: &VarSet,
    ) -> Option<()> {
        let mut prefix = None::<Rc<Choice>>;
        while !conjuncts.is_empty() {
            let bound =
                prefix.as_ref().map_or_else(|| supplied.clone(), |prefix| supplied | &prefix.facts.strong);
            let (position, next, mut joined) =
                self.cheapest(&conjuncts, prefix.as_ref(), supplied, &bound)?;
            conjuncts.remove(position);
            self.visit(&next, &bound);
            let strong = joined.facts.strong.clone();
            let is_last = conjuncts.is_empty();
            for condition in
                conditions.extract_if(.., |condition| is_last || condition.facts.scope.is_subset(&strong))
            {
                let node = Node::Filter([condition.class, form.class]);
                joined = Rc::new(self.extractor.combine(
                    form.class,
                    &node,
                    vec![condition, joined],
                    supplied,
                    None,
                ));
            }
            prefix = Some(joined);
        }
        self.orders.push(Order { form: Rc::clone(form), ordered: prefix? });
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
