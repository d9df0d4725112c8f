//! Which format a text is in: by its media type, its content and its extension.

use oxttl::{NQuadsParser, TriGParser};
use quick_xml::events::Event;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Format {
    /// Turtle or TriG.
    Turtle,
    /// N-Triples or N-Quads.
    Lines,
    N3,
    RdfXml,
    JsonLd,
    Html,
}

#[derive(Debug, Default)]
pub(super) struct MediaType {
    /// The type and subtype, in lower case.
    pub(super) essence: String,
    pub(super) charset: Option<String>,
}

impl MediaType {
    /// Forgiving, where RFC 9110's grammar would refuse what servers send.
    pub(super) fn parse(field: Option<&str>) -> Self {
        let mut parts = field.unwrap_or_default().split([';', ',']);
        let essence = parts.next().unwrap_or_default().trim().to_ascii_lowercase();
        let charset = parts
            .filter_map(|part| part.split_once('='))
            .find(|(name, _)| name.trim().eq_ignore_ascii_case("charset"));
        Self { essence, charset: charset.map(|(_, value)| value.trim().trim_matches(['"', '\'']).to_owned()) }
    }

    /// The format that it names, unless it is generic or names something else.
    pub(super) fn format(&self) -> Option<Format> {
        let (_, subtype) = self.essence.split_once('/')?;
        Some(match subtype.strip_prefix("x-").unwrap_or(subtype) {
            "turtle" | "ttl" | "rdf+turtle" | "trig" => Format::Turtle,
            "n-triples" | "ntriples" | "nt" | "n-quads" | "nquads" => Format::Lines,
            "n3" | "rdf+n3" => Format::N3,
            "rdf+xml" | "rdf" | "xml+rdf" => Format::RdfXml,
            "ld+json" | "json+ld" | "jsonld" | "activity+json" => Format::JsonLd,
            "html" | "xhtml+xml" => Format::Html,
            _ => return None,
        })
    }
}

/// The format to read a text as, and whether the publisher named that one.
pub(super) fn choose(media_type: &MediaType, url: &str, text: &[u8]) -> (Option<Format>, bool) {
    let by_type = media_type.format();
    let named =
        by_type.or_else(|| by_extension(url).filter(|_| !text.is_empty() || media_type.essence.is_empty()));
    let is_terse = |format| matches!(format, Format::Turtle | Format::Lines | Format::N3);
    match (named, by_content(text)) {
        (Some(named), Some(evident)) if named == evident || (is_terse(named) && is_terse(evident)) => {
            (Some(named), true)
        }
        // XHTML starts as XML does, and RDF/XML need not have `rdf:RDF` at its root.
        (Some(Format::Html), Some(Format::RdfXml)) if !has_rdf_root(text) => (Some(Format::Html), true),
        (_, Some(evident)) => (Some(evident), false),
        (Some(named), None) if !is_terse(named) && starts_with_triple(text, url) => {
            (Some(Format::Turtle), false)
        }
        (Some(named), None) => (Some(named), by_type.is_some() || media_type.essence.is_empty()),
        (None, None) => (Some(Format::Turtle).filter(|_| !text.is_empty()), false),
    }
}

fn by_extension(url: &str) -> Option<Format> {
    let path = url.split('?').next()?;
    Some(match path.strip_suffix(".gz").unwrap_or(path).rsplit_once('.')?.1.to_ascii_lowercase().as_str() {
        "ttl" | "trig" => Format::Turtle,
        "nt" | "nq" => Format::Lines,
        "n3" => Format::N3,
        "rdf" | "rdfs" => Format::RdfXml,
        "jsonld" => Format::JsonLd,
        "html" | "htm" | "xhtml" => Format::Html,
        _ => return None,
    })
}

/// The format that a text plainly is in, if its start shows that.
fn by_content(text: &[u8]) -> Option<Format> {
    let text = text.trim_ascii_start();
    let starts =
        |sign: &str| text.get(..sign.len()).is_some_and(|start| start.eq_ignore_ascii_case(sign.as_bytes()));
    match text.first()? {
        b'@' | b'P' | b'p' | b'B' | b'b' => {
            ["@prefix", "@base", "prefix ", "base <"].into_iter().any(starts).then_some(Format::Turtle)
        }
        b'{' => matches!(text[1..].trim_ascii_start().first(), Some(b'"' | b'}')).then_some(Format::JsonLd),
        b'[' => matches!(text[1..].trim_ascii_start(), [b'{' | b'"', ..] | [b']'] | [b']', b'\n'])
            .then_some(Format::JsonLd),
        b'<' => markup(text),
        _ => None,
    }
}

/// Turtle and N-Quads have no sign of their own: they can start with a comment, or with any term.
fn starts_with_triple(text: &[u8], base: &str) -> bool {
    let start = &text[..text.len().min(1 << 18)];
    let trig = TriGParser::new().with_base_iri(base).unwrap_or_default();
    matches!(trig.for_slice(start).next(), Some(Ok(_)))
        || matches!(NQuadsParser::new().for_slice(start).next(), Some(Ok(_)))
}

/// Tells tags from the IRIs of Turtle, which hold no spaces and are not followed by a closing tag.
fn markup(text: &[u8]) -> Option<Format> {
    let tag = &text[1..text.iter().take(4096).position(|byte| *byte == b'>').unwrap_or(text.len().min(4096))];
    if tag.starts_with(b"http://") || tag.starts_with(b"https://") {
        return Some(Format::Turtle);
    }
    let start = String::from_utf8_lossy(&text[..text.len().min(4096)]).to_ascii_lowercase();
    let is_markup = matches!(tag.first(), Some(b'?' | b'!')) && tag.iter().any(u8::is_ascii_whitespace)
        || tag.starts_with(b"!--")
        || tag.windows(2).any(|pair| matches!(pair, b"=\"" | b"='"))
        || ["<html>", "<head>", "<body>"].iter().any(|tag| start.starts_with(tag));
    let is_html = ["<!doctype html", "<html", "<head", "<body", "<script", "<link "]
        .iter()
        .filter_map(|sign| start.find(sign))
        .min();
    match (is_html, start.find(":rdf")) {
        _ if !is_markup => None,
        (Some(html), rdf) if rdf.is_none_or(|rdf| html < rdf) => Some(Format::Html),
        _ => Some(Format::RdfXml),
    }
}

/// Whether the root element of an XML text is `rdf:RDF`, or describes a resource itself.
pub(super) fn has_rdf_root(text: &[u8]) -> bool {
    let mut reader = quick_xml::Reader::from_reader(text);
    loop {
        match reader.read_event() {
            Ok(Event::Start(root) | Event::Empty(root)) => {
                let has_about =
                    root.attributes().flatten().any(|attribute| attribute.key.as_ref() == b"rdf:about");
                return root.local_name().as_ref() == b"RDF" || has_about;
            }
            Ok(Event::Eof) | Err(_) => return false,
            Ok(_) => {}
        }
    }
}
