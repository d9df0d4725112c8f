//! A Web in a TriG or N-Quads file.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use ldql_read::{DocumentBuilder, GraphLabel, Memory, Room};
use oxrdf::{NamedOrBlankNodeRef, TermRef, TripleRef};
use percent_encoding::percent_decode_str;

use crate::{Predicates, Request, Response, Web, url_of};

/// In the default graph, this predicate leads from a URL to the one that it redirects to.
pub(crate) const DESCRIBED_BY: &str = "http://www.w3.org/2007/05/powder-s#describedby";
/// And this one from a page to the document that is its other form.
pub(crate) const INCLUDES: &str = "urn:ldql:includes";
/// Followed by a relation type, this one leads to the target of a `Link` header field.
pub(crate) const LINK: &str = "urn:ldql:link:";
const MAX_SIZE: usize = 1 << 30;

/// A Web that is read from a file and needs no network. Clones are cheap.
///
/// Each named graph is the document at that URL. In the default graph,
/// `<url> wdrs:describedby <document>` is a redirect, and an empty document names itself that way.
#[derive(Clone, Debug)]
pub struct RecordedWeb(Arc<IndexMap<String, Response>>);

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

    /// Whether it has a document or a redirect for an IRI.
    #[doc(hidden)]
    pub fn knows(&self, iri: &str) -> bool {
        url_of(iri).is_some_and(|url| self.0.contains_key(&url))
    }

    /// The IRIs that lead to so many of its first documents: their own subjects, or else their URLs.
    #[doc(hidden)]
    pub fn seeds(&self, documents: usize) -> Vec<String> {
        let mut seeds = IndexSet::new();
        for (url, response) in self.0.iter().take(documents) {
            let Response::Document(document) = response else { break };
            let leads_here = |iri: &str| {
                url_of(iri).is_some_and(|own| {
                    own == *url || matches!(self.0.get(&own), Some(Response::Redirect(to)) if to == url)
                })
            };
            let (terms, triples) = document.numbered();
            let subjects: IndexSet<_> = triples.iter().map(|triple| triple[0]).collect();
            let before = seeds.len();
            seeds.extend(subjects.into_iter().filter_map(|subject| match terms.term(subject) {
                TermRef::NamedNode(iri) if leads_here(iri.as_str()) => Some(iri.as_str().to_owned()),
                _ => None,
            }));
            seeds.extend((seeds.len() == before).then(|| url.clone()));
        }
        seeds.into_iter().collect()
    }

    fn read(bytes: Vec<u8>, base: Option<&str>) -> Result<Self, String> {
        let room = Room { max_size: MAX_SIZE, cause: "the limit", memory: Memory::default() };
        let bytes = ldql_read::decompress(&bytes.into(), None, &room)?;
        let mut file = WebFile::default();
        ldql_read::read_dataset(&bytes, base.unwrap_or_default(), |triple, graph| {
            match graph {
                GraphLabel::Named(name) => file.document(name)?.add(triple, &Predicates::All),
                GraphLabel::Blank => return Err("a graph is named by a blank node, not by a URL".to_owned()),
                GraphLabel::Default => file.add_fact(triple)?,
            }
            Ok(())
        })?;
        file.finish()
    }
}

/// A Web file that is being read.
#[derive(Default)]
struct WebFile {
    documents: Vec<DocumentBuilder>,
    by_url: IndexMap<String, usize>,
    /// The triples of a graph mostly stand together, so its name is looked up once for all of them.
    latest: Option<(String, usize)>,
    redirects: IndexMap<String, String>,
    has_strays: bool,
}

impl WebFile {
    fn document(&mut self, name: &str) -> Result<&mut DocumentBuilder, String> {
        let number = match &self.latest {
            Some((latest, number)) if latest == name => *number,
            _ => {
                let number = *self.by_url.entry(url(name)?).or_insert(self.documents.len());
                self.documents.resize_with(self.by_url.len(), DocumentBuilder::default);
                self.latest.insert((name.to_owned(), number)).1
            }
        };
        Ok(&mut self.documents[number])
    }

    /// Takes a triple of the default graph.
    fn add_fact(&mut self, fact: TripleRef<'_>) -> Result<(), String> {
        let (NamedOrBlankNodeRef::NamedNode(from), TermRef::NamedNode(to)) = (fact.subject, fact.object)
        else {
            self.has_strays = true;
            return Ok(());
        };
        match fact.predicate.as_str() {
            DESCRIBED_BY => {
                let (from, to) = (url(from.as_str())?, url(to.as_str())?);
                if from == to {
                    self.document(&from)?;
                } else if self.redirects.insert(from.clone(), to.clone()).is_some_and(|other| other != to) {
                    return Err(format!("<{from}> redirects to two documents"));
                }
            }
            INCLUDES => self.document(from.as_str())?.alternate = Some(to.as_str().to_owned()),
            other if let Some(relation) = other.strip_prefix(LINK) => {
                let relation = percent_decode_str(relation).decode_utf8_lossy().to_ascii_lowercase();
                self.document(from.as_str())?.links.push((relation, to.as_str().to_owned()));
            }
            _ => self.has_strays = true,
        }
        Ok(())
    }

    fn finish(self) -> Result<RecordedWeb, String> {
        let Self { mut documents, by_url, mut redirects, has_strays, .. } = self;
        if documents.is_empty() && has_strays {
            return Err(
                "it has triples but no named graph; each document is a graph that is named by its URL"
                    .to_owned(),
            );
        }
        // A URL with a graph of its own is that document, whatever else describes it.
        redirects.retain(|from, _| !by_url.contains_key(from));
        let redirects = redirects.into_iter().map(|(from, to)| (from, Response::Redirect(to)));
        let document = |(url, number)| {
            (url, Response::Document(std::mem::take::<DocumentBuilder>(&mut documents[number]).finish()))
        };
        Ok(RecordedWeb(Arc::new(by_url.into_iter().map(document).chain(redirects).collect())))
    }
}

fn url(iri: &str) -> Result<String, String> {
    url_of(iri).ok_or_else(|| format!("<{iri:.80}> is not a URL"))
}

impl Web for RecordedWeb {
    async fn get(&self, request: Request) -> Response {
        self.0.get(request.url()).cloned().unwrap_or_else(|| Response::Dead("not in the Web file".to_owned()))
    }
}
