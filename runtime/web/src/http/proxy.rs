//! Which proxy a request goes through. A setting that cannot be used never means a direct connection.

use hyper_util::client::proxy::matcher::Matcher;
use reqwest::Proxy;
use url::Url;

use crate::SetupError;

pub(super) struct Proxies {
    /// For `http` and `https`. An error names the variable that cannot be used.
    by_scheme: [Option<Result<Url, String>>; 2],
    /// Intercepts all that `NO_PROXY` does not name.
    exceptions: Matcher,
}

pub(super) enum ProxyChoice {
    Direct,
    Proxy { proxy: Box<Proxy>, is_secure: bool },
}

impl Proxies {
    /// Without a `given` proxy, the environment counts.
    pub(super) fn new(given: Option<&str>) -> Result<Self, SetupError> {
        let exceptions = |list: String| Matcher::builder().all("http://proxy.invalid").no(list).build();
        if let Some(given) = given {
            let url = parse(given, "the proxy").map_err(SetupError::InvalidOption)?;
            return Ok(Self {
                by_scheme: [Some(Ok(url.clone())), Some(Ok(url))],
                exceptions: exceptions(String::new()),
            });
        }
        let variable = |name: &str| {
            // Under CGI, a request's `Proxy` header arrives as `HTTP_PROXY`.
            let is_forged =
                |name: &String| name == "HTTP_PROXY" && std::env::var_os("REQUEST_METHOD").is_some();
            let value =
                |name: String| Some((std::env::var_os(&name)?.to_string_lossy().trim().to_owned(), name));
            let names = [name.to_uppercase(), name.to_owned()].into_iter().filter(|name| !is_forged(name));
            names.filter_map(value).find(|(value, _)| !value.is_empty())
        };
        let proxy = |name| {
            variable(name)
                .or_else(|| variable("all_proxy"))
                .map(|(value, name)| parse(&value, &format!("the proxy in {name}")))
        };
        Ok(Self {
            by_scheme: ["http_proxy", "https_proxy"].map(proxy),
            exceptions: exceptions(variable("no_proxy").unwrap_or_default().0),
        })
    }

    pub(super) fn route(&self, url: &Url) -> Result<ProxyChoice, String> {
        let origin = url.origin().ascii_serialization().parse();
        let is_excepted = || origin.is_ok_and(|origin| self.exceptions.intercept(&origin).is_none());
        let Some(proxy) =
            self.by_scheme[usize::from(url.scheme() == "https")].clone().filter(|_| !is_excepted())
        else {
            return Ok(ProxyChoice::Direct);
        };
        let proxy = proxy?;
        let is_secure = proxy.scheme() == "https";
        Ok(ProxyChoice::Proxy {
            proxy: Proxy::all(proxy).map_err(|_| "the proxy is not valid")?.into(),
            is_secure,
        })
    }
}

/// The value is not echoed, since it can hold a password.
fn parse(value: &str, what: &str) -> Result<Url, String> {
    let url = Url::parse(&if value.contains("://") { value.to_owned() } else { format!("http://{value}") });
    url.ok()
        .filter(|url| matches!(url.scheme(), "http" | "https"))
        .ok_or_else(|| format!("{what} is not an http or https URL"))
}
