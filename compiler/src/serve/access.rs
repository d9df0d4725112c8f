//! Keeps other sites from using a visitor's browser to reach the server.

use std::net::IpAddr;

use hyper::header::{HOST, HeaderValue, ORIGIN, REFERER};
use hyper::http::request::Parts;
use hyper::{Method, StatusCode};
use url::{Host, Url};

use super::reply::HttpError;

pub(crate) struct Access {
    /// From `--host`, each with its port if it has one.
    hosts: Vec<(Host, Option<u16>)>,
    /// From `--cors`: origins, or `*`.
    sites: Vec<String>,
}

impl Access {
    pub(crate) fn new(hosts: &[String], sites: &[String]) -> Result<Self, String> {
        let host = |text: &String| authority(text).ok_or("--host takes a name, such as query.example.org");
        let site = |text: &String| {
            let origin = Url::parse(text).ok().filter(|url| url.path() == "/" && url.origin().is_tuple());
            let origin =
                origin.map(|url| url.origin().ascii_serialization()).or((text == "*").then(|| text.clone()));
            origin.ok_or("--cors takes an origin, such as https://app.example.org, or *")
        };
        Ok(Self {
            hosts: hosts.iter().map(host).collect::<Result<_, _>>()?,
            sites: sites.iter().map(site).collect::<Result<_, _>>()?,
        })
    }

    /// The origin of another site that may read the reply. `own` is the address that the request came to.
    pub(super) fn admit(&self, request: &Parts, own: IpAddr) -> Result<Option<HeaderValue>, HttpError> {
        let field = |name: &str| request.headers.get(name).map(|value| value.to_str().unwrap_or("?"));
        let refuse = |reason: &str| Err(HttpError::new(StatusCode::FORBIDDEN, reason));
        // A name that is not the server's can be an attacker's, which now resolves to this address.
        let host = field(HOST.as_str()).map(authority);
        if host.as_ref().is_some_and(|host| {
            !host.as_ref().is_some_and(|host| is_address(&host.0, own) || self.is_named(host))
        }) {
            return refuse("the server is not known by this Host; --host names others");
        }
        let is_own = |page: &str| {
            let named = page.split_once("://").and_then(|(_, rest)| authority(rest.split('/').next()?));
            named.is_some_and(|named| {
                Some(&named) == host.as_ref().and_then(Option::as_ref) || self.hosts.contains(&named)
            })
        };
        let is_foreign = match (field(ORIGIN.as_str()), field("sec-fetch-site")) {
            (Some(origin), _) if self.sites.iter().any(|site| site == origin || site == "*") => {
                return Ok(request.headers.get(ORIGIN).cloned());
            }
            (Some(origin), _) if !is_own(origin) => true,
            (_, Some(site)) => !matches!(site, "same-origin" | "none"),
            // Over plain HTTP, a browser sends that field only to loopback.
            (_, None) => field(REFERER.as_str()).is_some_and(|page| !is_own(page)),
        };
        // Any site may link to the workbench, since opening it runs nothing.
        let opens_workbench = request.method == Method::GET
            && request.uri.path() == "/"
            && field(ORIGIN.as_str()).is_none()
            && field("sec-fetch-mode").is_none_or(|mode| mode == "navigate");
        if is_foreign && !opens_workbench {
            refuse("another site sent this request; --cors names those that may")
        } else {
            Ok(None)
        }
    }

    fn is_named(&self, (host, port): &(Host, Option<u16>)) -> bool {
        self.hosts.iter().any(|(own, own_port)| own == host && own_port.is_none_or(|own| Some(own) == *port))
    }
}

/// Whether a host is this machine, whatever a resolver says. The port can differ, as through a tunnel.
fn is_address(host: &Host, own: IpAddr) -> bool {
    let is_own =
        |address: IpAddr| address.is_loopback() || address.is_unspecified() || address == own.to_canonical();
    match host {
        Host::Domain(name) => name == "localhost",
        Host::Ipv4(address) => is_own((*address).into()),
        Host::Ipv6(address) => is_own((*address).into()),
    }
}

/// The host and the port of `HOST` or `HOST:PORT`.
fn authority(text: &str) -> Option<(Host, Option<u16>)> {
    let (host, port) = match text.rsplit_once(':').filter(|_| !text.ends_with(']')) {
        Some((host, port)) => (host, Some(port.parse().ok()?)),
        None => (text, None),
    };
    Some((Host::parse(host).ok()?, port))
}
