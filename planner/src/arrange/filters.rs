//! Conditions that follow from others.

use egg::Id;
use indexmap::IndexSet;
use ldql_sparql::{Expression, VarSet, Variables, conjuncts, strongly_bound, visit};
use spargebra::algebra::{Expression as Value, GraphPattern};

use super::Arranger;
use super::part::Part;
use crate::ir::language::Node;

/// `(a && x) || (b && y)` is only true where `a || b` is, which may be testable before a lookup. So may a
/// condition that a later part puts on a variable that they share.
pub(super) const DERIVE: &str = "derive-filter";

impl Arranger<'_> {
    /// Adds what the parts that are still `waiting` imply about the solutions so far, which bind `known`.
    pub(super) fn derive_filters(
        &mut self,
        waiting: impl Iterator<Item = Part>,
        known: &VarSet,
        ordered: &mut Vec<Part>,
    ) {
        let derived: IndexSet<_> = waiting.flat_map(|part| self.consequences(part, known)).collect();
        if !derived.is_empty() {
            let so_far = self.pipeline(ordered);
            ordered.extend(self.lacking(derived, so_far, known));
        }
    }

    /// `right`, with the conditions that the parts `before` it put on the variables that they share.
    /// A crawl ends when it has answered all values of the other side of its join. One that its own
    /// filter rejects would never be answered.
    pub(super) fn mirror_filters(&mut self, before: &[Part], right: Id) -> Id {
        if !self.facts(right).needs.is_empty() {
            return right;
        }
        let (left, known) = (self.pipeline(before), self.facts(right).strong.clone());
        let filters = self.lacking(self.consequences(Part::Join(left), &known), right, &known);
        filters.into_iter().fold(right, |input, filter| self.then(input, filter))
    }

    /// A filter for each of `conditions` that `query` does not have.
    fn lacking(&mut self, conditions: IndexSet<Value>, query: Id, known: &VarSet) -> Vec<Part> {
        let present = self.consequences(Part::Join(query), known);
        let filters: Vec<Part> = conditions.difference(&present).map(|own| self.filter(own)).collect();
        self.steps.extend((!filters.is_empty()).then_some(DERIVE));
        filters
    }

    /// The conditions on `known` alone that hold for every row that gets past a part.
    fn consequences(&self, part: Part, known: &VarSet) -> IndexSet<Value> {
        let mut found = Consequences { names: &self.builder.operands.names, all: IndexSet::new() };
        match part {
            Part::Filter(condition) => found.of_condition(self.facts(condition).expression().tree(), known),
            Part::Join(query) => self.consequences_within(query, known, &mut found),
            Part::Optional(_) | Part::Bind { .. } => {}
        }
        found.all
    }

    /// A condition says something about a variable only where that is certain to be bound already.
    fn consequences_within(&self, query: Id, known: &VarSet, found: &mut Consequences<'_>) {
        let known = known & &self.facts(query).strong;
        match *self.node(query) {
            _ if known.is_empty() => {}
            Node::Filter([condition, input]) => {
                let bound = &known & &self.facts(input).strong;
                found.of_condition(self.facts(condition).expression().tree(), &bound);
                self.consequences_within(input, &known, found);
            }
            Node::And(both) => both.iter().for_each(|own| self.consequences_within(*own, &known, found)),
            Node::Seed([_, input])
            | Node::SeedVariable([_, input])
            | Node::Project([_, input])
            | Node::Bind([_, _, input])
            | Node::Optional([input, _]) => self.consequences_within(input, &known, found),
            Node::Match([_, pattern]) => found.of_pattern(self.facts(pattern).pattern().tree(), &known),
            _ => {}
        }
    }
}

struct Consequences<'a> {
    names: &'a Variables,
    all: IndexSet<Value>,
}

impl Consequences<'_> {
    fn of_condition(&mut self, condition: &Value, known: &VarSet) {
        let implied = implied(condition, known, self.names);
        self.all.extend(implied.iter().flat_map(conjuncts).cloned());
    }

    fn of_pattern(&mut self, pattern: &GraphPattern, known: &VarSet) {
        match pattern {
            GraphPattern::Filter { expr, inner } => {
                let strong = strongly_bound(inner);
                let bound = known.iter().filter(|own| strong.contains(self.names.name(*own))).collect();
                self.of_condition(expr, &bound);
                self.of_pattern(inner, known);
            }
            GraphPattern::Graph { inner, .. } => self.of_pattern(inner, known),
            _ => {}
        }
    }
}

/// A condition on `known` alone that is true wherever `condition` is.
fn implied(condition: &Value, known: &VarSet, names: &Variables) -> Option<Value> {
    match condition {
        Value::And(a, b) => [a, b]
            .into_iter()
            .filter_map(|own| implied(own, known, names))
            .reduce(|a, b| Value::And(Box::new(a), Box::new(b))),
        Value::Or(a, b) => {
            let (a, b) = (implied(a, known, names)?, implied(b, known, names)?);
            Some(if a == b { a } else { Value::Or(a.into(), b.into()) })
        }
        other if visit::has_exists(other) => None,
        other => {
            let own = Expression::new(other.clone());
            let read = own.variables();
            (!own.is_volatile() && !read.is_empty() && read.iter().all(|name| names.is_in(name, known)))
                .then(|| other.clone())
        }
    }
}
