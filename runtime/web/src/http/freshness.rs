//! When a stored response may be used without asking (RFC 9111, for a private cache). No lifetime is
//! ever guessed: an answer that is called complete must not hide what has changed.

use std::time::{Duration, SystemTime};

use http::header::{
    AGE, CACHE_CONTROL, COOKIE, DATE, ETAG, EXPIRES, LAST_MODIFIED, PRAGMA, SET_COOKIE, VARY,
};
use http::{HeaderMap, HeaderName};

use super::reply::HttpResponse;

/// Section 1.2.2.
const MAX_SECONDS: u64 = 1 << 31;

/// Section 3, less what could never be used again. With `cache_for`, the user has stated a lifetime for every answer.
pub(super) fn is_storable(reply: &HttpResponse, request: &HeaderMap, cache_for: Option<Duration>) -> bool {
    let response = Directives::of(&reply.headers);
    let status = reply.status.as_u16();
    let has_lifetime = response.has("max-age")
        || reply.headers.contains_key(EXPIRES)
        || (cache_for.is_some() && is_an_answer(reply));
    let has_validator = [ETAG, LAST_MODIFIED].iter().any(|name| reply.headers.contains_key(name));
    let is_allowed = has_lifetime
        || response.has("public")
        || response.has("private")
        || matches!(status, 200 | 203 | 204 | 300 | 301 | 308 | 404 | 405 | 410 | 414);
    // A body that only the end of the connection has ended can be cut anywhere.
    let is_whole = reply.is_framed || !matches!(status, 200 | 203);
    // No cookie is stored, and without it the redirect would not do what it did.
    let needs_cookie = reply.status.is_redirection() && reply.headers.contains_key(SET_COOKIE);
    is_allowed
        && is_whole
        && !needs_cookie
        && (has_lifetime || has_validator || Directives::of(request).has("max-stale"))
        && !matches!(status, 206 | 304 | 500..)
        && !response.has("no-store")
        && !Directives::of(request).has("no-store")
        && matches_request(reply, request)
}

/// Whether it is a document, a redirect or a dead URL, and not a failure.
pub(super) fn is_an_answer(reply: &HttpResponse) -> bool {
    matches!(reply.status.as_u16(), 200 | 203 | 204 | 301 | 302 | 303 | 307 | 308 | 404 | 410)
        && reply.cap().is_none()
}

/// Section 4.1. The name of an entry covers all fields of a request but its cookies.
pub(super) fn matches_request(reply: &HttpResponse, request: &HeaderMap) -> bool {
    !items(&reply.headers, VARY).any(|name| name == "*" || (name == "cookie" && request.contains_key(COOKIE)))
}

/// Sections 4.2 and 5.2. `asked` is when the stored response was asked for.
pub(super) fn is_fresh(
    reply: &HttpResponse,
    asked: SystemTime,
    request: &HeaderMap,
    now: SystemTime,
) -> bool {
    let (response, wanted) = (Directives::of(&reply.headers), Directives::of(request));
    let is_pragma =
        !request.contains_key(CACHE_CONTROL) && items(request, PRAGMA).any(|item| item == "no-cache");
    let Ok(resident) = now.duration_since(asked) else { return false };
    if response.has("no-cache") || wanted.has("no-cache") || is_pragma {
        return false;
    }
    let date_in = |name| httpdate::parse_http_date(reply.text(name)?).ok();
    let date = date_in(DATE).unwrap_or(asked);
    // An `Expires` that is no date is in the past.
    let until_expiry = || date_in(EXPIRES)?.duration_since(date).ok();
    let lifetime = if response.has("max-age") { response.seconds("max-age") } else { until_expiry() }
        .unwrap_or_default();
    let stated_age = items(&reply.headers, AGE).next().and_then(|age| seconds(&age)).unwrap_or_default();
    let age = asked.duration_since(date).unwrap_or_default().max(stated_age) + resident;
    let tolerance = match wanted.seconds("max-stale") {
        _ if !wanted.has("max-stale") || response.has("must-revalidate") => Duration::ZERO,
        stated => stated.unwrap_or(Duration::from_secs(MAX_SECONDS)),
    };
    wanted.seconds("max-age").is_none_or(|most| age <= most)
        && age + wanted.seconds("min-fresh").unwrap_or_default() < lifetime + tolerance
}

