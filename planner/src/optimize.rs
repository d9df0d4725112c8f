//! The search for a cheaper form: one e-graph, filled in stages that are bounded by size and never by time.

use std::rc::Rc;

use egg::{Id, Language};
use ldql_plan::tree::Form;
use ldql_sparql::{Modifiers, VarSet};
use rustc_hash::FxHashMap;

use crate::cost::learned::Sampler;
use crate::ir::convert::Builder;
use crate::ir::language::rebuild;
use crate::rules::orders::{
    self, Conjunction, Coverage, DISTRIBUTE, FEW_PARTS, Freedom, OrderSettings, REORDER, Sets,
};
use crate::rules::pipelines::{self, Chains};
use crate::rules::{ADAPTIVE_JOIN, Action, Family, RESTRICT, Rule, rules};
use crate::search::choice::Choice;
use crate::search::extract::{Extractor, SuppliedUse, cost_of};
use crate::search::saturate::{GrowthLimit, Saturation, Stop};

/// A query of more nodes than this only gets the physical choices.
const MAX_QUERY_NODES: usize = 6_000;
/// How many nodes one extraction may cost.
const EXTRACTION_BUDGET: usize = 150_000;
/// Enough for the laws to saturate on one conjunction of few parts.
const NODES_FOR_LAWS: usize = 100;

/// What a plan is wanted for.
#[derive(Clone, Copy)]
pub struct Goal<'a> {
    /// The kind of answer.
    pub form: &'a Form,
    /// What is done with its solutions.
    pub select: &'a Modifiers,
    /// A recorded Web whose figures decide the order of conjuncts.
    pub sampler: Option<&'a dyn Sampler>,
    /// The names of the rules to leave out.
    pub without: &'a [&'a str],
}

impl Goal<'_> {
    pub(crate) fn allows(&self, rule: &str) -> bool {
        !self.without.contains(&rule)
    }

    pub(crate) fn bindings(&self) -> SuppliedUse {
        if self.allows(RESTRICT) { SuppliedUse::Restrict } else { SuppliedUse::SeedOnly }
    }

    fn rules(&self, families: &[Family]) -> Vec<&'static Rule> {
        rules().iter().filter(|rule| families.contains(&rule.family) && self.allows(rule.name())).collect()
    }

    fn chains(&self) -> Chains {
        if self.allows(ADAPTIVE_JOIN) { Chains::Spliced } else { Chains::Kept }
    }
}

/// A search that has ended.
pub(crate) struct Searched {
    pub(crate) builder: Builder,
    pub(crate) saturation: Saturation,
    pub(crate) conjunctions: Vec<Conjunction>,
    /// The written form and the simplified one, in the e-graph; and the same with numbered parts.
    pub(crate) simplified: Option<[Id; 2]>,
    pub(crate) numbered: Option<Id>,
    /// The terms of the builder's tree that are in the e-graph.
    added: FxHashMap<Id, Id>,
}

impl Searched {
    pub(crate) fn none(builder: Builder, stop: Stop) -> Self {
        let saturation = Saturation::new(stop);
        Self {
            builder,
            saturation,
            conjunctions: Vec::new(),
            simplified: None,
            numbered: None,
            added: FxHashMap::default(),
        }
    }

    /// Adds a term of the tree to the e-graph.
    pub(crate) fn add(&mut self, id: Id) -> Id {
        self.builder.tree.add_to(&mut self.saturation.egraph, id, &mut self.added)
    }
}

/// Searches for a cheaper form of `written`, which is Web-safe.
pub(crate) fn optimize(builder: Builder, written: Rc<Choice>, goal: &Goal<'_>) -> (Rc<Choice>, Searched) {
    let mut search = Searched::none(builder, Stop::Saturated);
    let Some(start) = written.copy(&mut search.builder, MAX_QUERY_NODES) else {
        search.saturation.stop = Stop::TooLarge;
        return (written, search);
    };
    let simplified = search.simplify(start, goal);
    search.simplified = Some([start, simplified].map(|form| search.add(form)));
    let root = search.add_orders(simplified, goal);
    search.numbered = Some(root);
    let chosen = search.extract(root, goal).or_else(|| {
        debug_assert!(search.saturation.stop >= Stop::OrderLimit, "no order could be extracted");
        search.numbered = None;
        cost_of(&search.builder, simplified, goal.bindings(), &[])
    });
    (chosen.unwrap_or(written), search)
}

