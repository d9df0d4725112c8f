//! Lets a pattern under `SEED ?v` find its solutions for one value by an index, although it does not start from `?v`.
//!
//! A vocabulary of hash IRIs is one document. Without this, it would give all its solutions for each of its terms.

use std::rc::Rc;

use ldql_sparql::{Expression, Var, Variables, build};
use oxrdf::Variable;
use spargebra::algebra::Expression as Tree;

use super::tree::{After, Computed, Group, LateralJoin, Mode, Sight};

/// Makes `group` leave out solutions that are dropped later anyway: those that bind `seed` to another value, or that
/// fail one of the `conditions`, such as `?x = ?seed`. Returns the variable that then has to hold the seed, if any.
pub(super) fn restrict(
    group: &mut Group,
    seed: &Variable,
    conditions: &[Expression],
    names: &mut Variables,
) -> Option<Var> {
    let variable = names.number(seed);
    if group.outline.scope.contains(variable) {
        let given = build::variable("the seed");
        let is_unbound = Tree::Not(Box::new(Tree::Bound(seed.clone())));
        let is_same = Tree::SameTerm(Box::new(seed.clone().into()), Box::new(given.clone().into()));
        let agrees = Expression::new(Tree::Or(Box::new(is_unbound), Box::new(is_same)));
        let (right, conditions) = (std::mem::take(group), vec![Computed::new(agrees, names)]);
        let join = LateralJoin { mode: Mode::Inner, right, conditions, sight: Sight::Nothing };
        *group = Group::default().then(After::Lateral(Rc::new(join)));
        return Some(names.number(&given));
    }
    if group.outline.mentioned.contains(variable) {
        return None;
    }
    let mut usable: Vec<_> = conditions.iter().map(|own| Computed::new(own.clone(), names)).collect();
    usable.retain(|own| group.compares(own, variable));
    let is_used = !usable.is_empty();
    *group = usable.into_iter().fold(std::mem::take(group), Group::filtered_in_sight);
    is_used.then_some(variable)
}
