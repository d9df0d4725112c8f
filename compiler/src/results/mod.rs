//! Writes results in a format, a row at a time.

mod csv;
mod format;
mod guards;
mod public;
mod rdf_xml;
mod table;

use std::borrow::Cow;
use std::io::{self, Write};
use std::sync::{Arc, Mutex, MutexGuard};

use ldql_sparql::Prefixes;
use oxrdf::{Term, Triple, Variable};
use oxrdfio::{RdfSerializer, WriterQuadSerializer};
use sparesults::WriterSolutionsSerializer;

pub use self::format::ResultFormat;
use self::format::{graph_format, results_format};
pub use self::public::ResultWriter;
use self::rdf_xml::RdfXml;
use self::table::{Rows, TextTable};
use crate::Answer;

pub(crate) struct Style {
    pub(crate) format: ResultFormat,
    pub(crate) prefixes: Prefixes,
    /// Whether CSV goes without its guard against formulas.
    pub(crate) is_raw: bool,
    /// The columns that a table has to fit into.
    pub(crate) width: Option<usize>,
}

/// Why a format cannot hold the results.
pub(crate) struct Unwritable(pub(crate) String);

pub(crate) struct Writer {
    format: ResultFormat,
    is_raw: bool,
    buffer: Buffer,
    kind: WriterKind,
    /// Whether a value had to be changed: for a spreadsheet, or because XML cannot hold it.
    has_guarded: bool,
}

enum WriterKind {
    Boolean(bool),
    Table(TextTable),
    Csv,
    RdfXml(RdfXml),
    Solutions(WriterSolutionsSerializer<Buffer>, Vec<Variable>),
    Triples(WriterQuadSerializer<Buffer>),
}

impl Writer {
    pub(crate) fn start(answer: Answer, variables: &[Variable], style: &Style) -> Result<Self, Unwritable> {
        let Style { format, is_raw, ref prefixes, width } = *style;
        let buffer = Buffer::default();
        let kind = match (answer, format, graph_format(format)) {
            (Answer::Boolean, ..) => WriterKind::Boolean(false),
            (_, ResultFormat::Csv, _) => {
                csv::write_header(variables.iter().map(Variable::as_str), &mut buffer.bytes());
                WriterKind::Csv
            }
            (_, ResultFormat::Rdf, _) => WriterKind::RdfXml(RdfXml::start(prefixes, &mut buffer.bytes())),
            (_, ResultFormat::Table, _) => {
                WriterKind::Table(TextTable::new(variables, prefixes.clone(), width))
            }
            (.., Some(syntax)) => {
                // JSON-LD has no empty prefix.
                let usable =
                    prefixes.iter().filter(|(name, _)| format == ResultFormat::Ttl || !name.is_empty());
                let declare = |serializer: RdfSerializer, (name, namespace)| {
                    serializer.clone().with_prefix(name, namespace).unwrap_or(serializer)
                };
                WriterKind::Triples(
                    usable.fold(RdfSerializer::from_format(syntax), declare).for_writer(buffer.clone()),
                )
            }
            (.., None) => WriterKind::Solutions(
                results_format(format).serialize_solutions_to_writer(buffer.clone(), variables.to_vec())?,
                variables.to_vec(),
            ),
        };
        Ok(Self { format, is_raw, buffer, kind, has_guarded: false })
    }

    pub(crate) fn push(&mut self, values: &[Option<Term>]) -> Result<(), Unwritable> {
        let values = self.guarded(values);
        match &mut self.kind {
            WriterKind::Boolean(answer) => *answer = true,
            WriterKind::Table(table) => table.push(&values, &mut self.buffer.bytes()),
            WriterKind::Solutions(serializer, variables) => {
                let cells =
                    variables.iter().zip(&*values).filter_map(|(name, value)| Some((name, value.as_ref()?)));
                let start = self.buffer.bytes().len();
                serializer.serialize(cells)?;
                if self.format == ResultFormat::Xml {
                    guards::escape_carriage_returns(&mut self.buffer.bytes(), start);
                }
            }
            WriterKind::Csv => csv::write_row(&values, &mut self.buffer.bytes()),
            WriterKind::RdfXml(writer) => triple(&values)
                .map_or(Ok(()), |triple| writer.write(triple, &mut self.buffer.bytes()))
                .map_err(Unwritable)?,
            WriterKind::Triples(serializer) => {
                triple(&values).map_or(Ok(()), |triple| serializer.serialize_triple(&triple))?
            }
        }
        Ok(())
    }

