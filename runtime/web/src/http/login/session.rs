//! A login in use: which requests carry its token, and when that is renewed.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use http::header::{AUTHORIZATION, WWW_AUTHENTICATE};
use http::{HeaderMap, HeaderValue, Method, StatusCode};
use url::Url;

use super::key::{self, Claim, NONCE, PROOF};
use super::provider::{Grant, Granted, TokenEndpoint, is_confidential};
use super::store::Account;
use super::{Login, LoginError};
use crate::http::origins::parse_origin;
use crate::http::reply::HttpResponse;
use crate::{Network, SetupError, locked};

/// After a renewal has failed, the provider is left alone for so long.
const REST: Duration = Duration::from_secs(10);
const MAX_NONCES: u32 = 3;

pub(in crate::http) struct LoginSession {
    login: Login,
    origins: HashSet<url::Origin>,
    network: Network,
    nonces: Mutex<HashMap<url::Origin, HeaderValue>>,
    /// The origins that have taken a proof only with its URL respelled.
    respellers: Mutex<HashSet<url::Origin>>,
    failure: Mutex<Option<(Instant, LoginError)>>,
    /// Some servers answer 401 to a good token too. Once a new one was no help, a 401 has to blame it.
    doubts_refusals: AtomicBool,
}

/// The tries of one request that carries a token.
pub(in crate::http) struct Bearer<'a> {
    session: &'a Arc<LoginSession>,
    url: &'a Url,
    sent: String,
    /// A token that the server has refused.
    refused: Option<String>,
    nonces: u32,
    is_respelled: bool,
    /// Whether the other spelling has been tried with this token.
    has_switched: bool,
}

impl LoginSession {
    pub(in crate::http) fn new(network: &Network) -> Result<Option<Arc<Self>>, SetupError> {
        let Some(login) = network.login.clone() else { return Ok(None) };
        let mut origins = login.0.origins.clone();
        for text in &network.identifies_to {
            let invalid = || {
                SetupError::InvalidOption(
                    "--identify-to takes an https origin, such as https://example.org, or one on loopback"
                        .to_owned(),
                )
            };
            let is_safe = Url::parse(text).is_ok_and(|url| is_confidential(&url));
            origins.insert(parse_origin(text).filter(|_| is_safe).ok_or_else(invalid)?);
        }
        Ok(Some(Arc::new(Self {
            login,
            origins,
            network: network.clone(),
            nonces: Mutex::default(),
            respellers: Mutex::default(),
            failure: Mutex::default(),
            doubts_refusals: AtomicBool::new(false),
        })))
    }

    pub(in crate::http) fn webid(&self) -> &str {
        self.login.webid()
    }

    /// Whether the server of a URL may know who is asking.
    pub(in crate::http) fn covers(&self, url: &Url) -> bool {
        self.origins.contains(&url.origin()) && is_confidential(url)
    }

    /// Gives `account` a token that is neither due nor `refused`.
    async fn renew(&self, account: &mut Account, refused: Option<&str>) -> Result<(), LoginError> {
        let place = self.login.0.place.as_ref();
        let mut _lock = None;
        if let Some(place) = place {
            _lock = Some(place.lock().await?);
            // Another process may have renewed it, or the user has logged in again.
            *account = place.load()?;
            if is_usable(account, refused) {
                return Ok(());
            }
        }
        let granted = self.ask(account).await.map_err(|why| {
            LoginError(format!("the login cannot be renewed: {why}; run: ldqlc login {}", self.webid()))
        })?;
        account.token = granted.token();
        account.refresh_token = granted.refresh_token.or(account.refresh_token.take());
        place.map_or(Ok(()), |place| place.save(account))
    }

