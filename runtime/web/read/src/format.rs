//! Which format a text is in: by its media type, its content and its extension.

use super::markup::prolog::Prolog;
use super::turtle::{self, Dialect};

/// The profile of Activity Streams, which is also its JSON-LD context.
pub(crate) const ACTIVITY_STREAMS: &str = "https://www.w3.org/ns/activitystreams";
const TURTLE: Format = Format::Terse(Dialect::Turtle);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    /// Turtle or one of its relatives.
    Terse(Dialect),
    RdfXml,
    JsonLd,
    Html,
}

/// How sure it is that a text is meant to be in its format, and so whether a fault is worth a word.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Certainty {
    /// The publisher named the format.
    Declared,
    /// The start of the text shows it.
    Evident,
    Guessed,
}

#[derive(Debug, Default)]
pub(crate) struct MediaType {
    /// The type and subtype, in lower case.
    pub(crate) essence: String,
    pub(crate) charset: Option<String>,
    /// Whether it names Activity Streams, by itself or as a profile.
    pub(crate) is_activity: bool,
}

impl MediaType {
    /// Forgiving, where RFC 9110's grammar would refuse what servers send.
    pub(crate) fn parse(field: Option<&str>) -> Self {
        let mut parts = field.unwrap_or_default().split([';', ',']);
        let essence = parts.next().unwrap_or_default().trim().to_ascii_lowercase();
        let charset = parts
            .filter_map(|part| part.split_once('='))
            .find(|(name, _)| name.trim().eq_ignore_ascii_case("charset"));
        let is_activity = essence == "application/activity+json"
            || field.is_some_and(|field| field.contains(ACTIVITY_STREAMS));
        Self {
            essence,
            is_activity,
            charset: charset.map(|(_, value)| value.trim().trim_matches(['"', '\'']).to_owned()),
        }
    }

    /// Whether a page of this type is XML. Under `text/html` none is.
    pub(crate) fn is_xhtml(&self, text: &str) -> bool {
        self.essence.ends_with("xml") || (self.essence != "text/html" && text.starts_with("<?xml"))
    }

    /// The format that it names, unless it is generic or names something else.
    pub(crate) fn format(&self) -> Option<Format> {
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
pub(crate) fn choose(media_type: &MediaType, url: &str, text: &str) -> (Option<Format>, Certainty) {
    let by_type = media_type.format();
    let named =
        by_type.or_else(|| by_extension(url).filter(|_| !text.is_empty() || media_type.essence.is_empty()));
    match (named, by_content(text, named)) {
        (Some(Format::Terse(_)), Some(Format::Terse(_))) => (named, Certainty::Declared),
        (Some(_), evident) if named == evident => (named, Certainty::Declared),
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
    let plain = [".gz", ".bz2", ".xz", ".zst"].iter().find_map(|suffix| path.strip_suffix(suffix));
    Some(match plain.unwrap_or(path).rsplit_once('.')?.1.to_ascii_lowercase().as_str() {
        "ttl" | "trig" => TURTLE,
        "nt" | "nq" => Format::Terse(Dialect::Lines),
        "n3" => Format::Terse(Dialect::N3),
        "rdf" | "rdfs" => Format::RdfXml,
        "jsonld" => Format::JsonLd,
        "html" | "htm" | "xhtml" => Format::Html,
        _ => return None,
    })
}

/// The format that a text plainly is in, if its start shows that. `named` settles what is not plain.
fn by_content(text: &str, named: Option<Format>) -> Option<Format> {
    let text = text.trim_ascii_start();
    let rest = text.get(1..)?.trim_ascii_start();
    match text.as_bytes()[0] {
        b'@' => (rest.starts_with("prefix") || rest.starts_with("base")).then_some(TURTLE),
        b'{' => (rest.starts_with('"') || rest.trim_ascii_end() == "}").then_some(Format::JsonLd),
        b'[' => (rest.starts_with(['{', '"']) || rest.trim_ascii_end() == "]").then_some(Format::JsonLd),
        b'<' if rest.starts_with("http://") || rest.starts_with("https://") => Some(TURTLE),
        b'<' => markup(text, named),
        _ => None,
    }
}

/// Tells pages from other XML by their first tag, and tags from the IRIs of Turtle, which hold no
/// quotes and no spaces.
fn markup(text: &str, named: Option<Format>) -> Option<Format> {
    let prolog = Prolog::read(text).ok()?;
    let tag = prolog.rest.strip_prefix('<').and_then(|rest| rest.split('>').next()).unwrap_or_default();
    let name = tag.split(|letter: char| letter.is_ascii_whitespace() || letter == '/').next()?;
    let is = |names: &[&str], own: &str| names.iter().any(|name| own.eq_ignore_ascii_case(name));
    let is_whole_page =
        is(&["html"], prolog.doctype.unwrap_or_default()) || is(&["html", "head", "body"], name);
    let has_prolog = prolog.rest.len() < text.len()
        && (prolog.doctype.is_some() || text.starts_with("<!--") || text.starts_with("<?xml"));
    if !(has_prolog || is_whole_page || tag.contains("=\"") || tag.contains("='"))
        || (!has_prolog && turtle::starts_with_statement(text))
    {
        return None;
    }
    let is_xhtml = ["\"", "'"]
        .iter()
        .any(|quote| tag.contains(&format!("xmlns={quote}http://www.w3.org/1999/xhtml{quote}")));
    let has_namespace = !is_xhtml && (name.contains(':') || tag.contains("xmlns="));
    let names_rdf = name.ends_with("RDF") || tag.contains("22-rdf-syntax-ns") || tag.contains("rdf:");
    Some(match named {
        _ if has_namespace && names_rdf => Format::RdfXml,
        Some(Format::RdfXml) if has_namespace => Format::RdfXml,
        Some(Format::Html) => Format::Html,
        _ if is_whole_page || is_xhtml => Format::Html,
        _ if !has_namespace && is(&["script", "link", "meta", "title", "div", "p", "span"], name) => {
            Format::Html
        }
        _ => Format::RdfXml,
    })
}
