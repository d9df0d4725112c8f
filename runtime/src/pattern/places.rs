//! Where in the triples of the active graph the value of a variable is certain to stand.

use ldql_sparql::{Var, VarSet};

use super::path::stays_anywhere;
use super::tree::{Group, Item, ItemKind, PatternTerm};
use crate::graph::Probe;

/// Whether each solution of an item binds a variable to a subject or an object.
pub(crate) fn is_node(variable: Var, item: &Item, substituted: &VarSet) -> bool {
    item.outline.strong.contains(variable)
        && places_in(variable, item, substituted)
            .is_some_and(|places| places.iter().all(|(place, _)| *place != 1))
}

/// Places in the triples of the active graph, one of which has the value of a variable in each solution.
pub(crate) fn places_of(variable: Var, group: &Group, substituted: &VarSet) -> Option<Vec<(usize, Probe)>> {
    group
        .items
        .iter()
        .filter(|item| item.outline.strong.contains(variable))
        .find_map(|item| places_in(variable, item, substituted))
}

fn places_in(variable: Var, item: &Item, substituted: &VarSet) -> Option<Vec<(usize, Probe)>> {
    let within = |group| places_of(variable, group, substituted);
    match &*item.kind {
        ItemKind::Triple(places) => {
            let probe =
                places.map(|place| if let PatternTerm::Term(term) = place { Some(term) } else { None });
            Some(vec![(places.iter().position(|place| *place == PatternTerm::Variable(variable))?, probe)])
        }
        ItemKind::Closure(ends, path)
            if !stays_anywhere(path)
                || ends.iter().all(|end| end.variable().is_some_and(|own| !substituted.contains(own))) =>
        {
            Some(vec![(0, [None; 3]), (2, [None; 3])])
        }
        ItemKind::Union(branches) => {
            branches.iter().map(within).collect::<Option<Vec<_>>>().map(|all| all.concat())
        }
        ItemKind::Group(body) | ItemKind::Distinct(body) => within(body),
        ItemKind::Slice(slice) => within(&slice.body),
        ItemKind::Aggregate(aggregate) => within(&aggregate.body),
        _ => None,
    }
}
