//! Which failures are worth another try, and after how long.

use std::time::{Duration, SystemTime};

use http::HeaderMap;
use http::header::RETRY_AFTER;

pub(super) const RETRIES: u32 = 3;
pub(super) const FIRST_BACKOFF: Duration = Duration::from_millis(100);

/// Whether the status is one that another try can change. Some servers throttle with any error and a `Retry-After`.
pub(super) fn may_pass(status: u16, headers: &HeaderMap) -> bool {
    status >= 400
        && (matches!(status, 408 | 425 | 429 | 500 | 502..=504)
            || (headers.contains_key(RETRY_AFTER) && !matches!(status, 404 | 410)))
}

/// RFC 9110, section 10.2.3. A date counts from the server's own clock, if it says what that is.
pub(super) fn retry_after(headers: &HeaderMap, now: SystemTime) -> Option<Duration> {
    let text = |name| Some(headers.get(name)?.to_str().ok()?.trim());
    let value = text(RETRY_AFTER)?;
    if !value.is_empty() && value.bytes().all(|byte| byte.is_ascii_digit()) {
        return Some(Duration::from_secs(value.parse().unwrap_or(u64::MAX)));
    }
    let now = text(http::header::DATE).and_then(|date| httpdate::parse_http_date(date).ok()).unwrap_or(now);
    Some(httpdate::parse_http_date(value).ok()?.duration_since(now).unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_seconds_or_a_date() {
        let pause = |fields: &[(&'static str, &'static str)]| {
            let headers =
                fields.iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect();
            retry_after(&headers, SystemTime::UNIX_EPOCH).map(|pause| pause.as_secs())
        };
        assert_eq!(pause(&[("retry-after", "7")]), Some(7));
        assert_eq!(pause(&[("retry-after", "Thu, 01 Jan 1970 00:01:00 GMT")]), Some(60));
        assert_eq!(
            pause(&[
                ("retry-after", "Thu, 01 Jan 1970 00:01:00 GMT"),
                ("date", "Thu, 01 Jan 1970 00:00:58 GMT")
            ]),
            Some(2)
        );
        assert_eq!(pause(&[("retry-after", "soon")]), None);
    }
}
