//! The documents that a path has selected so far.

use std::cell::OnceCell;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use crate::graph::{Graph, Probe, SMALL};
use crate::term::{TermId, Triple};

/// A probe of the default graph asks each shared document, so there are only a few.
const MAX_SHARED: usize = 8;
/// A probe of more named graphs than this asks their directory first.
const MAX_SCANNED: usize = 2;

/// Named graphs, and their union as the default graph.
///
/// Thousands of datasets can hold one large document, so that is referred to with its indexes, and
/// only small ones are copied together.
#[derive(Default)]
pub(crate) struct Dataset {
    merged: Graph,
    shared: SmallVec<[Rc<Graph>; 1]>,
    /// The large documents that were copied all the same.
    copied: FxHashSet<*const Graph>,
    named: FxHashMap<TermId, Rc<Graph>>,
    directory: OnceCell<Box<Directory>>,
}

/// Where to look for a term among the named graphs. It is built once they are all there.
#[derive(Default)]
struct Directory {
    /// The names of each distinct document.
    names: Vec<Vec<TermId>>,
    /// For each subject and object, the numbers of the documents that have it.
    documents: FxHashMap<TermId, SmallVec<[u32; 2]>>,
}

impl Dataset {
    /// Whether a large document is in the default graph already. A small one is simply read again.
    pub(super) fn holds(&self, graph: &Rc<Graph>) -> bool {
        self.shared.iter().any(|own| Rc::ptr_eq(own, graph)) || self.copied.contains(&Rc::as_ptr(graph))
    }

    /// Adds a document to the default graph. Of its triples, only those that `is_read` need be there.
    pub(super) fn add_to_default(&mut self, graph: &Rc<Graph>, is_read: impl Fn(&Triple) -> bool) {
        let is_large = graph.triples().len() > SMALL;
        if self.shared.is_empty() || (is_large && self.shared.len() < MAX_SHARED) {
            self.shared.push(Rc::clone(graph));
            return;
        }
        if is_large {
            self.copied.insert(Rc::as_ptr(graph));
        }
        for triple in graph.triples().iter().copied().filter(is_read) {
            self.merged.insert(triple);
        }
    }

    pub(super) fn add_named(&mut self, name: TermId, graph: &Rc<Graph>) {
        self.named.insert(name, Rc::clone(graph));
        self.directory.take();
    }

    pub(crate) fn named(&self, name: TermId) -> Option<&Graph> {
        self.named.get(&name).map(|graph| &**graph)
    }

    pub(crate) fn graphs(&self) -> impl Iterator<Item = (TermId, &Graph)> {
        self.named.iter().map(|(name, graph)| (*name, &**graph))
    }

    /// The named graphs in which a triple can match.
    pub(crate) fn graphs_for(
        &self,
        [subject, _, object]: Probe,
    ) -> Box<dyn Iterator<Item = (TermId, &Graph)> + '_> {
        let Some(term) = subject.or(object).filter(|_| self.named.len() > MAX_SCANNED) else {
            return Box::new(self.graphs());
        };
        let directory = self.directory.get_or_init(|| Box::new(Directory::of(&self.named)));
        let numbers = directory.documents.get(&term).into_iter().flatten();
        let names = numbers.flat_map(|number| &directory.names[*number as usize]);
        Box::new(names.map(|name| (*name, &*self.named[name])))
    }

    /// The matching triples of the default graph, each once.
    pub(crate) fn matching(&self, probe: Probe) -> impl Iterator<Item = Triple> + use<'_> {
        self.layers().enumerate().flat_map(move |(n, layer)| {
            layer
                .matching(probe)
                .filter(move |triple| !self.layers().take(n).any(|earlier| earlier.contains(*triple)))
        })
    }

    /// At least as many as [`Self::matching`] gives.
    pub(super) fn count(&self, probe: Probe) -> usize {
        self.layers().map(|layer| layer.count(probe)).sum()
    }

    pub(super) fn contains(&self, triple: Triple) -> bool {
        self.layers().any(|layer| layer.contains(triple))
    }

    /// The merged graph comes last: the few triples of a first, small document are then quickly skipped.
    fn layers(&self) -> impl Iterator<Item = &Graph> {
        self.shared.iter().map(|graph| &**graph).chain([&self.merged])
    }
}

impl Directory {
    fn of(named: &FxHashMap<TermId, Rc<Graph>>) -> Self {
        let mut by_document: FxHashMap<*const Graph, Vec<TermId>> = FxHashMap::default();
        for (name, graph) in named {
            by_document.entry(Rc::as_ptr(graph)).or_default().push(*name);
        }
        let mut directory = Self { names: by_document.into_values().collect(), ..Self::default() };
        for (names, number) in directory.names.iter().zip(0..) {
            for term in named[&names[0]].triples().iter().flat_map(|[subject, _, object]| [*subject, *object])
            {
                let numbers = directory.documents.entry(term).or_default();
                if numbers.last() != Some(&number) {
                    numbers.push(number);
                }
            }
        }
        directory
    }
}
