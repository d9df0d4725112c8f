//! The bounds that every reader keeps: on nesting, and on how far a text may expand.

use oxrdf::{TermRef, TripleRef};

/// The deepest nesting of brackets or elements in a document.
pub(crate) const MAX_DEPTH: usize = 256;

pub(crate) fn too_deep() -> String {
    format!("it is nested past the limit of {MAX_DEPTH} levels")
}

/// Takes one step of a recursion whose depth is bounded, but more than a small thread's stack may hold.
pub(crate) fn deeper<T>(step: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 2 << 20, step)
}

/// Bounds how far prefixes, bases and repeated subjects may multiply the size of a text.
#[derive(Clone, Debug)]
pub(crate) struct Meter {
    bytes_left: usize,
}

impl Meter {
    /// The meter for a text of `size` bytes.
    pub(crate) fn new(size: usize) -> Self {
        let bound = |factor: usize, allowance: usize| size.saturating_mul(factor).saturating_add(allowance);
        Self { bytes_left: bound(100, 16 << 20).min(bound(16, 256 << 20)) }
    }

    pub(crate) fn spend(&mut self, bytes: usize) -> Result<(), String> {
        self.bytes_left = self.bytes_left.saturating_sub(bytes);
        if self.is_spent() {
            return Err("its terms, written out, pass the limit on how far a document may expand".to_owned());
        }
        Ok(())
    }

    pub(crate) fn count(&mut self, triple: TripleRef<'_>) -> Result<(), String> {
        self.spend(size_of_terms(triple))
    }

    pub(crate) fn is_spent(&self) -> bool {
        self.bytes_left == 0
    }
}

/// The bytes of a triple's terms, written out.
pub(crate) fn size_of_terms(triple: TripleRef<'_>) -> usize {
    let size = |term: TermRef<'_>| match term {
        TermRef::NamedNode(iri) => iri.as_str().len(),
        TermRef::BlankNode(node) => node.as_str().len(),
        TermRef::Literal(literal) => literal.value().len() + literal.datatype().as_str().len(),
        #[allow(unreachable_patterns, reason = "a program can turn on `oxrdf/rdf-12`")]
        _ => 0,
    };
    size(triple.subject.into()) + triple.predicate.as_str().len() + size(triple.object)
}
