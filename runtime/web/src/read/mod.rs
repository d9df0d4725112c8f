//! From the bytes of a response to a document: read all that a publisher evidently meant, never
//! invent a triple, and say what could not be read.

mod collector;
mod decode;
mod format;
mod html;
mod iri;
mod json_ld;
mod limits;
mod link;
mod turtle;
mod validity;
mod xml;

use bytes::Bytes;
use url::Url;

pub(crate) use decode::{decompress, is_evidently_binary, to_utf8, too_large};
pub(crate) use json_ld::{Context, Contexts};
pub(crate) use limits::Meter;
pub(crate) use link::Link;
pub(crate) use turtle::{Graph, read_dataset};
pub(crate) use validity::check_triple;

use self::collector::Collector;
use self::format::{Certainty, Format, MediaType};
use self::limits::{MAX_DEPTH, too_deep};
use crate::{Document, Request, url_of};

/// The content of a successful response, or of a file.
#[derive(Debug, Default)]
pub(crate) struct Body {
    pub(crate) bytes: Bytes,
    pub(crate) media_type: Option<String>,
    pub(crate) coding: Option<String>,
    pub(crate) links: Vec<Link>,
    /// Whether it is certain that no end is missing.
    pub(crate) is_whole: bool,
}

pub(crate) enum Reading {
    /// A document, and what it amounts to as a JSON-LD context, if anything.
    Document(Document, Option<String>),
    /// No RDF; perhaps the URL of a description.
    NoRdf(Option<String>),
    /// It can be read once this context is loaded.
    NeedsContext(String),
    Failed(String),
}

/// Why a parser gave no document.
enum Unread {
    NoRdf,
    NeedsContext(String),
    Failed(String),
}

impl From<String> for Unread {
    fn from(reason: String) -> Self {
        Self::Failed(reason)
    }
}

pub(crate) fn read(body: &Body, request: &Request, contexts: &Contexts, max_size: usize) -> Reading {
    let bytes = match decompress(&body.bytes, body.coding.as_deref(), max_size) {
        Ok(bytes) => bytes,
        Err(reason) => return Reading::Failed(reason),
    };
    let media_type = MediaType::parse(body.media_type.as_deref());
    let text = to_utf8(&bytes, media_type.charset.as_deref());
    let is_garbled = std::str::from_utf8(&text).is_err();
    let text = String::from_utf8_lossy(&text);
    let (format, certainty) = format::choose(&media_type, request.url(), &text);
    let mut out = Collector::new(&request.predicates, text.len());
    out.is_garbled = is_garbled;
    let mut source =
        Source { text: &text, base: request.base_iri(), certainty, is_whole: body.is_whole, out };
    let mut context = None;
    let mut page_links = Vec::new();
    let outcome = match format {
        None => Err(Unread::NoRdf),
        Some(Format::RdfXml) => xml::read(&mut source, max_size),
        Some(Format::JsonLd) => {
            let linked =
                body.links.iter().find(|link| link.is_context()).and_then(|link| link.resolve(source.base));
            json_ld::read(&mut source, linked.filter(|_| certainty != Certainty::Declared), contexts)
                .map(|found| context = found)
        }
        Some(Format::Html) => html::read(&mut source, contexts, &mut page_links),
        Some(Format::Terse(dialect)) => turtle::read(&mut source, dialect),
    };
    match outcome {
        Ok(()) => Reading::Document(source.out.builder.finish(), context),
        Err(Unread::NeedsContext(iri)) => Reading::NeedsContext(iri),
        Err(Unread::Failed(reason)) => Reading::Failed(reason),
        Err(Unread::NoRdf) => {
            let mut links: Vec<&Link> = body.links.iter().chain(&page_links).collect();
            links.retain(|link| link.leads_to_rdf());
            links.sort_by_key(|link| link.is_doubtful());
            let mut targets = links.into_iter().filter_map(|link| link.resolve(request.url()));
            Reading::NoRdf(targets.find(|target| url_of(target).is_some_and(|url| url != request.url())))
        }
    }
}

/// A JSON-LD context, or the URL that it is at.
pub(crate) enum Found {
    Here(Context),
    Elsewhere(String),
}

/// Reads a response as a JSON-LD context.
pub(crate) fn context(body: &Body, url: &Url, max_size: usize) -> Result<Found, String> {
    let bytes = decompress(&body.bytes, body.coding.as_deref(), max_size)?;
    let text = to_utf8(&bytes, MediaType::parse(body.media_type.as_deref()).charset.as_deref());
    Context::read(&text, url)
        .map(Found::Here)
        .or_else(|reason| body.context_alternate(url).map(Found::Elsewhere).ok_or(reason))
}

impl Body {
    pub(crate) fn is_compressed(&self) -> bool {
        self.coding.is_some() || decode::is_gzip(&self.bytes)
    }

    /// Where a `Link` header says that the JSON-LD form of this response is.
    pub(crate) fn context_alternate(&self, url: &Url) -> Option<String> {
        self.links.iter().find(|link| link.leads_to_json_ld())?.resolve(url.as_str())
    }

    /// Why it is dead, if it holds no RDF.
    pub(crate) fn describe(&self) -> String {
        match MediaType::parse(self.media_type.as_deref()).essence.as_str() {
            "" => "no RDF in the answer".to_owned(),
            essence => format!("no RDF in the answer, which is {essence:.60}"),
        }
    }
}

/// A decoded text, and where its triples go.
struct Source<'a> {
    text: &'a str,
    base: &'a str,
    certainty: Certainty,
    /// Whether it is certain that no end is missing.
    is_whole: bool,
    out: Collector<'a>,
}
