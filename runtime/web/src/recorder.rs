//! Writes what a run looks up as a Web file.

use std::io::{self, BufWriter, Write};

use oxrdf::TermRef;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::recorded::{DESCRIBED_BY, INCLUDES, LINK};
use crate::{Response, url_of, without_password};

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b':').remove(b'/').remove(b'.').remove(b'-');

/// Writes the format of [`RecordedWeb`](crate::RecordedWeb).
pub struct Recorder {
    out: BufWriter<Box<dyn Write + Send>>,
    documents: usize,
}

impl Recorder {
    /// Starts a file.
    pub fn new(out: Box<dyn Write + Send>) -> io::Result<Self> {
        let mut out = BufWriter::new(out);
        writeln!(out, "# A Web for `ldqlc run --web`, version 1.")?;
        Ok(Self { out, documents: 0 })
    }

    /// Adds what was found at a URL.
    pub fn record(&mut self, url: &str, response: &Response) -> io::Result<()> {
        let out = &mut self.out;
        if let Response::Document(document) = response {
            if let Some(alternate) = document.alternate().and_then(url_of) {
                writeln!(out, "<{url}> <{INCLUDES}> <{alternate}> .")?;
            }
            for (relation, target) in document.links() {
                let relation = utf8_percent_encode(relation, ESCAPED);
                writeln!(out, "<{url}> <{LINK}{relation}> <{}> .", without_password(target))?;
            }
        }
        match response {
            Response::Document(document) if document.numbered().1.is_empty() => {
                writeln!(out, "<{url}> <{DESCRIBED_BY}> <{url}> .")
            }
            Response::Document(document) => {
                self.documents += 1;
                writeln!(out, "<{url}> {{")?;
                let (terms, triples) = document.numbered();
                for triple in triples {
                    for id in triple {
                        match terms.term(*id) {
                            TermRef::BlankNode(_) => write!(out, " _:d{}n{}", self.documents, id)?,
                            term => write!(out, " {term}")?,
                        }
                    }
                    writeln!(out, " .")?;
                }
                writeln!(out, "}}")
            }
            // A redirect to itself is dead, and would be read back as an empty document.
            Response::Redirect(target) => match url_of(target).filter(|target| target != url) {
                Some(target) => writeln!(out, "<{url}> <{DESCRIBED_BY}> <{target}> ."),
                None => Ok(()),
            },
            Response::Failed(_) | Response::Denied(_) => writeln!(out, "# Failed, and so dead here: <{url}>"),
            Response::Dead(_) => Ok(()),
        }
    }

    /// Writes out what is buffered.
    pub fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
