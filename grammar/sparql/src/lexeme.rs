//! SPARQL's terminals, which LDQL and NautiLOD spell the same way.

use logos::Logos;

use crate::limits::{MAX_FILE_SIZE, MAX_NESTING, MAX_TERMINALS};
use crate::{Span, SyntaxError};

/// One terminal of a text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lexeme {
    /// Which terminal it is.
    pub kind: Kind,
    /// Where it stands.
    pub span: Span,
    /// Whether it stands inside the parentheses of a SPARQL expression.
    pub in_expression: bool,
}

/// The classes of terminals.
#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[ \t\r\n]+")]
#[logos(subpattern base = r"[A-Za-z\u{C0}-\u{D6}\u{D8}-\u{F6}\u{F8}-\u{2FF}\u{370}-\u{37D}\u{37F}-\u{1FFF}\u{200C}-\u{200D}\u{2070}-\u{218F}\u{2C00}-\u{2FEF}\u{3001}-\u{D7FF}\u{F900}-\u{FDCF}\u{FDF0}-\u{FFFD}\u{10000}-\u{EFFFF}]")]
#[logos(subpattern first = r"(?&base)|[_0-9]")]
#[logos(subpattern letter = r"(?&first)|[\u{B7}\u{300}-\u{36F}\u{203F}-\u{2040}]")]
#[logos(subpattern inner = r"(?&letter)|-")]
#[logos(subpattern name = r"(?&base)(((?&inner)|\.)*(?&inner))?")]
#[logos(subpattern escape = r"%[0-9A-Fa-f]{2}|\\[_~.\-!$&'()*+,;=/?#@%]")]
#[logos(subpattern local = r"((?&first)|:|(?&escape))(((?&inner)|[.:]|(?&escape))*((?&inner)|:|(?&escape)))?")]
pub enum Kind {
    /// `<…>`
    #[regex(r#"<([^<>"{}|^`\\\x00-\x20]|\\[uU])*>"#)]
    Iri,
    /// `prefix:local`
    #[regex(r"(?&name)?:(?&local)?")]
    PrefixedName,
    /// `_:label`
    #[regex(r"_:(?&first)(((?&inner)|\.)*(?&inner))?")]
    BlankNode,
    /// `?name` or `$name`
    #[regex(r"[?$](?&first)(?&letter)*")]
    Variable,
    /// `@en`
    #[regex(r"@[a-zA-Z]+(-[a-zA-Z0-9]+)*")]
    LanguageTag,
    /// An integer, decimal or double, with its sign.
    #[regex(r"[+-]?([0-9]+|[0-9]*\.[0-9]+|([0-9]+\.[0-9]*|\.?[0-9]+)[eE][+-]?[0-9]+)")]
    Number,
    /// A string in any of the four kinds of quotes.
    #[regex(r#""([^"\\\r\n]|\\.)*""#)]
    #[regex(r"'([^'\\\r\n]|\\.)*'")]
    #[regex(r#""""(("|"")?([^"\\]|\\.))*""""#)]
    #[regex(r"'''(('|'')?([^'\\]|\\.))*'''")]
    String,
    /// A keyword, or a word that is none.
    #[regex(r"(?&name)")]
    Word,
    /// `#` and the rest of its line.
    #[regex(r"#[^\r\n]*", allow_greedy = true)]
    Comment,
    /// A bracket or an operator.
    #[regex(r"[(){}\[\].,;|/*+?^!=<>_-]|\^\^|&&|\|\||[!<>]=")]
    Symbol,
}

impl Lexeme {
    /// Its spelling in `source`, the text that it was read from.
    pub fn text(self, source: &str) -> &str {
        &source[self.span.range()]
    }

    /// Whether it is this symbol, or this keyword in any letter case.
    pub fn is(self, source: &str, spelling: &str) -> bool {
        matches!(self.kind, Kind::Word | Kind::Symbol) && self.text(source).eq_ignore_ascii_case(spelling)
    }

    /// Whether it is any of these symbols or keywords.
    pub fn is_any(self, source: &str, spellings: &[&str]) -> bool {
        spellings.iter().any(|spelling| self.is(source, spelling))
    }

