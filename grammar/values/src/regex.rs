//! XPath's regular expressions (section 5.6), run by `fancy-regex`.

use fancy_regex::RegexBuilder;

use crate::fault::{Fallible, Fault};
use crate::regex_syntax::{Lines, translate};
use crate::strings::check_length;

const TOO_SLOW: Fault = Fault::PastLimit("a regular expression with a back-reference takes too many steps");

/// Says what is wrong with the pattern and the flags of a `REGEX`, or with a `template` of a `REPLACE`.
pub fn check_regex(pattern: &str, flags: &str, template: Option<&str>) -> Result<(), String> {
    let regex = Regex::new(pattern, flags)?;
    match template {
        Some(_) if regex.matches_nothing => {
            Err("it matches the empty string, which REPLACE does not allow".to_owned())
        }
        Some(template) if regex.template(template).is_none() => {
            Err(r"in its replacement, $ must stand before a digit, and \ before $ or \".to_owned())
        }
        _ => Ok(()),
    }
}

#[derive(Debug)]
pub(crate) struct Regex {
    compiled: fancy_regex::Regex,
    /// The flag `q`.
    is_literal: bool,
    /// Whether it takes more than a megabyte.
    pub(crate) is_large: bool,
    matches_nothing: bool,
}

enum ReplacementPiece {
    Letter(char),
    Group(usize),
}

impl Regex {
    pub(crate) fn new(pattern: &str, flags: &str) -> Result<Self, String> {
        if let Some(flag) = flags.chars().find(|flag| !"smixq".contains(*flag)) {
            return Err(format!("{flag} is not one of the flags s, m, i, x and q"));
        }
        let plain = Self::compile(&translate(pattern, flags, Lines::Plain)?, flags.contains('q'))?;
        // Only what can match nothing could match an empty line.
        if plain.matches_nothing && flags.contains('m') {
            return Self::compile(&translate(pattern, flags, Lines::Exact)?, plain.is_literal);
        }
        Ok(plain)
    }

    fn compile(translated: &str, is_literal: bool) -> Result<Self, String> {
        let within = |bytes| RegexBuilder::new(translated).delegate_size_limit(bytes).build();
        let small = within(1 << 20).ok();
        let is_large = small.is_none();
        let compiled = small
            .map_or_else(|| within(64 << 20), Ok)
            .map_err(|error| error.to_string().rsplit(": ").next().unwrap_or_default().to_lowercase())?;
        Ok(Self { matches_nothing: compiled.is_match("").unwrap_or(false), compiled, is_literal, is_large })
    }

    pub(crate) fn is_match(&self, text: &str) -> Fallible<bool> {
        self.compiled.is_match(text).map_err(|_| TOO_SLOW)
    }

    /// Section 5.6.4.
    pub(crate) fn replace(&self, text: &str, template: &str) -> Fallible<String> {
        let pieces = self.template(template).filter(|_| !self.matches_nothing).ok_or(Fault::Undefined)?;
        let (mut result, mut copied) = (String::new(), 0);
        for groups in self.compiled.captures_iter(text) {
            let groups = groups.map_err(|_| TOO_SLOW)?;
            let whole = groups.get(0).ok_or(Fault::Undefined)?;
            result.push_str(&text[copied..whole.start()]);
            copied = whole.end();
            for piece in &pieces {
                match *piece {
                    ReplacementPiece::Letter(letter) => result.push(letter),
                    ReplacementPiece::Group(number) => {
                        result.extend(groups.get(number).map(|group| group.as_str()))
                    }
                }
                check_length(result.len())?;
            }
        }
        Ok(result + &text[copied..])
    }

    /// A `$` takes as many digits as still name a group.
    fn template(&self, template: &str) -> Option<Vec<ReplacementPiece>> {
        let mut letters = template.chars().peekable();
        let mut pieces = Vec::new();
        while let Some(letter) = letters.next() {
            pieces.push(match letter {
                '\\' if !self.is_literal => {
                    ReplacementPiece::Letter(letters.next_if(|next| matches!(next, '\\' | '$'))?)
                }
                '$' if !self.is_literal => {
                    let mut number = letters.next()?.to_digit(10)? as usize;
                    let longer =
                        |number: usize, digit: char| Some(10 * number + digit.to_digit(10)? as usize);
                    while let Some(more) = letters
                        .peek()
                        .and_then(|digit| longer(number, *digit))
                        .filter(|more| *more < self.compiled.captures_len().max(10))
                    {
                        letters.next();
                        number = more;
                    }
                    ReplacementPiece::Group(number)
                }
                _ => ReplacementPiece::Letter(letter),
            });
        }
        Some(pieces)
    }
}
