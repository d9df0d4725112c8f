//! A parsed document on its way to a run.

use std::sync::Arc;

use oxrdf::{TermRef, TripleRef};
use rustc_hash::FxHashSet;

use crate::graph::Graph;
use crate::term::{Dictionary, TermId, Triple};

/// A set of triples. Its blank nodes are its own. Clones are cheap.
#[derive(Clone, Debug)]
pub struct Document(pub(crate) Arc<DocumentBuilder>);

impl Document {
    /// The triples that some operator can read, in the run's terms.
    pub(crate) fn import(&self, predicates: &Predicates, terms: &mut Dictionary) -> Graph {
        let own = &self.0.dictionary;
        let mut imported: Vec<Option<TermId>> = vec![None; own.len()];
        let mut import = |id: TermId| *imported[id.index()].get_or_insert_with(|| terms.import(own, id));
        let is_read =
            |[_, predicate, _]: &&Triple| predicates.contains(own.iri(*predicate).unwrap_or_default());
        Graph::new(self.0.triples.iter().filter(is_read).map(|triple| triple.map(&mut import)).collect())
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
pub(crate) enum Predicates {
    All,
    Only(FxHashSet<String>),
}

impl Predicates {
    pub(crate) fn none() -> Self {
        Self::Only(FxHashSet::default())
    }

    /// Adds one predicate, or with nothing all.
    pub(crate) fn add(&mut self, predicate: Option<&str>) {
        match (&mut *self, predicate) {
            (Self::Only(predicates), Some(predicate)) => {
                predicates.insert(predicate.to_owned());
            }
            _ => *self = Self::All,
        }
    }

    pub(crate) fn contains(&self, predicate: &str) -> bool {
        match self {
            Self::All => true,
            Self::Only(predicates) => predicates.contains(predicate),
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct DocumentBuilder {
    pub(crate) dictionary: Dictionary,
    pub(crate) triples: Vec<Triple>,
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
            self.triples.push(terms.map(|term: TermRef<'_>| self.dictionary.intern(term)));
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
