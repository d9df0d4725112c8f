//! Finds the end of a statement or a formula without parsing it, so that reading never goes on inside
//! a string or between braces. That would make triples which nobody asserted.

/// The length of the bad statement that `text` starts with; nothing if the text ends first.
///
/// The `}` of its graph ends a statement too, and is not part of it.
pub(super) fn statement_length(text: &[u8]) -> Option<usize> {
    let is_directive = [&b"PREFIX "[..], b"PREFIX\t", b"BASE ", b"BASE<"]
        .into_iter()
        .any(|word| text.get(..word.len()).is_some_and(|own| own.eq_ignore_ascii_case(word)));
    let mut brackets = 0_usize;
    let mut at = 0;
    loop {
        let from = at;
        let byte = *text.get(from)?;
        at = if byte == b'{' { from + braces_length(&text[from..])? } else { skip(text, from) };
        let next_is_apart =
            || text.get(at).is_none_or(|next| next.is_ascii_whitespace() || b"#<}@[(\0".contains(next));
        match byte {
            b'[' | b'(' => brackets += 1,
            b']' | b')' => brackets = brackets.saturating_sub(1),
            b'{' if brackets == 0 && text.get(from + 1) != Some(&b'|') => return Some(at),
            b'}' => return Some(from),
            b'<' if is_directive => return Some(at),
            b'.' if next_is_apart() => return Some(at),
            // A string or an IRI that lacks its end took the dot at the end of its line with it.
            b'"' | b'\'' | b'<' if text[from..at].trim_ascii_end().ends_with(b".") => return Some(at),
            _ => {}
        }
    }
}

/// The length of the `{ … }` that `text` starts with; nothing if it is never closed.
pub(super) fn braces_length(text: &[u8]) -> Option<usize> {
    let mut depth = 0_usize;
    let mut at = 0;
    loop {
        match text.get(at)? {
            b'{' => depth += 1,
            b'}' if depth <= 1 => return Some(at + 1),
            b'}' => depth -= 1,
            _ => {}
        }
        at = skip(text, at);
    }
}

/// The offset after the string, IRI, comment, escape or single byte at `at`.
fn skip(text: &[u8], at: usize) -> usize {
    let until = |mut end: usize, closer: &[u8], within: Within| {
        while end < text.len() && (within == Within::LongString || !matches!(text[end], b'\n' | b'\r')) {
            if text[end..].starts_with(closer) {
                return end + closer.len();
            }
            end += if within != Within::Line && text[end] == b'\\' { 2 } else { 1 };
        }
        end.min(text.len())
    };
    match text[at..] {
        [quote @ (b'"' | b'\''), ..] if text[at..].starts_with(&[quote; 3]) => {
            until(at + 3, &[quote; 3], Within::LongString)
        }
        [quote @ (b'"' | b'\''), ..] => until(at + 1, &[quote], Within::String),
        [b'<', b'<' | b'=', ..] => at + 2,
        [b'<', ..] => until(at + 1, b">", Within::Line),
        [b'#', ..] => until(at + 1, b"\n", Within::Line),
        [b'\\', _, ..] => at + 2,
        _ => at + 1,
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Within {
    Line,
    String,
    LongString,
}
