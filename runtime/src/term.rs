//! Terms as small integers.

use std::num::NonZeroU32;

use oxrdf::vocab::xsd;
use oxrdf::{BlankNodeRef, LiteralRef, NamedNodeRef, TermRef};

use crate::strings::Strings;

/// A term of one [`Dictionary`]. Two terms are the same if and only if their ids are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TermId(NonZeroU32);

pub(crate) type Triple = [TermId; 3];

impl TermId {
    pub(crate) fn from_index(index: u32) -> Self {
        Self(NonZeroU32::MIN.saturating_add(index))
    }

    pub(crate) fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

/// Interns terms. Each is stored as a letter for its kind, and then its text.
#[derive(Debug, Default)]
pub(crate) struct Dictionary {
    strings: Strings,
    blank_nodes: u64,
}

impl Dictionary {
    pub(crate) fn intern<'t>(&mut self, term: impl Into<TermRef<'t>>) -> TermId {
        // Neither a language tag nor an IRI holds a space.
        TermId::from_index(match term.into() {
            TermRef::NamedNode(iri) => self.strings.intern(&["I", iri.as_str()]),
            TermRef::BlankNode(node) => self.strings.intern(&["B", node.as_str()]),
            TermRef::Literal(literal) => match literal.language() {
                Some(language) => {
                    self.strings.intern(&["L", &language.to_ascii_lowercase(), " ", literal.value()])
                }
                None if literal.datatype() == xsd::STRING => self.strings.intern(&["S", literal.value()]),
                None => self.strings.intern(&["T", literal.datatype().as_str(), " ", literal.value()]),
            },
        })
    }

    /// A blank node that is like no other.
    pub(crate) fn fresh_blank_node(&mut self) -> TermId {
        self.blank_nodes += 1;
        TermId::from_index(self.strings.intern(&["Bn", &self.blank_nodes.to_string()]))
    }

    /// Interns a term of a document's own dictionary. Its blank nodes belong to that document.
    pub(crate) fn import(&mut self, document: &Self, id: TermId) -> TermId {
        match document.stored(id) {
            stored if stored.starts_with('B') => self.fresh_blank_node(),
            stored => TermId::from_index(self.strings.intern(&[stored])),
        }
    }

    pub(crate) fn term(&self, id: TermId) -> TermRef<'_> {
        let (kind, text) = self.stored(id).split_at(1);
        let halves = || text.split_once(' ').unwrap_or_default();
        match kind {
            "I" => NamedNodeRef::new_unchecked(text).into(),
            "B" => BlankNodeRef::new_unchecked(text).into(),
            "S" => LiteralRef::new_simple_literal(text).into(),
            "L" => LiteralRef::new_language_tagged_literal_unchecked(halves().1, halves().0).into(),
            _ => LiteralRef::new_typed_literal(halves().1, NamedNodeRef::new_unchecked(halves().0)).into(),
        }
    }

    /// The text of a term, if it is an IRI.
    pub(crate) fn iri(&self, id: TermId) -> Option<&str> {
        self.stored(id).strip_prefix('I')
    }

    /// The text of a term, if it is a string without a language.
    pub(crate) fn string(&self, id: TermId) -> Option<&str> {
        self.stored(id).strip_prefix('S')
    }

    pub(crate) fn len(&self) -> usize {
        self.strings.len()
    }

    fn stored(&self, id: TermId) -> &str {
        self.strings.get(id.index() as u32)
    }
}
