//! The run's one table of lookups. Each URL is asked of the Web once, and only while somebody waits for it.

mod credit;
mod endpoints;
mod inbox;
mod paging;
mod reasons;
mod replay;
mod requests;
mod schedule;
mod source;
mod status;
mod urls;

use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use ldql_sparql::Variables;
use ldql_web::Predicates;
use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use credit::ReducerId;
pub(crate) use endpoints::Recalled;
pub(crate) use inbox::{Asker, Inbox, Visit};
pub(crate) use reasons::PathSteps;
pub(crate) use replay::{Fallback, Replay, ReplayTurn};
pub(crate) use schedule::OriginId;
pub(crate) use source::{BatchReply, Confidants, Fetcher, Message, Reply};
pub(crate) use status::Status;

use self::credit::Credit;
use self::paging::Paging;
use self::requests::{Sent, Waiters};
use self::schedule::Schedule;
use self::urls::Urls;
use crate::graph::Graph;
use crate::memory::Reservation;
use crate::report::RunError;
use crate::term::{Dictionary, TermId, UrlId};
use crate::vocabulary::Vocabulary;

pub(crate) struct LookupTable {
    source: Fetcher,
    predicates: Arc<Predicates>,
    keeps_graphs: bool,
    relations: FxHashMap<String, TermId>,
    names: Variables,
    urls: Urls,
    documents: Vec<Read>,
    whole_pages: FxHashMap<UrlId, Rc<Graph>>,
    paging: Paging,
    waiting: FxHashMap<UrlId, Waiters>,
    sent: FxHashMap<UrlId, Sent>,
    /// The unsent URLs that a lookup goes on to: by a redirect, or from a page to its RDF. They come before all new
    /// lookups, even once no request is left, since the Web may have their responses already.
    continued: FxHashSet<UrlId>,
    schedule: Schedule,
    /// For each URL that has been asked for.
    reservation: Reservation,
    /// The seeds that are not yet reported as dead.
    unreported_seeds: FxHashSet<TermId>,
    reported_loops: FxHashSet<UrlId>,
    has_reported_cache: bool,
    responses: u64,
    /// Why all further lookups give nothing.
    closed: Option<RunError>,
    /// The same, once a lookup has had to give nothing for that reason.
    pub(crate) shortfall: Option<RunError>,
    credit: Credit,
    counts_by_operator: Vec<LookupCounts>,
    pub(crate) path_steps: PathSteps,
}

/// The lookups of some operators.
#[derive(Clone, Copy, Default)]
pub(crate) struct LookupCounts {
    /// The URLs that they have had to wait for, and that were not yet under way.
    pub(crate) wanted: u64,
    /// The URLs that they were the first to ask the Web for.
    pub(crate) sent: u64,
}

/// A document that was read.
struct Read {
    url: UrlId,
    /// The numbers of the terms that it was the first to have.
    new_terms: Range<u32>,
}

impl LookupTable {
    /// `seeds` are those that are reported if they are dead.
    pub(crate) fn new(
        source: Fetcher,
        vocabulary: &Vocabulary,
        names: Variables,
        seeds: FxHashSet<TermId>,
        path_steps: PathSteps,
    ) -> Self {
        Self {
            // A recording holds whole documents.
            predicates: Arc::new(if source.recorder.is_some() { Predicates::All } else { vocabulary.kept() }),
            keeps_graphs: vocabulary.has_graphs,
            relations: vocabulary.relations.clone(),
            schedule: Schedule::new(source.per_origin, source.concurrency),
            source,
            names,
            urls: Urls::default(),
            reservation: Reservation::default(),
            documents: Vec::new(),
            whole_pages: FxHashMap::default(),
            paging: Paging::new(vocabulary),
            waiting: FxHashMap::default(),
            sent: FxHashMap::default(),
            continued: FxHashSet::default(),
            unreported_seeds: seeds,
            reported_loops: FxHashSet::default(),
            has_reported_cache: false,
            responses: 0,
            closed: None,
            shortfall: None,
            credit: Credit::default(),
            counts_by_operator: Vec::new(),
            path_steps,
        }
    }

    pub(crate) fn counts(&self, operators: Range<usize>) -> LookupCounts {
        let own = operators.filter_map(|operator| self.counts_by_operator.get(operator));
        own.fold(LookupCounts::default(), |all, own| LookupCounts {
            wanted: all.wanted + own.wanted,
            sent: all.sent + own.sent,
        })
    }

    fn counts_of(&mut self, operator: usize) -> &mut LookupCounts {
        self.counts_by_operator
            .resize(self.counts_by_operator.len().max(operator + 1), LookupCounts::default());
        &mut self.counts_by_operator[operator]
    }

    pub(crate) fn url(&self, url: UrlId) -> &str {
        self.urls.text(url)
    }

    /// Nothing for a term that is no URL.
    pub(crate) fn url_of(&mut self, iri: TermId, terms: &Dictionary) -> Option<UrlId> {
        self.urls.of_term(iri, terms)
    }

    pub(crate) fn documents(&self) -> impl Iterator<Item = &Rc<Graph>> {
        self.documents.iter().filter_map(|read| self.urls.graph(read.url))
    }

    /// The document that a blank node belongs to.
    pub(crate) fn home_of(&self, node: TermId, terms: &Dictionary) -> Option<Rc<Graph>> {
        self.urls.graph(self.first_with(node).filter(|_| terms.term(node).is_blank_node())?.url).cloned()
    }

    fn first_with(&self, term: TermId) -> Option<&Read> {
        let number = term.index() as u32;
        let first = self.documents.partition_point(|read| read.new_terms.end <= number);
        self.documents.get(first).filter(|read| read.new_terms.contains(&number))
    }
}
