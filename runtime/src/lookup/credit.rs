//! Pays for the lookups that a run makes ahead of the written order.
//!
//! Each takes one credit. A run starts with a few for each adaptive join, and earns one for each lookup that the
//! written order needs, whether that is made or spared. So it makes at most twice as many, and those few more.

use std::collections::VecDeque;
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::schedule::FairQueue;
use super::urls::UrlState;
use super::{LookupTable, UrlId};
use crate::term::{Dictionary, TermId};

/// What each adaptive join starts with.
const ADVANCE: usize = 16;

/// The lookups of one reducer that wait for credit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ReducerId(pub(crate) usize);

#[derive(Default)]
pub(super) struct Credit {
    balance: usize,
    /// Each has earned its credit, even if it is looked up after all.
    spared: FxHashSet<UrlId>,
    queues: Vec<VecDeque<(FairQueue, UrlId)>>,
    /// For each operator that runs ahead.
    reducer_of: FxHashMap<usize, ReducerId>,
}

impl Credit {
    pub(super) fn is_ahead(&self, operator: usize) -> bool {
        self.reducer_of.contains_key(&operator)
    }

    /// Keeps a lookup until it is paid for, if it is ahead. Says whether it is.
    pub(super) fn hold(&mut self, queue: FairQueue, url: UrlId) -> bool {
        let reducer = self.reducer_of.get(&queue.operator);
        reducer.map(|reducer| self.queues[reducer.0].push_back((queue, url))).is_some()
    }

    pub(super) fn note_sent(&mut self, queue: FairQueue, url: UrlId) {
        self.balance += usize::from(!self.is_ahead(queue.operator) && !self.spared.contains(&url));
    }
}

impl LookupTable {
    /// Sets up the credit for so many adaptive joins. Each range has the operators of one reducer.
    pub(crate) fn open_credit(&mut self, joins: usize, reducers: impl Iterator<Item = Range<usize>>) {
        self.credit.balance = ADVANCE * joins;
        for operators in reducers {
            let reducer = ReducerId(self.credit.queues.len());
            self.credit.reducer_of.extend(operators.map(|operator| (operator, reducer)));
            self.credit.queues.push(VecDeque::new());
        }
    }

    /// Notes that the written order would have looked up `iri`. Says whether that is a lookup less.
    pub(crate) fn spare(&mut self, iri: TermId, terms: &Dictionary) -> bool {
        let url = self.urls.of_term(iri, terms).filter(|url| self.is_unsent(*url));
        let is_new = url.is_some_and(|url| self.credit.spared.insert(url));
        if is_new {
            self.credit.balance += 1;
            self.reservation.add_entry(size_of::<UrlId>());
        }
        is_new
    }

    /// About how many lookups wait in a queue. Those that nobody needs to pay for any more go from its front.
    pub(crate) fn backlog(&mut self, reducer: ReducerId) -> usize {
        while self.credit.queues[reducer.0].front().is_some_and(|(_, url)| !self.needs_credit(*url)) {
            self.credit.queues[reducer.0].pop_front();
        }
        self.credit.queues[reducer.0].len()
    }

    /// The credit that the lookups in a queue would leave.
    pub(crate) fn credit_left(&mut self, reducer: ReducerId) -> usize {
        self.credit.balance.saturating_sub(self.backlog(reducer))
    }

    /// Schedules the lookups of a queue, as far as the credit goes. Says whether that was enough.
    pub(crate) fn grant(&mut self, reducer: ReducerId) -> bool {
        while self.backlog(reducer) > 0
            && self.credit.balance > 0
            && let Some((queue, url)) = self.credit.queues[reducer.0].pop_front()
        {
            self.credit.balance -= 1;
            let origin = self.origin(url);
            self.schedule.push(origin, queue, url);
        }
        self.credit.queues[reducer.0].is_empty()
    }

    pub(super) fn is_unsent(&self, url: UrlId) -> bool {
        matches!(self.urls[url], UrlState::Open) && !self.sent.contains_key(&url)
    }

    /// Whether somebody waits for a URL, and all who do run ahead.
    fn needs_credit(&self, url: UrlId) -> bool {
        let waiters = self.waiting.get(&url).into_iter().flatten();
        let mut operators =
            waiters.filter_map(|(inbox, _)| Some(inbox.upgrade()?.asker.operator_number)).peekable();
        self.is_unsent(url)
            && operators.peek().is_some()
            && operators.all(|operator| self.credit.is_ahead(operator))
    }
}
