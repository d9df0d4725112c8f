//! The cookies that redirects set (RFC 6265). Each goes back to the origin that set it and to no other,
//! whatever its `Domain`, and lives no longer than the run.

use std::collections::HashMap;
use std::sync::Mutex;
use std::time::SystemTime;

use http::header::SET_COOKIE;
use http::{HeaderMap, HeaderValue};
use url::{Origin, Url};

use crate::locked;

/// Section 6.1.
const MAX_COOKIES: usize = 50;
const MAX_SIZE: usize = 4_096;

#[derive(Default)]
pub(super) struct Cookies(Mutex<HashMap<Origin, Vec<Cookie>>>);

struct Cookie {
    name: String,
    value: String,
    path: String,
}

impl Cookies {
    pub(super) fn store(&self, url: &Url, response: &HeaderMap) {
        let fields = response.get_all(SET_COOKIE).into_iter().filter_map(|field| field.to_str().ok());
        for field in fields.filter(|field| field.len() <= MAX_SIZE) {
            let mut parts = field
                .split(';')
                .map(|part| part.split_once('=').map(|(name, value)| (name.trim(), value.trim())));
            let Some((name, value)) = parts.next().flatten() else { continue };
            let attribute = |wanted: &str| {
                parts
                    .clone()
                    .flatten()
                    .rfind(|(name, _)| name.eq_ignore_ascii_case(wanted))
                    .map(|(_, value)| value)
            };
            let folder = url.path().rsplit_once('/').unwrap_or_default().0;
            let path = attribute("path")
                .filter(|path| path.starts_with('/'))
                .unwrap_or(folder)
                .trim_end_matches('/');
            let has_expired = match attribute("max-age").and_then(|age| age.parse::<i64>().ok()) {
                Some(seconds) => seconds <= 0,
                None => attribute("expires")
                    .and_then(|date| httpdate::parse_http_date(&date.replace('-', " ")).ok())
                    .is_some_and(|date| date < SystemTime::now()),
            };
            let mut jar = locked(&self.0);
            let cookies = jar.entry(url.origin()).or_default();
            cookies.retain(|old| old.name != name || old.path != path);
            if !has_expired && cookies.len() < MAX_COOKIES {
                cookies.push(Cookie {
                    name: name.to_owned(),
                    value: value.to_owned(),
                    path: path.to_owned(),
                });
            }
        }
    }

    /// The value of `Cookie` for a request.
    pub(super) fn field(&self, url: &Url) -> Option<HeaderValue> {
        let jar = locked(&self.0);
        let applies = |cookie: &&Cookie| {
            url.path().strip_prefix(&cookie.path).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        let cookies = Some(&*jar).filter(|jar| !jar.is_empty())?.get(&url.origin())?;
        let pairs = cookies.iter().filter(applies).map(|cookie| format!("{}={}", cookie.name, cookie.value));
        pairs.reduce(|all, next| all + "; " + &next)?.try_into().ok()
    }
}
