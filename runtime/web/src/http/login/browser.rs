//! The login in a browser: an authorization code with PKCE, which comes back over loopback (RFC 8252).

use std::collections::HashMap;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::{Either, select};
use futures_util::stream::FuturesUnordered;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use url::form_urlencoded;

use super::key::{self, Key};
use super::provider::{Grant, Provider, SCOPE, confidential};
use super::store::{Account, Client};
use super::{Applicant, Login, LoginError};

const PATIENCE: Duration = Duration::from_secs(600);
const MAX_HEAD_SIZE: u64 = 64 << 10;

type Fields = HashMap<String, String>;

/// A login that waits for its user.
#[doc(hidden)]
pub struct BrowserLogin {
    /// The page where the user logs in.
    pub url: String,
    webid: String,
    storages: Vec<String>,
    provider: Provider,
    client: Client,
    listener: TcpListener,
    redirect: String,
    state: String,
    verifier: String,
}

impl Applicant<'_> {
    pub async fn in_browser(&self) -> Result<BrowserLogin, LoginError> {
        let (provider, storages) = Provider::discover(self).await?;
        let page = provider.metadata.authorization_endpoint.as_deref().unwrap_or_default();
        let mut url = confidential(page, "the authorization endpoint")?;
        let no_port = |error| LoginError(format!("cannot listen on loopback: {error}"));
        let listener = TcpListener::bind("127.0.0.1:0").await.map_err(no_port)?;
        let redirect = format!("http://{}/callback", listener.local_addr().map_err(no_port)?);
        let client = provider.register(&redirect).await?;
        let (state, verifier) = (key::random_text()?, key::random_text()?);
        url.query_pairs_mut().extend_pairs([
            ("response_type", "code"),
            ("client_id", &client.id),
            ("redirect_uri", &redirect),
            ("scope", SCOPE),
            // Without it there is no refresh token.
            ("prompt", "consent"),
            ("state", &state),
            ("code_challenge", &key::hash(&verifier)),
            ("code_challenge_method", "S256"),
        ]);
        Ok(BrowserLogin {
            url: url.into(),
            webid: self.webid.to_owned(),
            storages,
            provider,
            client,
            listener,
            redirect,
            state,
            verifier,
        })
    }
}

impl BrowserLogin {
    /// Waits until the browser comes back, and tells it how the login ended.
    pub async fn finish(self) -> Result<Login, LoginError> {
        let came_back = tokio::time::timeout(PATIENCE, callback(&self.listener)).await;
        let (browser, fields) =
            came_back.map_err(|_| LoginError("nobody logged in within ten minutes".to_owned()))??;
        let outcome = self.redeem(&fields).await;
        match &outcome {
            Ok(_) => answer(browser, "200 OK", "You are logged in to ldqlc, and can close this page.").await,
            Err(error) => answer(browser, "400 Bad Request", &format!("The login failed: {error}")).await,
        }
        outcome
    }

    async fn redeem(&self, fields: &Fields) -> Result<Login, LoginError> {
        let refuse = |why: &str| Err(LoginError(why.to_owned()));
        let field = |name: &str| fields.get(name).map(String::as_str);
        let metadata = &self.provider.metadata;
        if field("state") != Some(&self.state) {
            return refuse("the browser came back with the `state` of another login");
        }
        // Solid-OIDC makes RFC 9207 a must.
        if field("iss") != Some(&metadata.issuer) {
            return refuse("the browser came back without the `iss` of this identity provider");
        }
        let Some(code) = field("code") else {
            let why = field("error_description").or(field("error")).unwrap_or("it gave no code");
            return refuse(&format!("the identity provider refused: {why:.300}"));
        };
        let (key, endpoint) = (Key::generate()?, &self.provider.endpoint);
        let granted = endpoint
            .grant(
                &self.client,
                &key,
                Grant::Code { code, verifier: &self.verifier, redirect: &self.redirect },
            )
            .await?;
        granted.check_webid(&self.webid)?;
        let Some(identity) = granted.identity() else {
            return refuse("the identity provider gave no ID token");
        };
        let audience =
            identity["aud"].as_array().map_or(std::slice::from_ref(&identity["aud"]), Vec::as_slice);
        if identity["iss"] != *metadata.issuer || !audience.iter().any(|own| *own == *self.client.id) {
            return refuse("the ID token is from another provider, or for another client");
        }
        let account = Account {
            webid: self.webid.clone(),
            storages: self.storages.clone(),
            token_endpoint: endpoint.url.to_string(),
            client: self.client.clone(),
            key,
            token: granted.token(),
            refresh_token: granted.refresh_token,
        };
        Ok(Login::new(account, None))
    }
}

/// The first request for `/callback`. Browsers also open connections that they never use.
async fn callback(listener: &TcpListener) -> Result<(TcpStream, Fields), LoginError> {
    let mut visitors = FuturesUnordered::new();
    loop {
        let heard = async {
            match visitors.next().await {
                Some(outcome) => outcome,
                None => std::future::pending().await,
            }
        };
        let accepted = match select(std::pin::pin!(listener.accept()), std::pin::pin!(heard)).await {
            Either::Left((accepted, _)) => accepted,
            Either::Right((Some(request), _)) => return Ok(request),
            Either::Right((None, _)) => continue,
        };
        visitors.push(hear(
            accepted.map_err(|error| LoginError(format!("cannot listen on loopback: {error}")))?.0,
        ));
    }
}

async fn hear(mut visitor: TcpStream) -> Option<(TcpStream, Fields)> {
    let mut lines = BufReader::new((&mut visitor).take(MAX_HEAD_SIZE)).lines();
    let first = lines.next_line().await.ok()??;
    while !lines.next_line().await.ok()??.is_empty() {}
    let Some(query) = first.strip_prefix("GET /callback?").and_then(|rest| rest.split(' ').next()) else {
        answer(visitor, "404 Not Found", "There is nothing here.").await;
        return None;
    };
    Some((visitor, form_urlencoded::parse(query.as_bytes()).into_owned().collect()))
}

async fn answer(mut browser: TcpStream, status: &str, text: &str) {
    let response = format!(
        "HTTP/1.1 {status}\r\nContent-Type: text/plain; charset=utf-8\r\nX-Content-Type-Options: nosniff\r\n\
         Content-Length: {}\r\nConnection: close\r\n\r\n{text}",
        text.len()
    );
    let _ = browser.write_all(response.as_bytes()).await;
}
