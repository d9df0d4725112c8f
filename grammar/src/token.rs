//! Groups terminals into the tokens of the grammars. Each piece of SPARQL becomes one token.

use std::collections::HashSet;

use ldql_sparql::{Kind, Lexeme, Prologue, Span, SyntaxError};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Token {
    /// A keyword in capitals, or a symbol.
    Fixed(&'static str),
    Iri(Lexeme),
    Variable(Lexeme),
    /// A variable that is a parameter of the query, or of the declaration that it stands in.
    Parameter(Lexeme),
    /// A word that is none of LDQL's keywords.
    Name(Lexeme),
    Integer(u32),
    Literal,
    Group,
    /// All of `SERVICE <endpoint> { … }`.
    Service,
    SelectClause,
    Modifiers,
    Filter(Span),
    Bind((Span, Lexeme)),
    /// Something that neither grammar has a use for.
    Other,
}

/// The keywords of LDQL, beyond those that start a piece of SPARQL.
pub(crate) const KEYWORDS: [&str; 14] = [
    "AND",
    "ASK",
    "CONSTRUCT",
    "FOLLOW",
    "IN",
    "LINK",
    "MATCH",
    "OPTIONAL",
    "PATH",
    "PROJECT",
    "SEED",
    "SELF",
    "UNION",
    "WHERE",
];
/// The keywords that start a solution modifier.
pub(crate) const MODIFIERS: [&str; 5] = ["GROUP", "HAVING", "ORDER", "LIMIT", "OFFSET"];
const SYMBOLS: [&str; 17] =
    ["=", ";", "<", "(", ")", "[", "]", "{", "}", ",", "|", "/", "*", "+", "?", "^", "_"];

/// The tokens of some terminals, which are balanced and hold no comments.
pub(crate) struct Tokens<'a> {
    text: &'a str,
    rest: &'a [Lexeme],
    previous: Token,
    /// The parameters of the declaration that is being read, without their `?`.
    parameters: HashSet<&'a str>,
    prologue: &'a Prologue,
    /// Between `PATH` and its `=`.
    in_head: bool,
}

impl<'a> Tokens<'a> {
    pub(crate) fn new(text: &'a str, lexemes: &'a [Lexeme], prologue: &'a Prologue) -> Self {
        Self {
            text,
            rest: lexemes,
            previous: Token::Other,
            parameters: HashSet::new(),
            prologue,
            in_head: false,
        }
    }

    fn is_parameter(&self, name: &str) -> bool {
        self.parameters.contains(name) || self.prologue.parameters().iter().any(|(own, _)| own.name() == name)
    }

    /// The next token, and how many terminals it takes.
    fn read(&self, first: Lexeme) -> Result<(Token, usize), SyntaxError> {
        let text = self.text;
        let spelling = first.text(self.text);
        let kind_at = |n: usize| self.rest.get(n).map(|lexeme| lexeme.kind);
        let is_at = |n: usize, spelling| self.rest.get(n).is_some_and(|lexeme| lexeme.is(text, spelling));
        let takes_group = matches!(self.previous, Token::Fixed("MATCH" | "QUADS" | "CONSTRUCT" | "ASK"));
        Ok(match first.kind {
            Kind::Iri | Kind::PrefixedName => (Token::Iri(first), 1),
            Kind::Variable if self.is_parameter(&spelling[1..]) && !self.in_head => {
                (Token::Parameter(first), 1)
            }
            Kind::Variable => (Token::Variable(first), 1),
            // A count that does not fit is past the limit on steps anyway.
            Kind::Number if spelling.bytes().all(|byte| byte.is_ascii_digit()) => {
                (Token::Integer(spelling.parse().unwrap_or(u32::MAX)), 1)
            }
            Kind::String if kind_at(1) == Some(Kind::LanguageTag) => (Token::Literal, 2),
            Kind::String if is_at(1, "^^") && matches!(kind_at(2), Some(Kind::Iri | Kind::PrefixedName)) => {
                (Token::Literal, 3)
            }
            Kind::Number | Kind::String => (Token::Literal, 1),
            Kind::Word if spelling == "a" => (Token::Fixed("a"), 1),
            Kind::Word if first.is_any(text, &["true", "false"]) => (Token::Literal, 1),
            Kind::Word if first.is_any(text, &["SELECT", "DESCRIBE"]) => (
                Token::SelectClause,
                self.outside_brackets(0, |next| next.is_any(text, &KEYWORDS) || next.is(text, "{")),
            ),
            Kind::Word if first.is_any(text, &MODIFIERS) => (
                Token::Modifiers,
                self.outside_brackets(0, |next| next.is_any(text, &KEYWORDS) || next.is(text, "VALUES")),
            ),
            Kind::Word if first.is_any(text, &["FILTER", "BIND"]) => self.constraint(first)?,
            // These two are keywords only here, so that a path can have such a name.
            Kind::Word if self.previous == Token::Fixed("MATCH") && is_at(0, "QUADS") => {
                (Token::Fixed("QUADS"), 1)
            }
            Kind::Word
                if is_at(0, "SERVICE")
                    && let name = 1 + usize::from(is_at(1, "SILENT"))
                    && matches!(kind_at(name), Some(Kind::Iri | Kind::PrefixedName | Kind::Variable))
                    && is_at(name + 1, "{") =>
            {
                (Token::Service, self.outside_brackets(name + 1, |_| true))
            }
            Kind::Symbol if takes_group && spelling == "{" => {
                (Token::Group, self.outside_brackets(0, |_| true))
            }
            Kind::Word if !first.is_any(text, &KEYWORDS) => (Token::Name(first), 1),
            _ => {
                let fixed = KEYWORDS.iter().chain(&SYMBOLS).find(|fixed| first.is(text, fixed));
                (fixed.map_or(Token::Other, |fixed| Token::Fixed(fixed)), 1)
            }
        })
    }

