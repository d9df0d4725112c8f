//! The rewrite rules, one file a family. Every rule holds on Webs with dead links.
//!
//! ```text
//! rule!(Family, "verb-first-name";
//!     "(pattern)" => "(pattern)",
//!     let "?new" = derivation("?old"), if guard("?old"))
//! ```
//!
//! A guard reads the facts of what matched. A derivation computes an operand that the right side
//! needs, and blocks the rule like a guard if there is none.

use std::sync::LazyLock;

use egg::{Id, Pattern, Searcher, Subst};

use crate::algebra::Query;
use crate::ir::convert::{Builder, Term};
use crate::ir::facts::Facts;
use crate::ir::language::{EGraph, Node, Operand, Operands, rebuild};

macro_rules! rule {
    ($family:ident, $name:literal; $from:literal => $to:literal
     $(, let $new:literal = $derive:ident($($source:literal),*))*
     $(, if $guard:ident($($subject:literal),*))*) => {
        $crate::rules::Rule {
            name: $name,
            family: $crate::rules::Family::$family,
            from: $crate::rules::parsed($from),
            to: $crate::rules::parsed($to),
            guards: vec![$($crate::rules::Call {
                name: stringify!($guard),
                arguments: vec![$($crate::rules::parsed($subject)),*],
                function: |facts, _| $guard(facts.try_into().expect("a guard takes what its rule gives")),
            }),*],
            derivations: vec![$(($crate::rules::parsed($new), $crate::rules::Call {
                name: stringify!($derive),
                arguments: vec![$($crate::rules::parsed($source)),*],
                function: |facts, names| {
                    $derive(facts.try_into().expect("a derivation takes what its rule gives"), names)
                },
            })),*],
        }
    };
}

mod emptiness;
mod filters;
mod graphs;
mod laws;
mod paths;
mod projections;
mod seeds;

/// All rules.
pub fn rules() -> &'static [Rule] {
    static RULES: LazyLock<Vec<Rule>> = LazyLock::new(|| {
        let families = [
            emptiness::rules,
            paths::rules,
            seeds::rules,
            projections::rules,
            filters::rules,
            graphs::rules,
            laws::rules,
        ];
        families.into_iter().flat_map(|rules| rules()).collect()
    });
    &RULES
}

/// An equation between two forms, read from left to right.
#[derive(Debug)]
pub struct Rule {
    name: &'static str,
    pub(crate) family: Family,
    pub(crate) from: Pattern<Node>,
    to: Pattern<Node>,
    guards: Vec<Call<bool>>,
    derivations: Vec<(egg::Var, Call<Option<Operand>>)>,
}

/// The stage in which a rule runs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Family {
    /// Adds few forms, and mostly smaller ones.
    Simplify,
    /// Copies parts of a query, or merges copies.
    Distribute,
}

pub(crate) enum Outcome {
    Applied { is_new: bool },
    Blocked(&'static str),
}

#[derive(Debug)]
struct Call<T> {
    name: &'static str,
    arguments: Vec<egg::Var>,
    function: fn(&[&Facts], &ldql_sparql::Variables) -> T,
}

impl<T> Call<T> {
    fn on(&self, egraph: &EGraph, operands: &Operands, subst: &Subst) -> T {
        let facts: Vec<&Facts> =
            self.arguments.iter().map(|argument| &egraph[subst[*argument]].data).collect();
        (self.function)(&facts, &operands.names)
    }
}

impl Rule {
    /// Its name, as `explain` shows it.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// The names of its guards.
    pub fn guards(&self) -> impl Iterator<Item = &'static str> {
        self.guards.iter().map(|guard| guard.name)
    }

    /// Each query that one application of this rule makes of `query`.
    pub fn rewrites(&self, query: &Query) -> Vec<Query> {
        let mut builder = Builder::default();
        let root = builder.query(query);
        let mut egraph = EGraph::default();
        let mut classes: Vec<Id> = Vec::new();
        for id in (0..builder.tree.len()).map(Id::from) {
            let node = egg::Language::map_children(builder.tree.node(id).clone(), |child| {
                classes[usize::from(child)]
            });
            classes.push(egraph.add(node));
        }
        rebuild(&mut egraph);
        let mut results = Vec::new();
        for found in self.from.search(&egraph) {
            for subst in &found.substs {
                if let Ok(subst) = self.complete(&mut egraph, &mut builder.operands, subst) {
                    let replacement = egraph.add_instantiation(&self.to.ast, &subst);
                    rebuild(&mut egraph);
                    let top = copy(
                        &egraph,
                        classes[usize::from(root)],
                        Some((found.eclass, replacement)),
                        &mut builder,
                    );
                    results.push((&builder.tree, top).to_query(&builder.operands.names));
                }
            }
        }
        results
    }

    pub(crate) fn apply(&self, egraph: &mut EGraph, operands: &mut Operands, subst: &Subst) -> Outcome {
        match self.complete(egraph, operands, subst) {
            Ok(subst) => Outcome::Applied {
                is_new: egraph.union_instantiations(&self.from.ast, &self.to.ast, &subst, self.name).1,
            },
            Err(guard) => Outcome::Blocked(guard),
        }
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
            let node = egg::Language::map_children(egraph[class].nodes[0].clone(), |child| {
                copy(egraph, child, change, builder)
            });
            builder.add(node)
        }
    }
}

fn parsed<T: std::str::FromStr<Err: std::fmt::Debug>>(text: &str) -> T {
    text.parse().expect("rules are well-formed")
}

/// Two evaluations give the same: no `RAND()`, `UUID()` or `BNODE()`. Only then can a part be copied,
/// merged with its like, or evaluated for other rows than it was written for.
fn is_repeatable([part]: [&Facts; 1]) -> bool {
    !part.is_volatile
}
