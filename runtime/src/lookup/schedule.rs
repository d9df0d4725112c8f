//! Fair queuing of requests. Origins take turns, and within an origin so do the queues that
//! want something from it, so that neither a slow server nor a wide traversal holds up the rest.

use std::collections::VecDeque;

use ldql_web::{Strings, origin_of};

use super::UrlId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct OriginId(u32);

/// The queue of one step of one operator's path. A later step so never waits for all of an earlier one.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct FairQueue {
    pub(super) operator: usize,
    pub(super) state: u32,
}

pub(super) struct Schedule {
    names: Strings,
    origins: Vec<OriginQueues>,
    /// The origins that may have something to send.
    turns: VecDeque<OriginId>,
    under_way: usize,
    per_origin: usize,
    concurrency: usize,
}

#[derive(Default)]
struct OriginQueues {
    /// No queue here is empty.
    queues: VecDeque<(FairQueue, VecDeque<UrlId>)>,
    urgent: VecDeque<(FairQueue, UrlId)>,
    under_way: usize,
    has_turn: bool,
}

impl OriginQueues {
    fn next(&mut self) -> Option<(FairQueue, UrlId)> {
        self.urgent.pop_front().or_else(|| {
            let (queue, mut urls) = self.queues.pop_front()?;
            let url = urls.pop_front()?;
            if !urls.is_empty() {
                self.queues.push_back((queue, urls));
            }
            Some((queue, url))
        })
    }
}

impl Schedule {
    pub(super) fn new(per_origin: usize, concurrency: usize) -> Self {
        Self {
            names: Strings::default(),
            origins: Vec::new(),
            turns: VecDeque::new(),
            under_way: 0,
            per_origin,
            concurrency,
        }
    }

    pub(super) fn origin_of(&mut self, url: &str) -> OriginId {
        let (scheme, authority) = origin_of(url);
        let id = OriginId(self.names.intern(&[scheme, ":", authority]));
        self.origins.resize_with(self.names.count(), OriginQueues::default);
        id
    }

    pub(super) fn push(&mut self, id: OriginId, queue: FairQueue, url: UrlId) {
        let queues = &mut self.origins[id.0 as usize].queues;
        match queues.iter_mut().find(|(own, _)| *own == queue) {
            Some((_, urls)) => urls.push_back(url),
            None => queues.push_back((queue, VecDeque::from([url]))),
        }
        self.give_turn(id);
    }

    /// As `push`, but it is sent before all else that waits for its origin.
    pub(super) fn push_first(&mut self, id: OriginId, queue: FairQueue, url: UrlId) {
        self.origins[id.0 as usize].urgent.push_back((queue, url));
        self.give_turn(id);
    }

    /// The next URL that may be sent, with its origin and its queue.
    pub(super) fn next(&mut self) -> Option<(OriginId, FairQueue, UrlId)> {
        while self.under_way < self.concurrency {
            let id = self.turns.pop_front()?;
            let origin = &mut self.origins[id.0 as usize];
            origin.has_turn = false;
            if origin.under_way < self.per_origin
                && let Some((queue, url)) = origin.next()
            {
                self.give_turn(id);
                return Some((id, queue, url));
            }
        }
        None
    }

    pub(super) fn started(&mut self, id: OriginId) {
        self.origins[id.0 as usize].under_way += 1;
        self.under_way += 1;
    }

    pub(super) fn finished(&mut self, id: OriginId) {
        self.origins[id.0 as usize].under_way -= 1;
        self.give_turn(id);
    }

    /// A request no longer counts among those at once in all.
    pub(super) fn free_slot(&mut self) {
        self.under_way -= 1;
    }

    fn give_turn(&mut self, id: OriginId) {
        let origin = &mut self.origins[id.0 as usize];
        let is_idle = origin.queues.is_empty() && origin.urgent.is_empty();
        if !origin.has_turn && !is_idle {
            origin.has_turn = true;
            self.turns.push_back(id);
        }
    }
}
