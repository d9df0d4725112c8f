//! Chooses the parser for a body, and makes a document of what that gives.

use std::sync::Arc;

use crate::body::Body;
use crate::collector::Collector;
use crate::document::{DocumentBuilder, Predicates};
use crate::encoding::{self, decode_within};
use crate::format::{self, ACTIVITY_STREAMS, Certainty, Format, MediaType};
use crate::json_ld::{self, Contexts, Processor};
use crate::limits::Meter;
use crate::link::Link;
use crate::location::url_of;
use crate::page::Page;
use crate::source::{DecodedSource, Unread};
use crate::unpack::{self, Room, decompress};
use crate::{glance, rdf_xml, turtle};

/// What a body turns out to be.
pub enum Reading {
    /// RDF, perhaps without a triple.
    Document(Box<DocumentBuilder>),
    /// No RDF, but there is some at this URL.
    Elsewhere(String),
    /// Something else.
    NoRdf,
    /// It can be read once this context is loaded.
    NeedsContext(String),
    /// It cannot be read, for this reason.
    Failed(String),
}

/// Reads the bodies that come from one URL.
pub struct Reader {
    /// Where they come from.
    pub url: String,
    /// What relative IRIs resolve against.
    pub base: String,
    /// The triples that are kept.
    pub predicates: Arc<Predicates>,
    /// The JSON-LD contexts that are loaded.
    pub contexts: Contexts,
    /// Whether the caller will load one more context.
    pub may_load: bool,
    /// How much a body may take.
    pub room: Room,
}

impl Reader {
    /// Reads a body in whatever format it is.
    pub fn read(&self, body: &Body) -> Reading {
        let url = &*self.url;
        let outcome = decompress(&body.bytes, body.coding.as_deref(), &self.room).map_err(Unread::Failed);
        let mut page_links = None;
        let outcome = outcome.and_then(|bytes| {
            if unpack::is_archive(&bytes) {
                self.archive(&bytes, body.is_whole)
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
                document.cap.clone_from(&body.cap);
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
        let (url, base) = (&*self.url, &*self.base);
        let (text, _held) = decode_within(bytes, body.media_type.as_deref(), &self.room.memory)?;
        if glance::is_binary(bytes, &text.content) {
            return Err(Unread::NoRdf);
        }
        let media_type = MediaType::parse(body.media_type.as_deref());
        let (format, certainty) = format::choose(&media_type, url, &text.content);
        let mut source = self.source(&text, certainty, Meter::new(bytes.len()));
        source.is_whole = body.is_whole;
        if format == Some(Format::Html) {
            let page = Page::parse(source.text, base, media_type.is_xhtml(source.text), &self.room.memory)?;
            *page_links = Some(page.links.clone());
            page.read(&mut source, &mut self.processor(&page.base, bytes.len()))?;
        } else {
            // JSON-LD 1.1, section 6.1: a context in a header is for every JSON type but JSON-LD's own.
            let linked = body.links.iter().find(|link| link.is_context()).and_then(|link| link.resolve(url));
            let lacks_context = || !source.text.contains("\"@context\"");
            let linked = linked.filter(|_| media_type.essence != "application/ld+json" || lacks_context());
            // Activity Streams 2.0, section 2.1.
            let linked = linked
                .or_else(|| (media_type.is_activity && lacks_context()).then(|| ACTIVITY_STREAMS.to_owned()));
            let mut processor = self.processor(base, bytes.len());
            read_data(format, &mut source, linked.as_deref(), &mut processor)?;
        }
        Ok(source.out.builder)
    }

    /// All the RDF files of an archive as one document, each with blank nodes of its own.
    fn archive(&self, bytes: &[u8], is_whole: bool) -> Result<DocumentBuilder, Unread> {
        let files = unpack::files(bytes, &self.room)?;
        let size = files.iter().map(|file| file.bytes.len()).sum();
        let mut processor = self.processor(&self.base, size);
        let mut meter = Meter::new(size);
        let (mut all, mut held) = (None::<DocumentBuilder>, self.room.memory.hold(0));
        for file in files.iter().filter(|file| !file.bytes.is_empty()) {
            let (text, _held) = decode_within(&file.bytes, None, &self.room.memory)?;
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
                Ok(()) => {
                    held.grow(2 * source.out.builder.size())?;
                    all.get_or_insert_default().absorb(source.out.builder)
                }
                Err(Unread::Failed(fault)) if !meter.is_spent() => {
                    all.get_or_insert_default().skip(|| format!("{:.80}: {fault}", file.name))
                }
                Err(Unread::NoRdf) => {}
                Err(other) => return Err(other),
            }
        }
        if unpack::lacks_end(bytes) {
            let fault = "the archive lacks its end, and may have been cut short".to_owned();
            if !is_whole {
                return Err(Unread::Failed(fault));
            }
            all.get_or_insert_default().skip(|| fault);
        }
        let all = all.ok_or(Unread::NoRdf)?;
        all.first_fault
            .clone()
            .filter(|_| all.parsed == 0)
            .map_or(Ok(all), |fault| Err(Unread::Failed(fault)))
    }

    fn processor<'a>(&'a self, document: &'a str, size: usize) -> Processor<'a> {
        Processor::new(&self.contexts, document, size, self.may_load, &self.room.memory)
    }

    fn source<'a>(
        &'a self,
        text: &'a encoding::DecodedText<'_>,
        certainty: Certainty,
        meter: Meter,
    ) -> DecodedSource<'a> {
        let mut out = Collector::new(&self.predicates, meter, &self.room.memory);
        out.is_garbled = text.is_garbled;
        DecodedSource { text: &text.content, base: &self.base, certainty, is_whole: true, out }
    }
}

/// Reads any format but a page.
fn read_data(
    format: Option<Format>,
    source: &mut DecodedSource<'_>,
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
