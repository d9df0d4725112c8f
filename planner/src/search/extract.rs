//! Chooses the cheapest form of a query, top-down, with a memo on (class, supplied variables).
//!
//! `AND` runs from left to right. A `SEED ?v` that is not supplied its variable cannot be extracted,
//! so an order that is not Web-safe cannot be chosen.

use std::rc::Rc;

use egg::{Id, Language};
use ldql_sparql::{Graphs, VarSet, Variables};
use rustc_hash::FxHashMap;
use spargebra::term::NamedNodePattern;

use crate::cost::model::{Cost, Join, PathCost, Rank};
use crate::ir::assumptions::agreeing;
use crate::ir::convert::Term;
use crate::ir::facts::{Extent, Facts, supplied_to};
use crate::ir::language::{Node, Terms};

/// One form of a query, path or operand, with a form chosen for each child.
#[derive(Debug)]
pub(crate) struct Choice {
    pub(crate) class: Id,
    pub(crate) node: Node,
    pub(crate) children: Vec<Rc<Choice>>,
    /// The facts of this very form. Its class may know more, which a plan could not prove.
    pub(crate) facts: Facts,
    /// The supplied variables that save it lookups, or that it cannot run without.
    pub(crate) uses: VarSet,
    /// Those that it cannot run without.
    required: VarSet,
    /// For an `AND`: whether the right side waits for the left.
    pub(crate) is_dependent: bool,
    /// For an `AND` whose right side waits only to save lookups: that side as it would run by itself.
    pub(crate) scout: Option<Rc<Choice>>,
    has_scout: bool,
    crawl: Crawl,
    /// For a `MATCH`: the only selected IRIs that it needs.
    pub(crate) graphs: Option<Vec<NamedNodePattern>>,
    pub(crate) cost: Cost,
    path: PathCost,
    rank: Rank,
}

impl Term for &Choice {
    fn node(&self) -> &Node {
        &self.node
    }

    fn child(&self, position: usize) -> Self {
        &self.children[position]
    }

    fn facts(&self) -> &Facts {
        &self.facts
    }
}

/// The paths that a query follows from its seeds, beyond their own documents.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Crawl {
    Nothing,
    Along(Id),
    Other,
}

impl Crawl {
    fn of(node: &Node, facts: &Facts, children: &[Rc<Choice>]) -> Self {
        match node {
            _ if facts.extent == Extent::Near => Self::Nothing,
            Node::Match(_) => Self::Along(children[0].class),
            Node::Seed(_) | Node::SeedVariable(_) => Self::Other,
            _ => children.iter().fold(Self::Nothing, |all, child| match (all, child.crawl) {
                (Self::Nothing, only) | (only, Self::Nothing) => only,
                (a, b) if a == b => a,
                _ => Self::Other,
            }),
        }
    }

    /// Whether it could be cancelled, with any gain, by `other` ending without a solution.
    fn outlasts(self, other: Self) -> bool {
        self == Self::Other || (self != Self::Nothing && self != other)
    }
}

/// Whether supplied variables are used for more than `SEED ?v`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Bindings {
    SeedOnly,
    Restrict,
}

pub(crate) struct Extractor<'a> {
    terms: &'a dyn Terms,
    names: &'a Variables,
    bindings: Bindings,
    memo: FxHashMap<(Id, VarSet), Entry>,
    /// How often a class was met inside itself.
    cycles: usize,
    /// How many more nodes may be costed.
    budget: usize,
}

enum Entry {
    Open,
    Done(Option<Rc<Choice>>),
}

impl<'a> Extractor<'a> {
    pub(crate) fn new(terms: &'a dyn Terms, names: &'a Variables, bindings: Bindings, budget: usize) -> Self {
        Self { terms, names, bindings, memo: FxHashMap::default(), cycles: 0, budget }
    }

    /// The cheapest form of `class` that is Web-safe given `supplied`.
    pub(crate) fn choose(&mut self, class: Id, supplied: &VarSet) -> Option<Rc<Choice>> {
        let terms = self.terms;
        let facts = terms.facts(class);
        if !facts.needs.is_subset(supplied) {
            return None;
        }
        let is_leaf = matches!(terms.nodes(class), [Node::Leaf(_)]);
        let key =
            (class, if is_leaf { VarSet::default() } else { supplied & &(&facts.scope | &facts.seeded) });
        match self.memo.get(&key) {
            Some(Entry::Done(choice)) => return choice.clone(),
            Some(Entry::Open) => {
                self.cycles += 1;
                return None;
            }
            None => self.memo.insert(key.clone(), Entry::Open),
        };
        let cycles = self.cycles;
        let mut best = None::<Choice>;
        for node in terms.nodes(class) {
            if let Some(choice) = self.choose_node(class, node, &key.1)
                && best.as_ref().is_none_or(|best| choice.rank.is_below(best.rank))
            {
                best = Some(choice);
            }
        }
        let best = best.map(Rc::new);
        // A class that failed only because an enclosing one was open may succeed when asked again.
        if best.is_none() && self.cycles > cycles {
            self.memo.remove(&key);
        } else {
            self.memo.insert(key, Entry::Done(best.clone()));
        }
        best
    }

