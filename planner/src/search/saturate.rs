//! Applies rules to an e-graph within a budget.
//!
//! `egg`'s own runner checks its limits only between rounds, and one round of association can
//! multiply the nodes. This one checks after every match.

use egg::Searcher;
use indexmap::IndexSet;
use rustc_hash::FxHashSet;

use crate::ir::language::{EGraph, Operands, rebuild};
use crate::rules::equation::Application;
use crate::rules::{Action, Rule};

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
    /// A conjunction had too many orders to add them all.
    OrderLimit,
    /// The e-graph held too many forms to compare them all.
    ExtractionLimit,
    /// The query was too large to search.
    TooLarge,
    /// No search was asked for.
    NotRun,
}

/// What one stage may add.
#[derive(Clone, Copy)]
pub(crate) struct GrowthLimit {
    pub(crate) nodes: usize,
    pub(crate) rounds: usize,
}

pub(crate) struct Saturation {
    pub(crate) egraph: EGraph,
    pub(crate) fired: IndexSet<&'static str>,
    pub(crate) blocked: IndexSet<(&'static str, &'static str)>,
    pub(crate) stop: Stop,
    /// Matches come up again in every round.
    applied: FxHashSet<(&'static str, egg::Subst)>,
}

impl Saturation {
    pub(crate) fn new(stop: Stop) -> Self {
        Self {
            // Always recorded, so that `explain` searches exactly as `compile` does. Only reading them is slow.
            egraph: EGraph::default().with_explanations_enabled(),
            fired: IndexSet::new(),
            blocked: IndexSet::new(),
            stop,
            applied: FxHashSet::default(),
        }
    }

    /// Runs one stage.
    pub(crate) fn run<'r>(&mut self, rules: &[&'r Rule], operands: &mut Operands, budget: GrowthLimit) {
        rebuild(&mut self.egraph);
        let most_nodes = self.egraph.total_size() + budget.nodes;
        let most_matches = self.applied.len() + 4 * budget.nodes;
        let mut stop = Stop::IterationLimit;
        'rounds: for _ in 0..budget.rounds {
            let search = |rule: &&'r Rule| match &rule.action {
                Action::Equation(equation) => {
                    Some((rule.name(), equation, equation.from.search_with_limit(&self.egraph, MAX_MATCHES)))
                }
                _ => None,
            };
            let found: Vec<_> = rules.iter().filter_map(search).collect();
            let mut has_changed = false;
            for (name, equation, matches) in found {
                for subst in matches.into_iter().flat_map(|found| found.substs) {
                    if self.egraph.total_size() >= most_nodes || self.applied.len() >= most_matches {
                        stop = Stop::NodeLimit;
                        break 'rounds;
                    }
                    let key = (name, subst);
                    if self.applied.contains(&key) {
                        continue;
                    }
                    match equation.apply(name, &mut self.egraph, operands, &key.1) {
                        Application::Blocked(guard) => {
                            self.blocked.insert((name, guard));
                        }
                        Application::Applied { is_new } => {
                            self.applied.insert(key);
                            if is_new {
                                self.fired.insert(name);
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
