//! The text after the prologue, as every front end needs it.

use std::cell::RefCell;
use std::collections::HashMap;

use indexmap::IndexMap;
use ldql_grammar::syntax;
use ldql_plan::tree::Place;
use ldql_sparql::{
    Kind, Lexeme, Parameter, ParameterKind, Parser, Prologue, Span, SyntaxError, Variables, lex,
};
use oxrdf::vocab::{rdf, xsd};
use oxrdf::{NamedNode, Term, Variable};
use spargebra::algebra::GraphPattern;

use crate::diagnostic::Report;

pub(super) struct QueryText<'a> {
    pub(super) source: &'a str,
    pub(super) lexemes: &'a [Lexeme],
    pub(super) parser: Parser<'a>,
    pub(super) prologue: &'a Prologue,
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

    /// This text with a term in the place of each parameter.
    pub(super) fn with_arguments(self, arguments: &'a [(&'a str, Term)]) -> Self {
        Self { parser: self.parser.with_arguments(arguments), ..self }
    }

    /// A warning for each parameter that is never used, or is a string whose default does not look like one.
    pub(super) fn parameter_warnings(&self) -> Vec<Report> {
        let warning = |(own, span): &(Parameter, Span)| {
            let is_string = *own.kind() == ParameterKind::Datatype(xsd::STRING.into());
            let after = lex(&self.source[span.end()..self.lexemes[0].span.start()]).unwrap_or_default();
            let has_bare_default = own.default().is_some()
                && after.get(1).is_some_and(|own| !matches!(own.kind, Kind::String | Kind::Symbol));
            let name = own.name();
            match self.variables.contains_key(name) {
                false => Some(Report::at(*span, format!("the parameter ?{name} is never used"))),
                true if is_string && has_bare_default => Some(Report {
                    help: Some("write its kind before `=`, such as IRI or xsd:integer".to_owned()),
                    ..Report::at(
                        *span,
                        format!("?{name} is a string, although its default is not written as one"),
                    )
                }),
                true => None,
            }
        };
        self.prologue.parameters().iter().filter_map(warning).collect()
    }

    /// The text that follows `span`.
    pub(super) fn after(&self, span: Span) -> Result<Self, SyntaxError> {
        Self::new(self.source, self.parser.lexemes(Span::new(span.end(), self.source.len())), self.prologue)
            .map(|rest| rest.with_arguments(self.parser.arguments()))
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
        match self.parser.argument(lexeme) {
            Some(Term::NamedNode(iri)) => Ok(iri.clone()),
            Some(_) => {
                let error = SyntaxError::new(
                    lexeme.span,
                    "this parameter is a literal, and only an IRI can stand here",
                );
                Err(error.with_help(format!("declare it with PARAMETER {} IRI", lexeme.text(self.source))))
            }
            None => self.prologue.resolve(self.source, lexeme),
        }
    }

    /// Whether a terminal is an IRI, or a parameter that can stand for one.
    pub(super) fn is_iri(&self, lexeme: Lexeme) -> bool {
        matches!(lexeme.kind, Kind::Iri | Kind::PrefixedName) || self.parser.argument(lexeme).is_some()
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
            let is_parameter = self.parser.arguments().iter().any(|(own, _)| *own == name);
            if !is_parameter && !self.variables.contains_key(name.as_str()) {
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
        let is_variable =
            |lexeme: &&Lexeme| lexeme.kind == Kind::Variable && self.parser.argument(**lexeme).is_none();
        for lexeme in self.parser.lexemes(span).iter().filter(is_variable) {
            first_mentions.entry(self.variable(*lexeme)).or_insert(lexeme.span);
        }
        let unbound = first_mentions.into_iter().filter(|(variable, _)| !is_bound(variable));
        let report = |(variable, span): (Variable, Span)| Report {
            help: self.source[span.range()]
                .starts_with('$')
                .then(|| format!("for an input of the run, declare PARAMETER {variable}")),
            ..Report::at(span, format!("nothing binds {variable} here, {consequence}"))
        };
        unbound.map(report).collect()
    }
}
