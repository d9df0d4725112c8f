//! What a server said, and what that means for a lookup.

use std::borrow::Cow;
use std::net::IpAddr;

use bytes::Bytes;
use http::header::{AsHeaderName, CONTENT_ENCODING, CONTENT_TYPE, LINK, LOCATION};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use ldql_read::{Body, Link, Memory, Room, decompress};
use url::Url;

use super::{Fetched, Purpose, Redirect};

const MAX_WORDS: usize = 60;

#[derive(Clone, Debug, Default)]
pub(crate) struct HttpResponse {
    pub(crate) status: StatusCode,
    pub(super) headers: HeaderMap,
    pub(crate) body: Bytes,
    /// The address that it came from, unless that is a proxy's.
    pub(super) address: Option<IpAddr>,
    /// Whether the end of the body was announced, and not just the end of the connection.
    pub(super) is_framed: bool,
}

impl HttpResponse {
    /// The first value of a field.
    pub(crate) fn text(&self, name: impl AsHeaderName) -> Option<&str> {
        Some(self.headers.get(name)?.to_str().ok()?.trim())
    }

    fn texts(&self, name: HeaderName) -> impl DoubleEndedIterator<Item = Cow<'_, str>> {
        self.headers.get_all(name).into_iter().map(|value| String::from_utf8_lossy(value.as_bytes()))
    }

    /// Virtuoso ends an answer at a limit of rows or of time, with status 200 and one of these fields.
    pub(crate) fn cap(&self) -> Option<String> {
        let field = |name| Some(format!("{name}: {:.40}", self.headers.get(name)?.to_str().ok()?));
        field("x-sparql-maxrows").or_else(|| field("x-sql-state").filter(|state| state.ends_with("S1TAT")))
    }

    /// The status, and what the body of an endpoint's error says.
    pub(crate) fn fault(&self) -> String {
        let room = Room::new(1 << 20, Memory::default());
        let body = decompress(&self.body, self.text(CONTENT_ENCODING), &room)
            .ok()
            .filter(|_| !self.status.is_success());
        format!("HTTP {}{}", self.status, words(&body.unwrap_or_default()))
    }

    pub(crate) fn location(&self, url: &Url) -> Option<Url> {
        url.join(&self.texts(LOCATION).next()?).ok()
    }

    pub(crate) fn content(&self, url: &Url) -> Body {
        Body {
            media_type: self.texts(CONTENT_TYPE).next_back().filter(|_| self.status != 204).map(Into::into),
            coding: self.texts(CONTENT_ENCODING).map(String::from).reduce(|all, next| all + "," + &next),
            links: self.texts(LINK).flat_map(|field| Link::parse_header(&field, url)).collect(),
            is_whole: self.is_framed,
            cap: self.cap(),
            bytes: self.body.clone(),
        }
    }

    /// `cookies` are those that the request carried.
    pub(super) fn interpret(self, url: &Url, purpose: Purpose, cookies: Option<HeaderValue>) -> Fetched {
        let status = || format!("HTTP {}", self.status);
        match self.status.as_u16() {
            200 | 203 | 204 => Fetched::Body(self.content(url).into()),
            code @ (301 | 302 | 303 | 307 | 308) => match self.location(url) {
                Some(target) => Fetched::Redirect(Redirect {
                    target: target.into(),
                    is_permanent: matches!(code, 301 | 308),
                    cookies,
                }),
                None => Fetched::Failed(format!("{} without a valid Location", status())),
            },
            404 | 410 => Fetched::Dead(status()),
            // RFC 9309, section 2.3.1.3: the file is unavailable, which is not the same as unreachable.
            400..500 if purpose == Purpose::Robots => Fetched::Dead(status()),
            401 | 403 => Fetched::Denied(status()),
            _ => Fetched::Failed(status()),
        }
    }
}

/// A colon and the start of a server's message, from its first line that names an error. Nothing if it has no words.
pub(crate) fn words(body: &[u8]) -> String {
    let text = String::from_utf8_lossy(&body[..body.len().min(1 << 16)]);
    let is_page = text.trim_start().starts_with('<') && text.to_ascii_lowercase().contains("<html");
    let outside_tags = || text.split('<').map(|piece| piece.split_once('>').map_or(piece, |(_, rest)| rest));
    let text = if is_page { outside_tags().collect::<Vec<_>>().join(" ").into() } else { text.clone() };
    let names_error =
        |line: &str| ["error", "exception"].iter().any(|word| line.to_ascii_lowercase().contains(word));
    let start = text.lines().position(names_error).unwrap_or(0);
    let all: Vec<&str> = text.lines().skip(start).flat_map(str::split_whitespace).take(MAX_WORDS).collect();
    if all.is_empty() { String::new() } else { format!(": {:.400}", all.join(" ")) }
}
