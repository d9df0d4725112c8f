//! Sends one request, and reads its body within the limit on size.

use std::error::Error;
use std::net::IpAddr;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bytes::Bytes;
use http::header::{ACCEPT_ENCODING, CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE, TRANSFER_ENCODING};
use http::{HeaderMap, HeaderValue, Version};
use hyper_util::client::proxy::matcher::Matcher;
use reqwest::{Client, Method, Proxy, Request, Response};
use url::Url;

use super::guard::{Guard, GuardedResolver, evident_address};
use super::reply::Reply;
use crate::Network;
use crate::SetupError;
use crate::read;

const USER_AGENT: &str = concat!("ldqlc/", env!("CARGO_PKG_VERSION"));

pub(super) enum Fault {
    /// A dropped connection, which is worth another try.
    Passing(String),
    Lasting(String),
}

pub(super) struct Clients {
    guard: Arc<Guard>,
    proxy: Option<Proxy>,
    environment: Matcher,
    /// Each is built when it is first needed, because loading the system's certificates takes long.
    plain: OnceLock<Result<Client, String>>,
    secure: OnceLock<Result<Client, String>>,
    proxied: OnceLock<Result<Client, String>>,
    max_size: usize,
}

impl Clients {
    pub(super) fn new(network: &Network, trusted: &[Url]) -> Result<Self, SetupError> {
        let proxy = network.proxy.as_ref().map(|proxy| {
            let is_http =
                proxy.split_once("://").is_none_or(|(scheme, _)| matches!(scheme, "http" | "https"));
            Proxy::all(proxy)
                .ok()
                .filter(|_| is_http)
                .ok_or_else(|| SetupError::InvalidOption("the proxy is not an http or https URL".to_owned()))
        });
        Ok(Self {
            guard: Arc::new(Guard::new(network.allows_private, trusted)),
            proxy: proxy.transpose()?,
            environment: Matcher::from_env(),
            plain: OnceLock::new(),
            secure: OnceLock::new(),
            proxied: OnceLock::new(),
            max_size: network.max_document_size,
        })
    }

    /// Checks what the resolver never sees: literal addresses, and all that goes through a proxy.
    pub(super) async fn admit(&self, url: &Url) -> Result<(), String> {
        self.guard.admit(evident_address(url)).await
    }

    pub(super) async fn admit_address(&self, address: Option<IpAddr>) -> Result<(), String> {
        self.guard.admit(address).await
    }

    pub(super) async fn send(&self, url: &Url, mut headers: HeaderMap) -> Result<Reply, Fault> {
        let is_proxied = self.proxy.is_some()
            || url.as_str().parse().is_ok_and(|uri| self.environment.intercept(&uri).is_some());
        let client = match (is_proxied, url.scheme()) {
            (true, _) => self.proxied.get_or_init(|| {
                self.build(|builder| self.proxy.iter().cloned().fold(builder, |b, proxy| b.proxy(proxy)))
            }),
            (false, "https") => self.secure.get_or_init(|| self.build(|builder| self.direct(builder))),
            (false, _) => {
                self.plain.get_or_init(|| self.build(|builder| self.direct(builder).tls_certs_only([])))
            }
        };
        let client = client.as_ref().map_err(|reason| Fault::Lasting(reason.clone()))?;
        let mut request = Request::new(Method::GET, url.clone());
        headers.entry(ACCEPT_ENCODING).or_insert(HeaderValue::from_static("gzip"));
        *request.headers_mut() = headers;
        let mut response = client.execute(request).await.map_err(|error| fault(&error))?;
        let body = self.read_body(&mut response).await?;
        let headers = std::mem::take(response.headers_mut());
        Ok(Reply {
            status: response.status(),
            address: response.remote_addr().filter(|_| !is_proxied).map(|address| address.ip()),
            is_framed: response.version() >= Version::HTTP_2
                || [CONTENT_LENGTH, TRANSFER_ENCODING].iter().any(|name| headers.contains_key(name)),
            headers,
            body,
        })
    }

    fn direct(&self, builder: reqwest::ClientBuilder) -> reqwest::ClientBuilder {
        builder.no_proxy().dns_resolver(GuardedResolver(Arc::clone(&self.guard)))
    }

    fn build(
        &self,
        route: impl FnOnce(reqwest::ClientBuilder) -> reqwest::ClientBuilder,
    ) -> Result<Client, String> {
        // An error means that the program has chosen a provider already, and that one will do.
        #[allow(
            deprecated,
            reason = "ring lacks post-quantum key exchange, but builds in seconds where aws-lc takes minutes"
        )]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let builder = Client::builder()
            .user_agent(USER_AGENT)
            .redirect(reqwest::redirect::Policy::none())
            .retry(reqwest::retry::never())
            // A crawl meets many origins once each, and must not keep a socket for all of them.
            .pool_idle_timeout(Duration::from_secs(5))
            .http2_adaptive_window(true);
        route(builder).build().map_err(|error| innermost(&error))
    }

    async fn read_body(&self, response: &mut Response) -> Result<Bytes, Fault> {
        if !response.status().is_success() {
            // Nobody reads this body, but a connection can only be used again after it.
            let drain = async {
                let mut size = 0;
                while size < 1 << 16
                    && let Ok(Some(chunk)) = response.chunk().await
                {
                    size += chunk.len();
                }
            };
            let _ = tokio::time::timeout(Duration::from_millis(200), drain).await;
            return Ok(Bytes::new());
        }
        let too_large = || Fault::Lasting(read::too_large(self.max_size));
        let announced = response.content_length().unwrap_or(0);
        let Some(first) = response.chunk().await.map_err(|error| fault(&error))? else {
            return Ok(Bytes::new());
        };
        let media_type = response.headers().get(CONTENT_TYPE).and_then(|value| value.to_str().ok());
        if !response.headers().contains_key(CONTENT_ENCODING) && read::is_evidently_binary(media_type, &first)
        {
            return Ok(Bytes::new());
        }
        if announced > self.max_size as u64 {
            return Err(too_large());
        }
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(|error| fault(&error))? {
            if body.is_empty() {
                body.extend_from_slice(&first);
            }
            if body.len() + chunk.len() > self.max_size {
                return Err(too_large());
            }
            body.extend_from_slice(&chunk);
        }
        Ok(if body.is_empty() { first } else { body.into() })
    }
}

fn fault(error: &reqwest::Error) -> Fault {
    let reason = innermost(error);
    if reason.starts_with("refused:") {
        Fault::Lasting(reason)
    } else if error.is_connect() || error.is_builder() {
        Fault::Lasting(format!("could not connect: {reason}"))
    } else {
        Fault::Passing(format!("the answer was cut short: {reason}"))
    }
}

/// The outer errors only say which layer failed.
fn innermost(error: &(dyn Error + 'static)) -> String {
    std::iter::successors(Some(error), |error| (*error).source()).last().unwrap_or(error).to_string()
}
