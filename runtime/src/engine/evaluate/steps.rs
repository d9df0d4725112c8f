//! Takes one step of a path. `next` is always the context, in the state that the step leads to.

use std::rc::Rc;

use ldql_plan::tree::Place;
use ldql_sparql::Var;

use crate::engine::node::{Env, Node, Seeds, Transition};
use crate::engine::state::Engine;
use crate::graph::Graph;
use crate::lookup::Visit;
use crate::table::{Flow, Row};
use crate::term::TermId;

impl Engine {
    /// Gives `out` each IRI that a step finds in `graph`, the document of the context.
    pub(super) fn take_local_step(
        &self,
        step: &Transition<Node>,
        graph: &Rc<Graph>,
        next: Visit,
        out: &dyn Fn(Visit) -> Flow,
    ) -> Flow {
        let context = next.iri;
        let reach =
            |iri, predicate| if self.is_iri(iri) { out(Visit { iri, predicate, ..next }) } else { Ok(()) };
        match step {
            Transition::Stay => out(next),
            Transition::Link(link) => {
                link.note_try(context);
                graph.matching(link.probe(context)).try_for_each(|triple| {
                    link.has_matched.set(true);
                    let mut ends = (0..3).filter(|place| link.written[*place] == Place::Wildcard);
                    ends.try_for_each(|place| {
                        self.context.check().and_then(|()| reach(triple[place], Some(triple[1])))
                    })
                })
            }
            Transition::Header(relation) => {
                let mut links = graph.header_links().iter().filter(|[own, _]| own == relation);
                links.try_for_each(|[_, iri]| reach(*iri, Some(*relation)))
            }
            Transition::Pattern(variable, matcher, metrics) => {
                metrics.runs.update(|count| count + 1);
                matcher.match_one(context, graph, &self.blank(), &|row| {
                    metrics.rows.update(|count| count + 1);
                    row[*variable].map_or(Ok(()), |iri| reach(iri, None))
                })?;
                metrics.finished.update(|count| count + 1);
                Ok(())
            }
            Transition::Node(..) => Ok(()),
        }
    }

    /// Gives `out` each IRI that a subquery binds its variable to, or the context if a test passes.
    pub(super) async fn take_subquery_step(
        &self,
        (variable, node): (Option<Var>, &Node),
        next: Visit,
        out: impl Fn(Visit) -> Flow,
    ) -> Flow {
        let env = Env { seeds: Seeds::Context(next.iri), given: self.blank() };
        let end = |row: &Row| {
            variable.map_or(Some(next.iri), |variable| row[variable]).filter(|end| self.is_iri(*end))
        };
        self.run(node, &env, &|row| end(row).map_or(Ok(()), |iri| out(Visit { iri, ..next }))).await
    }

    pub(super) fn is_iri(&self, term: TermId) -> bool {
        self.context.terms.borrow().iri(term).is_some()
    }
}
