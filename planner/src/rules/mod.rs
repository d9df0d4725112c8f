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
//!
//! A rule that has to see a whole conjunction at once, such as one that moves a filter past any number of
//! parts, computes its right side. Those are in `pipelines` and `orders`.

use std::sync::LazyLock;

use self::equation::Equation;
pub use self::laws::lemma;
use crate::algebra::Query;
use crate::ir::convert::Builder;
use crate::ir::facts::Facts;

macro_rules! rule {
    ($family:ident, $name:literal; $from:literal => $to:literal
     $(, let $new:literal = $derive:ident($($source:literal),*))*
     $(, if $guard:ident($($subject:literal),*))*) => {
        $crate::rules::Rule {
            name: $name,
            family: $crate::rules::Family::$family,
            action: $crate::rules::Action::Equation(Box::new($crate::rules::equation::Equation {
                from: $crate::rules::equation::parsed($from),
                to: $crate::rules::equation::parsed($to),
                guards: vec![$($crate::rules::equation::GuardCall {
                    name: stringify!($guard),
                    arguments: vec![$($crate::rules::equation::parsed($subject)),*],
                    function: |facts, _| $guard(facts.try_into().expect("a guard takes what its rule gives")),
                }),*],
                derivations: vec![$(($crate::rules::equation::parsed($new), $crate::rules::equation::GuardCall {
                    name: stringify!($derive),
                    arguments: vec![$($crate::rules::equation::parsed($source)),*],
                    function: |facts, names| {
                        $derive(facts.try_into().expect("a derivation takes what its rule gives"), names)
                    },
                })),*],
            })),
        }
    };
}

mod emptiness;
pub(crate) mod equation;
mod filters;
mod graphs;
mod laws;
pub(crate) mod orders;
mod paths;
pub(crate) mod pipelines;
mod projections;
mod seeds;

/// Supplied values, and constants, limit which of the graphs at the end of a path are looked up, and which rows an
/// endpoint sends.
pub(crate) const RESTRICT: &str = "restrict-lookups";
/// Where the first key of `ORDER BY` is known before a `SEED`, its lookups are made in that order.
pub(crate) const RANK: &str = "rank-before-lookup";
/// An endpoint whose rows are those of the answer gets its `LIMIT`.
pub(crate) const SEND_LIMIT: &str = "send-limit";
/// Where only the data knows the best order, the run chooses.
pub(crate) const ADAPTIVE_JOIN: &str = "adaptive-join";

/// All rules, in the order in which they are tried.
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
            pipelines::rules,
            orders::rules,
        ];
        let choice = |name| Rule { name, family: Family::Operators, action: Action::ChooseOperator };
        families
            .into_iter()
            .flat_map(|rules| rules())
            .chain([RESTRICT, RANK, SEND_LIMIT, ADAPTIVE_JOIN].map(choice))
            .collect()
    });
    &RULES
}

/// One way in which the optimizer can change a query or its plan.
#[derive(Debug)]
pub struct Rule {
    name: &'static str,
    pub(crate) family: Family,
    pub(crate) action: Action,
}

#[derive(Debug)]
pub(crate) enum Action {
    Equation(Box<Equation>),
    /// Rewrites the parts of each conjunction.
    Pipeline(pipelines::PipelineRewrite),
    /// Adds forms of a conjunction while it is numbered. The function gives those of some parts.
    Order(orders::Forms),
    /// Changes the plan, and not the query.
    ChooseOperator,
}

/// The stage in which a rule runs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Family {
    /// Adds few forms, and mostly smaller ones.
    Simplify,
    /// Copies parts of a query, or merges copies.
    Distribute,
    /// Prepares the simplest form for ordering. It adds or groups parts, which would mislead the rules above.
    Prepare,
    /// Reorders the numbered parts of a conjunction.
    Order,
    Operators,
}

impl Rule {
    /// Its name, as `explain` shows it.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// The names of its guards.
    pub fn guards(&self) -> Vec<&'static str> {
        match &self.action {
            Action::Equation(equation) => equation.guards.iter().map(|guard| guard.name).collect(),
            _ => Vec::new(),
        }
    }

    /// Each query that one application of this rule makes of `query`. Nothing for a choice of operators.
    pub fn rewrites(&self, query: &Query) -> Option<Vec<Query>> {
        let mut builder = Builder::default();
        let mut root = builder.query(query);
        let forms = match &self.action {
            Action::Equation(equation) => {
                if self.family == Family::Order {
                    root = orders::number(&mut builder, root, &orders::OrderSettings::default()).root;
                    // Numbered parts are grouped to the left, and only another law groups them otherwise.
                    let others =
                        rules().iter().filter(|rule| rule.family == self.family && rule.name != self.name);
                    for other in others {
                        if let Action::Equation(other) = &other.action {
                            root = other.rewrites(&mut builder, root).pop().unwrap_or(root);
                        }
                    }
                }
                equation.rewrites(&mut builder, root)
            }
            Action::Pipeline(rewrite) => {
                pipelines::apply(*rewrite, &mut builder, root, pipelines::Chains::Spliced)
                    .into_iter()
                    .collect()
            }
            Action::Order(forms) => orders::rewrites(*forms, &mut builder, root),
            Action::ChooseOperator => return None,
        };
        Some(forms.into_iter().map(|form| builder.to_query(form)).collect())
    }
}

/// Two evaluations give the same: no `RAND()`, `UUID()` or `BNODE()`. Only then can a part be copied,
/// merged with its like, or evaluated for other rows than it was written for.
fn is_repeatable([part]: [&Facts; 1]) -> bool {
    !part.is_volatile
}
