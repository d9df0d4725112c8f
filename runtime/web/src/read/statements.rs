//! Finds where the statements of Turtle and TriG end, without parsing them.
//!
//! `oxttl` goes on after an error too, but it keeps the start of the bad statement and can resume in
//! the middle of a string, and both make triples that nobody wrote.

use std::ops::Range;

use super::{MAX_DEPTH, too_deep};

/// Refuses a text whose brackets are nested too deep.
pub(crate) fn check_nesting(text: &[u8]) -> Result<(), String> {
    if text.iter().filter(|byte| matches!(byte, b'[' | b'(' | b'{')).count() <= MAX_DEPTH {
        return Ok(());
    }
    let mut depth = 0_usize;
    let mut at = 0;
    while at < text.len() {
        match text[at] {
            b'[' | b'(' | b'{' => depth += 1,
            b']' | b')' | b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > MAX_DEPTH {
            return Err(too_deep());
        }
        at = skip(text, at);
    }
    Ok(())
}

/// A statement, without the graph that it stands in.
pub(super) struct Statement {
    pub(super) range: Range<usize>,
    pub(super) end: End,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum End {
    /// With its dot, or as a `PREFIX` or `BASE` that needs none.
    Closed,
    /// At the `}` of its graph, where the dot is optional.
    Brace,
    /// At the end of the text, too early.
    Open,
}

pub(super) fn split(text: &[u8]) -> impl Iterator<Item = Statement> {
    let mut at = 0;
    std::iter::from_fn(move || {
        loop {
            while text.get(at).is_some_and(|byte| byte.is_ascii_whitespace() || matches!(byte, b'#' | b'}')) {
                at = skip(text, at);
            }
            let start = at;
            let starts = |word: &[u8]| {
                text[start..].get(..word.len()).is_some_and(|own| own.eq_ignore_ascii_case(word))
            };
            let is_directive = [&b"PREFIX "[..], b"PREFIX\t", b"BASE ", b"BASE<"].into_iter().any(starts);
            let end = loop {
                let Some(&byte) = text.get(at) else { break Some(End::Open) };
                let from = at;
                at = skip(text, from);
                let next_is_apart = || {
                    text.get(at).is_none_or(|next| next.is_ascii_whitespace() || b"#<}@[(\0".contains(next))
                };
                match byte {
                    // What came before was the name of a graph.
                    b'{' => break None,
                    b'}' => return Some(Statement { range: start..from, end: End::Brace }),
                    b'<' if is_directive => break Some(End::Closed),
                    b'.' if next_is_apart() => break Some(End::Closed),
                    // A string or an IRI that lacks its end took the dot at the end of its line with it.
                    b'"' | b'\'' | b'<' if text[from..at].trim_ascii_end().ends_with(b".") => {
                        break Some(End::Closed);
                    }
                    _ => {}
                }
            };
            match end {
                _ if start == text.len() => return None,
                Some(end) => return Some(Statement { range: start..at, end }),
                None => {}
            }
        }
    })
}

/// The offset after the string, IRI, comment, escape or single byte at `at`.
fn skip(text: &[u8], at: usize) -> usize {
    let until = |mut end: usize, closer: &[u8], is_one_line: bool, has_escapes: bool| {
        while end < text.len() && !(is_one_line && matches!(text[end], b'\n' | b'\r')) {
            if text[end..].starts_with(closer) {
                return end + closer.len();
            }
            end += if has_escapes && text[end] == b'\\' { 2 } else { 1 };
        }
        end.min(text.len())
    };
    match text[at] {
        quote @ (b'"' | b'\'') if text[at..].starts_with(&[quote; 3]) => {
            until(at + 3, &[quote; 3], false, true)
        }
        quote @ (b'"' | b'\'') => until(at + 1, &[quote], true, true),
        b'<' => until(at + 1, b">", true, false),
        b'#' => until(at + 1, b"\n", true, false),
        b'\\' => (at + 2).min(text.len()),
        _ => at + 1,
    }
}
