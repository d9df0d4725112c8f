//! An identity provider: its discovery, and the requests to it.

use std::time::{Duration, SystemTime};

use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD};
use http::header::{ACCEPT, AUTHORIZATION, CONTENT_TYPE};
use http::{HeaderMap, HeaderValue, Method};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use url::{Url, form_urlencoded};

use super::key::{self, Claim, Key, NONCE, PROOF};
use super::profile::WebIdProfile;
use super::store::{AccessToken, Client, SecretPlace};
use super::{Applicant, LoginError};
use crate::http::client::Clients;
use crate::http::guard::evident_address;
use crate::http::reply::HttpResponse;
use crate::http::retry::{FIRST_BACKOFF, RETRIES, may_pass, retry_after};
use crate::{Network, without_password};

/// A refresh token takes `offline_access`.
pub(super) const SCOPE: &str = "openid webid offline_access";

pub(super) struct Provider {
    pub(super) metadata: Metadata,
    pub(super) endpoint: TokenEndpoint,
}

/// From OpenID Connect Discovery.
#[derive(Deserialize)]
pub(super) struct Metadata {
    pub(super) issuer: String,
    token_endpoint: String,
    pub(super) authorization_endpoint: Option<String>,
    registration_endpoint: Option<String>,
}

pub(super) struct TokenEndpoint {
    pub(super) url: Url,
    line: Line,
}

/// A way to talk to a provider.
struct Line {
    clients: Clients,
    timeout: Duration,
}

