//! Reads the body of a response, within the limit on size and no further than it is worth.

use std::time::Duration;

use bytes::Bytes;
use http::HeaderValue;
use http::header::{CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE};
use ldql_read::{Body, ENOUGH_TEXT, Glance, Room, glance};
use reqwest::Response;

use super::client::{SendError, fault};
use super::reply::HttpResponse;
use super::{Ask, Purpose};

/// Compressed data can give nothing before a block of about a megabyte is whole.
const LAST_GLANCE: usize = 8 * ENOUGH_TEXT;
const MAX_UNCOUNTED: usize = 16 << 10;

/// A body under way. One vector that doubles would leave the allocator with all its earlier sizes.
#[derive(Default)]
struct Blocks(Vec<Vec<u8>>);

impl Blocks {
    fn len(&self) -> usize {
        self.0.last().map_or(0, |last| (self.0.len() - 1) * LAST_GLANCE + last.len())
    }

    fn extend(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            match self.0.last_mut().filter(|last| last.len() < LAST_GLANCE) {
                Some(last) => {
                    let (fitting, rest) = bytes.split_at(bytes.len().min(LAST_GLANCE - last.len()));
                    last.extend_from_slice(fitting);
                    bytes = rest;
                }
                None => self.0.push(Vec::with_capacity(if self.0.is_empty() { 0 } else { LAST_GLANCE })),
            }
        }
    }

    fn first(&self) -> &[u8] {
        self.0.first().map_or(&[], Vec::as_slice)
    }

    fn joined(mut self) -> Vec<u8> {
        if self.0.len() == 1 { self.0.remove(0) } else { self.0.concat() }
    }
}

impl HttpResponse {
    pub(super) async fn download(
        &mut self,
        response: &mut Response,
        Ask { url, purpose, .. }: Ask<'_>,
        room: &Room,
    ) -> Result<(), SendError> {
        if !self.status.is_success() {
            let start = drain(response).await;
            // An endpoint says in the body what it did not like.
            if purpose == Purpose::Results {
                self.body = start.into();
            }
            return Ok(());
        }
        let announced = self.text(CONTENT_LENGTH).and_then(|length| length.parse::<usize>().ok());
        let (mut body, mut held) = (Blocks::default(), room.memory.hold(0));
        let max_size = room.max_size;
        let mut next_glance = 0;
        loop {
            let chunk = response.chunk().await.map_err(|error| fault(&error))?;
            if chunk.as_ref().is_some_and(|chunk| {
                Some(chunk.len()) == announced && chunk.len() <= max_size.min(MAX_UNCOUNTED)
            }) {
                // The usual small body needs no copy. The connection is free once its end has been seen.
                self.body = chunk.unwrap_or_default();
                return response.chunk().await.map(drop).map_err(|error| fault(&error));
            }
            held.grow(2 * chunk.as_ref().map_or(0, Bytes::len)).map_err(SendError::Lasting)?;
            body.extend(chunk.as_deref().unwrap_or_default());
            // What is too large is read a little further, since it is only dead if it is not RDF.
            let is_too_large = announced.unwrap_or(0).max(body.len()) > max_size;
            let is_last = is_too_large && (chunk.is_none() || body.len() >= ENOUGH_TEXT);
            if chunk.is_none() && !is_too_large {
                self.body = held.keep_with(body.joined());
                return Ok(());
            }
            if purpose == Purpose::Results {
                if is_too_large {
                    return Err(SendError::Lasting(room.refusal()));
                }
            } else if is_last || (next_glance..LAST_GLANCE).contains(&body.len()) {
                next_glance = body.len() + body.len() / 2;
                let start = Body { bytes: Bytes::copy_from_slice(body.first()), ..self.content(url) };
                match glance(&start, url.as_str(), is_last) {
                    Glance::MayBeRdf if is_last => return Err(SendError::Lasting(room.refusal())),
                    Glance::MayBeRdf => {}
                    Glance::Mislabelled => {
                        return Err(SendError::Lasting("no statement at its start is valid".to_owned()));
                    }
                    Glance::NoRdf => break,
                }
            }
        }
        // An empty body under an RDF type would be an empty document, in the cache too.
        self.headers.remove(CONTENT_ENCODING);
        if self.content(url).may_be_empty_document() {
            self.headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/octet-stream"));
        }
        Ok(())
    }
}

/// The start of a body that is no document. A connection can only be used again after its end.
async fn drain(response: &mut Response) -> Vec<u8> {
    let mut start = Vec::new();
    let drain = async {
        while start.len() < 1 << 16
            && let Ok(Some(chunk)) = response.chunk().await
        {
            start.extend_from_slice(&chunk);
        }
    };
    let _ = tokio::time::timeout(Duration::from_millis(200), drain).await;
    start
}
