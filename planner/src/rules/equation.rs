//! A rule whose two sides are patterns.

use egg::{Id, Language, Pattern, Searcher, Subst};
use ldql_sparql::Variables;

use crate::ir::convert::Builder;
use crate::ir::facts::Facts;
use crate::ir::language::{EGraph, Node, Operand, Operands, rebuild};

/// An equation between two forms, read from left to right.
#[derive(Debug)]
pub(crate) struct Equation {
    pub(crate) from: Pattern<Node>,
    pub(super) to: Pattern<Node>,
    pub(super) guards: Vec<GuardCall<bool>>,
    pub(super) derivations: Vec<(egg::Var, GuardCall<Option<Operand>>)>,
}

pub(crate) enum Application {
    Applied { is_new: bool },
    Blocked(&'static str),
}

#[derive(Debug)]
pub(super) struct GuardCall<T> {
    pub(super) name: &'static str,
    pub(super) arguments: Vec<egg::Var>,
    pub(super) function: fn(&[&Facts], &Variables) -> T,
}

impl<T> GuardCall<T> {
    fn on(&self, egraph: &EGraph, operands: &Operands, subst: &Subst) -> T {
        let facts: Vec<&Facts> =
            self.arguments.iter().map(|argument| &egraph[subst[*argument]].data).collect();
        (self.function)(&facts, &operands.names)
    }
}

impl Equation {
    pub(crate) fn apply(
        &self,
        name: &str,
        egraph: &mut EGraph,
        operands: &mut Operands,
        subst: &Subst,
    ) -> Application {
        match self.complete(egraph, operands, subst) {
            Ok(subst) => Application::Applied {
                is_new: egraph.union_instantiations(&self.from.ast, &self.to.ast, &subst, name).1,
            },
            Err(guard) => Application::Blocked(guard),
        }
    }

    /// Each term that one application makes of `root`.
    pub(super) fn rewrites(&self, builder: &mut Builder, root: Id) -> Vec<Id> {
        let mut egraph = EGraph::default();
        let root = builder.tree.add_to(&mut egraph, root, &mut Default::default());
        rebuild(&mut egraph);
        let mut results = Vec::new();
        for found in self.from.search(&egraph) {
            for subst in &found.substs {
                if let Ok(subst) = self.complete(&mut egraph, &mut builder.operands, subst) {
                    let replacement = egraph.add_instantiation(&self.to.ast, &subst);
                    rebuild(&mut egraph);
                    results.push(copy(&egraph, root, Some((found.eclass, replacement)), builder));
                }
            }
        }
        results
    }

    /// Checks the guards and adds the derived operands, or names what blocks the rule.
    fn complete(
        &self,
        egraph: &mut EGraph,
        operands: &mut Operands,
        subst: &Subst,
    ) -> Result<Subst, &'static str> {
        if let Some(guard) = self.guards.iter().find(|guard| !guard.on(egraph, operands, subst)) {
            return Err(guard.name);
        }
        let mut subst = subst.clone();
        for (variable, derivation) in &self.derivations {
            let operand = derivation.on(egraph, operands, &subst).ok_or(derivation.name)?;
            subst.insert(*variable, egraph.add(operands.leaf(operand)));
        }
        Ok(subst)
    }
}

/// Copies a term out of an e-graph without unions, with one class replaced by another.
fn copy(egraph: &EGraph, class: Id, change: Option<(Id, Id)>, builder: &mut Builder) -> Id {
    match change {
        Some((old, new)) if old == class => copy(egraph, new, None, builder),
        _ => {
            let node =
                egraph[class].nodes[0].clone().map_children(|child| copy(egraph, child, change, builder));
            builder.add(node)
        }
    }
}

pub(super) fn parsed<T: std::str::FromStr<Err: std::fmt::Debug>>(text: &str) -> T {
    text.parse().expect("rules are well-formed")
}
