//! Provenance: the documents that one derivation of a row has matched triples of.
//!
//! Rows carry it through every join. It is a graph of shared nodes, so that a step along a path of any length takes
//! constant time and room. A run that does not track it has none but the empty one, which costs nothing.

use std::cell::RefCell;
use std::rc::Rc;

use ldql_sparql::{Var, VarSet, Variables};
use oxrdf::Variable;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use crate::memory::Reservation;
use crate::term::{TermId, UrlId};

/// The most citations in one node.
const NODE_SIZE: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Citation {
    document: UrlId,
    /// Present if the document has given this value to a variable whose values are looked up.
    value: Option<TermId>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Provenance(Option<Rc<ProvenanceNode>>);

#[derive(Debug)]
struct ProvenanceNode {
    own: SmallVec<[Citation; NODE_SIZE]>,
    earlier: [Provenance; 2],
    _reservation: Reservation,
}

impl Provenance {
    pub(crate) const NONE: Self = Self(None);

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// The provenance of a join.
    #[inline]
    pub(crate) fn and(&self, other: &Self) -> Self {
        match (&self.0, &other.0) {
            (_, None) => self.clone(),
            (None, _) => other.clone(),
            (Some(a), Some(b)) if Rc::ptr_eq(a, b) => self.clone(),
            (_, Some(node)) if node.is_leaf() => self.citing(&node.own),
            (Some(node), _) if node.is_leaf() => other.citing(&node.own),
            _ => Self::node(SmallVec::new(), [self.clone(), other.clone()]),
        }
    }

    /// The distinct documents, in no order.
    pub(crate) fn documents(&self) -> Vec<UrlId> {
        let mut documents = Vec::new();
        self.find(|citation| {
            documents.push(citation.document);
            false
        });
        documents.sort_unstable();
        documents.dedup();
        documents
    }

    /// The first citation that is wanted, from the latest to the earliest.
    fn find(&self, mut is_wanted: impl FnMut(Citation) -> bool) -> Option<Citation> {
        let mut due: SmallVec<[&ProvenanceNode; 4]> = self.0.as_deref().into_iter().collect();
        let mut seen = FxHashSet::default();
        while let Some(node) = due.pop() {
            if let Some(found) = node.own.iter().rev().find(|citation| is_wanted(**citation)) {
                return Some(*found);
            }
            let earlier = node.earlier.iter().filter_map(|own| own.0.as_deref());
            due.extend(earlier.filter(|own| own.is_leaf() || seen.insert(std::ptr::from_ref(*own))));
        }
        None
    }

    fn citing(&self, more: &[Citation]) -> Self {
        let Some(node) = &self.0 else { return Self::node(more.into(), Default::default()) };
        let new: SmallVec<_> = more.iter().copied().filter(|own| !node.own.contains(own)).collect();
        if new.is_empty() {
            self.clone()
        } else if node.own.len() + new.len() <= NODE_SIZE {
            Self::node(node.own.iter().copied().chain(new).collect(), node.earlier.clone())
        } else {
            Self::node(new, [self.clone(), Self::NONE])
        }
    }

    fn node(own: SmallVec<[Citation; NODE_SIZE]>, earlier: [Self; 2]) -> Self {
        let _reservation = Reservation::of(size_of::<ProvenanceNode>() + 16);
        Self(Some(Rc::new(ProvenanceNode { own, earlier, _reservation })))
    }
}

impl ProvenanceNode {
    fn is_leaf(&self) -> bool {
        self.earlier.iter().all(Provenance::is_empty)
    }

    /// The earlier nodes that only this one holds.
    fn take_earlier(&mut self) -> impl Iterator<Item = Self> + use<> {
        std::mem::take(&mut self.earlier).into_iter().filter_map(|own| Rc::into_inner(own.0?))
    }
}

/// A chain of nodes can be too long for recursion.
impl Drop for ProvenanceNode {
    fn drop(&mut self) {
        let mut due: Vec<Self> = self.take_earlier().collect();
        while let Some(mut next) = due.pop() {
            due.extend(next.take_earlier());
        }
    }
}

/// The provenance of each row of a table. It takes no room while none has any.
#[derive(Debug, Default)]
pub(crate) struct ProvenanceColumn {
    rows: Vec<Provenance>,
}

impl ProvenanceColumn {
    #[inline]
    pub(crate) fn set(&mut self, number: usize, provenance: &Provenance, reservation: &Reservation) {
        if !provenance.is_empty() {
            reservation.add_entry(size_of::<Provenance>() * (number + 1).saturating_sub(self.rows.len()));
            self.rows.resize(self.rows.len().max(number + 1), Provenance::NONE);
            self.rows[number] = provenance.clone();
        }
    }

    #[inline]
    pub(crate) fn get(&self, number: usize) -> &Provenance {
        self.rows.get(number).unwrap_or(const { &Provenance::NONE })
    }
}

/// What a run tracks, and what it has learned of the values that it looks up.
#[derive(Default)]
pub(crate) struct Tracker {
    /// Whether each row is to have all its documents.
    pub(crate) lists_sources: bool,
    /// The variables whose values are looked up, if the documents that gave those are asked for.
    watched: Vec<Variable>,
    givers: RefCell<FxHashMap<(Var, TermId), UrlId>>,
    reservation: Reservation,
}

impl Tracker {
    pub(crate) fn new(lists_sources: bool, watched: Vec<Variable>) -> Self {
        Self { lists_sources, watched, ..Self::default() }
    }

    /// Whether triples have to know their documents.
    pub(crate) fn is_on(&self) -> bool {
        self.lists_sources || !self.watched.is_empty()
    }

    /// The watched variables among `names`.
    pub(crate) fn watched(&self, names: &Variables) -> VarSet {
        self.watched.iter().filter_map(|name| names.find(name)).collect()
    }

    /// Adds a document that a triple was matched in, which has given `values` to watched variables.
    #[inline]
    pub(crate) fn cite(
        &self,
        provenance: &Provenance,
        document: Option<UrlId>,
        values: impl IntoIterator<Item = TermId>,
    ) -> Provenance {
        let Some(document) = document else { return provenance.clone() };
        let mut citations: SmallVec<[Citation; 3]> =
            values.into_iter().map(|value| Citation { document, value: Some(value) }).collect();
        if citations.is_empty() && self.lists_sources {
            citations.push(Citation { document, value: None });
        }
        if citations.is_empty() { provenance.clone() } else { provenance.citing(&citations) }
    }

    /// Notes which document gave a variable its value, in a row for which that may be looked up.
    pub(crate) fn note_giver(&self, variable: Var, value: TermId, provenance: &Provenance) {
        if self.giver(variable, value).is_none()
            && let Some(citation) = provenance.find(|own| own.value == Some(value))
        {
            self.reservation.add_entry(size_of::<((Var, TermId), UrlId)>());
            self.givers.borrow_mut().insert((variable, value), citation.document);
        }
    }

    pub(crate) fn giver(&self, variable: Var, value: TermId) -> Option<UrlId> {
        self.givers.borrow().get(&(variable, value)).copied()
    }
}