/// Section 5.2.1.7.
pub(super) fn forbids_network(request: &HeaderMap) -> bool {
    Directives::of(request).has("only-if-cached")
}

/// The directives of `Cache-Control`, in lower case.
struct Directives(Vec<String>);

impl Directives {
    fn of(fields: &HeaderMap) -> Self {
        Self(items(fields, CACHE_CONTROL).collect())
    }

    fn arguments(&self, name: &str) -> impl Iterator<Item = &str> {
        let parts = self.0.iter().map(|directive| directive.split_once('=').unwrap_or((directive, "")));
        parts
            .filter(move |(own, _)| own.trim() == name)
            .map(|(_, argument)| argument.trim().trim_matches('"'))
    }

    fn has(&self, name: &str) -> bool {
        self.arguments(name).next().is_some()
    }

    /// Of several the least, and nothing if any is not a number.
    fn seconds(&self, name: &str) -> Option<Duration> {
        self.arguments(name).map(seconds).min().flatten()
    }
}

/// The members of a list field, in lower case. A comma in a quoted string does not end one.
fn items(fields: &HeaderMap, name: HeaderName) -> impl Iterator<Item = String> {
    fields.get_all(name).into_iter().flat_map(|value| {
        let mut is_quoted = false;
        let is_separator = move |byte: &u8| {
            is_quoted ^= *byte == b'"';
            *byte == b',' && !is_quoted
        };
        value
            .as_bytes()
            .split(is_separator)
            .map(|item| String::from_utf8_lossy(item.trim_ascii()).to_lowercase())
    })
}

fn seconds(text: &str) -> Option<Duration> {
    let is_number = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    is_number.then(|| Duration::from_secs(text.parse().unwrap_or(MAX_SECONDS).min(MAX_SECONDS)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fields(text: &str) -> HeaderMap {
        let pairs = text.split(" | ").filter_map(|field| field.split_once(": "));
        pairs.map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect()
    }

    /// Each response was asked for at 01:00, and it is a minute later.
    #[test]
    fn only_a_stated_lifetime_makes_a_response_fresh() {
        let asked = SystemTime::UNIX_EPOCH + Duration::from_secs(3_600);
        for (expected, response, request) in [
            (true, "cache-control: private, MAX-AGE=\"90\"", ""),
            (false, "cache-control: max-age=60", ""),
            (false, "cache-control: max-age=90 | age: 40, 0", ""),
            (false, "cache-control: max-age=90 | age: 99999999999999999999999", ""),
            (false, "cache-control: max-age=90 | date: Thu, 01 Jan 1970 00:59:00 GMT", ""),
            (false, "cache-control: max-age=90, max-age=1", ""),
            (false, "cache-control: max-age=-1 | expires: Thu, 01 Jan 1970 02:00:00 GMT", ""),
            (false, "cache-control: s-maxage=90, x=\"a, max-age=90\"", ""),
            (false, "cache-control: max-age=90, No-Cache", ""),
            (true, "expires: Thu, 01 Jan 1970 02:00:00 GMT", ""),
            (false, "expires: 0", ""),
            (false, "last-modified: Thu, 01 Jan 1970 00:00:00 GMT", ""),
            (false, "cache-control: max-age=90", "pragma: no-cache"),
            (false, "cache-control: max-age=90", "cache-control: max-age=0"),
            (false, "cache-control: max-age=90", "cache-control: min-fresh=40"),
            (true, "cache-control: max-age=50", "cache-control: max-stale=20"),
            (false, "cache-control: max-age=50, must-revalidate", "cache-control: max-stale"),
        ] {
            let reply = HttpResponse { headers: fields(response), ..HttpResponse::default() };
            let now = asked + Duration::from_secs(60);
            assert_eq!(is_fresh(&reply, asked, &fields(request), now), expected, "{response} for {request}");
        }
    }
}
