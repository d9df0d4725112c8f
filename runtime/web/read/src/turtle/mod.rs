//! Turtle and its relatives: TriG, N-Triples, N-Quads, N3, and their RDF 1.2 forms.
//!
//! One parser reads them all. A statement counts whole or not at all: after a fault its triples are
//! taken back, and reading goes on behind its end.

mod lexer;
mod recovery;
mod statements;
mod terms;
mod triples;

use oxrdf::TripleRef;

pub(crate) use self::lexer::{is_name_base, is_name_letter};
pub(crate) use self::statements::Dialect;
use self::statements::{ParseSummary, TripleSink, TurtleParser};
use super::collector::{Collector, Mark};
use super::{Certainty, DecodedSource, Unread};
use crate::document::{GraphLabel, Predicates};
use crate::limits::Meter;
use crate::memory::Memory;

pub(crate) fn read(source: &mut DecodedSource<'_>, dialect: Dialect) -> Result<(), Unread> {
    let DecodedSource { text, base, certainty, is_whole, .. } = *source;
    let is_guess = certainty == Certainty::Guessed;
    let unread = |reason| if is_guess { Unread::NoRdf } else { Unread::Failed(reason) };
    let mut tally = TurtleParser::new(text, base, dialect, &mut source.out).run().map_err(unread)?;
    // Publishers mix up the formats with and without lines. In a long string, a line is no statement.
    let other = match dialect {
        _ if tally.bad == 0 => None,
        Dialect::Lines => Some(Dialect::Turtle),
        _ => (!tally.has_directive && !text.contains("\"\"\"") && !text.contains("'''"))
            .then_some(Dialect::Lines),
    };
    if let Some(other) = other {
        let mut out = source.out.sibling();
        let reading = TurtleParser::new(text, base, other, &mut out).run();
        let is_better =
            |other: &ParseSummary| other.bad == 0 || out.builder.parsed > source.out.builder.parsed;
        if let Some(better) = reading.ok().filter(is_better) {
            (tally, source.out) = (better, out);
        }
    }
    let builder = &source.out.builder;
    match &builder.first_fault {
        // A text that is Turtle up to where it is cut is convincing enough.
        _ if is_guess
            && !tally.is_convincing()
            && (is_whole || tally.has_early_fault || !text.starts_with('<')) =>
        {
            Err(Unread::NoRdf)
        }
        _ if tally.ends_early && !is_whole => Err(Unread::Failed(
            "it ends in the middle of a statement, and may have been cut short".to_owned(),
        )),
        Some(fault) if builder.parsed == 0 && builder.skipped > tally.beyond_rdf => {
            Err(Unread::Failed(format!("no statement of it is valid: {fault}")))
        }
        _ => Ok(()),
    }
}

/// Whether the start of a text has a directive or a well-formed statement, or is the start of one.
pub(crate) fn may_have_statement(text: &str) -> bool {
    tallies(text).any(|tally| tally.has_directive || tally.good > 0 || !tally.has_early_fault)
}

/// Whether the first statement of a text is well formed, which that of no other format is.
pub(crate) fn starts_with_statement(text: &str) -> bool {
    tallies(&text[..text.floor_char_boundary(1 << 18)]).any(|tally| tally.starts_well)
}

/// A text that passes a limit has no known fault, and is left to its reader.
fn tallies(text: &str) -> impl Iterator<Item = ParseSummary> {
    [Dialect::Turtle, Dialect::Lines].into_iter().map(|dialect| {
        let nothing = Predicates::none();
        TurtleParser::new(
            text,
            "urn:base",
            dialect,
            &mut Collector::new(&nothing, Meter::new(text.len()), &Memory::default()),
        )
        .run()
        .unwrap_or_default()
    })
}

/// Reads TriG or N-Quads in which any fault is an error, and gives `out` each triple with its graph.
pub(crate) fn read_dataset(
    text: &str,
    base: &str,
    out: impl FnMut(TripleRef<'_>, GraphLabel<'_>) -> Result<(), String>,
) -> Result<(), String> {
    // A line that names its graph is no TriG, and one that does not is both.
    let mut names_graph = false;
    let _ = TurtleParser::new(
        text,
        base,
        Dialect::Lines,
        &mut Strict::new(|_, graph| {
            names_graph = graph != GraphLabel::Default;
            if names_graph { Err(String::new()) } else { Ok(()) }
        }),
    )
    .run();
    let dialect = if names_graph { Dialect::Lines } else { Dialect::Turtle };
    TurtleParser::new(text, base, dialect, &mut Strict::new(out)).run().map(drop)
}

impl TripleSink for Collector<'_> {
    type Mark = Mark;

    fn triple(&mut self, triple: TripleRef<'_>, graph: GraphLabel<'_>) -> Result<(), String> {
        self.enter(graph)?;
        self.add(triple.subject, triple.predicate.as_str(), triple.object)
    }

    fn fault(&mut self, fault: impl FnOnce() -> String) -> Result<(), String> {
        self.skip(fault);
        Ok(())
    }

    fn mark(&self) -> Mark {
        Collector::mark(self)
    }

    fn undo(&mut self, mark: Mark) {
        Collector::undo(self, mark);
    }
}

/// The sink that stops at the first fault, and so never has to take anything back.
struct Strict<F>(F);

impl<F: FnMut(TripleRef<'_>, GraphLabel<'_>) -> Result<(), String>> Strict<F> {
    fn new(out: F) -> Self {
        Self(out)
    }
}

impl<F: FnMut(TripleRef<'_>, GraphLabel<'_>) -> Result<(), String>> TripleSink for Strict<F> {
    type Mark = ();

    fn triple(&mut self, triple: TripleRef<'_>, graph: GraphLabel<'_>) -> Result<(), String> {
        self.0(triple, graph)
    }

    fn fault(&mut self, fault: impl FnOnce() -> String) -> Result<(), String> {
        Err(fault())
    }

    fn mark(&self) {}

    fn undo(&mut self, (): ()) {}
}
