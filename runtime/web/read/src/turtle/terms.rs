//! IRIs, blank nodes and literals. Their texts stand in one buffer, so that a term needs no allocation.

use std::fmt::Write;
use std::ops::Range;

use oxrdf::{BlankNodeRef, LiteralRef, NamedNodeRef, TermRef, TripleRef};

use super::Graph;
use super::statements::{Dialect, Fault, Parser, Sink};
use crate::iri;

pub(super) const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

/// A place in the parser's texts.
#[derive(Clone, Copy, Debug)]
pub(super) struct Span(usize, usize);

#[derive(Clone, Copy, Debug)]
pub(super) enum Term {
    Known(NamedNodeRef<'static>),
    Iri(Span),
    Blank(Span),
    String(Span),
    Tagged(Span, Span),
    Typed(Span, Span),
    /// Something that RDF 1.1 cannot hold, by what it is called.
    Beyond(&'static str),
}

impl<S: Sink> Parser<'_, S> {
    pub(super) fn emit(&mut self, subject: Term, predicate: Term, object: Term) -> Result<(), Fault> {
        let view = |term| view(term, &self.texts);
        let what = match [view(subject), view(predicate), view(object)] {
            [Ok(subject), Ok(predicate), Ok(object)] => match triple(subject, predicate, object) {
                Some(triple) => {
                    let graph = match self.graph.map(view) {
                        None => Graph::Default,
                        Some(Ok(TermRef::NamedNode(name))) => Graph::Named(name.as_str()),
                        Some(_) => Graph::Blank,
                    };
                    return self.sink.triple(triple, graph).map_err(Fault::Fatal);
                }
                None => "a literal or a blank node in this place",
            },
            [Err(what), ..] | [_, Err(what), _] | [.., Err(what)] => what,
        };
        self.tally.beyond_rdf += 1;
        self.report(&format!("RDF 1.1 cannot hold a statement with {what}")).map_err(Fault::Fatal)
    }

    /// An IRI or a blank node without properties.
    pub(super) fn resource(&mut self) -> Result<Term, Fault> {
        if self.lexer.takes("_:") {
            let label = self.lexer.label()?;
            Ok(Term::Blank(self.push(&[label])))
        } else if self.dialect != Dialect::Lines && self.lexer.takes("[") {
            self.lexer.expect("]", "expected ]")?;
            Ok(self.blank_node())
        } else {
            self.iri().map(Term::Iri)
        }
    }

    /// A new blank node. No label that is written starts with a space.
    pub(super) fn blank_node(&mut self) -> Term {
        let start = self.texts.len();
        self.blank_nodes += 1;
        let _ = write!(self.texts, " {}", self.blank_nodes);
        Term::Blank(self.since(start))
    }

    pub(super) fn iri(&mut self) -> Result<Span, Fault> {
        let start = self.texts.len();
        if self.lexer.sees("<") || self.dialect == Dialect::Lines {
            return self.iri_reference().map(|_| self.since(start));
        }
        let prefix = self.lexer.prefix();
        if !self.lexer.takes_here(":") {
            return Err("expected an IRI, a prefixed name or another term".into());
        }
        let namespace = match self.prefixes.get(prefix) {
            Some(namespace) => namespace,
            None => return Err(Fault::UnknownPrefix(prefix.to_owned())),
        };
        self.meter.charge(namespace.len()).map_err(Fault::Fatal)?;
        self.texts.push_str(namespace);
        self.lexer.local_name(&mut self.texts)?;
        Ok(self.since(start))
    }

    /// `<…>`, resolved.
    pub(super) fn iri_reference(&mut self) -> Result<Range<usize>, Fault> {
        self.lexer.expect("<", "expected an IRI in angle brackets")?;
        let start = self.texts.len();
        let mut unescaped = String::new();
        let reference = self.lexer.iri(&mut unescaped)?;
        if iri::is_absolute(reference) {
            self.texts.push_str(reference);
        } else if self.dialect == Dialect::Lines {
            return Err("expected an absolute IRI".into());
        } else {
            self.meter.charge(self.base.len()).map_err(Fault::Fatal)?;
            iri::resolve_into(&self.base, reference, &mut self.texts);
        }
        Ok(start..self.texts.len())
    }

    /// A literal, if one comes next.
    pub(super) fn literal(&mut self) -> Result<Option<Term>, Fault> {
        let (text, datatype) = match self.lexer.peek() {
            Some(b'"' | b'\'') if self.dialect != Dialect::Lines => return self.quoted().map(Some),
            Some(b'"') if !self.lexer.sees("\"\"\"") => return self.quoted().map(Some),
            _ if self.dialect == Dialect::Lines => return Ok(None),
            Some(b'0'..=b'9' | b'+' | b'-' | b'.') => self.lexer.number()?,
            Some(b't') if self.lexer.takes_word("true") => ("true", "boolean"),
            Some(b'f') if self.lexer.takes_word("false") => ("false", "boolean"),
            _ => return Ok(None),
        };
        Ok(Some(Term::Typed(self.push(&[text]), self.push(&[XSD, datatype]))))
    }

    fn quoted(&mut self) -> Result<Term, Fault> {
        let start = self.texts.len();
        self.lexer.string(&mut self.texts)?;
        let value = self.since(start);
        if self.lexer.takes("^^") {
            return Ok(Term::Typed(value, self.iri()?));
        }
        if !self.lexer.takes("@") {
            return Ok(Term::String(value));
        }
        match self.lexer.span(|byte| byte.is_ascii_alphanumeric() || byte == b'-') {
            tag if tag.ends_with("--ltr") || tag.ends_with("--rtl") => Ok(Term::Beyond("a base direction")),
            tag if tag.starts_with(|first: char| first.is_ascii_alphabetic()) => {
                Ok(Term::Tagged(value, self.push(&[tag])))
            }
            _ => Err("a bad language tag".into()),
        }
    }

    fn push(&mut self, parts: &[&str]) -> Span {
        let start = self.texts.len();
        self.texts.extend(parts.iter().copied());
        self.since(start)
    }

    fn since(&self, start: usize) -> Span {
        Span(start, self.texts.len())
    }
}

#[inline(always)]
fn view(term: Term, texts: &str) -> Result<TermRef<'_>, &'static str> {
    let text = |Span(start, end)| &texts[start..end];
    Ok(match term {
        Term::Known(iri) => iri.into(),
        Term::Iri(iri) => NamedNodeRef::new_unchecked(text(iri)).into(),
        Term::Blank(label) => BlankNodeRef::new_unchecked(text(label)).into(),
        Term::String(value) => LiteralRef::new_simple_literal(text(value)).into(),
        Term::Tagged(value, tag) => {
            LiteralRef::new_language_tagged_literal_unchecked(text(value), text(tag)).into()
        }
        Term::Typed(value, datatype) => {
            LiteralRef::new_typed_literal(text(value), NamedNodeRef::new_unchecked(text(datatype))).into()
        }
        Term::Beyond(what) => return Err(what),
    })
}

fn triple<'a>(subject: TermRef<'a>, predicate: TermRef<'a>, object: TermRef<'a>) -> Option<TripleRef<'a>> {
    match (subject, predicate) {
        (TermRef::NamedNode(subject), TermRef::NamedNode(predicate)) => {
            Some(TripleRef::new(subject, predicate, object))
        }
        (TermRef::BlankNode(subject), TermRef::NamedNode(predicate)) => {
            Some(TripleRef::new(subject, predicate, object))
        }
        _ => None,
    }
}
