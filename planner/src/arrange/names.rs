//! Learns the name of a graph before its document is looked up, so that joins and filters can reject it.

use std::collections::HashMap;

use egg::Id;
use ldql_plan::tree::Path;
use ldql_sparql::{
    Expression, Graphs, Pattern, Var, VarSet, Variables, build, conjuncts, strongly_bound, visit,
};
use oxrdf::Variable;
use spargebra::algebra::{Expression as Value, GraphPattern};
use spargebra::term::NamedNodePattern;

use super::Arranger;
use super::part::Part;
use crate::algebra::{LinkPath, Query, links};
use crate::ir::convert::Term;
use crate::ir::facts::Extent;
use crate::ir::language::{Node, Operand};

/// A join of `GRAPH` blocks, `VALUES` and `BIND`s is the join of a `MATCH` for each, and one can then
/// supply the name of the next.
pub(super) const SPLIT_PATTERN: &str = "split-graph-pattern";
/// `FOLLOW l / p MATCH { GRAPH ?g … }` is `FOLLOW l MATCH { … p ?g } AND SEED ?g MATCH { GRAPH ?g … }`,
/// which has the names one round before their documents.
pub(super) const NAME_FIRST: &str = "name-graphs-first";

impl Arranger<'_> {
    /// The parts of a `MATCH`, if apart they restrict or test the name of a graph.
    pub(super) fn split_pattern(&mut self, id: Id) -> Option<Vec<Part>> {
        let Node::Match([path, pattern]) = *self.node(id) else { return None };
        let pattern = self.facts(pattern).pattern().clone();
        if self.facts(id).extent == Extent::Near
            || self.facts(id).is_volatile
            || *pattern.graphs() == Graphs::All
        {
            return None;
        }
        let (mut blocks, mut conditions) = (Vec::new(), Vec::new());
        take_apart(pattern.tree(), &mut blocks, &mut conditions);
        let is_tested = |name: &Variable| conditions.iter().any(|own| own.variables().iter().eq([name]));
        let (mut ordered, mut bound) = (Vec::new(), Vec::<Variable>::new());
        while !blocks.is_empty() {
            let has_names = |test: &dyn Fn(&Variable) -> bool| {
                blocks.iter().position(|block: &Pattern| variable_names(block).all(test))
            };
            // Any other block reads all documents, and then nothing is saved.
            let next = has_names(&|name| bound.contains(name))
                .or_else(|| has_names(&|name| bound.contains(name) || is_tested(name)))?;
            bound.extend(blocks[next].strongly_bound().iter().cloned());
            ordered.push(blocks.remove(next));
        }
        if ordered.len() + conditions.len() < 2 || variable_names(&pattern).next().is_none() {
            return None;
        }
        self.steps.insert(SPLIT_PATTERN);
        let mut parts = Vec::new();
        for block in ordered {
            let path = if block.reads_data() { path } else { self.builder.add(Node::Stay) };
            let block = self.builder.operand(Operand::Pattern(block));
            parts.push(Part::Join(self.builder.add(Node::Match([path, block]))));
        }
        parts.extend(conditions.iter().map(|own| self.filter(own.tree())));
        Some(parts)
    }

    /// Takes the last link off the first part that crawls, if a filter or a second path can then drop names.
    pub(super) fn name_graphs(&mut self, parts: &mut Vec<Part>) {
        let Some(first) = parts.iter().position(|part| !self.is_near(*part)) else { return };
        let Some(name) = self.only_graph(parts[first]) else { return };
        let near_joins = parts.iter().filter(|part| matches!(part, Part::Join(_)) && self.is_near(**part));
        let at_hand = near_joins.fold(VarSet::default(), |all, part| &all | &self.facts(part.body()).strong);
        if at_hand.contains(name) || self.builder.operands.names.count() + 8 > Variables::LIMIT {
            return;
        }
        let is_tested = parts[first..].iter().any(|part| {
            let read = &self.facts(part.body()).scope;
            matches!(part, Part::Filter(_)) && read.contains(name) && read.without(name).is_subset(&at_hand)
        });
        // Once it waits for the first, a second path can no longer cancel it. So both must end.
        let ends = |part: Part| self.facts(part.body()).extent < Extent::Open;
        let crawls = (first + 1..parts.len()).filter(|n| !self.is_near(parts[*n]));
        let same_graph =
            |n: &usize| ends(parts[first]) && ends(parts[*n]) && self.only_graph(parts[*n]) == Some(name);
        let positions: Vec<usize> = std::iter::once(first).chain(crawls.take_while(same_graph)).collect();
        if !is_tested && positions.len() == 1 {
            return;
        }
        let mut names = Vec::new();
        for position in positions {
            let Some([ends, seeded]) = self.split_path(parts[position].body(), name) else { break };
            names.push(Part::Join(ends));
            parts[position] = Part::Join(seeded);
            self.steps.insert(NAME_FIRST);
        }
        parts.splice(first..first, names);
    }

    /// `?g`, for a `MATCH` all of whose solutions come from the one graph `?g`.
    fn only_graph(&self, part: Part) -> Option<Var> {
        let (id, pattern) = match (part, self.node(part.body())) {
            (Part::Join(_), Node::Seed([_, body])) => return self.only_graph(Part::Join(*body)),
            (Part::Join(id), Node::Match([_, pattern])) => (id, pattern),
            _ => return None,
        };
        let pattern = self.facts(*pattern).pattern();
        let mut tree = pattern.tree();
        while let GraphPattern::Filter { inner, .. } | GraphPattern::Extend { inner, .. } = tree {
            tree = inner;
        }
        let GraphPattern::Graph { name: NamedNodePattern::Variable(name), .. } = tree else { return None };
        let is_alone = matches!(pattern.graphs(), Graphs::Named(names) if names.len() == 1);
        self.builder.operands.names.find(name).filter(|_| is_alone && !self.facts(id).is_volatile)
    }

    /// A query for the results of the path of a `MATCH`, and one that matches its pattern in each.
    fn split_path(&mut self, id: Id, name: Var) -> Option<[Id; 2]> {
        if let Node::Seed([iris, body]) = *self.node(id) {
            let [ends, seeded] = self.split_path(body, name)?;
            return Some([self.builder.add(Node::Seed([iris, ends])), seeded]);
        }
        let Node::Match([path, pattern]) = *self.node(id) else { return None };
        let names = &self.builder.operands.names;
        let path = (&self.builder.tree, path).to_path(names, &|query| query.to_query(names));
        let ends = self.builder.query(&ends(path, &names.name(name).clone())?);
        if !self.facts(ends).strong.contains(name) {
            return None;
        }
        let stay = self.builder.add(Node::Stay);
        let body = self.builder.add(Node::Match([stay, pattern]));
        let variable = self.builder.operand(Operand::Variable(name));
        Some([ends, self.builder.add(Node::SeedVariable([variable, body]))])
    }
}

