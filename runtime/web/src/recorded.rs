//! A Web in a TriG or N-Quads file.

use std::io::{Read, Write};
use std::path::Path;
use std::sync::Arc;

use indexmap::IndexSet;
use ldql_read::{GraphLabel, Memory, Room};
use oxrdf::{Term, TermRef};

use crate::web_file::{Contents, WebFile, is_http};
use crate::{Recorder, RemoteAnswer, RemoteQuery, Request, Response, Web, url_of};

const MAX_SIZE: usize = 1 << 30;

/// A Web that is read from a file and needs no network. Clones are cheap.
///
/// Each named graph is the document at that URL. In the default graph,
/// `<url> wdrs:describedby <document>` is a redirect, and an empty document names itself that way.
///
/// A file that a run has recorded also lists the URLs that were dead, so a lookup of any other URL fails. In a file
/// that does not, all other URLs are dead. A run over a `RecordedWeb` gives the same rows in the same order each time.
#[derive(Clone, Debug, Default)]
pub struct RecordedWeb(Arc<Contents>);

/// Why a Web file is refused.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum WebFileError {
    /// It could not be read.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// It is damaged, or past a limit.
    #[error("this is not a valid Web file: {0}")]
    Invalid(String),
}

impl RecordedWeb {
    /// Why a lookup fails if the recording was never asked for its URL.
    #[doc(hidden)]
    pub const MISSING: &str = "it is not in the recording, so record again with --record";

    /// A recording of no lookups.
    #[doc(hidden)]
    pub fn blank() -> Self {
        Self(Arc::new(Contents { lists_dead: true, ..Contents::default() }))
    }

