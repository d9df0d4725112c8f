//! The analyses. They serve the safeness proof, the guards of rules and the cost model alike.

use std::sync::Arc;

use egg::{DidMerge, Id, Language};
use ldql_plan::tree::{Call, LinkPattern, Place, Service};
use ldql_sparql::{Expression, Graphs, Pattern, Var, VarSet, Variables};
use oxrdf::NamedNode;
use spargebra::term::NamedNodePattern;

use super::assumptions;
use super::language::{EGraph, Node, Operand, PartSet};
use super::pipeline::Part;

/// What is known about a query, a path or an operand. Each fact errs on the safe side.
#[derive(Clone, Debug, Default)]
pub(crate) struct Facts {
    /// The variables that a solution may bind; those that an operand mentions.
    pub(crate) scope: VarSet,
    /// The variables that every solution binds; those that a filter's condition requires.
    pub(crate) strong: VarSet,
    /// Variables that must be supplied, in whatever order the query runs.
    pub(crate) needs: VarSet,
    /// The variables of its `SEED ?v`s that can be seen from outside.
    pub(crate) seeded: VarSet,
    /// How far its lookups can go.
    pub(crate) extent: Extent,
    /// Its solutions can depend on the seeds that it is given.
    pub(crate) reads_seeds: bool,
    /// It has a `SERVICE`.
    pub(crate) asks_endpoint: bool,
    /// Two evaluations can differ, so it must not be copied or merged with its like.
    pub(crate) is_volatile: bool,
    /// A query without solutions.
    pub(crate) is_empty: bool,
    /// A path without results.
    pub(crate) leads_nowhere: bool,
    /// A path whose results can be dead IRIs.
    pub(crate) may_end_dead: bool,
    /// A path that has every live context among its results.
    pub(crate) stays: bool,
    /// A path whose only possible result is its context.
    pub(crate) is_in_place: bool,
    /// Expected solutions from one seed; expected results from one context.
    pub(crate) rows: f64,
    /// The labelled parts that it joins, in whatever order.
    pub(crate) parts: Option<PartSet>,
    operand: Option<Arc<Operand>>,
}

/// How far from its seeds a query can look, or a path before it knows its results.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Extent {
    /// To their own documents, and to those that the query names.
    #[default]
    Near,
    /// A fixed number of links, so it ends on every Web.
    Finite,
    /// Along a closure.
    Open,
}

impl Extent {
    fn of<'a>(node: &Node, child: &impl Fn(Id) -> &'a Facts) -> Self {
        let widest = node.children().iter().map(|id| child(*id).extent).max().unwrap_or_default();
        let is_self = |path| child(path).is_in_place && child(path).extent == Self::Near;
        let names_constants = |pattern| {
            let is_constant = |name: &NamedNodePattern| matches!(name, NamedNodePattern::NamedNode(_));
            matches!(child(pattern).pattern().graphs(), Graphs::Named(names) if names.iter().all(is_constant))
        };
        match *node {
            Node::Match([_, pattern]) if !child(pattern).reads_seeds => Self::Near,
            Node::Match([path, pattern]) if is_self(path) || names_constants(pattern) => widest,
            Node::Sequence([a, b]) if is_self(a) || is_self(b) => widest,
            Node::Repeat([bounds, _]) => match child(bounds).bounds().1 {
                Some(0 | 1) => widest,
                Some(_) => widest.max(Self::Finite),
                None => Self::Open,
            },
            Node::Star(_) => Self::Open,
            Node::Match(_) | Node::Service(_) | Node::Sequence(_) | Node::Test(_) | Node::SeedVariable(_) => {
                widest.max(Self::Finite)
            }
            _ => widest,
        }
    }
}

