//! A set of triples, with indexes that are built when they are first needed.

use std::cell::OnceCell;
use std::hash::BuildHasher;
use std::rc::Rc;

use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::memory::Reservation;
use crate::term::{TermId, Triple, UrlId};

/// Up to this size, a graph is scanned and has no indexes.
pub(crate) const SMALL: usize = 48;

/// The terms that a triple must have; nothing where any will do.
pub(crate) type Probe = [Option<TermId>; 3];

/// A graph that a document names itself, or without a name its default graph.
pub(crate) type OwnGraph = (Option<TermId>, Rc<Graph>);

#[derive(Debug, Default)]
pub(crate) struct Graph {
    triples: Vec<Triple>,
    /// The document that it was read from, if the run tracks sources.
    source: Option<UrlId>,
    /// Most graphs have none of it, and a crawl keeps very many.
    extras: OnceCell<Box<Extras>>,
    reservation: Reservation,
}

#[derive(Debug, Default)]
struct Extras {
    header_links: Box<[[TermId; 2]]>,
    /// For a document that names graphs, if the plan can ask for them.
    own_graphs: Box<[OwnGraph]>,
    /// For a graph that is made of several documents: the first that has each triple.
    sources: FxHashMap<Triple, UrlId>,
    /// One for each combination of given places.
    indexes: [OnceCell<Box<Index>>; 8],
}

impl Graph {
    pub(crate) fn new(mut triples: Vec<Triple>, source: Option<UrlId>) -> Self {
        triples.sort_unstable();
        triples.dedup();
        triples.shrink_to_fit();
        Self {
            reservation: Reservation::of(size_of::<Self>() + size_of_val(&*triples)),
            triples,
            source,
            ..Self::default()
        }
    }

    pub(crate) fn merge(parts: &[Rc<Self>]) -> Self {
        let mut whole = Self::new(parts.iter().flat_map(|part| part.triples()).copied().collect(), None);
        for part in parts {
            part.triples.iter().for_each(|triple| whole.note_source(*triple, part.source_of(*triple)));
        }
        whole
    }

    pub(crate) fn source(&self) -> Option<UrlId> {
        self.source
    }

    /// The document that one of its triples came from, if the run tracks sources.
    #[inline]
    pub(crate) fn source_of(&self, triple: Triple) -> Option<UrlId> {
        self.source.or_else(|| self.extras.get()?.sources.get(&triple).copied())
    }

    fn note_source(&mut self, triple: Triple, source: Option<UrlId>) {
        if let Some(source) = source {
            self.reservation.add_entry(size_of::<(Triple, UrlId)>());
            self.extras_mut().sources.entry(triple).or_insert(source);
        }
    }

    fn extras_mut(&mut self) -> &mut Extras {
        self.extras.get_or_init(Box::default);
        self.extras.get_mut().unwrap_or_else(|| unreachable!("they were just made"))
    }

    /// With what a document has beside its triples.
    pub(crate) fn with_parts(
        mut self,
        header_links: Box<[[TermId; 2]]>,
        own_graphs: Box<[OwnGraph]>,
    ) -> Self {
        if header_links.is_empty() && own_graphs.is_empty() {
            return self;
        }
        self.reservation.add(size_of::<Extras>() + size_of_val(&*header_links) + size_of_val(&*own_graphs));
        let extras = self.extras_mut();
        (extras.header_links, extras.own_graphs) = (header_links, own_graphs);
        self
    }

    /// The dataset that a document writes.
    pub(crate) fn own_graphs(self: &Rc<Self>) -> impl Iterator<Item = OwnGraph> {
        let named = self.extras.get().map_or(&[][..], |extras| &extras.own_graphs);
        named.iter().cloned().chain(named.is_empty().then(|| (None, Rc::clone(self))))
    }

    /// Whether a document names graphs that were kept.
    pub(crate) fn names_graphs(&self) -> bool {
        self.extras.get().is_some_and(|extras| !extras.own_graphs.is_empty())
    }

    /// The relation type and the target of each `Link` header field that the plan can follow.
    pub(crate) fn header_links(&self) -> &[[TermId; 2]] {
        self.extras.get().map_or(&[], |extras| &extras.header_links)
    }

    pub(crate) fn triples(&self) -> &[Triple] {
        &self.triples
    }

