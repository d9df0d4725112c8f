//! A fast path for the plain Turtle and N-Triples that most servers generate.
//!
//! `oxttl` allocates a string for every term, which is about half of a crawl's work. This borrows
//! terms from the text. It knows only prefixes, IRIs, labelled blank nodes, integers and strings
//! without escapes, and gives up at anything else, so that `oxttl` decides all that needs thought.

use std::collections::HashMap;

use oxiri::Iri;
use oxrdf::vocab::{rdf, xsd};
use oxrdf::{BlankNodeRef, LiteralRef, NamedNodeRef, NamedOrBlankNodeRef, TermRef, TripleRef};

/// Gives `out` the triples of `text`. Nothing if the text is not plain, or if `out` gives nothing;
/// the triples so far must then be thrown away. IRIs and language tags are not checked.
pub(super) fn parse(text: &[u8], base: &str, out: &mut dyn FnMut(TripleRef<'_>) -> Option<()>) -> Option<()> {
    let mut reader = Reader { rest: std::str::from_utf8(text).ok()?, base, prefixes: HashMap::new() };
    let [subject, predicate, object] = &mut [const { String::new() }; 3];
    while reader.peek().is_some() {
        if reader.rest.starts_with("@prefix ") || reader.rest.starts_with("PREFIX ") {
            reader.directive(object)?;
            continue;
        }
        let subject = reader.node(subject)?;
        loop {
            let predicate = reader.verb(predicate)?;
            loop {
                out(TripleRef::new(subject, predicate, reader.object(object)?))?;
                if !reader.takes(b',') {
                    break;
                }
            }
            let goes_on = reader.takes(b';');
            if reader.takes_dot() {
                break;
            }
            goes_on.then_some(())?;
        }
    }
    Some(())
}

struct Reader<'t> {
    rest: &'t str,
    base: &'t str,
    prefixes: HashMap<&'t str, String>,
}

impl<'t> Reader<'t> {
    /// The next byte after white space and comments.
    fn peek(&mut self) -> Option<u8> {
        loop {
            self.span(|byte| matches!(byte, b' ' | b'\t' | b'\n' | b'\r'));
            match self.rest.bytes().next() {
                Some(b'#') => self.span(|byte| !matches!(byte, b'\n' | b'\r')),
                other => return other,
            };
        }
    }

