//! Finds the steps of a plan at which its last rows were lost.
//!
//! A step without rows is not yet to blame: it may have been cancelled since another was empty, or have had no input.

use ldql_plan::tree::{Operator, Path, Shape, Step};
use ldql_runtime::{Measured, Profile};
use ldql_sparql::{Expression, Variables, conjuncts, visit};
use oxrdf::Variable;
use spargebra::algebra::{Expression as Tree, GraphPattern};

pub(super) enum Loss<'a> {
    /// No row passed this condition.
    Filter(&'a Tree),
    /// Both sides had rows, but none that agree on these variables and pass these conditions.
    Join(Vec<Variable>, Vec<&'a Tree>),
    /// A `MATCH` or a `SERVICE` had no solution for the values of these variables that passes these conditions.
    Unmatched(&'a Operator, &'a [Variable], Vec<&'a Tree>),
    /// A `MATCH` never had a document.
    Unfed(&'a Operator),
    /// A variable had no IRI for `SEED` to look up.
    NoIri(&'a Variable),
}

/// What an operator is evaluated for.
#[derive(Clone, Default)]
struct Demand<'a> {
    values: &'a [Variable],
    /// The conditions right after its join, which the join may have tested itself.
    conditions: Vec<&'a Tree>,
}

/// The losses that have left the root without rows. Those within paths count only `with_paths`.
pub(super) fn find<'a>(root: &'a Operator, profile: &Profile, with_paths: bool) -> Vec<Loss<'a>> {
    LossSearch { profile, with_paths }.in_operator(root, &Demand::default())
}

struct LossSearch<'p> {
    profile: &'p Profile,
    with_paths: bool,
}

