//! What the cost model expects of each operator of a plan.

use std::collections::HashMap;

use egg::Id;
use ldql_plan::tree::{Operator, OperatorId, Step};
use ldql_sparql::VarSet;
use rustc_hash::FxHashMap;

use crate::ir::assumptions::{agreeing, bounded};
use crate::ir::convert::Builder;
use crate::ir::language::{Node, Operand};
use crate::search::choice::Choice;
use crate::search::extract::{SuppliedUse, cost_of};

/// What an operator is expected to do in a run from one seed, all its evaluations together.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Estimate {
    /// The solutions that it gives.
    pub rows: f64,
    /// The lookups that it causes, those of the operators and steps before it included.
    pub lookups: f64,
}

/// The estimate for each operator and step under `root`.
pub fn estimate(root: &Operator) -> HashMap<OperatorId, Estimate> {
    let mut reader = PlanReader {
        builder: Builder::default(),
        ids: FxHashMap::default(),
        bindings: SuppliedUse::SeedOnly,
    };
    let class = reader.operator(root);
    let PlanReader { builder, ids, bindings } = reader;
    let mut estimates = HashMap::new();
    if let Some(choice) = cost_of(&builder, class, bindings, &[]) {
        record(
            &choice,
            &Runs { count: 1.0, seeds: 1.0, given: VarSet::default() },
            &mut |class, estimate| {
                estimates.extend(ids.get(&class).into_iter().flatten().map(|id| (*id, estimate)));
            },
        );
    }
    estimates
}

/// How often an operator runs, from how many seeds in all, and which variables it is given.
struct Runs {
    count: f64,
    seeds: f64,
    given: VarSet,
}

fn record(choice: &Choice, runs: &Runs, note: &mut dyn FnMut(Id, Estimate)) {
    let facts = &choice.facts;
    let given = &runs.given & &facts.strong;
    let scale = if !given.is_empty() {
        runs.count
    } else if facts.reads_seeds {
        runs.seeds
    } else {
        1.0
    };
    let rows = bounded(facts.rows * agreeing(&given) * scale);
    note(choice.class, Estimate { rows, lookups: choice.cost.lookups(runs.seeds, runs.count) });
    for (position, child) in choice.children.iter().enumerate() {
        let first = &choice.children[0];
        let inner = match (&choice.node, position) {
            (Node::And(_) | Node::Optional(_), 1) if child.uses.meets(&first.facts.strong) => {
                let on = &child.uses & &first.facts.strong;
                let values = on.iter().map(|variable| first.cost.values_of(variable)).fold(0.0, f64::max);
                Runs { count: bounded(values * scale), seeds: runs.seeds, given: &runs.given | &on }
            }
            (Node::Seed(_), 1) => {
                Runs { seeds: first.facts.iris().len() as f64, given: runs.given.clone(), ..*runs }
            }
            (Node::SeedVariable(_), 1) => Runs { seeds: runs.count, given: runs.given.clone(), ..*runs },
            (Node::Sequence(_), 1) => Runs::of_path(runs.seeds * first.facts.rows),
            (Node::Star(_), _) | (Node::Repeat(_), 1) => Runs::of_path(runs.seeds * facts.rows),
            (Node::Match(_), _) => Runs::of_path(runs.seeds),
            _ => Runs { given: runs.given.clone(), ..*runs },
        };
        record(child, &inner, note);
    }
}

impl Runs {
    fn of_path(contexts: f64) -> Self {
        Self { count: bounded(contexts), seeds: bounded(contexts), given: VarSet::default() }
    }
}

/// Reads a plan back as a tree.
struct PlanReader {
    builder: Builder,
    ids: FxHashMap<Id, Vec<OperatorId>>,
    bindings: SuppliedUse,
}

impl PlanReader {
    fn operator(&mut self, operator: &Operator) -> Id {
        let children: Vec<Id> = operator.children().into_iter().map(|child| self.operator(child)).collect();
        let builder = &mut self.builder;
        let mut children = children.into_iter();
        let mut next = || children.next().unwrap_or_default();
        let id = match operator {
            Operator::Match { path, pattern, graphs } => {
                if graphs.is_some() {
                    self.bindings = SuppliedUse::Restrict;
                }
                let node = Node::Match([
                    builder.path(path, &mut |_, _| next()),
                    builder.operand(Operand::Pattern(pattern.clone())),
                ]);
                builder.add(node)
            }
            Operator::Service { service, on, .. } => {
                if !on.is_empty() {
                    self.bindings = SuppliedUse::Restrict;
                }
                let node = Node::Service(builder.operand(Operand::Service(service.clone())));
                builder.add(node)
            }
            Operator::Seed { iris, .. } => {
                let node = Node::Seed([builder.operand(Operand::Iris(iris.clone())), next()]);
                builder.add(node)
            }
            Operator::SeedVariable { variable, .. } => {
                let node = Node::SeedVariable([builder.variable(variable), next()]);
                builder.add(node)
            }
            Operator::Project { variables, .. } => {
                let node = Node::Project([builder.variables(variables), next()]);
                builder.add(node)
            }
            Operator::Empty | Operator::Union(_) => children
                .reduce(|a, b| builder.add(Node::Union([a, b])))
                .unwrap_or_else(|| builder.add(Node::Empty)),
            Operator::Pipeline { steps, .. } => steps.iter().fold(next(), |left, step| {
                let node = match step {
                    Step::HashJoin(_) | Step::DependentJoin { .. } => Node::And([left, next()]),
                    Step::Rank { .. } | Step::AdaptiveJoin { .. } => return left,
                    Step::Scout(_) => {
                        next();
                        return left;
                    }
                    Step::Optional { .. } => Node::Optional([left, next()]),
                    Step::Filter(condition) => {
                        Node::Filter([builder.operand(Operand::Expression(condition.clone())), left])
                    }
                    Step::Bind { variable, expression } => Node::Bind([
                        builder.variable(variable),
                        builder.operand(Operand::Expression(expression.clone())),
                        left,
                    ]),
                };
                let id = builder.add(node);
                self.ids.entry(id).or_default().push(step.id());
                id
            }),
        };
        self.ids.entry(id).or_default().push(operator.id());
        id
    }
}
