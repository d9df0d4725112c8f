//! The formatter. It sets spacing, indentation and the case of keywords, and gives each declaration
//! and each outermost operator a line. Other line breaks, and all comments, stay where they are.

use ldql_sparql::{Kind, Lexeme, Prologue, SyntaxError, lex};

use crate::parse_ldql;
use crate::token::{KEYWORDS, MODIFIERS, Token, Tokens};

const CONNECTIVES: [&str; 5] = ["AND", "UNION", "OPTIONAL", "FILTER", "BIND"];
/// Keywords, beyond LDQL's own, that are written in capitals. Names of functions stay as they are.
const SPARQL_KEYWORDS: [&str; 21] = [
    "AS", "ASC", "BASE", "BIND", "BY", "DESC", "DESCRIBE", "DISTINCT", "EXISTS", "FILTER", "GRAPH", "MINUS",
    "NOT", "PREFIX", "QUADS", "REDUCED", "SELECT", "SERVICE", "SILENT", "UNDEF", "VALUES",
];

/// Formats an LDQL text. Formatting the result again changes nothing.
pub fn format(text: &str) -> Result<String, SyntaxError> {
    let lexemes = lex(text)?;
    let code: Vec<Lexeme> = lexemes.iter().copied().filter(|lexeme| lexeme.kind != Kind::Comment).collect();
    // Any base will do: no IRI is written other than as it is spelled.
    let (prologue, body) = Prologue::read(text, &code, Some("file:///"))?;
    let document = parse_ldql(text, body, &prologue)?;
    let paths_start = document.paths.first().map(|first| first.span.start());
    let paths_end = document.paths.last().map_or(0, |last| last.span.end());
    let body_start =
        body.iter().map(|lexeme| lexeme.span.start()).find(|start| *start >= paths_end).unwrap_or(0);
    let starts_of = |is_wanted: fn(Token) -> bool| {
        let tokens = Tokens::new(text, body, &prologue).map_while(Result::ok);
        tokens.filter(|(_, token, _)| is_wanted(*token)).map(|(start, ..)| start).collect()
    };
    let mut layout = Formatting {
        text,
        names: starts_of(|token| matches!(token, Token::Name(_))),
        repeats: starts_of(|token| token == Token::Fixed("{")),
        prologue_end: body.first().map_or(0, |first| first.span.start()),
        paths_start,
        body_start,
        has_form: document.form.is_some(),
        ..Formatting::default()
    };
    for lexeme in lexemes {
        layout.write(lexeme);
    }
    Ok(layout.out + "\n")
}

#[derive(Default)]
struct Formatting<'a> {
    text: &'a str,
    prologue_end: usize,
    /// Where the first `PATH` declaration starts, and where the query does.
    paths_start: Option<usize>,
    body_start: usize,
    has_form: bool,
    /// Where the names of paths start, and the bounds of repeats.
    names: Vec<usize>,
    repeats: Vec<usize>,
    out: String,
    previous: Option<Lexeme>,
    open: Vec<Bracket>,
    /// The indentation of the line being written.
    indent: usize,
    /// Between `WHERE` and the solution modifiers.
    in_where: bool,
    in_modifiers: bool,
    in_select_clause: bool,
}

struct Bracket {
    /// The indentation of the line that it opens on.
    indent: usize,
    holds_sparql: bool,
}

