//! The physical operators.

use ldql_sparql::{Expression, Pattern, conjuncts, visit};
use oxrdf::{NamedNode, Variable};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use spargebra::term::NamedNodePattern;

use crate::path::Path;
use crate::service::Service;
use crate::text;

/// Maps seeds, and values of supplied variables, to solutions. It gives every solution that agrees
/// with those values, and may leave out the others.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub enum Operator {
    /// No solutions.
    Empty,
    /// Traverses a path from the seeds, and matches a pattern in the documents that it selects.
    Match {
        /// Which documents to read.
        #[serde(serialize_with = "crate::path::serialize")]
        path: Path<Operator>,
        /// What to find in them.
        pattern: Pattern,
        /// If present, only these of the selected IRIs are looked up: IRIs and supplied variables.
        #[serde(default, skip_serializing_if = "Option::is_none", with = "text")]
        #[schemars(with = "Option<Vec<String>>")]
        graphs: Option<Vec<NamedNodePattern>>,
    },
    /// Asks a SPARQL endpoint, whatever the seeds. Since version 4.
    Service {
        /// What is asked.
        #[serde(rename = "ask")]
        service: Service,
        /// The supplied variables whose values are sent along, in batches.
        #[serde(default, skip_serializing_if = "Vec::is_empty", with = "text")]
        #[schemars(with = "Vec<String>")]
        on: Vec<Variable>,
        /// The most rows that are needed. It stands only at the root, or in a branch of the outermost union.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        limit: Option<usize>,
    },
    /// Runs its body from constant seeds.
    Seed {
        /// The seeds.
        #[serde(with = "text")]
        #[schemars(with = "Vec<String>")]
        iris: Vec<NamedNode>,
        /// What runs from them.
        body: Box<Operator>,
    },
    /// Runs its body from the value of a supplied variable, if that is an IRI.
    SeedVariable {
        /// The variable.
        #[serde(with = "text")]
        #[schemars(with = "String")]
        variable: Variable,
        /// What runs from its value.
        body: Box<Operator>,
    },
    /// The solutions of all branches, which run at once.
    Union(Vec<Operator>),
    /// Hides all other variables, in both directions.
    Project {
        /// The variables to keep.
        #[serde(with = "text")]
        #[schemars(with = "Vec<String>")]
        variables: Vec<Variable>,
        /// What they are kept of.
        body: Box<Operator>,
    },
    /// Passes the solutions of `first` through each step in turn.
    Pipeline {
        /// The source of solutions.
        first: Box<Operator>,
        /// What is done with them.
        steps: Vec<Step>,
    },
}

/// One stage of a pipeline. The solutions so far are its left side.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub enum Step {
    /// Joins with an operator that runs at the same time as the left side.
    HashJoin(Box<Operator>),
    /// Joins with an operator that runs once for each distinct value of `on` on the left.
    DependentJoin {
        /// The variables supplied to the right side, beside those that the pipeline is given.
        #[serde(with = "text")]
        #[schemars(with = "Vec<String>")]
        on: Vec<Variable>,
        /// The right side.
        right: Box<Operator>,
    },
    /// As a dependent join, but keeps the left solutions that join with nothing.
    Optional {
        /// The only variables supplied to the right side.
        #[serde(with = "text")]
        #[schemars(with = "Vec<String>")]
        on: Vec<Variable>,
        /// The right side.
        right: Box<Operator>,
    },
    /// Keeps the solutions for which an expression is true.
    Filter(Expression),
    /// Binds a variable to the value of an expression, where it has one.
    Bind {
        /// The variable.
        #[serde(with = "text")]
        #[schemars(with = "String")]
        variable: Variable,
        /// The expression.
        expression: Expression,
    },
    /// Runs the right side of a later join beside the left side, without its restriction. If it ends without
    /// a solution, so does the left side; else earlier joins may drop the rows that it cannot match.
    /// Since version 2.
    Scout(Box<Operator>),
    /// Sorts the solutions so far by the first keys of `ORDER BY`, and passes them on in that order until
    /// `LIMIT` is certain. It stands only in the outermost pipeline, since version 2; or in that of
    /// a branch of the outermost union, since version 3.
    Rank {
        /// How many keys.
        keys: usize,
    },
    /// Lets the run choose the order of the lookups of the next steps. It may run later ones ahead, to drop
    /// rows before earlier ones look anything up for them. The solutions stay the same. Since version 3.
    AdaptiveJoin {
        /// How many steps.
        members: usize,
    },
}

/// Names an operator or a step of one plan, and of its clones, by its place in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct OperatorId(usize);

impl Operator {
    /// Its name within its plan.
    pub fn id(&self) -> OperatorId {
        OperatorId(std::ptr::from_ref(self).addr())
    }

