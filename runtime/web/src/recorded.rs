//! A Web in a TriG or N-Quads file.

use std::collections::HashMap;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use oxrdf::{GraphName, NamedNode, NamedOrBlankNode, Quad, Term};
use oxttl::{NQuadsParser, TriGParser, TurtleSyntaxError};

use crate::document::DocumentBuilder;
use crate::read::{self, Meter};
use crate::{Predicates, Request, Response, Web, url_of};

/// In the default graph, this predicate leads from a URL to the one that it redirects to.
pub(crate) const DESCRIBED_BY: &str = "http://www.w3.org/2007/05/powder-s#describedby";
const MAX_SIZE: usize = 1 << 30;

/// A Web that is read from a file and needs no network. Clones are cheap.
///
/// Each named graph is the document at that URL. In the default graph,
/// `<url> wdrs:describedby <document>` is a redirect, and an empty document names itself that way.
#[derive(Clone, Debug)]
pub struct RecordedWeb(Arc<HashMap<String, Response>>);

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
        Self::read(&bytes, base.as_deref()).map_err(WebFileError::Invalid)
    }

    /// Reads TriG or N-Quads.
    pub fn parse(content: impl AsRef<[u8]>) -> Result<Self, WebFileError> {
        Self::read(content.as_ref(), None).map_err(WebFileError::Invalid)
    }

    fn read(bytes: &[u8], base: Option<&str>) -> Result<Self, String> {
        let bytes = read::decompress(bytes, None, MAX_SIZE)
            .map_err(|error| error.replace("--max-document-size", "the limit"))?;
        let text = read::to_utf8(&bytes, None);
        read::check_nesting(&text)?;
        let quads = || NQuadsParser::new().lenient().for_slice(&*text);
        // A line that names its graph is no TriG, and one that does not is both.
        if quads().map_while(Result::ok).any(|quad| !quad.graph_name.is_default_graph()) {
            return Self::from_quads(quads(), text.len());
        }
        let parser = base.and_then(|base| TriGParser::new().with_base_iri(base).ok()).unwrap_or_default();
        Self::from_quads(parser.lenient().for_slice(&*text), text.len())
    }

    fn from_quads(
        quads: impl Iterator<Item = Result<Quad, TurtleSyntaxError>>,
        size: usize,
    ) -> Result<Self, String> {
        let url = |iri: &str| url_of(iri).ok_or_else(|| format!("<{iri:.80}> is not a URL"));
        let mut documents = HashMap::<String, DocumentBuilder>::new();
        let mut redirects = HashMap::new();
        // The quads of a graph mostly stand together, so its URL is worked out once for all of them.
        let mut latest: Option<(NamedNode, String)> = None;
        let mut meter = Meter::new(size);
        let mut has_strays = false;
        for quad in quads {
            let quad = quad.map_err(|error| error.to_string())?;
            let triple = quad.as_ref().into();
            meter.count(triple)?;
            read::check_triple(triple)?;
            match (&quad.graph_name, &quad.subject, &quad.object) {
                (GraphName::NamedNode(name), ..) => {
                    let (_, url) = match latest.take().filter(|(graph, _)| graph == name) {
                        Some(known) => latest.insert(known),
                        None => latest.insert((name.clone(), url(name.as_str())?)),
                    };
                    documents.entry(url.clone()).or_default().add(triple, &Predicates::All);
                }
                (GraphName::BlankNode(_), ..) => {
                    return Err("a graph is named by a blank node, not by a URL".to_owned());
                }
                (_, NamedOrBlankNode::NamedNode(from), Term::NamedNode(to))
                    if quad.predicate == DESCRIBED_BY =>
                {
                    let from = url(from.as_str())?;
                    let to = url(to.as_str())?;
                    if from == to {
                        documents.entry(from).or_default();
                    } else if redirects.insert(from.clone(), to.clone()).is_some_and(|other| other != to) {
                        return Err(format!("<{from}> redirects to two documents"));
                    }
                }
                _ => has_strays = true,
            }
        }
        if documents.is_empty() && has_strays {
            return Err(
                "it has triples but no named graph; each document is a graph that is named by its URL"
                    .to_owned(),
            );
        }
        // A URL with a graph of its own is that document, whatever else describes it.
        let redirects = redirects.into_iter().map(|(from, to)| (from, Response::Redirect(to)));
        let documents =
            documents.into_iter().map(|(url, document)| (url, Response::Document(document.finish())));
        Ok(Self(Arc::new(redirects.chain(documents).collect())))
    }
}

impl Web for RecordedWeb {
    async fn get(&self, request: Request) -> Response {
        self.0.get(request.url()).cloned().unwrap_or_else(|| Response::Dead("not in the Web file".to_owned()))
    }
}
