//! Evaluates a `SERVICE` for one row of values. The evaluations that wait together share a batch.

use std::future::poll_fn;
use std::rc::Rc;
use std::sync::Arc;
use std::task::Poll;

use ldql_sparql::VarSet;
use ldql_web::{RemoteQuery, url_of};

use crate::engine::node::{Call, Env, KeyProgress, KeyState, ServiceNode};
use crate::engine::state::Engine;
use crate::memory::Reservation;
use crate::report::RunError;
use crate::table::{Flow, Layout, Row, Sink, Table};
use crate::term::TermId;

impl Engine {
    pub(super) async fn service(&self, node: &ServiceNode, env: &Env, out: Sink<'_>) -> Flow {
        let Some(endpoint) = node.endpoint.value(&env.given).filter(|own| self.is_iri(*own)) else {
            return Ok(());
        };
        // A blank node from elsewhere is none of the endpoint's.
        let is_blank = |value| self.context.terms.borrow().term(value).is_blank_node();
        if node.layout.key().iter().any(|own| env.given[*own].is_none_or(is_blank)) {
            return Ok(());
        }
        let call =
            Rc::clone(node.calls.borrow_mut().entry(endpoint).or_insert_with(|| self.call(node, endpoint)));
        let named = env.given.only(node.endpoint.variable().as_slice());
        match self.answer_for(&call, &env.given).await {
            Ok(()) => {
                let rows = call.rows.borrow();
                let mut own = rows.with_key_of(&env.given).filter_map(|number| rows.merged(number, &named));
                own.try_for_each(|row| self.context.check().and_then(|()| out(&row)))
            }
            Err(failure) if node.is_silent && matches!(*failure, RunError::Endpoint(_)) => out(&named),
            Err(failure) => {
                self.lookups.borrow_mut().shortfall.get_or_insert_with(|| RunError::clone(&failure));
                Ok(())
            }
        }
    }

    fn call(&self, node: &ServiceNode, endpoint: TermId) -> Rc<Call> {
        let terms = self.context.terms.borrow();
        let iri = terms.iri(endpoint).unwrap_or_default();
        let at = |query: &RemoteQuery| RemoteQuery {
            endpoint: url_of(iri).unwrap_or_else(|| iri.to_owned()),
            ..query.clone()
        };
        let takes_values = node.query.on.is_empty() || self.lookups.borrow().may_send_values(&at(&node.scan));
        let query = at(if takes_values { &node.query } else { &node.scan });
        let url = self.lookups.borrow_mut().url_of(endpoint, &terms);
        let sent: VarSet = query.on.iter().map(|position| node.columns[*position]).collect();
        Rc::new(Call {
            reservation: Reservation::of(size_of::<Call>() + 3 * query.pattern.len()),
            query: Arc::new(query),
            endpoint,
            source: url.filter(|_| self.context.tracker.is_on()),
            columns: node.columns.clone(),
            operator_number: node.operator_number,
            variable: node.endpoint.variable(),
            rows: Table::new(&node.layout).into(),
            keys: Table::new(&Layout::set(&sent)).into(),
            states: Default::default(),
            queue: Default::default(),
            batches_under_way: Default::default(),
            batches_answered: Default::default(),
            blank_nodes: Default::default(),
        })
    }

    /// Waits until the rows of the call are all there for the values in `given`.
    async fn answer_for(&self, call: &Rc<Call>, given: &Row) -> Result<(), Rc<RunError>> {
        let known = call.keys.borrow().find(given);
        let key = known.unwrap_or_else(|| {
            call.reservation.add_entry(size_of::<KeyState>());
            call.states.borrow_mut().push(KeyState::default());
            call.keys.borrow_mut().push_values(given)
        });
        if call.states.borrow()[key].progress == KeyProgress::Unasked {
            self.enqueue(call, key);
        }
        let _waiting = Waiting::new(call, key);
        let mut is_registered = false;
        poll_fn(|task| {
            let state = &mut call.states.borrow_mut()[key];
            match &state.progress {
                KeyProgress::Answered => return Poll::Ready(Ok(())),
                KeyProgress::Failed(failure) => return Poll::Ready(Err(Rc::clone(failure))),
                // An evaluation stays in the task that started it, so one waker serves to its end.
                _ if std::mem::replace(&mut is_registered, true) => {}
                _ => state.wakers.push(task.waker().clone()),
            }
            Poll::Pending
        })
        .await
    }
}

/// Counts an evaluation among those that wait for a key, until it is dropped.
struct Waiting<'a>(&'a Call, usize);

impl<'a> Waiting<'a> {
    fn new(call: &'a Call, key: usize) -> Self {
        call.states.borrow_mut()[key].waiting += 1;
        Self(call, key)
    }
}

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        self.0.states.borrow_mut()[self.1].waiting -= 1;
    }
}
