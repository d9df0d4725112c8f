//! The order that each conjunction got, beside the written one and the next best.

use egg::{Id, Language};
use indexmap::IndexSet;
use ldql_plan::tree::{Operator, Step};
use ldql_sparql::Expression;
use oxrdf::Variable;
use rustc_hash::FxHashMap;

use super::Trace;
use crate::algebra::Query;
use crate::ir::convert::Builder;
use crate::ir::language::Node;
use crate::ir::pipeline::Part;
use crate::physical::Physical;
use crate::rules::ADAPTIVE_JOIN;
use crate::search::extract::cost_of;

/// So many conjunctions are shown, each with so many orders beside the chosen and the written one.
const MAX_CONJUNCTIONS: usize = 12;
const MAX_OTHERS: usize = 3;
/// Each other order is costed as a whole query. This bounds the operators in all of them.
const MAX_COSTED: usize = 50_000;

/// The orders of one conjunction.
#[derive(Debug)]
pub struct Orders {
    /// Its parts as written, once they are simplified.
    pub parts: Vec<Conjunct>,
    /// The chosen order first. All are Web-safe.
    pub orders: Vec<Order>,
    /// The position of each part that other orders would put before its variable is bound.
    pub unsupplied: Vec<(usize, Variable)>,
    /// Whether the figures come from a recording.
    pub is_learned: bool,
    /// Whether the run may look up in another order than the chosen one.
    pub is_adaptive: bool,
}

/// One part of a conjunction.
#[derive(Debug)]
pub enum Conjunct {
    /// `AND q`, or the first part.
    Join(Query),
    /// `OPTIONAL q`
    Optional(Query),
    /// `FILTER(e)`
    Filter(Expression),
    /// `BIND(e AS ?v)`
    Bind(Expression, Variable),
}

/// One order of a conjunction.
#[derive(Debug)]
pub struct Order {
    /// The written positions of its parts.
    pub positions: Vec<usize>,
    /// The whole query in this order.
    pub query: Query,
    /// The lookups that it is expected to make.
    pub lookups: f64,
    /// Why it won or lost.
    pub verdict: Verdict,
}

/// Why an order won or lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// It won.
    Chosen,
    /// It is expected to make more lookups.
    Dearer,
    /// It is expected to make as many, and to be no faster.
    Tie,
    /// It looks up before a part that drops rows at no cost, or makes a product, whatever the estimates say.
    Dominated,
    /// On some Webs the part at this position would look up more than as written.
    CouldAddLookups(usize),
    /// Likewise, but an adaptive join tries that part early where it seems to pay.
    LeftToTheRun(usize),
}

impl Trace {
    /// The orders of the conjunctions of the chosen form that have lookups, the outer ones first.
    pub fn orders(&mut self) -> Vec<Orders> {
        let root = self.copy_chosen();
        let mut wholes = Vec::new();
        conjunctions(&self.searched.builder, root, &mut IndexSet::new(), &mut wholes);
        let size = self.searched.builder.to_query(root).size();
        let tries = MAX_COSTED / MAX_CONJUNCTIONS.min(wholes.len()).max(1) / size;
        if tries == 0 {
            return Vec::new();
        }
        wholes
            .into_iter()
            .filter_map(|whole| self.orders_of(whole, root, tries))
            .take(MAX_CONJUNCTIONS)
            .collect()
    }

    fn orders_of(&mut self, whole: Id, root: Id, tries: usize) -> Option<Orders> {
        let builder = &self.searched.builder;
        let number = builder.facts(whole).parts.as_ref()?.conjunction;
        let conjunction = &self.searched.conjunctions[number];
        let position = |part: &Part| builder.facts(part.body()).parts.as_ref()?.parts.minimum();
        let mut parts = builder.parts(whole);
        let chosen: Vec<usize> = parts.iter().map(position).collect::<Option<_>>()?;
        parts.sort_by_key(position);
        let costly: Vec<usize> = (0..chosen.len()).filter(|n| conjunction.is_costly(chosen[*n])).collect();
        if costly.is_empty() && chosen.is_sorted() {
            return None;
        }
        let mut all = IndexSet::from([chosen.clone(), (0..chosen.len()).collect()]);
        let listed = all.len();
        let mut unsupplied = IndexSet::new();
        // Each part with lookups in the place of the part before it, and in that of each earlier one with lookups.
        let places = |from: usize| {
            from.checked_sub(1).into_iter().chain(costly.iter().copied().take_while(move |to| *to < from))
        };
        for (from, to) in costly.iter().flat_map(|&from| places(from).map(move |to| (from, to))).take(tries) {
            match conjunction.moved(&chosen, from, to) {
                Ok(order) => drop(all.insert(order)),
                Err(lacking) => unsupplied.extend(lacking.map(|variable| (chosen[from], variable))),
            }
        }
        let is_learned = conjunction.figures.is_some();
        let is_adaptive = self.is_adaptive(whole, root);
        let mut orders: Vec<Order> =
            all.into_iter().filter_map(|own| self.order(own, &parts, whole, root)).collect();
        let (best, conjunction) = (orders.first()?.lookups, &self.searched.conjunctions[number]);
        for order in &mut orders[1..] {
            order.verdict = match conjunction.first_gated(&order.positions) {
                Some(part) if is_adaptive && conjunction.can_run_ahead(part, &order.positions) => {
                    Verdict::LeftToTheRun(part)
                }
                Some(part) => Verdict::CouldAddLookups(part),
                None if (order.lookups - best).abs() <= 1e-9 * best => Verdict::Tie,
                None if order.lookups > best => Verdict::Dearer,
                None => Verdict::Dominated,
            };
        }
        let listed = listed.min(orders.len());
        orders[listed..].sort_by(|a, b| a.lookups.total_cmp(&b.lookups));
        orders.truncate(listed + MAX_OTHERS);
        let builder = &self.searched.builder;
        let name = |(part, variable)| (part, builder.operands.names.name(variable).clone());
        Some(Orders {
            parts: parts.iter().map(|part| conjunct(builder, *part)).collect(),
            orders,
            unsupplied: unsupplied.into_iter().map(name).collect(),
            is_learned,
            is_adaptive,
        })
    }

