//! From an IRI to the URL that identifies its document.

use std::borrow::Cow;
use std::fmt::Write;
use std::net::Ipv4Addr;
use std::ops::Range;

use url::Url;

use crate::validity::is_plain;

/// The IRI without its fragment, user and password, in the one spelling that is requested. That is a valid IRI too.
pub fn url_of(iri: &str) -> Option<String> {
    let iri = iri.split('#').next()?;
    if is_normal(iri) == Some(true) { Some(iri.to_owned()) } else { normalized(iri) }
}

/// Whether a URL has the common shape that needs no change. Parsing one takes as long as matching a small document.
fn is_normal(url: &str) -> Option<bool> {
    let (rest, usual_port) = match url.strip_prefix("http")?.split_once("://")? {
        ("", rest) => (rest, 80),
        ("s", rest) => (rest, 443),
        _ => return None,
    };
    let (authority, path) = rest.split_at(rest.find('/')?);
    let (host, port) = authority.split_once(':').map_or((authority, None), |(host, port)| (host, Some(port)));
    let is_port = |own: &str| {
        own.starts_with(|first| matches!(first, '1'..='9'))
            && own.parse::<u16>().is_ok_and(|own| own != usual_port)
    };
    let is_name = || {
        host.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'.' | b'-'))
            && !host.contains("--")
            && host
                .rsplit('.')
                .next()
                .is_some_and(|last| last.starts_with(|first: char| first.is_ascii_alphabetic()))
    };
    Some(
        port.is_none_or(is_port)
            && (is_name() || host.parse::<Ipv4Addr>().is_ok())
            && path.bytes().all(is_plain)
            && !path.contains("/."),
    )
}

fn normalized(iri: &str) -> Option<String> {
    let url = Url::parse(&without_password(iri)).ok()?;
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

/// A URL as a valid IRI, with its fragment.
pub(crate) fn iri_of(url: &str) -> Option<String> {
    let fragment = url.find('#').map_or("", |at| &url[at..]);
    Some(url_of(url)? + fragment).filter(|iri| oxiri::Iri::parse(iri.as_str()).is_ok())
}

/// An `http` or `https` IRI without the user and password that it may hold, which are shown nowhere.
pub fn without_password(iri: &str) -> Cow<'_, str> {
    user_part(iri).map_or(iri.into(), |part| [&iri[..part.start], &iri[part.end + 1..]].concat().into())
}

/// The text before the `@` in the authority of an `http` or `https` IRI.
pub fn user_and_password(iri: &str) -> Option<&str> {
    Some(&iri[user_part(iri)?])
}

/// Where the text before the `@` of an authority is.
fn user_part(iri: &str) -> Option<Range<usize>> {
    let starts = |start: &&str| iri.get(..start.len()).is_some_and(|own| own.eq_ignore_ascii_case(start));
    let start = ["http://", "https://"].into_iter().find(starts)?.len();
    let authority = iri[start..].split(['/', '?', '#']).next()?;
    Some(start..start + authority.rfind('@')?)
}

/// The scheme, host and port of a URL from [`url_of`].
pub fn origin_of(url: &str) -> (&str, &str) {
    let (scheme, rest) = url.split_once(':').unwrap_or_default();
    let authority =
        rest.strip_prefix("//").and_then(|rest| rest.split(['/', '?']).next()).unwrap_or_default();
    (scheme, authority)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_that_is_taken_as_it_is_needs_no_change() {
        let hosts =
            "a.org A.org a..org a.org. -a.org xn--a.org a.1 a.0x1 1.2.3.4 1.2.3 01.2.3.4 1.2.3.256 u@a.org .";
        let mut taken = 0;
        for scheme in ["http://", "https://", "httpx://", "http:/"] {
            for host in hosts.split(' ').chain([""]) {
                for port in ["", ":", ":80", ":443", ":080", ":+81", ":8080", ":65536"] {
                    for path in ["", "/", "//a", "/a/./b", "/a/..", "/a.b~", "/a b", "/a?b", "/%2e/"] {
                        let url = format!("{scheme}{host}{port}{path}");
                        assert_eq!(url_of(&url), normalized(&url), "{url}");
                        taken += usize::from(is_normal(&url) == Some(true));
                    }
                }
            }
        }
        assert_eq!(taken, 72);
    }

    #[test]
    fn spellings_of_one_url_are_one() {
        assert_eq!(
            url_of("HTTP://Example.org:80/a/../Almería#x").unwrap(),
            "http://example.org/Almer%C3%ADa"
        );
        assert_eq!(url_of("http://[::1]/a|b?c[]=%zz%41").unwrap(), "http://[::1]/a%7Cb?c%5B%5D=%25zz%41");
        assert_eq!(origin_of("http://example.org:8080/a@b"), ("http", "example.org:8080"));
        assert_eq!(url_of("http://me:p%40ss@example.org/a@b").unwrap(), "http://example.org/a@b");
        assert_eq!(user_and_password("http://me:p%40ss@example.org/a@b"), Some("me:p%40ss"));
    }
}
