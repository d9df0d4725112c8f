//! The grammar within a statement, with what N3 and RDF 1.2 add to it.

use oxrdf::NamedNodeRef;
use oxrdf::vocab::rdf;

use super::recovery::braces_length;
use super::statements::{Dialect, ParseFault, TripleSink, TurtleParser};
use super::terms::TurtleTerm;
use crate::limits::{MAX_DEPTH, deeper, too_deep};

const REIFIES: TurtleTerm =
    TurtleTerm::Known(NamedNodeRef::new_unchecked("http://www.w3.org/1999/02/22-rdf-syntax-ns#reifies"));
const SAME_AS: TurtleTerm =
    TurtleTerm::Known(NamedNodeRef::new_unchecked("http://www.w3.org/2002/07/owl#sameAs"));
const IMPLIES: TurtleTerm =
    TurtleTerm::Known(NamedNodeRef::new_unchecked("http://www.w3.org/2000/10/swap/log#implies"));
const TRIPLE_TERM: TurtleTerm = TurtleTerm::Beyond("a triple term");

pub(super) struct Verb {
    pub(super) predicate: TurtleTerm,
    /// Whether it leads from the object to the subject, as N3's `is … of` does.
    is_reversed: bool,
}

impl<S: TripleSink> TurtleParser<'_, S> {
    pub(super) fn subject(&mut self) -> Result<TurtleTerm, ParseFault> {
        match self.object()? {
            TurtleTerm::String(_) | TurtleTerm::Tagged(..) | TurtleTerm::Typed(..)
                if self.dialect != Dialect::N3 =>
            {
                Err("a literal cannot be a subject".into())
            }
            subject => Ok(subject),
        }
    }

    /// Whether the next term says something itself, so that its statement needs no more.
    pub(super) fn sees_description(&mut self) -> bool {
        let mut lexer = self.lexer;
        lexer.takes("<<") || (lexer.takes("[") && !lexer.sees("]"))
    }

    pub(super) fn predicate_objects(&mut self, subject: TurtleTerm) -> Result<(), ParseFault> {
        let before_verb = self.texts.len();
        loop {
            let Verb { predicate, is_reversed } = self.verb()?;
            let before_object = self.texts.len();
            loop {
                let object = self.object()?;
                let (from, to) = if is_reversed { (object, subject) } else { (subject, object) };
                self.emit(from, predicate, to)?;
                if let Some(b'~' | b'{') = self.lexer.peek() {
                    self.annotations()?;
                }
                self.texts.truncate(before_object);
                if !self.lexer.takes(",") {
                    break;
                }
            }
            self.texts.truncate(before_verb);
            if !self.lexer.sees(";") {
                return Ok(());
            }
            while self.lexer.takes(";") {}
            if let None | Some(b'.' | b']' | b'}' | b'|') = self.lexer.peek() {
                return Ok(());
            }
        }
    }

    pub(super) fn verb(&mut self) -> Result<Verb, ParseFault> {
        let forward = |predicate| Ok(Verb { predicate, is_reversed: false });
        let backward = |predicate| Ok(Verb { predicate, is_reversed: true });
        match self.dialect {
            Dialect::Turtle | Dialect::N3 if self.lexer.takes_word("a") => {
                forward(TurtleTerm::Known(rdf::TYPE))
            }
            Dialect::Turtle | Dialect::Lines => forward(TurtleTerm::Iri(self.iri()?)),
            Dialect::N3 if self.lexer.takes("=>") => forward(IMPLIES),
            Dialect::N3 if self.lexer.takes("<=") => backward(IMPLIES),
            Dialect::N3 if self.lexer.takes("=") => forward(SAME_AS),
            Dialect::N3 if self.lexer.takes("<- ") => backward(self.object()?),
            Dialect::N3 if self.lexer.takes_word("is") => {
                let predicate = self.object()?;
                if self.lexer.takes_word("of") { backward(predicate) } else { Err("expected of".into()) }
            }
            Dialect::N3 => {
                self.lexer.takes_word("has");
                forward(self.object()?)
            }
        }
    }

    pub(super) fn object(&mut self) -> Result<TurtleTerm, ParseFault> {
        let mut term = self.atom()?;
        // N3's paths: `x!p` is the object of x's p, and `x^p` its subject.
        while self.dialect == Dialect::N3 && self.lexer.rest.starts_with(['!', '^']) {
            let is_forward = self.lexer.rest.starts_with('!');
            self.lexer.advance(1);
            let (predicate, end) = (self.atom()?, self.blank_node());
            let (from, to) = if is_forward { (term, end) } else { (end, term) };
            self.emit(from, predicate, to)?;
            term = end;
        }
        Ok(term)
    }

    /// Whether the next term is an object and no predicate: by its kind, or by what follows it.
    pub(super) fn sees_last_object(&mut self) -> bool {
        let is_term = match self.lexer.peek() {
            Some(b'[' | b'(') => return true,
            Some(b'{') => self.formula().is_ok(),
            _ => self.literal().is_ok_and(|literal| literal.is_some() || self.resource().is_ok()),
        };
        is_term && matches!(self.lexer.peek(), Some(b'.' | b';' | b','))
    }

    fn atom(&mut self) -> Result<TurtleTerm, ParseFault> {
        let is_terse = self.dialect != Dialect::Lines;
        match self.lexer.peek() {
            Some(b'<') if self.lexer.takes_here("<<(") => self.nested(Self::triple_term),
            Some(b'<') if is_terse && self.lexer.takes_here("<<") => self.nested(Self::reified_triple),
            Some(b'[') if is_terse => self.nested(Self::description),
            Some(b'(') if is_terse => self.nested(Self::collection),
            Some(b'{') if self.dialect == Dialect::N3 => self.formula(),
            Some(b'?') if self.dialect == Dialect::N3 => {
                self.lexer.advance(1);
                self.lexer.label()?;
                Ok(TurtleTerm::Beyond("a variable"))
            }
            _ => self.literal()?.map_or_else(|| self.resource(), Ok),
        }
    }

    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T, ParseFault>) -> Result<T, ParseFault> {
        if self.depth == MAX_DEPTH {
            return Err(ParseFault::Fatal(too_deep()));
        }
        self.depth += 1;
        let inner = deeper(|| read(self));
        self.depth -= 1;
        inner
    }

    fn description(&mut self) -> Result<TurtleTerm, ParseFault> {
        self.lexer.advance(1);
        let node = self.blank_node();
        if !self.lexer.sees("]") {
            self.predicate_objects(node)?;
        }
        self.lexer.expect("]", "expected ]")?;
        Ok(node)
    }

    fn collection(&mut self) -> Result<TurtleTerm, ParseFault> {
        self.lexer.advance(1);
        let nil = TurtleTerm::Known(rdf::NIL);
        let next = |this: &mut Self| if this.lexer.takes(")") { None } else { Some(this.blank_node()) };
        let head = next(self);
        let mut cell = head;
        while let Some(node) = cell {
            let before = self.texts.len();
            let item = self.object()?;
            self.emit(node, TurtleTerm::Known(rdf::FIRST), item)?;
            self.texts.truncate(before);
            cell = next(self);
            self.emit(node, TurtleTerm::Known(rdf::REST), cell.unwrap_or(nil))?;
        }
        Ok(head.unwrap_or(nil))
    }

    /// What stands in a formula is quoted, not asserted.
    fn formula(&mut self) -> Result<TurtleTerm, ParseFault> {
        let length = braces_length(self.lexer.rest.as_bytes());
        self.meter.spend(length.unwrap_or(self.lexer.rest.len())).map_err(ParseFault::Fatal)?;
        self.lexer.advance(length.ok_or("a formula is never closed")?);
        Ok(TurtleTerm::Beyond("a formula"))
    }

    fn triple_term(&mut self) -> Result<TurtleTerm, ParseFault> {
        self.quoted_triple()?;
        self.lexer.expect(")>>", "expected )>>")?;
        Ok(TRIPLE_TERM)
    }

    /// `<< s p o ~ r >>` stands for its reifier, which RDF 1.1 can hold, and does not assert the triple.
    fn reified_triple(&mut self) -> Result<TurtleTerm, ParseFault> {
        self.quoted_triple()?;
        let reifier = self.reifier()?;
        self.lexer.expect(">>", "expected >>")?;
        Ok(reifier)
    }

    fn quoted_triple(&mut self) -> Result<(), ParseFault> {
        let term = |this: &mut Self| {
            if this.lexer.sees("<<") {
                this.atom()
            } else {
                this.literal()?.map_or_else(|| this.resource(), Ok)
            }
        };
        term(self)?;
        self.verb()?;
        term(self).map(drop)
    }

    fn reifier(&mut self) -> Result<TurtleTerm, ParseFault> {
        let is_named = self.lexer.takes("~")
            && !matches!(
                self.lexer.peek(),
                None | Some(b'>' | b'{' | b'~' | b'.' | b';' | b',' | b']' | b'}' | b'|')
            );
        let reifier = if is_named { self.resource()? } else { self.blank_node() };
        self.emit(reifier, REIFIES, TRIPLE_TERM)?;
        Ok(reifier)
    }

    fn annotations(&mut self) -> Result<(), ParseFault> {
        while self.lexer.sees("~") || self.lexer.sees("{|") {
            let reifier = self.reifier()?;
            if self.lexer.takes("{|") {
                self.nested(|this| this.predicate_objects(reifier))?;
                self.lexer.expect("|}", "expected |}")?;
            }
        }
        Ok(())
    }
}
