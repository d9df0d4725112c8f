//! The text after the prologue, as every front end needs it.

use std::cell::RefCell;
use std::collections::HashMap;

use indexmap::IndexMap;
use ldql_grammar::syntax;
use ldql_plan::tree::Place;
use ldql_sparql::{Kind, Lexeme, Parser, Prologue, Span, SyntaxError, Variables};
use oxrdf::vocab::rdf;
use oxrdf::{NamedNode, Variable};
use spargebra::algebra::GraphPattern;

use crate::diagnostic::Report;

pub(super) struct QueryText<'a> {
    pub(super) source: &'a str,
    pub(super) lexemes: &'a [Lexeme],
    pub(super) parser: Parser<'a>,
    prologue: &'a Prologue,
    /// Each variable with its first mention, in order.
    variables: IndexMap<&'a str, Span>,
    /// For each stem of invented names, the last number that was given out.
    invented: RefCell<HashMap<&'static str, usize>>,
}

impl<'a> QueryText<'a> {
    pub(super) fn new(
        source: &'a str,
        lexemes: &'a [Lexeme],
        prologue: &'a Prologue,
    ) -> Result<Self, SyntaxError> {
        if lexemes.is_empty() {
            return Err(SyntaxError::new(
                Span::new(source.trim_end().len(), source.trim_end().len()),
                "there is no query in this text",
            ));
        }
        let mut variables = IndexMap::new();
        for lexeme in lexemes.iter().filter(|lexeme| lexeme.kind == Kind::Variable) {
            variables.entry(&lexeme.text(source)[1..]).or_insert(lexeme.span);
            if variables.len() > Variables::LIMIT {
                return Err(SyntaxError::new(
                    lexeme.span,
                    format!("the query has more variables than the limit of {}", Variables::LIMIT),
                ));
            }
        }
        Ok(Self {
            source,
            lexemes,
            parser: Parser::new(source, lexemes, prologue),
            prologue,
            variables,
            invented: RefCell::default(),
        })
    }

    /// The text that follows `span`.
    pub(super) fn after(&self, span: Span) -> Result<Self, SyntaxError> {
        Self::new(self.source, self.parser.lexemes(Span::new(span.end(), self.source.len())), self.prologue)
    }

    /// What is written within `span`, in a form that needs no base.
    pub(super) fn with_absolute_iris(&self, span: Span) -> Result<String, SyntaxError> {
        let (mut spelled, mut start) = (String::new(), span.start());
        for lexeme in self.parser.lexemes(span).iter().filter(|lexeme| lexeme.kind == Kind::Iri) {
            spelled.extend([&self.source[start..lexeme.span.start()], &self.iri(*lexeme)?.to_string()]);
            start = lexeme.span.end();
        }
        Ok(spelled + &self.source[start..span.end()])
    }

    pub(super) fn span(&self) -> Span {
        self.lexemes[0].span.to(self.lexemes[self.lexemes.len() - 1].span)
    }

    /// The first place where one of these keywords stands.
    pub(super) fn keyword(&self, keywords: &[&str]) -> Option<Span> {
        self.lexemes.iter().find(|lexeme| lexeme.is_any(self.source, keywords)).map(|lexeme| lexeme.span)
    }

    pub(super) fn iri(&self, lexeme: Lexeme) -> Result<NamedNode, SyntaxError> {
        self.prologue.resolve(self.source, lexeme)
    }

    pub(super) fn variable(&self, lexeme: Lexeme) -> Variable {
        Variable::new_unchecked(&lexeme.text(self.source)[1..])
    }

    pub(super) fn place(&self, place: syntax::Place) -> Result<Place, SyntaxError> {
        Ok(match place {
            syntax::Place::Context => Place::Context,
            syntax::Place::Wildcard => Place::Wildcard,
            syntax::Place::Type => Place::Term(rdf::TYPE.into_owned().into()),
            syntax::Place::Iri(iri) => Place::Term(self.iri(iri)?.into()),
            syntax::Place::Literal(span) => Place::Term(self.parser.literal(span)?.into()),
        })
    }

    /// Where a variable is first written, if it is.
    pub(super) fn first_mention(&self, variable: &Variable) -> Option<Span> {
        self.variables.get(variable.as_str()).copied()
    }

    pub(super) fn in_order_of_appearance(
        &self,
        variables: impl IntoIterator<Item = Variable>,
    ) -> Vec<Variable> {
        let mut variables: Vec<Variable> = variables.into_iter().collect();
        variables.sort_by_cached_key(|variable| self.first_mention(variable));
        variables
    }

    /// Whether the text starts with `SELECT *` or `DESCRIBE *`.
    pub(super) fn selects_all(&self) -> bool {
        self.lexemes
            .iter()
            .find(|lexeme| !lexeme.is_any(self.source, &["SELECT", "DISTINCT", "REDUCED", "DESCRIBE"]))
            .is_some_and(|next| next.is(self.source, "*"))
    }

    /// A variable that the text does not use, and that was not given out before.
    pub(super) fn fresh(&self, stem: &'static str) -> Variable {
        let mut invented = self.invented.borrow_mut();
        let number = invented.entry(stem).or_default();
        loop {
            *number += 1;
            let name = if *number == 1 { stem.to_owned() } else { format!("{stem}{number}") };
            if !self.variables.contains_key(name.as_str()) {
                return Variable::new_unchecked(name);
            }
        }
    }

    /// A warning for each variable that an expression of `pattern`, written within `span`, reads out of its scope.
    pub(super) fn out_of_scope(&self, span: Span, pattern: &GraphPattern) -> Vec<Report> {
        let mut unwarned = ldql_sparql::read_out_of_scope(pattern);
        let operands =
            self.parser.lexemes(span).iter().filter(|own| own.kind == Kind::Variable && own.in_expression);
        let firsts = operands.filter(|own| unwarned.swap_remove(&self.variable(**own)));
        let consequence = "since an expression sees only the variables of its own group";
        firsts.flat_map(|own| self.unbound(own.span, |_| false, consequence)).collect()
    }

    /// A warning for each variable written within `span` that `is_bound` denies.
    pub(super) fn unbound(
        &self,
        span: Span,
        is_bound: impl Fn(&Variable) -> bool,
        consequence: &str,
    ) -> Vec<Report> {
        let mut first_mentions = IndexMap::new();
        for lexeme in self.parser.lexemes(span).iter().filter(|lexeme| lexeme.kind == Kind::Variable) {
            first_mentions.entry(self.variable(*lexeme)).or_insert(lexeme.span);
        }
        let unbound = first_mentions.into_iter().filter(|(variable, _)| !is_bound(variable));
        unbound
            .map(|(variable, span)| Report::at(span, format!("nothing binds {variable} here, {consequence}")))
            .collect()
    }
}
