//! The content of a response, with the header fields that say how to read it.

use bytes::Bytes;

use crate::encoding::decode_within;
use crate::format::{Format, MediaType};
use crate::json_ld::Remote;
use crate::link::Link;
use crate::unpack::{self, Room, decompress};

/// The content of a successful response, or of a file.
#[derive(Debug, Default)]
pub struct Body {
    /// As they were sent.
    pub bytes: Bytes,
    /// The value of `Content-Type`.
    pub media_type: Option<String>,
    /// The value of `Content-Encoding`.
    pub coding: Option<String>,
    /// Those of the `Link` header.
    pub links: Vec<Link>,
    /// Whether it is certain that no end is missing.
    pub is_whole: bool,
    /// The header field by which its server says that it has sent only a part.
    pub cap: Option<String>,
}

/// A JSON-LD context, or the URL that it is at.
pub enum Found {
    /// The body is the context.
    Here(Remote),
    /// It links to the context.
    Elsewhere(String),
}

impl Body {
    /// Reads the body as a JSON-LD context.
    pub fn context(&self, url: &str, room: &Room) -> Result<Found, String> {
        let bytes = decompress(&self.bytes, self.coding.as_deref(), room)?;
        let (text, _held) = decode_within(&bytes, self.media_type.as_deref(), &room.memory)?;
        let alternate = || self.links.iter().find(|link| link.leads_to_json_ld())?.resolve(url);
        Remote::read(&text.content, url, &room.memory)
            .map(Found::Here)
            .or_else(|reason| alternate().map(Found::Elsewhere).ok_or(reason))
    }

    /// Whether reading it can take much longer than its size suggests.
    pub fn is_packed(&self) -> bool {
        self.coding.is_some() || unpack::is_packed(&self.bytes)
    }

    /// Whether its type is that of HTML.
    pub fn is_labelled_page(&self) -> bool {
        MediaType::parse(self.media_type.as_deref()).format() == Some(Format::Html)
    }

    /// Whether its type lets an empty body be an empty document.
    pub fn may_be_empty_document(&self) -> bool {
        let media_type = MediaType::parse(self.media_type.as_deref());
        media_type.essence.is_empty() || media_type.format().is_some()
    }

    /// Why it is dead, if it holds no RDF.
    pub fn describe(&self) -> String {
        match MediaType::parse(self.media_type.as_deref()).essence.as_str() {
            "" => "no RDF in the answer".to_owned(),
            essence => format!("no RDF in the answer, which is {essence:.60}"),
        }
    }
}
