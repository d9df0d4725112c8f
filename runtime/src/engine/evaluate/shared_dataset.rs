//! Finds the evaluations of a `MATCH` that select the same documents, and runs their [`SharedDataset`].

use std::cell::RefCell;
use std::future::poll_fn;
use std::rc::Rc;
use std::task::Poll;

use futures_util::FutureExt;

use super::matching::NameSet;
use crate::engine::node::{Automaton, Env, Match, Node, Position, Seeds, SharedDataset, Source, Transition};
use crate::engine::sharing::{Job, MAX_STARTS};
use crate::engine::state::Engine;
use crate::graph::Graph;
use crate::lookup::Visit;
use crate::pattern::Matcher;
use crate::table::{Enough, Flow, Row, Sink, Stop};

/// How many levels of a walk are searched for a frontier that others have too, and how wide one may be.
const MAX_LEVELS: usize = 8;
const MAX_FRONTIER: usize = 16;

impl Engine {
    /// Walks level by level while the frontier is narrow and nothing has been selected. All that is selected later
    /// depends only on that frontier.
    pub(super) async fn equivalent_dataset(
        &self,
        matching: &Rc<Match>,
        automaton: &Automaton<Node>,
        env: &Env,
    ) -> Result<Option<Rc<SharedDataset>>, Stop> {
        if matching.matcher.inputs().iter().any(|input| env.given[input].is_none()) {
            return Ok(None);
        }
        let mut level: Vec<Visit> =
            self.seeds(&env.seeds).iter().map(|seed| Visit::of_seed(0, *seed)).collect();
        for _ in 0..MAX_LEVELS {
            let live = self.live_visits(automaton, &level, env.seeds).await?;
            let mut frontier: Vec<Position> = live
                .iter()
                .map(|(visit, graph)| position(automaton, &matching.matcher, *visit, graph))
                .collect();
            frontier.sort_unstable();
            frontier.dedup();
            if let Some(dataset) = self.dataset_beyond(frontier, matching, env.seeds) {
                return Ok(Some(dataset));
            }
            let Some(next) = self.next_level(automaton, &live)? else { break };
            level = next;
        }
        Ok(None)
    }

    /// The visits of a level that lead to a document, in the states that have steps or accept.
    async fn live_visits(
        &self,
        automaton: &Automaton<Node>,
        level: &[Visit],
        seeds: Seeds,
    ) -> Result<Vec<(Visit, Rc<Graph>)>, Stop> {
        let in_states = |visit: &Visit| {
            let visit = *visit;
            automaton.active_states(visit.state).into_iter().map(move |state| Visit { state, ..visit })
        };
        let live = RefCell::new(Vec::new());
        let keep = |visit, graph: &Rc<Graph>| {
            live.borrow_mut().push((visit, Rc::clone(graph)));
            Ok(())
        };
        self.visit_all(level.iter().flat_map(in_states), seeds.asker(automaton.operator_number), &keep)
            .await?;
        Ok(live.take())
    }

    /// Nothing if it is empty or too wide, or if this level selects a document or has a subquery.
    fn next_level(
        &self,
        automaton: &Automaton<Node>,
        live: &[(Visit, Rc<Graph>)],
    ) -> Result<Option<Vec<Visit>>, Stop> {
        let (next, too_wide) = (RefCell::new(Vec::<Visit>::new()), Enough::default());
        let add = |visit: Visit| {
            let mut next = next.borrow_mut();
            if !next.iter().any(|own| (own.state, own.iri) == (visit.state, visit.iri)) {
                next.push(visit);
            }
            if next.len() > MAX_FRONTIER { too_wide.stop() } else { Ok(()) }
        };
        for (visit, graph) in live {
            let steps = &automaton.states[visit.state as usize].steps;
            if visit.state == automaton.accepting
                || steps.iter().any(|(step, _)| matches!(**step, Transition::Node(..)))
            {
                return Ok(None);
            }
            let mut steps = steps.iter();
            too_wide.settle(steps.try_for_each(|(step, state)| {
                self.take_local_step(step, graph, automaton.step(*visit, *state), &add)
            }))?;
            if too_wide.has_stopped() {
                return Ok(None);
            }
        }
        Ok(Some(next.take()).filter(|next| !next.is_empty()))
    }

