//! What is known about all evaluations of a node, which decides whether they are shared.

use ldql_plan::tree::{Operator, Shape, Step};
use ldql_sparql::{Expression, Var, VarSet, Variables};
use spargebra::term::NamedNodePattern;

#[derive(Clone, Default)]
pub(super) struct Properties {
    pub(super) supplied: VarSet,
    /// No two evaluations agree on these variables and, if `seeds_vary`, on their seeds; unless `repeats`.
    pub(super) varying: VarSet,
    pub(super) seeds_vary: bool,
    pub(super) repeats: bool,
    /// The variable whose value is the seed.
    pub(super) seed: Option<Var>,
    /// The variables whose values nobody reads. Rows may leave them out.
    pub(super) unread: VarSet,
    /// Conditions that later filters test. Rows that fail them may be left out.
    pub(super) conditions: Vec<Expression>,
    /// Whether an evaluation can be cancelled and started anew.
    pub(super) may_restart: bool,
    /// Whether it is enough that one of the evaluations reads a document that several reach.
    pub(super) is_pooled: bool,
    /// Whether an evaluation is likely to be cancelled at its first row.
    pub(super) wants_one_row: bool,
}

impl Properties {
    /// For a step in a path: one evaluation for each context, or more if the step is taken `again`.
    pub(super) fn of_step(again: bool) -> Self {
        Self { seeds_vary: true, repeats: again, ..Self::default() }
    }

    /// For the right side of a dependent join, which runs once for each value of `on`.
    pub(super) fn of_dependent(&self, on: &VarSet) -> Self {
        Self { supplied: &self.supplied | on, varying: &self.varying | on, ..self.clone() }
    }

    /// For the right side of an `OPTIONAL`, which is supplied `on` and nothing else.
    pub(super) fn of_optional(&self, on: &VarSet) -> Self {
        let repeats = !self.varying.is_empty();
        Self {
            supplied: on.clone(),
            varying: on.clone(),
            repeats,
            seed: None,
            conditions: Vec::new(),
            ..self.clone()
        }
    }

    pub(super) fn is_repeated(&self) -> bool {
        self.seeds_vary || !self.varying.is_empty()
    }

    pub(super) fn runs_once(&self) -> bool {
        !self.is_repeated() && !self.repeats && !self.may_restart
    }

    /// Whether a node that depends on so little would be evaluated twice alike.
    pub(super) fn would_repeat(&self, inputs: &Inputs) -> bool {
        self.repeats || !self.varying.is_subset(&inputs.uses) || (self.seeds_vary && !inputs.reads_seeds)
    }

    pub(super) fn inputs(&self, operator: &Operator, names: &mut Variables) -> Inputs {
        Inputs { uses: uses(operator, &self.supplied, names), reads_seeds: operator.reads_seeds() }
    }
}

/// What changes the lookups of a node.
pub(super) struct Inputs {
    /// Some of the supplied variables.
    pub(super) uses: VarSet,
    pub(super) reads_seeds: bool,
}

impl Inputs {
    pub(super) fn seeds() -> Self {
        Self { uses: VarSet::default(), reads_seeds: true }
    }
}

/// Whether the right side of a dependent join takes nothing from `left` but a seed, and has the same
/// solutions from all seeds together as from each in turn.
pub(super) fn can_pool(right: &Operator, left: &Shape, names: &mut Variables) -> bool {
    match right {
        Operator::SeedVariable { body, .. } => reads_one_by_one(body, left, names),
        Operator::Project { body, .. } => can_pool(body, left, names),
        _ => false,
    }
}

/// Whether `body` has the same solutions from all seeds together as from each in turn, and none with a variable of `left`.
pub(super) fn reads_one_by_one(body: &Operator, left: &Shape, names: &mut Variables) -> bool {
    match body {
        Operator::Match { pattern, graphs: None, .. } => {
            pattern.is_distributive() && !names.set(pattern.in_scope()).meets(&left.scope)
        }
        Operator::Project { .. } | Operator::Union(_) => {
            body.children().into_iter().all(|own| reads_one_by_one(own, left, names))
        }
        _ => false,
    }
}

fn uses(operator: &Operator, supplied: &VarSet, names: &mut Variables) -> VarSet {
    match operator {
        _ if supplied.is_empty() => VarSet::default(),
        Operator::Empty => VarSet::default(),
        Operator::Match { graphs, .. } => names.set(graphs.iter().flatten().filter_map(|name| match name {
            NamedNodePattern::Variable(variable) => Some(variable),
            NamedNodePattern::NamedNode(_) => None,
        })),
        Operator::Service { service, on, .. } => names.set(service.variable().into_iter().chain(on)),
        Operator::Seed { body, .. } => uses(body, supplied, names),
        Operator::SeedVariable { variable, body } => uses(body, supplied, names).with(names.number(variable)),
        Operator::Project { variables, body } => uses(body, &(supplied & &names.set(variables)), names),
        Operator::Union(branches) => {
            branches.iter().fold(VarSet::default(), |all, branch| &all | &uses(branch, supplied, names))
        }
        Operator::Pipeline { first, steps } => {
            let mut all = uses(first, supplied, names);
            let mut left = Shape::of(first, names);
            for step in steps {
                // The left rows decide what a dependent right side looks up.
                if let Step::DependentJoin { .. } | Step::Optional { .. } = step {
                    all = &all | &(supplied & &left.strong);
                }
                if let Step::HashJoin(right) | Step::Scout(right) | Step::DependentJoin { right, .. } = step {
                    all = &all | &(supplied & &uses(right, supplied, names));
                }
                left = left.after(step, names);
            }
            all
        }
    }
}
