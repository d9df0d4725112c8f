//! Where a plan knows the order of its answer before its last lookups.

use ldql_sparql::{Expression, Modifiers, VarSet, Variables};
use oxrdf::Variable;
use spargebra::algebra::OrderExpression;

use crate::operator::{Operator, Step};
use crate::shape::Shape;

/// So many steps at the end of a pipeline are tried as the place of a `rank`.
const MAX_TRIED: usize = 32;

impl Operator {
    /// Adds a `rank` to each outermost pipeline in which one can save lookups, and says whether there is any.
    /// The first rows of a union are among the first rows of its branches, so each branch gets its own.
    pub fn rank(&mut self, select: &Modifiers) -> bool {
        fn insert(operator: &mut Operator, ranks: &mut impl Iterator<Item = Option<(usize, Step)>>) {
            match operator {
                Operator::Seed { body, .. } | Operator::Project { body, .. } => insert(body, ranks),
                Operator::Union(branches) => branches.iter_mut().for_each(|branch| insert(branch, ranks)),
                Operator::Pipeline { steps, .. } => {
                    if let Some((position, rank)) = ranks.next().flatten() {
                        steps.insert(position, rank);
                        if steps.iter().any(Step::is_adaptive_join) {
                            operator.adapt();
                        }
                    }
                }
                _ => {}
            }
        }

        let ranks: Vec<_> = outermost(self).iter().map(|pipeline| best_rank(pipeline, select)).collect();
        let has_any = ranks.iter().any(Option::is_some);
        insert(self, &mut ranks.into_iter());
        has_any
    }

    /// Whether an outermost pipeline has a `rank`.
    pub fn is_ranked(&self) -> bool {
        outermost(self).iter().any(|pipeline| pipeline.rank().is_some())
    }
}

/// How many of the outermost pipelines have a `rank` that keeps the answer.
pub(crate) fn count_valid(root: &Operator, select: &Modifiers) -> usize {
    let is_valid = |pipeline: &&OutermostPipeline<'_>| {
        let knows = |(position, keys)| known_keys(pipeline, position, select).is_some_and(|all| keys <= all);
        pipeline.rank().is_some_and(knows)
    };
    outermost(root).iter().filter(is_valid).count()
}

/// Whether a `rank` stands in a branch of a union.
pub(crate) fn is_in_branch(root: &Operator) -> bool {
    outermost(root).iter().any(|pipeline| pipeline.is_branch && pipeline.rank().is_some())
}

/// A pipeline whose rows go to the answer with no step in between.
struct OutermostPipeline<'a> {
    first: &'a Operator,
    steps: &'a [Step],
    /// The variables of each projection around it.
    projections: Vec<&'a [Variable]>,
    is_branch: bool,
}

impl OutermostPipeline<'_> {
    /// The position of its first `rank`, and the keys of that.
    fn rank(&self) -> Option<(usize, usize)> {
        let keys =
            |(n, step): (usize, &Step)| if let Step::Rank { keys } = step { Some((n, *keys)) } else { None };
        self.steps.iter().enumerate().find_map(keys)
    }
}

fn outermost(root: &Operator) -> Vec<OutermostPipeline<'_>> {
    let mut pipelines: Vec<_> = match root {
        Operator::Seed { .. } | Operator::Project { .. } | Operator::Union(_) => {
            root.children().into_iter().flat_map(outermost).collect()
        }
        Operator::Pipeline { first, steps } => {
            vec![OutermostPipeline { first, steps, projections: Vec::new(), is_branch: false }]
        }
        _ => Vec::new(),
    };
    for pipeline in &mut pipelines {
        pipeline.is_branch |= matches!(root, Operator::Union(_));
        if let Operator::Project { variables, .. } = root {
            pipeline.projections.push(variables);
        }
    }
    pipelines
}

/// A `rank` before the first lookups that it can save, with its position.
fn best_rank(pipeline: &OutermostPipeline<'_>, select: &Modifiers) -> Option<(usize, Step)> {
    let waits = |position: &usize| match &pipeline.steps[*position] {
        Step::DependentJoin { on, .. } | Step::Optional { on, .. } => !on.is_empty(),
        _ => false,
    };
    let count = pipeline.steps.len();
    let mut places = (count.saturating_sub(MAX_TRIED)..count).filter(waits);
    places.find_map(|position| Some((position, Step::Rank { keys: known_keys(pipeline, position, select)? })))
}

/// How many of the first keys of `ORDER BY` have their final values before the step at `position`.
fn known_keys(pipeline: &OutermostPipeline<'_>, position: usize, select: &Modifiers) -> Option<usize> {
    let OutermostPipeline { first, steps, projections, .. } = pipeline;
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
    let all = &left.scope | &later;
    let hidden = &all - &projections.iter().fold(all.clone(), |shown, kept| &shown & &names.set(*kept));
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
