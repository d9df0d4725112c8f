//! Walks a path: each (state, IRI) once, breadth first, with no barrier between levels.

use std::cell::RefCell;
use std::future::poll_fn;
use std::rc::Rc;
use std::task::Poll;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use ldql_sparql::Var;
use rustc_hash::FxHashSet;
use smallvec::{SmallVec, smallvec};

use super::slow_start::WalkSlowStart;
use crate::engine::node::{Automaton, MemoEntry, Node, Seeds, Transition, Verdict};
use crate::engine::state::Engine;
use crate::graph::{Graph, SMALL};
use crate::lookup::{Asker, Inbox, Status, Visit};
use crate::memory::Reservation;
use crate::table::{Flow, Stop};
use crate::term::TermId;

/// Takes a document, with its name.
pub(crate) type DocumentSink<'a> = &'a dyn Fn(TermId, &Rc<Graph>) -> Flow;

/// What is wanted of the results of a path.
#[derive(Clone, Copy)]
pub(crate) enum Wanted<'a> {
    /// The live ones, with their documents. The second is called before any document on the way is read.
    Documents(DocumentSink<'a>, &'a dyn Fn(&Graph) -> Flow),
    /// The IRIs, which are not looked up for that.
    Iris(&'a dyn Fn(TermId) -> Flow),
    /// As `Iris`, by somebody who stops at the first. So lookups start with only a few at a time.
    Witness(&'a dyn Fn(TermId) -> Flow),
}

impl Engine {
    pub(crate) async fn traverse(
        &self,
        automaton: &Automaton<Node>,
        seeds: Seeds,
        wanted: Wanted<'_>,
    ) -> Flow {
        let inbox = Rc::new(Inbox::new(seeds.asker(automaton.operator_number)));
        let walk = Walk {
            engine: self,
            automaton,
            wanted,
            inbox,
            visited: RefCell::default(),
            scanned: RefCell::default(),
            reservation: Reservation::of(size_of::<Walk<'_>>() + size_of::<Inbox>()),
            memo_entry: automaton.memo.as_ref().map(MemoEntry::new),
        };
        self.seeds(&seeds).iter().try_for_each(|seed| walk.arrive(Visit::of_seed(0, *seed)))?;
        let mut slow_start =
            (automaton.starts_slowly || matches!(wanted, Wanted::Witness(_))).then(WalkSlowStart::default);
        let mut subqueries = FuturesUnordered::new();
        poll_fn(|task| {
            loop {
                while let Some(visit) = walk.inbox.pop().or_else(|| slow_start.as_mut()?.resume()) {
                    self.context.check()?;
                    if walk.is_due(visit, slow_start.as_mut())?
                        && let Some(graph) = walk.document(visit, slow_start.as_mut())
                    {
                        walk.expand(visit, &graph, &mut |step, next| {
                            subqueries.push(self.take_subquery_step(step, next, |visit| walk.arrive(visit)))
                        })?;
                    }
                }
                match subqueries.poll_next_unpin(task) {
                    Poll::Ready(Some(flow)) => flow?,
                    _ if walk.inbox.has_ready() => {}
                    _ if let Some(slow_start) =
                        slow_start.as_mut().filter(|slow_start| slow_start.origins.holds_any())
                        && slow_start.timer.is_overdue(&self.alarms, task.waker()) =>
                    {
                        slow_start.origins.release_all()
                    }
                    _ if walk.inbox.awaits(task.waker()) || !subqueries.is_empty() => return Poll::Pending,
                    _ => {
                        walk.memo_entry.iter().for_each(MemoEntry::fail);
                        return Poll::Ready(Ok(()));
                    }
                }
            }
        })
        .await
    }

    /// Gives `out` the document of each live one of `iris`.
    pub(crate) async fn look_up(&self, iris: &[TermId], asker: Asker, out: DocumentSink<'_>) -> Flow {
        let visits = iris.iter().map(|iri| Visit::of_seed(0, *iri));
        self.visit_all(visits, asker, &|visit, graph| out(visit.iri, graph)).await
    }

    pub(super) async fn visit_all(
        &self,
        mut unvisited: impl Iterator<Item = Visit>,
        asker: Asker,
        out: &dyn Fn(Visit, &Rc<Graph>) -> Flow,
    ) -> Flow {
        let mut inbox = None::<Rc<Inbox>>;
        poll_fn(|task| {
            while let Some(visit) = unvisited.next().or_else(|| inbox.as_ref()?.pop()) {
                match self.status(visit.iri) {
                    Status::Live(graph) => out(visit, &graph)?,
                    Status::Dead => {}
                    Status::Unknown(url) => {
                        let inbox = inbox.get_or_insert_with(|| Rc::new(Inbox::new(asker)));
                        self.lookups.borrow_mut().wait(url, inbox, visit);
                    }
                }
            }
            if inbox.as_ref().is_some_and(|inbox| inbox.awaits(task.waker())) {
                Poll::Pending
            } else {
                Poll::Ready(Ok(()))
            }
        })
        .await
    }
}

struct Walk<'a> {
    engine: &'a Engine,
    automaton: &'a Automaton<Node>,
    wanted: Wanted<'a>,
    inbox: Rc<Inbox>,
    visited: RefCell<FxHashSet<(u32, TermId)>>,
    /// The large documents that a step has been taken in, by the state that the step leads to.
    scanned: RefCell<FxHashSet<(u32, *const Graph)>>,
    memo_entry: Option<MemoEntry<'a>>,
    reservation: Reservation,
}

impl Walk<'_> {
    /// Puts an IRI into a state.
    fn arrive(&self, visit: Visit) -> Flow {
        let visited = self.automaton.pool.as_ref().unwrap_or(&self.visited);
        let mut numbers: SmallVec<[u32; 8]> = smallvec![visit.state];
        while let Some(number) = numbers.pop() {
            let state = &self.automaton.states[number as usize];
            let is_accepting = number == self.automaton.accepting;
            if !self.automaton.is_passage(number) && !visited.borrow_mut().insert((number, visit.iri)) {
                continue;
            }
            // A pool and the memo outlast the walk.
            let outlasts = self.automaton.pool.is_some() || self.memo_entry.is_some();
            if outlasts { &self.engine.reservation } else { &self.reservation }.add_entry(size_of::<Visit>());
            numbers.extend_from_slice(&state.also);
            if is_accepting {
                self.accept(visit)?;
            }
            if !state.steps.is_empty() || (is_accepting && matches!(self.wanted, Wanted::Documents(..))) {
                self.inbox.push(Visit { state: number, ..visit });
            }
        }
        Ok(())
    }

    fn accept(&self, visit: Visit) -> Flow {
        self.memo_entry.iter().for_each(|memo_entry| memo_entry.prove(visit));
        match self.wanted {
            Wanted::Iris(out) | Wanted::Witness(out) => out(visit.iri),
            Wanted::Documents(..) => Ok(()),
        }
    }

    /// Whether this walk has to take the steps of a visit itself.
    fn is_due(&self, visit: Visit, slow_start: Option<&mut WalkSlowStart>) -> Result<bool, Stop> {
        match self.memo_entry.as_ref().map_or(Verdict::Go, |memo_entry| memo_entry.meet(visit, &self.inbox)) {
            Verdict::Go => return Ok(true),
            Verdict::Witness => self.accept(visit)?,
            Verdict::Skip => {}
        }
        if let Some(held) =
            slow_start.filter(|_| visit.is_admitted).and_then(|slow_start| slow_start.release(visit))
        {
            self.inbox.push(held);
        }
        Ok(false)
    }

    /// The document of a visit. If that is not known yet, the visit comes back to the inbox when it is.
    fn document(&self, mut visit: Visit, slow_start: Option<&mut WalkSlowStart>) -> Option<Rc<Graph>> {
        let status = self.engine.status(visit.iri);
        if let Some(slow_start) = slow_start {
            match status {
                Status::Unknown(url) if !visit.is_admitted => {
                    visit = slow_start.admit(self.engine.lookups.borrow_mut().origin(url), visit)?
                }
                Status::Live(_) | Status::Dead if visit.is_admitted => {
                    if let Some(held) = slow_start.release(visit) {
                        self.inbox.push(held);
                    }
                }
                _ => {}
            }
        }
        match status {
            Status::Live(graph) => return Some(graph),
            Status::Unknown(url) => self.engine.lookups.borrow_mut().wait(url, &self.inbox, visit),
            Status::Dead => {}
        }
        None
    }

    /// Takes the steps from a live IRI. Those that need an evaluation of their own go to `start`.
    fn expand<'s>(
        &'s self,
        visit: Visit,
        graph: &Rc<Graph>,
        start: &mut dyn FnMut((Option<Var>, &'s Node), Visit),
    ) -> Flow {
        if let Wanted::Documents(out, before) = self.wanted {
            before(graph)?;
            if visit.state == self.automaton.accepting {
                out(visit.iri, graph)?;
            }
        }
        let steps = &self.automaton.states[visit.state as usize].steps;
        let is_large = graph.triples().len() > SMALL;
        // Where only the document counts, the tests from all of its IRIs meet in one place, and so share the memo.
        if let Some(memo_entry) = self.memo_entry.as_ref().filter(|_| is_large)
            && steps.iter().all(|(step, _)| step.ignores_context())
            && let iri = memo_entry.representative(visit, graph)
            && iri != visit.iri
        {
            if self.visited.borrow_mut().insert((visit.state, iri)) {
                self.inbox.push(Visit { iri, ..visit.step_to(visit.state, visit.step) });
            }
            return Ok(());
        }
        for (step, state) in steps {
            if is_large
                && step.ignores_context()
                && !self.scanned.borrow_mut().insert((*state, Rc::as_ptr(graph)))
            {
                continue;
            }
            let next = self.automaton.step(visit, *state);
            match &**step {
                Transition::Node(variable, node) => start((*variable, node), next),
                local => self.engine.take_local_step(local, graph, next, &|visit| self.arrive(visit))?,
            }
        }
        Ok(())
    }
}