impl Facts {
    /// The facts of a node, from those of its children.
    pub(crate) fn of<'a>(node: &Node, child: impl Fn(Id) -> &'a Self) -> Self {
        let children = node.children();
        let body = || child(children[children.len() - 1]);
        let mut facts = match *node {
            Node::Leaf(ref leaf) => return Self::clone(&leaf.facts),
            Node::Empty => Self { is_empty: true, ..Self::default() },
            Node::Match([_, own]) | Node::Service(own) => Self { operand: None, ..child(own).clone() },
            Node::Seed(_) => Self { reads_seeds: false, ..body().clone() },
            Node::SeedVariable([variable, _]) => {
                let variable = child(variable).variable();
                let body = body();
                let needs = body.needs.with(variable);
                let seeded = body.seeded.with(variable);
                let scope = body.scope.with(variable);
                let strong = body.strong.with(variable);
                Self { scope, strong, needs, seeded, reads_seeds: false, ..body.clone() }
            }
            Node::And([a, b]) => Self::conjunction(child(a), child(b)),
            Node::Union([a, b]) => {
                let (a, b) = (child(a), child(b));
                let strong = &a.strong & &b.strong;
                let needs = &a.needs | &b.needs;
                Self { strong, needs, is_empty: a.is_empty && b.is_empty, ..Self::either(a, b) }
            }
            Node::Optional([a, b]) => {
                let Self { scope, seeded, reads_seeds, .. } = Self::either(child(a), child(b));
                Self { scope, seeded, reads_seeds, ..child(a).clone() }
            }
            Node::Project([kept, _]) => {
                let kept = &child(kept).scope;
                let facts = body().clone();
                Self {
                    scope: &facts.scope & kept,
                    strong: &facts.strong & kept,
                    seeded: &facts.seeded & kept,
                    ..facts
                }
            }
            Node::Filter([condition, _]) => {
                let is_empty = body().is_empty || child(condition).is_empty;
                Self { is_empty, ..body().clone() }.requiring(&child(condition).strong)
            }
            Node::Bind([variable, value, _]) => {
                Self::assignment(child(variable).variable(), child(value), body())
            }
            Node::Named([_, path]) => {
                return Self { rows: assumptions::of(node, child(path), &child), ..child(path).clone() };
            }
            Node::Part([label, body]) => {
                return Self { parts: child(label).parts.clone(), ..child(body).clone() };
            }
            _ => Self::of_path(node, &child),
        };
        facts.parts = Part::last(node).and_then(|(input, part)| {
            let (input, part) = (child(input).parts.as_ref()?, child(part.body()).parts.as_ref()?);
            Some(PartSet { conjunction: input.conjunction, parts: &input.parts | &part.parts })
        });
        facts.is_volatile = children.iter().any(|id| child(*id).is_volatile);
        facts.asks_endpoint = children.iter().any(|id| child(*id).asks_endpoint);
        facts.extent = Extent::of(node, &child);
        facts.rows = assumptions::of(node, &facts, &child);
        facts
    }

    fn of_path<'a>(node: &Node, child: &impl Fn(Id) -> &'a Self) -> Self {
        let (leads_nowhere, may_end_dead, stays) = match *node {
            Node::Stay => (false, false, true),
            Node::Link(link) => (!child(link).link().contains(&Place::Wildcard), false, false),
            Node::Header(_) => (false, false, false),
            Node::Sequence([a, b]) => {
                let (a, b) = (child(a), child(b));
                (a.leads_nowhere || b.leads_nowhere, b.may_end_dead, a.stays && b.stays)
            }
            Node::Alternative([a, b]) => {
                let (a, b) = (child(a), child(b));
                (a.leads_nowhere && b.leads_nowhere, a.may_end_dead || b.may_end_dead, a.stays || b.stays)
            }
            Node::Star(path) => (false, child(path).may_end_dead, true),
            Node::Repeat([bounds, path]) => {
                let (least, _) = child(bounds).bounds();
                let path = child(path);
                (path.leads_nowhere && least > 0, path.may_end_dead, path.stays || least == 0)
            }
            Node::Test(path) => (child(path).leads_nowhere, false, child(path).stays),
            Node::Subquery([variable, query]) => {
                (child(query).is_empty || !child(variable).scope.meets(&child(query).scope), true, false)
            }
            _ => (true, false, false),
        };
        let is_in_place = matches!(node, Node::Stay | Node::Test(_));
        Self { leads_nowhere, may_end_dead, stays, is_in_place, ..Self::default() }
    }

    pub(crate) fn of_operand(operand: Operand, names: &mut Variables) -> Self {
        let facts = match &operand {
            Operand::Variable(variable) => Self { scope: VarSet::from_iter([*variable]), ..Self::default() },
            Operand::Variables(set) => Self { scope: set.clone(), ..Self::default() },
            Operand::Pattern(pattern) => Self {
                scope: names.set(pattern.in_scope()),
                reads_seeds: pattern.reads_data(),
                is_volatile: pattern.is_volatile(),
                is_empty: pattern.is_unsatisfiable(),
                rows: assumptions::of_pattern(pattern.tree()),
                ..Self::default()
            }
            .requiring(&names.set(pattern.strongly_bound())),
            Operand::Service(service) => Self {
                scope: names.set(service.in_scope()),
                strong: names.set(&service.strongly_bound()),
                needs: names.set(service.variable()),
                seeded: names.set(service.variable()),
                asks_endpoint: true,
                is_volatile: service.pattern.0.is_volatile(),
                rows: assumptions::of_service(service),
                ..Self::default()
            },
            Operand::Expression(expression) => Self {
                scope: names.set(&expression.variables()),
                strong: names.set(&expression.required()),
                is_volatile: expression.is_volatile(),
                is_empty: expression.truth() == Some(false),
                ..Self::default()
            },
            Operand::Label(set) => Self { parts: Some(set.clone()), ..Self::default() },
            Operand::Iris(_)
            | Operand::Link(_)
            | Operand::Relation(_)
            | Operand::Call(_)
            | Operand::Bounds(..) => Self::default(),
        };
        Self { operand: Some(Arc::new(operand)), ..facts }
    }

    fn either(a: &Self, b: &Self) -> Self {
        let scope = &a.scope | &b.scope;
        let seeded = &a.seeded | &b.seeded;
        Self { scope, seeded, reads_seeds: a.reads_seeds || b.reads_seeds, ..Self::default() }
    }

    fn conjunction(a: &Self, b: &Self) -> Self {
        // A query cannot supply a variable that it needs itself.
        let unmet = |needy: &Self, other: &Self| &needy.needs - &(&other.mentioned() - &other.needs);
        Self {
            strong: &a.strong | &b.strong,
            needs: &unmet(a, b) | &unmet(b, a),
            is_empty: a.is_empty || b.is_empty,
            ..Self::either(a, b)
        }
    }

    fn assignment(variable: Var, value: &Self, body: &Self) -> Self {
        let mut facts = Self { scope: body.scope.with(variable), ..body.clone() };
        if value.has_value_given(&body.strong) {
            facts.strong.insert(variable);
        }
        facts
    }

    /// To require a variable that is not in scope leaves no solution.
    fn requiring(self, strong: &VarSet) -> Self {
        Self {
            is_empty: self.is_empty || !strong.is_subset(&self.scope),
            strong: &self.strong | strong,
            ..self
        }
    }

    /// A query without solutions binds variables strongly that are not even in its scope.
    pub(crate) fn mentioned(&self) -> VarSet {
        &self.scope | &self.strong
    }

    /// For an expression: whether it has a value wherever `strong` are bound.
    pub(crate) fn has_value_given(&self, strong: &VarSet) -> bool {
        self.expression().always_binds(|_| self.scope.is_subset(strong))
    }

    pub(crate) fn operand(&self) -> Option<&Operand> {
        self.operand.as_deref()
    }

    pub(crate) fn is_operand(&self) -> bool {
        self.operand.is_some()
    }
}

