//! The algebra as `egg` nodes, and the two places that hold them: a tree and an e-graph.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use egg::{Id, Language, define_language};
use fixedbitset::FixedBitSet;
use ldql_plan::tree::{Call, LinkPattern, Service};
use ldql_sparql::{Expression, Pattern, Span, Var, VarSet, Variables};
use oxrdf::NamedNode;
use rustc_hash::FxHashMap;

use super::facts::{Analysis, Facts};

define_language! {
    /// Queries and paths are two sorts: no rule ever makes one equal to the other.
    pub(crate) enum Node {
        "empty" = Empty,
        "match" = Match([Id; 2]),           // path, pattern
        "service" = Service(Id),
        "seed" = Seed([Id; 2]),             // IRIs, query
        "seed-var" = SeedVariable([Id; 2]), // variable, query
        "and" = And([Id; 2]),
        "union" = Union([Id; 2]),
        "project" = Project([Id; 2]),       // variables, query
        "optional" = Optional([Id; 2]),
        "filter" = Filter([Id; 2]),         // expression, query
        "bind" = Bind([Id; 3]),             // variable, expression, query
        // The same as its body, which is a query or an expression. The label makes it one part of one
        // conjunction, so that no order of another conjunction is ever taken for an order of this one.
        "part" = Part([Id; 2]),             // label, body

        "self" = Stay,
        "nowhere" = Nowhere,
        "link" = Link(Id),
        "header" = Header(Id),
        "named" = Named([Id; 2]),           // call, path
        "seq" = Sequence([Id; 2]),
        "alt" = Alternative([Id; 2]),
        "star" = Star(Id),
        "repeat" = Repeat([Id; 2]),         // bounds, path
        "test" = Test(Id),
        "subquery" = Subquery([Id; 2]),     // variable, query

        Leaf(Leaf),
    }
}

/// What an operator takes beside queries and paths.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operand {
    Variable(Var),
    Variables(VarSet),
    Iris(Vec<NamedNode>),
    Pattern(Pattern),
    Service(Service),
    Expression(Expression),
    Link(LinkPattern),
    Relation(String),
    Call(Call),
    Bounds(u32, Option<u32>),
    Label(PartSet),
}

/// Some parts of one conjunction, by their written positions.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct PartSet {
    pub(crate) conjunction: usize,
    /// It has a bit for each part of the conjunction.
    pub(crate) parts: FixedBitSet,
}

/// An operand with its facts. Its number stands for it in comparisons.
#[derive(Clone, Debug)]
pub(crate) struct Leaf {
    number: usize,
    pub(crate) facts: Arc<Facts>,
}

/// Numbers the operands and variables of one query.
#[derive(Clone, Debug, Default)]
pub(crate) struct Operands {
    leaves: FxHashMap<Operand, Leaf>,
    pub(crate) names: Variables,
}

impl Operands {
    pub(crate) fn leaf(&mut self, operand: Operand) -> Node {
        let number = self.leaves.len();
        let leaf = self.leaves.entry(operand).or_insert_with_key(|operand| Leaf {
            number,
            facts: Arc::new(Facts::of_operand(operand.clone(), &mut self.names)),
        });
        Node::Leaf(leaf.clone())
    }
}

/// A store of terms, where an id stands for one or more equivalent nodes.
pub(crate) trait TermStore {
    fn nodes(&self, id: Id) -> &[Node];
    fn facts(&self, id: Id) -> &Facts;
}

pub(crate) type EGraph = egg::EGraph<Node, Analysis>;

/// Restores the e-graph's invariants. `egg` times this for its log, with a clock that would first
/// calibrate itself for up to 200 ms, so it gets one that stands still.
pub(crate) fn rebuild(egraph: &mut EGraph) {
    quanta::with_clock(&quanta::Clock::mock().0, || egraph.rebuild());
}

impl TermStore for EGraph {
    fn nodes(&self, id: Id) -> &[Node] {
        &self[id].nodes
    }

    fn facts(&self, id: Id) -> &Facts {
        &self[id].data
    }
}

/// Terms with one node to an id. Equal terms stay apart, so that each keeps its place in the text.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tree {
    entries: Vec<(Node, Facts, Span)>,
}

impl Tree {
    pub(crate) fn add(&mut self, node: Node, span: Span) -> Id {
        let facts = Facts::of(&node, |child| self.facts(child));
        self.entries.push((node, facts, span));
        Id::from(self.entries.len() - 1)
    }

    pub(crate) fn node(&self, id: Id) -> &Node {
        &self.entries[usize::from(id)].0
    }

    pub(crate) fn span(&self, id: Id) -> Span {
        self.entries[usize::from(id)].2
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    /// Adds the term at `id` to an e-graph as it is, so that an explanation can start or end at it. `added`
    /// has the terms of this tree that are there already.
    pub(crate) fn add_to(&self, egraph: &mut EGraph, id: Id, added: &mut FxHashMap<Id, Id>) -> Id {
        if let Some(known) = added.get(&id) {
            return *known;
        }
        let node = self.node(id).clone().map_children(|child| self.add_to(egraph, child, added));
        let term = egraph.add_uncanonical(node);
        added.insert(id, term);
        term
    }

    /// The variable of a `SEED ?v` or a `SERVICE ?v` at `id`.
    pub(crate) fn awaited(&self, id: Id) -> Option<Var> {
        match *self.node(id) {
            Node::SeedVariable([variable, _]) => Some(self.facts(variable).variable()),
            Node::Service(service) => self.facts(service).needs.iter().next(),
            _ => None,
        }
    }

    /// The operands of the `AND`s at `id`, from left to right.
    pub(crate) fn conjuncts(&self, id: Id) -> Vec<Id> {
        let mut found = Vec::new();
        let mut rest = vec![id];
        while let Some(next) = rest.pop() {
            match self.node(next) {
                Node::And([a, b]) => rest.extend([*b, *a]),
                _ => found.push(next),
            }
        }
        found
    }

    /// The `AND` of one or more queries, grouped to the left.
    pub(crate) fn conjunction(&mut self, conjuncts: &[Id]) -> Id {
        conjuncts[1..]
            .iter()
            .fold(conjuncts[0], |left, right| self.add(Node::And([left, *right]), Span::default()))
    }
}

impl TermStore for Tree {
    fn nodes(&self, id: Id) -> &[Node] {
        std::slice::from_ref(self.node(id))
    }

    fn facts(&self, id: Id) -> &Facts {
        &self.entries[usize::from(id)].1
    }
}

impl PartialEq for Leaf {
    fn eq(&self, other: &Self) -> bool {
        self.number == other.number
    }
}

impl Eq for Leaf {}

impl PartialOrd for Leaf {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Leaf {
    fn cmp(&self, other: &Self) -> Ordering {
        self.number.cmp(&other.number)
    }
}

impl Hash for Leaf {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.number.hash(state);
    }
}

impl std::fmt::Display for Leaf {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "#{}", self.number)
    }
}

/// A rule cannot spell a leaf: it names one with a pattern variable.
impl std::str::FromStr for Leaf {
    type Err = ();

    fn from_str(_: &str) -> Result<Self, ()> {
        Err(())
    }
}
