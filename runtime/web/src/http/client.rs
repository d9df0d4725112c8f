//! Sends one request.

use std::error::Error;
use std::io::ErrorKind;
use std::net::IpAddr;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use http::header::{ACCEPT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE, TRANSFER_ENCODING};
use http::{HeaderMap, HeaderValue, Version};
use ldql_read::{Memory, Room};
use reqwest::{Client, Method, Request};
use rustls::{ClientConfig, RootCertStore};
use url::Url;

use super::Ask;
use super::guard::{Guard, GuardedResolver, evident_address};
use super::pool::{Lease, Pool};
use super::proxy::{Proxies, ProxyChoice};
use super::reply::HttpResponse;
use crate::{Network, SetupError};

const USER_AGENT: &str = concat!("ldqlc/", env!("CARGO_PKG_VERSION"));
const MAX_FIELDS: usize = 4_096;
/// The limit of HTTP/1.1's buffer in `hyper`, which HTTP/2 gets too.
const MAX_HEAD_SIZE: u32 = 400 << 10;

pub(super) enum SendError {
    /// A dropped connection, which is worth another try.
    Passing(String),
    Lasting(String),
}

pub(super) struct Clients {
    guard: Arc<Guard>,
    proxies: Proxies,
    pool: Pool,
    /// Made when it is first needed, because loading the system's certificates takes long, and can fail.
    secure: OnceLock<Result<ClientConfig, String>>,
    max_size: usize,
    user_agent: HeaderValue,
}

impl Clients {
    pub(super) fn new(network: &Network, trusted: &[Url]) -> Result<Self, SetupError> {
        let user_agent =
            network.contact.iter().fold(USER_AGENT.to_owned(), |own, contact| format!("{own} ({contact})"));
        let invalid = |_| SetupError::InvalidOption("a contact is one line of text".to_owned());
        Ok(Self {
            user_agent: user_agent.try_into().map_err(invalid)?,
            guard: Arc::new(Guard::new(network.allows_private, trusted)),
            proxies: Proxies::new(network.proxy.as_deref())?,
            pool: Pool::default(),
            secure: OnceLock::new(),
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

    pub(super) async fn send(
        &self,
        ask: Ask<'_>,
        mut headers: HeaderMap,
        memory: &Memory,
    ) -> Result<HttpResponse, SendError> {
        let url = ask.url;
        let lease = self.pool.lease(url.origin(), || self.build(url)).map_err(SendError::Lasting)?;
        let mut request = Request::new(ask.method(), url.clone());
        if let Some(form) = ask.form {
            // Some endpoints do not know this type if it has a `charset`.
            headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/x-www-form-urlencoded"));
            *request.body_mut() = Some(form.to_owned().into());
        }
        headers.entry(ACCEPT_ENCODING).or_insert(HeaderValue::from_static("gzip, br, zstd"));
        *request.headers_mut() = headers;
        let outcome = lease.client.execute(request).await;
        let mut response = outcome.map_err(|error| {
            // Other parts of the process may need files too, so give up those that are only kept warm.
            if innermost(&error).contains("Too many open files") {
                self.pool.clear();
            }
            fault(&error)
        })?;
        let headers = std::mem::take(response.headers_mut());
        let mut reply = HttpResponse {
            status: response.status(),
            address: response.remote_addr().filter(|_| !lease.is_proxied).map(|address| address.ip()),
            is_framed: response.version() >= Version::HTTP_2
                || [CONTENT_LENGTH, TRANSFER_ENCODING].iter().any(|name| headers.contains_key(name)),
            headers,
            body: bytes::Bytes::new(),
        };
        reply.download(&mut response, ask, &Room::new(self.max_size, memory.clone())).await?;
        Ok(reply)
    }

    /// A request to an identity provider, which is a POST if it has a body. The answer is short, and is
    /// read whatever its status.
    pub(super) async fn call(
        &self,
        url: &Url,
        headers: HeaderMap,
        body: Option<String>,
    ) -> Result<HttpResponse, String> {
        let lease = self.pool.lease(url.origin(), || self.build(url))?;
        let mut request = Request::new(if body.is_some() { Method::POST } else { Method::GET }, url.clone());
        *request.headers_mut() = headers;
        *request.body_mut() = body.map(Into::into);
        let mut response = lease.client.execute(request).await.map_err(|error| innermost(&error))?;
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(|error| innermost(&error))? {
            body.extend_from_slice(&chunk);
            if body.len() > 1 << 20 {
                return Err("the answer is larger than 1 MiB".to_owned());
            }
        }
        Ok(HttpResponse {
            status: response.status(),
            headers: response.headers().clone(),
            body: body.into(),
            ..HttpResponse::default()
        })
    }

    /// The client for the origin of `url`.
    fn build(&self, url: &Url) -> Result<Lease, String> {
        let route = self.proxies.route(url)?;
        let needs_certificates =
            url.scheme() == "https" || matches!(route, ProxyChoice::Proxy { is_secure: true, .. });
        let tls = if needs_certificates {
            self.secure.get_or_init(|| tls(Roots::System)).clone()?
        } else {
            tls(Roots::None)?
        };
        let builder = Client::builder()
            .tls_backend_preconfigured(tls)
            .user_agent(&self.user_agent)
            .redirect(reqwest::redirect::Policy::none())
            .retry(reqwest::retry::never())
            .pool_idle_timeout(Duration::from_secs(5))
            .http1_allow_obsolete_multiline_headers_in_responses(true)
            .http1_allow_spaces_after_header_name_in_responses(true)
            .http1_ignore_invalid_headers_in_responses(true)
            .http1_max_headers(MAX_FIELDS)
            .http2_max_header_list_size(MAX_HEAD_SIZE)
            .http2_adaptive_window(true);
        let is_proxied = matches!(route, ProxyChoice::Proxy { .. });
        let builder = match route {
            ProxyChoice::Direct => builder.no_proxy().dns_resolver(GuardedResolver(Arc::clone(&self.guard))),
            ProxyChoice::Proxy { proxy, .. } => builder.proxy(*proxy),
        };
        Ok(Lease { client: builder.build().map_err(|error| innermost(&error))?, is_proxied })
    }
}

enum Roots {
    None,
    System,
}

fn tls(roots: Roots) -> Result<ClientConfig, String> {
    #[allow(
        deprecated,
        reason = "ring lacks post-quantum key exchange, but builds in seconds where aws-lc takes minutes"
    )]
    let own = || Arc::new(rustls::crypto::ring::default_provider());
    let provider = rustls::crypto::CryptoProvider::get_default().map_or_else(own, Arc::clone);
    let builder = ClientConfig::builder_with_provider(Arc::clone(&provider));
    let builder = builder.with_safe_default_protocol_versions().map_err(|error| error.to_string())?;
    let builder = match roots {
        Roots::None => builder.with_root_certificates(RootCertStore::empty()),
        Roots::System => {
            let verifier =
                rustls_platform_verifier::Verifier::new(provider).map_err(|error| error.to_string())?;
            builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier))
        }
    };
    let mut config = builder.with_no_client_auth();
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(config)
}

