//! The key that tokens are bound to, and its proofs (DPoP, RFC 9449).

use std::borrow::Cow;
use std::time::SystemTime;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use http::{HeaderValue, Method};
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use ring::rand::SystemRandom;
use ring::signature::{ECDSA_P256_SHA256_FIXED_SIGNING as P256, EcdsaKeyPair, KeyPair};
use serde::{Deserialize, Serialize};
use serde_json::json;
use sha2::{Digest, Sha256};
use url::Url;

use super::LoginError;

pub(super) const PROOF: &str = "dpop";
pub(super) const NONCE: &str = "dpop-nonce";

/// A private key on P-256, which is stored as PKCS #8.
#[derive(Clone, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub(super) struct Key {
    pkcs8: Vec<u8>,
    /// Has the public key.
    header: Header,
}

/// The request that a proof is for.
pub(super) struct Claim<'a> {
    pub(super) method: Method,
    pub(super) target: String,
    pub(super) token: Option<&'a str>,
    pub(super) nonce: Option<&'a HeaderValue>,
}

impl Key {
    pub(super) fn generate() -> Result<Self, LoginError> {
        let made = EcdsaKeyPair::generate_pkcs8(&P256, &SystemRandom::new()).ok();
        made.and_then(|pkcs8| Self::read(pkcs8.as_ref().to_vec())).ok_or_else(no_randomness)
    }

    fn read(pkcs8: Vec<u8>) -> Option<Self> {
        let pair = EcdsaKeyPair::from_pkcs8(&P256, &pkcs8, &SystemRandom::new()).ok()?;
        let (x, y) = pair.public_key().as_ref().get(1..)?.split_at_checked(32)?;
        let public = json!({ "kty": "EC", "crv": "P-256", "x": BASE64.encode(x), "y": BASE64.encode(y) });
        let jwk = Some(serde_json::from_value(public).ok()?);
        Some(Self {
            pkcs8,
            header: Header { typ: Some("dpop+jwt".to_owned()), jwk, ..Header::new(Algorithm::ES256) },
        })
    }

    /// A proof works once, so each request needs its own.
    pub(super) fn prove(
        &self,
        Claim { method, target, token, nonce }: Claim<'_>,
    ) -> Result<HeaderValue, LoginError> {
        let mut claims =
            json!({ "jti": random_text()?, "htm": method.as_str(), "htu": target, "iat": now() });
        if let Some(token) = token {
            claims["ath"] = hash(token).into();
        }
        if let Some(nonce) = nonce.and_then(|nonce| nonce.to_str().ok()) {
            claims["nonce"] = nonce.into();
        }
        let proof = jsonwebtoken::encode(&self.header, &claims, &EncodingKey::from_ec_der(&self.pkcs8));
        secret_field(&proof.map_err(|error| LoginError(format!("a proof cannot be signed: {error}")))?)
    }
}

impl TryFrom<String> for Key {
    type Error = &'static str;

    fn try_from(stored: String) -> Result<Self, Self::Error> {
        BASE64.decode(stored).ok().and_then(Self::read).ok_or("the key is not valid")
    }
}

impl From<Key> for String {
    fn from(key: Key) -> Self {
        BASE64.encode(key.pkcs8)
    }
}

/// A URL as a proof names it (section 4.2).
pub(super) fn target(url: &Url) -> String {
    url.origin().ascii_serialization() + url.path()
}

/// The same as the Community Solid Server spells it before it compares: each segment as `encodeURIComponent` would.
pub(super) fn respelled_target(url: &Url) -> String {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
        .remove(b'-')
        .remove(b'_')
        .remove(b'.')
        .remove(b'!')
        .remove(b'~')
        .remove(b'*')
        .remove(b'\'')
        .remove(b'(')
        .remove(b')');
    let respell = |segment| percent_encode(&Cow::from(percent_decode_str(segment)), ESCAPED).to_string();
    url.origin().ascii_serialization() + &url.path().split('/').map(respell).collect::<Vec<_>>().join("/")
}

/// The value of a header field that no log may show.
pub(super) fn secret_field(text: &str) -> Result<HeaderValue, LoginError> {
    let mut value = HeaderValue::from_str(text)
        .map_err(|_| LoginError("the token cannot stand in a header".to_owned()))?;
    value.set_sensitive(true);
    Ok(value)
}

/// SHA-256, as tokens and PKCE spell it.
pub(super) fn hash(text: &str) -> String {
    BASE64.encode(Sha256::digest(text))
}

/// 256 bits that nobody can guess.
pub(super) fn random_text() -> Result<String, LoginError> {
    let bytes = ring::rand::generate::<[u8; 32]>(&SystemRandom::new()).map_err(|_| no_randomness())?;
    Ok(BASE64.encode(bytes.expose()))
}

/// Seconds since 1970.
pub(super) fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs()
}

fn no_randomness() -> LoginError {
    LoginError("the system gives no random numbers".to_owned())
}
