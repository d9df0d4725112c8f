//! The results of `ldqlc run`, on their way to a file or a terminal.

use std::path::Path;

use clap::ValueEnum;

use super::destination::Destination;
use super::failure::Failure;
use super::reporter::Reporter;
use super::session::RowConsumer;
use super::terminal::Tone;
use crate::results::{ResultFormat, Style, Unwritable, Writer};
use crate::{Answer, Plan, Run, Solution};

pub(super) struct Results {
    answer: Answer,
    style: Style,
    destination: Destination,
    /// Present from the start of the run until its end.
    writer: Option<Writer>,
}

impl Results {
    pub(super) fn new(plan: &Plan, format: ResultFormat, is_raw: bool, destination: Destination) -> Self {
        let width = terminal_size::terminal_size()
            .filter(|_| destination.is_terminal())
            .map(|(width, _)| usize::from(width.0));
        let style = Style { format, prefixes: plan.program().prefixes(), is_raw, width };
        Self { answer: plan.answer(), style, destination, writer: None }
    }

    pub(super) fn into_destination(self) -> Destination {
        self.destination
    }

    fn write(&mut self, bytes: &[u8], reporter: &Reporter) -> Result<(), Failure> {
        if bytes.is_empty() { Ok(()) } else { reporter.aside(|| self.destination.write(bytes)) }
    }
}

impl RowConsumer for Results {
    fn start(&mut self, run: &Run) -> Result<(), Failure> {
        self.writer = Some(Writer::start(self.answer, run.variables(), &self.style)?);
        Ok(())
    }

    fn take(&mut self, solution: Solution) -> Result<(), Failure> {
        Ok(self.writer.as_mut().map_or(Ok(()), |writer| writer.push(solution.values()))?)
    }

    fn pause(&mut self, reporter: &Reporter) -> Result<(), Failure> {
        let bytes = self.writer.as_mut().map(Writer::take).unwrap_or_default();
        self.write(&bytes, reporter)
    }

    fn tick(&mut self, reporter: &Reporter) -> Result<(), Failure> {
        if self.destination.is_abandoned() {
            return Err(Failure::ClosedPipe);
        }
        self.writer.iter_mut().for_each(Writer::release);
        self.pause(reporter)
    }

    fn finish(&mut self, reporter: &Reporter) -> Result<(), Failure> {
        let Some(writer) = self.writer.take() else { return Ok(()) };
        let warning = writer.warning();
        self.write(&writer.finish()?, reporter)?;
        warning.into_iter().for_each(|warning| reporter.say(Tone::Warning, warning));
        Ok(())
    }
}

impl From<Unwritable> for Failure {
    fn from(Unwritable(message): Unwritable) -> Self {
        Self::File(message)
    }
}

/// Extensions that promise a format which there is no writer for.
const UNWRITTEN: &str =
    "bz2 gz hdt htm html jsonl md ndjson ods parquet pdf trix xls xlsx xz yaml yml zip zst";

/// The format that was asked for; else the one of `path`'s extension; else the usual one.
pub(super) fn choose_format(
    asked: Option<ResultFormat>,
    path: &Path,
    answer: Answer,
    is_terminal: bool,
) -> Result<ResultFormat, Failure> {
    let is_graph = answer == Answer::Triples;
    let by_extension = || match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
        "json" if is_graph => Some(ResultFormat::Jsonld),
        "xml" if is_graph => Some(ResultFormat::Rdf),
        // Triples are the same text in these.
        "nq" => Some(ResultFormat::Nt),
        "trig" | "n3" => Some(ResultFormat::Ttl),
        "owl" | "rdfs" => Some(ResultFormat::Rdf),
        "srj" => Some(ResultFormat::Json),
        "srx" => Some(ResultFormat::Xml),
        "txt" => Some(ResultFormat::Table),
        other => ResultFormat::from_str(other, false).ok(),
    };
    let usual = if is_graph {
        ResultFormat::Ttl
    } else if is_terminal {
        ResultFormat::Table
    } else {
        ResultFormat::Tsv
    };
    let format = asked.or_else(by_extension).unwrap_or(usual);
    let extension = path.extension().and_then(|own| own.to_str()).unwrap_or_default().to_ascii_lowercase();
    if asked.is_none() && UNWRITTEN.split(' ').any(|own| own == extension) {
        let written = if is_graph { "Turtle" } else { "TSV" };
        let message =
            format!("no format is written as .{extension}, so {} will hold {written}", path.display());
        super::terminal::say(Tone::Warning, &message);
    }
    format.check(answer).map(|()| format).map_err(|fault| Failure::Usage(fault.to_owned()))
}
