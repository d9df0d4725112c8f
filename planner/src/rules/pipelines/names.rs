//! Learns the name of a graph before its document is looked up, so that joins and filters can reject it.

use std::collections::HashMap;

use egg::{Id, Language};
use ldql_plan::tree::Path;
use ldql_sparql::{
    Expression, Graphs, Pattern, Var, VarSet, Variables, build, conjuncts, strongly_bound, visit,
};
use oxrdf::Variable;
use spargebra::algebra::{Expression as Value, GraphPattern};
use spargebra::term::NamedNodePattern;

use super::walk::{Chains, Surroundings};
use crate::algebra::{LinkPath, Query, links};
use crate::ir::convert::{AlgebraTerm, Builder};
use crate::ir::facts::Extent;
use crate::ir::language::{Node, Operand};
use crate::ir::pipeline::Part;

pub(super) fn split_patterns(builder: &mut Builder, parts: &[Part], _: &Surroundings) -> Option<Vec<Part>> {
    // The parts of a longer conjunction are each visited by themselves.
    let [only] = parts else { return None };
    split_pattern(builder, only.body())
}

/// The parts of a `MATCH`, if apart they restrict or test the name of a graph.
fn split_pattern(builder: &mut Builder, id: Id) -> Option<Vec<Part>> {
    let Node::Match([path, pattern]) = *builder.node(id) else { return None };
    let pattern = builder.facts(pattern).pattern().clone();
    if builder.facts(id).extent == Extent::Near
        || builder.facts(id).is_volatile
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
    let mut parts = Vec::new();
    for block in ordered {
        let path = if block.reads_data() { path } else { builder.add(Node::Stay) };
        let block = builder.operand(Operand::Pattern(block));
        parts.push(Part::Join(builder.add(Node::Match([path, block]))));
    }
    parts.extend(conditions.iter().map(|own| builder.filter(own.tree())));
    Some(parts)
}

/// Takes the last link off the first part that crawls, if a filter, a second path or a later chain can then
/// drop names.
pub(super) fn name_graphs(
    builder: &mut Builder,
    parts: &[Part],
    context: &Surroundings,
) -> Option<Vec<Part>> {
    let first = parts.iter().position(|part| !builder.is_near(*part))?;
    let name = only_graph(builder, parts[first])?;
    let near_joins = parts.iter().filter(|part| part.is_join() && builder.is_near(**part));
    let at_hand = near_joins.fold(VarSet::default(), |all, part| &all | &builder.facts(part.body()).strong);
    let is_supplied = builder.facts(parts[first].body()).needs.contains(name);
    if at_hand.contains(name) || is_supplied || builder.operands.names.count() + 8 > Variables::LIMIT {
        return None;
    }
    let is_tested = parts[first..].iter().any(|part| {
        let read = &builder.facts(part.body()).scope;
        part.is_filter() && read.contains(name) && read.without(name).is_subset(&at_hand)
    });
    // Once it waits for the first, a second path can no longer cancel it. So both must end.
    let ends = |part: Part| !builder.has_closure(parts[first]) && !builder.has_closure(part);
    let crawls = (first + 1..parts.len()).filter(|n| !builder.is_near(parts[*n]));
    let own = &builder.facts(parts[first].body()).scope;
    let narrows = |part: Part| {
        let later = builder.facts(part.body());
        let can_start =
            !builder.waits(part) || (context.chains == Chains::Spliced && !later.needs.meets(own));
        part.is_join() && ends(part) && can_start && later.strong.contains(name)
    };
    let is_narrowed = crawls.clone().any(|n| narrows(parts[n]));
    let same_graph = |n: &usize| {
        !builder.waits(parts[first])
            && !builder.waits(parts[*n])
            && ends(parts[*n])
            && only_graph(builder, parts[*n]) == Some(name)
    };
    let positions: Vec<usize> = std::iter::once(first).chain(crawls.take_while(same_graph)).collect();
    if !is_tested && !is_narrowed && positions.len() == 1 {
        return None;
    }
    let (mut parts, mut names) = (parts.to_vec(), Vec::new());
    for position in positions {
        let Some([ends, seeded]) = split_path(builder, parts[position].body(), name) else { break };
        names.push(Part::Join(ends));
        parts[position] = Part::Join(seeded);
    }
    parts.splice(first..first, names);
    Some(parts)
}

/// `?g`, for a `MATCH` all of whose solutions come from the one graph `?g`.
fn only_graph(builder: &Builder, part: Part) -> Option<Var> {
    let (id, pattern) = match (part, builder.node(part.body())) {
        (Part::Join(_), Node::Seed([_, body]) | Node::SeedVariable([_, body])) => {
            return only_graph(builder, Part::Join(*body));
        }
        (Part::Join(id), Node::Match([_, pattern])) => (id, pattern),
        _ => return None,
    };
    let pattern = builder.facts(*pattern).pattern();
    let mut tree = pattern.tree();
    while let GraphPattern::Filter { inner, .. } | GraphPattern::Extend { inner, .. } = tree {
        tree = inner;
    }
    let GraphPattern::Graph { name: NamedNodePattern::Variable(name), .. } = tree else { return None };
    let is_alone = matches!(pattern.graphs(), Graphs::Named(names) if names.len() == 1);
    builder.operands.names.find(name).filter(|_| is_alone && !builder.facts(id).is_volatile)
}

/// A query for the results of the path of a `MATCH`, and one that matches its pattern in each.
fn split_path(builder: &mut Builder, id: Id, name: Var) -> Option<[Id; 2]> {
    if let Node::Seed([_, body]) | Node::SeedVariable([_, body]) = *builder.node(id) {
        let [ends, seeded] = split_path(builder, body, name)?;
        let mut seed = builder.node(id).clone();
        seed.children_mut()[1] = ends;
        return Some([builder.add(seed), seeded]);
    }
    let Node::Match([path, pattern]) = *builder.node(id) else { return None };
    let names = &builder.operands.names;
    let path = (&builder.tree, path).to_path(names, &|query| query.to_query(names));
    let ends = builder.query(&ends(path, &names.name(name).clone())?);
    if !builder.facts(ends).strong.contains(name) {
        return None;
    }
    let stay = builder.add(Node::Stay);
    let body = builder.add(Node::Match([stay, pattern]));
    let variable = builder.operand(Operand::Variable(name));
    Some([ends, builder.add(Node::SeedVariable([variable, body]))])
}

pub(crate) fn variable_names(pattern: &Pattern) -> impl Iterator<Item = &Variable> {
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
