//! Messages on standard error, and keeping text from the Web harmless on a terminal.

use std::borrow::Cow;
use std::io::{IsTerminal, Write};

#[derive(Clone, Copy)]
pub(super) enum Tone {
    Error,
    Warning,
    Note,
}

pub(super) fn has_colour() -> bool {
    std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

pub(super) fn say(tone: Tone, message: &str) {
    let (word, colour) = match tone {
        Tone::Error => ("error", 91),
        Tone::Warning => ("warning", 93),
        Tone::Note => ("note", 96),
    };
    let word = if has_colour() { format!("\x1b[1;{colour}m{word}\x1b[0m") } else { word.to_owned() };
    write_error_stream(&format!("{word}: {}", one_line(message)));
}

/// With standard error closed there is nobody left to tell.
pub(super) fn write_error_stream(text: &str) {
    let _ = writeln!(std::io::stderr().lock(), "{text}");
}

/// A text with escapes for all control characters, line breaks included.
pub(super) fn one_line(text: &str) -> Cow<'_, str> {
    escaped(text, |_, _| false)
}

/// A text with escapes for all control characters but those that lay it out.
pub(super) fn harmless(text: &str) -> Cow<'_, str> {
    escaped(text, |letter, rest| matches!(letter, '\n' | '\t') || rest.starts_with("\r\n"))
}

fn escaped(text: &str, is_kept: impl Fn(char, &str) -> bool) -> Cow<'_, str> {
    // The marks that change the direction of writing can make a text show as another.
    let is_harmful = |&(at, letter): &(usize, char)| {
        (letter.is_control() || matches!(letter, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}'))
            && !is_kept(letter, &text[at..])
    };
    if !text.char_indices().any(|found| is_harmful(&found)) {
        return Cow::Borrowed(text);
    }
    let spell = |found: (usize, char)| match found.1 {
        letter if !is_harmful(&found) => letter.to_string(),
        '\n' => "\\n".to_owned(),
        '\t' => "\\t".to_owned(),
        letter => format!("\\u{:04X}", u32::from(letter)),
    };
    Cow::Owned(text.char_indices().map(spell).collect())
}

/// `1 row`, `1,024 rows`.
pub(super) fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", indicatif::HumanCount(count), if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_become_escapes() {
        assert_eq!(one_line("a\x1b[2J\u{9b}\u{202e}\né"), "a\\u001B[2J\\u009B\\u202E\\né");
        assert_eq!(harmless("a\tb\r\nc\rd"), "a\tb\r\nc\\u000Dd");
    }
}
