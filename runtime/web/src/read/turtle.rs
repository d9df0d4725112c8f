//! Turtle and its relatives. A text without errors is parsed in one go, any other statement by statement.

use oxrdf::{Quad, Term, Triple};
use oxttl::n3::N3Term;
use oxttl::trig::LowLevelTriGParser;
use oxttl::{N3Parser, NQuadsParser, TriGParser, TurtleSyntaxError};

use super::format::Format;
use super::statements::{End, check_nesting, split};
use super::{Source, Unread, plain};

/// After each bad statement the prefixes are declared anew; this bounds the bytes of all of that.
const MAX_REDECLARED: usize = 64 << 20;

pub(super) fn read(source: &mut Source<'_>, format: Format, is_whole: bool) -> Result<(), Unread> {
    let text = source.text;
    check_nesting(text)
        .map_err(|reason| if source.is_declared { Unread::Failed(reason) } else { Unread::NoRdf })?;
    let as_trig = |source: &mut Source<'_>| whole(source, trig(source.base).for_slice(text));
    let as_lines = |source: &mut Source<'_>| whole(source, NQuadsParser::new().lenient().for_slice(text));
    let is_n3 = || format == Format::N3 || text.windows(4).any(|part| part == b"} =>");
    // Publishers mix these formats up, and a text that is right in one of them means what it says there.
    let is_clean = as_plain(source)
        || (format == Format::Lines && as_lines(source)? && source.out.builder.skipped == 0)
        || as_trig(source)?
        || as_lines(source)?
        || (is_n3() && as_n3(source)?);
    if !is_clean {
        if is_n3() && text.contains(&b'{') {
            return Err(Unread::Failed("it is not valid N3".to_owned()));
        }
        source.out.restart(text.len());
        if is_line_based(text, format) { by_line(source, is_whole)? } else { by_statement(source, is_whole)? }
    }
    let builder = &source.out.builder;
    match (source.is_declared, &builder.first_fault) {
        // Prose can hold something that happens to parse.
        (false, _) if builder.parsed == 0 && !(is_clean && has_directive(text)) => Err(Unread::NoRdf),
        (false, _) if builder.skipped > builder.parsed && !has_directive(text) => Err(Unread::NoRdf),
        (true, Some(fault)) if builder.parsed == 0 => {
            Err(Unread::Failed(format!("no statement of it is valid: {fault}")))
        }
        _ => Ok(()),
    }
}

fn trig(base: &str) -> TriGParser {
    TriGParser::new().with_base_iri(base).unwrap_or_default().lenient()
}

fn has_directive(text: &[u8]) -> bool {
    text.split(|byte| *byte == b'\n')
        .take(100)
        .any(|line| line.starts_with(b"@prefix") || line.starts_with(b"PREFIX "))
}

/// Whether most of the first lines are N-Quads, whatever the label says.
fn is_line_based(text: &[u8], format: Format) -> bool {
    let lines = || {
        text.split(|byte| *byte == b'\n')
            .filter(|line| !line.trim_ascii().is_empty() && !line.starts_with(b"#"))
            .take(50)
    };
    let is_quad = |line: &&[u8]| NQuadsParser::new().for_slice(*line).next().is_some_and(|quad| quad.is_ok());
    !has_directive(text) && format == Format::Lines && 2 * lines().filter(is_quad).count() >= lines().count()
}

/// Whether all of the text parses.
fn whole(
    source: &mut Source<'_>,
    quads: impl Iterator<Item = Result<Quad, TurtleSyntaxError>>,
) -> Result<bool, String> {
    source.out.restart(source.text.len());
    for quad in quads {
        let Ok(quad) = quad else { return Ok(false) };
        source.out.add(quad.as_ref())?;
    }
    Ok(true)
}

/// A bad IRI can hide a missing `>`, so even that is left to `oxttl`.
fn as_plain(source: &mut Source<'_>) -> bool {
    let out = &mut source.out;
    plain::parse(source.text, source.base, &mut |triple| {
        out.add(triple).ok().filter(|()| out.builder.skipped == 0)
    })
    .is_some()
}

