//! Explains a proof: what supplies each `SEED ?v`.

use egg::{Id, Language};
use indexmap::IndexMap;
use ldql_sparql::{Span, Var, Variables};

use super::Supply;
use crate::ir::language::{Node, TermStore, Tree};

/// The supplies of a query whose `AND`s can run from left to right.
pub(crate) fn supplies(tree: &Tree, root: Id, names: &Variables) -> Vec<Supply> {
    let mut found = IndexMap::new();
    collect(tree, root, &mut Vec::new(), &mut found);
    let supply =
        |((seed, variable), supplier)| Supply { variable: names.name(variable).clone(), seed, supplier };
    found.into_iter().map(supply).collect()
}

/// `before` holds the left sides of the joins around `id`. In a safe query, the innermost one that
/// binds a seed's variable is one that the seed can see.
fn collect(tree: &Tree, id: Id, before: &mut Vec<Id>, found: &mut IndexMap<(Span, Var), Span>) {
    match *tree.node(id) {
        Node::And([left, right]) | Node::Optional([left, right]) => {
            collect(tree, left, before, found);
            before.push(left);
            collect(tree, right, before, found);
            before.pop();
        }
        ref node => {
            if let Some(variable) = tree.awaited(id) {
                let left = before.iter().rev().find(|left| tree.facts(**left).strong.contains(variable));
                found.extend(left.map(|left| ((tree.span(id), variable), binder(tree, *left, variable))));
            }
            for child in node.children() {
                collect(tree, *child, before, found);
            }
        }
    }
}

/// The place of the first operator under `id` that binds `variable`.
fn binder(tree: &Tree, mut id: Id, variable: Var) -> Span {
    loop {
        let children = match tree.node(id) {
            Node::Match(_) | Node::Service(_) => return tree.span(id),
            Node::And(both) | Node::Optional(both) | Node::Union(both) => &both[..],
            other => other.children().last().map_or(&[][..], std::slice::from_ref),
        };
        let with = |test: fn(&crate::ir::facts::Facts) -> &ldql_sparql::VarSet| {
            children.iter().find(|child| test(tree.facts(**child)).contains(variable))
        };
        match with(|facts| &facts.strong).or_else(|| with(|facts| &facts.scope)) {
            Some(child) => id = *child,
            None => return tree.span(id),
        }
    }
}
