//! Where a plan knows the order of its answer before its last lookups.

use ldql_sparql::{Expression, Modifiers, VarSet, Variables};
use spargebra::algebra::OrderExpression;

use crate::operator::{Operator, Step};
use crate::shape::Shape;

/// So many steps at the end of a pipeline are tried as the place of a `rank`.
const MAX_TRIED: usize = 32;

impl Operator {
    /// Adds a `rank` before the first lookups that it can save, if there are any, and says whether it did.
    pub fn rank(&mut self, select: &Modifiers) -> bool {
        let steps = outermost(self).map_or(&[][..], |pipeline| pipeline.steps);
        let waits = |position: &usize| match &steps[*position] {
            Step::DependentJoin { on, .. } | Step::Optional { on, .. } => !on.is_empty(),
            _ => false,
        };
        let mut places = (steps.len().saturating_sub(MAX_TRIED)..steps.len()).filter(waits);
        let found = places.find_map(|position| Some((position, known_keys(self, position, select)?)));
        let mut operator = self;
        while let Self::Seed { body, .. } | Self::Project { body, .. } = operator {
            operator = body;
        }
        if let (Self::Pipeline { steps, .. }, Some((position, keys))) = (operator, found) {
            steps.insert(position, Step::Rank { keys });
        }
        found.is_some()
    }

    /// Whether its outermost pipeline has a `rank`.
    pub fn is_ranked(&self) -> bool {
        outermost(self).is_some_and(|own| own.steps.iter().any(|step| matches!(step, Step::Rank { .. })))
    }
}

/// Whether the outermost pipeline has a `rank` that keeps the answer.
pub(crate) fn is_valid(root: &Operator, select: &Modifiers) -> bool {
    let mut steps = outermost(root).into_iter().flat_map(|pipeline| pipeline.steps).enumerate();
    let rank =
        steps.find_map(|(n, step)| if let Step::Rank { keys } = step { Some((n, *keys)) } else { None });
    rank.is_some_and(|(position, keys)| known_keys(root, position, select).is_some_and(|known| keys <= known))
}

struct Pipeline<'a> {
    first: &'a Operator,
    steps: &'a [Step],
}

fn outermost(root: &Operator) -> Option<Pipeline<'_>> {
    match root {
        Operator::Seed { body, .. } | Operator::Project { body, .. } => outermost(body),
        Operator::Pipeline { first, steps } => Some(Pipeline { first, steps }),
        _ => None,
    }
}

/// How many of the first keys of `ORDER BY` have their final values before the step at `position`.
fn known_keys(root: &Operator, position: usize, select: &Modifiers) -> Option<usize> {
    let Pipeline { first, steps } = outermost(root)?;
    let (before, rest) = steps.split_at(position);
    // The rest runs once for each batch, and an empty side of a hash join could no longer cancel the other.
    let must_run_once =
        |step: &Step| matches!(step, Step::HashJoin(_) | Step::Scout(_)) || step.is_volatile();
    if select.limit.is_none() || select.count_solutions() || rest.iter().any(must_run_once) {
        return None;
    }
    let names = &mut Variables::default();
    let left = before.iter().fold(Shape::of(first, names), |left, step| left.after(step, names));
    let later = rest.iter().fold(Shape::default(), |later, step| later.after(step, names)).scope;
    let hidden = &(&left.scope | &later) - &Shape::of(root, names).scope;
    let mut open = &(&later - &left.strong) | &hidden;
    let is_known = |value: &spargebra::algebra::Expression, open: &VarSet, names: &Variables| {
        let value = Expression::new(value.clone());
        !value.is_volatile() && !value.variables().iter().any(|name| names.is_in(name, open))
    };
    for (variable, value) in &select.bindings {
        // The name of a hidden variable may be used again.
        if !is_known(value, &open, names) || names.is_in(variable, &left.scope) {
            open.insert(names.number(variable));
        }
    }
    let keys = select
        .order
        .iter()
        .take_while(|(OrderExpression::Asc(key) | OrderExpression::Desc(key))| is_known(key, &open, names));
    Some(keys.count()).filter(|count| *count > 0)
}
