//! The event loop: evaluates until nothing is left to do, sends requests, and waits for their responses.

use super::node::{Env, Seeds};
use super::state::Engine;
use crate::lookup::{Message, Replay, ReplayTurn, Reply};
use crate::profile::{Measured, Profile};
use crate::report::RunError;
use crate::sparql::Aggregated;
use crate::table::{Flow, Stop};
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use oxrdf::NamedNode;
use std::collections::{HashMap, HashSet};
use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::task::{Context as Task, Poll, Wake, Waker};
use std::time::Instant;

impl Engine {
    pub(super) fn drive(&self, inbox: &mpsc::Receiver<Message>, mut deadline: Option<Instant>) -> Flow {
        let woken = Arc::new(Flag(AtomicBool::new(true)));
        let waker = Waker::from(Arc::clone(&woken));
        let task = &mut Task::from_waker(&waker);
        let mut producers = FuturesUnordered::new();
        let mut root = pin!(self.answer(Env { seeds: Seeds::List(0), given: self.blank() }));
        let mut has_waited = false;
        loop {
            while woken.0.swap(false, Relaxed) {
                self.context.check()?;
                if let Poll::Ready(flow) = root.as_mut().poll(task) {
                    return flow;
                }
                loop {
                    producers.extend(self.sharing.take_jobs().into_iter().map(|job| self.produce(job)));
                    match producers.poll_next_unpin(task) {
                        Poll::Ready(Some(flow)) => flow?,
                        _ if self.sharing.has_jobs() => {}
                        _ => break,
                    }
                }
            }
            if deadline.take_if(|deadline| *deadline <= Instant::now()).is_some() {
                self.batches.close();
                self.lookups.borrow_mut().abort();
                self.lookups.borrow_mut().close(RunError::Timeout);
                continue;
            }
            self.grant_lookups(std::mem::take(&mut has_waited));
            if woken.0.load(Relaxed) {
                continue;
            }
            self.lookups.borrow_mut().dispatch(&self.context.terms.borrow(), &self.context.tracker);
            self.send_batches();
            if self.take_batches()? {
                continue;
            }
            let ends = [deadline, self.results.flush_if_due()?];
            let next_turn = |own: &mut Replay| {
                if self.batches.are_under_way() { ReplayTurn::Wait } else { own.next_turn() }
            };
            let turn = self.lookups.borrow_mut().replay().map(next_turn);
            match turn {
                None => {
                    self.wait(inbox, ends.into_iter().chain([self.alarms.next(), self.batches.next_due()]))?
                }
                Some(ReplayTurn::Take(reply)) => self.take(reply)?,
                Some(ReplayTurn::Idle)
                    if self
                        .lookups
                        .borrow_mut()
                        .fail_missing(self.alarms.next().is_some(), self.batches.are_put_off()) => {}
                Some(ReplayTurn::Idle) if self.alarms.next().is_some() => self.alarms.skip(),
                Some(ReplayTurn::Idle | ReplayTurn::Wait) => self.wait(inbox, ends.into_iter())?,
            }
            inbox.try_iter().try_for_each(|message| self.receive(message))?;
            self.alarms.ring();
            has_waited = true;
        }
    }

    /// Waits for a message, at most until the first of `ends`.
    fn wait(&self, inbox: &mpsc::Receiver<Message>, ends: impl Iterator<Item = Option<Instant>>) -> Flow {
        let message = match ends.flatten().min() {
            Some(end) => inbox.recv_timeout(end.saturating_duration_since(Instant::now())).ok(),
            None => Some(inbox.recv().map_err(|_| Stop)?),
        };
        message.map_or(Ok(()), |message| self.receive(message))
    }

    fn receive(&self, message: Message) -> Flow {
        let mut lookups = self.lookups.borrow_mut();
        match (message, lookups.replay()) {
            (Message::Reply(reply), Some(replay)) => replay.hold(reply),
            (Message::Reply(reply), None) => {
                drop(lookups);
                self.take(reply)?;
            }
            (Message::Batch(reply), _) => self.batches.hold(reply),
            (Message::Notice(url, notice), _) => lookups.notice(url, &notice),
            (Message::Cancel, _) => return Err(Stop),
        }
        Ok(())
    }

    fn take(&self, Reply { url, response, duration, held }: Reply) -> Flow {
        self.context.check()?;
        drop(held);
        let (terms, tracker) = (&mut self.context.terms.borrow_mut(), &self.context.tracker);
        let received = self.lookups.borrow_mut().receive(url, &response, duration, terms, tracker);
        received.map_err(|error| self.context.fail(RunError::unrecorded(&error)))
    }

    pub(super) fn profile(&self, seeds: &[NamedNode]) -> Profile {
        let mut operators = HashMap::new();
        for (operator_number, (id, metrics)) in self.prepared.metrics.iter().enumerate() {
            // An adaptive join comes again for each operator of its reducers.
            let lookups = self.lookups.borrow().counts(operator_number..operator_number + 1).sent;
            let add = |own: &mut Measured| own.lookups += lookups;
            operators.entry(*id).and_modify(add).or_insert_with(|| metrics.read(lookups));
        }
        let mut unfed: HashSet<_> = self.prepared.fed.iter().map(|(id, _)| *id).collect();
        self.prepared.fed.iter().filter(|(_, is_fed)| is_fed.get()).for_each(|(id, _)| _ = unfed.remove(id));
        let is_empty = !self.has_solutions.get() || self.context.aggregated.get() == Aggregated::NoRows;
        let path_steps = self.lookups.borrow().path_steps.steps.clone();
        let barren =
            self.prepared.links.iter().filter(|link| link.tried.get() > 0 && !link.has_matched.get());
        let has_empty_aggregate = self.context.aggregated.get() == Aggregated::NoRows;
        Profile {
            has_empty_aggregate,
            steps_left: self.context.steps_left.get(),
            operators,
            barren_links: barren.map(|link| (link.written.clone(), link.tried.get())).collect(),
            unfed,
            path_steps,
            has_solutions: self.has_solutions.get(),
            distinct_rows: self.distinct_rows.get(),
            rejecting_filters: if is_empty { self.rejecting_filters() } else { Vec::new() },
            hints: if is_empty { self.hints(seeds) } else { Vec::new() },
        }
    }
}

struct Flag(AtomicBool);

impl Wake for Flag {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        self.0.store(true, Relaxed);
    }
}