    /// The names of it and of all operators and steps below it, in an order that only its shape decides.
    pub fn ids(&self) -> Vec<OperatorId> {
        let (mut ids, mut rest) = (Vec::new(), vec![self]);
        while let Some(next) = rest.pop() {
            ids.push(next.id());
            if let Self::Pipeline { steps, .. } = next {
                ids.extend(steps.iter().map(Step::id));
            }
            rest.extend(next.children());
        }
        ids
    }

    /// The operators directly below it, those in its path included.
    pub fn children(&self) -> Vec<&Self> {
        match self {
            Self::Empty | Self::Service { .. } => Vec::new(),
            Self::Match { path, .. } => path.subqueries().into_iter().map(|(_, query)| query).collect(),
            Self::Seed { body, .. } | Self::SeedVariable { body, .. } | Self::Project { body, .. } => {
                vec![body]
            }
            Self::Union(branches) => branches.iter().collect(),
            Self::Pipeline { first, steps } => {
                std::iter::once(&**first).chain(steps.iter().filter_map(Step::right)).collect()
            }
        }
    }

    /// The conditions that can leave it without rows, each followed by its conjuncts. Those of an optional or a negated
    /// part cannot.
    pub fn conditions(&self) -> Vec<&spargebra::algebra::Expression> {
        let (mut operators, mut patterns, mut conditions) = (vec![self], Vec::new(), Vec::new());
        while let Some(operator) = operators.pop() {
            let Self::Pipeline { first, steps } = operator else {
                patterns.extend(if let Self::Match { pattern, .. } = operator {
                    Some(pattern.tree())
                } else {
                    None
                });
                operators.extend(operator.children());
                continue;
            };
            operators.push(first);
            for step in steps {
                match step {
                    Step::Filter(condition) => conditions.push(condition.tree()),
                    Step::Optional { .. } => {}
                    other => operators.extend(other.right()),
                }
            }
        }
        while let Some(pattern) = patterns.pop() {
            conditions.extend(visit::condition(pattern));
            patterns.extend(visit::sources(pattern));
        }
        conditions.into_iter().flat_map(|whole| std::iter::once(whole).chain(conjuncts(whole))).collect()
    }

    /// Whether its solutions can depend on the seeds that it is given.
    pub fn reads_seeds(&self) -> bool {
        match self {
            Self::Match { pattern, .. } => pattern.reads_data(),
            Self::Seed { .. } | Self::SeedVariable { .. } => false,
            other => other.children().into_iter().any(Self::reads_seeds),
        }
    }

    /// The variable whose value's document it starts by looking up.
    pub fn seed(&self) -> Option<&Variable> {
        match self {
            Self::SeedVariable { variable, body } => body.reads_seeds().then_some(variable),
            Self::Project { body, .. } => body.seed(),
            _ => None,
        }
    }

    /// Whether it looks up only its seeds, or the value of its `SEED ?v`.
    pub fn reads_one_document(&self) -> bool {
        match self {
            Self::Match { path, .. } => *path == Path::Stay,
            Self::SeedVariable { body, .. } | Self::Project { body, .. } => body.reads_one_document(),
            _ => false,
        }
    }

    /// Whether it follows a path any number of times, and so need not end on an endless Web.
    pub fn has_closure(&self) -> bool {
        let is_closure = |path: &Path<Self>| matches!(path, Path::Star(_) | Path::Repeat { most: None, .. });
        matches!(self, Self::Match { path, .. } if path.any(&is_closure))
            || self.children().into_iter().any(Self::has_closure)
    }

    /// Whether two evaluations can differ, as with `RAND()`.
    pub fn is_volatile(&self) -> bool {
        match self {
            Self::Match { pattern, .. } if pattern.is_volatile() => true,
            Self::Service { service, .. } => service.pattern.0.is_volatile(),
            Self::Pipeline { first, steps } => first.is_volatile() || steps.iter().any(Step::is_volatile),
            other => other.children().into_iter().any(Self::is_volatile),
        }
    }
}

impl Step {
    pub(crate) fn is_volatile(&self) -> bool {
        match self {
            Self::Filter(expression) | Self::Bind { expression, .. } => expression.is_volatile(),
            other => other.right().is_some_and(Operator::is_volatile),
        }
    }

    /// Its name within its plan.
    pub fn id(&self) -> OperatorId {
        OperatorId(std::ptr::from_ref(self).addr())
    }

    /// The right side of a join, or a scout.
    pub fn right(&self) -> Option<&Operator> {
        match self {
            Self::HashJoin(right)
            | Self::Scout(right)
            | Self::DependentJoin { right, .. }
            | Self::Optional { right, .. } => Some(right),
            Self::Filter(_) | Self::Bind { .. } | Self::Rank { .. } | Self::AdaptiveJoin { .. } => None,
        }
    }
}
