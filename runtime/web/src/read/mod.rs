//! From the bytes of a response to a document: read all that a publisher evidently meant, never
//! invent a triple, and say what could not be read.

mod collector;
mod encoding;
mod format;
mod glance;
mod iri;
mod json_ld;
mod limits;
mod link;
mod markup;
mod page;
mod rdf_xml;
mod turtle;
mod unpack;
mod validity;

use bytes::Bytes;

pub(crate) use encoding::decode;
pub(crate) use glance::{ENOUGH_TEXT, Glance, glance};
pub(crate) use json_ld::{Contexts, MAX_CONTEXTS, Remote};
pub(crate) use limits::Meter;
pub(crate) use link::Link;
pub(crate) use turtle::{Graph, read_dataset};
pub(crate) use unpack::{decompress, too_large};
pub(crate) use validity::Checker;

use self::collector::Collector;
use self::format::{Certainty, Format, MediaType};
use self::json_ld::Processor;
use self::page::Page;
use crate::document::DocumentBuilder;
use crate::{Request, url_of};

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
    Document(Box<DocumentBuilder>),
    /// No RDF, but there is some at this URL.
    Elsewhere(String),
    NoRdf,
    /// It can be read once this context is loaded.
    NeedsContext(String),
    Failed(String),
}

/// Reads bodies for one request.
#[derive(Clone)]
pub(crate) struct Reader {
    pub(crate) request: Request,
    pub(crate) contexts: Contexts,
    /// Whether the caller will load one more context.
    pub(crate) may_load: bool,
    pub(crate) max_size: usize,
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

/// A decoded text, and where its triples go.
struct Source<'a> {
    text: &'a str,
    base: &'a str,
    certainty: Certainty,
    /// Whether it is certain that no end is missing.
    is_whole: bool,
    out: Collector<'a>,
}

impl Reader {
    pub(crate) fn read(&self, body: &Body) -> Reading {
        let url = self.request.url();
        let outcome = decompress(&body.bytes, body.coding.as_deref(), self.max_size).map_err(Unread::Failed);
        let mut page_links = None;
        let outcome = outcome.and_then(|bytes| {
            if unpack::is_archive(&bytes) {
                self.archive(&bytes)
            } else {
                self.single(&bytes, body, &mut page_links)
            }
        });
        let description = || {
            let mut links: Vec<&Link> = body.links.iter().chain(page_links.iter().flatten()).collect();
            links.retain(|link| link.leads_to_rdf());
            links.sort_by_key(|link| link.is_doubtful());
            let mut targets = links.into_iter().filter_map(|link| link.resolve(url));
            targets.find(|target| url_of(target).is_some_and(|target| target != url))
        };
        match outcome {
            Ok(mut document) => {
                document.alternate = page_links.as_ref().and_then(|_| description());
                document.links = body.links.iter().flat_map(|link| link.by_relation(url)).collect();
                Reading::Document(document.into())
            }
            Err(Unread::NeedsContext(iri)) => Reading::NeedsContext(iri),
            Err(Unread::Failed(reason)) => Reading::Failed(reason),
            Err(Unread::NoRdf) => description().map_or(Reading::NoRdf, Reading::Elsewhere),
        }
    }

    /// If the text is a page, its own links go to `page_links`.
    fn single(
        &self,
        bytes: &[u8],
        body: &Body,
        page_links: &mut Option<Vec<Link>>,
    ) -> Result<DocumentBuilder, Unread> {
        let (url, base) = (self.request.url(), self.request.base_iri());
        let text = decode(bytes, body.media_type.as_deref());
        if glance::is_binary(bytes, &text.content) {
            return Err(Unread::NoRdf);
        }
        let media_type = MediaType::parse(body.media_type.as_deref());
        let (format, certainty) = format::choose(&media_type, url, &text.content);
        let mut source = self.source(&text, certainty, Meter::new(bytes.len()));
        source.is_whole = body.is_whole;
        if format == Some(Format::Html) {
            let page = Page::parse(source.text, base, media_type.is_xhtml(source.text))?;
            *page_links = Some(page.links.clone());
            page.read(
                &mut source,
                &mut Processor::new(&self.contexts, &page.base, bytes.len(), self.may_load),
            )?;
        } else {
            // JSON-LD 1.1, section 6.1: a context in a header is for every JSON type but JSON-LD's own.
            let linked = body.links.iter().find(|link| link.is_context()).and_then(|link| link.resolve(url));
            let linked = linked.filter(|_| {
                media_type.essence != "application/ld+json" || !source.text.contains("\"@context\"")
            });
            let mut processor = Processor::new(&self.contexts, base, bytes.len(), self.may_load);
            read_data(format, &mut source, linked.as_deref(), &mut processor)?;
        }
        Ok(source.out.builder)
    }

