//! Terms and URLs as small integers.

use std::num::NonZeroU32;

use indexmap::IndexMap;
use ldql_web::{Document, Predicates, Terms, without_password};
use oxrdf::{BlankNodeRef, NamedNode, NamedNodeRef, TermRef};

use crate::memory::Reservation;

/// A term of one [`Dictionary`]. Two terms are the same if and only if their ids are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TermId(NonZeroU32);

pub(crate) type Triple = [TermId; 3];

/// A URL that the run knows of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct UrlId(NonZeroU32);

impl UrlId {
    pub(crate) fn from_index(index: u32) -> Self {
        Self(NonZeroU32::MIN.saturating_add(index))
    }

    pub(crate) fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

impl TermId {
    pub(crate) fn from_index(index: u32) -> Self {
        Self(NonZeroU32::MIN.saturating_add(index))
    }

    pub(crate) fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

/// The terms of a run.
#[derive(Debug, Default)]
pub(crate) struct Dictionary {
    terms: Terms,
    reservation: Reservation,
    blank_nodes: u64,
    /// The seeds that hold a password, each up to the end of its authority.
    logins: Vec<String>,
}

impl Dictionary {
    /// From now on, IRIs lose a password that one of these seeds has. It is sent all the same.
    pub(crate) fn hide_passwords(&mut self, seeds: &[NamedNode]) {
        let secret = seeds.iter().map(NamedNode::as_str).filter(|seed| without_password(seed) != *seed);
        self.logins = secret.map(|seed| seed.split('/').take(3).collect::<Vec<_>>().join("/")).collect();
    }

    pub(crate) fn intern<'t>(&mut self, term: impl Into<TermRef<'t>>) -> TermId {
        let number = match term.into() {
            TermRef::NamedNode(iri) if self.logins.iter().any(|login| iri.as_str().starts_with(login)) => {
                self.terms.intern(NamedNodeRef::new_unchecked(&without_password(iri.as_str())).into())
            }
            term => self.terms.intern(term),
        };
        self.reservation.set(self.terms.size());
        TermId::from_index(number)
    }

    /// A blank node that is like no other.
    pub(crate) fn fresh_blank_node(&mut self) -> TermId {
        self.blank_nodes += 1;
        self.intern(BlankNodeRef::new_unchecked(&format!("n{}", self.blank_nodes)))
    }

    /// The triples of a document that have one of `predicates`. Its blank nodes become new ones. If the document
    /// names graphs, `own_graphs` gets the triples of each.
    pub(crate) fn import(
        &mut self,
        document: &Document,
        predicates: &Predicates,
        own_graphs: Option<&mut IndexMap<Option<TermId>, Vec<Triple>>>,
    ) -> Vec<Triple> {
        let (own, triples) = document.numbered();
        let mut imported: Vec<Option<TermId>> = vec![None; own.count()];
        let mut import = |number: u32| {
            *imported[number as usize].get_or_insert_with(|| match self.terms.copy(own, number) {
                Some(index) => TermId::from_index(index),
                None => self.fresh_blank_node(),
            })
        };
        let is_read =
            |[_, predicate, _]: &&[u32; 3]| predicates.contains(own.iri(*predicate).unwrap_or_default());
        let kept = triples.iter().filter(is_read).map(|triple| triple.map(&mut import)).collect();
        if let Some(own_graphs) = own_graphs.filter(|_| document.has_graphs()) {
            for (name, triples) in document.graphs() {
                let graph = own_graphs.entry(name.map(&mut import)).or_default();
                graph.extend(triples.iter().filter(is_read).map(|triple| triple.map(&mut import)));
            }
        }
        self.reservation.set(self.terms.size());
        kept
    }

    pub(crate) fn term(&self, id: TermId) -> TermRef<'_> {
        self.terms.term(id.index() as u32)
    }

    /// The text of a term, if it is an IRI.
    pub(crate) fn iri(&self, id: TermId) -> Option<&str> {
        self.terms.iri(id.index() as u32)
    }

    pub(crate) fn len(&self) -> usize {
        self.terms.count()
    }
}
