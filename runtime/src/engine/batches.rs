//! Gathers the values that evaluations of `SERVICE` wait for into batches, and takes in the answers.
//!
//! A batch goes when it is full, when nothing else is under way that could add to it, or when it has waited for long.
//! A replay counts that time in responses, and takes nothing else until all its batches are answered. So it does the
//! same each time, and also while it asks an endpoint for what its recording lacks.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::{Duration, Instant};

use ldql_web::{Answered, RemoteAnswer, RemoteRow, locked};
use oxrdf::Term;
use tokio::task::AbortHandle;

use super::node::{Call, KeyProgress};
use super::state::Engine;
use crate::lookup::{BatchReply, Recalled};
use crate::report::RunError;
use crate::table::{Flow, Row, Stop};

/// Few endpoints refuse so many values, and 1,000 take four requests.
const BATCH_SIZE: usize = 256;
/// How long a batch is gathered: in a live run, and in responses of a replay.
const MAX_WAIT: Duration = Duration::from_secs(1);
const MAX_RESPONSES: u64 = 256;

#[derive(Default)]
pub(super) struct Batches {
    gathering: RefCell<Vec<Gathering>>,
    /// By their numbers, which count up.
    under_way: RefCell<BTreeMap<usize, Batch>>,
    started: Cell<usize>,
    /// In a replay, the keys that the recording lacks.
    put_off: RefCell<Vec<(Rc<Call>, Vec<usize>)>>,
    /// Whether the time for lookups has run out.
    is_closed: Cell<bool>,
}

/// A call with keys in its queue, and since when.
struct Gathering {
    call: Rc<Call>,
    time: Instant,
    responses: u64,
}

struct Batch {
    call: Rc<Call>,
    keys: Vec<usize>,
    /// What the recording has for them.
    recalled: Vec<RemoteAnswer>,
    task: Option<AbortHandle>,
    reply: Option<BatchReply>,
}

impl Batches {
    pub(super) fn are_under_way(&self) -> bool {
        !self.under_way.borrow().is_empty()
    }

    pub(super) fn are_put_off(&self) -> bool {
        !self.put_off.borrow().is_empty()
    }

    /// When the next batch that is not full has waited long enough.
    pub(super) fn next_due(&self) -> Option<Instant> {
        let gathering = self.gathering.borrow();
        gathering.iter().find(|own| own.call.has_room()).map(|own| own.time + MAX_WAIT)
    }

    pub(super) fn hold(&self, reply: BatchReply) {
        if let Some(batch) = self.under_way.borrow_mut().get_mut(&reply.number) {
            batch.reply = Some(reply);
        }
    }

    /// Ends the requests that are under way. From now on, all keys without an answer fail for lack of time.
    pub(super) fn close(&self) {
        self.is_closed.set(true);
        let mut open = self.put_off.take();
        open.extend(
            self.gathering.take().into_iter().map(|own| (Rc::clone(&own.call), own.call.queue.take().into())),
        );
        for Batch { call, keys, task, .. } in self.under_way.take().into_values() {
            task.iter().for_each(AbortHandle::abort);
            open.push((call, keys));
        }
        for (call, keys) in open {
            keys.into_iter().for_each(|key| call.settle(key, KeyProgress::Failed(RunError::Timeout.into())));
        }
    }
}

impl Engine {
    pub(super) fn enqueue(&self, call: &Rc<Call>, key: usize) {
        if self.batches.is_closed.get() {
            return call.settle(key, KeyProgress::Failed(RunError::Timeout.into()));
        }
        if call.queue.borrow().is_empty() {
            let responses = self.lookups.borrow().responses();
            self.batches.gathering.borrow_mut().push(Gathering {
                call: Rc::clone(call),
                time: Instant::now(),
                responses,
            });
        }
        call.states.borrow_mut()[key].progress = KeyProgress::Asked;
        call.queue.borrow_mut().push_back(key);
    }

    /// Sends the batches that are due.
    pub(super) fn send_batches(&self) {
        let Batches { gathering, put_off, .. } = &self.batches;
        if gathering.borrow().is_empty() && !self.batches.are_put_off() {
            return;
        }
        let (replay, responses, is_busy) = {
            let lookups = &mut *self.lookups.borrow_mut();
            (lookups.replay().map(|own| own.fails_missing()), lookups.responses(), lookups.is_busy())
        };
        if replay == Some(true) {
            put_off.take().into_iter().for_each(|(call, keys)| self.send_batch(&call, keys));
        }
        let is_idle = !is_busy && !self.batches.are_under_way();
        gathering.borrow_mut().retain(|own| {
            let Gathering { call, time, .. } = own;
            let is_overdue = if replay.is_some() {
                responses >= own.responses + MAX_RESPONSES
            } else {
                time.elapsed() >= MAX_WAIT
            };
            let is_due = is_idle || is_overdue || call.query.on.is_empty();
            while (replay.is_some() || call.has_room())
                && call.queue.borrow().len() >= if is_due { 1 } else { BATCH_SIZE }
            {
                self.send_batch(call, next_keys(call));
            }
            !call.queue.borrow().is_empty()
        });
    }