    /// New tokens, by the refresh token or else by client credentials.
    async fn ask(&self, account: &mut Account) -> Result<Granted, LoginError> {
        let Account { webid, client, key, refresh_token, token_endpoint, .. } = account;
        let endpoint = TokenEndpoint::known(token_endpoint, &self.network)?;
        let mut outcome = match refresh_token {
            Some(token) => endpoint.grant(client, key, Grant::Refresh(token)).await,
            None => Err(LoginError("it has expired".to_owned())),
        };
        if outcome.is_err() && client.secret.is_some() && client.registered.is_none() {
            *refresh_token = None;
            outcome = endpoint.grant(client, key, Grant::ClientCredentials).await;
        }
        outcome.and_then(|granted| granted.check_webid(webid).map(|()| granted))
    }

    /// Renews the token unless another request has, or has just failed to.
    async fn renew_once(self: Arc<Self>, refused: Option<String>) -> Result<Account, LoginError> {
        let mut account = self.login.0.account.lock().await;
        if !is_usable(&account, refused.as_deref()) {
            if let Some((_, error)) = locked(&self.failure).as_ref().filter(|(time, _)| time.elapsed() < REST)
            {
                return Err(error.clone());
            }
            let renewed = self.renew(&mut account, refused.as_deref()).await;
            renewed.inspect_err(|error| *locked(&self.failure) = Some((Instant::now(), error.clone())))?;
        }
        Ok(account.clone())
    }
}

fn is_usable(account: &Account, refused: Option<&str>) -> bool {
    key::now() <= account.token.renew_at && refused != Some(&account.token.value)
}

impl<'a> Bearer<'a> {
    pub(in crate::http) fn new(session: &'a Arc<LoginSession>, url: &'a Url) -> Self {
        let is_respelled = locked(&session.respellers).contains(&url.origin());
        Self {
            session,
            url,
            sent: String::new(),
            refused: None,
            nonces: 0,
            is_respelled,
            has_switched: false,
        }
    }

    /// Adds the token, and a proof for one try.
    pub(in crate::http) async fn sign(
        &mut self,
        method: Method,
        headers: &mut HeaderMap,
    ) -> Result<(), String> {
        // In a task of its own: a lookup that is cancelled must not lose the only refresh token.
        let account = tokio::spawn(Arc::clone(self.session).renew_once(self.refused.clone())).await;
        let Account { key, token, .. } =
            account.map_err(|error| error.to_string())?.map_err(|error| error.0)?;
        let nonce = locked(&self.session.nonces).get(&self.url.origin()).cloned();
        let target = if self.is_respelled { key::respelled_target(self.url) } else { key::target(self.url) };
        let claim = Claim { method, target, token: Some(&token.value), nonce: nonce.as_ref() };
        headers.insert(PROOF, key.prove(claim).map_err(|error| error.0)?);
        headers.insert(
            AUTHORIZATION,
            key::secret_field(&format!("DPoP {}", token.value)).map_err(|error| error.0)?,
        );
        self.sent = token.value;
        Ok(())
    }

    /// Learns from a reply, and says whether another try could do better.
    pub(in crate::http) fn should_try_again(&mut self, reply: &HttpResponse) -> bool {
        let session = self.session;
        if let Some(nonce) = reply.headers.get(NONCE) {
            locked(&session.nonces).insert(self.url.origin(), nonce.clone());
        }
        if reply.status != StatusCode::UNAUTHORIZED {
            if self.is_respelled {
                locked(&session.respellers).insert(self.url.origin());
            }
            return false;
        }
        let challenges =
            || reply.headers.get_all(WWW_AUTHENTICATE).into_iter().filter_map(|own| own.to_str().ok());
        let says = |error: &str| challenges().any(|own| own.contains(error));
        if says("use_dpop_nonce") {
            self.nonces += 1;
            return self.nonces <= MAX_NONCES;
        }
        if !self.has_switched && key::respelled_target(self.url) != key::target(self.url) {
            (self.has_switched, self.is_respelled) = (true, !self.is_respelled);
            return true;
        }
        if self.refused.is_some() {
            session.doubts_refusals.store(true, Relaxed);
        } else if says("invalid_token") || !session.doubts_refusals.load(Relaxed) {
            self.refused = Some(std::mem::take(&mut self.sent));
            self.has_switched = false;
            return true;
        }
        false
    }
}
