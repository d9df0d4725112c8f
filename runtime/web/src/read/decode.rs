//! From bytes as they were sent to UTF-8.

use std::borrow::Cow;
use std::io::Read;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use flate2::read::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};

use super::format::MediaType;

/// A gzip file can itself be sent with `Content-Encoding: gzip`. More layers than this are an attack.
const MAX_LAYERS: usize = 3;

pub(crate) fn too_large(max_size: usize) -> String {
    format!("it is larger than {max_size} bytes (--max-document-size)")
}

pub(super) fn is_gzip(bytes: &[u8]) -> bool {
    bytes.starts_with(&[0x1F, 0x8B])
}

/// RFC 1950, section 2.2.
fn is_zlib(bytes: &[u8]) -> bool {
    matches!(*bytes, [method, flags, ..] if method & 15 == 8 && u16::from_be_bytes([method, flags]) % 31 == 0)
}

/// Undoes `Content-Encoding`, and unpacks gzip files. Gzip goes by its signature, since servers
/// both forget the header and send it for nothing.
pub(crate) fn decompress<'a>(
    bytes: &'a [u8],
    coding: Option<&str>,
    max_size: usize,
) -> Result<Cow<'a, [u8]>, String> {
    let inflate = |decoder: &mut dyn Read| {
        let mut plain = Vec::new();
        let read = decoder.take((max_size as u64).saturating_add(1)).read_to_end(&mut plain);
        read.map_err(|error| format!("its compressed data is damaged or cut short: {error}"))?;
        if plain.len() > max_size { Err(too_large(max_size)) } else { Ok(Cow::Owned(plain)) }
    };
    if bytes.len() > max_size {
        return Err(too_large(max_size));
    }
    let mut bytes = Cow::Borrowed(bytes);
    for coding in coding.into_iter().flat_map(|list| list.rsplit(',')).take(MAX_LAYERS) {
        bytes = match coding.trim().to_ascii_lowercase().as_str() {
            _ if is_gzip(&bytes) => inflate(&mut MultiGzDecoder::new(&*bytes))?,
            "deflate" if is_zlib(&bytes) => inflate(&mut ZlibDecoder::new(&*bytes))?,
            // Some servers leave out the header.
            "deflate" => inflate(&mut DeflateDecoder::new(&*bytes))?,
            name @ ("br" | "zstd" | "compress") => {
                return Err(format!("it was sent in the encoding {name}, which was not asked for"));
            }
            _ => bytes,
        };
    }
    for _ in 0..MAX_LAYERS {
        if !is_gzip(&bytes) {
            return Ok(bytes);
        }
        bytes = inflate(&mut MultiGzDecoder::new(&*bytes))?;
    }
    Err(format!("it is compressed more often than the limit of {MAX_LAYERS} times"))
}

/// Decodes by the byte-order mark, the `charset`, or a declaration in the text, in that order.
///
/// Bytes that are not valid in the encoding stay invalid, so that a parser refuses their statement
/// and no literal is silently changed.
pub(crate) fn to_utf8<'a>(bytes: &'a [u8], charset: Option<&str>) -> Cow<'a, [u8]> {
    let (encoding, bytes) = match (Encoding::for_bom(bytes), bytes) {
        (Some((encoding, length)), _) => (encoding, &bytes[length..]),
        (None, [0, 1..=127, 0, _, ..]) => (UTF_16BE, bytes),
        (None, [1..=127, 0, _, 0, ..]) => (UTF_16LE, bytes),
        // A text that is valid UTF-8 is that, whatever a server's default claims.
        _ if std::str::from_utf8(bytes).is_ok() && !charset.is_some_and(|name| name.contains("2022")) => {
            (UTF_8, bytes)
        }
        _ => {
            let named = charset.and_then(|name| Encoding::for_label(name.as_bytes()));
            (named.filter(|encoding| *encoding != UTF_8).or_else(|| declared(bytes)).unwrap_or(UTF_8), bytes)
        }
    };
    if encoding == UTF_8 {
        return Cow::Borrowed(bytes);
    }
    let (text, had_errors) = encoding.decode_without_bom_handling(bytes);
    if had_errors {
        return Cow::Owned(text.split('\u{FFFD}').map(str::as_bytes).collect::<Vec<_>>().join(&0xFF));
    }
    Cow::Owned(text.into_owned().into_bytes())
}

/// The encoding in an XML declaration, or in an HTML `<meta>`.
fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(1024)]).to_ascii_lowercase();
    let keyword = if start.trim_start().starts_with("<?xml") { "encoding" } else { "charset" };
    let (_, rest) = start.trim_start().strip_prefix('<')?.split_once(keyword)?;
    let name = rest.trim_start().strip_prefix('=')?.trim_start_matches([' ', '"', '\'']);
    let name = name.split(|letter: char| !letter.is_ascii_alphanumeric() && !"-_".contains(letter)).next()?;
    Encoding::for_label(name.as_bytes()).map(Encoding::output_encoding)
}

/// Whether the start of a body shows that the rest is not worth the download.
pub(crate) fn is_evidently_binary(media_type: Option<&str>, start: &[u8]) -> bool {
    let is_signature = [&b"%PDF-"[..], b"\x89PNG", b"\xFF\xD8\xFF", b"GIF8", b"PK\x03\x04"]
        .iter()
        .any(|sign| start.starts_with(sign));
    let has_nul =
        || start.len() > 4 && !is_gzip(start) && to_utf8(&start[..start.len().min(512)], None).contains(&0);
    (is_signature || has_nul()) && MediaType::parse(media_type).format().is_none()
}
