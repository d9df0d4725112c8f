//! The predicates and classes that a plan names.

use indexmap::IndexSet;
use ldql_web::Predicates;
use rustc_hash::FxHashMap;

use crate::term::TermId;

/// What a plan reads of documents.
#[derive(Default)]
pub(crate) struct Vocabulary {
    pub(crate) predicates: IndexSet<String>,
    pub(crate) classes: IndexSet<String>,
    /// The relation types of its `LINK` steps, in lower case.
    pub(crate) relations: FxHashMap<String, TermId>,
    /// Whether it can ask for the graphs that documents name themselves.
    pub(crate) has_graphs: bool,
    reads_all: bool,
}

impl Vocabulary {
    /// Adds one predicate, or with nothing all.
    pub(crate) fn add_predicate(&mut self, predicate: Option<&str>) {
        self.reads_all |= predicate.is_none();
        self.predicates.extend(predicate.map(str::to_owned));
    }

    pub(crate) fn add_class(&mut self, class: &str) {
        self.classes.insert(class.to_owned());
    }

    /// The predicates of the triples to keep. Their twins are among them, for the note on an empty answer.
    pub(crate) fn kept(&self) -> Predicates {
        let twins = self.predicates.iter().filter_map(|predicate| twin(predicate));
        if self.reads_all {
            Predicates::All
        } else {
            Predicates::Only(self.predicates.iter().cloned().chain(twins).collect())
        }
    }
}

/// The same IRI under the other of `http` and `https`.
pub(crate) fn twin(iri: &str) -> Option<String> {
    match iri.split_once(':')? {
        ("http", rest) => Some(format!("https:{rest}")),
        ("https", rest) => Some(format!("http:{rest}")),
        _ => None,
    }
}
