//! Hands pieces of a text to `spargebra`, and maps its errors back.

use std::collections::HashSet;

use oxrdf::{Literal, Term};
use spargebra::algebra::{Expression as Tree, GraphPattern};
use spargebra::term::GroundTerm;
use spargebra::{Query, SparqlParser};

use crate::clauses::Clauses;
use crate::limits::{MAX_CHAIN, measure};
use crate::projection::{BrokenQuery, ProjectionRule};
use crate::{Expression, Kind, Lexeme, Pattern, Prologue, Span, SyntaxError, keywords, names, visit};

/// `spargebra` reports a failed keyword at the place where the keyword would have ended. With
/// more space between terminals than any keyword is long, that place still names one terminal.
const WIDE_GAP: &str = "                    ";

/// Parses the SPARQL parts of one text.
#[derive(Clone, Copy, Debug)]
pub struct Parser<'a> {
    text: &'a str,
    lexemes: &'a [Lexeme],
    prologue: &'a Prologue,
    slack: usize,
    arguments: &'a [(&'a str, Term)],
}

/// A part of the query that is handed to `spargebra`.
#[derive(Clone, Copy, Debug)]
pub enum Piece<'a> {
    /// Text that the caller adds to make a whole query.
    Added(&'a str),
    /// Text that the user wrote.
    Written(Span),
}

impl<'a> Parser<'a> {
    /// `lexemes` are those of `text`, without its comments.
    pub fn new(text: &'a str, lexemes: &'a [Lexeme], prologue: &'a Prologue) -> Self {
        Self { text, lexemes, prologue, slack: 1, arguments: &[] }
    }