    /// Takes bytes while they pass. `passes` must treat all that are not ASCII alike.
    fn span(&mut self, passes: impl Fn(u8) -> bool) -> &'t str {
        let (taken, rest) =
            self.rest.split_at(self.rest.bytes().position(|byte| !passes(byte)).unwrap_or(self.rest.len()));
        self.rest = rest;
        taken
    }

    fn expect(&mut self, spelling: &str) -> Option<()> {
        self.rest = self.rest.strip_prefix(spelling)?;
        Some(())
    }

    fn takes(&mut self, symbol: u8) -> bool {
        let is_next = self.peek() == Some(symbol);
        self.rest = &self.rest[usize::from(is_next)..];
        is_next
    }

    fn takes_dot(&mut self) -> bool {
        self.peek() == Some(b'.') && self.is_at_end_of_word() && self.takes(b'.')
    }

    /// Whether nothing that follows could belong to the name or the number just read.
    fn is_at_end_of_word(&self) -> bool {
        matches!(
            self.rest.as_bytes(),
            [b' ' | b'\t' | b'\n' | b'\r' | b',' | b';', ..] | [b'.'] | [b'.', b' ' | b'\n' | b'\r', ..]
        )
    }

    fn name(&mut self) -> Option<&'t str> {
        Some(self.span(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-')))
            .filter(|name| !name.starts_with('-'))
    }

    fn word(&mut self) -> Option<&'t str> {
        self.name().filter(|_| self.is_at_end_of_word())
    }

    fn directive(&mut self, buffer: &mut String) -> Option<()> {
        let needs_dot = self.span(|byte| byte != b' ').starts_with('@');
        self.peek()?;
        let name =
            self.name().filter(|name| name.bytes().next().is_none_or(|first| first.is_ascii_alphabetic()))?;
        self.expect(":")?;
        self.peek().filter(|next| *next == b'<')?;
        let namespace = self.iri(buffer)?.as_str().to_owned();
        self.prefixes.insert(name, namespace);
        (!needs_dot || self.takes_dot()).then_some(())
    }

    /// `buffer` holds the IRI if the text does not spell it out.
    fn iri<'b>(&mut self, buffer: &'b mut String) -> Option<NamedNodeRef<'b>>
    where
        't: 'b,
    {
        buffer.clear();
        if self.expect("<").is_some() {
            let (written, rest) = self.rest.split_once('>').filter(|(written, _)| !written.contains('\\'))?;
            self.rest = rest;
            if (written.starts_with("http://") || written.starts_with("https://")) && !written.contains("/.")
            {
                return Some(NamedNodeRef::new_unchecked(written));
            }
            Iri::parse(self.base).ok()?.resolve_into(written, buffer).ok()?;
        } else {
            let name = self.name()?;
            self.expect(":")?;
            let local = self.word()?;
            buffer.extend([self.prefixes.get(name)?, local]);
        }
        Some(NamedNodeRef::new_unchecked(buffer))
    }

    fn verb<'b>(&mut self, buffer: &'b mut String) -> Option<NamedNodeRef<'b>>
    where
        't: 'b,
    {
        self.peek()?;
        if self.expect("a ").is_some() { Some(rdf::TYPE) } else { self.iri(buffer) }
    }

    fn node<'b>(&mut self, buffer: &'b mut String) -> Option<NamedOrBlankNodeRef<'b>>
    where
        't: 'b,
    {
        match self.expect("_:") {
            Some(()) => {
                Some(BlankNodeRef::new_unchecked(self.word().filter(|label| !label.is_empty())?).into())
            }
            None => self.iri(buffer).map(Into::into),
        }
    }

    fn object<'b>(&mut self, buffer: &'b mut String) -> Option<TermRef<'b>>
    where
        't: 'b,
    {
        let literal = match self.peek()? {
            b'0'..=b'9' => {
                let digits = self.word().filter(|word| word.bytes().all(|byte| byte.is_ascii_digit()))?;
                LiteralRef::new_typed_literal(digits, xsd::INTEGER)
            }
            b'"' if !self.rest.starts_with("\"\"\"") => {
                self.expect("\"")?;
                let value = self.span(|byte| !matches!(byte, b'"' | b'\\' | b'\n' | b'\r'));
                self.expect("\"")?;
                if self.expect("@").is_some() {
                    let is_tag = |tag: &&str| {
                        tag.len() >= 2
                            && tag.split('-').all(|part| {
                                (2..=8).contains(&part.len())
                                    && part.bytes().all(|byte| byte.is_ascii_alphabetic())
                            })
                    };
                    LiteralRef::new_language_tagged_literal_unchecked(value, self.word().filter(is_tag)?)
                } else if self.expect("^^").is_some() {
                    LiteralRef::new_typed_literal(value, self.iri(buffer)?)
                } else {
                    LiteralRef::new_simple_literal(value)
                }
            }
            _ => return self.node(buffer).map(Into::into),
        };
        Some(literal.into())
    }
}

#[cfg(test)]
mod tests {
    use super::parse;
    use crate::read::check_triple;

    const BASE: &str = "http://a.example/b/c";
    const TEXT: &str = "@prefix p: <x#> . # é\nPREFIX : <http://e.example/>\n<http://e.example/s> a p:T, :U ; p:n \"é\"@en-gb, \"1\"^^p:t,\n\
                        12 ; .\n_:b <../p> <#o>, \"\", _:b.\n:s :p 1.";

    fn plain(text: &[u8]) -> Option<Vec<String>> {
        let mut triples = Vec::new();
        parse(text, BASE, &mut |triple| {
            check_triple(triple).ok().map(|()| triples.push(triple.to_string().to_lowercase()))
        })?;
        Some(triples)
    }

    /// Every text that differs from the sample in one byte is left to `oxttl`, or read as it reads it.
    #[test]
    fn it_agrees_with_oxttl_wherever_it_does_not_give_up() {
        assert_eq!(plain(TEXT.as_bytes()).unwrap().len(), 9);
        let mut accepted = 0;
        for (at, replaced) in (0..TEXT.len()).flat_map(|at| [(at, 0), (at, 1)]) {
            for inserted in b" \n.,;:#<>\"'\\_-@^%/[a1E".iter().map(std::slice::from_ref).chain([&[][..]]) {
                let text = [&TEXT.as_bytes()[..at], inserted, &TEXT.as_bytes()[at + replaced..]].concat();
                let Some(triples) = plain(&text) else { continue };
                let parser = oxttl::TriGParser::new().with_base_iri(BASE).unwrap().lenient();
                let expected: Result<Vec<_>, _> = parser
                    .for_slice(&text)
                    .map(|quad| quad.map(|quad| quad.to_string().to_lowercase()))
                    .collect();
                assert_eq!(Some(triples), expected.ok(), "{}", String::from_utf8_lossy(&text));
                accepted += 1;
            }
        }
        assert!(accepted > 1_000, "{accepted}");
    }
}
