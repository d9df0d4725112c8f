//! Visits each conjunction of a query from the outside in, with what stands around it.

use egg::{Id, Language};
use ldql_sparql::VarSet;

use crate::ir::convert::Builder;
use crate::ir::facts::supplied_to;
use crate::ir::language::Node;
use crate::ir::pipeline::Part;

/// A longer conjunction stays as it is. The time for one grows with the square of its parts.
pub(crate) const MAX_PARTS: usize = 500;
/// Forms share their parts, so a small e-graph can hold a very large tree.
const MAX_VISITS: usize = 20_000;

/// What stands around a query.
#[derive(Clone)]
pub(crate) struct Surroundings {
    /// If only the distinct values of some variables are read, those.
    pub(crate) live: Option<VarSet>,
    pub(crate) supplied: VarSet,
    /// The IRIs of the `SEED` that it is under.
    pub(crate) seeds: Option<Id>,
    pub(crate) chains: Chains,
}

/// What becomes of a chain in parentheses that supplies its own `SEED`s. As written, it runs beside the parts
/// before it. Without the parentheses, only an adaptive join lets it do that.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Chains {
    #[default]
    Spliced,
    Kept,
}

impl Surroundings {
    pub(crate) fn new(chains: Chains) -> Self {
        Self { live: None, supplied: VarSet::default(), seeds: None, chains }
    }

    /// For each part, and for the end: what is read from there on, if only some variables are.
    pub(crate) fn read_from(&self, builder: &Builder, parts: &[Part]) -> Vec<Option<VarSet>> {
        let mut read = vec![self.live.clone()];
        for part in parts.iter().rev() {
            // With `RAND()`, each further row is a further chance.
            let later = read[read.len() - 1].as_ref().filter(|_| !builder.is_volatile(*part));
            read.push(later.map(|later| later | &builder.mentioned(*part)));
        }
        read.reverse();
        read
    }
}

pub(crate) trait PipelineWalk {
    fn builder(&mut self) -> &mut Builder;

    fn visits(&mut self) -> &mut usize;

    /// What becomes of the query at `id`, which has these parts. It calls `within` to go on.
    fn conjunction(&mut self, id: Id, parts: &[Part], context: &Surroundings) -> Id;

    fn query(&mut self, id: Id, context: &Surroundings) -> Id {
        *self.visits() += 1;
        if *self.visits() > MAX_VISITS {
            return id;
        }
        let parts = self.builder().parts(id);
        if parts.len() > MAX_PARTS { id } else { self.conjunction(id, &parts, context) }
    }

    /// `parts`, with the queries in them visited.
    fn within(&mut self, parts: &[Part], context: &Surroundings) -> Vec<Part> {
        if let [only] = parts
            && Part::last(self.builder().node(only.body())).is_none()
        {
            return vec![Part::Join(self.below(only.body(), context))];
        }
        let (strong, read) = (self.builder().strong_before(parts), context.read_from(self.builder(), parts));
        let mut earlier = VarSet::default();
        let visit = |(n, &part): (usize, &Part)| {
            let live = read[n + 1].as_ref().map(|later| later | &earlier);
            earlier = &earlier | &self.builder().written(part);
            let supplied = match part {
                Part::Join(_) => &context.supplied | &strong[n],
                Part::Optional(_) => strong[n].clone(),
                Part::Filter(_) | Part::Bind { .. } => return part,
            };
            part.with_body(self.query(part.body(), &Surroundings { live, supplied, ..*context }))
        };
        parts.iter().enumerate().map(visit).collect()
    }

    /// Visits the queries below a path, or below a query that is no conjunction.
    fn below(&mut self, id: Id, context: &Surroundings) -> Id {
        *self.visits() += 1;
        let is_spent = *self.visits() > MAX_VISITS;
        let builder = self.builder();
        let node = builder.node(id).clone();
        let Some(&first) = node.children().first().filter(|_| !is_spent) else { return id };
        let (named, live) = (&builder.facts(first).scope, context.live.as_ref());
        let live = match node {
            Node::Project(_) => Some(live.map_or_else(|| named.clone(), |live| live & named)),
            Node::Subquery(_) => Some(named.clone()),
            Node::SeedVariable(_) => live.map(|live| live | named),
            _ => live.cloned(),
        };
        let seeds = match node {
            Node::Seed(_) => Some(first),
            Node::SeedVariable(_) | Node::Subquery(_) => None,
            _ => context.seeds,
        };
        let supplied = supplied_to(&node, 1, builder.facts(first), &context.supplied);
        let inner = Surroundings { live, supplied, seeds, ..*context };
        let has_queries = matches!(
            node,
            Node::Project(_) | Node::Subquery(_) | Node::SeedVariable(_) | Node::Seed(_) | Node::Union(_)
        );
        let visited = node.clone().map_children(|child| {
            let is_query = has_queries && !self.builder().facts(child).is_operand();
            if is_query { self.query(child, &inner) } else { self.below(child, &inner) }
        });
        if visited == node { id } else { self.builder().add(visited) }
    }
}
