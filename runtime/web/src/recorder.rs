//! Writes what a run looks up as a Web file.

use std::io::{self, BufWriter, Write};

use oxrdf::{LiteralRef, TermRef};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use sha2::{Digest, Sha256};

use crate::endpoint::{RemoteAnswer, RemoteQuery, answers};
use crate::web_file::{
    ANSWERED, DEAD, DENIED, DESCRIBED_BY, FAILED, GRAPH, HAS_SEED, HAS_VERSION, INCLUDES, LINK, PARTIAL,
    RECORDING, VERSION, is_http,
};
use crate::{Document, Response, url_of, without_password};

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
            Response::Document(document) => write_graphs(url, document, out),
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

    /// Adds what an endpoint has answered.
    pub fn record_answers(&mut self, query: &RemoteQuery, all: &[&RemoteAnswer]) -> io::Result<()> {
        let text = answers::write(query, all).replace('\\', "\\\\").replace('\'', "\\'");
        writeln!(self.out, "<{}> <{ANSWERED}> '''{text}''' .", query.endpoint)
    }

    /// Writes out what is buffered.
    pub fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

fn write_graphs(url: &str, document: &Document, out: &mut impl Write) -> io::Result<()> {
    // The labels of its blank nodes do not depend on the other documents.
    let mark = hex::encode(&Sha256::digest(url)[..6]);
    let (terms, _) = document.numbered();
    let spelled = |id: u32| match terms.term(id) {
        TermRef::BlankNode(_) => format!("_:d{mark}n{id}"),
        term => term.to_string(),
    };
    for (name, triples) in document.graphs().filter(|(_, triples)| !triples.is_empty()) {
        match name.map(|id| terms.iri(id).map_or_else(|| spelled(id), str::to_owned)) {
            None => writeln!(out, "<{url}> {{")?,
            Some(name) => {
                let [name, url] = [&name, url].map(|part| utf8_percent_encode(part, ESCAPED));
                writeln!(out, "<{GRAPH}{name}@{url}> {{")?
            }
        }
        for [subject, predicate, object] in triples.iter().map(|triple| triple.map(spelled)) {
            writeln!(out, " {subject} {predicate} {object} .")?;
        }
        writeln!(out, "}}")?;
    }
    Ok(())
}