pub(super) fn variable_names(pattern: &Pattern) -> impl Iterator<Item = &Variable> {
    let names = if let Graphs::Named(names) = pattern.graphs() { Some(names) } else { None };
    names.into_iter().flatten().filter_map(|name| match name {
        NamedNodePattern::Variable(variable) => Some(variable),
        NamedNodePattern::NamedNode(_) => None,
    })
}

/// Collects the operands of the joins at the top of a pattern, and conditions that can stand after them all.
fn take_apart(pattern: &GraphPattern, blocks: &mut Vec<Pattern>, conditions: &mut Vec<Expression>) {
    let mut without_conditions = |expr: &Value, inner: &GraphPattern| {
        let strong = strongly_bound(inner);
        let (free, kept): (Vec<_>, Vec<_>) = conjuncts(expr).into_iter().partition(|own| {
            !visit::has_exists(own) && Expression::new((*own).clone()).variables().is_subset(&strong)
        });
        conditions.extend(free.into_iter().cloned().map(Expression::new));
        build::filter_all(inner.clone(), kept)
    };
    match pattern {
        GraphPattern::Join { left, right } => {
            [left, right].into_iter().for_each(|side| take_apart(side, blocks, conditions))
        }
        GraphPattern::Filter { expr, inner } => match without_conditions(expr, inner) {
            rest if rest == **inner => take_apart(inner, blocks, conditions),
            rest => blocks.push(Pattern::new(rest)),
        },
        GraphPattern::Graph { name, inner } if let GraphPattern::Filter { expr, inner } = &**inner => {
            blocks.push(Pattern::new(build::graph(name.clone(), without_conditions(expr, inner))))
        }
        other => blocks.push(Pattern::new(other.clone())),
    }
}

/// Binds `name` to all live results of `path`, and perhaps to dead ones, without looking them up.
fn ends(path: LinkPath, name: &Variable) -> Option<Query> {
    let mut before = match path.unnamed() {
        Path::Sequence(steps) => steps,
        step => vec![step],
    };
    let last = match before.pop()? {
        Path::Repeat { path, least: least @ 1.., most: Some(most @ 2..) } => {
            before.push(Path::Repeat { path: path.clone(), least: least - 1, most: Some(most - 1) });
            *path
        }
        last => last,
    };
    let end = build::variable("end");
    let mut pattern = step(&last, &end)?;
    // The link's other variables could have the same name.
    let renamed = HashMap::from([(name.clone(), build::variable("other")), (end, name.clone())]);
    visit::rename_variables(&mut pattern, &renamed);
    Some(Query::follow(Path::sequence(before), pattern).project([name.clone()]))
}

/// The pattern that binds `end` to the results of a path of at most one link.
fn step(path: &LinkPath, end: &Variable) -> Option<GraphPattern> {
    Some(match path {
        Path::Stay => build::selected(end),
        Path::Link(link) => links::to_pattern(link, end),
        Path::Alternative(paths) => {
            build::union(paths.iter().map(|own| step(own, end)).collect::<Option<_>>()?)
        }
        Path::Repeat { path, least: 0, most: Some(1) } => {
            build::union(vec![build::selected(end), step(path, end)?])
        }
        _ => return None,
    })
}
