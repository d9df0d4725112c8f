//! From an IRI to the URL that identifies its document.

use std::fmt::Write;

use url::Url;

/// The IRI without its fragment, in the one spelling that is requested. That is a valid IRI too.
pub fn url_of(iri: &str) -> Option<String> {
    let url = Url::parse(iri.split('#').next()?).ok()?;
    let rest = url[..url::Position::BeforePath].len();
    let text = String::from(url);
    let is_escape = |at: usize| {
        text.as_bytes().get(at + 1..at + 3).is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit))
    };
    let needs_escape = |at: usize, byte: u8| {
        at >= rest && (b" \"<>[\\]^`{|}".contains(&byte) || (byte == b'%' && !is_escape(at)))
    };
    if !text.bytes().enumerate().any(|(at, byte)| needs_escape(at, byte)) {
        return Some(text);
    }
    let mut escaped = String::new();
    for (at, byte) in text.bytes().enumerate() {
        if needs_escape(at, byte) {
            write!(escaped, "%{byte:02X}").ok()?
        } else {
            escaped.push(char::from(byte))
        }
    }
    Some(escaped)
}

/// The scheme, host and port of a URL from [`url_of`].
pub fn origin_of(url: &str) -> (&str, &str) {
    let (scheme, rest) = url.split_once(':').unwrap_or_default();
    let authority =
        rest.strip_prefix("//").and_then(|rest| rest.split(['/', '?']).next()).unwrap_or_default();
    (scheme, authority.rsplit('@').next().unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_url_are_one() {
        assert_eq!(
            url_of("HTTP://Example.org:80/a/../Almería#x").unwrap(),
            "http://example.org/Almer%C3%ADa"
        );
        assert_eq!(url_of("http://[::1]/a|b?c[]=%zz%41").unwrap(), "http://[::1]/a%7Cb?c%5B%5D=%25zz%41");
        assert_eq!(origin_of("http://me@example.org:8080/a@b"), ("http", "example.org:8080"));
    }
}
