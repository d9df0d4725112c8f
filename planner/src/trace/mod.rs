//! What a search can say about its plan. Nothing here is worked out unless it is asked for.

mod classes;
mod derivation;
mod orders;

use std::rc::Rc;

use egg::Id;
use ldql_sparql::VarSet;

pub use self::classes::{Class, ClassNode};
pub use self::derivation::{Derivation, Rewrite};
pub use self::orders::{Conjunct, Order, Orders, Verdict};
use crate::algebra::Query;
use crate::ir::language::Node;
use crate::optimize::Searched;
use crate::physical::Physical;
use crate::rules::RESTRICT;
use crate::search::choice::Choice;
use crate::search::extract::{SuppliedUse, cost_of};
use crate::search::saturate::Stop;

/// How a plan was found.
pub struct Trace {
    pub(crate) searched: Searched,
    pub(crate) chosen: Rc<Choice>,
    pub(crate) bindings: SuppliedUse,
    /// The query before and after the steps of the proof, in the tree.
    pub(crate) written: Id,
    pub(crate) proven: Id,
    pub(crate) proof_steps: Vec<&'static str>,
    /// The rules that added an operator.
    pub(crate) operator_choices: Vec<&'static str>,
    /// The variables that are read of the solutions, if the search had a projection to them on top.
    pub(crate) read: Option<VarSet>,
}

/// The figures of a search.
#[derive(Clone, Debug, PartialEq)]
pub struct Search {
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

impl Trace {
    /// Its figures.
    pub fn search(&mut self) -> Search {
        let chosen = self.copy_chosen();
        let choices = self.choices(chosen);
        let Searched { builder, saturation, .. } = &self.searched;
        let lookups = |root, bindings| {
            cost_of(builder, root, bindings, &[]).map_or(0.0, |own| own.cost.lookups(1.0, 1.0))
        };
        Search {
            fired: saturation.fired.iter().copied().chain(choices).collect(),
            blocked: saturation.blocked.iter().copied().collect(),
            lookups_before: lookups(self.proven, SuppliedUse::SeedOnly),
            lookups_after: lookups(chosen, self.bindings),
            nodes: saturation.egraph.total_number_of_nodes(),
            stop: saturation.stop,
        }
    }

    fn copy_chosen(&mut self) -> Id {
        self.chosen.copy(&mut self.searched.builder, usize::MAX).unwrap_or(self.proven)
    }

    /// The rules that make the plan of `chosen` differ from the one that -O0 gives it.
    fn choices(&self, chosen: Id) -> Vec<&'static str> {
        let physical = Physical { names: &self.searched.builder.operands.names, adaptive: None };
        let plan = |bindings| {
            cost_of(&self.searched.builder, chosen, bindings, &[]).map(|own| physical.operator(&own))
        };
        let restricts = self.bindings == SuppliedUse::Restrict
            && plan(SuppliedUse::Restrict) != plan(SuppliedUse::SeedOnly);
        restricts.then_some(RESTRICT).into_iter().chain(self.operator_choices.iter().copied()).collect()
    }

    /// A whole form as it is shown: without a projection on top that its reader makes anyway.
    fn shown(&self, form: Id) -> Query {
        let builder = &self.searched.builder;
        match (builder.node(form), &self.read) {
            (&Node::Project([_, body]), Some(read))
                if (read & &builder.facts(body).scope).is_subset(&builder.facts(form).scope) =>
            {
                builder.to_query(body)
            }
            _ => builder.to_query(form),
        }
    }
}
