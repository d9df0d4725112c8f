//! The search for a cheaper form: rule families in stages, each bounded by size and never by time.

use std::rc::Rc;

use egg::Id;
use indexmap::IndexSet;
use ldql_sparql::{Modifiers, VarSet};
use oxrdf::Variable;

use crate::arrange::{Order, arrange};
use crate::cost::learned::Sampler;
use crate::ir::language::{EGraph, Operands, rebuild};
use crate::rules::Family;
use crate::search::extract::{Bindings, Choice, Extractor};
use crate::search::saturate::{Adder, Budget, Saturation, Stop, rules_between};

/// A query of more nodes than this only gets the physical choices.
const MAX_QUERY_NODES: usize = 6_000;
/// How many nodes one extraction may cost.
const EXTRACTION_BUDGET: usize = 150_000;

/// What a plan is wanted for.
#[derive(Clone, Copy)]
pub struct Goal<'a> {
    /// What is done with its solutions.
    pub select: &'a Modifiers,
    /// If only the distinct values of some variables matter, those.
    pub read: Option<&'a [Variable]>,
    /// A recorded Web whose figures decide the order of conjuncts.
    pub sampler: Option<&'a dyn Sampler>,
    /// Whether to find the rules that led to the plan, which takes longer and changes nothing in it.
    pub explains: bool,
}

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
pub(crate) fn optimize(start: Rc<Choice>, operands: &mut Operands, goal: &Goal<'_>) -> (Rc<Choice>, Search) {
    // Always recorded, so that `explain` searches exactly as `compile` does. Only reading them is slow.
    let mut search = Saturation::new(EGraph::default().with_explanations_enabled(), operands);
    let (mut best, mut legs) = (start, Vec::new());
    // Arranging brings parts together that rules can then simplify, and the other way round.
    for may_distribute in [false, true] {
        let Some(root) = Adder::new(MAX_QUERY_NODES).add(&mut search.egraph, &best) else {
            search.stop = Stop::TooLarge;
            break;
        };
        rebuild(&mut search.egraph);
        let size = search.egraph.total_number_of_nodes();
        // Rules that only tidy up run to the end before anything multiplies the forms.
        search.run(&[Family::Simplify], Budget { nodes: 200 + 2 * size, rounds: 24 });
        let mut chosen = best_form(&mut search, root).unwrap_or(best);
        if may_distribute {
            search.run(&[Family::Distribute, Family::Simplify], Budget { nodes: 120, rounds: 5 });
            let explored = best_form(&mut search, root);
            chosen = explored.filter(|form| !chosen.cost.rank().is_below(form.cost.rank())).unwrap_or(chosen);
        }
        // The second time would learn the same order again.
        let order = match goal.sampler {
            Some(_) if legs.iter().any(|leg: &Leg| leg.is_learned) => Order::Kept,
            Some(sampler) => Order::Learned(sampler),
            None => Order::Written,
        };
        let arranged = arrange(&chosen, search.operands, order);
        search.fired.extend(&arranged.steps);
        best = arranged.form;
        legs.push(Leg { root, chosen, steps: arranged.steps, is_learned: arranged.is_learned });
    }
    let nodes = search.egraph.total_number_of_nodes();
    let mut rewrites = IndexSet::new();
    for Leg { root, chosen, steps, .. } in legs.iter().filter(|_| goal.explains) {
        if let Some(chosen) = Adder::new(usize::MAX).add(&mut search.egraph, chosen) {
            rebuild(&mut search.egraph);
            rewrites.extend(rules_between(&mut search.egraph, *root, chosen));
        }
        rewrites.extend(steps);
    }
    let search = Search {
        rewrites: rewrites.into_iter().collect(),
        fired: search.fired.into_iter().collect(),
        blocked: search.blocked.into_iter().collect(),
        nodes,
        stop: search.stop,
        ..Search::none(0.0)
    };
    (best, search)
}

/// Rules led from `root` to `chosen`, and `steps` on from there.
struct Leg {
    root: Id,
    chosen: Rc<Choice>,
    steps: IndexSet<&'static str>,
    is_learned: bool,
}

fn best_form(search: &mut Saturation<'_>, root: Id) -> Option<Rc<Choice>> {
    let mut extractor =
        Extractor::new(&search.egraph, &search.operands.names, Bindings::Restrict, EXTRACTION_BUDGET);
    let choice = extractor.choose(search.egraph.find(root), &VarSet::default());
    if extractor.is_spent() {
        search.stop = search.stop.max(Stop::ExtractionLimit);
    }
    choice
}
