//! Lookups in a recording. Responses are taken in the order of their requests, and one at a time, so a replay does
//! the same each time.
//!
//! A replay can ask for a URL that the live run was lucky enough not to need. So a URL that the recording lacks is
//! put off, and its lookup fails only when the run cannot end without it.

use std::collections::VecDeque;

use indexmap::IndexMap;
use ldql_web::{RecordedWeb, RemoteAnswer, RemoteQuery, Response};
use oxrdf::Term;
use rustc_hash::FxHashMap;

use super::schedule::FairQueue;
use super::source::Reply;
use super::{LookupTable, Recalled, UrlId};

pub(crate) struct Replay {
    recording: RecordedWeb,
    fallback: Fallback,
    order: VecDeque<UrlId>,
    replies: FxHashMap<UrlId, Reply>,
    missing: IndexMap<UrlId, FairQueue>,
    fails_missing: bool,
    /// How often the run has had nothing to do since it last wanted a new URL.
    idle_turns: u8,
}

/// The URLs that are looked up outside the recording, if that does not have them.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fallback {
    Nothing,
    Files,
    All,
}

/// Where the response for a URL comes from.
pub(super) enum Provider {
    Recording(Response),
    Fallback,
    /// Nowhere for now.
    PutOff,
}

/// What a replay does next.
pub(crate) enum ReplayTurn {
    Take(Reply),
    /// The next response is still on its way.
    Wait,
    /// Nothing is under way.
    Idle,
}

/// A join that holds lookups back lets them go after two turns without progress, and may need a few such rounds.
const MAX_IDLE_TURNS: u8 = 6;

impl Replay {
    pub(crate) fn new(recording: RecordedWeb, fallback: Fallback) -> Self {
        let (order, replies, missing) = Default::default();
        Self { recording, fallback, order, replies, missing, fails_missing: false, idle_turns: 0 }
    }

    pub(super) fn provider(&mut self, url: UrlId, text: &str, queue: FairQueue) -> Provider {
        let falls_back = match self.fallback {
            Fallback::Nothing => false,
            Fallback::Files => text.starts_with("file:"),
            Fallback::All => true,
        };
        let provider = match self.recording.answer(text) {
            _ if falls_back && self.recording.stated(text).is_none() => Provider::Fallback,
            Some(response) => Provider::Recording(response),
            None if self.fails_missing => {
                Provider::Recording(Response::Failed(RecordedWeb::MISSING.to_owned()))
            }
            None => {
                if self.missing.insert(url, queue).is_none() {
                    self.idle_turns = 0;
                }
                return Provider::PutOff;
            }
        };
        self.order.push_back(url);
        self.idle_turns = 0;
        provider
    }

    pub(super) fn recall(&mut self, query: &RemoteQuery, values: &[Term]) -> Recalled {
        self.idle_turns = 0;
        match self.recording.remote_answer(query, values) {
            Some(answer) => Recalled::Answer(answer.clone()),
            None if self.fallback == Fallback::All => Recalled::Unknown,
            None if self.fails_missing => Recalled::Answer(RemoteAnswer {
                values: values.to_vec(),
                rows: Err(RecordedWeb::MISSING.to_owned()),
            }),
            None => Recalled::PutOff,
        }
    }

    /// Whether the recording has the answer to a query without values.
    pub(super) fn has_answer(&self, query: &RemoteQuery) -> bool {
        self.recording.remote_answer(query, &[]).is_some()
    }

    /// Whether what the recording lacks is no longer put off.
    pub(crate) fn fails_missing(&self) -> bool {
        self.fails_missing
    }

    /// Keeps a response until it is its turn.
    pub(crate) fn hold(&mut self, reply: Reply) {
        self.replies.insert(reply.url, reply);
    }

    pub(crate) fn next_turn(&mut self) -> ReplayTurn {
        let Some(url) = self.order.front() else { return ReplayTurn::Idle };
        let reply = self.replies.remove(url).inspect(|_| _ = self.order.pop_front());
        reply.map_or(ReplayTurn::Wait, ReplayTurn::Take)
    }
}

impl LookupTable {
    /// For a replay that is idle. Unless joins `may_widen`, the lookups and the batches that were put off now fail.
    /// Returns whether there were any.
    pub(crate) fn fail_missing(&mut self, may_widen: bool, has_batches: bool) -> bool {
        let Some(replay) = &mut self.source.replay else { return false };
        replay.idle_turns = replay.idle_turns.saturating_add(1);
        if (replay.missing.is_empty() && !has_batches) || (may_widen && replay.idle_turns <= MAX_IDLE_TURNS) {
            return false;
        }
        replay.fails_missing = true;
        for (url, queue) in std::mem::take(&mut replay.missing) {
            let origin = self.origin(url);
            self.schedule.push(origin, queue, url);
        }
        true
    }

    pub(crate) fn replay(&mut self) -> Option<&mut Replay> {
        self.source.replay.as_mut()
    }
}
