//! Avoids a cross product of two parts that a later one connects.

use egg::{Id, Language};
use ldql_sparql::VarSet;

use super::Arranger;
use super::names::variable_names;
use super::part::Part;
use crate::ir::facts::Extent;
use crate::ir::language::Node;

/// Parts that need nothing from each other all start at once, so their order costs rows and no lookups.
pub(super) const CONNECT: &str = "connect-before-product";

impl Arranger<'_> {
    /// If the first of `waiting` shares no variable with `scope`, which the parts `placed` bind: the position
    /// of one that does, and that can go first.
    pub(super) fn connector(&self, placed: &[Part], scope: &VarSet, waiting: &[Part]) -> Option<usize> {
        let is_free = |part: &&Part| {
            let own = self.facts(part.body());
            matches!(part, Part::Join(_)) && own.seeded.is_empty() && !own.is_volatile
        };
        let meets = |part: &Part| self.facts(part.body()).scope.meets(scope);
        let position = waiting.iter().take_while(is_free).position(meets).filter(|own| *own > 0)?;
        let (own, passed) = (waiting[position].body(), &waiting[..position]);
        let lost = passed.iter().fold(VarSet::default(), |all, part| &all | &self.facts(part.body()).strong);
        // A crawl can end because it has answered all rows of the product. Without that it must end anyway,
        // or be one that the product waits for too.
        let crawl = self.crawl(own);
        let is_awaited = |part: &Part| matches!(part, Part::Join(id) if self.crawl(*id) == crawl);
        let ends = self.facts(own).extent < Extent::Open
            || (crawl.is_some() && placed.iter().chain(passed).any(is_awaited));
        (ends && !self.names_a_graph(own, &lost)).then_some(position)
    }

    /// The seeds and the path of a `MATCH`.
    fn crawl(&self, id: Id) -> Option<(Option<Id>, Id)> {
        match *self.node(id) {
            Node::Match([path, _]) => Some((None, path)),
            Node::Seed([iris, body]) => self.crawl(body).map(|(inner, path)| (inner.or(Some(iris)), path)),
            _ => None,
        }
    }

    /// Whether the values of some variables could spare a query the lookup of other graphs.
    fn names_a_graph(&self, id: Id, variables: &VarSet) -> bool {
        let names = &self.builder.operands.names;
        match self.node(id) {
            _ if !self.facts(id).scope.meets(variables) => false,
            Node::Match([_, pattern]) => {
                variable_names(self.facts(*pattern).pattern()).any(|name| names.is_in(name, variables))
            }
            other => other.children().iter().any(|own| self.names_a_graph(*own, variables)),
        }
    }
}