pub(super) fn fault(error: &reqwest::Error) -> SendError {
    let reason = innermost(error);
    let is_drop = |error: &std::io::Error| {
        use ErrorKind::{BrokenPipe, ConnectionAborted, ConnectionReset, UnexpectedEof};
        matches!(error.kind(), ConnectionReset | ConnectionAborted | BrokenPipe | UnexpectedEof)
    };
    let was_dropped = causes(error).filter_map(|cause| cause.downcast_ref()).any(is_drop);
    if reason.starts_with("refused:") {
        SendError::Lasting(reason)
    } else if reason.contains("too large") {
        SendError::Lasting(format!(
            "its header is past the limit of {MAX_FIELDS} fields or {} KiB",
            MAX_HEAD_SIZE >> 10
        ))
    } else if !error.is_connect() && !error.is_builder() {
        SendError::Passing(format!("the answer was cut short: {reason}"))
    } else if was_dropped || reason.contains("Too many open files") {
        SendError::Passing(format!("could not connect: {reason}"))
    } else {
        SendError::Lasting(format!("could not connect: {reason}"))
    }
}

/// The outer errors only say which layer failed.
fn innermost(error: &(dyn Error + 'static)) -> String {
    causes(error).last().unwrap_or(error).to_string()
}

fn causes<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    std::iter::successors(Some(error), |error| {
        // The source of an I/O error passes over the error that it wraps.
        let wrapped = error.downcast_ref::<std::io::Error>().and_then(std::io::Error::get_ref);
        wrapped.map(|inner| inner as &(dyn Error + 'static)).or_else(|| (*error).source())
    })
}
