//! A parsed document on its way to a run.

use std::sync::Arc;

use oxrdf::{TermRef, TripleRef};
use rustc_hash::FxHashSet;

use crate::terms::Terms;

/// A set of triples. Its blank nodes are its own. Clones are cheap.
#[derive(Clone, Debug)]
pub struct Document(pub(crate) Arc<DocumentBuilder>);

impl Document {
    /// The triples, by the numbers of the document's own terms.
    #[doc(hidden)]
    pub fn numbered(&self) -> (&Terms, &[[u32; 3]]) {
        (&self.0.terms, &self.0.triples)
    }

    /// How many triples were read, kept or not.
    #[doc(hidden)]
    pub fn parsed(&self) -> usize {
        self.0.parsed
    }

    /// What had to be skipped.
    #[doc(hidden)]
    pub fn warning(&self) -> Option<String> {
        self.0.warning()
    }
}

impl FromIterator<oxrdf::Triple> for Document {
    fn from_iter<I: IntoIterator<Item = oxrdf::Triple>>(triples: I) -> Self {
        let mut builder = DocumentBuilder::default();
        for triple in triples {
            builder.add(triple.as_ref(), &Predicates::All);
        }
        builder.finish()
    }
}

/// The predicates of the triples that some operator can read. Other triples are dropped on arrival.
#[derive(Debug)]
pub enum Predicates {
    /// Any predicate.
    All,
    /// Only these.
    Only(FxHashSet<String>),
}

impl Predicates {
    /// No predicate yet.
    pub fn none() -> Self {
        Self::Only(FxHashSet::default())
    }

    /// Adds one predicate, or with nothing all.
    pub fn add(&mut self, predicate: Option<&str>) {
        match (&mut *self, predicate) {
            (Self::Only(predicates), Some(predicate)) => {
                predicates.insert(predicate.to_owned());
            }
            _ => *self = Self::All,
        }
    }

    /// Whether triples with this predicate are kept.
    pub fn contains(&self, predicate: &str) -> bool {
        match self {
            Self::All => true,
            Self::Only(predicates) => predicates.contains(predicate),
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct DocumentBuilder {
    pub(crate) terms: Terms,
    pub(crate) triples: Vec<[u32; 3]>,
    /// How many triples were read, kept or not.
    pub(crate) parsed: usize,
    /// How many statements were skipped, and why the first was.
    pub(crate) skipped: usize,
    pub(crate) first_fault: Option<String>,
}

impl DocumentBuilder {
    pub(crate) fn add(&mut self, triple: TripleRef<'_>, kept: &Predicates) {
        self.parsed += 1;
        if kept.contains(triple.predicate.as_str()) {
            let terms = [triple.subject.into(), triple.predicate.into(), triple.object];
            self.triples.push(terms.map(|term: TermRef<'_>| self.terms.intern(term)));
        }
    }

    pub(crate) fn skip(&mut self, fault: impl FnOnce() -> String) {
        self.skipped += 1;
        self.first_fault.get_or_insert_with(fault);
    }

    pub(crate) fn warning(&self) -> Option<String> {
        let fault = self.first_fault.as_ref()?;
        Some(match self.skipped {
            1 => format!("skipped a bad statement: {fault}"),
            many => format!("skipped {many} bad statements; the first: {fault}"),
        })
    }

    pub(crate) fn finish(self) -> Document {
        Document(Arc::new(self))
    }
}