    pub(crate) fn ends_operand(self, source: &str) -> bool {
        !matches!(self.kind, Kind::Word | Kind::Symbol) || self.is_any(source, &[")", "}", "true", "false"])
    }
}

/// Splits a text into terminals, comments included. Its brackets are balanced and not too deep.
pub fn lex(text: &str) -> Result<Vec<Lexeme>, SyntaxError> {
    lex_to_depth(text, MAX_NESTING, Start::Query)
}

/// The terminals of a text that is still being typed. What is none is skipped, and brackets need not match.
pub fn lex_loosely(text: &str) -> Vec<Lexeme> {
    let lexeme = |kind, range: std::ops::Range<usize>| Lexeme {
        kind,
        span: Span::new(range.start, range.end),
        in_expression: false,
    };
    lex(text).unwrap_or_else(|_| {
        Kind::lexer(text).spanned().filter_map(|(kind, range)| Some(lexeme(kind.ok()?, range))).collect()
    })
}

/// What a text starts in. `<` compares only in an expression.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Start {
    Query,
    Expression,
}

pub(crate) fn lex_to_depth(text: &str, max_depth: usize, start: Start) -> Result<Vec<Lexeme>, SyntaxError> {
    if text.len() > MAX_FILE_SIZE {
        return Err(SyntaxError::new(Span::default(), "the text is larger than the limit of 16 MiB"));
    }
    let current = Level { is_expression: start == Start::Expression, ..Level::default() };
    let mut brackets = Brackets { text, max_depth, current, outer: Vec::new() };
    let mut lexemes = Vec::new();
    let mut offset = 0;
    let mut after_operand = false;
    loop {
        let mut lexer = Kind::lexer(&text[offset..]);
        let Some(kind) = lexer.next() else { break };
        let span = Span::new(offset + lexer.span().start, offset + lexer.span().end);
        let kind = kind.map_err(|()| stray_character(text, span.start()))?;
        let mut lexeme = Lexeme { kind, span, in_expression: brackets.current.is_expression };
        match kind {
            // `?a<1&&?b>2` compares twice: no IRI can follow an operand.
            Kind::Iri if lexeme.in_expression && after_operand => {
                let length = if lexeme.text(text).starts_with("<=") { 2 } else { 1 };
                lexeme.kind = Kind::Symbol;
                lexeme.span = Span::new(span.start(), span.start() + length);
            }
            Kind::Word => lexeme.span = keyword_span(text, span)?,
            _ => {}
        }
        if kind != Kind::Comment {
            brackets.step(lexeme)?;
            after_operand = lexeme.ends_operand(text);
        }
        offset = lexeme.span.end();
        lexemes.push(lexeme);
        if lexemes.len() > MAX_TERMINALS {
            return Err(SyntaxError::new(
                span,
                format!("the text has more tokens than the limit of {MAX_TERMINALS}"),
            ));
        }
    }
    match brackets.current.opener {
        Some(span) => Err(SyntaxError::new(span, format!("this `{}` is never closed", &text[span.range()]))),
        None => Ok(lexemes),
    }
}

/// A keyword ends before a dot or a number, as in `true.FILTER` and `LIMIT10`.
fn keyword_span(text: &str, span: Span) -> Result<Span, SyntaxError> {
    let word = &text[span.range()];
    // The rest of the word is read again, so its length has to be bounded.
    if word.len() > 256 {
        return Err(SyntaxError::unexpected(text, span, &["a keyword"]));
    }
    let counts = ["LIMIT", "OFFSET"];
    let count = counts.iter().find(|name| {
        let split = word.split_at_checked(name.len());
        split.is_some_and(|(own, rest)| {
            own.eq_ignore_ascii_case(name) && rest.starts_with(|next: char| next.is_ascii_digit())
        })
    });
    let length = count.map(|name| name.len()).or_else(|| word.find(['.', '-'])).unwrap_or(word.len());
    Ok(Span::new(span.start(), span.start() + length))
}

