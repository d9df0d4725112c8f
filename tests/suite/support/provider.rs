//! An identity provider and a pod on loopback, which check tokens and their proofs as real ones do.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, MutexGuard};

use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD};
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::server::{Asked, Reply, Server};

pub(crate) const SECRET: &str = "the secret: 100% + more";
pub(crate) const NOTES: usize = 6;

/// The WebID is `card#me`. Its pod is `pod/`, whose notes are private.
pub(crate) struct Provider {
    pub(crate) server: Server,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
pub(crate) struct State {
    /// More Turtle for the profile.
    pub(crate) profile: String,
    /// Where `away` redirects to.
    pub(crate) elsewhere: String,
    /// A token expires after so many uses.
    pub(crate) uses: Option<usize>,
    pub(crate) lifetime: Option<u64>,
    pub(crate) wants_nonce: bool,
    pub(crate) refuses_refresh: bool,
    /// Whom the browser login logs in, if not the WebID.
    pub(crate) other_user: Option<&'static str>,
    /// The method by which a registered client has to send the secret that it is given.
    pub(crate) secret_method: Option<&'static str>,
    /// So many requests for a token get 503.
    pub(crate) outages: usize,
    pub(crate) grants: usize,
    /// Each valid token, with its key and its uses.
    pub(crate) tokens: HashMap<String, (Value, usize)>,
    /// The one refresh token that works, with its key.
    refresh: Option<(String, Value)>,
    challenge: String,
    proofs: HashSet<String>,
}

impl Provider {
    pub(crate) fn new(state: State) -> Self {
        let state = Arc::new(Mutex::new(state));
        let shared = Arc::clone(&state);
        Self { server: Server::new(move |asked| shared.lock().unwrap().answer(asked)), state }
    }

    pub(crate) fn webid(&self) -> String {
        format!("{}card#me", self.server.base)
    }

    pub(crate) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }
}

impl State {
    pub(crate) fn with(change: impl FnOnce(&mut Self)) -> Self {
        let mut state = Self::default();
        change(&mut state);
        state
    }

    fn answer(&mut self, asked: &Asked) -> Reply {
        let base = format!("http://{}/", asked.header("Host").unwrap());
        let (path, query) = asked.path.split_once('?').unwrap_or((&asked.path, ""));
        match path {
            "card" => Reply::turtle(&format!(
                "<card#me> <http://www.w3.org/ns/solid/terms#oidcIssuer> <> ; <http://www.w3.org/ns/pim/space#storage> <pod/> . {}",
                self.profile
            )),
            ".well-known/openid-configuration" => Reply::json(
                200,
                &json!({
                    "issuer": base,
                    "token_endpoint": "{base}token",
                    "authorization_endpoint": "{base}authorize",
                    "registration_endpoint": "{base}register",
                    "authorization_response_iss_parameter_supported": true,
                }),
            ),
            "register" => {
                assert!(asked.body.contains("openid webid"));
                let secret = self.secret_method.map(|_| "given");
                Reply::json(
                    201,
                    &json!({ "client_id": "registered", "client_secret": secret, "token_endpoint_auth_method": self.secret_method }),
                )
            }
            "token" if self.outages > 0 => {
                self.outages -= 1;
                Reply::status(503)
            }
            "authorize" => {
                let fields = fields(query);
                self.challenge.clone_from(&fields["code_challenge"]);
                Reply::redirect(&format!(
                    "{}?code=the-code&state={}&iss={base}",
                    fields["redirect_uri"], fields["state"]
                ))
            }
            "token" => self.grant(asked, &base).unwrap_or_else(|error| {
                Reply::json(400, &json!({ "error": error })).header("DPoP-Nonce", "fresh")
            }),
            "page" => Reply::new(
                "text/html",
                "<p property='urn:p'>x<link rel=alternate type=text/turtle href=data>",
            ),
            "data" => Reply::turtle("<page#me> <http://www.w3.org/ns/solid/terms#oidcIssuer> <> ."),
            "away" => Reply::redirect(&self.elsewhere),
            _ => match self.admit(asked, &format!("{base}{}", path.replace(':', "%3A"))) {
                Ok(()) if path == "pod/" => {
                    let notes: String = (0..NOTES)
                        .map(|n| format!("<pod/> <http://www.w3.org/ns/ldp#contains> <pod/{n}?v=1> ."))
                        .collect();
                    Reply::turtle(&notes).header("Cache-Control", "max-age=600")
                }
                Ok(()) => {
                    Reply::turtle(&format!("[] :note '{path}' .")).header("Cache-Control", "max-age=600")
                }
                Err(error) => Reply::status(401)
                    .header("WWW-Authenticate", &format!("DPoP error=\"{error}\""))
                    .header("DPoP-Nonce", "fresh"),
            },
        }
    }