    /// Reads a file. Relative IRIs resolve against its URL.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, WebFileError> {
        let file = std::fs::File::open(&path)?;
        if file.metadata()?.len() > MAX_SIZE as u64 {
            return Err(WebFileError::Invalid("it is larger than the limit of 1 GiB".to_owned()));
        }
        let mut bytes = Vec::new();
        file.take(MAX_SIZE as u64 + 1).read_to_end(&mut bytes)?;
        let base =
            url::Url::from_file_path(std::path::absolute(path)?).ok().and_then(|url| url_of(url.as_str()));
        Self::read(bytes, base.as_deref()).map_err(WebFileError::Invalid)
    }

    /// Reads TriG or N-Quads.
    pub fn parse(content: impl AsRef<[u8]>) -> Result<Self, WebFileError> {
        Self::read(content.as_ref().to_vec(), None).map_err(WebFileError::Invalid)
    }

    /// Both Webs together. For a URL that is live in both, this one counts.
    #[must_use]
    pub fn and(self, other: &Self) -> Self {
        let mut both = Arc::unwrap_or_clone(self.0);
        for (url, response) in &other.0.responses {
            if both.responses.get(url).is_none_or(|own| !is_live(own) && is_live(response)) {
                both.responses.insert(url.clone(), response.clone());
            }
        }
        for (query, answers) in &other.0.answers {
            let known = both.answers.entry(query.clone()).or_default();
            for (values, answer) in answers {
                if known.get(values).is_none_or(|own| own.rows.is_err()) {
                    known.insert(values.clone(), answer.clone());
                }
            }
        }
        both.seeds.extend(other.0.seeds.iter().cloned());
        both.lists_dead |= other.0.lists_dead;
        Self(Arc::new(both))
    }

    /// Whether it tells the URLs that are dead from those that it was never asked for.
    #[doc(hidden)]
    pub fn lists_dead(&self) -> bool {
        self.0.lists_dead
    }

    /// What is at a URL, if the file says so.
    #[doc(hidden)]
    pub fn stated(&self, url: &str) -> Option<&Response> {
        self.0.responses.get(url)
    }

    /// What is at a URL. Nothing if only the Web could tell.
    #[doc(hidden)]
    pub fn answer(&self, url: &str) -> Option<Response> {
        let is_unknown = self.0.lists_dead && is_http(url);
        self.stated(url)
            .cloned()
            .or_else(|| (!is_unknown).then(|| Response::Dead("not in the Web file".to_owned())))
    }

    /// Each URL that it says something about.
    #[doc(hidden)]
    pub fn responses(&self) -> impl Iterator<Item = (&str, &Response)> {
        self.0.responses.iter().map(|(url, response)| (url.as_str(), response))
    }

    /// What an endpoint has answered for some values, if it was asked.
    #[doc(hidden)]
    pub fn remote_answer(&self, query: &RemoteQuery, values: &[Term]) -> Option<&RemoteAnswer> {
        self.0.answers.get(query)?.get(values)
    }

    /// All that endpoints have answered.
    #[doc(hidden)]
    pub fn remote_answers(&self) -> impl Iterator<Item = (&RemoteQuery, Vec<&RemoteAnswer>)> {
        self.0.answers.iter().map(|(query, answers)| (query, answers.values().collect()))
    }

    /// Writes it with its URLs in order, so that two recordings of one site differ only where the site does.
    #[doc(hidden)]
    pub fn write_sorted(&self, out: Box<dyn Write + Send>) -> std::io::Result<()> {
        let mut seeds: Vec<&str> = self.0.seeds.iter().map(String::as_str).collect();
        let mut responses: Vec<_> = self.responses().collect();
        seeds.sort_unstable();
        responses.sort_unstable_by_key(|(url, _)| *url);
        let mut recorder = Recorder::new(out, seeds.into_iter())?;
        responses.into_iter().try_for_each(|(url, response)| recorder.record(url, response))?;
        let mut remote: Vec<_> = self.remote_answers().collect();
        remote.sort_unstable_by_key(|(query, _)| *query);
        for (query, mut answers) in remote {
            answers.sort_by_cached_key(|answer| answer.to_json());
            recorder.record_answers(query, &answers)?;
        }
        recorder.flush()
    }

    /// Whether it has a document or a redirect for an IRI.
    #[doc(hidden)]
    pub fn knows(&self, iri: &str) -> bool {
        url_of(iri).is_some_and(|url| self.stated(&url).is_some_and(is_live))
    }

    /// The seeds that it was recorded from. If it names none, those of its first document.
    #[doc(hidden)]
    pub fn seeds(&self) -> Vec<String> {
        if self.0.seeds.is_empty() { self.subjects(1) } else { self.0.seeds.iter().cloned().collect() }
    }

    /// The IRIs that lead to so many of its first documents: their own subjects, or else their URLs.
    #[doc(hidden)]
    pub fn subjects(&self, documents: usize) -> Vec<String> {
        let mut seeds = IndexSet::new();
        for (url, response) in
            self.responses().filter(|(_, own)| matches!(own, Response::Document(_))).take(documents)
        {
            let Response::Document(document) = response else { break };
            let leads_here = |iri: &str| {
                url_of(iri).is_some_and(|own| {
                    own == url || matches!(self.stated(&own), Some(Response::Redirect(to)) if to == url)
                })
            };
            let (terms, triples) = document.numbered();
            let subjects: IndexSet<_> = triples.iter().map(|triple| triple[0]).collect();
            let before = seeds.len();
            seeds.extend(subjects.into_iter().filter_map(|subject| match terms.term(subject) {
                TermRef::NamedNode(iri) if leads_here(iri.as_str()) => Some(iri.as_str().to_owned()),
                _ => None,
            }));
            seeds.extend((seeds.len() == before).then(|| url.to_owned()));
        }
        seeds.into_iter().collect()
    }

    fn read(bytes: Vec<u8>, base: Option<&str>) -> Result<Self, String> {
        let room = Room { max_size: MAX_SIZE, cause: "the limit", memory: Memory::default() };
        let bytes = ldql_read::decompress(&bytes.into(), None, &room)?;
        let mut file = WebFile::default();
        ldql_read::read_dataset(&bytes, base.unwrap_or_default(), |triple, graph| {
            match graph {
                GraphLabel::Named(name) => file.add_triple(name, triple)?,
                GraphLabel::Blank(_) => {
                    return Err("a graph is named by a blank node, not by a URL".to_owned());
                }
                GraphLabel::Default => file.add_fact(triple)?,
            }
            Ok(())
        })?;
        file.finish().map(|contents| Self(Arc::new(contents)))
    }
}

fn is_live(response: &Response) -> bool {
    matches!(response, Response::Document(_) | Response::Redirect(_))
}

impl Web for RecordedWeb {
    async fn get(&self, request: Request) -> Response {
        self.answer(request.url()).unwrap_or_else(|| Response::Failed(Self::MISSING.to_owned()))
    }
}
