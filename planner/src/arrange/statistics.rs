//! Asks a recording for the order of a pipeline's joins.

use ldql_sparql::Span;

use super::part::Part;
use super::{Arranger, Order, Scene};
use crate::algebra::Query;
use crate::cost::learned::{Conjunct, cheapest_order};
use crate::ir::convert::Term;
use crate::ir::facts::Extent;

impl Arranger<'_> {
    /// The positions of all parts, with the joins in the order that is expected to make the fewest lookups.
    pub(super) fn learned_order(&mut self, parts: &[Part], scene: &Scene) -> Option<Vec<usize>> {
        let Order::Learned(sampler) = self.order else { return None };
        let joins: Vec<usize> = (0..parts.len()).filter(|n| matches!(parts[*n], Part::Join(_))).collect();
        let conjuncts: Vec<_> =
            joins.iter().map(|n| self.conjunct(parts, *n, scene)).collect::<Option<_>>()?;
        let mut learned = cheapest_order(&conjuncts, sampler)?.into_iter().map(|n| joins[n]);
        self.is_learned = true;
        (0..parts.len()).map(|n| if joins.contains(&n) { learned.next() } else { Some(n) }).collect()
    }

    /// A join, with the filters that read only its own variables.
    fn conjunct(&self, parts: &[Part], position: usize, scene: &Scene) -> Option<Conjunct> {
        let (tree, names) = (&self.builder.tree, &self.builder.operands.names);
        let own = self.facts(parts[position].body());
        let mut query = (tree, parts[position].body()).to_query(names);
        for part in parts.iter().filter(|part| matches!(part, Part::Filter(_))) {
            let condition = self.facts(part.body());
            if condition.scope.is_subset(&own.strong) {
                query = Query::Filter(Box::new(query), condition.expression().clone());
            }
        }
        if let Some(iris) = scene.seeds {
            query = Query::Seed(self.facts(iris).iris().to_vec(), Box::new(query));
        }
        let mut needs = names.names(&own.needs).into_iter();
        let seed = needs.next();
        (needs.next().is_none() && !query.is_volatile()).then(|| Conjunct {
            query: Query::Project(names.names(&own.strong), Box::new(query), Span::default()),
            seed,
            is_near: own.extent == Extent::Near,
            may_not_end: own.extent == Extent::Open,
        })
    }
}
