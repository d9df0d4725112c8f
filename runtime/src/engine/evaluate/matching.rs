//! Evaluates a `MATCH`: selects its documents, and matches its pattern while they arrive.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use futures_util::FutureExt;
use futures_util::future::LocalBoxFuture;
use ldql_sparql::Var;
use rustc_hash::FxHashSet;

use super::operators::all;
use super::traverse::{DocumentSink, Wanted};
use crate::engine::node::{Automaton, Documents, Env, Match, Name, Node, Overlap, Seeds, Source};
use crate::engine::state::Engine;
use crate::graph::Graph;
use crate::lookup::Asker;
use crate::memory::Reservation;
use crate::table::{Enough, Flow, Row, Sink, Stop};
use crate::term::TermId;

impl Engine {
    pub(super) fn matching<'a>(
        &'a self,
        matching: &'a Rc<Match>,
        env: &'a Env,
        out: Sink<'a>,
    ) -> LocalBoxFuture<'a, Flow> {
        match (&matching.documents, self.seeds(&env.seeds), &matching.overlap) {
            (Documents::Seeds, [_], _) => self.match_seed(matching, env, out).boxed_local(),
            (Documents::Selected(automaton), _, Some(overlap)) => {
                self.match_overlapping(matching, automaton, overlap, env, out).boxed_local()
            }
            _ => self.match_alone(matching, env, out).boxed_local(),
        }
    }

    /// The body of most dependent joins, of which very many can wait at once.
    async fn match_seed(&self, matching: &Rc<Match>, env: &Env, out: Sink<'_>) -> Flow {
        let (matcher, document) = (&matching.matcher, Cell::new(None));
        let keep = |name, graph: &Rc<Graph>| {
            document.set(Some((name, Rc::clone(graph))));
            Ok(())
        };
        self.look_up(self.seeds(&env.seeds), env.seeds.asker(matching.operator_number), &keep).await?;
        let Some((name, graph)) = document.take() else { return matcher.start(&env.given, out)?.finish() };
        if let Some(overlap) = &matching.overlap
            && self.overlaps_much(overlap, &graph)
            && let Some(dataset) =
                self.dataset_beyond(vec![(0, Source::Document(Rc::as_ptr(&graph)))], matching, env.seeds)
        {
            return self.read_dataset(&dataset, matcher, &env.given, out).boxed_local().await;
        }
        if matching.takes(&graph) { matcher.match_one(name, &graph, &env.given, out) } else { Ok(()) }
    }

    async fn match_alone(&self, matching: &Rc<Match>, env: &Env, out: Sink<'_>) -> Flow {
        let (state, enough) = (matching.matcher.start(&env.given, out)?, Enough::default());
        let add = |name, graph: &Rc<Graph>| {
            if matching.takes(graph) {
                state.add(name, graph)?;
            }
            if state.is_done() { enough.stop() } else { Ok(()) }
        };
        enough.settle(self.select(matching, env, &add).await)?;
        state.finish()
    }

    /// Starts alone. If the overlap turns out to be large, it goes on together with other evaluations.
    async fn match_overlapping(
        &self,
        matching: &Rc<Match>,
        automaton: &Automaton<Node>,
        overlap: &Overlap,
        env: &Env,
        out: Sink<'_>,
    ) -> Flow {
        let has_rows = Cell::new(false);
        let sink = |row: &Row| {
            has_rows.set(true);
            out(row)
        };
        let (state, enough) = (matching.matcher.start(&env.given, &sink)?, Enough::default());
        let names = NameSet::default();
        let add = |name, graph: &Rc<Graph>| {
            names.pass_new(name, || state.add(name, graph))?;
            if state.is_done() { enough.stop() } else { Ok(()) }
        };
        let interrupt = Enough::default();
        let watch =
            |graph: &Graph| if self.overlaps_much(overlap, graph) { interrupt.stop() } else { Ok(()) };
        let alone = self.traverse(automaton, env.seeds, Wanted::Documents(&add, &watch));
        enough.settle(interrupt.settle(alone.await))?;
        if interrupt.has_stopped() {
            if !has_rows.get()
                && let Some(dataset) = self.equivalent_dataset(matching, automaton, env).boxed_local().await?
            {
                return self.read_dataset(&dataset, &matching.matcher, &env.given, out).boxed_local().await;
            }
            enough.settle(self.select(matching, env, &add).boxed_local().await)?;
        }
        state.finish()
    }

    fn overlaps_much(&self, overlap: &Overlap, next: &Graph) -> bool {
        overlap.note_read(next, self.context.terms.borrow().len());
        overlap.is_large()
    }

    /// Gives `out` the documents of a `MATCH`, or at least those that are relevant. With an overlap, a name can
    /// come more than once.
    pub(super) async fn select(&self, matching: &Rc<Match>, env: &Env, out: DocumentSink<'_>) -> Flow {
        let asker = env.seeds.asker(matching.operator_number);
        match &matching.documents {
            Documents::None => Ok(()),
            Documents::Seeds => self.look_up(self.seeds(&env.seeds), asker, out).await,
            Documents::Selected(automaton) => {
                if self.walk_jointly(matching, automaton, env, out).await? {
                    // The walk leaves out the documents that cannot match.
                    matching.matcher.has_documents.set(true);
                    return Ok(());
                }
                self.traverse(automaton, env.seeds, Wanted::Documents(out, &|_| Ok(()))).boxed_local().await
            }
            Documents::Named { names, reach, end } => {
                let read = async |(iri, variable)| {
                    if self.reaches(reach, env.seeds, *end, iri).await? {
                        self.look_up(&[iri], Asker { variable, ..asker }, out).await?;
                    }
                    Ok(())
                };
                all(self.graph_names(names, env).into_iter().map(|name| read(name))).await
            }
        }
    }

    /// The distinct IRIs that `names` stand for, each with its variable if it has one.
    fn graph_names(&self, names: &[Name], env: &Env) -> Vec<(TermId, Option<Var>)> {
        let value = |name: &Name| Some((name.value(&env.given)?, name.variable()));
        let terms = self.context.terms.borrow();
        let mut iris: Vec<_> = names.iter().filter_map(value).collect();
        iris.retain(|(term, _)| terms.iri(*term).is_some());
        iris.sort_unstable();
        iris.dedup_by_key(|(iri, _)| *iri);
        iris
    }

    async fn reaches(&self, reach: &Node, seeds: Seeds, end: Var, iri: TermId) -> Result<bool, Stop> {
        let mut env = Env { seeds, given: self.blank() };
        let enough = Enough::default();
        env.given[end] = Some(iri);
        let flow =
            self.run(reach, &env, &|row| if row[end] == Some(iri) { enough.stop() } else { Ok(()) }).await;
        enough.settle(flow).map(|()| enough.has_stopped())
    }
}

/// The names that a dataset has been given.
#[derive(Default)]
pub(super) struct NameSet {
    names: RefCell<FxHashSet<TermId>>,
    reservation: Reservation,
}

impl NameSet {
    pub(super) fn pass_new(&self, name: TermId, add: impl FnOnce() -> Flow) -> Flow {
        if !self.names.borrow_mut().insert(name) {
            return Ok(());
        }
        self.reservation.add_entry(size_of::<TermId>() + 1);
        add()
    }
}
