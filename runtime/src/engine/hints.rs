//! What the documents that were read say about why a query has no solution.

use oxrdf::NamedNodeRef;
use oxrdf::vocab::rdf;
use rustc_hash::FxHashSet;

use super::Engine;
use crate::report::Hint;
use crate::vocabulary::twin;

impl Engine {
    pub(super) fn hints(&self) -> Vec<Hint> {
        let mut hints = self.twins();
        hints.extend(self.context.failed_filters());
        hints
    }

    /// The predicates and classes that documents have only under the other of `http` and `https`.
    fn twins(&self) -> Vec<Hint> {
        let terms = &mut *self.context.terms.borrow_mut();
        let is_a = terms.intern(rdf::TYPE);
        let mut used = FxHashSet::default();
        for &[_, predicate, object] in self.lookups.borrow().documents().flat_map(|graph| graph.triples()) {
            used.extend([predicate].into_iter().chain((predicate == is_a).then_some(object)));
        }
        let mut is_used = |iri: &str| used.contains(&terms.intern(NamedNodeRef::new_unchecked(iri)));
        let vocabulary = &self.prepared.vocabulary;
        let hint = |written: &String| {
            let used = twin(written).filter(|twin| !is_used(written) && is_used(twin))?;
            Some(Hint::Twin { written: written.clone(), used })
        };
        vocabulary.predicates.iter().chain(&vocabulary.classes).filter_map(hint).collect()
    }
}