    /// Whether the budget ran out, so that the forms chosen may not be the cheapest.
    pub(crate) fn is_spent(&self) -> bool {
        self.budget == 0
    }

    fn choose_node(&mut self, class: Id, node: &Node, supplied: &VarSet) -> Option<Choice> {
        self.budget = self.budget.checked_sub(1)?;
        if let Node::SeedVariable([variable, _]) = node
            && !self.terms.facts(*variable).scope.is_subset(supplied)
        {
            return None;
        }
        let mut children = Vec::with_capacity(node.len());
        for (position, &child) in node.children().iter().enumerate() {
            let first = children.first().map_or(self.terms.facts(child), |first: &Rc<Choice>| &first.facts);
            children.push(self.choose(child, &supplied_to(node, position, first, supplied))?);
        }
        // `BIND` must not assign a variable that is in scope, even in a branch without solutions.
        if matches!(node, Node::Bind(_)) && children[0].facts.scope.meets(&children[2].facts.scope) {
            return None;
        }
        let mut scout = None;
        if let (Node::And([_, class]), [left, right]) = (node, children.as_mut_slice())
            && right.required.is_empty()
            && right.uses.meets(&(&left.facts.strong - supplied))
            && left.crawl.outlasts(right.crawl)
        {
            // As written, this side cancels the left one if it is empty, which a scout can do too; or once
            // its rows are answered, which may be the only end of a closure. Scouts in scouts would multiply.
            let alone = self.choose(*class, supplied)?;
            if left.facts.extent == Extent::Open
                || right.has_scout
                || alone.has_scout
                || right.facts.is_volatile
            {
                *right = alone;
            } else {
                scout = Some(alone);
            }
        }
        let choice = self.combine(class, node, children, supplied);
        Some(Choice { has_scout: choice.has_scout || scout.is_some(), scout, ..choice })
    }

    /// Costs `node` over forms of its children.
    fn combine(&self, class: Id, node: &Node, children: Vec<Rc<Choice>>, supplied: &VarSet) -> Choice {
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
        } else if !matches!(node, Node::Leaf(_)) {
            self.cost_query(&mut choice, supplied);
        }
        choice
    }

    fn cost_query(&self, choice: &mut Choice, supplied: &VarSet) {
        let children = &choice.children;
        let facts = &choice.facts;
        let body = || children[children.len() - 1].cost.clone();
        let mut rows = facts.rows * agreeing(&(supplied & &facts.strong));
        let mut fresh = VarSet::default();
        let cost = match choice.node {
            Node::Match(_) => {
                let graphs = self.restriction(&children[1].facts, supplied);
                let variables = graphs.as_ref().map(|(_, variables)| variables);
                let counts = graphs
                    .as_ref()
                    .map(|(names, variables)| (names.len() - variables.iter().count(), variables));
                let cost = Cost::matching(&children[0].path, facts.reads_seeds, counts);
                choice.uses = variables.cloned().unwrap_or_default();
                choice.graphs = graphs.map(|(names, _)| names);
                fresh = &facts.scope - supplied;
                cost
            }
            Node::Seed(_) => body().seeded(children[0].facts.iris().len()),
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
                if !right.uses.is_empty() && self.bindings == Bindings::Restrict {
                    // The left rows decide what the right side looks up, so fewer of them save lookups.
                    choice.uses = &choice.uses | &(supplied & &left.facts.strong);
                }
                let shares = left.facts.strong.meets(&right.facts.strong);
                let join = Join { left: &left.facts, supplied, shares, is_dependent };
                if is_optional {
                    left.cost.then(&right.cost, &join)
                } else {
                    left.cost.and(&right.cost, &join)
                }
            }
            Node::Union(_) => children[0].cost.or(&children[1].cost),
            Node::Project(_) => {
                let stops_early = facts.scope.is_subset(supplied) && facts.scope.is_subset(&facts.strong);
                rows = if stops_early { rows.min(1.0) } else { rows };
                // The runtime can only stop early if it is given all of them.
                if stops_early && !choice.uses.is_empty() && self.bindings == Bindings::Restrict {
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
            Node::Bind(_) => {
                fresh = children[0].facts.scope.clone();
                body()
            }
            _ => Cost::default(),
        };
        choice.cost = cost.giving(rows, &fresh, supplied.meets(&facts.strong));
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
        (self.bindings == Bindings::Restrict).then(|| (names.iter().cloned().collect(), variables))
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