    fn grant(&mut self, asked: &Asked, base: &str) -> Result<Reply, &'static str> {
        let (key, _) = self.check_proof(asked, "POST", &format!("{base}token"))?;
        let fields = fields(&asked.body);
        let basic =
            format!("Basic {}", BASE64_STANDARD.encode("script:the%20secret%3A%20100%25%20%2B%20more"));
        let is_valid = match fields["grant_type"].as_str() {
            "client_credentials" => asked.header("Authorization") == Some(&basic),
            "authorization_code" => {
                fields["code"] == "the-code" && hash(&fields["code_verifier"]) == self.challenge
            }
            _ => {
                !self.refuses_refresh
                    && self.refresh.take() == Some((fields["refresh_token"].clone(), key.clone()))
            }
        };
        let has_secret = match self.secret_method {
            Some("client_secret_post") => fields.get("client_secret").is_some_and(|secret| secret == "given"),
            Some(_) => {
                asked.header("Authorization")
                    == Some(&format!("Basic {}", BASE64_STANDARD.encode("registered:given")))
            }
            None => true,
        };
        if !is_valid || !has_secret {
            return Err("invalid_grant");
        }
        self.grants += 1;
        let token = format!("access-{}", self.grants);
        self.tokens.insert(token.clone(), (key.clone(), 0));
        let mut granted = json!({ "access_token": token, "token_type": "DPoP", "expires_in": self.lifetime.unwrap_or(600) });
        if fields["grant_type"] != "client_credentials" || self.refuses_refresh {
            granted["refresh_token"] =
                self.refresh.insert((format!("refresh-{}", self.grants), key)).0.clone().into();
            let identity = json!({ "iss": base, "aud": "registered", "webid": format!("{base}{}", self.other_user.unwrap_or("card#me")) });
            // An algorithm that few libraries know.
            let parts = [json!({ "alg": "ES512" }), identity, json!(0)];
            granted["id_token"] =
                parts.map(|part| BASE64_URL_SAFE_NO_PAD.encode(part.to_string())).join(".").into();
        }
        Ok(Reply::json(200, &granted))
    }

    fn admit(&mut self, asked: &Asked, url: &str) -> Result<(), &'static str> {
        let token =
            asked.header("Authorization").and_then(|field| field.strip_prefix("DPoP ")).ok_or("none")?;
        let (key, claims) = self.check_proof(asked, "GET", url)?;
        let (own_key, uses) = self.tokens.get_mut(token).ok_or("invalid_token")?;
        *uses += 1;
        let is_valid =
            *own_key == key && claims["ath"] == hash(token) && self.uses.is_none_or(|most| *uses <= most);
        if is_valid { Ok(()) } else { Err("invalid_token") }
    }

    /// The key and the claims of a valid proof.
    fn check_proof(
        &mut self,
        asked: &Asked,
        method: &str,
        url: &str,
    ) -> Result<(Value, Value), &'static str> {
        let proof = asked.header("DPoP").unwrap();
        let header = jsonwebtoken::decode_header(proof).unwrap();
        let key = header.jwk.unwrap();
        let mut validation = Validation::new(Algorithm::ES256);
        validation.required_spec_claims.clear();
        let claims: Value =
            jsonwebtoken::decode(proof, &DecodingKey::from_jwk(&key).unwrap(), &validation).unwrap().claims;
        let is_fresh = self.proofs.insert(claims["jti"].to_string());
        if !is_fresh
            || header.typ.as_deref() != Some("dpop+jwt")
            || claims["htm"] != method
            || claims["htu"] != url
        {
            return Err("invalid_dpop_proof");
        }
        if self.wants_nonce && claims["nonce"] != "fresh" {
            Err("use_dpop_nonce")
        } else {
            Ok((json!(key), claims))
        }
    }
}

fn fields(form: &str) -> HashMap<String, String> {
    url::form_urlencoded::parse(form.as_bytes()).into_owned().collect()
}

fn hash(text: &str) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(text))
}
