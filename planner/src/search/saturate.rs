//! Applies rules to an e-graph within a budget.
//!
//! `egg`'s own runner checks its limits only between rounds, and one round of association can
//! multiply the nodes. This one checks after every match.

use std::rc::Rc;

use egg::{Id, Language, Searcher, TreeTerm};
use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::extract::Choice;
use crate::ir::language::{EGraph, Node, Operands, rebuild};
use crate::rules::{Family, Outcome, rules};

/// Above this many nodes, the shortest chain of rewrites takes too long to find. Any chain will do.
const MAX_NODES_FOR_SHORTEST_EXPLANATION: usize = 800;

/// The most matches of one rule in one round.
const MAX_MATCHES: usize = 20_000;

/// Why a search ended. Whatever the reason, the plan is correct.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stop {
    /// No rule had anything to add.
    Saturated,
    /// A stage used all its rounds.
    IterationLimit,
    /// A stage used all its nodes or matches.
    NodeLimit,
    /// The e-graph held too many forms to compare them all.
    ExtractionLimit,
    /// The query was too large to search.
    TooLarge,
    /// No search was asked for.
    NotRun,
}

/// What one stage may add.
#[derive(Clone, Copy)]
pub(crate) struct Budget {
    pub(crate) nodes: usize,
    pub(crate) rounds: usize,
}

pub(crate) struct Saturation<'a> {
    pub(crate) egraph: EGraph,
    pub(crate) operands: &'a mut Operands,
    pub(crate) fired: IndexSet<&'static str>,
    pub(crate) blocked: IndexSet<(&'static str, &'static str)>,
    pub(crate) stop: Stop,
    /// Matches come up again in every round.
    applied: FxHashSet<(usize, egg::Subst)>,
}

impl<'a> Saturation<'a> {
    pub(crate) fn new(egraph: EGraph, operands: &'a mut Operands) -> Self {
        Self {
            egraph,
            operands,
            fired: IndexSet::new(),
            blocked: IndexSet::new(),
            stop: Stop::Saturated,
            applied: FxHashSet::default(),
        }
    }

    /// Runs one stage.
    pub(crate) fn run(&mut self, families: &[Family], budget: Budget) {
        let most_nodes = self.egraph.total_size() + budget.nodes;
        let most_matches = self.applied.len() + 4 * budget.nodes;
        let mut stop = Stop::IterationLimit;
        'rounds: for _ in 0..budget.rounds {
            let chosen = rules().iter().enumerate().filter(|(_, rule)| families.contains(&rule.family));
            let found: Vec<_> = chosen
                .map(|(n, rule)| (n, rule, rule.from.search_with_limit(&self.egraph, MAX_MATCHES)))
                .collect();
            let mut has_changed = false;
            for (number, rule, matches) in found {
                for subst in matches.into_iter().flat_map(|found| found.substs) {
                    if self.egraph.total_size() >= most_nodes || self.applied.len() >= most_matches {
                        stop = Stop::NodeLimit;
                        break 'rounds;
                    }
                    let key = (number, subst);
                    if self.applied.contains(&key) {
                        continue;
                    }
                    match rule.apply(&mut self.egraph, self.operands, &key.1) {
                        Outcome::Blocked(guard) => {
                            self.blocked.insert((rule.name(), guard));
                        }
                        Outcome::Applied { is_new } => {
                            self.applied.insert(key);
                            if is_new {
                                self.fired.insert(rule.name());
                                has_changed = true;
                            }
                        }
                    }
                }
            }
            if !has_changed {
                stop = Stop::Saturated;
                break;
            }
            rebuild(&mut self.egraph);
        }
        rebuild(&mut self.egraph);
        self.stop = self.stop.max(stop);
    }
}

/// Adds chosen forms to an e-graph as they are, so that an explanation can start or end at one.
pub(crate) struct Adder {
    /// By their addresses: the forms must outlive it.
    added: FxHashMap<*const Choice, Id>,
    most_parts: usize,
}

impl Adder {
    pub(crate) fn new(most_parts: usize) -> Self {
        Self { added: FxHashMap::default(), most_parts }
    }

    /// Nothing once the forms have too many distinct parts.
    pub(crate) fn add(&mut self, egraph: &mut EGraph, form: &Choice) -> Option<Id> {
        if let Some(id) = self.added.get(&std::ptr::from_ref(form)) {
            return Some(*id);
        }
        let mut node = form.node.clone();
        for (place, child) in node.children_mut().iter_mut().zip(&form.children) {
            *place = self.add(egraph, child)?;
        }
        let id = egraph.add_uncanonical(node);
        self.added.insert(form, id);
        (self.added.len() <= self.most_parts).then_some(id)
    }
}

/// The names of the rules that lead from one form to another of its class.
pub(crate) fn rules_between(egraph: &mut EGraph, from: Id, to: Id) -> IndexSet<&'static str> {
    fn collect(
        step: &Rc<TreeTerm<Node>>,
        seen: &mut FxHashSet<*const TreeTerm<Node>>,
        names: &mut IndexSet<&'static str>,
    ) {
        if seen.insert(Rc::as_ptr(step)) {
            names.extend(step.forward_rule.or(step.backward_rule).map(|name| name.as_str()));
            for inner in step.child_proofs.iter().flatten() {
                collect(inner, seen, names);
            }
        }
    }

    if egraph.total_size() > MAX_NODES_FOR_SHORTEST_EXPLANATION {
        *egraph = std::mem::take(egraph).without_explanation_length_optimization();
    }
    let mut seen = FxHashSet::default();
    let mut names = IndexSet::new();
    for step in &egraph.explain_id_equivalence(from, to).explanation_trees {
        collect(step, &mut seen, &mut names);
    }
    names
}