impl Searched {
    /// The form whose parts are numbered. No rule that leads to it adds a lookup.
    fn simplify(&mut self, written: Id, goal: &Goal<'_>) -> Id {
        let flat = self.compute(written, &[Family::Simplify], goal);
        let root = self.add(flat);
        // Rules that only tidy up run to the end before anything multiplies the forms.
        let tidying = GrowthLimit { nodes: 200 + 2 * self.saturation.egraph.total_size(), rounds: 24 };
        self.saturate(&[Family::Simplify], tidying, goal);
        self.saturate(&[Family::Distribute, Family::Simplify], GrowthLimit { nodes: 120, rounds: 5 }, goal);
        let cheapest =
            self.extract(root, goal).and_then(|form| form.copy(&mut self.builder, MAX_QUERY_NODES));
        self.compute(cheapest.unwrap_or(flat), &[Family::Simplify, Family::Prepare], goal)
    }

    /// Applies each rule with a computed right side once, and returns the last form.
    fn compute(&mut self, mut form: Id, families: &[Family], goal: &Goal<'_>) -> Id {
        for rule in goal.rules(families) {
            if let Action::Pipeline(rewrite) = rule.action
                && let Some(rewritten) = pipelines::apply(rewrite, &mut self.builder, form, goal.chains())
            {
                self.equate([form, rewritten], rule.name());
                form = rewritten;
            }
        }
        form
    }

    /// Numbers the parts of `form`, adds their orders, and returns its class.
    fn add_orders(&mut self, form: Id, goal: &Goal<'_>) -> Id {
        let settings = OrderSettings {
            sampler: goal.sampler,
            chains: goal.chains(),
            freedom: if goal.allows(REORDER) { Freedom::Undominated } else { Freedom::All },
            distributes: goal.allows(DISTRIBUTE),
        };
        let numbered = orders::number(&mut self.builder, form, &settings);
        let root = self.add(numbered.root);
        numbered.distributed.into_iter().for_each(|forms| self.equate(forms, DISTRIBUTE));
        let few = numbered.conjunctions.iter().filter(|(own, _)| own.len() <= FEW_PARTS).count();
        self.saturate(&[Family::Order], GrowthLimit { nodes: NODES_FOR_LAWS * (1 + few), rounds: 12 }, goal);
        let mut sets = Sets::default();
        for (conjunction, parts) in numbered.conjunctions {
            if goal.allows(REORDER) && !conjunction.is_dominated {
                let parts: Vec<_> = parts.iter().map(|part| part.map(|id| self.add(id))).collect();
                sets.add(&mut self.saturation.egraph, &conjunction, &parts);
            }
            self.conjunctions.push(conjunction);
        }
        self.saturation.fired.extend(sets.has_added.then_some(REORDER));
        if sets.coverage == Coverage::Partial {
            self.saturation.stop = self.saturation.stop.max(Stop::OrderLimit);
        }
        rebuild(&mut self.saturation.egraph);
        root
    }

    fn saturate(&mut self, families: &[Family], budget: GrowthLimit, goal: &Goal<'_>) {
        self.saturation.run(&goal.rules(families), &mut self.builder.operands, budget);
    }

    fn equate(&mut self, forms: [Id; 2], rule: &'static str) {
        let [from, to] = forms.map(|form| self.add(form));
        self.saturation.egraph.union_trusted(from, to, rule);
        self.saturation.fired.insert(rule);
    }

    fn extract(&mut self, root: Id, goal: &Goal<'_>) -> Option<Rc<Choice>> {
        let (egraph, names) = (&self.saturation.egraph, &self.builder.operands.names);
        let node = |form: &Id| {
            self.builder.node(*form).clone().map_children(|child| egraph.find(self.added[&child]))
        };
        let written = self.added.keys().map(node).collect();
        let mut extractor = Extractor::new(egraph, names, goal.bindings(), EXTRACTION_BUDGET)
            .with_gates(&self.conjunctions)
            .preferring(written);
        let choice = extractor.choose(egraph.find(root), &VarSet::default());
        if extractor.is_spent() {
            self.saturation.stop = self.saturation.stop.max(Stop::ExtractionLimit);
        }
        choice
    }
}