fn as_n3(source: &mut Source<'_>) -> Result<bool, String> {
    let term = |term: N3Term| match term {
        N3Term::NamedNode(iri) => Some(Term::from(iri)),
        N3Term::BlankNode(node) => Some(node.into()),
        N3Term::Literal(literal) => Some(literal.into()),
        N3Term::Variable(_) => None,
    };
    let parser =
        N3Parser::new().with_base_iri(source.base).unwrap_or_default().lenient().for_slice(source.text);
    // What stands in a formula is quoted, not asserted; and not every N3 statement is a triple.
    let asserted = parser.filter_map(|quad| match quad {
        Ok(quad) if quad.graph_name.is_default_graph() => {
            let triple = Triple::from_terms(term(quad.subject)?, term(quad.predicate)?, term(quad.object)?);
            Some(Ok(triple.ok()?.in_graph(quad.graph_name)))
        }
        other => other.err().map(Err),
    });
    whole(source, asserted)
}

fn cut_short() -> String {
    "it ends in the middle of a statement, and may have been cut short".to_owned()
}

fn by_line(source: &mut Source<'_>, is_whole: bool) -> Result<(), String> {
    let mut lines = source.text.split(|byte| matches!(byte, b'\n' | b'\r')).peekable();
    let mut start = 0;
    while let Some(line) = lines.next() {
        match NQuadsParser::new().lenient().for_slice(line).collect::<Result<Vec<_>, _>>() {
            Ok(quads) => quads.iter().try_for_each(|quad| source.out.add(quad.as_ref()))?,
            Err(_) if lines.peek().is_none() && !is_whole => return Err(cut_short()),
            Err(error) => skip(source, start, error.message()),
        }
        start += line.len() + 1;
    }
    Ok(())
}

fn by_statement(source: &mut Source<'_>, is_whole: bool) -> Result<(), String> {
    let mut parser = trig(source.base).low_level();
    let mut redeclared = 0;
    for statement in split(source.text) {
        let start = statement.range.start;
        if statement.end == End::Open {
            if !is_whole && source.is_declared {
                return Err(cut_short());
            }
            skip(source, start, "the last statement has no end");
            break;
        }
        let text = &source.text[statement.range];
        parser.extend_from_slice(text);
        parser.extend_from_slice(if statement.end == End::Brace { b"\n.\n" } else { b"\n" });
        // A token that is left open would make the parser wait; one more statement shows that it is not.
        parser.extend_from_slice(b"<end:> <end:> <end:> .\n");
        let mut quads = Vec::new();
        let mut meter = super::Meter::new(text.len());
        let fault = loop {
            match parser.parse_next() {
                Some(Ok(quad)) => {
                    meter.count(quad.as_ref().into())?;
                    quads.push(quad);
                }
                Some(Err(error)) => break Some(error.message().to_owned()),
                None if quads.pop().is_some_and(|last| last.predicate == "end:") => break None,
                None => break Some("a string or an IRI is never closed".to_owned()),
            }
        };
        match fault {
            None => quads.iter().try_for_each(|quad| source.out.add(quad.as_ref()))?,
            Some(fault) => {
                skip(source, start, &fault);
                parser = restarted(&parser, source.base, &mut redeclared);
            }
        }
        if redeclared > MAX_REDECLARED {
            return Err("it has too many bad statements".to_owned());
        }
    }
    Ok(())
}

/// A parser at the start of a statement, with the base and prefixes that `old` has seen.
fn restarted(old: &LowLevelTriGParser, base: &str, redeclared: &mut usize) -> LowLevelTriGParser {
    let base = old.base_iri().unwrap_or(base);
    *redeclared += base.len();
    let declare = |parser: TriGParser, (name, namespace): (&str, &str)| {
        *redeclared += name.len() + namespace.len();
        if oxiri::Iri::parse(namespace).is_ok() {
            parser.with_prefix(name, namespace).unwrap_or_default()
        } else {
            parser
        }
    };
    old.prefixes().fold(trig(base), declare).low_level()
}

fn skip(source: &mut Source<'_>, start: usize, fault: &str) {
    let line = || source.text[..start].iter().filter(|byte| **byte == b'\n').count() + 1;
    source.out.builder.skip(|| format!("line {}: {fault:.120}", line()));
}