    /// A table holds its first rows back, to find its widths. This ends that wait.
    pub(crate) fn release(&mut self) {
        if let WriterKind::Table(table) = &mut self.kind {
            table.release(Rows::SoFar, &mut self.buffer.bytes());
        }
    }

    /// The bytes that have been written since the last call.
    pub(crate) fn take(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.buffer.bytes())
    }

    pub(crate) fn warning(&self) -> Option<&'static str> {
        (self.has_guarded && self.format != ResultFormat::Csv).then_some(
            "XML cannot hold control characters, so they are written as U+FFFD; the other formats keep them",
        )
    }

    /// As `warning`, for somebody who has not read about the guard of CSV.
    #[cfg(feature = "serve")]
    pub(crate) fn remark(&self) -> Option<&'static str> {
        let guard = "A value that a spreadsheet would run as a formula has a ' before it; the other formats leave it as it is";
        self.warning().or(self.has_guarded.then_some(guard))
    }

    /// The last bytes.
    pub(crate) fn finish(self) -> Result<Vec<u8>, Unwritable> {
        let mut buffer = self.buffer;
        match self.kind {
            WriterKind::Csv => {}
            WriterKind::RdfXml(writer) => writer.finish(&mut buffer.bytes()),
            WriterKind::Boolean(answer) if self.format == ResultFormat::Table => write!(buffer, "{answer}")?,
            WriterKind::Boolean(answer) => {
                drop(results_format(self.format).serialize_boolean_to_writer(buffer.clone(), answer)?)
            }
            WriterKind::Table(mut table) => table.release(Rows::All, &mut buffer.bytes()),
            WriterKind::Solutions(serializer, _) => drop(serializer.finish()?),
            WriterKind::Triples(serializer) => drop(serializer.finish()?),
        }
        let mut bytes = std::mem::take(&mut *buffer.bytes());
        if bytes.last().is_some_and(|last| *last != b'\n') {
            bytes.push(b'\n');
        }
        Ok(bytes)
    }

    /// The values of a row as the format may hold them.
    fn guarded<'a>(&mut self, values: &'a [Option<Term>]) -> Cow<'a, [Option<Term>]> {
        let mut guarded = Cow::Borrowed(values);
        let guard = match self.format {
            ResultFormat::Csv if !self.is_raw => guards::for_spreadsheets,
            ResultFormat::Xml | ResultFormat::Rdf => guards::for_xml,
            _ => return guarded,
        };
        for (column, value) in values.iter().enumerate() {
            if let Some(term) = value.as_ref().and_then(guard) {
                guarded.to_mut()[column] = Some(term);
                self.has_guarded = true;
            }
        }
        guarded
    }
}

fn triple(values: &[Option<Term>]) -> Option<Triple> {
    let [subject, predicate, object] = values else { return None };
    Triple::from_terms(subject.clone()?, predicate.clone()?, object.clone()?).ok()
}

impl From<io::Error> for Unwritable {
    fn from(error: io::Error) -> Self {
        Self(format!("the results cannot be written in this format: {error}"))
    }
}

/// The serializers own their writer. This one lets the bytes be taken out while they go on.
#[derive(Clone, Default)]
struct Buffer(Arc<Mutex<Vec<u8>>>);

impl Buffer {
    fn bytes(&self) -> MutexGuard<'_, Vec<u8>> {
        ldql_web::locked(&self.0)
    }
}

impl Write for Buffer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.bytes().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
