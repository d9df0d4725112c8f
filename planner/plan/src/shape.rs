//! Which variables the solutions of an operator bind.

use ldql_sparql::{VarSet, Variables};

use crate::operator::{Operator, Step};

/// The variables of an operator's solutions.
#[derive(Clone, Debug, Default)]
pub struct Shape {
    /// Those that a solution may bind.
    pub scope: VarSet,
    /// Those that every solution binds. They are all in `scope`.
    pub strong: VarSet,
}

impl Shape {
    /// The shape of an operator.
    pub fn of(operator: &Operator, names: &mut Variables) -> Self {
        match operator {
            Operator::Empty => Self::default(),
            Operator::Match { pattern, .. } => {
                let strong = names.set(pattern.strongly_bound());
                Self { scope: &names.set(pattern.in_scope()) | &strong, strong }
            }
            Operator::Service { service, .. } => {
                Self { scope: names.set(service.in_scope()), strong: names.set(&service.strongly_bound()) }
            }
            Operator::Seed { body, .. } => Self::of(body, names),
            Operator::SeedVariable { variable, body } => Self::of(body, names).with(&names.set([variable])),
            Operator::Union(branches) => {
                let shapes = branches.iter().map(|branch| Self::of(branch, names));
                shapes
                    .reduce(|a, b| Self { scope: &a.scope | &b.scope, strong: &a.strong & &b.strong })
                    .unwrap_or_default()
            }
            Operator::Project { variables, body } => {
                let body = Self::of(body, names);
                let kept = names.set(variables);
                Self { scope: &body.scope & &kept, strong: &body.strong & &kept }
            }
            Operator::Pipeline { first, steps } => {
                steps.iter().fold(Self::of(first, names), |left, step| left.after(step, names))
            }
        }
    }

    /// The shape of these solutions after a step.
    pub fn after(&self, step: &Step, names: &mut Variables) -> Self {
        let joined = step.right().filter(|_| !matches!(step, Step::Scout(_)));
        let right = joined.map(|right| Self::of(right, names)).unwrap_or_default();
        let mut shape = Self { scope: &self.scope | &right.scope, strong: self.strong.clone() };
        match step {
            Step::HashJoin(_) | Step::DependentJoin { .. } => shape.with(&right.strong),
            Step::Optional { .. } | Step::Scout(_) | Step::Rank { .. } | Step::AdaptiveJoin { .. } => shape,
            Step::Filter(condition) => shape.with(&names.set(&condition.required())),
            Step::Bind { variable, expression } => {
                let variable = names.number(variable);
                shape.scope.insert(variable);
                if expression.always_binds(|source| names.is_in(source, &self.strong)) {
                    shape.strong.insert(variable);
                }
                shape
            }
        }
    }

    /// This shape with more strongly bound variables.
    pub fn with(&self, strong: &VarSet) -> Self {
        Self { scope: &self.scope | strong, strong: &self.strong | strong }
    }

    /// Whether all solutions bind the same variables.
    pub fn is_uniform(&self) -> bool {
        self.scope == self.strong
    }
}
