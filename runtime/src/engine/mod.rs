//! The dataflow. It runs on one thread, and needs no locks; fetching and parsing use the others.
//!
//! Each evaluation of an operator is a future that pushes rows into a sink. Dropping it cancels all
//! below it. Requests are sent only when no operator has anything left to do, so a request that the
//! last document made needless is never sent, and a reader that blocks the rows blocks the crawl.

mod adaptive;
mod alarms;
mod automaton;
mod dependent;
mod describe;
mod hints;
mod join;
mod narrow;
mod node;
mod operators;
mod output;
mod pipeline;
mod prepare;
mod properties;
mod rank;
mod reachability;
mod reducers;
mod results;
mod routing;
mod shared;
mod slow_start;
mod traverse;
mod walk_slow_start;

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::pin::pin;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::task::{Context as Task, Poll, Wake, Waker};
use std::time::Instant;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use ldql_plan::Plan;
use ldql_web::locked;
use oxrdf::NamedNode;

pub(crate) use results::ResultBatch;

use self::alarms::Alarms;
use self::node::{Env, Seeds};
use self::prepare::Prepared;
use self::results::ResultChannel;
use self::shared::Sharing;
use crate::lookup::{Fetcher, LookupTable, Message};
use crate::memory::Reservation;
use crate::report::{Measured, Profile, RunError};
use crate::sparql::{Aggregated, RunContext};
use crate::table::{Flow, Row, Stop};

pub(crate) struct Setup {
    pub(crate) plan: Plan,
    pub(crate) seeds: Vec<NamedNode>,
    /// The seeds that a person wrote, and should hear about if they are dead.
    pub(crate) written: Vec<NamedNode>,
    pub(crate) source: Fetcher,
    pub(crate) inbox: mpsc::Receiver<Message>,
    pub(crate) rows: tokio::sync::mpsc::Sender<ResultBatch>,
    pub(crate) deadline: Option<Instant>,
    pub(crate) max_steps: u64,
}

/// Runs a plan to its end, which is the last thing that is sent to `rows`.
pub(crate) fn execute(setup: Setup) {
    let Setup { plan, seeds, written, source, inbox, rows, deadline, max_steps } = setup;
    let progress = Arc::clone(&source.progress);
    let start = Instant::now();
    let context = Rc::new(RunContext::new(plan.program().base.as_deref(), Arc::clone(&progress), max_steps));
    context.terms.borrow_mut().hide_passwords(&written);
    let results = ResultChannel::new(rows);
    let cancelled =
        || context.fault.take().unwrap_or_else(|| RunError::Evaluation("the run was cancelled".to_owned()));
    let (prepared, names) = prepare::prepare(plan.program(), &seeds, &context);
    let reported = written.iter().map(|seed| context.terms.borrow_mut().intern(seed)).collect();
    let mut lookups = LookupTable::new(source, &prepared.vocabulary, names, reported);
    lookups.open_credit(prepared.adaptive_joins, prepared.reducer_operators.iter().cloned());
    let engine = Engine {
        prepared,
        lookups: lookups.into(),
        sharing: Sharing::default(),
        alarms: Alarms::default(),
        context: Rc::clone(&context),
        results,
        start,
        reservation: Reservation::default(),
        has_solutions: Cell::new(false),
        sorted_rows: Cell::new(0),
    };

    let flow = engine.drive(&inbox, deadline);
    let recorded = engine.lookups.borrow_mut().finish().map_err(recording_failed);
    let shortfall = engine.lookups.borrow_mut().shortfall.take();
    *locked(&progress.profile) = Some(engine.profile(&written));
    engine.results.end(flow.map_err(|Stop| cancelled()).and(recorded).and(shortfall.map_or(Ok(()), Err)));
}

fn recording_failed(error: std::io::Error) -> RunError {
    RunError::Io(format!("the recording cannot be written: {error}"))
}

struct Engine {
    prepared: Prepared,
    lookups: RefCell<LookupTable>,
    sharing: Sharing,
    alarms: Alarms,
    context: Rc<RunContext>,
    results: ResultChannel,
    start: Instant,
    /// For what is kept until the end of the run.
    reservation: Reservation,
    has_solutions: Cell<bool>,
    /// How many distinct rows a ranked plan has found.
    sorted_rows: Cell<usize>,
}

impl Engine {
    fn drive(&self, inbox: &mpsc::Receiver<Message>, mut deadline: Option<Instant>) -> Flow {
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
                self.lookups.borrow_mut().abort();
                self.lookups.borrow_mut().close(RunError::Timeout);
                continue;
            }
            self.grant_lookups(std::mem::take(&mut has_waited));
            if woken.0.load(Relaxed) {
                continue;
            }
            self.lookups.borrow_mut().dispatch(&self.context.terms.borrow());
            let ends = [deadline, self.results.flush_if_due()?, self.alarms.next()];
            let first = match ends.into_iter().flatten().min() {
                Some(end) => inbox.recv_timeout(end.saturating_duration_since(Instant::now())).ok(),
                None => Some(inbox.recv().map_err(|_| Stop)?),
            };
            first.into_iter().chain(inbox.try_iter()).try_for_each(|message| self.receive(message))?;
            self.alarms.ring();
            has_waited = true;
        }
    }

    fn receive(&self, message: Message) -> Flow {
        self.context.check()?;
        let (url, response, duration) = match message {
            Message::Response(url, response, duration, held) => {
                drop(held);
                (url, response, duration)
            }
            Message::Notice(url, notice) => {
                self.lookups.borrow_mut().notice(url, &notice);
                return Ok(());
            }
            Message::Cancel => return Err(Stop),
        };
        let received =
            self.lookups.borrow_mut().receive(url, &response, duration, &mut self.context.terms.borrow_mut());
        received.map_err(|error| self.context.fail(recording_failed(error)))
    }

    fn blank(&self) -> Row {
        Row::unbound(self.prepared.width)
    }

    fn profile(&self, seeds: &[NamedNode]) -> Profile {
        let mut operators = HashMap::new();
        for (operator_number, (id, metrics)) in self.prepared.metrics.iter().enumerate() {
            // An adaptive join comes again for each operator of its reducers.
            let lookups = self.lookups.borrow().counts(operator_number..operator_number + 1).sent;
            let add = |own: &mut Measured| own.lookups += lookups;
            operators.entry(*id).and_modify(add).or_insert_with(|| metrics.read(lookups));
        }
        let barren =
            self.prepared.links.iter().filter(|link| link.tried.get() > 0 && !link.has_matched.get());
        let has_empty_aggregate = self.context.aggregated.get() == Aggregated::NoRows;
        Profile {
            has_empty_aggregate,
            steps_left: self.context.steps_left.get(),
            operators,
            barren_links: barren.map(|link| (link.written.clone(), link.tried.get())).collect(),
            hints: if self.has_solutions.get() && !has_empty_aggregate {
                Vec::new()
            } else {
                self.hints(seeds)
            },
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