    /// A parser that reads each of these variables, named without its `?`, as its term.
    pub fn with_arguments(self, arguments: &'a [(&'a str, Term)]) -> Self {
        Self { arguments, ..self }
    }

    /// Those variables, with their terms.
    pub fn arguments(&self) -> &'a [(&'a str, Term)] {
        self.arguments
    }

    /// The term that a terminal stands for, if it is one of those variables.
    pub fn argument(&self, lexeme: Lexeme) -> Option<&'a Term> {
        let name = lexeme.text(self.text).strip_prefix(['?', '$'])?;
        self.arguments.iter().find(|(own, _)| *own == name).map(|(_, term)| term)
    }

    pub(crate) fn with_slack(self, slack: usize) -> Self {
        Self { slack, ..self }
    }

    /// The terminals within `span`.
    pub fn lexemes(&self, span: Span) -> &'a [Lexeme] {
        let first = self.lexemes.partition_point(|lexeme| lexeme.span.start() < span.start());
        let end = self.lexemes.partition_point(|lexeme| lexeme.span.start() < span.end());
        &self.lexemes[first..end]
    }

    /// The rest of `span`, if it starts with `keyword`.
    pub(crate) fn after(&self, keyword: &str, span: Span) -> Option<Span> {
        let first = self.lexemes(span).first().filter(|first| first.is(self.text, keyword))?;
        Some(Span::new(first.span.end(), span.end()))
    }

    /// A group graph pattern without `SERVICE`, braces included.
    pub fn pattern(&self, span: Span) -> Result<Pattern, SyntaxError> {
        match self.lexemes(span).iter().find(|lexeme| lexeme.is(self.text, "SERVICE")) {
            None => Ok(Pattern::new(self.asked(&[Piece::Added("ASK"), Piece::Written(span)])?)),
            Some(service) => Err(SyntaxError::new(service.span, "SERVICE cannot stand here")),
        }
    }

    /// An expression that stands outside any pattern.
    pub fn expression(&self, span: Span) -> Result<Expression, SyntaxError> {
        self.refuse_exists(span)?;
        match self.asked(&[Piece::Added("ASK { FILTER("), Piece::Written(span), Piece::Added(") }")])? {
            GraphPattern::Filter { expr, .. } => Ok(Expression::new(expr)),
            _ => Err(SyntaxError::unexpected(self.text, span, &["an expression"])),
        }
    }

    /// A literal.
    pub fn literal(&self, span: Span) -> Result<Literal, SyntaxError> {
        let values =
            self.asked(&[Piece::Added("ASK { VALUES ?v {"), Piece::Written(span), Piece::Added("} }")])?;
        if let GraphPattern::Values { bindings, .. } = values
            && let [Some(GroundTerm::Literal(literal))] = bindings.concat().as_slice()
        {
            return Ok(literal.clone());
        }
        Err(SyntaxError::unexpected(self.text, span, &["a literal"]))
    }

    /// `EXISTS` needs a dataset, and only a `MATCH` has one.
    pub fn refuse_exists(&self, span: Span) -> Result<(), SyntaxError> {
        match self.lexemes(span).iter().find(|lexeme| lexeme.is(self.text, "EXISTS")) {
            None => Ok(()),
            Some(exists) => Err(SyntaxError::new(exists.span, "EXISTS can only stand inside a MATCH")
                .with_help("between queries, use OPTIONAL and then FILTER(BOUND(…)) or FILTER(!BOUND(…))")),
        }
    }

    /// A whole query, with stable names for what `spargebra` names at random.
    pub fn query(&self, pieces: &[Piece<'_>]) -> Result<Query, SyntaxError> {
        let spans = pieces.iter().filter_map(|piece| match piece {
            Piece::Written(span) => Some(*span),
            Piece::Added(_) => None,
        });
        let whole = spans.clone().reduce(Span::to).unwrap_or_default();
        let mut written = HashSet::new();
        for span in spans {
            measure(self.text, self.lexemes(span), self.slack)?;
            let variables = self.lexemes(span).iter().filter(|lexeme| lexeme.kind == Kind::Variable);
            written.extend(variables.map(|variable| &variable.text(self.text)[1..]));
        }
        let Ok(mut query) = SparqlParser::new().parse_query(&self.spell(pieces, " ")?.text) else {
            return Err(self.locate_error(pieces, whole)?);
        };
        names::settle(&mut query, &written, self.prologue.base());
        self.check(names::pattern_of(&mut query), whole)?;
        Ok(query)
    }

    /// The pattern of an `ASK` query, without the projection that `spargebra` puts around it.
    pub fn asked(&self, pieces: &[Piece<'_>]) -> Result<GraphPattern, SyntaxError> {
        Ok(match std::mem::take(names::pattern_of(&mut self.query(pieces)?)) {
            GraphPattern::Project { inner, .. } => *inner,
            other => other,
        })
    }

    fn check(&self, pattern: &GraphPattern, whole: Span) -> Result<(), SyntaxError> {
        let mut triples = 0;
        let mut unknown = None;
        visit::patterns(pattern, &mut |part| {
            triples += match part {
                GraphPattern::Bgp { patterns } => patterns.len(),
                other => usize::from(matches!(other, GraphPattern::Path { .. })),
            };
        });
        // It is the endpoint that knows the functions under a `SERVICE`.
        let local = &visit::without_services(pattern.clone());
        visit::expressions(local, &mut |expression| {
            if let Tree::FunctionCall(spargebra::algebra::Function::Custom(name), arguments) = expression
                && !(ldql_values::is_cast(name.as_ref()) && arguments.len() == 1)
            {
                unknown = Some((name, arguments.len()));
            }
        });
        if triples > MAX_CHAIN {
            let message = format!("this pattern has more triple patterns than the limit of {MAX_CHAIN}");
            return Err(SyntaxError::new(whole, message));
        }
        let Some((name, arguments)) = unknown else { return Ok(()) };
        let names_it = |lexeme: &&Lexeme| {
            matches!(lexeme.kind, Kind::Iri | Kind::PrefixedName)
                && self.prologue.resolve(self.text, **lexeme).as_ref() == Ok(name)
        };
        let span = self.lexemes(whole).iter().find(names_it).map_or(whole, |lexeme| lexeme.span);
        Err(SyntaxError::new(span, format!("there is no function {name} of {arguments} argument(s)"))
            .with_help("the functions are SPARQL 1.1's and the XSD casts"))
    }

    /// Writes the query terminal by terminal, with every IRI in full.
    fn spell(&self, pieces: &[Piece<'_>], gap: &str) -> Result<SpelledText, SyntaxError> {
        let mut spelled = SpelledText::default();
        for piece in pieces {
            match *piece {
                Piece::Added(text) => spelled.text.extend([" ", text]),
                Piece::Written(span) => {
                    let (mut previous, mut clauses) = (None::<Lexeme>, Clauses::default());
                    let lexemes = self.lexemes(span);
                    for (n, &lexeme) in lexemes.iter().enumerate() {
                        // `spargebra` takes no space before the parentheses of some calls.
                        let is_call = lexeme.is(self.text, "(")
                            && previous.is_some_and(|p| p.kind == Kind::Word || p.is(self.text, ")"));
                        spelled.text.push_str(if is_call { "" } else { gap });
                        spelled.places.push((spelled.text.len(), lexeme.span));
                        clauses.step(lexeme, self.text);
                        match self.argument(lexeme) {
                            Some(term) => spelled.text.push_str(&clauses.spell(
                                term,
                                previous,
                                &lexemes[n..],
                                self.text,
                            )),
                            None => self.spell_lexeme(lexeme, previous, &mut spelled.text)?,
                        }
                        previous = Some(lexeme);
                    }
                }
            }
        }
        Ok(spelled)
    }

    fn spell_lexeme(
        &self,
        lexeme: Lexeme,
        previous: Option<Lexeme>,
        out: &mut String,
    ) -> Result<(), SyntaxError> {
        let spelling = lexeme.text(self.text);
        let has_own_sign = || {
            if lexeme.in_expression {
                spelling.starts_with(['+', '-']) && !previous.is_some_and(|own| own.ends_operand(self.text))
            } else {
                spelling.starts_with('+')
            }
        };
        match lexeme.kind {
            Kind::Iri | Kind::PrefixedName => {
                out.extend(["<", self.prologue.resolve(self.text, lexeme)?.as_str(), ">"]);
            }
            Kind::Word => {
                if let Some((message, help)) = keywords::refusal(spelling) {
                    return Err(SyntaxError { span: lexeme.span, message, help: help.map(str::to_owned) });
                }
                out.extend(spelling.chars().map(|letter| letter.to_ascii_lowercase()));
            }
            // `spargebra` would read the sign of `:s :p +1` as a path operator, and that of `(-1.0)` as a negation.
            Kind::Number if has_own_sign() => {
                let datatype = match (spelling.contains(['e', 'E']), spelling.contains('.')) {
                    (true, _) => "double",
                    (false, true) => "decimal",
                    (false, false) => "integer",
                };
                out.push_str(&format!("\"{spelling}\"^^<http://www.w3.org/2001/XMLSchema#{datatype}>"));
            }
            Kind::Symbol if !lexeme.in_expression && spelling.starts_with('<') => {
                let error = SyntaxError::new(lexeme.span, "this `<` does not start a valid IRI");
                return Err(error.with_help("an IRI ends with `>`, and holds no spaces, quotes or braces"));
            }
            _ => out.push_str(spelling),
        }
        Ok(())
    }

    /// Finds the terminal at which parsing fails. Nothing if it does not, or if no place is told.
    fn fault(&self, pieces: &[Piece<'_>], whole: Span) -> Result<Option<ParseFault>, SyntaxError> {
        let SpelledText { text, places } = self.spell(pieces, WIDE_GAP)?;
        let failure = |text: &str| SparqlParser::new().parse_query(text).err().map(|error| error.to_string());
        let Some(offset) = failure(&text).and_then(|message| offset_in(&message, &text)) else {
            return Ok(None);
        };
        let index = places.partition_point(|(start, _)| *start <= offset).saturating_sub(1);
        let (start, span) = places.get(index).copied().unwrap_or((0, whole));
        // Cut off there, no keyword can fail further on and hide the others' complaints.
        let before = failure(&text[..start]).unwrap_or_default();
        let after =
            failure(&text[..places.get(index + 1).map_or(text.len(), |next| next.0)]).unwrap_or_default();
        let rule = broken_rule(&before).or_else(|| broken_rule(&after));
        Ok(Some(ParseFault {
            span,
            previous: index.checked_sub(1).map(|n| places[n].1),
            rule,
            message: before,
        }))
    }

    /// The error for a query that does not parse: where, and what could have stood there.
    fn locate_error(&self, pieces: &[Piece<'_>], whole: Span) -> Result<SyntaxError, SyntaxError> {
        let Some(ParseFault { span, previous, rule, message }) = self.fault(pieces, whole)? else {
            return Ok(SyntaxError::new(whole, "this is not valid SPARQL"));
        };
        let of_projection = [ProjectionRule::Grouped, ProjectionRule::Once, ProjectionRule::Fresh];
        let pointed = of_projection.into_iter().find(|own| Some(own.message()) == rule).and_then(|own| {
            let breaks = |changed: &[Piece<'_>]| {
                matches!(self.fault(changed, whole), Ok(Some(fault)) if fault.rule == rule && fault.span.start() <= span.start())
            };
            let written = pieces.iter().filter_map(|own| if let Piece::Written(span) = own { Some(*span) } else { None });
            let lexemes: Vec<Lexeme> = written.flat_map(|span| self.lexemes(span)).copied().collect();
            BrokenQuery { text: self.text, pieces, lexemes: &lexemes, rule: own, place: span, breaks: &breaks }.error()
        });
        Ok(match rule {
            Some(rule) => pointed.unwrap_or_else(|| SyntaxError::new(span, rule)),
            None if let Some(term) = self.lexemes(span).first().and_then(|own| self.argument(*own)) => {
                let kind = if term.is_literal() { "a literal" } else { "an IRI or a literal" };
                let parameter = &self.text[span.range()];
                let before = previous.map(|own| self.text[own.range()].to_ascii_uppercase());
                let fault = match before.as_deref() {
                    Some("AS") => "cannot be bound again".to_owned(),
                    Some(word @ ("LIMIT" | "OFFSET")) => {
                        format!("cannot follow {word}, since the plan depends on that number")
                    }
                    _ => format!("stands for {kind}, which cannot stand here"),
                };
                SyntaxError::new(span, format!("the parameter {parameter} {fault}"))
            }
            None => SyntaxError::unexpected(self.text, span, &expectations(&message)),
        })
    }
}

/// Where parsing fails.
struct ParseFault {
    span: Span,
    /// The terminal before that.
    previous: Option<Span>,
    rule: Option<&'static str>,
    /// What `spargebra` says of the text up to there.
    message: String,
}

#[derive(Default)]
struct SpelledText {
    text: String,
    /// For each written terminal: its offset in `text`, and its place in the source.
    places: Vec<(usize, Span)>,
}

/// The offset that a message of the form `error at LINE:COLUMN: …` names.
fn offset_in(message: &str, text: &str) -> Option<usize> {
    let mut numbers = message.strip_prefix("error at ")?.split(':').map(str::parse::<usize>);
    let (line, column) = (numbers.next()?.ok()?, numbers.next()?.ok()?);
    let start: usize = text.split_inclusive('\n').take(line.checked_sub(1)?).map(str::len).sum();
    Some(text[start..].char_indices().nth(column.checked_sub(1)?).map_or(text.len(), |(at, _)| start + at))
}

/// The rule of SPARQL, beyond its grammar, that a message of `spargebra` is about.
fn broken_rule(message: &str) -> Option<&'static str> {
    const RULES: [(&str, &str); 12] = [
        ("BIND is overriding", "a BIND in this group assigns a variable that is already in scope"),
        ("SELECT overrides", ProjectionRule::Fresh.message()),
        ("variable that is unbound", ProjectionRule::Grouped.message()),
        ("Duplicated variable", ProjectionRule::Once.message()),
        ("not authorized with GROUP BY", "grouping needs a SELECT that lists its columns"),
        ("Repeated variables", "this VALUES names a variable twice"),
        ("same number of values", "each row of VALUES needs one value or UNDEF for each variable"),
        ("Already used blank node", "a blank node label cannot be used in two groups"),
        ("Unexpected aggregate", "an aggregate can only stand in SELECT, HAVING and ORDER BY"),
        ("language tag parsing", "this language tag is not valid"),
        ("query limit should be", "LIMIT needs a whole number that is not too large"),
        ("query offset should be", "OFFSET needs a whole number that is not too large"),
    ];
    RULES.iter().find(|(sign, _)| message.contains(sign)).map(|(_, rule)| *rule)
}

fn expectations(message: &str) -> Vec<&'static str> {
    const SIGNS: [(&str, &str); 9] = [
        (r#""$""#, "a variable"),
        (r#""<""#, "an IRI"),
        (r#""'""#, "a literal"),
        (r#""(""#, "`(`"),
        (r#"")""#, "`)`"),
        (r#""{""#, "`{`"),
        (r#""}""#, "`}`"),
        (r#"";""#, "`;`"),
        (r#"",""#, "`,`"),
    ];
    let is_after_operand = message.contains(r#""&&""#);
    let signs = SIGNS
        .iter()
        .filter(|(sign, name)| message.contains(sign) && !(is_after_operand && *name == "an IRI"));
    let ends_triple = message.contains(r#"";""#) && !is_after_operand;
    let others = [is_after_operand.then_some("an operator"), ends_triple.then_some("`.`")];
    others.into_iter().flatten().chain(signs.map(|(_, name)| *name)).collect()
}