#[derive(Clone, Copy)]
pub(super) enum Grant<'a> {
    ClientCredentials,
    Code { code: &'a str, verifier: &'a str, redirect: &'a str },
    Refresh(&'a str),
}

#[derive(Deserialize)]
pub(super) struct Granted {
    access_token: String,
    expires_in: Option<f64>,
    pub(super) refresh_token: Option<String>,
    id_token: Option<String>,
}

impl Provider {
    /// The provider of a WebID, and that WebID's storages.
    pub(super) async fn discover(applicant: &Applicant<'_>) -> Result<(Self, Vec<String>), LoginError> {
        let webid = confidential(applicant.webid, "the WebID")?;
        let WebIdProfile { issuers, storages } = WebIdProfile::read(applicant, &webid).await?;
        let issuer = choose(&issuers, applicant)?;
        let line = Line::new(applicant.network, &[webid])?;
        let url = format!("{}/.well-known/openid-configuration", issuer.trim_end_matches('/'));
        let url = confidential(&url, "the identity provider")?;
        let metadata: Metadata = read(&line.send(&url, HeaderMap::new(), None).await?, &url)?;
        if !is_same_issuer(&metadata.issuer, issuer) {
            return Err(LoginError(format!(
                "the identity provider <{issuer}> calls itself <{}>",
                metadata.issuer
            )));
        }
        let url = confidential(&metadata.token_endpoint, "the token endpoint")?;
        Ok((Self { metadata, endpoint: TokenEndpoint { url, line } }, storages))
    }

    /// Registers a native client (RFC 7591). It asks for no secret, but may be given one.
    pub(super) async fn register(&self, redirect: &str) -> Result<Client, LoginError> {
        #[derive(Deserialize)]
        struct Registered {
            client_id: String,
            client_secret: Option<String>,
            token_endpoint_auth_method: Option<String>,
        }

        let url = self.metadata.registration_endpoint.as_deref();
        let url = url.ok_or_else(|| {
            LoginError("the identity provider registers no clients; log in with --client-id".to_owned())
        })?;
        let url = confidential(url, "the registration endpoint")?;
        let wish = json!({
            "client_name": "ldqlc",
            "application_type": "native",
            "redirect_uris": [redirect],
            "token_endpoint_auth_method": "none",
            "grant_types": ["authorization_code", "refresh_token"],
            "response_types": ["code"],
            "scope": SCOPE,
        });
        let headers = HeaderMap::from_iter([(CONTENT_TYPE, HeaderValue::from_static("application/json"))]);
        let registered: Registered =
            read(&self.endpoint.line.send(&url, headers, Some(wish.to_string())).await?, &url)?;
        let kind = match (&registered.client_secret, registered.token_endpoint_auth_method.as_deref()) {
            (None, _) | (_, Some("none")) => {
                return Ok(Client { id: registered.client_id, secret: None, registered: None });
            }
            (_, Some("client_secret_post")) => SecretPlace::Form,
            (_, Some("client_secret_basic") | None) => SecretPlace::Header,
            (_, Some(other)) => {
                return Err(LoginError(format!(
                    "the identity provider asks for the unknown method {other:.60}"
                )));
            }
        };
        Ok(Client { id: registered.client_id, secret: registered.client_secret, registered: Some(kind) })
    }
}

impl TokenEndpoint {
    /// The endpoint of a stored login, whose address was admitted when the user logged in.
    pub(super) fn known(url: &str, network: &Network) -> Result<Self, LoginError> {
        let url = confidential(url, "the token endpoint")?;
        Ok(Self { line: Line::new(network, std::slice::from_ref(&url))?, url })
    }

    pub(super) async fn grant(
        &self,
        client: &Client,
        key: &Key,
        grant: Grant<'_>,
    ) -> Result<Granted, LoginError> {
        let mut fields = match grant {
            Grant::ClientCredentials => vec![("grant_type", "client_credentials"), ("scope", "webid")],
            Grant::Code { code, verifier, redirect } => {
                vec![
                    ("grant_type", "authorization_code"),
                    ("code", code),
                    ("code_verifier", verifier),
                    ("redirect_uri", redirect),
                ]
            }
            Grant::Refresh(token) => vec![("grant_type", "refresh_token"), ("refresh_token", token)],
        };
        let mut headers = HeaderMap::from_iter([(
            CONTENT_TYPE,
            HeaderValue::from_static("application/x-www-form-urlencoded"),
        )]);
        let secrets: Vec<&str> = fields
            .iter()
            .filter(|(name, _)| ["code", "refresh_token"].contains(name))
            .map(|(_, value)| *value)
            .chain(client.secret.as_deref())
            .collect();
        if let Some(secret) = client.secret.as_ref().filter(|_| client.registered != Some(SecretPlace::Form))
        {
            let pair = [&client.id, secret]
                .map(|part| percent_encoding::utf8_percent_encode(part, ESCAPED).to_string());
            headers.insert(
                AUTHORIZATION,
                key::secret_field(&format!("Basic {}", BASE64_STANDARD.encode(pair.join(":"))))?,
            );
        } else {
            fields.push(("client_id", &client.id));
            fields.extend(client.secret.as_deref().map(|secret| ("client_secret", secret)));
        }
        let form = form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        let (mut nonce, mut retries) = (None, 0);
        loop {
            let claim = Claim {
                method: Method::POST,
                target: key::target(&self.url),
                token: None,
                nonce: nonce.as_ref(),
            };
            headers.insert(PROOF, key.prove(claim)?);
            let reply = self.line.send(&self.url, headers.clone(), Some(form.clone())).await?;
            let wants_nonce = complaint(&reply).is_some_and(|error| error.starts_with("use_dpop_nonce"));
            match reply.headers.get(NONCE) {
                Some(new) if wants_nonce && nonce.is_none() => nonce = Some(new.clone()),
                _ if retries < RETRIES && may_pass(reply.status.as_u16(), &reply.headers) => {
                    let asked = retry_after(&reply.headers, SystemTime::now()).unwrap_or_default();
                    tokio::time::sleep(asked.min(self.line.timeout).max(FIRST_BACKOFF * (1 << retries)))
                        .await;
                    retries += 1;
                }
                // A provider may quote what it was sent.
                _ => {
                    return read(&reply, &self.url).map_err(|LoginError(text)| {
                        LoginError(
                            secrets
                                .iter()
                                .filter(|own| own.len() > 3)
                                .fold(text, |text, own| text.replace(own, "…")),
                        )
                    });
                }
            }
        }
    }
}

const ESCAPED: &percent_encoding::AsciiSet =
    &percent_encoding::NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');

impl Granted {
    pub(super) fn token(&self) -> AccessToken {
        let lifetime = self.expires_in.map_or(u64::MAX, |seconds| seconds as u64);
        let renew_at = key::now().saturating_add(lifetime - lifetime.div_ceil(2).min(30));
        AccessToken { value: self.access_token.clone(), renew_at }
    }

    /// The claims of the ID token. It came straight from the provider, so its signature adds nothing
    /// (OpenID Connect Core, section 3.1.3.7).
    pub(super) fn identity(&self) -> Option<Value> {
        claims(self.id_token.as_deref()?)
    }

    /// Refuses tokens that say that they are somebody else's, and an ID token that does not say whose it is.
    pub(super) fn check_webid(&self, wanted: &str) -> Result<(), LoginError> {
        let webid = |claims: Value, names: &[&str]| {
            names.iter().find_map(|name| claims[name].as_str().map(str::to_owned))
        };
        let of_identity = self.identity().and_then(|claims| webid(claims, &["webid", "sub"]));
        if self.id_token.is_some() && of_identity.is_none() {
            return Err(LoginError("the ID token cannot be read, or names nobody".to_owned()));
        }
        let of_access = claims(&self.access_token).and_then(|claims| webid(claims, &["webid"]));
        match [of_identity, of_access].into_iter().flatten().find(|own| own != wanted) {
            Some(other) => {
                Err(LoginError(format!("the identity provider logged in <{other}>, and not <{wanted}>")))
            }
            None => Ok(()),
        }
    }
}

impl Line {
    fn new(network: &Network, trusted: &[Url]) -> Result<Self, LoginError> {
        Ok(Self { clients: Clients::new(network, trusted)?, timeout: network.lookup_timeout })
    }

    async fn send(
        &self,
        url: &Url,
        mut headers: HeaderMap,
        body: Option<String>,
    ) -> Result<HttpResponse, LoginError> {
        headers.insert(ACCEPT, HeaderValue::from_static("application/json"));
        let exchange = async {
            self.clients.admit(url).await?;
            self.clients.call(url, headers, body).await
        };
        let outcome = tokio::time::timeout(self.timeout, exchange).await;
        let outcome =
            outcome.unwrap_or_else(|_| Err(format!("no complete answer within {:?}", self.timeout)));
        outcome.map_err(|why| LoginError(format!("<{url}> failed: {why}")))
    }
}

fn choose<'a>(issuers: &'a [String], applicant: &Applicant<'_>) -> Result<&'a str, LoginError> {
    let webid = applicant.webid;
    let fitting: Vec<_> = issuers
        .iter()
        .filter(|own| applicant.issuer.is_none_or(|wanted| is_same_issuer(own, wanted)))
        .collect();
    match fitting[..] {
        [only] => Ok(only),
        _ if issuers.is_empty() => {
            let advice =
                if webid.contains('#') { "" } else { "; most WebIDs end in a fragment, such as #me" };
            Err(LoginError(format!("the profile names no solid:oidcIssuer for <{webid}>{advice}")))
        }
        _ => Err(LoginError(format!(
            "choose one of the identity providers of <{webid}> with --issuer: {}",
            issuers.join(", ")
        ))),
    }
}

fn is_same_issuer(a: &str, b: &str) -> bool {
    a.trim_end_matches('/') == b.trim_end_matches('/')
}

/// Whether nobody on the way to a URL can read a request, or answer for it. No token or secret goes elsewhere.
pub(super) fn is_confidential(url: &Url) -> bool {
    let is_local = || url.scheme() == "http" && evident_address(url).is_some_and(|own| own.is_loopback());
    url.scheme() == "https" || is_local()
}

/// A URL that is confidential.
pub(super) fn confidential(text: &str, what: &str) -> Result<Url, LoginError> {
    let url = Url::parse(text).ok().filter(|url| url.password().is_none() && is_confidential(url));
    url.ok_or_else(|| {
        LoginError(format!(
            "{what} <{}> must be an https URL, or one on loopback, without a password",
            without_password(text)
        ))
    })
}

fn read<T: DeserializeOwned>(reply: &HttpResponse, url: &Url) -> Result<T, LoginError> {
    if !reply.status.is_success() {
        let why = complaint(reply).map(|why| format!(": {why:.300}")).unwrap_or_default();
        return Err(LoginError(format!("<{url}> refused with HTTP {}{why}", reply.status)));
    }
    // The parser's message could quote a token.
    serde_json::from_slice(&reply.body)
        .map_err(|_| LoginError(format!("<{url}> does not answer as OpenID Connect says")))
}

/// The code and the description of an OAuth error.
fn complaint(reply: &HttpResponse) -> Option<String> {
    let body: Value = serde_json::from_slice(&reply.body).ok()?;
    let code = body["error"].as_str()?;
    Some(
        body["error_description"].as_str().map_or_else(|| code.to_owned(), |more| format!("{code} ({more})")),
    )
}

/// The claims of a token, if it is a signed JWT. They are the same under every algorithm.
fn claims(token: &str) -> Option<Value> {
    let [_, payload, _] = token.split('.').collect::<Vec<_>>()[..] else { return None };
    serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(payload.trim_end_matches('=')).ok()?).ok()
}