/// What a node that is given `supplied` supplies to its child at `position`: the table of
/// Web-safeness. `first` are the facts of its first child.
pub(crate) fn supplied_to(node: &Node, position: usize, first: &Facts, supplied: &VarSet) -> VarSet {
    match (node, position) {
        (Node::Match(_), _) => VarSet::default(),
        (Node::And(_), 1) => supplied | &first.strong,
        (Node::Optional(_), 1) => first.strong.clone(),
        (Node::Project(_), 1) => supplied & &first.scope,
        (Node::Bind(_), 2) => supplied - &first.scope,
        _ => supplied.clone(),
    }
}

/// Gives access to the operand of a leaf. Each place of a node only ever holds its own kind.
macro_rules! operands {
    ($($name:ident -> $type:ty { $pattern:pat => $value:expr })*) => {
        impl Facts {$(
            pub(crate) fn $name(&self) -> $type {
                match self.operand.as_deref() {
                    Some($pattern) => $value,
                    other => unreachable!("{other:?} stands in the place of a {}", stringify!($name)),
                }
            }
        )*}
    };
}

operands! {
    variable -> Var { Operand::Variable(variable) => *variable }
    iris -> &[NamedNode] { Operand::Iris(iris) => iris }
    pattern -> &Pattern { Operand::Pattern(pattern) => pattern }
    service -> &Service { Operand::Service(service) => service }
    expression -> &Expression { Operand::Expression(expression) => expression }
    link -> &LinkPattern { Operand::Link(link) => link }
    relation -> &str { Operand::Relation(relation) => relation }
    call -> &Call { Operand::Call(call) => call }
    bounds -> (u32, Option<u32>) { Operand::Bounds(least, most) => (*least, *most) }
}

