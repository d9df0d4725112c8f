//! The dataflow. It runs on one thread, and needs no locks; fetching and parsing use the others.
//!
//! `prepare` turns a plan into the nodes of `node`, `evaluate` runs those, and `driver` is the event loop.
//!
//! Each evaluation of an operator is a future that pushes rows into a sink. Dropping it cancels all
//! below it. Requests are sent only when no operator has anything left to do, so a request that the
//! last document made needless is never sent, and a reader that blocks the rows blocks the crawl.

mod alarms;
mod batches;
mod driver;
mod evaluate;
mod node;
mod prepare;
mod results;
mod sharing;
mod state;
mod watched;

use std::cell::Cell;
use std::rc::Rc;
use std::sync::{Arc, mpsc};
use std::time::Instant;

use ldql_plan::Plan;
use ldql_web::locked;
use oxrdf::NamedNode;

pub use node::remote_query;
pub(crate) use results::{ResultBatch, ResultRows};

use self::alarms::Alarms;
use self::batches::Batches;
use self::results::ResultChannel;
use self::sharing::Sharing;
use self::state::Engine;
use crate::lookup::{Fetcher, LookupTable, Message};
use crate::memory::Reservation;
use crate::provenance::Tracker;
use crate::report::RunError;
use crate::sparql::RunContext;
use crate::table::Stop;

pub(crate) struct Setup {
    /// The plan as the caller knows it, and with the values of its parameters.
    pub(crate) original: Plan,
    pub(crate) plan: Plan,
    pub(crate) seeds: Vec<NamedNode>,
    /// The seeds that a person wrote, and should hear about if they are dead.
    pub(crate) written: Vec<NamedNode>,
    pub(crate) source: Fetcher,
    pub(crate) inbox: mpsc::Receiver<Message>,
    pub(crate) rows: tokio::sync::mpsc::Sender<ResultBatch>,
    pub(crate) deadline: Option<Instant>,
    pub(crate) max_steps: u64,
    pub(crate) lists_sources: bool,
}

/// Runs a plan to its end, which is the last thing that is sent to `rows`.
pub(crate) fn execute(setup: Setup) {
    let Setup { original, plan, seeds, written, source, inbox, rows, deadline, max_steps, lists_sources } =
        setup;
    let progress = Arc::clone(&source.progress);
    let (start, alarms) = (Instant::now(), Alarms::new(source.replay.is_some()));
    let gives_reasons = source.tells_requests || (lists_sources && source.observer.is_some());
    let watched = if gives_reasons { watched::variables(&plan.program().root) } else { Vec::new() };
    let (base, tracker) = (plan.program().base.as_deref(), Tracker::new(lists_sources, watched));
    let context = Rc::new(RunContext::new(base, Arc::clone(&progress), max_steps, tracker));
    context.terms.borrow_mut().hide_passwords(&written);
    let results = ResultChannel::new(rows);
    let cancelled =
        || context.fault.take().unwrap_or_else(|| RunError::Evaluation("the run was cancelled".to_owned()));
    let (prepared, names, path_steps) = prepare::prepare(plan.program(), &seeds, &context);
    let reported = written.iter().map(|seed| context.terms.borrow_mut().intern(seed)).collect();
    let mut lookups = LookupTable::new(source, &prepared.vocabulary, names, reported, path_steps);
    lookups.open_credit(prepared.adaptive_joins, prepared.reducer_operators.iter().cloned());
    let engine = Engine {
        prepared,
        lookups: lookups.into(),
        sharing: Sharing::default(),
        batches: Batches::default(),
        alarms,
        context: Rc::clone(&context),
        results,
        start,
        reservation: Reservation::default(),
        has_solutions: Cell::new(false),
        distinct_rows: Cell::new(0),
        sorted_rows: Cell::new(0),
    };

    let flow = engine.drive(&inbox, deadline);
    engine.batches.close();
    let recorded = engine.lookups.borrow_mut().finish().map_err(|error| RunError::unrecorded(&error));
    let shortfall = engine.lookups.borrow_mut().shortfall.take();
    let mut profile = engine.profile(&written);
    profile.translate(&plan.program().root, &original.program().root);
    *locked(&progress.profile) = Some(profile);
    engine.results.end(flow.map_err(|Stop| cancelled()).and(recorded).and(shortfall.map_or(Ok(()), Err)));
}
