//! The top of the grammar: directives, graphs and lines, and what happens after a fault.

use std::collections::HashMap;

use oxrdf::TripleRef;

use super::lexer::{Lexer, Syntax};
use super::recovery::statement_length;
use super::terms::TurtleTerm;
use crate::document::GraphLabel;
use crate::limits::Meter;

/// A cut inside a token shows as a fault at most so many bytes before it.
const LONGEST_KEYWORD: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Dialect {
    /// Turtle or TriG.
    Turtle,
    /// N-Triples or N-Quads.
    Lines,
    N3,
}

/// Takes what the parser finds. An error from it ends the parse.
pub(super) trait TripleSink {
    type Mark: Copy;

    fn triple(&mut self, triple: TripleRef<'_>, graph: GraphLabel<'_>) -> Result<(), String>;
    fn fault(&mut self, fault: impl FnOnce() -> String) -> Result<(), String>;
    fn mark(&self) -> Self::Mark;
    fn undo(&mut self, mark: Self::Mark);
}

/// What a text was like.
#[derive(Debug, Default)]
pub(super) struct ParseSummary {
    /// The statements that are well formed, and those that are not.
    pub(super) good: usize,
    pub(super) bad: usize,
    /// The triples that are well formed, but that RDF 1.1 cannot hold.
    pub(super) beyond_rdf: usize,
    pub(super) has_directive: bool,
    pub(super) starts_well: bool,
    /// Whether it has a fault that no cut at its end explains.
    pub(super) has_early_fault: bool,
    /// Whether it ends inside a statement or a graph.
    pub(super) ends_early: bool,
}

impl ParseSummary {
    /// Whether it is more than prose with something in it that happens to parse.
    pub(super) fn is_convincing(&self) -> bool {
        self.has_directive || self.starts_well || self.good >= self.bad.max(1)
    }
}

pub(super) enum ParseFault {
    /// It costs one statement.
    Syntax(Syntax),
    UnknownPrefix(String),
    /// It costs the document.
    Fatal(String),
}

impl From<Syntax> for ParseFault {
    fn from(fault: Syntax) -> Self {
        Self::Syntax(fault)
    }
}

pub(super) struct TurtleParser<'t, S: TripleSink> {
    text: &'t str,
    pub(super) lexer: Lexer<'t>,
    pub(super) dialect: Dialect,
    pub(super) base: String,
    pub(super) prefixes: HashMap<&'t str, String, hashbrown::DefaultHashBuilder>,
    /// The texts of the terms that are in use, as a stack.
    pub(super) texts: String,
    pub(super) meter: Meter,
    pub(super) graph: Option<TurtleTerm>,
    /// The graph block that is open, with the sink's state before it.
    block: Option<S::Mark>,
    pub(super) depth: usize,
    pub(super) blank_nodes: u64,
    pub(super) tally: ParseSummary,
    pub(super) sink: &'t mut S,
}

impl<'t, S: TripleSink> TurtleParser<'t, S> {
    pub(super) fn new(text: &'t str, base: &str, dialect: Dialect, sink: &'t mut S) -> Self {
        Self {
            text,
            lexer: Lexer { rest: text, keeps_lines: false },
            dialect,
            base: base.to_owned(),
            prefixes: HashMap::default(),
            texts: String::new(),
            meter: Meter::new(text.len()),
            graph: None,
            block: None,
            depth: 0,
            blank_nodes: 0,
            tally: ParseSummary::default(),
            sink,
        }
    }

