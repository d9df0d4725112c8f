//! What stands before the root element of an XML text, and the internal subset of its DTD.

use std::collections::HashMap;

const UNENDED: &str = "its XML prolog has no end";

/// External entities and parameter entities are never read.
#[derive(Default)]
pub(crate) struct Prolog<'t> {
    /// The values of the internal entities, as they are written.
    pub(super) entities: HashMap<&'t str, &'t str>,
    /// For each element, the attributes that have a default, with that.
    pub(super) defaults: HashMap<&'t str, Vec<(&'t str, &'t str)>>,
    pub(crate) doctype: Option<&'t str>,
    /// The text from the root element on.
    pub(crate) rest: &'t str,
}

impl<'t> Prolog<'t> {
    pub(crate) fn read(mut rest: &'t str) -> Result<Self, &'static str> {
        let after =
            |text: &'t str, closer: &str| text.split_once(closer).map(|(_, rest)| rest).ok_or(UNENDED);
        let mut prolog = Self::default();
        loop {
            rest = rest.trim_start_matches(|letter: char| letter.is_whitespace() || "]>".contains(letter));
            rest = match rest.as_bytes() {
                [b'<', b'!', b'-', b'-', ..] => after(rest, "-->")?,
                [b'<', b'?', ..] => after(rest, "?>")?,
                [b'%', ..] if prolog.doctype.is_some() => after(rest, ";")?,
                [b'<', b'!', ..] => {
                    let (words, rest) = declaration(&rest[2..])?;
                    prolog.declare(&words);
                    rest
                }
                _ => return Ok(Self { rest, ..prolog }),
            };
        }
    }

    fn declare(&mut self, words: &[&'t str]) {
        let unquoted = |word: &'t str| word.strip_prefix(['"', '\''])?.strip_suffix(['"', '\'']);
        match *words {
            [keyword, name, ..] if keyword.eq_ignore_ascii_case("doctype") => self.doctype = Some(name),
            // XML 1.0, section 4.2: the first declaration binds.
            ["ENTITY", name, value] if let Some(value) = unquoted(value) => {
                self.entities.entry(name).or_insert(value);
            }
            ["ATTLIST", element, ref definitions @ ..] => {
                let is_last =
                    |word: &&'t str| unquoted(word).is_some() || ["#REQUIRED", "#IMPLIED"].contains(word);
                let defaults = definitions
                    .split_inclusive(is_last)
                    .filter_map(|words| Some((words[0], unquoted(words.last()?)?)));
                self.defaults.entry(element).or_default().extend(defaults);
            }
            _ => {}
        }
    }
}

/// The words and quoted literals up to the next `>` or `[`, and what follows that.
fn declaration(mut text: &str) -> Result<(Vec<&str>, &str), &'static str> {
    let mut words = Vec::new();
    loop {
        text = text.trim_start();
        let length = match text.chars().next().ok_or(UNENDED)? {
            '>' | '[' => return Ok((words, &text[1..])),
            quote @ ('"' | '\'') => text[1..].find(quote).ok_or(UNENDED)? + 2,
            _ => {
                text.find(|letter: char| letter.is_whitespace() || ">[\"'".contains(letter)).ok_or(UNENDED)?
            }
        };
        words.push(&text[..length]);
        text = &text[length..];
    }
}
