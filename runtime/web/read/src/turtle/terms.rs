//! IRIs, blank nodes and literals. Their texts stand in one buffer, so that a term needs no allocation.

use std::fmt::Write;
use std::ops::Range;

use oxrdf::{BlankNodeRef, LiteralRef, NamedNodeRef, TermRef, TripleRef};

use super::statements::{Dialect, ParseFault, TripleSink, TurtleParser};
use crate::document::GraphLabel;
use crate::iri;

pub(super) const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

/// A place in the parser's texts.
#[derive(Clone, Copy, Debug)]
pub(super) struct TextRange(usize, usize);

#[derive(Clone, Copy, Debug)]
pub(super) enum TurtleTerm {
    Known(NamedNodeRef<'static>),
    Iri(TextRange),
    Blank(TextRange),
    String(TextRange),
    Tagged(TextRange, TextRange),
    Typed(TextRange, TextRange),
    /// Something that RDF 1.1 cannot hold, by what it is called.
    Beyond(&'static str),
}

impl<S: TripleSink> TurtleParser<'_, S> {
    pub(super) fn emit(
        &mut self,
        subject: TurtleTerm,
        predicate: TurtleTerm,
        object: TurtleTerm,
    ) -> Result<(), ParseFault> {
        let view = |term| view(term, &self.texts);
        let what = match [view(subject), view(predicate), view(object)] {
            [Ok(subject), Ok(predicate), Ok(object)] => match triple(subject, predicate, object) {
                Some(triple) => {
                    let graph = match self.graph.map(view) {
                        None => GraphLabel::Default,
                        Some(Ok(TermRef::NamedNode(name))) => GraphLabel::Named(name.as_str()),
                        Some(Ok(TermRef::BlankNode(name))) => GraphLabel::Blank(name.as_str()),
                        Some(_) => GraphLabel::Blank(""),
                    };
                    return self.sink.triple(triple, graph).map_err(ParseFault::Fatal);
                }
                None => "a literal or a blank node in this place",
            },
            [Err(what), ..] | [_, Err(what), _] | [.., Err(what)] => what,
        };
        self.tally.beyond_rdf += 1;
        self.report(&format!("RDF 1.1 cannot hold a statement with {what}")).map_err(ParseFault::Fatal)
    }

    /// An IRI or a blank node without properties.
    pub(super) fn resource(&mut self) -> Result<TurtleTerm, ParseFault> {
        if self.lexer.takes("_:") {
            let label = self.lexer.label()?;
            Ok(TurtleTerm::Blank(self.push(&[label])))
        } else if self.dialect != Dialect::Lines && self.lexer.takes("[") {
            self.lexer.expect("]", "expected ]")?;
            Ok(self.blank_node())
        } else {
            self.iri().map(TurtleTerm::Iri)
        }
    }

    /// A new blank node. No label that is written starts with a space.
    pub(super) fn blank_node(&mut self) -> TurtleTerm {
        let start = self.texts.len();
        self.blank_nodes += 1;
        let _ = write!(self.texts, " {}", self.blank_nodes);
        TurtleTerm::Blank(self.since(start))
    }

    pub(super) fn iri(&mut self) -> Result<TextRange, ParseFault> {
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
            None => return Err(ParseFault::UnknownPrefix(prefix.to_owned())),
        };
        self.meter.spend(namespace.len()).map_err(ParseFault::Fatal)?;
        self.texts.push_str(namespace);
        self.lexer.local_name(&mut self.texts)?;
        Ok(self.since(start))
    }

    /// `<…>`, resolved.
    pub(super) fn iri_reference(&mut self) -> Result<Range<usize>, ParseFault> {
        self.lexer.expect("<", "expected an IRI in angle brackets")?;
        let start = self.texts.len();
        let mut unescaped = String::new();
        let reference = self.lexer.iri(&mut unescaped)?;
        if iri::is_absolute(reference) {
            self.texts.push_str(reference);
        } else if self.dialect == Dialect::Lines {
            return Err("expected an absolute IRI".into());
        } else {
            self.meter.spend(self.base.len()).map_err(ParseFault::Fatal)?;
            iri::resolve_into(&self.base, reference, &mut self.texts);
        }
        Ok(start..self.texts.len())
    }

    /// A literal, if one comes next.
    pub(super) fn literal(&mut self) -> Result<Option<TurtleTerm>, ParseFault> {
        let (text, datatype) = match self.lexer.peek() {
            Some(b'"' | b'\'') if self.dialect != Dialect::Lines => return self.quoted().map(Some),
            Some(b'"') if !self.lexer.sees("\"\"\"") => return self.quoted().map(Some),
            _ if self.dialect == Dialect::Lines => return Ok(None),
            Some(b'0'..=b'9' | b'+' | b'-' | b'.') => self.lexer.number()?,
            Some(b't') if self.lexer.takes_word("true") => ("true", "boolean"),
            Some(b'f') if self.lexer.takes_word("false") => ("false", "boolean"),
            _ => return Ok(None),
        };
        Ok(Some(TurtleTerm::Typed(self.push(&[text]), self.push(&[XSD, datatype]))))
    }

    fn quoted(&mut self) -> Result<TurtleTerm, ParseFault> {
        let start = self.texts.len();
        self.lexer.string(&mut self.texts)?;
        let value = self.since(start);
        if self.lexer.takes("^^") {
            return Ok(TurtleTerm::Typed(value, self.iri()?));
        }
        if !self.lexer.takes("@") {
            return Ok(TurtleTerm::String(value));
        }
        match self.lexer.span(|byte| byte.is_ascii_alphanumeric() || byte == b'-') {
            tag if tag.ends_with("--ltr") || tag.ends_with("--rtl") => {
                Ok(TurtleTerm::Beyond("a base direction"))
            }
            tag if tag.starts_with(|first: char| first.is_ascii_alphabetic()) => {
                Ok(TurtleTerm::Tagged(value, self.push(&[tag])))
            }
            _ => Err("a bad language tag".into()),
        }
    }

    fn push(&mut self, parts: &[&str]) -> TextRange {
        let start = self.texts.len();
        self.texts.extend(parts.iter().copied());
        self.since(start)
    }

    fn since(&self, start: usize) -> TextRange {
        TextRange(start, self.texts.len())
    }
}

#[inline(always)]
fn view(term: TurtleTerm, texts: &str) -> Result<TermRef<'_>, &'static str> {
    let text = |TextRange(start, end)| &texts[start..end];
    Ok(match term {
        TurtleTerm::Known(iri) => iri.into(),
        TurtleTerm::Iri(iri) => NamedNodeRef::new_unchecked(text(iri)).into(),
        TurtleTerm::Blank(label) => BlankNodeRef::new_unchecked(text(label)).into(),
        TurtleTerm::String(value) => LiteralRef::new_simple_literal(text(value)).into(),
        TurtleTerm::Tagged(value, tag) => {
            LiteralRef::new_language_tagged_literal_unchecked(text(value), text(tag)).into()
        }
        TurtleTerm::Typed(value, datatype) => {
            LiteralRef::new_typed_literal(text(value), NamedNodeRef::new_unchecked(text(datatype))).into()
        }
        TurtleTerm::Beyond(what) => return Err(what),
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