    pub(super) fn run(mut self) -> Result<ParseSummary, String> {
        while self.lexer.peek().is_some() {
            let (start, mark, kept) = (self.lexer, self.sink.mark(), self.texts.len());
            let beyond_rdf = self.tally.beyond_rdf;
            let outcome = if self.dialect == Dialect::Lines { self.line() } else { self.statement() };
            let fault = match outcome {
                Ok(()) => None,
                Err(ParseFault::Syntax(fault)) => Some(fault.into()),
                Err(ParseFault::UnknownPrefix(name)) => {
                    Some(format!("the prefix {name:.40}: is not declared").into())
                }
                Err(ParseFault::Fatal(reason)) => return Err(reason),
            };
            if let Some::<std::borrow::Cow<'_, str>>(fault) = fault {
                self.sink.undo(mark);
                self.tally.beyond_rdf = beyond_rdf;
                self.report_bad(&fault)?;
                self.recover(start);
            }
            self.tally.starts_well |=
                self.tally.bad == 0 && (self.tally.good > 0 || self.tally.has_directive);
            match self.graph {
                None => self.texts.clear(),
                Some(_) if kept > 0 => self.texts.truncate(kept),
                Some(_) => {}
            }
        }
        if self.block.is_some() {
            self.tally.ends_early = true;
            self.report_bad("a graph is never closed")?;
        }
        Ok(self.tally)
    }

    fn report_bad(&mut self, fault: &str) -> Result<(), String> {
        self.tally.bad += 1;
        self.tally.has_early_fault |= self.lexer.rest.len() > LONGEST_KEYWORD;
        self.report(fault)
    }

    pub(super) fn report(&mut self, fault: &str) -> Result<(), String> {
        let before = &self.text[..self.text.len() - self.lexer.rest.len()];
        self.sink.fault(|| format!("line {}: {fault}", before.matches('\n').count() + 1))
    }

    /// Goes on behind the bad statement at `start`.
    fn recover(&mut self, start: Lexer<'t>) {
        self.lexer = start;
        self.depth = 0;
        let length = match self.dialect {
            Dialect::Lines => start.rest.find(['\n', '\r']),
            _ => statement_length(start.rest.as_bytes()),
        };
        let length = length.map_or(start.rest.len(), |length| start.rest.ceil_char_boundary(length.max(1)));
        let (statement, rest) = start.rest.split_at(length);
        self.tally.ends_early |= rest.is_empty() && !statement.trim_end().ends_with(" .");
        self.lexer.rest = rest;
        if self.block.is_none() {
            self.graph = None;
        }
    }

    fn line(&mut self) -> Result<(), ParseFault> {
        self.lexer.keeps_lines = true;
        if self.lexer.takes_word("VERSION") {
            self.version()?;
        } else {
            let (subject, predicate, object) = (self.subject()?, self.verb()?.predicate, self.object()?);
            self.graph = if self.lexer.sees(".") { None } else { Some(self.resource()?) };
            self.lexer.expect(".", "expected a dot")?;
            self.emit(subject, predicate, object)?;
            self.graph = None;
            self.tally.good += 1;
        }
        self.lexer.keeps_lines = false;
        Ok(())
    }

    fn statement(&mut self) -> Result<(), ParseFault> {
        if let Some(before) = self.block.take_if(|_| self.lexer.takes("}")) {
            return if self.graph.take().is_none() { self.reject_formula(before) } else { Ok(()) };
        }
        let is_top = self.block.is_none();
        let has_graphs = is_top && self.dialect == Dialect::Turtle;
        if is_top && self.directive()? {
            return Ok(());
        }
        let keyword = self.lexer.word().filter(|(word, _)| has_graphs && word.eq_ignore_ascii_case("graph"));
        if let Some((_, after)) = keyword {
            self.lexer = after;
            let name = self.resource()?;
            self.lexer.expect("{", "expected { after the name of a graph")?;
            self.open(Some(name));
        } else if has_graphs && self.lexer.takes("{") {
            self.open(None);
        } else {
            let may_stand_alone = self.sees_description();
            let may_be_name = !may_stand_alone && !self.lexer.sees("(");
            let subject = self.subject()?;
            if has_graphs && may_be_name && self.lexer.takes("{") {
                self.open(Some(subject));
                return Ok(());
            }
            if !(may_stand_alone && matches!(self.lexer.peek(), Some(b'.' | b'}'))) {
                self.predicate_objects(subject)?;
            }
            if is_top || !self.lexer.sees("}") {
                self.lexer.expect(".", "expected a dot, a semicolon or a comma")?;
            }
            self.tally.good += 1;
        }
        Ok(())
    }

    fn open(&mut self, name: Option<TurtleTerm>) {
        self.graph = name;
        self.block = Some(self.sink.mark());
    }

    /// Takes back the block that has just ended if it is the subject of a statement, and so is quoted.
    fn reject_formula(&mut self, before: S::Mark) -> Result<(), ParseFault> {
        let after = self.lexer;
        let is_operator = ["=", "<=", "<-"].into_iter().any(|symbol| self.lexer.sees(symbol))
            || ["is", "has"].into_iter().any(|word| self.lexer.takes_word(word));
        let is_subject = is_operator || (self.verb().is_ok() && self.sees_last_object());
        self.lexer = after;
        if is_subject {
            // What follows is then reported as a bad statement.
            self.sink.undo(before);
        }
        Ok(())
    }

    /// Reads a directive, if one comes next.
    fn directive(&mut self) -> Result<bool, ParseFault> {
        let mut lexer = self.lexer;
        let needs_dot = lexer.takes_here("@");
        let word = if needs_dot {
            lexer.span(|byte| byte.is_ascii_alphabetic())
        } else {
            let Some((word, after)) = lexer.word() else { return Ok(false) };
            lexer = after;
            word
        };
        let is = |keyword: &str| if needs_dot { word == keyword } else { word.eq_ignore_ascii_case(keyword) };
        let Some(keyword) = ["prefix", "base", "version"].into_iter().find(|keyword| is(keyword)) else {
            return Ok(false);
        };
        self.lexer = lexer;
        self.lexer.peek();
        match keyword {
            "version" => self.version()?,
            "base" => {
                // After a bad one, the old base would give IRIs that nobody meant.
                let base = self.iri_reference().inspect_err(|_| self.base.clear())?;
                self.base = self.texts[base].to_owned();
            }
            _ => {
                let name = self.lexer.prefix();
                self.prefixes.remove(name);
                self.lexer.takes_here(":").then_some(()).ok_or("expected a prefix and its colon")?;
                let namespace = self.iri_reference()?;
                self.prefixes.insert(name, self.texts[namespace].to_owned());
            }
        }
        self.tally.has_directive = true;
        if needs_dot && !self.lexer.takes(".") {
            self.tally.ends_early |= self.lexer.rest.is_empty();
            self.report_bad("a directive lacks its dot").map_err(ParseFault::Fatal)?;
        }
        Ok(true)
    }

    fn version(&mut self) -> Result<(), Syntax> {
        if self.lexer.sees("\"\"\"") || self.lexer.sees("'''") {
            return Err("a version is a short string");
        }
        self.lexer.string(&mut String::new())
    }
}
