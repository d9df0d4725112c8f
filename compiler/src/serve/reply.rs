//! Responses, and the reasons for which a request is refused.

use bytes::Bytes;
use futures_util::{Stream, TryStreamExt};
use http_body_util::combinators::UnsyncBoxBody;
use http_body_util::{BodyExt, Full, StreamBody};
use hyper::body::Frame;
use hyper::header::{ALLOW, CONTENT_TYPE, HeaderValue, RETRY_AFTER};
use hyper::{Response, StatusCode};

use crate::RunError;
use crate::results::Unwritable;

/// An error in its body cuts the connection before the last chunk.
pub(super) type Reply = Response<UnsyncBoxBody<Bytes, HttpError>>;

#[derive(Debug, thiserror::Error)]
#[error("{reason}")]
pub(super) struct HttpError {
    pub(super) status: StatusCode,
    pub(super) reason: String,
}

pub(super) fn whole(content_type: &'static str, body: impl Into<Bytes>) -> Reply {
    typed(content_type, Full::new(body.into()).map_err(|never| match never {}).boxed_unsync())
}

pub(super) fn streamed(
    content_type: &'static str,
    chunks: impl Stream<Item = Result<Vec<u8>, HttpError>> + Send + 'static,
) -> Reply {
    typed(content_type, StreamBody::new(chunks.map_ok(|chunk| Frame::data(chunk.into()))).boxed_unsync())
}

fn typed(content_type: &'static str, body: UnsyncBoxBody<Bytes, HttpError>) -> Reply {
    let mut reply = Response::new(body);
    reply.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    reply
}

impl HttpError {
    pub(super) fn new(status: StatusCode, reason: impl Into<String>) -> Self {
        Self { status, reason: reason.into() }
    }

    /// A fault in the request.
    pub(super) fn bad(reason: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, reason)
    }

    pub(super) fn into_reply(self) -> Reply {
        let mut reply = whole("text/plain; charset=utf-8", self.reason + "\n");
        *reply.status_mut() = self.status;
        let advice = match self.status {
            StatusCode::SERVICE_UNAVAILABLE => Some((RETRY_AFTER, "1")),
            StatusCode::METHOD_NOT_ALLOWED => Some((ALLOW, "GET, HEAD, POST, OPTIONS")),
            _ => None,
        };
        reply.headers_mut().extend(advice.map(|(name, value)| (name, HeaderValue::from_static(value))));
        reply
    }
}

impl From<RunError> for HttpError {
    fn from(error: RunError) -> Self {
        let status = match error {
            RunError::InvalidOption(_) => StatusCode::BAD_REQUEST,
            RunError::Timeout => StatusCode::GATEWAY_TIMEOUT,
            RunError::FailedLookups(_) | RunError::Endpoint(_) => StatusCode::BAD_GATEWAY,
            RunError::MaxLookups | RunError::MaxMemory => StatusCode::INSUFFICIENT_STORAGE,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        };
        Self::new(status, error.to_string())
    }
}

impl From<crate::Error> for HttpError {
    fn from(error: crate::Error) -> Self {
        Self::bad(error.to_string())
    }
}

impl From<Unwritable> for HttpError {
    fn from(Unwritable(reason): Unwritable) -> Self {
        Self::new(StatusCode::NOT_ACCEPTABLE, reason)
    }
}