impl Formatting<'_> {
    fn write(&mut self, lexeme: Lexeme) {
        let text = self.text;
        let is_outermost = self.open.is_empty();
        if is_outermost && lexeme.is_any(text, &MODIFIERS) {
            (self.in_where, self.in_modifiers) = (false, true);
        }
        if let Some(previous) = self.previous {
            let gap = &text[previous.span.end()..lexeme.span.start()];
            match gap.matches('\n').count().max(self.required_breaks(previous, lexeme)).min(2) {
                0 if self.takes_space(previous, lexeme, !gap.is_empty()) => self.out.push(' '),
                0 => {}
                breaks => {
                    self.indent = self.indentation(previous, lexeme);
                    self.out.extend(["\n".repeat(breaks), "  ".repeat(self.indent)]);
                }
            }
        }
        let spelling = lexeme.text(text);
        match lexeme.kind {
            Kind::Word
                if !self.is_name(lexeme)
                    && [&KEYWORDS[..], &MODIFIERS, &SPARQL_KEYWORDS]
                        .iter()
                        .any(|list| lexeme.is_any(text, list)) =>
            {
                self.out.push_str(&spelling.to_ascii_uppercase());
            }
            Kind::Word
                if lexeme.span.start() < self.prologue_end && lexeme.is_any(text, &["PARAMETER", "IRI"]) =>
            {
                self.out.push_str(&spelling.to_ascii_uppercase());
            }
            Kind::Comment => self.out.push_str(spelling.trim_end()),
            _ => self.out.push_str(spelling),
        }
        if lexeme.is_any(text, &["(", "[", "{"]) {
            let follows = |words: &[&str]| self.previous.is_some_and(|previous| previous.is_any(text, words));
            let holds_sparql = self.in_sparql()
                || follows(&["FILTER", "BIND"])
                || (spelling == "{" && !self.is_repeat(lexeme));
            self.open.push(Bracket { indent: self.indent, holds_sparql });
        } else if lexeme.is_any(text, &[")", "]", "}"]) {
            self.open.pop();
        } else if is_outermost && lexeme.is_any(text, &["SELECT", "DESCRIBE", "WHERE"]) {
            self.in_where = lexeme.is(text, "WHERE");
            self.in_select_clause = !self.in_where;
        }
        self.previous = Some(lexeme);
    }

    fn is_name(&self, lexeme: Lexeme) -> bool {
        self.names.binary_search(&lexeme.span.start()).is_ok()
    }

    fn is_repeat(&self, lexeme: Lexeme) -> bool {
        self.repeats.binary_search(&lexeme.span.start()).is_ok()
    }

    fn in_sparql(&self) -> bool {
        self.open.last().map_or(self.in_select_clause || self.in_modifiers, |bracket| bracket.holds_sparql)
    }

    fn required_breaks(&self, previous: Lexeme, next: Lexeme) -> usize {
        let text = self.text;
        if next.kind == Kind::Comment || !self.open.is_empty() || self.is_name(next) {
            return 0;
        }
        if next.is(text, "PARAMETER") && next.span.start() < self.prologue_end {
            return 1;
        }
        if [self.paths_start, Some(self.body_start)].contains(&Some(next.span.start()))
            && previous.kind != Kind::Comment
        {
            return 2;
        }
        usize::from(
            next.is_any(text, &["PREFIX", "BASE", "PATH"])
                || next.is_any(text, &CONNECTIVES)
                || (next.is_any(text, &MODIFIERS) && !next.is(text, "OFFSET"))
                || (self.has_form && previous.is(text, "WHERE")),
        )
    }

    fn indentation(&self, previous: Lexeme, next: Lexeme) -> usize {
        let text = self.text;
        let starts_query =
            next.is_any(text, &["FOLLOW", "SEED", "PROJECT", "MATCH", "SERVICE", "("]) && !self.is_name(next);
        let continues = if self.in_sparql() {
            previous.is_any(text, &[";", ","]) && !next.in_expression
        } else {
            // The body of a prefix, the MATCH of a FOLLOW, or the rest of a path.
            let follows_operand = self.is_name(previous)
                || !matches!(previous.kind, Kind::Word | Kind::Comment)
                    && !previous.is_any(text, &["(", "["]);
            previous.is(text, "=")
                || (next.span.start() != self.body_start
                    && follows_operand
                    && (starts_query || next.is_any(text, &["|", "/"])))
        };
        match self.open.last() {
            Some(bracket) if next.is_any(text, &[")", "]", "}"]) => bracket.indent,
            Some(bracket) => bracket.indent + 1 + usize::from(continues),
            None => usize::from(self.in_where) + usize::from(continues),
        }
    }

    fn takes_space(&self, previous: Lexeme, next: Lexeme, had_space: bool) -> bool {
        let text = self.text;
        if next.kind == Kind::Comment || next.span.start() < self.prologue_end {
            return true;
        }
        if previous.is_any(text, &["(", "["]) || next.is_any(text, &[")", "]", ","]) {
            return false;
        }
        if next.is(text, "(") && previous.is_any(text, &["FILTER", "BIND"]) {
            return false;
        }
        if next.kind == Kind::LanguageTag || next.is(text, "^^") || previous.is(text, "^^") {
            return false;
        }
        if self.in_sparql() {
            let is_empty_group = previous.is(text, "{") && next.is(text, "}");
            let is_padded =
                previous.is_any(text, &["{", "}", ",", ";", "."]) || next.is_any(text, &["{", "}", ";", "."]);
            return !is_empty_group && (had_space || is_padded);
        }
        if next.is(text, "(") && (previous.is(text, "LINK") || self.is_name(previous)) {
            return false;
        }
        let in_repeat = previous.is(text, "{")
            || next.is(text, "}")
            || (next.kind == Kind::Number && self.is_in_braces());
        let is_postfix =
            self.is_repeat(next) || (next.is_any(text, &["*", "+", "?"]) && !previous.is(text, ","));
        !(in_repeat || is_postfix || previous.is(text, "^"))
    }

    fn is_in_braces(&self) -> bool {
        self.out.trim_end_matches(|c: char| c == ',' || c.is_ascii_digit()).ends_with('{')
    }
}

