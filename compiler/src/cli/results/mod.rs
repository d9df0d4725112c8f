//! Writes results in the format that was asked for.

mod guards;
mod table;

use std::cell::RefCell;
use std::io::{self, Write};
use std::path::Path;
use std::rc::Rc;

use clap::ValueEnum;
use ldql_sparql::Prefixes;
use oxrdf::Term;
use oxrdfio::{JsonLdProfileSet, RdfFormat, RdfSerializer, WriterQuadSerializer};
use sparesults::{QueryResultsFormat, QueryResultsSerializer, WriterSolutionsSerializer};

use self::table::Table;
use super::arguments::Format;
use super::destination::Destination;
use super::failure::Failure;
use super::reporter::Reporter;
use super::session::Consumer;
use super::terminal::Tone;
use crate::{Answer, Plan, Run, Solution};

pub(super) fn choose_format(
    asked: Option<Format>,
    path: &Path,
    answer: Answer,
    is_terminal: bool,
) -> Result<Format, Failure> {
    let is_graph = answer == Answer::Triples;
    let by_extension = || match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
        "json" if is_graph => Some(Format::Jsonld),
        "xml" if is_graph => Some(Format::Rdf),
        "srj" => Some(Format::Json),
        "srx" => Some(Format::Xml),
        "txt" => Some(Format::Table),
        other => Format::from_str(other, false).ok(),
    };
    let usual = if is_graph {
        Format::Ttl
    } else if is_terminal {
        Format::Table
    } else {
        Format::Tsv
    };
    let format = asked.or_else(by_extension).unwrap_or(usual);
    match (is_graph, graph_format(format).is_some()) {
        (true, false) if format != Format::Table => Err(Failure::Usage(
            "a CONSTRUCT query gives triples: use --format ttl, nt, jsonld or rdf".to_owned(),
        )),
        (false, true) => Err(Failure::Usage(
            "only a CONSTRUCT query gives triples: use --format table, json, xml, csv or tsv".to_owned(),
        )),
        _ => Ok(format),
    }
}

fn graph_format(format: Format) -> Option<RdfFormat> {
    match format {
        Format::Ttl => Some(RdfFormat::Turtle),
        Format::Nt => Some(RdfFormat::NTriples),
        Format::Jsonld => Some(RdfFormat::JsonLd { profile: JsonLdProfileSet::empty() }),
        Format::Rdf => Some(RdfFormat::RdfXml),
        Format::Table | Format::Json | Format::Xml | Format::Csv | Format::Tsv => None,
    }
}

fn results_format(format: Format) -> QueryResultsSerializer {
    QueryResultsSerializer::from_format(match format {
        Format::Json => QueryResultsFormat::Json,
        Format::Xml => QueryResultsFormat::Xml,
        Format::Csv => QueryResultsFormat::Csv,
        _ => QueryResultsFormat::Tsv,
    })
}

pub(super) struct Results {
    answer: Answer,
    prefixes: Prefixes,
    format: Format,
    is_raw: bool,
    destination: Destination,
    buffer: Buffer,
    writer: Writer,
    /// Whether a character had to be replaced because XML cannot hold it.
    has_replaced: bool,
}

enum Writer {
    None,
    Boolean(bool),
    Table(Table),
    Solutions(WriterSolutionsSerializer<Buffer>, Vec<oxrdf::Variable>),
    Triples(WriterQuadSerializer<Buffer>),
}

impl Results {
    pub(super) fn new(plan: &Plan, format: Format, is_raw: bool, destination: Destination) -> Self {
        let answer = plan.answer();
        let prefixes = plan.program().prefixes();
        Self {
            answer,
            prefixes,
            format,
            is_raw,
            destination,
            buffer: Buffer::default(),
            writer: Writer::None,
            has_replaced: false,
        }
    }

    pub(super) fn into_destination(self) -> Destination {
        self.destination
    }

    fn flush(&mut self, reporter: &Reporter) -> Result<(), Failure> {
        let mut bytes = self.buffer.0.borrow_mut();
        if !bytes.is_empty() {
            reporter.aside(|| self.destination.write(&bytes))?;
            bytes.clear();
        }
        Ok(())
    }
}

