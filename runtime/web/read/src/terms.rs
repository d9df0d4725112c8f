//! Distinct terms, each with a number.

use oxrdf::vocab::xsd;
use oxrdf::{BlankNodeRef, LiteralRef, NamedNodeRef, TermRef};

use crate::strings::Strings;

/// Interns terms. Each is stored as a letter for its kind, and then its text.
#[derive(Debug, Default)]
pub struct Terms(Strings);

impl Terms {
    /// The number of a term. Numbers count up from zero.
    pub fn intern(&mut self, term: TermRef<'_>) -> u32 {
        // Neither a language tag nor an IRI holds a space.
        match term {
            TermRef::NamedNode(iri) => self.0.intern(&["I", iri.as_str()]),
            TermRef::BlankNode(node) => self.0.intern(&["B", node.as_str()]),
            TermRef::Literal(literal) => match literal.language() {
                Some(language) => self.0.intern(&["L", &language.to_ascii_lowercase(), " ", literal.value()]),
                None if literal.datatype() == xsd::STRING => self.0.intern(&["S", literal.value()]),
                None => self.0.intern(&["T", literal.datatype().as_str(), " ", literal.value()]),
            },
            // A triple term, from a `Web` of a caller's own. It stands as a blank node, the same wherever it is used.
            #[allow(unreachable_patterns, reason = "a program can turn on `oxrdf/rdf-12`")]
            other => self.0.intern(&["B", &other.to_string()]),
        }
    }

    /// Interns a term of `other`, unless it is a blank node, which belongs to its document.
    pub fn copy(&mut self, other: &Self, number: u32) -> Option<u32> {
        let stored = other.0.get(number);
        (!stored.starts_with('B')).then(|| self.0.intern(&[stored]))
    }

    /// The term with this number.
    pub fn term(&self, number: u32) -> TermRef<'_> {
        let (kind, text) = self.0.get(number).split_at(1);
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
    #[inline]
    pub fn iri(&self, number: u32) -> Option<&str> {
        self.0.get(number).strip_prefix('I')
    }

    /// The bytes that they take.
    pub fn size(&self) -> usize {
        self.0.size()
    }

    /// How many terms there are.
    pub fn count(&self) -> usize {
        self.0.count()
    }
}
