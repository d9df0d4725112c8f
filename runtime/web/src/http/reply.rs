//! What a server said, and what that means for a lookup.

use std::net::IpAddr;

use bytes::Bytes;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE, LINK, LOCATION};
use http::{HeaderMap, HeaderName, StatusCode};
use url::Url;

use super::{Fetched, Purpose};
use crate::read::{Body, Link};

#[derive(Clone, Debug)]
pub(super) struct Reply {
    pub(super) status: StatusCode,
    pub(super) headers: HeaderMap,
    pub(super) body: Bytes,
    /// The address that it came from, unless that is a proxy's.
    pub(super) address: Option<IpAddr>,
    /// Whether the end of the body was announced, and not just the end of the connection.
    pub(super) is_framed: bool,
}

impl Reply {
    pub(super) fn interpret(self, url: &Url, purpose: Purpose) -> Fetched {
        let texts = |name: HeaderName| {
            self.headers.get_all(name).into_iter().map(|value| String::from_utf8_lossy(value.as_bytes()))
        };
        let status = || format!("HTTP {}", self.status);
        match self.status.as_u16() {
            200 | 203 | 204 => Fetched::Body(
                Body {
                    media_type: texts(CONTENT_TYPE)
                        .next_back()
                        .filter(|_| self.status != 204)
                        .map(Into::into),
                    coding: texts(CONTENT_ENCODING).map(String::from).reduce(|all, next| all + "," + &next),
                    links: texts(LINK).flat_map(|field| Link::parse_header(&field)).collect(),
                    is_whole: self.is_framed,
                    bytes: self.body.clone(),
                }
                .into(),
            ),
            301 | 302 | 303 | 307 | 308 => {
                match texts(LOCATION).next().and_then(|location| url.join(&location).ok()) {
                    Some(target) => Fetched::Redirect(target.into()),
                    None => Fetched::Failed(format!("{} without a valid Location", status())),
                }
            }
            404 | 410 => Fetched::Dead(status()),
            // RFC 9309, section 2.3.1.3: the file is unavailable, which is not the same as unreachable.
            400..500 if purpose == Purpose::Robots => Fetched::Dead(status()),
            _ => Fetched::Failed(status()),
        }
    }
}