impl Consumer for Results {
    fn start(&mut self, run: &Run) -> Result<(), Failure> {
        let buffer = self.buffer.clone();
        let variables = run.variables().to_vec();
        self.writer = match (self.answer, graph_format(self.format)) {
            (Answer::Boolean, _) => Writer::Boolean(false),
            (_, Some(format)) => {
                // JSON-LD and XML have no empty prefix.
                let usable =
                    self.prefixes.iter().filter(|(name, _)| self.format == Format::Ttl || !name.is_empty());
                let declare = |serializer: RdfSerializer, (name, namespace)| {
                    serializer.clone().with_prefix(name, namespace).unwrap_or(serializer)
                };
                Writer::Triples(usable.fold(RdfSerializer::from_format(format), declare).for_writer(buffer))
            }
            _ if self.format == Format::Table => {
                let width = terminal_size::terminal_size()
                    .filter(|_| self.destination.is_terminal())
                    .map(|(width, _)| usize::from(width.0));
                Writer::Table(Table::new(&variables, self.prefixes.clone(), width))
            }
            _ => Writer::Solutions(
                results_format(self.format)
                    .serialize_solutions_to_writer(buffer, variables.clone())
                    .map_err(unwritable)?,
                variables,
            ),
        };
        Ok(())
    }

    fn take(&mut self, solution: Solution) -> Result<(), Failure> {
        let guard = match self.format {
            Format::Csv if !self.is_raw => guards::for_spreadsheets,
            Format::Xml | Format::Rdf => guards::for_xml,
            _ => |_: &Term| None,
        };
        let guarded: Vec<(usize, Term)> = solution
            .values()
            .iter()
            .enumerate()
            .filter_map(|(n, value)| Some((n, guard(value.as_ref()?)?)))
            .collect();
        self.has_replaced |= !guarded.is_empty() && self.format != Format::Csv;
        let value = |column: usize| {
            guarded
                .iter()
                .find(|(n, _)| *n == column)
                .map(|(_, term)| term)
                .or(solution.values()[column].as_ref())
        };
        match &mut self.writer {
            Writer::None => {}
            Writer::Boolean(answer) => *answer = true,
            Writer::Table(table) => table.push(solution.values(), &mut self.buffer.0.borrow_mut()),
            Writer::Solutions(serializer, variables) => {
                serializer
                    .serialize(variables.iter().enumerate().filter_map(|(n, name)| Some((name, value(n)?))))
                    .map_err(unwritable)?;
            }
            Writer::Triples(serializer) => {
                if let Some(mut triple) = solution.clone().into_triple() {
                    triple.object = value(2).cloned().unwrap_or(triple.object);
                    serializer.serialize_triple(&triple).map_err(unwritable)?;
                }
            }
        }
        Ok(())
    }

    fn pause(&mut self, reporter: &Reporter, is_tick: bool) -> Result<(), Failure> {
        if is_tick && self.destination.is_abandoned() {
            return Err(Failure::ClosedPipe);
        }
        if let (Writer::Table(table), true) = (&mut self.writer, is_tick) {
            table.release(false, &mut self.buffer.0.borrow_mut());
        }
        self.flush(reporter)
    }

    fn finish(&mut self, reporter: &Reporter) -> Result<(), Failure> {
        let mut buffer = self.buffer.clone();
        match std::mem::replace(&mut self.writer, Writer::None) {
            Writer::None => Ok(()),
            Writer::Boolean(answer) if self.format == Format::Table => write!(buffer, "{answer}"),
            Writer::Boolean(answer) => {
                results_format(self.format).serialize_boolean_to_writer(buffer.clone(), answer).map(drop)
            }
            Writer::Table(mut table) => {
                table.release(true, &mut buffer.0.borrow_mut());
                Ok(())
            }
            Writer::Solutions(serializer, _) => serializer.finish().map(drop),
            Writer::Triples(serializer) => serializer.finish().map(drop),
        }
        .map_err(unwritable)?;
        if buffer.0.borrow().last().is_some_and(|last| *last != b'\n') {
            buffer.0.borrow_mut().push(b'\n');
        }
        self.flush(reporter)?;
        if self.has_replaced {
            reporter.say(Tone::Warning, "XML cannot hold control characters, so they are written as U+FFFD; the other formats keep them");
        }
        Ok(())
    }
}

fn unwritable(error: io::Error) -> Failure {
    Failure::File(format!("the results cannot be written in this format: {error}"))
}

/// The serializers own their writer. This one lets the bytes be taken out while they go on.
#[derive(Clone, Default)]
struct Buffer(Rc<RefCell<Vec<u8>>>);

impl Write for Buffer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.borrow_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
