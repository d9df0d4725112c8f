//! The cost of one node, from the forms that were chosen for its children.

use std::rc::Rc;

use egg::{Id, Language};
use ldql_sparql::{Graphs, VarSet};
use spargebra::term::NamedNodePattern;

use super::choice::{Choice, Crawl};
use super::extract::{Extractor, SuppliedUse};
use crate::cost::model::{Cost, Digest, JoinSides};
use crate::cost::paths::PathCost;
use crate::cost::rank::Rank;
use crate::ir::assumptions::agreeing;
use crate::ir::facts::Facts;
use crate::ir::language::Node;

impl Extractor<'_> {
    /// Costs `node` over forms of its children.
    pub(super) fn combine(
        &self,
        class: Id,
        node: &Node,
        children: Vec<Rc<Choice>>,
        supplied: &VarSet,
    ) -> Choice {
        // Two children can be one class in two forms, so they go by position.
        let mut by_position = node.clone();
        for (n, child) in by_position.children_mut().iter_mut().enumerate() {
            *child = n.into();
        }
        let mut facts = Facts::of(&by_position, |child| &children[usize::from(child)].facts);
        facts.rows = self.terms.facts(class).rows;
        let uses = children.iter().fold(VarSet::default(), |uses, child| &uses | &child.uses);
        let mut choice = Choice {
            class,
            node: node.clone(),
            required: children.iter().fold(VarSet::default(), |all, child| &all | &child.required),
            is_dependent: false,
            scout: None,
            has_scout: children.iter().any(|child| child.has_scout),
            digest: digest(node, &children),
            crawl: Crawl::of(node, &facts, &children),
            children,
            facts,
            uses,
            graphs: None,
            cost: Cost::default(),
            path: PathCost::default(),
            rank: Rank::default(),
        };
        if let Some(path) = path_cost(&choice) {
            (choice.path, choice.rank) = (path, path.rank());
        } else if !choice.facts.is_operand() {
            self.cost_query(&mut choice, supplied);
        }
        choice
    }

    fn cost_query(&self, choice: &mut Choice, supplied: &VarSet) {
        let children = &choice.children;
        let facts = &choice.facts;
        let body = || children[children.len() - 1].cost.clone();
        let mut rows = facts.rows * agreeing(&(supplied & &facts.strong));
        let parts = facts.parts.as_ref();
        let figures = parts.and_then(|set| self.conjunctions.get(set.conjunction)?.figures.as_ref());
        let cost = match choice.node {
            Node::Match(_) => {
                let graphs = self.restriction(&children[1].facts, supplied);
                let variables = graphs.as_ref().map(|(_, variables)| variables);
                let counts = graphs
                    .as_ref()
                    .map(|(names, variables)| (names.len() - variables.iter().count(), variables));
                let cost = if facts.reads_seeds {
                    Cost::matching(&children[0].path, children[0].digest, counts)
                } else {
                    Cost::without_lookups(&children[0].path)
                };
                choice.uses = variables.cloned().unwrap_or_default();
                choice.graphs = graphs.map(|(names, _)| names);
                cost.binding(&facts.scope, facts.rows, choice.digest)
            }
            Node::Service(_) => {
                let service = &children[0].facts;
                let inputs = service.service().inputs();
                let mut sent = VarSet::default();
                if self.bindings == SuppliedUse::Restrict {
                    sent = supplied & &inputs.iter().filter_map(|own| self.names.find(own)).collect();
                }
                // Without its values it would read the whole endpoint, which no scout is worth.
                choice.uses = &sent | &facts.needs;
                choice.required = choice.uses.clone();
                let cost = Cost::asking(choice.digest, sent.iter().next(), service);
                cost.binding(&facts.scope, facts.rows, choice.digest)
            }
            Node::Part(_) => {
                match figures.zip(parts).and_then(|(own, set)| own.lookups(set.parts.minimum()?)) {
                    Some(lookups) => body().with_lookups(lookups, choice.digest),
                    None => body().into_whole(facts),
                }
            }
            Node::Seed(_) => body().seeded(children[0].facts.iris().len(), children[0].digest),
            Node::SeedVariable(_) => {
                choice.uses.insert(children[0].facts.variable());
                choice.required.insert(children[0].facts.variable());
                body().seeded_by(children[0].facts.variable())
            }
            Node::And(_) | Node::Optional(_) => {
                let (left, right) = (&children[0], &children[1]);
                let is_optional = matches!(choice.node, Node::Optional(_));
                let is_dependent = is_optional
                    || !right.required.is_empty()
                    || right.uses.meets(&(&left.facts.strong - supplied));
                choice.is_dependent = is_dependent;
                choice.required = &left.required | &(&right.required - &left.facts.strong);
                let from_outside =
                    if is_optional { VarSet::default() } else { &right.uses - &left.facts.strong };
                choice.uses = &left.uses | &from_outside;
                if !right.uses.is_empty() && self.bindings == SuppliedUse::Restrict {
                    // The left rows decide what the right side looks up, so fewer of them save lookups.
                    choice.uses = &choice.uses | &(supplied & &left.facts.strong);
                }
                let join = JoinSides { left: &left.facts, left_digest: left.digest, supplied, is_dependent };
                if is_optional {
                    left.cost.then(&right.cost, &join)
                } else {
                    left.cost.and(&right.cost.clone().into_whole(&right.facts), &right.facts.strong, &join)
                }
            }
            Node::Union(_) => {
                let [a, b] = [0, 1].map(|n| children[n].cost.clone().into_whole(&children[n].facts));
                a.or(&b)
            }
            Node::Project(_) => {
                let stops_early = facts.scope.is_subset(supplied) && facts.scope.is_subset(&facts.strong);
                rows = if stops_early { rows.min(1.0) } else { rows };
                // The runtime can only stop early if it is given all of them.
                if stops_early && !choice.uses.is_empty() && self.bindings == SuppliedUse::Restrict {
                    choice.uses = &choice.uses | &facts.scope;
                }
                body().projected(&facts.scope, stops_early)
            }
            Node::Filter(_) => {
                let read = &children[0].facts.scope;
                let goes_first =
                    !read.is_empty() && read.is_subset(&(&choice.uses & &children[1].facts.strong));
                if goes_first { body().guarded().filtered() } else { body().filtered() }
            }
            Node::Bind(_) => body().binding(&children[0].facts.scope, f64::INFINITY, choice.digest),
            _ => Cost::default(),
        };
        choice.cost = match figures.zip(parts).map(|(own, set)| own.of_set(&set.parts)) {
            Some(size) => cost.with_size(&size).giving(size.rows, supplied.meets(&facts.strong)),
            // A label adds no work.
            None if matches!(choice.node, Node::Part(_)) => cost,
            None => cost.giving(rows, supplied.meets(&facts.strong)),
        };
        choice.rank = choice.cost.rank();
    }

    /// The graphs that a pattern can be restricted to, and the supplied variables among their names.
    fn restriction(&self, pattern: &Facts, supplied: &VarSet) -> Option<(Vec<NamedNodePattern>, VarSet)> {
        let Graphs::Named(names) = pattern.pattern().graphs() else { return None };
        let mut variables = VarSet::default();
        for name in names {
            if let NamedNodePattern::Variable(variable) = name {
                variables.insert(self.names.find(variable).filter(|variable| supplied.contains(*variable))?);
            }
        }
        (self.bindings == SuppliedUse::Restrict).then(|| (names.iter().cloned().collect(), variables))
    }
}