fn stray_character(text: &str, at: usize) -> SyntaxError {
    let character = text[at..].chars().next().unwrap_or_default();
    let span = Span::new(at, at + character.len_utf8());
    let error = |message: &str| SyntaxError::new(span, message);
    match character {
        '“' | '”' | '„' | '‘' | '’' | '«' | '»' => {
            error("a curly quote cannot delimit a string").with_help("use straight quotes: \" or '")
        }
        '\u{A0}' | '\u{202F}' | '\u{2007}' => {
            error("this is a no-break space").with_help("replace it with an ordinary space")
        }
        '"' | '\'' => error("this string is never closed"),
        _ => error(&format!("unexpected character {character:?} (U+{:04X})", u32::from(character))),
    }
}

/// Tracks open brackets, and which of them hold an expression.
struct Brackets<'a> {
    text: &'a str,
    max_depth: usize,
    current: Level,
    outer: Vec<Level>,
}

#[derive(Default)]
struct Level {
    opener: Option<Span>,
    is_expression: bool,
    /// After `FILTER` or `BIND`, until its bracket opens.
    before_constraint: bool,
    /// In a `SELECT` clause or in solution modifiers, where all parentheses hold expressions.
    in_clause: bool,
}

impl Brackets<'_> {
    fn step(&mut self, lexeme: Lexeme) -> Result<(), SyntaxError> {
        let text = self.text;
        let level = &mut self.current;
        match (lexeme.kind, lexeme.text(text)) {
            (Kind::Symbol, opener @ ("(" | "[" | "{")) => {
                let expected = std::mem::take(&mut level.before_constraint) || level.in_clause;
                let is_expression = opener == "(" && (expected || level.is_expression);
                let inner = Level { opener: Some(lexeme.span), is_expression, ..Level::default() };
                self.outer.push(std::mem::replace(level, inner));
                if self.outer.len() > self.max_depth {
                    let message = format!("brackets are nested past the limit of {} levels", self.max_depth);
                    return Err(SyntaxError::new(lexeme.span, message));
                }
            }
            (Kind::Symbol, closer @ (")" | "]" | "}")) => {
                let expected = match level.opener.map(|span| &text[span.range()]) {
                    Some("(") => ")",
                    Some("[") => "]",
                    Some(_) => "}",
                    None => {
                        return Err(SyntaxError::new(lexeme.span, format!("this `{closer}` closes nothing")));
                    }
                };
                if closer != expected {
                    return Err(SyntaxError::unexpected(text, lexeme.span, &[format!("`{expected}`")]));
                }
                *level = self.outer.pop().unwrap_or_default();
            }
            (Kind::Word, _) if lexeme.is_any(text, &["FILTER", "BIND"]) => level.before_constraint = true,
            (Kind::Word, _) if lexeme.is_any(text, &["SELECT", "GROUP", "ORDER", "HAVING"]) => {
                level.in_clause = true
            }
            (Kind::Word, _) if lexeme.is_any(text, &["WHERE", "VALUES"]) => level.in_clause = false,
            _ => {}
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spellings(text: &str) -> String {
        lex(text).unwrap().iter().map(|lexeme| lexeme.text(text)).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn less_than_is_an_operator_only_after_an_operand_in_an_expression() {
        assert_eq!(spellings("FILTER((?a<1)&&?b>2)"), "FILTER ( ( ?a < 1 ) && ?b > 2 )");
        assert_eq!(spellings("FILTER(?a=<x#y>)"), "FILTER ( ?a = <x#y> )");
        assert_eq!(spellings("{?s<p>(?a<b>)}"), "{ ?s <p> ( ?a <b> ) }");
    }

    #[test]
    fn names_do_not_swallow_what_follows() {
        assert_eq!(spellings(r"a:b.c. :x\#y true.FILTER LIMIT10"), r"a:b.c . :x\#y true . FILTER LIMIT 10");
    }

    #[test]
    fn brackets_in_strings_and_comments_do_not_count() {
        assert_eq!(spellings("{'}' \"\"\"\n\"}\"\"\" # }\n}"), "{ '}' \"\"\"\n\"}\"\"\" # } }");
    }
}
