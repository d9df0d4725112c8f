//! Text for people: counts, and keeping what comes from the Web harmless on a terminal.

use std::borrow::Cow;

/// A text with escapes for all control characters, line breaks included.
pub(crate) fn one_line(text: &str) -> Cow<'_, str> {
    escaped(text, |_, _| false)
}

/// A text with escapes for all control characters but those that lay it out.
pub(crate) fn harmless(text: &str) -> Cow<'_, str> {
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
pub(crate) fn counted(count: u64, noun: &str) -> String {
    let digits = count.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    format!("{} {noun}{}", groups.join(","), if count == 1 { "" } else { "s" })
}

/// The error lists the names that there are for a `noun`.
#[cfg(feature = "cli")]
pub(crate) fn variant_named<T: clap::ValueEnum>(name: &str, noun: &str) -> Result<T, String> {
    T::from_str(name, false).map_err(|_| {
        let names: Vec<_> = T::value_variants()
            .iter()
            .filter_map(|own| Some(own.to_possible_value()?.get_name().to_owned()))
            .collect();
        format!("the {noun} is one of {}", names.join(", "))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_are_grouped_by_thousands() {
        let texts = [1, 999, 1_000, 12_045_678].map(|count| counted(count, "row"));
        assert_eq!(texts, ["1 row", "999 rows", "1,000 rows", "12,045,678 rows"]);
    }

    #[test]
    fn control_characters_become_escapes() {
        assert_eq!(one_line("a\x1b[2J\u{9b}\u{202e}\né"), "a\\u001B[2J\\u009B\\u202E\\né");
        assert_eq!(harmless("a\tb\r\nc\rd"), "a\tb\r\nc\\u000Dd");
    }
}