fn digest(node: &Node, children: &[Rc<Choice>]) -> Digest {
    match node {
        Node::Part(_) => children[1].digest,
        Node::Leaf(leaf) => Digest::default().with(leaf),
        _ => children
            .iter()
            .fold(Digest::default().with(std::mem::discriminant(node)), |all, child| all.with(child.digest)),
    }
}

fn path_cost(choice: &Choice) -> Option<PathCost> {
    let children = &choice.children;
    let ends = choice.facts.rows;
    Some(match choice.node {
        Node::Stay | Node::Nowhere => PathCost::FREE,
        Node::Link(_) | Node::Header(_) => PathCost::link(ends),
        Node::Named(_) if children[0].facts.call().is_built_in => PathCost::link(ends),
        Node::Named(_) => children[1].path,
        Node::Subquery(_) => PathCost::subquery(&children[1].cost, ends),
        Node::Sequence(_) => children[0].path.then(children[0].facts.rows, children[1].path),
        Node::Alternative(_) => children[0].path.or(children[1].path),
        Node::Star(_) => children[0].path.repeated(ends, None),
        Node::Repeat(_) => children[1].path.repeated(ends, children[0].facts.bounds().1),
        Node::Test(_) => children[0].path.tested(!children[0].facts.may_end_dead),
        _ => return None,
    })
}
