//! Solid-OIDC: a login, and the tokens that it gives to requests.

mod browser;
mod key;
mod profile;
mod provider;
mod session;
mod store;

use std::collections::HashSet;
use std::sync::Arc;

use url::Url;

pub use self::browser::BrowserLogin;
use self::key::Key;
use self::provider::{Grant, Provider, is_confidential};
pub(super) use self::session::{Bearer, LoginSession};
use self::store::{Account, Client, LoginFile};
use crate::Network;

/// The right to read what a WebID may read. Clones share its tokens, which are renewed as needed.
///
/// A token goes only to the origins of the WebID and its storages, and to those that a run is told.
#[derive(Clone)]
pub struct Login(Arc<LoginState>);

struct LoginState {
    webid: String,
    /// Those of the WebID and its storages that are confidential.
    origins: HashSet<url::Origin>,
    /// Where it is stored, if it is.
    place: Option<LoginFile>,
    account: tokio::sync::Mutex<Account>,
}

/// Why there is no login. It never holds a token or a secret.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct LoginError(String);

/// Who wants to log in, and how the network may be used for that.
#[doc(hidden)]
pub struct Applicant<'a> {
    pub webid: &'a str,
    /// Which of the profile's identity providers, if it names several.
    pub issuer: Option<&'a str>,
    pub network: &'a Network,
}

impl Login {
    /// The login that `ldqlc login` has stored for a WebID.
    pub fn open(webid: &str) -> Result<Self, LoginError> {
        let place = LoginFile::of(webid)?;
        Ok(Self::new(place.load()?, Some(place)))
    }

    /// Logs in with client credentials from the WebID's identity provider. Nothing is stored.
    pub async fn client_credentials(webid: &str, id: &str, secret: &str) -> Result<Self, LoginError> {
        Applicant { webid, issuer: None, network: &Network::default() }.with_credentials(id, secret).await
    }

    /// Whose login it is.
    pub fn webid(&self) -> &str {
        &self.0.webid
    }

    /// The origins of the WebID and its storages, in order.
    #[doc(hidden)]
    pub fn origins(&self) -> Vec<String> {
        let mut origins: Vec<_> = self.0.origins.iter().map(url::Origin::ascii_serialization).collect();
        origins.sort();
        origins
    }

    /// Stores it, in the place of any other for its WebID.
    #[doc(hidden)]
    pub async fn store(&self) -> Result<(), LoginError> {
        let place = LoginFile::of(self.webid())?;
        let _lock = place.lock().await?;
        place.save(&*self.0.account.lock().await)
    }

    /// Removes the stored login of a WebID, and says whether there was one.
    #[doc(hidden)]
    pub async fn forget(webid: &str) -> Result<bool, LoginError> {
        LoginFile::of(webid)?.remove().await
    }

    fn new(account: Account, place: Option<LoginFile>) -> Self {
        let own = account.storages.iter().chain([&account.webid]);
        let origins =
            own.filter_map(|iri| Some(Url::parse(iri).ok().filter(is_confidential)?.origin())).collect();
        Self(Arc::new(LoginState { webid: account.webid.clone(), origins, place, account: account.into() }))
    }
}

impl Applicant<'_> {
    pub async fn with_credentials(&self, id: &str, secret: &str) -> Result<Login, LoginError> {
        let (provider, storages) = Provider::discover(self).await?;
        let client = Client { id: id.to_owned(), secret: Some(secret.to_owned()), registered: None };
        let key = Key::generate()?;
        let granted = provider.endpoint.grant(&client, &key, Grant::ClientCredentials).await?;
        granted.check_webid(self.webid)?;
        let token_endpoint = provider.endpoint.url.into();
        let account = Account {
            webid: self.webid.to_owned(),
            storages,
            token_endpoint,
            client,
            key,
            refresh_token: None,
            token: granted.token(),
        };
        Ok(Login::new(account, None))
    }
}

impl std::fmt::Debug for Login {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Login").field("webid", &self.webid()).finish_non_exhaustive()
    }
}

impl From<crate::SetupError> for LoginError {
    fn from(error: crate::SetupError) -> Self {
        Self(error.to_string())
    }
}
