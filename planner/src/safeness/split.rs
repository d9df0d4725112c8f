//! One step towards the UNION normal form, taken only where it can help.

use egg::{Id, Language};
use ldql_sparql::VarSet;

use crate::ir::language::{Node, TermStore, Tree};

/// Two queries whose union is `id`, split at a `UNION` that has a say in a `missing` variable.
pub(super) fn split(tree: &mut Tree, id: Id, missing: &VarSet) -> Option<[Id; 2]> {
    let missing = missing & &tree.facts(id).mentioned();
    let node = tree.node(id).clone();
    let positions = match node {
        _ if missing.is_empty() => return None,
        Node::Union(halves) => return Some(halves),
        Node::And(_) => 0..2,
        Node::Optional(_) => 0..1,
        Node::Seed(_) | Node::SeedVariable(_) | Node::Project(_) | Node::Filter(_) | Node::Bind(_) => {
            node.len() - 1..node.len()
        }
        _ => return None,
    };
    positions.into_iter().find_map(|position| {
        Some(split(tree, node.children()[position], &missing)?.map(|half| {
            let mut copy = node.clone();
            copy.children_mut()[position] = half;
            tree.add(copy, tree.span(id))
        }))
    })
}

/// Groups conjuncts that are connected through variables that are not `supplied`.
pub(super) fn components(tree: &Tree, conjuncts: &[Id], supplied: &VarSet) -> Vec<Vec<Id>> {
    let mut groups: Vec<(VarSet, Vec<Id>)> = Vec::new();
    for &conjunct in conjuncts {
        let mut group = (&tree.facts(conjunct).mentioned() - supplied, Vec::new());
        let open = group.0.clone();
        for (variables, members) in groups.extract_if(.., |(variables, _)| variables.meets(&open)) {
            group = (&group.0 | &variables, [group.1, members].concat());
        }
        group.1.push(conjunct);
        groups.push(group);
    }
    groups.into_iter().map(|(_, members)| members).collect()
}
