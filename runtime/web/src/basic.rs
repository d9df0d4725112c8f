//! HTTP's Basic authentication (RFC 7617).

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use http::HeaderValue;
use ldql_read::user_and_password;
use percent_encoding::percent_decode_str;

/// The value of `Authorization` for the user and password in an IRI.
pub(crate) fn basic_credentials(iri: &str) -> Option<HeaderValue> {
    let part = user_and_password(iri)?;
    let pair: Vec<u8> = percent_decode_str(part).chain((!part.contains(':')).then_some(b':')).collect();
    let mut value = HeaderValue::try_from(format!("Basic {}", BASE64_STANDARD.encode(pair))).ok()?;
    value.set_sensitive(true);
    Some(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_password_is_decoded_first() {
        assert_eq!(basic_credentials("http://me:p%40ss@example.org/").unwrap(), "Basic bWU6cEBzcw==");
    }
}
