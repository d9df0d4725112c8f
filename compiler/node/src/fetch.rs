//! Sends the requests of a run through a function of JavaScript.

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use ldqlc::{Transport, TransportRequest, TransportResponse};
use napi::Status;
use napi::bindgen_prelude::{Promise, Uint8Array};
use napi::threadsafe_function::ThreadsafeFunction;
use napi_derive::napi;

/// It takes no error as its first argument, and does not keep the process alive.
pub type Send = ThreadsafeFunction<Request, Promise<Response>, Request, Status, false, true>;

#[napi(object)]
pub struct Request {
    pub url: String,
    pub headers: Vec<(String, String)>,
    pub body: Option<String>,
    pub max_size: f64,
    /// In milliseconds.
    pub timeout: f64,
}

#[napi(object)]
pub struct Response {
    pub status: u16,
    pub headers: Vec<(String, String)>,
    pub body: Option<Uint8Array>,
    /// Present if there is no response.
    pub failure: Option<String>,
}

pub(crate) struct Fetch(pub(crate) Send);

impl Transport for Fetch {
    fn send(&self, request: TransportRequest) -> BoxFuture<'_, Result<TransportResponse, String>> {
        let TransportRequest { url, headers, body, max_size, timeout, .. } = request;
        let request =
            Request { url, headers, body, max_size: max_size as f64, timeout: 1e3 * timeout.as_secs_f64() };
        async {
            let promise = self.0.call_async(request).await.map_err(|error| error.to_string())?;
            let Response { status, headers, body, failure } =
                promise.await.map_err(|error| error.to_string())?;
            failure.map_or(Ok(()), Err)?;
            Ok(TransportResponse { status, headers, body: body.map(|own| own.to_vec()).unwrap_or_default() })
        }
        .boxed()
    }
}