    pub(crate) fn insert(&mut self, triple: Triple, source: Option<UrlId>) {
        if !self.contains(triple) {
            self.note_source(triple, source);
            self.triples.push(triple);
            self.reservation.add_entry(size_of::<Triple>());
            let indexes = self
                .extras
                .get_mut()
                .into_iter()
                .flat_map(|all| all.indexes.iter_mut().filter_map(OnceCell::get_mut));
            for index in indexes {
                index.add_next(&self.triples);
            }
        }
    }

    pub(crate) fn contains(&self, triple: Triple) -> bool {
        // Most subjects have few objects for a predicate, and then no index of whole triples has to be built.
        let [subject, predicate, _] = triple.map(Some);
        let mut siblings = self.matching([subject, predicate, None]);
        siblings.by_ref().take(SMALL).any(|own| own == triple)
            || (siblings.next().is_some() && self.count(triple.map(Some)) > 0)
    }

    pub(crate) fn count(&self, probe: Probe) -> usize {
        match self.index(probe) {
            Some(index) => index.find(&self.triples, probe).map_or(0, |chain| chain.length as usize),
            None if probe == [None; 3] => self.triples.len(),
            None => self.triples.iter().filter(|triple| fits(**triple, probe)).count(),
        }
    }

    pub(crate) fn matching(&self, probe: Probe) -> impl Iterator<Item = Triple> + use<'_> {
        let index = self.index(probe);
        let scanned = if index.is_some() { &[][..] } else { &self.triples };
        let last = index.and_then(|index| index.find(&self.triples, probe)).map(|chain| chain.last);
        let chained =
            std::iter::successors(last, move |position| index?.earlier[*position as usize].checked_sub(1));
        scanned
            .iter()
            .copied()
            .filter(move |triple| fits(*triple, probe))
            .chain(chained.map(|at| self.triples[at as usize]))
    }

    fn index(&self, probe: Probe) -> Option<&Index> {
        let places = probe.map(|term| term.is_some());
        let number = places.iter().fold(0, |number, given| 2 * number + usize::from(*given));
        (number != 0 && self.triples.len() > SMALL)
            .then(|| {
                self.extras.get_or_init(Box::default).indexes[number].get_or_init(|| {
                    let mut index = Index {
                        places,
                        reservation: Reservation::default(),
                        chains: HashTable::new(),
                        earlier: Vec::with_capacity(self.triples.len()),
                    };
                    for _ in &self.triples {
                        index.add_next(&self.triples);
                    }
                    Box::new(index)
                })
            })
            .map(|index| &**index)
    }
}

fn fits(triple: Triple, probe: Probe) -> bool {
    (0..3).all(|place| probe[place].is_none_or(|term| term == triple[place]))
}

/// Chains the triples that agree in some places.
#[derive(Debug)]
struct Index {
    places: [bool; 3],
    chains: HashTable<Chain>,
    /// For each triple: one more than the position of the one before it in its chain, or zero.
    earlier: Vec<u32>,
    reservation: Reservation,
}

#[derive(Clone, Copy, Debug)]
struct Chain {
    last: u32,
    length: u32,
}

impl Index {
    fn find(&self, triples: &[Triple], probe: Probe) -> Option<Chain> {
        self.chains
            .find(FxBuildHasher.hash_one(probe), |chain| fits(triples[chain.last as usize], probe))
            .copied()
    }

    /// Indexes the first triple that is not indexed yet.
    fn add_next(&mut self, triples: &[Triple]) {
        let places = self.places;
        let position = self.earlier.len() as u32;
        let key = |position: u32| -> Probe {
            std::array::from_fn(|n| places[n].then_some(triples[position as usize][n]))
        };
        let probe = key(position);
        let same = |chain: &Chain| fits(triples[chain.last as usize], probe);
        let entry = self
            .chains
            .entry(FxBuildHasher.hash_one(probe), same, |chain| FxBuildHasher.hash_one(key(chain.last)));
        let chain = entry.or_insert(Chain { last: position, length: 0 }).into_mut();
        self.reservation.add_entry(if chain.length == 0 { 14 } else { 4 });
        self.earlier.push(if chain.length == 0 { 0 } else { chain.last + 1 });
        *chain = Chain { last: position, length: chain.length + 1 };
    }
}
