//! Which format a text is in: by its media type, its content and its extension.

use quick_xml::events::Event;

use super::turtle::{self, Dialect};

const TURTLE: Format = Format::Terse(Dialect::Turtle);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Format {
    /// Turtle or one of its relatives.
    Terse(Dialect),
    RdfXml,
    JsonLd,
    Html,
}

/// How sure it is that a text is meant to be in its format, and so whether a fault is worth a word.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Certainty {
    /// The publisher named the format.
    Declared,
    /// The start of the text shows it.
    Evident,
    Guessed,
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
            "turtle" | "ttl" | "rdf+turtle" | "trig" => TURTLE,
            "n-triples" | "ntriples" | "nt" | "n-quads" | "nquads" => Format::Terse(Dialect::Lines),
            "n3" | "rdf+n3" => Format::Terse(Dialect::N3),
            "rdf+xml" | "rdf" | "xml+rdf" => Format::RdfXml,
            "ld+json" | "json+ld" | "jsonld" | "activity+json" => Format::JsonLd,
            "html" | "xhtml+xml" => Format::Html,
            _ => return None,
        })
    }
}

/// The format to read a text as.
pub(super) fn choose(media_type: &MediaType, url: &str, text: &str) -> (Option<Format>, Certainty) {
    let by_type = media_type.format();
    let named =
        by_type.or_else(|| by_extension(url).filter(|_| !text.is_empty() || media_type.essence.is_empty()));
    match (named, by_content(text.as_bytes())) {
        (Some(Format::Terse(_)), Some(Format::Terse(_))) => (named, Certainty::Declared),
        (Some(_), evident) if named == evident => (named, Certainty::Declared),
        // XHTML starts as XML does, and RDF/XML need not have `rdf:RDF` at its root.
        (Some(Format::Html), Some(Format::RdfXml)) if !has_rdf_root(text.as_bytes()) => {
            (named, Certainty::Declared)
        }
        (_, Some(evident)) => (Some(evident), Certainty::Evident),
        // Turtle has no sign of its own: it can start with a comment, or with any term.
        (Some(Format::RdfXml | Format::JsonLd | Format::Html), None)
            if turtle::starts_with_statement(text) =>
        {
            (Some(TURTLE), Certainty::Evident)
        }
        (Some(_), None) if by_type.is_some() || media_type.essence.is_empty() => (named, Certainty::Declared),
        (_, None) => (named.or(Some(TURTLE).filter(|_| !text.is_empty())), Certainty::Guessed),
    }
}

fn by_extension(url: &str) -> Option<Format> {
    let path = url.split('?').next()?;
    Some(match path.strip_suffix(".gz").unwrap_or(path).rsplit_once('.')?.1.to_ascii_lowercase().as_str() {
        "ttl" | "trig" => TURTLE,
        "nt" | "nq" => Format::Terse(Dialect::Lines),
        "n3" => Format::Terse(Dialect::N3),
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
        b'@' => ["@prefix", "@base"].into_iter().any(starts).then_some(TURTLE),
        b'{' => (text[1..].trim_ascii_start().starts_with(b"\"") || text[1..].trim_ascii() == b"}")
            .then_some(Format::JsonLd),
        b'[' => matches!(text[1..].trim_ascii_start(), [b'{' | b'"', ..] | [b']'] | [b']', b'\n'])
            .then_some(Format::JsonLd),
        b'<' => markup(text),
        _ => None,
    }
}

/// Tells tags from the IRIs of Turtle, which hold no spaces and are not followed by a closing tag.
fn markup(text: &[u8]) -> Option<Format> {
    let tag = &text[1..text.iter().take(4096).position(|byte| *byte == b'>').unwrap_or(text.len().min(4096))];
    if tag.starts_with(b"http://") || tag.starts_with(b"https://") {
        return Some(TURTLE);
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
