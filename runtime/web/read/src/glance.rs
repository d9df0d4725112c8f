//! Tells from the first bytes of a body whether the rest is worth the download.

use super::format::{self, Certainty, Format, MediaType};
use super::unpack::{decompress_start, is_archive};
use super::{Body, Link, encoding, json_ld, turtle};

/// So much text without any sign of RDF is enough: for prose and tables, and for XML and JSON, whose
/// signs can come late.
const ENOUGH_PROSE: usize = 16 << 10;
/// The most text that a glance looks at.
pub const ENOUGH_TEXT: usize = 256 << 10;

const SIGNATURES: [&[u8]; 10] = [
    b"%PDF-",
    b"%!PS",
    b"\x89PNG",
    b"\xFF\xD8\xFF",
    b"GIF8",
    b"RIFF",
    b"OggS",
    b"ID3",
    b"fLaC",
    b"\x1A\x45\xDF\xA3",
];

/// What the start of a body shows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Glance {
    /// Nothing speaks against RDF.
    MayBeRdf,
    /// It is something else.
    NoRdf,
    /// It is labelled as one of Turtle's family, and has no statement.
    Mislabelled,
}

/// `start` holds the bytes so far. `is_last` says that no more will be seen before the lookup fails.
pub fn glance(start: &Body, url: &str, is_last: bool) -> Glance {
    let bytes = decompress_start(&start.bytes, start.coding.as_deref(), ENOUGH_TEXT);
    if is_archive(&bytes) {
        // Office documents and books are archives that start with a word on their own type.
        let starts_with = |name: &&str| bytes.get(30..).is_some_and(|rest| rest.starts_with(name.as_bytes()));
        let is_document = ["mimetype", "[Content_Types].xml", "_rels/", "META-INF/"].iter().any(starts_with);
        return if is_document { Glance::NoRdf } else { Glance::MayBeRdf };
    }
    let bytes = &bytes[..bytes.len().min(ENOUGH_TEXT)];
    let text = encoding::decode(bytes, start.media_type.as_deref()).content;
    if is_binary(bytes, &text) {
        return Glance::NoRdf;
    }
    let has = |enough: usize| bytes.len() >= enough || (is_last && !bytes.is_empty());
    let (format, certainty) = format::choose(&MediaType::parse(start.media_type.as_deref()), url, &text);
    let is_declared = certainty == Certainty::Declared;
    let lacks_signs = match format {
        Some(Format::Terse(_)) => has(ENOUGH_PROSE) && !turtle::may_have_statement(&text),
        _ if is_declared || !has(ENOUGH_TEXT) => false,
        Some(Format::JsonLd) => {
            !start.links.iter().any(Link::is_context) && !json_ld::may_have_keyword(&text)
        }
        Some(Format::RdfXml) => !text.contains("22-rdf-syntax-ns"),
        Some(Format::Html) | None => false,
    };
    match certainty {
        _ if !lacks_signs => Glance::MayBeRdf,
        Certainty::Declared if !start.links.iter().any(Link::leads_to_rdf) => Glance::Mislabelled,
        _ => Glance::NoRdf,
    }
}

/// A literal can hold a NUL too, but only behind something that starts as RDF or a page does.
pub(crate) fn is_binary(bytes: &[u8], text: &str) -> bool {
    let has_nul = || text.as_bytes()[..text.len().min(512)].contains(&0);
    bytes.len() > 4
        && !text.trim_start().starts_with(['<', '@', '#', '{', '[', '_'])
        && (SIGNATURES.iter().any(|sign| bytes.starts_with(sign)) || has_nul())
        && !turtle::starts_with_statement(text)
}
