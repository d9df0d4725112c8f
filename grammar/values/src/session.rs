//! The state that evaluations share: the base, the time, new blank nodes and compiled regular expressions.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;

use oxiri::Iri;
use oxsdatatypes::DateTime;

use crate::fault::{Fallible, Fault};
use crate::regex::Regex;

/// Patterns that are computed for each solution would fill the memory.
const MAX_REGEXES: usize = 256;
const MAX_LARGE_REGEXES: usize = 8;

/// What all formulas of one run share.
pub struct Session {
    base: Option<Iri<String>>,
    /// `NOW()` is the same throughout a query.
    pub(crate) now: DateTime,
    blank_nodes: Cell<u64>,
    solution: Cell<u64>,
    /// By the flags and the pattern. Nothing for one that is not valid.
    regexes: RefCell<HashMap<[String; 2], Option<Rc<Regex>>>>,
}

impl Session {
    /// `base` is what `IRI(…)` resolves against.
    pub fn new(base: Option<&str>) -> Self {
        let base = base.and_then(|base| Iri::parse(base.to_owned()).ok());
        Self {
            base,
            now: DateTime::now(),
            blank_nodes: Cell::new(0),
            solution: Cell::new(0),
            regexes: RefCell::default(),
        }
    }

    /// From now on, `BNODE(string)` gives other nodes than before.
    pub fn start_solution(&self) {
        self.solution.update(|count| count + 1);
    }

    pub(crate) fn new_label(&self) -> String {
        self.blank_nodes.update(|count| count + 1);
        format!("m{}", self.blank_nodes.get())
    }

    pub(crate) fn label_for(&self, name: &str) -> String {
        format!("s{}x{name}", self.solution.get())
    }

    pub(crate) fn resolve(&self, reference: &str) -> Option<String> {
        let iri = self
            .base
            .as_ref()
            .map_or_else(|| Iri::parse(reference.to_owned()), |base| base.resolve(reference));
        iri.ok().map(Iri::into_inner)
    }

    pub(crate) fn regex(&self, pattern: &str, flags: &str) -> Fallible<Rc<Regex>> {
        let mut regexes = self.regexes.borrow_mut();
        let key = [flags, pattern].map(str::to_owned);
        if let Some(known) = regexes.get(&key) {
            return known.clone().ok_or(Fault::Undefined);
        }
        if regexes.len() == MAX_REGEXES
            || regexes.values().flatten().filter(|own| own.is_large).count() == MAX_LARGE_REGEXES
        {
            regexes.clear();
        }
        regexes
            .entry(key)
            .or_insert(Regex::new(pattern, flags).ok().map(Rc::new))
            .clone()
            .ok_or(Fault::Undefined)
    }
}
