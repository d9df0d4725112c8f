//! Where a reader puts its triples. Readers check no term themselves.

use oxrdf::vocab::rdf;
use oxrdf::{BlankNode, NamedNodeRef, NamedOrBlankNodeRef, Term, TermRef, TripleRef};

use super::limits::{Meter, size_of_terms};
use super::validity::{Checker, check_iri};
use crate::document::{DocumentBuilder, GraphLabel, Predicates};
use crate::memory::{Held, Memory};

/// A triple of more bytes is paid for before it is kept. Others are paid for with the next.
const LARGE: usize = 4 << 10;

/// Checks triples, and keeps those that the run can read.
pub(crate) struct Collector<'a> {
    pub(crate) builder: DocumentBuilder,
    pub(crate) meter: Meter,
    /// Whether U+FFFD stands for bytes that were not valid in the text's encoding.
    pub(crate) is_garbled: bool,
    /// For what a reader keeps beside the triples, until the text is read.
    pub(crate) held: Held,
    held_by_triples: Held,
    checker: Checker,
    kept: &'a Predicates,
    blank_nodes: u64,
}

/// A state that a [`Collector`] can go back to.
#[derive(Clone, Copy)]
pub(crate) struct Mark {
    triples: usize,
    graphs: usize,
    parsed: usize,
    skipped: usize,
}

impl<'a> Collector<'a> {
    pub(crate) fn new(kept: &'a Predicates, meter: Meter, memory: &Memory) -> Self {
        let (builder, checker) = Default::default();
        let (held, held_by_triples) = (memory.hold(0), memory.hold(0));
        Self { builder, meter, held, held_by_triples, is_garbled: false, checker, kept, blank_nodes: 0 }
    }

    /// Adds a triple, or reports why it is none. An error ends the document.
    pub(crate) fn add<'t>(
        &mut self,
        subject: impl Into<NamedOrBlankNodeRef<'t>>,
        predicate: &'t str,
        object: impl Into<TermRef<'t>>,
    ) -> Result<(), String> {
        let triple = TripleRef::new(subject, NamedNodeRef::new_unchecked(predicate), object);
        let size = size_of_terms(triple);
        self.meter.spend(size)?;
        let is_garbled =
            || matches!(triple.object, TermRef::Literal(text) if text.value().contains('\u{FFFD}'));
        match self.checker.check(triple) {
            Err(fault) => self.skip(|| fault),
            Ok(()) if self.is_garbled && is_garbled() => {
                self.skip(|| "a literal is not valid in the document's encoding".to_owned())
            }
            Ok(()) => {
                let own = if size > LARGE && self.kept.contains(predicate) { size } else { 0 };
                self.held_by_triples.set(2 * (self.builder.size() + own))?;
                self.builder.add(triple, self.kept)
            }
        }
        Ok(())
    }

    /// Has the next triples stand in this graph. A name that is no valid IRI stands as a blank node.
    #[inline]
    pub(crate) fn enter(&mut self, graph: GraphLabel<'_>) -> Result<(), String> {
        match graph {
            _ if self.builder.graph() == graph => return Ok(()),
            GraphLabel::Named(name) if check_iri(name).is_err() => {
                self.builder.enter(GraphLabel::Blank(name))
            }
            valid => self.builder.enter(valid),
        }
        self.meter.spend(if let GraphLabel::Named(name) = graph { name.len() } else { 0 })
    }

    /// Adds the triples of a list, and returns its head.
    pub(crate) fn add_list(&mut self, items: Vec<Term>) -> Result<Term, String> {
        items.iter().try_rfold(rdf::NIL.into(), |rest: Term, item| {
            let cell = self.blank_node();
            self.add(&cell, rdf::FIRST.as_str(), item)?;
            self.add(&cell, rdf::REST.as_str(), &rest)?;
            Ok(cell.into())
        })
    }

    /// Reports something that is left out.
    pub(crate) fn skip(&mut self, fault: impl FnOnce() -> String) {
        self.builder.skip(fault);
    }

    /// A new blank node. No reader lets a label that is written start with a space.
    pub(crate) fn blank_node(&mut self) -> BlankNode {
        self.blank_nodes += 1;
        BlankNode::new_unchecked(format!(" {}", self.blank_nodes))
    }

    pub(crate) fn mark(&self) -> Mark {
        let DocumentBuilder { triples, graphs, parsed, skipped, .. } = &self.builder;
        Mark { triples: triples.len(), graphs: graphs.len(), parsed: *parsed, skipped: *skipped }
    }

    /// Forgets the triples and the faults since `mark`.
    pub(crate) fn undo(&mut self, mark: Mark) {
        self.builder.triples.truncate(mark.triples);
        self.builder.graphs.truncate(mark.graphs);
        self.builder.parsed = mark.parsed;
        self.builder.skipped = mark.skipped;
        self.builder.first_fault.take_if(|_| mark.skipped == 0);
    }

    /// An empty collector for another reading of the same text.
    pub(crate) fn sibling(&self) -> Self {
        Self { is_garbled: self.is_garbled, ..Self::new(self.kept, self.meter.clone(), self.held.memory()) }
    }
}