#[cfg(test)]
mod tests {
    use super::format;

    #[test]
    fn lays_out_a_query_and_keeps_its_comments() {
        let text = "prefix : <a:> # names\nselect ?n where follow ( + , :p , 1 ){1 , 2}/^ :q * match{?s :p?n;\n:q 'x' @en\n} \
                    # why\n\n\n and seed ?s\n(match   {} union\nmatch { filter (?n<1) }) order by ?n";
        let expected = "PREFIX : <a:> # names\nSELECT ?n WHERE\n  FOLLOW (+, :p, 1){1,2} / ^:q* MATCH { ?s :p?n ;\n      \
                        :q 'x'@en\n  } # why\n\n  AND SEED ?s\n    (MATCH {} UNION\n      MATCH { FILTER(?n<1) })\nORDER BY ?n\n";
        assert_eq!(format(text).unwrap(), expected);
        assert_eq!(format(expected).unwrap(), expected);
    }

    #[test]
    fn gives_each_parameter_a_line() {
        let text =
            "prefix : <a:> parameter ?who iri parameter ?w@en='x' parameter $n :t=1 seed ?who match {}";
        let expected = "PREFIX : <a:>\nPARAMETER ?who IRI\nPARAMETER ?w @en = 'x'\nPARAMETER $n :t = 1\n\nSEED ?who MATCH {}\n";
        assert_eq!(format(text).unwrap(), expected);
        assert_eq!(format(expected).unwrap(), expected);
    }

    #[test]
    fn service_and_quads_are_keywords_only_where_they_can_be() {
        let text =
            "path service=<a:p>; follow service{2} match quads{?s ?p ?o} and service silent ?o{?s ?p*?q}";
        let expected = "PATH service = <a:p> ;\n\nFOLLOW service{2} MATCH QUADS { ?s ?p ?o }\nAND SERVICE SILENT ?o { ?s ?p*?q }\n";
        assert_eq!(format(text).unwrap(), expected);
    }

    #[test]
    fn gives_each_named_path_a_line() {
        let text = "prefix : <a:> path to ( ?p,?c )=?p +/[(+,a,?c)];path limited=link ('next')\n| pod; follow to (:p , 1)* match {}";
        let expected = "PREFIX : <a:>\n\nPATH to(?p, ?c) = ?p+ / [(+, a, ?c)] ;\nPATH limited = LINK('next')\n  | pod ;\n\n\
                        FOLLOW to(:p, 1)* MATCH {}\n";
        assert_eq!(format(text).unwrap(), expected);
        assert_eq!(format(expected).unwrap(), expected);
    }
}
