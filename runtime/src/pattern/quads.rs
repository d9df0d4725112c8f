//! The dataset of `MATCH QUADS`: the graphs that documents name themselves.
//!
//! Stages take a named graph to be whole when it arrives. One with a blank name is, since it belongs to its document.
//! Any later document can add to one that an IRI names, so those wait for the last.

use std::rc::Rc;

use indexmap::IndexMap;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use crate::graph::{Graph, OwnGraph};
use crate::memory::Reservation;
use crate::term::{Dictionary, TermId};

#[derive(Default)]
pub(super) struct OwnGraphs {
    seen: FxHashSet<*const Graph>,
    waiting: IndexMap<TermId, SmallVec<[Rc<Graph>; 1]>>,
    reservation: Reservation,
}

impl OwnGraphs {
    /// Takes a document, and returns those of its graphs that can be matched at once.
    pub(super) fn add(&mut self, document: &Rc<Graph>, terms: &Dictionary) -> Vec<OwnGraph> {
        let mut ready = Vec::new();
        for (name, graph) in document.own_graphs().filter(|(_, graph)| self.seen.insert(Rc::as_ptr(graph))) {
            self.reservation.add_entry(size_of::<OwnGraph>() + 32);
            match name.filter(|name| terms.iri(*name).is_some()) {
                Some(iri) => self.waiting.entry(iri).or_default().push(graph),
                None => ready.push((name, graph)),
            }
        }
        ready
    }

    /// The graphs that have waited, with all those of one name merged.
    pub(super) fn finish(self) -> impl Iterator<Item = OwnGraph> {
        self.waiting.into_iter().map(|(name, parts)| match parts.as_slice() {
            [only] => (Some(name), Rc::clone(only)),
            _ => (Some(name), Graph::merge(&parts).into()),
        })
    }
}