    fn send_batch(&self, call: &Rc<Call>, keys: Vec<usize>) {
        let mut lookups = self.lookups.borrow_mut();
        let (mut own, mut recalled, mut unknown, mut missing) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for key in keys {
            let values = self.values_of(call, key);
            match lookups.recall(&call.query, &values) {
                Recalled::Answer(answer) => recalled.push(answer),
                Recalled::Unknown => unknown.push(values),
                Recalled::PutOff => {
                    missing.push(key);
                    continue;
                }
            }
            own.push(key);
        }
        self.batches.put_off.borrow_mut().extend((!missing.is_empty()).then(|| (Rc::clone(call), missing)));
        if own.is_empty() {
            return;
        }
        let number = self.batches.started.replace(self.batches.started.get() + 1);
        let task = lookups.send_batch(number, call.operator_number, &call.query, unknown);
        let reply = task.is_none().then(|| BatchReply {
            number,
            answered: Answered::default(),
            duration: Duration::ZERO,
        });
        call.batches_under_way.update(|count| count + 1);
        let batch = Batch { call: Rc::clone(call), keys: own, recalled, task, reply };
        self.batches.under_way.borrow_mut().insert(number, batch);
    }

    fn values_of(&self, call: &Call, key: usize) -> Vec<Term> {
        let (row, terms) = (call.keys.borrow().merged(key, &self.blank()), self.context.terms.borrow());
        let values = call.query.on.iter().filter_map(|position| row.as_ref()?[call.columns[*position]]);
        values.map(|value| terms.term(value).into_owned()).collect()
    }

    /// Takes in the batches that are answered, and says whether there were any.
    pub(super) fn take_batches(&self) -> Result<bool, Stop> {
        let mut under_way = self.batches.under_way.borrow_mut();
        if self.lookups.borrow_mut().replay().is_some() && under_way.values().any(|own| own.reply.is_none()) {
            return Ok(false);
        }
        let answered: Vec<_> = under_way.extract_if(.., |_, own| own.reply.is_some()).collect();
        locked(&self.lookups.borrow().progress().stats).pending += under_way.len() as u64;
        drop(under_way);
        let has_any = !answered.is_empty();
        answered.into_iter().try_for_each(|(_, batch)| self.take_batch(batch)).map(|()| has_any)
    }

    fn take_batch(&self, Batch { call, keys, recalled, reply, .. }: Batch) -> Flow {
        let Some(BatchReply { answered, duration, .. }) = &reply else { return Ok(()) };
        call.batches_under_way.update(|count| count - 1);
        call.batches_answered.update(|count| count + 1);
        let key_of = |answer: &RemoteAnswer| {
            let values = call.query.on.iter().map(|position| call.columns[*position]).zip(&answer.values);
            let row = values.fold(self.blank(), |mut row, (variable, value)| {
                row[variable] = Some(self.context.terms.borrow_mut().intern(value));
                row
            });
            call.keys.borrow().find(&row)
        };
        let answers: BTreeMap<usize, &RemoteAnswer> =
            recalled.iter().chain(&answered.answers).filter_map(|own| Some((key_of(own)?, own))).collect();
        let (mut lookups, endpoint) = (self.lookups.borrow_mut(), &call.query.endpoint);
        for key in keys {
            self.context.check()?;
            let rows = answers.get(&key).map_or(Err("its request ended without an answer"), |own| {
                own.rows.as_ref().map_err(String::as_str)
            });
            let progress = match rows {
                Ok(rows) => {
                    rows.iter().for_each(|row| _ = call.rows.borrow_mut().push(&self.import(&call, row)));
                    KeyProgress::Answered
                }
                Err(reason) if lookups.progress().budget.is_blamed_by(reason) => {
                    KeyProgress::Failed(RunError::MaxLookups.into())
                }
                Err(reason) => {
                    KeyProgress::Failed(RunError::Endpoint(format!("<{endpoint}> failed: {reason}")).into())
                }
            };
            call.settle(key, progress);
        }
        let answers: Vec<&RemoteAnswer> = answers.into_values().collect();
        let noted = lookups.note_answers(
            &call.query,
            &answers,
            (call.variable, call.variable.and_then(|own| self.context.tracker.giver(own, call.endpoint))),
            *duration,
            answered.uncached.as_deref(),
        );
        noted.map_err(|error| self.context.fail(RunError::unrecorded(&error)))
    }

    /// The blank nodes of a call become new ones.
    fn import(&self, call: &Call, cells: &RemoteRow) -> Row {
        let (mut row, terms) = (self.blank(), &mut *self.context.terms.borrow_mut());
        for (variable, cell) in call.columns.iter().zip(cells) {
            row[*variable] = cell.as_ref().map(|term| match term {
                Term::BlankNode(label) => {
                    *call.blank_nodes.borrow_mut().entry(label.clone()).or_insert_with(|| {
                        call.reservation.add_entry(size_of::<Term>() + label.as_str().len());
                        terms.fresh_blank_node()
                    })
                }
                other => terms.intern(other),
            });
        }
        let values = self.prepared.watched.iter().filter_map(|variable| row[variable]);
        row.provenance = self.context.tracker.cite(&row.provenance, call.source, values);
        row
    }
}

/// The keys for one batch. Those that nobody waits for any more are withdrawn on the way.
fn next_keys(call: &Call) -> Vec<usize> {
    let (mut queue, mut states) = (call.queue.borrow_mut(), call.states.borrow_mut());
    let is_wanted = |key: &usize| {
        let state = &mut states[*key];
        if state.waiting == 0 {
            *state = Default::default();
        }
        state.waiting > 0
    };
    std::iter::from_fn(|| queue.pop_front()).filter(is_wanted).take(BATCH_SIZE).collect()
}
