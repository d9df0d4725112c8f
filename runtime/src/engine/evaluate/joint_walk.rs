//! Takes part in a [`JointWalk`], and runs it.

use std::cell::RefCell;
use std::future::poll_fn;
use std::rc::Rc;
use std::task::Poll;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use indexmap::IndexMap;
use ldql_sparql::Var;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::traverse::DocumentSink;
use crate::engine::alarms::Timer;
use crate::engine::node::{
    Automaton, Documents, Env, JointWalk, Match, Node, Overlap, Seeds, Selection, Source, Transition,
    WalkProgress,
};
use crate::engine::sharing::{Job, MAX_STARTS};
use crate::engine::state::Engine;
use crate::graph::{Graph, SMALL};
use crate::lookup::{Status, Visit};
use crate::pattern::{Relevance, RelevantDocuments};
use crate::table::{Flow, Stop};
use crate::term::TermId;

/// A document with more candidates than this for each of its seeds and each of its names counts as relevant to all.
const MAX_CANDIDATES: usize = 16;

impl Engine {
    /// Gives `out` the relevant documents that a seed leads to. Returns whether those were all; if not, the caller has
    /// to walk alone.
    pub(super) async fn walk_jointly(
        &self,
        matching: &Rc<Match>,
        automaton: &Automaton<Node>,
        Env { seeds, given }: &Env,
        out: DocumentSink<'_>,
    ) -> Result<bool, Stop> {
        // A shared dataset is matched for other values than its own seed.
        let is_for_seed = matches!(*seeds, Seeds::Value(variable, seed) if given[variable] == Some(seed));
        let serves = |own: &Relevance| is_for_seed || !own.tells_seeds_apart();
        let overlap = matching
            .overlap
            .as_ref()
            .filter(|own| own.is_large() && own.relevance.as_ref().is_some_and(serves));
        let (Some(overlap), &[seed]) = (overlap, self.seeds(seeds)) else { return Ok(false) };
        while let Some(walk) = self.joint_walk(matching, overlap, *seeds) {
            let (mut membership, mut read) = (None, 0);
            let is_complete = poll_fn(|task| {
                let member = membership.get_or_insert_with(|| walk.enrol(automaton, seed, task.waker()));
                while let Some(name) = member.label(read) {
                    self.context.check()?;
                    read += 1;
                    if let Status::Live(graph) = self.status(name) {
                        out(name, &graph)?;
                    }
                }
                match walk.progress.get() {
                    WalkProgress::Walking if !member.is_complete() => Poll::Pending,
                    progress => Poll::Ready(Ok(progress == WalkProgress::Walking)),
                }
            });
            if is_complete.await? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The walk that is under way, or a new one.
    fn joint_walk(&self, matching: &Rc<Match>, overlap: &Overlap, seeds: Seeds) -> Option<Rc<JointWalk>> {
        let mut current = overlap.joint_walk.borrow_mut();
        let ended = current.take_if(|walk| walk.progress.get() != WalkProgress::Walking);
        overlap
            .has_given_up
            .update(|had| had || ended.is_some_and(|walk| walk.progress.get() == WalkProgress::GivenUp));
        if overlap.has_given_up.get() {
            return None;
        }
        let walk = current.get_or_insert_with(|| {
            let walk = Rc::new(JointWalk::new(seeds.asker(matching.operator_number)));
            overlap.starts.update(|count| count.saturating_add(1));
            self.sharing.spawn(Job::Walk(Rc::clone(matching), Rc::clone(&walk)));
            walk
        });
        Some(Rc::clone(walk))
    }

    pub(super) async fn produce_walk(&self, matching: &Match, walk: &JointWalk) -> Flow {
        let (Documents::Selected(automaton), Some(Overlap { relevance: Some(relevance), starts, .. })) =
            (&matching.documents, &matching.overlap)
        else {
            return Ok(());
        };
        let walker = JointWalker {
            engine: self,
            automaton,
            walk,
            relevant: relevance.start(&self.context)?,
            reads_names: matching.matcher.reads_names(),
            selected: RefCell::default(),
        };
        let mut subqueries = FuturesUnordered::new();
        let (timer, mut reviewed) = (Timer::default(), 0);
        poll_fn(|task| {
            while walk.progress.get() == WalkProgress::Walking {
                self.context.check()?;
                if let Some(visit) = walk.inbox.pop() {
                    timer.note_progress();
                    walker.visit(visit, &mut |step, from, next| {
                        let arrive = move |visit| {
                            walk.arrive(automaton, Some(from), visit);
                            Ok(())
                        };
                        subqueries.push(async move {
                            self.take_subquery_step(step, next, arrive).await.map(|()| walk.end_task(from))
                        })
                    })?;
                } else if let Poll::Ready(Some(flow)) = subqueries.poll_next_unpin(task) {
                    flow?;
                } else if walk.inbox.has_ready() {
                    continue;
                } else if !walk.inbox.awaits(task.waker()) && subqueries.is_empty() {
                    walk.complete_all(&self.context)?;
                    return Poll::Pending;
                } else if !walk.has_members() && starts.get() < MAX_STARTS {
                    walk.end(WalkProgress::Outdated);
                } else if 4 * walk.len() > 5 * reviewed || timer.is_overdue(&self.alarms, task.waker()) {
                    // A review takes time in the size of the graph, so one for each quarter of growth costs little.
                    reviewed = walk.len();
                    walk.review(&self.context)?;
                } else {
                    return Poll::Pending;
                }
            }
            Poll::Ready(Ok(()))
        })
        .await
    }
}

/// What only the producer of a joint walk needs.
struct JointWalker<'a> {
    engine: &'a Engine,
    automaton: &'a Automaton<Node>,
    walk: &'a JointWalk,
    relevant: RelevantDocuments<'a>,
    reads_names: bool,
    selected: RefCell<IndexMap<*const Graph, SelectedDocument, FxBuildHasher>>,
}

struct SelectedDocument {
    /// Its label, unless the pattern reads names.
    first_name: TermId,
    /// Whether it is relevant to all seeds, and else those to which it is.
    is_relevant: bool,
    seeds: FxHashSet<TermId>,
    /// The positions that have selected it, as far as they are yet to get their label.
    unlabelled: Vec<Selection>,
}

impl SelectedDocument {
    /// Labels its positions if it is relevant to all seeds, or if that is cheaper than its candidates.
    fn propagate(&mut self, walk: &JointWalk) {
        let (seeds, names) = (self.seeds.len(), self.unlabelled.len());
        self.is_relevant |= seeds * names > MAX_CANDIDATES * (seeds + names);
        if self.is_relevant {
            self.seeds.clear();
            self.unlabelled.drain(..).for_each(|Selection { position, label }| walk.label(position, label));
        }
    }
}

impl<'a> JointWalker<'a> {
    /// Takes the steps of a visit. Those that need an evaluation go to `start`, with the number of their position.
    fn visit(&self, visit: Visit, start: &mut dyn FnMut((Option<Var>, &'a Node), usize, Visit)) -> Flow {
        let Self { engine, automaton, walk, .. } = *self;
        let Some(number) = walk.number(visit.state, visit.iri) else { return Ok(()) };
        let graph = match engine.status(visit.iri) {
            Status::Live(graph) => graph,
            Status::Dead => {
                walk.end_task(number);
                return Ok(());
            }
            Status::Unknown(url) => {
                engine.lookups.borrow_mut().wait(url, &walk.inbox, visit);
                return Ok(());
            }
        };
        if visit.state == automaton.accepting {
            self.accept(number, visit.iri, &graph)?;
        }
        for (step, state) in &automaton.states[visit.state as usize].steps {
            let (from, is_new) = if step.ignores_context() && graph.triples().len() > SMALL {
                walk.add_edge(Some(number), (*state, Source::Document(Rc::as_ptr(&graph))))
            } else {
                (number, true)
            };
            match &**step {
                Transition::Node(variable, node) => {
                    walk.start_task(from);
                    start((*variable, node), from, automaton.step(visit, *state));
                }
                local if is_new => {
                    engine.take_local_step(local, &graph, automaton.step(visit, *state), &|visit| {
                        walk.arrive(automaton, Some(from), visit);
                        Ok(())
                    })?
                }
                _ => {}
            }
        }
        walk.end_task(number);
        Ok(())
    }

    fn accept(&self, position: usize, name: TermId, graph: &Rc<Graph>) -> Flow {
        let mut selected = self.selected.borrow_mut();
        let entry = selected.entry(Rc::as_ptr(graph));
        let index = entry.index();
        let document = entry.or_insert_with(|| SelectedDocument {
            first_name: name,
            is_relevant: false,
            seeds: FxHashSet::default(),
            unlabelled: Vec::new(),
        });
        let is_new = document.first_name == name;
        let selection =
            Selection { position, label: if self.reads_names { name } else { document.first_name } };
        document.unlabelled.push(selection);
        document.propagate(self.walk);
        document.seeds.iter().for_each(|seed| self.walk.add_candidate(*seed, selection));
        drop(selected);
        if is_new && !self.relevant.add(index, graph, &|index, seed| self.note_relevant(index, seed))? {
            self.walk.end(WalkProgress::GivenUp);
        }
        self.engine.context.check()
    }

    fn note_relevant(&self, index: usize, seed: Option<TermId>) -> Flow {
        let document = &mut self.selected.borrow_mut()[index];
        match seed {
            None => document.is_relevant = true,
            Some(seed) if document.seeds.insert(seed) => {
                document.unlabelled.iter().for_each(|own| self.walk.add_candidate(seed, *own))
            }
            Some(_) => {}
        }
        document.propagate(self.walk);
        self.engine.context.check()
    }
}