    /// All the RDF files of an archive as one document, each with blank nodes of its own.
    fn archive(&self, bytes: &[u8]) -> Result<DocumentBuilder, Unread> {
        let files = unpack::files(bytes, self.max_size)?;
        let size = files.iter().map(|file| file.bytes.len()).sum();
        let mut processor = Processor::new(&self.contexts, self.request.base_iri(), size, self.may_load);
        let mut meter = Meter::new(size);
        let mut all = None::<DocumentBuilder>;
        for file in files.iter().filter(|file| !file.bytes.is_empty()) {
            let text = decode(&file.bytes, None);
            if unpack::is_archive(&file.bytes) {
                all.get_or_insert_default().skip(|| format!("{:.80} is an archive in an archive", file.name));
            }
            if glance::is_binary(&file.bytes, &text.content) {
                continue;
            }
            let (format, certainty) = format::choose(&MediaType::default(), &file.name, &text.content);
            let mut source = self.source(&text, certainty, meter);
            let outcome = read_data(format, &mut source, None, &mut processor);
            meter = source.out.meter;
            match outcome {
                Ok(()) => all.get_or_insert_default().absorb(source.out.builder),
                Err(Unread::Failed(fault)) if !meter.is_spent() => {
                    all.get_or_insert_default().skip(|| format!("{:.80}: {fault}", file.name))
                }
                Err(Unread::NoRdf) => {}
                Err(other) => return Err(other),
            }
        }
        let all = all.ok_or(Unread::NoRdf)?;
        all.first_fault
            .clone()
            .filter(|_| all.parsed == 0)
            .map_or(Ok(all), |fault| Err(Unread::Failed(fault)))
    }

    fn source<'a>(&'a self, text: &'a encoding::Text<'_>, certainty: Certainty, meter: Meter) -> Source<'a> {
        let mut out = Collector::new(&self.request.predicates, meter);
        out.is_garbled = text.is_garbled;
        Source { text: &text.content, base: self.request.base_iri(), certainty, is_whole: true, out }
    }
}

/// Reads any format but a page.
fn read_data(
    format: Option<Format>,
    source: &mut Source<'_>,
    linked: Option<&str>,
    processor: &mut Processor<'_>,
) -> Result<(), Unread> {
    match format {
        None | Some(Format::Html) => Err(Unread::NoRdf),
        Some(Format::RdfXml) => rdf_xml::read(source),
        Some(Format::JsonLd) => json_ld::read(source, linked, processor),
        Some(Format::Terse(dialect)) => turtle::read(source, dialect),
    }
}

/// A JSON-LD context, or the URL that it is at.
pub(crate) enum Found {
    Here(Remote),
    Elsewhere(String),
}

impl Body {
    /// Reads the body as a JSON-LD context.
    pub(crate) fn context(&self, url: &str, max_size: usize) -> Result<Found, String> {
        let bytes = decompress(&self.bytes, self.coding.as_deref(), max_size)?;
        let text = decode(&bytes, self.media_type.as_deref()).content;
        let alternate = || self.links.iter().find(|link| link.leads_to_json_ld())?.resolve(url);
        Remote::read(&text, url)
            .map(Found::Here)
            .or_else(|reason| alternate().map(Found::Elsewhere).ok_or(reason))
    }

    /// Whether reading it can take much longer than its size suggests.
    pub(crate) fn is_packed(&self) -> bool {
        self.coding.is_some() || unpack::is_packed(&self.bytes)
    }

    pub(crate) fn is_labelled_page(&self) -> bool {
        MediaType::parse(self.media_type.as_deref()).format() == Some(Format::Html)
    }

    /// Whether its type lets an empty body be an empty document.
    pub(crate) fn may_be_empty_document(&self) -> bool {
        let media_type = MediaType::parse(self.media_type.as_deref());
        media_type.essence.is_empty() || media_type.format().is_some()
    }

    /// Why it is dead, if it holds no RDF.
    pub(crate) fn describe(&self) -> String {
        match MediaType::parse(self.media_type.as_deref()).essence.as_str() {
            "" => "no RDF in the answer".to_owned(),
            essence => format!("no RDF in the answer, which is {essence:.60}"),
        }
    }
}
