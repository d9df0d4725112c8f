//! Rearranges whole pipelines, however long they are. A rule moves one operator past one other; these
//! steps see all the parts of a pipeline at once. None of them lets a guess add lookups.

mod filters;
mod names;
mod order;
mod part;
mod products;
mod statistics;
mod unread;

use std::rc::Rc;

use egg::{Id, Language};
use indexmap::IndexSet;
use ldql_sparql::VarSet;
use rustc_hash::FxHashMap;

use self::part::Part;
use crate::cost::learned::Sampler;
use crate::ir::convert::Builder;
use crate::ir::facts::{Facts, supplied_to};
use crate::ir::language::{Node, Operands, Terms, Tree};
use crate::search::extract::{Bindings, Choice, Extractor};

/// Ordering takes a time that grows with the square of this.
const MAX_PARTS: usize = 500;
/// Forms share their parts, so a small e-graph can hold a very large tree.
const MAX_VISITS: usize = 20_000;

/// The step that the choice of operators adds.
pub(crate) const RANK: &str = "rank-before-lookup";

/// The steps that are no rules, as `explain` names them.
pub const STEPS: [&str; 12] = [
    names::SPLIT_PATTERN,
    names::NAME_FIRST,
    unread::DROP,
    unread::NEST,
    filters::DERIVE,
    order::FILTER_FIRST,
    order::NEAR_FIRST,
    order::CONDITION_FIRST,
    order::OPTIONAL_LAST,
    order::LEARNED,
    products::CONNECT,
    RANK,
];

/// What decides the order of the parts that cause lookups.
#[derive(Clone, Copy)]
pub(crate) enum Order<'a> {
    /// The written order, except that a `SEED` with a condition goes ahead of one without.
    Written,
    /// The figures of a recording, where it has any.
    Learned(&'a dyn Sampler),
    /// The present order, since it was learned.
    Kept,
}

pub(crate) struct Arranged {
    pub(crate) form: Rc<Choice>,
    pub(crate) steps: IndexSet<&'static str>,
    /// Whether figures were found for some pipeline, even if they left its order as it was.
    pub(crate) is_learned: bool,
}

pub(crate) fn arrange(form: &Rc<Choice>, operands: &mut Operands, order: Order<'_>) -> Arranged {
    let builder = Builder { tree: Tree::default(), operands: std::mem::take(operands) };
    let mut arranger = Arranger { builder, order, steps: IndexSet::new(), is_learned: false, visits: 0 };
    let written = arranger.copy(form, &mut FxHashMap::default());
    let root = arranger.query(written, &Scene::default());
    let Arranger { builder, steps, is_learned, .. } = arranger;
    *operands = builder.operands;
    let mut extractor = Extractor::new(&builder.tree, &operands.names, Bindings::Restrict, usize::MAX);
    let arranged = if steps.is_empty() { None } else { extractor.choose(root, &VarSet::default()) };
    debug_assert!(steps.is_empty() || arranged.is_some(), "{steps:?} gave an order that is not Web-safe");
    Arranged { form: arranged.unwrap_or_else(|| Rc::clone(form)), steps, is_learned }
}

struct Arranger<'a> {
    builder: Builder,
    order: Order<'a>,
    steps: IndexSet<&'static str>,
    is_learned: bool,
    visits: usize,
}

/// What stands around a query.
#[derive(Clone, Default)]
struct Scene {
    /// If only the distinct values of some variables are read, those.
    live: Option<VarSet>,
    supplied: VarSet,
    /// The IRIs of the `SEED` that it is under.
    seeds: Option<Id>,
}

impl Arranger<'_> {
    fn copy(&mut self, form: &Choice, copies: &mut FxHashMap<*const Choice, Id>) -> Id {
        if let Some(id) = copies.get(&std::ptr::from_ref(form)) {
            return *id;
        }
        let mut node = form.node.clone();
        for (place, child) in node.children_mut().iter_mut().zip(&form.children) {
            *place = self.copy(child, copies);
        }
        let id = self.builder.add(node);
        copies.insert(form, id);
        id
    }

    fn query(&mut self, id: Id, scene: &Scene) -> Id {
        self.visits += 1;
        if self.visits > MAX_VISITS {
            return id;
        }
        let mut parts = self.parts(id);
        if parts.len() > MAX_PARTS {
            return id;
        }
        self.name_graphs(&mut parts);
        if let [Part::Join(only)] = *parts {
            return self.children(only, scene);
        }
        let lives = self.drop_unread(&mut parts, scene.live.as_ref());
        let mut strong = VarSet::default();
        for (part, live) in parts.iter_mut().zip(lives) {
            match part {
                Part::Join(query) => {
                    *query =
                        self.query(*query, &Scene { live, supplied: &scene.supplied | &strong, ..*scene });
                    strong = &strong | &self.facts(*query).strong;
                }
                Part::Optional(query) => {
                    *query = self.query(*query, &Scene { live, supplied: strong.clone(), ..*scene })
                }
                Part::Filter(_) | Part::Bind { .. } => {}
            }
        }
        let mut parts = self.order(&parts, scene);
        if let Some(live) = &scene.live {
            self.nest_semi_joins(&mut parts, &(live | &scene.supplied));
        }
        self.pipeline(&parts)
    }

    /// Arranges what is below a query or a path that is no pipeline.
    fn children(&mut self, id: Id, scene: &Scene) -> Id {
        let mut node = self.node(id).clone();
        self.visits += 1;
        let Some(&first) = node.children().first().filter(|_| self.visits <= MAX_VISITS) else { return id };
        let named = &self.facts(first).scope;
        let live = match node {
            Node::Project(_) => Some(scene.live.as_ref().map_or_else(|| named.clone(), |live| live & named)),
            Node::Subquery(_) => Some(named.clone()),
            Node::SeedVariable(_) => scene.live.as_ref().map(|live| live | named),
            _ => scene.live.clone(),
        };
        let seeds = match node {
            Node::Seed(_) => Some(first),
            Node::SeedVariable(_) | Node::Subquery(_) => None,
            _ => scene.seeds,
        };
        let supplied = supplied_to(&node, 1, self.facts(first), &scene.supplied);
        let inner = Scene { live, supplied, seeds };
        let has_queries = matches!(
            node,
            Node::Project(_) | Node::Subquery(_) | Node::SeedVariable(_) | Node::Seed(_) | Node::Union(_)
        );
        for child in node.children_mut() {
            let is_query = has_queries && !self.facts(*child).is_operand();
            *child = if is_query { self.query(*child, &inner) } else { self.children(*child, &inner) };
        }
        if node == *self.node(id) { id } else { self.builder.add(node) }
    }

    fn node(&self, id: Id) -> &Node {
        self.builder.tree.node(id)
    }

    fn facts(&self, id: Id) -> &Facts {
        self.builder.tree.facts(id)
    }
}
