//! A parsed document on its way to a run.

use std::sync::Arc;

use oxrdf::{BlankNodeRef, NamedNode, NamedNodeRef, TermRef, TripleRef};
use rustc_hash::FxHashSet;

use crate::terms::Terms;

/// A set of triples. Its blank nodes are its own. Clones are cheap.
#[derive(Clone, Debug)]
pub struct Document(Arc<DocumentBuilder>);

impl Document {
    /// A document whose response has a `Link` header: each relation type, such as `next`, with its
    /// absolute target. The step `LINK(…)` follows these.
    pub fn with_links<R: AsRef<str>>(
        triples: impl IntoIterator<Item = oxrdf::Triple>,
        links: impl IntoIterator<Item = (R, NamedNode)>,
    ) -> Self {
        let mut builder = DocumentBuilder::default();
        for triple in triples {
            builder.add(triple.as_ref(), &Predicates::All);
        }
        let link = |(relation, target): (R, NamedNode)| {
            (relation.as_ref().to_ascii_lowercase(), target.into_string())
        };
        builder.links = links.into_iter().map(link).collect();
        builder.finish()
    }

    /// The triples, by the numbers of the document's own terms.
    #[doc(hidden)]
    pub fn numbered(&self) -> (&Terms, &[[u32; 3]]) {
        (&self.0.terms, &self.0.triples)
    }

    /// The same triples in runs, each with the number of the name of its graph. A name can come more than once.
    #[doc(hidden)]
    pub fn graphs(&self) -> impl Iterator<Item = (Option<u32>, &[[u32; 3]])> {
        let DocumentBuilder { triples, graphs, .. } = &*self.0;
        let starts = std::iter::once((0, None)).chain(graphs.iter().copied());
        let ends = graphs.iter().map(|(start, _)| *start).chain([triples.len()]);
        starts.zip(ends).map(|((start, name), end)| (name, &triples[start..end]))
    }

    /// Whether it names graphs of its own.
    #[doc(hidden)]
    pub fn has_graphs(&self) -> bool {
        !self.0.graphs.is_empty()
    }

    /// The bytes that it takes.
    #[doc(hidden)]
    pub fn size(&self) -> usize {
        self.0.size()
    }

    /// How many triples were read, kept or not.
    #[doc(hidden)]
    pub fn parsed(&self) -> usize {
        self.0.parsed
    }

    /// For a page, the IRI of the RDF that it links as its other form. That belongs to it too.
    #[doc(hidden)]
    pub fn alternate(&self) -> Option<&str> {
        self.0.alternate.as_deref()
    }

    /// The relation type, in lower case, and the target of each link in its `Link` header.
    #[doc(hidden)]
    pub fn links(&self) -> &[(String, String)] {
        &self.0.links
    }

    /// The header field by which its server says that it has sent only a part.
    #[doc(hidden)]
    pub fn cap(&self) -> Option<&str> {
        self.0.cap.as_deref()
    }

    /// What had to be skipped.
    #[doc(hidden)]
    pub fn warning(&self) -> Option<String> {
        self.0.warning()
    }
}

impl FromIterator<oxrdf::Triple> for Document {
    fn from_iter<I: IntoIterator<Item = oxrdf::Triple>>(triples: I) -> Self {
        Self::with_links::<&str>(triples, [])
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
    pub(crate) fn none() -> Self {
        Self::Only(FxHashSet::default())
    }

    /// Whether triples with this predicate are kept.
    pub fn contains(&self, predicate: &str) -> bool {
        match self {
            Self::All => true,
            Self::Only(predicates) => predicates.contains(predicate),
        }
    }
}

/// The graph that a triple stands in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum GraphLabel<'a> {
    /// It has no name.
    Default,
    /// An IRI names it.
    Named(&'a str),
    /// The blank node with this label names it.
    Blank(&'a str),
}

/// A document that is being read.
#[derive(Debug, Default)]
pub struct DocumentBuilder {
    pub(crate) terms: Terms,
    pub(crate) triples: Vec<[u32; 3]>,
    /// Each position among the triples at which another graph starts, with its name.
    pub(crate) graphs: Vec<(usize, Option<u32>)>,
    /// How many triples were read, kept or not.
    pub(crate) parsed: usize,
    /// How many statements were skipped, and why the first was.
    pub(crate) skipped: usize,
    pub(crate) first_fault: Option<String>,
    /// For a page, the RDF that it links as its other form.
    pub alternate: Option<String>,
    /// The relation type, in lower case, and the target of each link in its `Link` header.
    pub links: Vec<(String, String)>,
    /// The header field by which its server says that it has sent only a part.
    pub cap: Option<String>,
}

impl DocumentBuilder {
    /// Adds a valid triple, if it is among the `kept`.
    pub fn add(&mut self, triple: TripleRef<'_>, kept: &Predicates) {
        self.parsed += 1;
        if kept.contains(triple.predicate.as_str()) {
            let subject = self.number(triple.subject.into(), 0);
            let predicate = self.number(triple.predicate.into(), 1);
            self.triples.push([subject, predicate, self.terms.intern(triple.object)]);
        }
    }

    /// Has the next triples stand in this graph.
    pub fn enter(&mut self, graph: GraphLabel<'_>) {
        if self.graph() != graph {
            let name = match graph {
                GraphLabel::Default => None,
                GraphLabel::Named(iri) => Some(NamedNodeRef::new_unchecked(iri).into()),
                GraphLabel::Blank(label) => Some(BlankNodeRef::new_unchecked(label).into()),
            };
            self.graphs.push((self.triples.len(), name.map(|name| self.terms.intern(name))));
        }
    }

    /// The graph that the next triple stands in.
    pub(crate) fn graph(&self) -> GraphLabel<'_> {
        match self.graphs.last().and_then(|(_, name)| *name).map(|name| self.terms.term(name)) {
            Some(TermRef::NamedNode(iri)) => GraphLabel::Named(iri.as_str()),
            Some(TermRef::BlankNode(node)) => GraphLabel::Blank(node.as_str()),
            _ => GraphLabel::Default,
        }
    }

    pub(crate) fn size(&self) -> usize {
        self.terms.size() + size_of_val(&*self.triples) + size_of_val(&*self.graphs)
    }

    /// Interns a term, which is often the one at the same `place` in the triple before.
    fn number(&mut self, term: TermRef<'_>, place: usize) -> u32 {
        match (term, self.triples.last()) {
            (TermRef::NamedNode(iri), Some(last)) if self.terms.iri(last[place]) == Some(iri.as_str()) => {
                last[place]
            }
            _ => self.terms.intern(term),
        }
    }

    /// Adds the triples and the faults of another document, whose blank nodes stay apart.
    pub(crate) fn absorb(&mut self, other: Self) {
        self.enter(GraphLabel::Default);
        let (known, before) = (self.terms.count(), self.triples.len());
        let mut copy = |number: u32| match self.terms.copy(&other.terms, number) {
            Some(own) => own,
            None => self.terms.intern(BlankNodeRef::new_unchecked(&format!("{known}.{number}")).into()),
        };
        self.triples.extend(other.triples.iter().map(|triple| triple.map(&mut copy)));
        self.graphs.extend(other.graphs.iter().map(|(start, name)| (before + start, name.map(&mut copy))));
        self.parsed += other.parsed;
        self.skipped += other.skipped;
        self.first_fault = self.first_fault.take().or(other.first_fault);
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

    /// The document as it is now.
    pub fn finish(self) -> Document {
        Document(Arc::new(self))
    }
}