    /// `FILTER(…)` or `BIND(… AS ?v)`.
    fn constraint(&self, keyword: Lexeme) -> Result<(Token, usize), SyntaxError> {
        let text = self.text;
        if !self.rest.get(1).is_some_and(|next| next.is(text, "(")) {
            let at = self.rest.get(1).map_or(Span::new(text.len(), text.len()), |next| next.span);
            let error = SyntaxError::unexpected(text, at, &["`(`"]);
            return Err(error.with_help("between queries, FILTER and BIND always take parentheses"));
        }
        let length = self.outside_brackets(1, |_| true);
        let inside = &self.rest[2..length - 1];
        let close = self.rest[length - 1].span;
        let span_of = |expression: &[Lexeme], next: Span| match (expression.first(), expression.last()) {
            (Some(first), Some(last)) => Ok(first.span.to(last.span)),
            _ => Err(SyntaxError::unexpected(text, next, &["an expression"])),
        };
        let token = match inside {
            _ if keyword.is(text, "FILTER") => Token::Filter(span_of(inside, close)?),
            [expression @ .., word, variable] if word.is(text, "AS") && variable.kind == Kind::Variable => {
                Token::Bind((span_of(expression, word.span)?, *variable))
            }
            _ => return Err(SyntaxError::unexpected(text, close, &["`AS` and a variable"])),
        };
        Ok((token, length))
    }

    /// The index of the first terminal after `start` that `ends` a piece, or closes a bracket around it.
    fn outside_brackets(&self, start: usize, ends: impl Fn(Lexeme) -> bool) -> usize {
        let mut depth = 0_usize;
        for (index, &lexeme) in self.rest.iter().enumerate().skip(start) {
            let closes = lexeme.is_any(self.text, &[")", "]", "}"]);
            if index > start && depth == 0 && (closes || ends(lexeme)) {
                return index;
            }
            depth = (depth + usize::from(lexeme.is_any(self.text, &["(", "[", "{"])))
                .saturating_sub(closes.into());
        }
        self.rest.len()
    }
}

impl Iterator for Tokens<'_> {
    type Item = Result<(usize, Token, usize), SyntaxError>;

    fn next(&mut self) -> Option<Self::Item> {
        let first = *self.rest.first()?;
        Some(self.read(first).map(|(token, length)| {
            let end = self.rest[length - 1].span.end();
            (self.rest, self.previous) = (&self.rest[length..], token);
            match token {
                Token::Fixed(fixed @ ("PATH" | "=")) => self.in_head = fixed == "PATH",
                Token::Fixed(";") => self.parameters = HashSet::new(),
                Token::Variable(name) if self.in_head => self.parameters.extend([&name.text(self.text)[1..]]),
                _ => {}
            }
            (first.span.start(), token, end)
        }))
    }
}
