//! A `SERVICE`, and what it has asked of each endpoint.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::rc::Rc;
use std::sync::Arc;
use std::task::Waker;

use ldql_plan::tree::Service;
use ldql_sparql::{Printer, Var, build, strongly_bound, visit};
use ldql_web::RemoteQuery;
use oxrdf::{BlankNode, Variable};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use spargebra::algebra::GraphPattern;

use super::Name;
use crate::memory::Reservation;
use crate::report::RunError;
use crate::table::{Layout, Table};
use crate::term::{TermId, UrlId};

/// So many batches make a long join.
const LONG_JOIN: usize = 4;

/// Equal operators share one, so that no value is sent twice.
pub(crate) struct ServiceNode {
    pub(crate) endpoint: Name,
    pub(crate) is_silent: bool,
    /// The query with the values, and for an endpoint that may not see them, the query without.
    pub(crate) query: RemoteQuery,
    pub(crate) scan: RemoteQuery,
    /// The variable of each column.
    pub(crate) columns: Vec<Var>,
    /// Its key is the variables whose values it is given.
    pub(crate) layout: Layout,
    pub(crate) operator_number: usize,
    pub(crate) calls: RefCell<FxHashMap<TermId, Rc<Call>>>,
}

/// One query at one endpoint. A *key* is a row of values for it.
pub(crate) struct Call {
    pub(crate) endpoint: TermId,
    /// The endpoint as the source of its rows, if the run tracks sources.
    pub(crate) source: Option<UrlId>,
    pub(crate) query: Arc<RemoteQuery>,
    pub(crate) columns: Vec<Var>,
    pub(crate) operator_number: usize,
    /// The variable whose value the endpoint is.
    pub(crate) variable: Option<Var>,
    pub(crate) rows: RefCell<Table>,
    pub(crate) keys: RefCell<Table>,
    /// One for each key.
    pub(crate) states: RefCell<Vec<KeyState>>,
    /// The keys for the next batches.
    pub(crate) queue: RefCell<VecDeque<usize>>,
    pub(crate) batches_under_way: Cell<usize>,
    pub(crate) batches_answered: Cell<usize>,
    pub(crate) blank_nodes: RefCell<FxHashMap<BlankNode, TermId>>,
    pub(crate) reservation: Reservation,
}

#[derive(Default)]
pub(crate) struct KeyState {
    pub(crate) progress: KeyProgress,
    /// How many evaluations wait for it. Without any, it is not sent.
    pub(crate) waiting: usize,
    pub(crate) wakers: SmallVec<[Waker; 1]>,
}

#[derive(Clone, Default, PartialEq)]
pub(crate) enum KeyProgress {
    #[default]
    Unasked,
    /// It is in the queue, or under way.
    Asked,
    Answered,
    Failed(Rc<RunError>),
}

impl Call {
    /// Whether another batch may go. The rest are held back, since their values may yet be withdrawn. An endpoint gets
    /// two at once. In a long join two more wait for their turn, so that it is not idle while an answer is taken in.
    pub(crate) fn has_room(&self) -> bool {
        let most = if self.batches_answered.get() < LONG_JOIN { 2 } else { 4 };
        self.batches_under_way.get() < most
    }

    pub(crate) fn settle(&self, key: usize, progress: KeyProgress) {
        let state = &mut self.states.borrow_mut()[key];
        state.progress = progress;
        state.wakers.drain(..).for_each(Waker::wake);
    }
}

/// What an endpoint is asked for a service, with the values of `on`.
pub fn remote_query(
    service: &Service,
    on: &[Variable],
    limit: Option<usize>,
    printer: Printer<'_>,
) -> RemoteQuery {
    let written = service.pattern.0.tree();
    let (mut body, mut after) =
        (build::filter_all(written.clone(), service.filters.iter().map(|own| own.tree())), String::new());
    // A filter may stand after the values if it cannot tell: that is, if what it reads has bound their variables anyway.
    while let GraphPattern::Filter { expr, inner } = &body
        && let strong = strongly_bound(&visit::without_services((**inner).clone()))
        && on.iter().all(|own| strong.contains(own))
    {
        after = format!(" FILTER({}){after}", printer.expression(expr));
        body = (**inner).clone();
    }
    let group = printer.group(&build::join(body, GraphPattern::default()));
    let positions = |variables: &[Variable]| {
        (0..service.columns.len())
            .filter(|position| variables.contains(&service.columns[*position]))
            .collect()
    };
    RemoteQuery {
        endpoint: String::new(),
        pattern: printer.group(written),
        around: [group[1..group.len() - 1].trim_end().to_owned(), after],
        columns: service.columns.iter().map(|own| own.as_str().to_owned()).collect(),
        certain: positions(&service.certain_columns()),
        on: positions(on),
        limit,
    }
}