/// Keeps the facts of each class of an e-graph.
#[derive(Debug, Default)]
pub(crate) struct Analysis;

impl egg::Analysis<Node> for Analysis {
    type Data = Facts;

    fn make(egraph: &mut EGraph, node: &Node, _: Id) -> Facts {
        Facts::of(node, |child| &egraph[child].data)
    }

    /// What holds for one form of a query holds for all, so a class keeps the sharper of each fact.
    fn merge(&mut self, ours: &mut Facts, theirs: Facts) -> DidMerge {
        fn sharpen<T: PartialEq>(ours: &mut T, theirs: T, sharper: impl Fn(&T, &T) -> T) -> DidMerge {
            let merged = sharper(ours, &theirs);
            let changes = DidMerge(merged != *ours, merged != theirs);
            *ours = merged;
            changes
        }
        // An estimate is not passed on: around a cycle it would shrink without end.
        ours.rows = ours.rows.min(theirs.rows);
        // Every form must stay within it.
        ours.extent = ours.extent.max(theirs.extent);
        ours.parts = ours.parts.take().or(theirs.parts);
        ours.seeded = &ours.seeded | &theirs.seeded;
        sharpen(&mut ours.scope, theirs.scope, |a, b| a & b)
            | sharpen(&mut ours.strong, theirs.strong, |a, b| a | b)
            | sharpen(&mut ours.needs, theirs.needs, |a, b| a & b)
            | sharpen(&mut ours.reads_seeds, theirs.reads_seeds, |a, b| a & b)
            | sharpen(&mut ours.asks_endpoint, theirs.asks_endpoint, |a, b| a & b)
            | sharpen(&mut ours.is_volatile, theirs.is_volatile, |a, b| a & b)
            | sharpen(&mut ours.may_end_dead, theirs.may_end_dead, |a, b| a & b)
            | sharpen(&mut ours.is_empty, theirs.is_empty, |a, b| a | b)
            | sharpen(&mut ours.leads_nowhere, theirs.leads_nowhere, |a, b| a | b)
            | sharpen(&mut ours.is_in_place, theirs.is_in_place, |a, b| a | b)
            | sharpen(&mut ours.stays, theirs.stays, |a, b| a | b)
    }
}
