//! Writes results in the format that was asked for.

mod csv;
mod format;
mod guards;
mod rdf_xml;
mod table;

use std::borrow::Cow;
use std::cell::RefCell;
use std::io::{self, Write};
use std::rc::Rc;

use ldql_sparql::Prefixes;
use oxrdf::{Term, Triple, Variable};
use oxrdfio::{RdfSerializer, WriterQuadSerializer};
use sparesults::WriterSolutionsSerializer;

pub(super) use format::choose_format;

use self::format::{graph_format, results_format};
use self::rdf_xml::RdfXml;
use self::table::Table;
use super::arguments::Format;
use super::destination::Destination;
use super::failure::Failure;
use super::reporter::Reporter;
use super::session::Consumer;
use super::terminal::Tone;
use crate::{Answer, Plan, Run, Solution};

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
    Csv,
    RdfXml(RdfXml),
    Solutions(WriterSolutionsSerializer<Buffer>, Vec<Variable>),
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

    /// The values of a row as the format may hold them.
    fn guarded<'a>(&mut self, values: &'a [Option<Term>]) -> Cow<'a, [Option<Term>]> {
        let mut guarded = Cow::Borrowed(values);
        let guard = match self.format {
            Format::Csv if !self.is_raw => guards::for_spreadsheets,
            Format::Xml | Format::Rdf => guards::for_xml,
            _ => return guarded,
        };
        for (column, value) in values.iter().enumerate() {
            if let Some(term) = value.as_ref().and_then(guard) {
                guarded.to_mut()[column] = Some(term);
                self.has_replaced |= self.format != Format::Csv;
            }
        }
        guarded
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
            _ if self.format == Format::Csv => {
                csv::write_header(variables.iter().map(Variable::as_str), &mut buffer.0.borrow_mut());
                Writer::Csv
            }
            _ if self.format == Format::Rdf => {
                Writer::RdfXml(RdfXml::start(&self.prefixes, &mut buffer.0.borrow_mut()))
            }
            (_, Some(format)) => {
                // JSON-LD has no empty prefix.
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
        let values = self.guarded(solution.values());
        match &mut self.writer {
            Writer::None => {}
            Writer::Boolean(answer) => *answer = true,
            Writer::Table(table) => table.push(&values, &mut self.buffer.0.borrow_mut()),
            Writer::Solutions(serializer, variables) => {
                let cells =
                    variables.iter().zip(&*values).filter_map(|(name, value)| Some((name, value.as_ref()?)));
                let start = self.buffer.0.borrow().len();
                serializer.serialize(cells).map_err(unwritable)?;
                if self.format == Format::Xml {
                    guards::escape_carriage_returns(&mut self.buffer.0.borrow_mut(), start);
                }
            }
            Writer::Csv => csv::write_row(&values, &mut self.buffer.0.borrow_mut()),
            Writer::RdfXml(writer) => triple(&values)
                .map_or(Ok(()), |triple| writer.write(triple, &mut self.buffer.0.borrow_mut()))
                .map_err(Failure::File)?,
            Writer::Triples(serializer) => {
                if let Some(triple) = triple(&values) {
                    serializer.serialize_triple(&triple).map_err(unwritable)?;
                }
            }
        }
        Ok(())
    }

    fn pause(&mut self, reporter: &Reporter) -> Result<(), Failure> {
        self.flush(reporter)
    }

    fn tick(&mut self, reporter: &Reporter) -> Result<(), Failure> {
        if self.destination.is_abandoned() {
            return Err(Failure::ClosedPipe);
        }
        if let Writer::Table(table) = &mut self.writer {
            table.release(false, &mut self.buffer.0.borrow_mut());
        }
        self.flush(reporter)
    }

    fn finish(&mut self, reporter: &Reporter) -> Result<(), Failure> {
        let mut buffer = self.buffer.clone();
        match std::mem::replace(&mut self.writer, Writer::None) {
            Writer::None | Writer::Csv => Ok(()),
            Writer::RdfXml(writer) => {
                writer.finish(&mut buffer.0.borrow_mut());
                Ok(())
            }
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
            let warning = "XML cannot hold control characters, so they are written as U+FFFD; \
                           the other formats keep them";
            reporter.say(Tone::Warning, warning);
        }
        Ok(())
    }
}

fn triple(values: &[Option<Term>]) -> Option<Triple> {
    let [subject, predicate, object] = values else { return None };
    Triple::from_terms(subject.clone()?, predicate.clone()?, object.clone()?).ok()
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
