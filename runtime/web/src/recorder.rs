//! Writes what a run looks up as a Web file.

use std::io::{self, BufWriter, Write};

use oxrdf::{LiteralRef, TermRef};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use sha2::{Digest, Sha256};

use crate::web_file::{
    DEAD, DENIED, DESCRIBED_BY, FAILED, HAS_SEED, HAS_VERSION, INCLUDES, LINK, PARTIAL, RECORDING, VERSION,
    is_http,
};
use crate::{Response, url_of, without_password};

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b':').remove(b'/').remove(b'.').remove(b'-');

/// Writes the format of [`RecordedWeb`](crate::RecordedWeb).
pub struct Recorder {
    out: BufWriter<Box<dyn Write + Send>>,
}

impl Recorder {
    /// Starts the file of a run from `seeds`.
    pub fn new<'s>(out: Box<dyn Write + Send>, seeds: impl Iterator<Item = &'s str>) -> io::Result<Self> {
        let mut out = BufWriter::new(out);
        writeln!(out, "# A Web for `ldqlc run --web`, version {VERSION}.")?;
        writeln!(out, "<{RECORDING}> <{HAS_VERSION}> {VERSION} .")?;
        for seed in seeds.filter(|seed| !seed.starts_with("file:")) {
            writeln!(out, "<{RECORDING}> <{HAS_SEED}> <{}> .", without_password(seed))?;
        }
        Ok(Self { out })
    }

    /// Adds what was found at a URL.
    pub fn record(&mut self, url: &str, response: &Response) -> io::Result<()> {
        let out = &mut self.out;
        let note = |predicate: &str, text: &str| {
            format!("<{url}> <{predicate}> {} .", LiteralRef::new_simple_literal(text))
        };
        if let Response::Document(document) = response {
            document.cap().into_iter().try_for_each(|cap| writeln!(out, "{}", note(PARTIAL, cap)))?;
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
                // The labels of its blank nodes do not depend on the other documents.
                let mark = hex::encode(&Sha256::digest(url)[..6]);
                writeln!(out, "<{url}> {{")?;
                let (terms, triples) = document.numbered();
                for triple in triples {
                    for id in triple {
                        match terms.term(*id) {
                            TermRef::BlankNode(_) => write!(out, " _:d{mark}n{id}")?,
                            term => write!(out, " {term}")?,
                        }
                    }
                    writeln!(out, " .")?;
                }
                writeln!(out, "}}")
            }
            // A redirect to itself would be read back as an empty document.
            Response::Redirect(target) => match url_of(target).filter(|target| target != url) {
                Some(target) => writeln!(out, "<{url}> <{DESCRIBED_BY}> <{target}> ."),
                None => writeln!(
                    out,
                    "{}",
                    note(FAILED, "it redirects to itself, or to something that is not a URL")
                ),
            },
            Response::Failed(reason) => writeln!(out, "{}", note(FAILED, reason)),
            Response::Denied(reason) => writeln!(out, "{}", note(DENIED, reason)),
            Response::Dead(reason) if is_http(url) => writeln!(out, "{}", note(DEAD, reason)),
            Response::Dead(_) => Ok(()),
        }
    }

    /// Writes out what is buffered.
    pub fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