    /// The dataset of all evaluations with one frontier, if there are many. `seeds` lead to that frontier.
    pub(super) fn dataset_beyond(
        &self,
        frontier: Vec<Position>,
        matching: &Rc<Match>,
        seeds: Seeds,
    ) -> Option<Rc<SharedDataset>> {
        matching.overlap.as_ref()?.arrive(frontier, || {
            let dataset = Rc::new(SharedDataset::new(&matching.matcher));
            self.sharing.spawn(Job::Dataset(Rc::clone(matching), Rc::clone(&dataset), seeds));
            dataset
        })
    }

    /// Gives the solutions for the values of `given`. More documents are asked for only once those so far are read.
    pub(super) async fn read_dataset(
        &self,
        dataset: &SharedDataset,
        matcher: &Matcher,
        given: &Row,
        out: Sink<'_>,
    ) -> Flow {
        let (key, blank) = (dataset.key(given), self.blank());
        let (mut seen, mut is_subscribed, mut demand) = (0, false, None);
        poll_fn(|task| {
            let rows = dataset.rows.borrow();
            let fresh = rows.with_key_of(given).take_while(|number| *number >= seen);
            for row in fresh.filter_map(|number| rows.merged(number, &blank)) {
                self.context.check()?;
                out(&row)?;
                if matcher.needs_one(given) {
                    return Poll::Ready(Ok(()));
                }
            }
            seen = rows.len();
            if key < dataset.settled.get() {
                return Poll::Ready(Ok(()));
            }
            if !std::mem::replace(&mut is_subscribed, true) {
                dataset.subscribe(key, task.waker());
            }
            if key < dataset.taken.get() {
                demand.get_or_insert_with(|| dataset.demand());
            }
            Poll::Pending
        })
        .await
    }

    /// Runs to the end of the run, since subscribers can come at any time.
    pub(super) async fn produce_dataset(
        &self,
        matching: &Rc<Match>,
        dataset: &SharedDataset,
        seeds: Seeds,
    ) -> Flow {
        let env = Env { seeds, given: self.blank() };
        let keep = |row: &Row| {
            dataset.add_row(row);
            self.context.check()
        };
        let (state, names) = (matching.matcher.prepare(&env.given, &keep), NameSet::default());
        let add = |name, graph: &Rc<Graph>| {
            names.pass_new(name, || state.add(name, graph))?;
            if state.is_done() {
                dataset.settle();
            }
            Ok(())
        };
        let (mut selection, mut starts, mut is_complete) = (None, 0, false);
        poll_fn(|task| {
            while let Some(key) = dataset.take_key(&env.given) {
                if is_complete { state.push_late(&key)? } else { state.push(&key)? }
            }
            match (dataset.is_in_demand(task.waker()), &selection) {
                (true, None) if !is_complete => {
                    selection = Some(self.select(matching, &env, &add).boxed_local());
                    starts += 1;
                }
                (false, Some(_)) if starts < MAX_STARTS => selection = None,
                _ => {}
            }
            if let Some(Poll::Ready(flow)) = selection.as_mut().map(|own| own.as_mut().poll(task)) {
                flow.and_then(|()| state.finish())?;
                selection = None;
                is_complete = true;
            }
            if is_complete {
                dataset.settle();
            }
            Poll::Pending
        })
        .await
    }
}

/// A visit, as far as it decides what is selected from there on.
fn position(automaton: &Automaton<Node>, matcher: &Matcher, visit: Visit, graph: &Rc<Graph>) -> Position {
    let is_named = visit.state == automaton.accepting && matcher.reads_names();
    let reads_context =
        automaton.states[visit.state as usize].steps.iter().any(|(step, _)| !step.ignores_context());
    let source =
        if is_named || reads_context { Source::Iri(visit.iri) } else { Source::Document(Rc::as_ptr(graph)) };
    (visit.state, source)
}
