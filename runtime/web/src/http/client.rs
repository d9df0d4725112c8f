//! Sends one request.

use std::error::Error;
use std::io::ErrorKind;
use std::net::IpAddr;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use http::header::{ACCEPT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE, TRANSFER_ENCODING};
use http::{HeaderMap, HeaderValue, Version};
use ldql_read::{Memory, Room};
use reqwest::{Client, Method, Request, Response};
use rustls::{ClientConfig, RootCertStore};
use url::Url;

use super::Ask;
use super::guard::{Guard, GuardedResolver, evident_address};
use super::pool::{Lease, Pool};
use super::proxy::{Proxies, ProxyChoice};
use super::reply::HttpResponse;
use crate::{Network, SetupError, Transport, TransportRequest, TransportResponse};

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
    transport: Option<Arc<dyn Transport>>,
    max_size: usize,
    timeout: Duration,
    user_agent: HeaderValue,
}

impl Clients {
    pub(super) fn new(network: &Network, trusted: &[Url]) -> Result<Self, SetupError> {
        let user_agent =
            network.contact.iter().fold(USER_AGENT.to_owned(), |own, contact| format!("{own} ({contact})"));
        if network.transport.is_some()
            && (network.cache.is_some() || network.proxy.is_some() || network.login.is_some())
        {
            let reason =
                "a run whose requests the application sends itself takes no cache, no proxy and no login";
            return Err(SetupError::InvalidOption(reason.to_owned()));
        }
        let invalid = |_| SetupError::InvalidOption("a contact is one line of text".to_owned());
        Ok(Self {
            user_agent: user_agent.try_into().map_err(invalid)?,
            guard: Arc::new(Guard::new(network.allows_private, trusted)),
            proxies: Proxies::new(network.proxy.as_deref())?,
            pool: Pool::default(),
            secure: OnceLock::new(),
            transport: network.transport.clone(),
            max_size: network.max_document_size,
            timeout: network.lookup_timeout,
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
        if ask.form.is_some() {
            // Some endpoints do not know this type if it has a `charset`.
            headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/x-www-form-urlencoded"));
        }
        let (mut response, lease) = match &self.transport {
            Some(transport) => (Box::pin(self.hand_over(&**transport, ask, headers)).await?, None),
            None => {
                let lease =
                    self.pool.lease(ask.url.origin(), || self.build(ask.url)).map_err(SendError::Lasting)?;
                (self.execute(&lease, ask, headers).await?, Some(lease))
            }
        };
        let is_direct = lease.as_ref().is_some_and(|own| !own.is_proxied);
        let headers = std::mem::take(response.headers_mut());
        let mut reply = HttpResponse {
            status: response.status(),
            address: response.remote_addr().filter(|_| is_direct).map(|address| address.ip()),
            is_framed: response.version() >= Version::HTTP_2
                || [CONTENT_LENGTH, TRANSFER_ENCODING].iter().any(|name| headers.contains_key(name)),
            headers,
            body: bytes::Bytes::new(),
        };
        reply.download(&mut response, ask, &Room::new(self.max_size, memory.clone())).await?;
        Ok(reply)
    }

    async fn execute(
        &self,
        lease: &Lease,
        ask: Ask<'_>,
        mut headers: HeaderMap,
    ) -> Result<Response, SendError> {
        let mut request = Request::new(ask.method(), ask.url.clone());
        headers.entry(ACCEPT_ENCODING).or_insert(HeaderValue::from_static("gzip, br, zstd"));
        *request.headers_mut() = headers;
        *request.body_mut() = ask.form.map(|form| form.to_owned().into());
        lease.client.execute(request).await.map_err(|error| {
            // Other parts of the process may need files too, so give up those that are only kept warm.
            if innermost(&error).contains("Too many open files") {
                self.pool.clear();
            }
            fault(&error)
        })
    }

    async fn hand_over(
        &self,
        transport: &dyn Transport,
        ask: Ask<'_>,
        mut headers: HeaderMap,
    ) -> Result<Response, SendError> {
        headers.entry(http::header::USER_AGENT).or_insert_with(|| self.user_agent.clone());
        let fields = headers
            .iter()
            .map(|(name, value)| (name.to_string(), String::from_utf8_lossy(value.as_bytes()).into()));
        let request = TransportRequest {
            url: ask.url.to_string(),
            headers: fields.collect(),
            body: ask.form.map(str::to_owned),
            max_size: self.max_size,
            timeout: self.timeout,
        };
        transport.send(request).await.and_then(TransportResponse::into_response).map_err(SendError::Lasting)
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
