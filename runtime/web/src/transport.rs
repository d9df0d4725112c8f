//! Lets an application send the HTTP requests of a run itself.

use std::time::Duration;

use futures_util::future::BoxFuture;

/// Sends HTTP requests in the place of the built-in client.
///
/// Redirects, retries, limits and the reading of documents stay with the run. Only a literal private address can be
/// refused, since the transport resolves the names.
pub trait Transport: Send + Sync + 'static {
    /// Sends one request, and follows no redirect. The error says why there is no response.
    fn send(&self, request: TransportRequest) -> BoxFuture<'_, Result<TransportResponse, String>>;
}

/// A GET, or a POST if it has a body.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TransportRequest {
    /// Where it goes.
    pub url: String,
    /// The name and the value of each header field.
    pub headers: Vec<(String, String)>,
    /// The form of a query to an endpoint.
    pub body: Option<String>,
    /// A body need not be read further than one byte past so many.
    pub max_size: usize,
    /// The time after which nobody waits for the response.
    pub timeout: Duration,
}

/// What a server answered.
#[derive(Clone, Debug)]
pub struct TransportResponse {
    /// Its status code.
    pub status: u16,
    /// The name and the value of each header field.
    pub headers: Vec<(String, String)>,
    /// The body, with any `Content-Encoding` undone.
    pub body: Vec<u8>,
}

impl TransportResponse {
    /// Fields that are not valid are left out, as the built-in client leaves them out.
    pub(crate) fn into_response(self) -> Result<reqwest::Response, String> {
        use http::header::{CONTENT_ENCODING, CONTENT_LENGTH, HeaderName, HeaderValue, TRANSFER_ENCODING};

        let length = HeaderValue::from(self.body.len());
        let mut response = http::Response::new(self.body);
        *response.status_mut() =
            self.status.try_into().map_err(|_| format!("{} is no status of HTTP", self.status))?;
        let headers = response.headers_mut();
        for (name, value) in self.headers {
            if let (Ok(name), Ok(value)) = (HeaderName::try_from(name), HeaderValue::try_from(value))
                && ![CONTENT_ENCODING, CONTENT_LENGTH, TRANSFER_ENCODING].contains(&name)
            {
                headers.try_append(name, value).map_err(|_| "its header has too many fields")?;
            }
        }
        headers.try_insert(CONTENT_LENGTH, length).map_err(|_| "its header has too many fields")?;
        Ok(response.into())
    }
}
