//! The functions on strings (SPARQL 1.1, section 17.4.3).

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use sha2::Digest;

use crate::fault::{Fallible, Fault};
use crate::number::nearest;
use crate::value::{Text, Value};

/// A chain of `BIND`s can double a string in each step.
const MAX_LENGTH: usize = 256 << 20;

thread_local! {
    static LONGEST: std::cell::Cell<usize> = const { std::cell::Cell::new(MAX_LENGTH) };
}

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');

/// Lowers the limit on computed strings, for all evaluation on this thread.
pub fn limit_strings(bytes: usize) {
    LONGEST.set(bytes.min(MAX_LENGTH));
}

pub(crate) fn check_length(bytes: usize) -> Fallible<()> {
    match LONGEST.get() {
        longest if bytes <= longest => Ok(()),
        MAX_LENGTH => Err(Fault::PastLimit("a string is longer than 256 MiB")),
        _ => Err(Fault::PastLimit("a string is longer than a sixteenth of --max-memory")),
    }
}

impl Text<'_> {
    /// Another string in the same language.
    pub(crate) fn with(&self, content: impl Into<String>) -> Value<'static> {
        Text {
            content: content.into().into(),
            language: self.language.as_deref().map(|tag| tag.to_owned().into()),
        }
        .into()
    }
}

/// The two strings of `CONTAINS` and its like, if they are compatible.
pub(crate) fn compatible<'v>(whole: &'v Value<'_>, part: &'v Value<'_>) -> Fallible<(&'v Text<'v>, &'v str)> {
    let (whole, part) = (whole.text()?, part.text()?);
    let is_compatible = part.language.is_none() || part.language.as_deref() == whole.language.as_deref();
    if is_compatible { Ok((whole, &part.content)) } else { Err(Fault::Undefined) }
}

pub(crate) fn concatenation(parts: &[Value<'_>]) -> Fallible<Value<'static>> {
    let parts = parts.iter().map(Value::text).collect::<Fallible<Vec<_>>>()?;
    check_length(parts.iter().map(|part| part.content.len()).sum())?;
    let content: String = parts.iter().map(|part| &*part.content).collect();
    Ok(match parts.first().filter(|first| parts.iter().all(|part| part.language == first.language)) {
        Some(first) => first.with(content),
        None => Value::string(content),
    })
}

/// `fn:substring`: the characters whose position, from 1, is within the rounded range.
pub(crate) fn substring(text: &Text<'_>, start: f64, length: Option<f64>) -> Value<'static> {
    let start = nearest(start);
    let end = length.map_or(f64::INFINITY, |length| start + nearest(length));
    let letters = text.content.chars().zip(1_u32..).take_while(|(_, position)| f64::from(*position) < end);
    text.with(
        letters
            .filter(|(_, position)| f64::from(*position) >= start)
            .map(|(letter, _)| letter)
            .collect::<String>(),
    )
}

pub(crate) fn encoded_for_uri(text: &str) -> Fallible<Value<'static>> {
    let encoded = utf8_percent_encode(text, RESERVED).to_string();
    check_length(encoded.len()).map(|()| Value::string(encoded))
}

/// Basic filtering, by RFC 4647.
pub(crate) fn language_matches(tag: &str, range: &str) -> bool {
    let is_prefix = tag.get(..range.len()).is_some_and(|start| start.eq_ignore_ascii_case(range));
    if range == "*" {
        !tag.is_empty()
    } else {
        is_prefix && matches!(tag.as_bytes().get(range.len()), None | Some(b'-'))
    }
}

pub(crate) fn digest<D: Digest>(text: &str) -> String {
    D::digest(text).iter().map(|byte| format!("{byte:02x}")).collect()
}