impl LossSearch<'_> {
    fn did(&self, id: ldql_plan::tree::OperatorId) -> Measured {
        self.profile.operators.get(&id).copied().unwrap_or_default()
    }

    /// Nothing unless the operator ran to its end, and gave no row.
    fn in_operator<'a>(&self, operator: &'a Operator, demand: &Demand<'a>) -> Vec<Loss<'a>> {
        let did = self.did(operator.id());
        if did.finished == 0 || did.rows > 0 {
            return Vec::new();
        }
        let unmatched = || Loss::Unmatched(operator, demand.values, demand.conditions.clone());
        match operator {
            Operator::Empty => Vec::new(),
            Operator::Match { path, .. } if self.profile.unfed.contains(&operator.id()) => {
                self.in_path(path).into_iter().chain([Loss::Unfed(operator)]).collect()
            }
            Operator::Match { path, pattern, .. } => {
                let filters = self.in_pattern(pattern.tree());
                let otherwise = filters.is_empty().then(unmatched);
                self.in_path(path)
                    .into_iter()
                    .chain(filters.into_iter().map(Loss::Filter))
                    .chain(otherwise)
                    .collect()
            }
            Operator::Service { .. } => vec![unmatched()],
            Operator::SeedVariable { variable, body } if self.did(body.id()).runs == 0 => {
                vec![Loss::NoIri(variable)]
            }
            Operator::SeedVariable { variable, body } if self.did(body.id()).rows > 0 => {
                vec![Loss::Join(vec![variable.clone()], Vec::new())]
            }
            Operator::Pipeline { first, steps } => self.in_pipeline(first, steps, demand),
            other => other.children().into_iter().flat_map(|child| self.in_operator(child, demand)).collect(),
        }
    }

    /// Filters that no row passed, if they leave a pattern without solutions. A union needs one in each branch.
    fn in_pattern<'a>(&self, pattern: &'a GraphPattern) -> Vec<&'a Tree> {
        if let Some(own) = self.rejecting(visit::condition(pattern).into_iter().collect()) {
            return vec![own];
        }
        let mut below = visit::sources(pattern).into_iter().map(|own| self.in_pattern(own));
        match pattern {
            GraphPattern::Union { .. } => below
                .map(|own| (!own.is_empty()).then_some(own))
                .collect::<Option<Vec<_>>>()
                .unwrap_or_default()
                .concat(),
            // It has its one row all the same.
            GraphPattern::Group { variables, .. } if variables.is_empty() => Vec::new(),
            _ => below.find(|own| !own.is_empty()).unwrap_or_default(),
        }
    }

    /// Those of the subqueries that the user wrote.
    fn in_path<'a>(&self, path: &'a Path<Operator>) -> Vec<Loss<'a>> {
        let (mut rest, mut losses) = (Vec::from_iter(self.with_paths.then_some(path)), Vec::new());
        while let Some(next) = rest.pop() {
            match next {
                Path::Named(call, _) if call.is_built_in => {}
                Path::Subquery { query, .. } => losses.extend(self.in_operator(query, &Demand::default())),
                other => rest.extend(other.children().iter().rev()),
            }
        }
        losses
    }

    fn in_pipeline<'a>(&self, first: &'a Operator, steps: &'a [Step], demand: &Demand<'a>) -> Vec<Loss<'a>> {
        let in_step = |(n, step): (usize, &'a Step)| match step {
            Step::HashJoin(right) | Step::Scout(right) => self.in_operator(right, demand),
            Step::DependentJoin { on, right } => {
                self.in_operator(right, &Demand { values: on, conditions: join_conditions(&steps[n + 1..]) })
            }
            _ => Vec::new(),
        };
        let filters =
            steps.iter().filter_map(|own| if let Step::Filter(own) = own { Some(own.tree()) } else { None });
        if let Some(condition) = self.rejecting(filters.collect()) {
            return vec![Loss::Filter(condition)];
        }
        let of_sources =
            std::iter::once(self.in_operator(first, demand)).chain(steps.iter().enumerate().map(in_step));
        of_sources.into_iter().find(|own| !own.is_empty()).unwrap_or_else(|| self.in_joins(first, steps))
    }

    /// The first join without rows. If its right side never ran, later joins have taken its rows ahead of their turn.
    fn in_joins<'a>(&self, first: &'a Operator, steps: &'a [Step]) -> Vec<Loss<'a>> {
        let names = &mut Variables::default();
        let (mut left, mut variables, mut conditions) = (Shape::of(first, names), Vec::new(), Vec::new());
        let mut is_lost = false;
        for (n, step) in steps.iter().enumerate() {
            if let Step::HashJoin(right) | Step::DependentJoin { right, .. } = step
                && self.did(step.id()).rows == 0
            {
                let shared = &left.scope & &Shape::of(right, names).scope;
                variables.extend(names.names(&shared));
                conditions.extend(join_conditions(&steps[n + 1..]));
                let is_first = !std::mem::replace(&mut is_lost, true);
                let did = self.did(right.id());
                if is_first && did.rows > 0 && did.finished == did.runs && self.did(step.id()).finished > 0 {
                    break;
                }
            }
            left = left.after(step, names);
        }
        variables.sort();
        variables.dedup();
        let is_told = !variables.is_empty() || !conditions.is_empty();
        Vec::from_iter(is_told.then_some(Loss::Join(variables, conditions)))
    }

    /// The first of some conditions, or of their conjuncts, that rejected all that it was tested on.
    fn rejecting<'a>(&self, conditions: Vec<&'a Tree>) -> Option<&'a Tree> {
        let parts = conditions.into_iter().flat_map(|whole| conjuncts(whole).into_iter().chain([whole]));
        parts.into_iter().find(|part| self.profile.rejecting_filters.iter().any(|own| own.tree() == *part))
    }
}

/// The conditions on several variables that `steps` start with.
fn join_conditions(steps: &[Step]) -> Vec<&Tree> {
    let filters = steps.iter().map_while(|own| if let Step::Filter(own) = own { Some(own) } else { None });
    filters.filter(|own| own.variables().len() > 1).map(Expression::tree).collect()
}
