//! From bytes in any character encoding to text.

use std::borrow::Cow;

use encoding_rs::{Encoding, ISO_2022_JP, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::format::{Format, MediaType};
use crate::memory::{Held, Memory};

/// The standard looks for `<meta charset>` in 1,024 bytes, and browsers then look further.
const MAX_SCANNED: usize = 64 << 10;

pub(crate) struct DecodedText<'a> {
    pub(crate) content: Cow<'a, str>,
    /// Whether U+FFFD stands for bytes that are not valid in the encoding.
    pub(crate) is_garbled: bool,
}

/// As `decode`, with the memory for reading the text. Every reader copies a token before it knows its size, and one
/// can be all the text. Any encoding but UTF-8 needs a copy as well.
pub(crate) fn decode_within<'a>(
    bytes: &'a [u8],
    media_type: Option<&str>,
    memory: &Memory,
) -> Result<(DecodedText<'a>, Held), String> {
    let is_copied = memory.most() < usize::MAX && std::str::from_utf8(bytes).is_err();
    let held = memory.take(if is_copied { 3 * bytes.len() } else { bytes.len() })?;
    Ok((decode(bytes, media_type), held))
}

/// Decodes by the byte-order mark, the `charset`, or a declaration in the text, in that order.
pub(crate) fn decode<'a>(bytes: &'a [u8], media_type: Option<&str>) -> DecodedText<'a> {
    let (encoding, bytes) = match (Encoding::for_bom(bytes), bytes) {
        (Some((encoding, length)), _) => (encoding, &bytes[length..]),
        (None, [0, 1..=127, 0, _, ..]) => (UTF_16BE, bytes),
        (None, [1..=127, 0, _, 0, ..]) => (UTF_16LE, bytes),
        _ => match std::str::from_utf8(bytes) {
            // Valid UTF-8 is that, whatever a server's default claims. ISO-2022-JP is ASCII with escapes.
            Ok(text) if !(text.contains('\x1B') && labelled(bytes, media_type) == ISO_2022_JP) => {
                return DecodedText { content: text.into(), is_garbled: false };
            }
            _ => (labelled(bytes, media_type), bytes),
        },
    };
    let (content, is_garbled) = encoding.decode_without_bom_handling(bytes);
    DecodedText { content, is_garbled }
}

fn labelled(bytes: &[u8], media_type: Option<&str>) -> &'static Encoding {
    let media_type = MediaType::parse(media_type);
    let named =
        media_type.charset.as_ref().and_then(|name| Encoding::for_label_no_replacement(name.as_bytes()));
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(MAX_SCANNED)]).to_ascii_lowercase();
    let start = start.trim_start();
    let is_html = start.starts_with("<!doctype html")
        || start.starts_with("<html")
        || (start.starts_with('<')
            && !start.starts_with("<?xml")
            && media_type.format() == Some(Format::Html));
    // One bad byte among well-formed sequences is damage, and no sign of a legacy encoding.
    let has_utf_8 = || bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
    let default = if is_html && !has_utf_8() { WINDOWS_1252 } else { UTF_8 };
    named.filter(|encoding| *encoding != UTF_8).or_else(|| declared(start)).or(named).unwrap_or(default)
}

/// The encoding in an XML declaration, or in an HTML `<meta>`. `start` is in lower case.
fn declared(start: &str) -> Option<&'static Encoding> {
    let within = |tag: &str, keyword: &str| {
        let (_, rest) = tag.split('>').next()?.split_once(keyword)?;
        let name = rest.trim_start().strip_prefix('=')?.trim_start_matches([' ', '"', '\'']);
        let name =
            name.split(|letter: char| !letter.is_ascii_alphanumeric() && !"-_".contains(letter)).next()?;
        Encoding::for_label_no_replacement(name.as_bytes()).map(Encoding::output_encoding)
    };
    let outside_comments =
        start.split("-->").filter_map(|part| part.split("<!--").next()).filter(|_| start.starts_with('<'));
    let mut metas = outside_comments.flat_map(|part| part.split("<meta").skip(1));
    start
        .strip_prefix("<?xml")
        .and_then(|tag| within(tag, "encoding"))
        .or_else(|| metas.find_map(|tag| within(tag, "charset")))
}