    /// The form at `root`, with the `parts` of the conjunction at `whole` in another order.
    fn order(&mut self, positions: Vec<usize>, parts: &[Part], whole: Id, root: Id) -> Option<Order> {
        let builder = &mut self.searched.builder;
        let reordered = builder.pipeline(&positions.iter().map(|n| parts[*n]).collect::<Vec<_>>());
        let form = replace(builder, root, &mut FxHashMap::from_iter([(whole, reordered)]));
        let cost = cost_of(builder, form, self.bindings, &self.searched.conjunctions)?;
        let lookups = cost.cost.lookups(1.0, 1.0);
        Some(Order { positions, query: self.shown(form), lookups, verdict: Verdict::Chosen })
    }

    /// Whether the plan of the conjunction at `whole` has an adaptive join.
    fn is_adaptive(&self, whole: Id, root: Id) -> bool {
        let (builder, conjunctions) = (&self.searched.builder, &self.searched.conjunctions);
        let allowed = cost_of(builder, root, self.bindings, &[])
            .filter(|_| self.operator_choices.contains(&ADAPTIVE_JOIN));
        let (mut rest, mut seen) = (Vec::from_iter(allowed.as_deref()), IndexSet::new());
        while let Some(form) = rest.pop() {
            if form.class == whole {
                let plan =
                    Physical { names: &builder.operands.names, adaptive: Some(conjunctions) }.operator(form);
                let is_choice = |step: &Step| matches!(step, Step::AdaptiveJoin { .. });
                return matches!(plan, Operator::Pipeline { steps, .. } if steps.iter().any(is_choice));
            }
            rest.extend(form.children.iter().map(|child| &**child).filter(|child| seen.insert(child.class)));
        }
        false
    }
}

/// Finds the numbered conjunctions under `id`, but for those of built-in paths, which the user did not write.
fn conjunctions(builder: &Builder, id: Id, seen: &mut IndexSet<Id>, found: &mut Vec<Id>) {
    let node = builder.node(id);
    let is_built_in = matches!(*node, Node::Named([call, _]) if builder.facts(call).call().is_built_in);
    if !is_built_in && seen.insert(id) {
        found.extend(builder.facts(id).parts.as_ref().filter(|set| set.parts.is_full()).map(|_| id));
        node.children().iter().for_each(|child| conjunctions(builder, *child, seen, found));
    }
}

/// The term at `id` with each key of `replaced` exchanged for its value.
fn replace(builder: &mut Builder, id: Id, replaced: &mut FxHashMap<Id, Id>) -> Id {
    if let Some(known) = replaced.get(&id) {
        return *known;
    }
    let node = builder.node(id).clone().map_children(|child| replace(builder, child, replaced));
    let own = if node == *builder.node(id) { id } else { builder.add(node) };
    replaced.insert(id, own);
    own
}

fn conjunct(builder: &Builder, part: Part) -> Conjunct {
    let expression = |id| builder.facts(id).expression().clone();
    match part {
        Part::Join(query) => Conjunct::Join(builder.to_query(query)),
        Part::Optional(query) => Conjunct::Optional(builder.to_query(query)),
        Part::Filter(condition) => Conjunct::Filter(expression(condition)),
        Part::Bind { variable, value } => Conjunct::Bind(
            expression(value),
            builder.operands.names.name(builder.facts(variable).variable()).clone(),
        ),
    }
}
