//! Where conditions stand, and those that follow from others.

use egg::Id;
use indexmap::IndexSet;
use ldql_sparql::{Expression, VarSet, Variables, conjuncts, strongly_bound, visit};
use spargebra::algebra::{Expression as Value, GraphPattern};

use super::walk::Surroundings;
use crate::ir::convert::Builder;
use crate::ir::language::Node;
use crate::ir::pipeline::Part;

/// Moves each filter to just after the last part that has a say in what it reads.
pub(super) fn sink(builder: &mut Builder, parts: &[Part], _: &Surroundings) -> Option<Vec<Part>> {
    let strong = builder.strong_before(parts);
    let anchor = |n: usize| {
        let read = builder.mentioned(parts[n]);
        let has_say = |earlier: &usize| {
            builder.is_volatile(parts[*earlier])
                || (&builder.written(parts[*earlier]) - &strong[*earlier]).meets(&read)
        };
        let can_move = parts[n].is_filter() && !builder.is_volatile(parts[n]);
        if can_move { (0..n).rev().find(has_say).unwrap_or(0) } else { n }
    };
    let mut order: Vec<usize> = (0..parts.len()).collect();
    order.sort_by_cached_key(|n| anchor(*n));
    (!order.is_sorted()).then(|| order.into_iter().map(|n| parts[n]).collect())
}

/// A filter that the rows of one part decide.
pub(super) struct Decided {
    pub(super) position: usize,
    /// Whether the other parts have all its variables too.
    pub(super) is_decided_elsewhere: bool,
}

/// The later filters that could as well be tested on the rows of the part at `position`, which may bind `scope`
/// and always bind `strong`.
pub(super) fn decided_by(
    builder: &Builder,
    parts: &[Part],
    position: usize,
    [scope, strong]: [&VarSet; 2],
) -> Vec<Decided> {
    if parts.iter().any(|part| builder.is_volatile(*part)) {
        return Vec::new();
    }
    let others = parts.iter().enumerate().filter(|(n, _)| *n != position);
    let needed = builder.facts(parts[position].body()).needs.clone();
    let elsewhere = others.fold(needed, |all, (_, other)| &all | &builder.written(*other));
    let decided = |(position, later): (usize, &Part)| {
        let read = &builder.facts(later.body()).scope;
        (later.is_filter() && read.is_subset(scope) && (read & &elsewhere).is_subset(strong))
            .then(|| Decided { position, is_decided_elsewhere: read.is_subset(&elsewhere) })
    };
    parts.iter().enumerate().skip(position).filter_map(decided).collect()
}

/// Adds the conditions that later parts put on what is known before a part with lookups.
pub(super) fn derive(builder: &mut Builder, written: &[Part], _: &Surroundings) -> Option<Vec<Part>> {
    let mut parts = written.to_vec();
    let strong = builder.strong_before(written);
    let conditions: Vec<_> =
        written.iter().map(|part| consequences(builder, *part, &strong[written.len()])).collect();
    let mut derived = IndexSet::new();
    for n in (0..written.len()).filter(|n| !builder.is_near(written[*n])) {
        // A near join goes first, wherever it was written.
        let is_early = |m: &usize| *m < n || (written[*m].is_join() && builder.is_near(written[*m]));
        let (early, late): (Vec<usize>, Vec<usize>) = (0..written.len()).partition(is_early);
        let joins = early.iter().filter(|m| written[**m].is_join());
        let known = joins.fold(strong[n].clone(), |all, m| &all | &builder.facts(written[*m].body()).strong);
        let is_present = |condition: &Value| {
            let mut holders = (0..written.len()).filter(|m| is_early(m) || written[*m].is_filter());
            holders.any(|m| conditions[m].contains(condition))
        };
        for m in late.into_iter().filter(|m| !conditions[*m].is_empty()) {
            let bound = if written[m].is_filter() { &known & &strong[m] } else { known.clone() };
            derived
                .extend(consequences(builder, written[m], &bound).into_iter().filter(|own| !is_present(own)));
        }
    }
    for n in 1..written.len() {
        parts[n] = mirrored(builder, &written[..n], &strong, written[n]);
    }
    parts.extend(derived.iter().map(|own| builder.filter(own)));
    (parts != written).then_some(parts)
}

/// `part`, with the conditions that a closure `before` it puts on the variables that they share. A crawl ends
/// when it has answered all values of the other side of its join. One that its own filter rejects would never
/// be answered.
fn mirrored(builder: &mut Builder, before: &[Part], strong: &[VarSet], part: Part) -> Part {
    let runs_beside = part.is_join() && !builder.waits(part) && !builder.is_near(part);
    if !runs_beside || !before.iter().any(|own| builder.has_closure(*own)) {
        return part;
    }
    let known = &builder.facts(part.body()).strong;
    let of_earlier = |(own, strong): (&Part, &VarSet)| {
        consequences(builder, *own, &if own.is_filter() { known & strong } else { known.clone() })
    };
    let wanted: IndexSet<Value> = before.iter().zip(strong).flat_map(of_earlier).collect();
    let lacking = &wanted - &consequences(builder, part, known);
    let filters = lacking.iter().map(|own| builder.filter(own));
    let parts: Vec<Part> = std::iter::once(part).chain(filters).collect();
    Part::Join(builder.pipeline(&parts))
}

/// The conditions on `known` alone that hold for every row that gets past a part.
fn consequences(builder: &Builder, part: Part, known: &VarSet) -> IndexSet<Value> {
    let mut found = Consequences { names: &builder.operands.names, all: IndexSet::new() };
    match part {
        Part::Filter(condition) => found.of_condition(builder.facts(condition).expression().tree(), known),
        Part::Join(query) => found.of_query(builder, query, known),
        Part::Optional(_) | Part::Bind { .. } => {}
    }
    found.all
}

struct Consequences<'a> {
    names: &'a Variables,
    all: IndexSet<Value>,
}

impl Consequences<'_> {
    /// A condition says something about a variable only where that is certain to be bound already.
    fn of_query(&mut self, builder: &Builder, query: Id, known: &VarSet) {
        let known = known & &builder.facts(query).strong;
        match *builder.node(query) {
            _ if known.is_empty() => {}
            Node::Filter([condition, input]) => {
                let bound = &known & &builder.facts(input).strong;
                self.of_condition(builder.facts(condition).expression().tree(), &bound);
                self.of_query(builder, input, &known);
            }
            Node::And(both) => both.iter().for_each(|own| self.of_query(builder, *own, &known)),
            Node::Seed([_, input])
            | Node::SeedVariable([_, input])
            | Node::Project([_, input])
            | Node::Bind([_, _, input])
            | Node::Optional([input, _]) => self.of_query(builder, input, &known),
            Node::Match([_, pattern]) => self.of_pattern(builder.facts(pattern).pattern().tree(), &known),
            _ => {}
        }
    }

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
