//! The documents that a path has selected so far.

use std::rc::Rc;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use crate::graph::{Graph, Probe, SMALL};
use crate::memory::Reservation;
use crate::term::{TermId, Triple, UrlId};

/// A probe of the default graph asks each shared document, so there are only a few.
const MAX_SHARED: usize = 8;

/// The union of documents.
///
/// Thousands of datasets can hold one large document, so that is referred to with its indexes, and
/// only small ones are copied together.
#[derive(Default)]
pub(crate) struct DefaultGraph {
    merged: Graph,
    shared: SmallVec<[Rc<Graph>; 1]>,
    /// The large documents that were copied all the same.
    copied: FxHashSet<*const Graph>,
    /// The document that stages are being told of.
    arriving: Option<Rc<Graph>>,
}

/// Which triples of the default graph a probe ranges over.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Range {
    Old,
    /// Those that only the arriving document has.
    New,
    Both,
}

impl DefaultGraph {
    pub(crate) fn of(document: &Rc<Graph>) -> Self {
        Self { shared: smallvec![Rc::clone(document)], ..Self::default() }
    }

    /// The one document of a graph that was made of one, if it is large.
    pub(crate) fn large_document(&self) -> Option<*const Graph> {
        self.shared.first().filter(|graph| graph.triples().len() > SMALL).map(Rc::as_ptr)
    }

    pub(crate) fn arriving(&self) -> Option<&Graph> {
        self.arriving.as_deref()
    }

    /// Starts to add a document. A large one that is there already adds nothing; a small one is read again.
    pub(crate) fn announce(&mut self, graph: &Rc<Graph>) {
        let is_held =
            self.shared.iter().any(|own| Rc::ptr_eq(own, graph)) || self.copied.contains(&Rc::as_ptr(graph));
        self.arriving = (!is_held).then(|| Rc::clone(graph));
    }

    /// Makes the arriving document an old one. Of its triples, only those that `is_read` need be kept.
    pub(crate) fn absorb(&mut self, is_read: impl Fn(&Triple) -> bool) {
        let Some(graph) = self.arriving.take() else { return };
        let is_large = graph.triples().len() > SMALL;
        if self.shared.is_empty() || (is_large && self.shared.len() < MAX_SHARED) {
            self.shared.push(graph);
            return;
        }
        if is_large {
            self.copied.insert(Rc::as_ptr(&graph));
        }
        for triple in graph.triples().iter().copied().filter(is_read) {
            self.merged.insert(triple, graph.source_of(triple));
        }
    }

    /// Visits the matching triples, each once, and with its document if the run tracks sources.
    pub(crate) fn each<E>(
        &self,
        probe: Probe,
        range: Range,
        mut visit: impl FnMut(Triple, Option<UrlId>) -> Result<(), E>,
    ) -> Result<(), E> {
        for (n, layer) in self.layers(range) {
            let is_repeated = |triple: &Triple| {
                self.layers(Range::Old).take(n).any(|(_, earlier)| earlier.contains(*triple))
            };
            let mut triples = layer.matching(probe).filter(|triple| !is_repeated(triple));
            triples.try_for_each(|triple| visit(triple, layer.source_of(triple)))?;
        }
        Ok(())
    }

    /// At least as many as [`Self::each`] visits.
    pub(crate) fn count(&self, probe: Probe, range: Range) -> usize {
        self.layers(range).map(|(_, layer)| layer.count(probe)).sum()
    }

    /// With their positions among all. The merged graph comes after the shared ones: the few triples
    /// of a first, small document are then quickly skipped.
    fn layers(&self, range: Range) -> impl Iterator<Item = (usize, &Graph)> {
        let old = self.shared.iter().map(|graph| &**graph).chain([&self.merged]);
        let skipped = if range == Range::New { self.shared.len() + 1 } else { 0 };
        old.chain(self.arriving().filter(|_| range != Range::Old)).enumerate().skip(skipped)
    }
}

/// The named graphs. One document can have many names.
#[derive(Default)]
pub(crate) struct NamedGraphs {
    documents: IndexMap<*const Graph, Named, FxBuildHasher>,
    by_name: FxHashMap<TermId, usize>,
    latest: Option<TermId>,
    reservation: Reservation,
}

pub(crate) struct Named {
    pub(crate) graph: Rc<Graph>,
    pub(crate) names: SmallVec<[TermId; 2]>,
}

impl NamedGraphs {
    pub(crate) fn add(&mut self, name: TermId, graph: &Rc<Graph>) {
        let entry = self.documents.entry(Rc::as_ptr(graph));
        self.by_name.insert(name, entry.index());
        entry.or_insert_with(|| Named { graph: Rc::clone(graph), names: SmallVec::new() }).names.push(name);
        self.reservation.add_entry(size_of::<Named>() + 40);
        self.latest = Some(name);
    }

    /// What arrives next has no name.
    pub(crate) fn skip(&mut self) {
        self.latest = None;
    }

    pub(crate) fn get(&self, name: TermId) -> Option<&Rc<Graph>> {
        Some(&self.named(name)?.graph)
    }

    pub(crate) fn named(&self, name: TermId) -> Option<&Named> {
        Some(&self.documents[*self.by_name.get(&name)?])
    }

    /// The name that was added last.
    pub(crate) fn latest(&self) -> Option<TermId> {
        self.latest
    }

    /// How many distinct documents there are. Each keeps its number.
    pub(crate) fn count(&self) -> usize {
        self.documents.len()
    }

    pub(crate) fn document(&self, number: usize) -> &Named {
        &self.documents[number]
    }
}
