//! Closures that lead back to their start, although they are not written as `?a :p+ ?a`.
//!
//! A walk from every node takes quadratic time on a chain, where an index tests `?a :p+ ?a` in linear time. So that form
//! takes the place of the others, or at least goes before them.

use std::collections::VecDeque;
use std::rc::Rc;

use indexmap::IndexMap;
use ldql_sparql::{Direction, Expression, Var, VarSet};
use oxrdf::NamedNode;
use spargebra::algebra::{Expression as Tree, PropertyPathExpression as Path};

use super::compiler::PatternCompiler;
use super::fold::Conjuncts;
use super::properties::{Provided, Required};
use crate::pattern::tree::{After, Computed, Group, Item, ItemKind, Outline, PatternTerm};

/// A group of more items is not searched for a cycle.
const MAX_ITEMS: usize = 32;

/// An item as a way from one variable to another.
struct Edge<'i> {
    item: &'i Item,
    from: Var,
    to: Var,
    path: Path,
}

impl Edge<'_> {
    fn passes(&self, item: &Item) -> bool {
        Rc::ptr_eq(&self.item.kind, &item.kind)
    }
}

impl PatternCompiler<'_> {
    /// Under `FILTER(?a = ?b)`, makes `?a :p+ ?a BIND(?a AS ?b)` of `?a :p+ ?b`.
    pub(super) fn unify_ends(&mut self, Conjuncts { items, conditions }: &mut Conjuncts) {
        for item in items {
            let ItemKind::Closure([PatternTerm::Variable(a), PatternTerm::Variable(b)], path) = &*item.kind
            else {
                continue;
            };
            let is_of_ends = |own: &&Computed| a != b && own.read == item.outline.scope;
            if conditions.iter().filter(is_of_ends).any(|own| self.makes_same(own.expression.tree(), path)) {
                let start = Expression::new(self.names.name(*a).clone().into());
                let copy = After::Bind(*b, Computed { expression: start, read: VarSet::from_iter([*a]) });
                let mut group = Group::from(round_trip(*a, path.clone())).then(copy);
                group.outline.strong.insert(*b);
                *item = Item::new(item.outline.clone(), ItemKind::Group(group));
            }
        }
    }

    /// Whether a condition on the ends of a path holds only where they are one term, and a step or more apart.
    fn makes_same(&self, condition: &Tree, path: &Path) -> bool {
        let (Tree::Equal(a, b) | Tree::SameTerm(a, b)) = condition else { return false };
        // Two literals can be equal, but a subject is none.
        let starts_at_subject =
            |direction| self.automaton(path, direction).states[0].moves.iter().all(|own| own.from == 0);
        matches!((&**a, &**b), (Tree::Variable(_), Tree::Variable(_)))
            && !self.is_nullable(path)
            && (matches!(condition, Tree::SameTerm(..))
                || [Direction::Forward, Direction::Backward].into_iter().any(starts_at_subject))
    }

    /// If the `next` of the `rest` is a closure on a cycle with another, as in `?a :p+ ?b . ?b :q+ ?a`, puts
    /// `?a :p+/:q+ ?a` first. That replaces the cycle if nobody reads `?b`. Returns whether there is such a cycle.
    pub(super) fn test_cycle_first(
        &self,
        all: &[Item],
        (rest, next): (&mut Conjuncts, usize),
        input: &Provided,
        required: &Required,
    ) -> bool {
        let is_open_closure = |item: &Item| {
            matches!(*item.kind, ItemKind::Closure(..)) && !item.outline.scope.is_subset(&input.strong)
        };
        let next = &rest.items[next];
        if !is_open_closure(next) || all.len() > MAX_ITEMS {
            return false;
        }
        let edges: Vec<Edge<'_>> = all.iter().flat_map(|item| self.edges(item)).collect();
        let firsts = edges.iter().filter(|own| own.passes(next));
        let first =
            firsts.min_by_key(|own| [&input.strong, &required.live].map(|set| !set.contains(own.from)));
        let Some(cycle) = first.and_then(|first| cycle_from(first, &edges)) else { return false };
        let has_two = cycle[1..].iter().any(|own| is_open_closure(own.item));
        let path = cycle.iter().map(|own| own.path.clone()).reduce(|a, b| Path::Sequence(a.into(), b.into()));
        let Some(path) = path.filter(|own| has_two && !self.is_nullable(own)) else { return false };

        let mut others = rest.clone();
        others.items.retain(|item| !cycle.iter().any(|own| own.passes(item)));
        let Required { live, is_set } = others.wants(required);
        if is_set && !cycle[1..].iter().any(|own| live.contains(own.from) || input.scope.contains(own.from)) {
            *rest = others;
        } else if self.context.tracker.lists_sources {
            // The test would cite a way round of its own, which need not be that of the row.
            return false;
        }
        rest.items.insert(0, round_trip(cycle[0].from, path));
        true
    }

    /// Both ways through an item that connects two variables by a path, or by one predicate.
    fn edges<'i>(&self, item: &'i Item) -> Vec<Edge<'i>> {
        use PatternTerm::{Term, Variable};
        let (from, to, path) = match &*item.kind {
            ItemKind::Closure([Variable(a), Variable(b)], path) if a != b => (*a, *b, path.clone()),
            ItemKind::Triple([Variable(a), Term(predicate), Variable(b)])
                if a != b
                    && let Some(iri) = self.context.terms.borrow().iri(*predicate) =>
            {
                (*a, *b, NamedNode::new_unchecked(iri).into())
            }
            _ => return Vec::new(),
        };
        let back = Edge { item, from: to, to: from, path: Path::Reverse(path.clone().into()) };
        vec![Edge { item, from, to, path }, back]
    }

    fn is_nullable(&self, path: &Path) -> bool {
        self.automaton(path, Direction::Forward).states[0].accepts
    }
}

/// `?start path ?start`
fn round_trip(start: Var, path: Path) -> Item {
    let ends = [PatternTerm::Variable(start); 2];
    Item::new(Outline::of_places(&ends), ItemKind::Closure(ends, path))
}

/// The shortest cycle that starts with `first`, and passes no item twice.
fn cycle_from<'e>(first: &'e Edge<'e>, edges: &'e [Edge<'e>]) -> Option<Vec<&'e Edge<'e>>> {
    let (mut reached_by, mut due) = (IndexMap::from([(first.to, first)]), VecDeque::from([first.to]));
    while let Some(variable) = due.pop_front() {
        for edge in edges.iter().filter(|own| own.from == variable && !own.passes(first.item)) {
            reached_by.entry(edge.to).or_insert_with(|| {
                due.push_back(edge.to);
                edge
            });
        }
    }
    let before = |edge: &&Edge<'_>| (!edge.passes(first.item)).then(|| reached_by[&edge.from]);
    let mut cycle: Vec<_> = std::iter::successors(Some(*reached_by.get(&first.from)?), before).collect();
    cycle.reverse();
    Some(cycle)
}
