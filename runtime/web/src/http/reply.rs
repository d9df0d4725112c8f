//! What a server said, and what that means for a lookup.

use std::borrow::Cow;
use std::net::IpAddr;

use bytes::Bytes;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE, LINK, LOCATION};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use ldql_read::{Body, Link};
use url::Url;

use super::{Fetched, Purpose, Redirect};

#[derive(Clone, Debug, Default)]
pub(super) struct HttpResponse {
    pub(super) status: StatusCode,
    pub(super) headers: HeaderMap,
    pub(super) body: Bytes,
    /// The address that it came from, unless that is a proxy's.
    pub(super) address: Option<IpAddr>,
    /// Whether the end of the body was announced, and not just the end of the connection.
    pub(super) is_framed: bool,
}

impl HttpResponse {
    /// The first value of a field.
    pub(super) fn text(&self, name: HeaderName) -> Option<&str> {
        Some(self.headers.get(name)?.to_str().ok()?.trim())
    }

    fn texts(&self, name: HeaderName) -> impl DoubleEndedIterator<Item = Cow<'_, str>> {
        self.headers.get_all(name).into_iter().map(|value| String::from_utf8_lossy(value.as_bytes()))
    }

    /// Virtuoso ends an answer at a limit of rows or of time, with status 200 and one of these fields.
    pub(super) fn cap(&self) -> Option<String> {
        let field = |name| Some(format!("{name}: {:.40}", self.headers.get(name)?.to_str().ok()?));
        field("x-sparql-maxrows").or_else(|| field("x-sql-state").filter(|state| state.ends_with("S1TAT")))
    }

    pub(super) fn content(&self, url: &Url) -> Body {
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
            code @ (301 | 302 | 303 | 307 | 308) => {
                match self.texts(LOCATION).next().and_then(|location| url.join(&location).ok()) {
                    Some(target) => Fetched::Redirect(Redirect {
                        target: target.into(),
                        is_permanent: matches!(code, 301 | 308),
                        cookies,
                    }),
                    None => Fetched::Failed(format!("{} without a valid Location", status())),
                }
            }
            404 | 410 => Fetched::Dead(status()),
            // RFC 9309, section 2.3.1.3: the file is unavailable, which is not the same as unreachable.
            400..500 if purpose == Purpose::Robots => Fetched::Dead(status()),
            401 | 403 => Fetched::Denied(status()),
            _ => Fetched::Failed(status()),
        }
    }
}
