//! `DESCRIBE`: the triples of each resource in its own document, and those of the blank nodes that they lead to.

use std::cell::RefCell;
use std::future::poll_fn;
use std::rc::Rc;
use std::task::Poll;

use rustc_hash::FxHashSet;

use crate::engine::state::Engine;
use crate::graph::Graph;
use crate::lookup::{Asker, Inbox, Status, Visit};
use crate::table::Flow;
use crate::term::{TermId, Triple};

/// The descriptions of one run.
pub(crate) struct Descriptions<'a> {
    engine: &'a Engine,
    inbox: Rc<Inbox>,
    described: RefCell<FxHashSet<TermId>>,
}

impl<'a> Descriptions<'a> {
    pub(crate) fn new(engine: &'a Engine) -> Self {
        let asker = Asker { operator_number: engine.prepared.metrics.len(), ..Asker::default() };
        Self { engine, inbox: Rc::new(Inbox::new(asker)), described: RefCell::default() }
    }

    pub(crate) fn add(&self, resource: TermId) {
        if self.described.borrow_mut().insert(resource) {
            self.inbox.push_and_wake(Visit::of_seed(0, resource));
        }
    }

    /// Describes the resources that `finding` adds, as their documents arrive.
    pub(crate) async fn run(
        &self,
        finding: impl Future<Output = Flow>,
        out: &dyn Fn(Triple) -> Flow,
    ) -> Flow {
        let mut finding = Some(Box::pin(finding));
        poll_fn(|task| {
            if let Some(Poll::Ready(flow)) = finding.as_mut().map(|finding| finding.as_mut().poll(task)) {
                flow?;
                finding = None;
            }
            while let Some(visit) = self.inbox.pop() {
                let home =
                    self.engine.lookups.borrow().home_of(visit.iri, &self.engine.context.terms.borrow());
                match home.map_or_else(|| self.engine.status(visit.iri), Status::Live) {
                    Status::Live(graph) => self.describe(visit.iri, &graph, out)?,
                    Status::Unknown(url) => self.engine.lookups.borrow_mut().wait(url, &self.inbox, visit),
                    Status::Dead => {}
                }
            }
            if self.inbox.awaits(task.waker()) || finding.is_some() {
                Poll::Pending
            } else {
                Poll::Ready(Ok(()))
            }
        })
        .await
    }

    fn describe(&self, resource: TermId, graph: &Graph, out: &dyn Fn(Triple) -> Flow) -> Flow {
        for triple in graph.matching([Some(resource), None, None]) {
            if self.engine.context.terms.borrow().term(triple[2]).is_blank_node() {
                self.add(triple[2]);
            }
            out(triple)?;
        }
        Ok(())
    }
}
