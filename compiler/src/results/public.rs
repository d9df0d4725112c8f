//! The writer of results that the library offers.

use std::io::{self, Write};

use super::{ResultFormat, Style, Unwritable, Writer};
use crate::{Answer, Plan, Run, Solution};

/// Writes the rows of a run as `ldqlc run` does, with its guards for spreadsheets and for XML.
///
/// ```
/// use futures_util::TryStreamExt;
/// use ldqlc::{Options, ResultFormat, ResultWriter};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let plan = ldqlc::compile("MATCH { VALUES ?n { 1 } }")?;
/// let mut run = ldqlc::run(&plan, Options::new())?;
/// let mut writer = ResultWriter::new(&plan, &run, ResultFormat::Csv, Vec::new())?;
/// while let Some(solution) = run.try_next().await? {
///     writer.write(&solution)?;
/// }
/// assert_eq!(writer.finish()?, b"n\r\n1\r\n");
/// # Ok(()) }
/// ```
pub struct ResultWriter<W> {
    writer: Writer,
    out: W,
}

impl<W: Write> ResultWriter<W> {
    /// It is an error if the format cannot hold the plan's kind of answer.
    pub fn new(plan: &Plan, run: &Run, format: ResultFormat, out: W) -> io::Result<Self> {
        format.check(plan.answer()).map_err(|fault| io::Error::new(io::ErrorKind::InvalidInput, fault))?;
        let style = Style { format, prefixes: plan.program().prefixes(), is_raw: false, width: None };
        Ok(Self { writer: Writer::start(plan.answer(), run.variables(), &style)?, out })
    }

    /// Writes a row. A table holds its first ones back, to find its widths.
    pub fn write(&mut self, solution: &Solution) -> io::Result<()> {
        self.writer.push(solution.values())?;
        self.out.write_all(&self.writer.take())
    }

    /// Writes the end, without which most formats are not well formed.
    pub fn finish(mut self) -> io::Result<W> {
        self.out.write_all(&self.writer.finish()?)?;
        Ok(self.out)
    }
}

impl ResultFormat {
    /// Says which formats can hold an answer, if this one cannot.
    pub(crate) fn check(self, answer: Answer) -> Result<(), &'static str> {
        match (answer == Answer::Triples, self.is_graph()) {
            (true, false) if self != Self::Table => {
                Err("this query gives triples: use --format ttl, nt, jsonld or rdf")
            }
            (false, true) => {
                Err("only CONSTRUCT and DESCRIBE give triples: use --format table, json, xml, csv or tsv")
            }
            _ => Ok(()),
        }
    }
}

impl From<Unwritable> for io::Error {
    fn from(Unwritable(reason): Unwritable) -> Self {
        Self::new(io::ErrorKind::InvalidData, reason)
    }
}
