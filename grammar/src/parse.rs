//! Runs the generated parsers, and puts their errors into the user's terms.

use lalrpop_util::ParseError;
use ldql_sparql::{Lexeme, Prologue, Span, SyntaxError};

use crate::syntax::{Document, Navigation};
use crate::token::{Token, Tokens};

/// Parses LDQL. `lexemes` are those of `text` after its `prologue`, without comments.
pub fn parse_ldql(text: &str, lexemes: &[Lexeme], prologue: &Prologue) -> Result<Document, SyntaxError> {
    crate::ldql::DocumentParser::new()
        .parse(Tokens::new(text, lexemes, prologue))
        .map_err(|error| explain(text, error))
}

/// Parses NautiLOD. `lexemes` are those of `text` after its `prologue`, without comments.
pub fn parse_nautilod(
    text: &str,
    lexemes: &[Lexeme],
    prologue: &Prologue,
) -> Result<Navigation, SyntaxError> {
    crate::nautilod::DocumentParser::new()
        .parse(text, Tokens::new(text, lexemes, prologue))
        .map_err(|error| explain(text, error))
}

fn explain(text: &str, error: ParseError<usize, Token, SyntaxError>) -> SyntaxError {
    let (span, found, expected) = match error {
        ParseError::User { error } => return error,
        ParseError::UnrecognizedToken { token: (start, found, end), expected } => {
            (Span::new(start, end), found, expected)
        }
        ParseError::ExtraToken { token: (start, found, end) } => (Span::new(start, end), found, Vec::new()),
        ParseError::UnrecognizedEof { location, expected } => {
            (Span::new(location, location), Token::Other, expected)
        }
        ParseError::InvalidToken { location } => (Span::new(location, location), Token::Other, Vec::new()),
    };
    let expected: Vec<&str> =
        expected.iter().map(|name| name.trim_matches('"')).filter(|name| *name != "a parameter").collect();
    let names: Vec<String> = expected
        .iter()
        .map(|name| if name.contains(' ') { (*name).to_owned() } else { format!("`{name}`") })
        .collect();
    let help = match found {
        Token::Variable(_) if expected.contains(&"_") => {
            "a link pattern has no variables: `_` stands for any term, and `(?v IN query)` can do more"
        }
        Token::Parameter(_) if expected.contains(&"a variable") => {
            "a parameter already has a value, so nothing can bind it"
        }
        Token::Fixed("IN") => "only a variable can stand before IN, and a parameter is none",
        Token::Name(name) if name.is(text, "PARAMETER") => {
            "PARAMETER declarations stand after the prefixes, and before any PATH"
        }
        Token::Name(name) if name.is(text, "SERVICE") => {
            "write SERVICE <endpoint> { … }, or SERVICE ?variable { … }"
        }
        Token::Literal | Token::Integer(_) if expected.contains(&"_") => "only the object can be a literal",
        Token::Modifiers if expected.contains(&"UNION") => {
            "solution modifiers end a query that starts with `SELECT … WHERE`, `ASK WHERE` \
             or `CONSTRUCT … WHERE`"
        }
        Token::Fixed("{") if expected.contains(&"MATCH") => "a pattern needs MATCH before it",
        Token::Fixed("MATCH" | "FOLLOW" | "SEED" | "PROJECT") | Token::Service
            if expected.contains(&"AND") =>
        {
            "join two queries with AND"
        }
        _ if expected.contains(&";") => "a PATH declaration ends with `;`",
        Token::Fixed("PATH") => "PATH declarations stand after the prefixes and before the query",
        _ if expected == ["a name"] => "a name is letters, digits and `_`, and is no keyword",
        Token::Fixed("<") => "an IRI ends with `>`, and holds no spaces, quotes or braces",
        _ => return SyntaxError::unexpected(text, span, &names),
    };
    SyntaxError::unexpected(text, span, &names).with_help(help)
}
