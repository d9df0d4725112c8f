//! The search for a cheaper form: rule families in stages, each bounded by size and never by time.

use std::rc::Rc;

use egg::Id;
use indexmap::IndexSet;
use ldql_sparql::VarSet;

use super::extract::{Bindings, Choice, Extractor};
use super::greedy;
use super::language::{EGraph, Operands};
use super::search::{Adder, Budget, Saturation, Stop, rules_between};
use crate::rules::Family;

/// A query of more nodes than this only gets the physical choices.
const MAX_QUERY_NODES: usize = 6_000;
/// How many nodes one extraction may cost.
const EXTRACTION_BUDGET: usize = 150_000;

/// How a plan was found.
#[derive(Clone, Debug, PartialEq)]
pub struct Search {
    /// The rules that lead from the written form to the chosen one, if they were asked for.
    pub rewrites: Vec<&'static str>,
    /// The rules that added a form, chosen or not.
    pub fired: Vec<&'static str>,
    /// Each rule that matched and was stopped, with the guard that stopped it.
    pub blocked: Vec<(&'static str, &'static str)>,
    /// The expected lookups of the plan as written.
    pub lookups_before: f64,
    /// The expected lookups of the chosen plan.
    pub lookups_after: f64,
    /// The size of the e-graph.
    pub nodes: usize,
    /// Why the search ended.
    pub stop: Stop,
}

impl Search {
    pub(crate) fn none(lookups: f64) -> Self {
        Self {
            rewrites: Vec::new(),
            fired: Vec::new(),
            blocked: Vec::new(),
            lookups_before: lookups,
            lookups_after: lookups,
            nodes: 0,
            stop: Stop::NotRun,
        }
    }
}

/// Searches for a cheaper form of `start`, which is Web-safe.
pub(crate) fn optimize(start: Rc<Choice>, operands: &mut Operands, explains: bool) -> (Rc<Choice>, Search) {
    // Always recorded, so that `explain` searches exactly as `compile` does. Only reading them is slow.
    let mut egraph = EGraph::default().with_explanations_enabled();
    let Some(root) = Adder::new(MAX_QUERY_NODES).add(&mut egraph, &start) else {
        return (start, Search { stop: Stop::TooLarge, ..Search::none(0.0) });
    };
    egraph.rebuild();
    let size = egraph.total_number_of_nodes();
    let mut search = Saturation::new(egraph, operands);

    // Rules that only tidy up run to the end before anything multiplies the forms.
    search.run(&[Family::Simplify], Budget { nodes: 200 + 2 * size, rounds: 24 });
    // However soon the laws run out of nodes, the e-graph holds one good order.
    let orders = greedy::orders(&mut extractor(&search), search.egraph.find(root));
    greedy::add_orders(&mut search, orders);
    let ordered = best_form(&mut search, root);
    search.run(&[Family::Reorder], Budget { nodes: 150, rounds: 8 });
    search.run(&[Family::Distribute, Family::Simplify], Budget { nodes: 120, rounds: 5 });
    let explored = best_form(&mut search, root);

    let forms = [ordered, explored].into_iter().flatten();
    let best =
        forms.reduce(|best, next| if best.cost.rank().is_below(next.cost.rank()) { best } else { next });
    let mut rewrites = IndexSet::new();
    let nodes = search.egraph.total_number_of_nodes();
    if let Some(best) = best.as_ref().filter(|_| explains)
        && let Some(chosen) = Adder::new(usize::MAX).add(&mut search.egraph, best)
    {
        search.egraph.rebuild();
        rewrites = rules_between(search.egraph, root, chosen);
    }
    let fired = search.fired.into_iter().collect();
    let blocked = search.blocked.into_iter().collect();
    let search = Search {
        rewrites: rewrites.into_iter().collect(),
        fired,
        blocked,
        nodes,
        stop: search.stop,
        ..Search::none(0.0)
    };
    (best.unwrap_or(start), search)
}

fn extractor<'a>(search: &'a Saturation<'_>) -> Extractor<'a> {
    Extractor::new(&search.egraph, &search.operands.names, Bindings::Restrict, EXTRACTION_BUDGET)
}

fn best_form(search: &mut Saturation<'_>, root: Id) -> Option<Rc<Choice>> {
    let mut extractor = extractor(search);
    let choice = extractor.choose(search.egraph.find(root), &VarSet::default());
    if extractor.is_spent() {
        search.stop = search.stop.max(Stop::ExtractionLimit);
    }
    choice
}
