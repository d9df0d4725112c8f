//! XPath's regular expressions (section 5.6), translated for `fancy-regex`.

use std::fmt::Write;
use std::iter::Peekable;
use std::str::Chars;

use fancy_regex::RegexBuilder;

use crate::strings::check_length;
use crate::value::{Fault, Outcome};

const SPACE: &str = r" \t\n\r";
const NOT_WORD: &str = r"\p{P}\p{Z}\p{C}";
const NAME_START: &str = r":A-Z_a-z\xC0-\xD6\xD8-\xF6\xF8-\x{2FF}\x{370}-\x{37D}\x{37F}-\x{1FFF}\x{200C}\x{200D}\x{2070}-\x{218F}\x{2C00}-\x{2FEF}\x{3001}-\x{D7FF}\x{F900}-\x{FDCF}\x{FDF0}-\x{FFFD}\x{10000}-\x{EFFFF}";
const NAME_REST: &str = r"\-.0-9\xB7\x{300}-\x{36F}\x{203F}\x{2040}";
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

enum Piece {
    Letter(char),
    Group(usize),
}

impl Regex {
    pub(crate) fn new(pattern: &str, flags: &str) -> Result<Self, String> {
        if let Some(flag) = flags.chars().find(|flag| !"smixq".contains(*flag)) {
            return Err(format!("{flag} is not one of the flags s, m, i, x and q"));
        }
        let is_literal = flags.contains('q');
        let mut translated: String =
            ["(?i)", "(?m)"].into_iter().filter(|flag| flags.contains(&flag[2..3])).collect();
        if is_literal {
            translated.push_str(&fancy_regex::escape(pattern));
        } else {
            Translator { letters: pattern.chars().peekable(), flags, out: &mut translated }.pattern()?;
        }
        let within = |bytes| RegexBuilder::new(&translated).delegate_size_limit(bytes).build();
        let small = within(1 << 20).ok();
        let is_large = small.is_none();
        let compiled = small
            .map_or_else(|| within(64 << 20), Ok)
            .map_err(|error| error.to_string().rsplit(": ").next().unwrap_or_default().to_lowercase())?;
        Ok(Self { matches_nothing: compiled.is_match("").unwrap_or(false), compiled, is_literal, is_large })
    }

    pub(crate) fn is_match(&self, text: &str) -> Outcome<bool> {
        self.compiled.is_match(text).map_err(|_| TOO_SLOW)
    }

    /// Section 5.6.4.
    pub(crate) fn replace(&self, text: &str, template: &str) -> Outcome<String> {
        let pieces = self.template(template).filter(|_| !self.matches_nothing).ok_or(Fault::Undefined)?;
        let (mut result, mut copied) = (String::new(), 0);
        for groups in self.compiled.captures_iter(text) {
            let groups = groups.map_err(|_| TOO_SLOW)?;
            let whole = groups.get(0).ok_or(Fault::Undefined)?;
            result.push_str(&text[copied..whole.start()]);
            copied = whole.end();
            for piece in &pieces {
                match *piece {
                    Piece::Letter(letter) => result.push(letter),
                    Piece::Group(number) => result.extend(groups.get(number).map(|group| group.as_str())),
                }
                check_length(result.len())?;
            }
        }
        Ok(result + &text[copied..])
    }

    /// A `$` takes as many digits as still name a group.
    fn template(&self, template: &str) -> Option<Vec<Piece>> {
        let mut letters = template.chars().peekable();
        let mut pieces = Vec::new();
        while let Some(letter) = letters.next() {
            pieces.push(match letter {
                '\\' if !self.is_literal => {
                    Piece::Letter(letters.next_if(|next| matches!(next, '\\' | '$'))?)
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
                    Piece::Group(number)
                }
                _ => Piece::Letter(letter),
            });
        }
        Some(pieces)
    }
}

/// Beyond XPath it takes `\b`, `\B`, any escaped punctuation and inline flags, whose meaning is plain.
struct Translator<'a> {
    letters: Peekable<Chars<'a>>,
    flags: &'a str,
    out: &'a mut String,
}

impl Translator<'_> {
    fn pattern(&mut self) -> Result<(), String> {
        let mut takes_newlines = self.flags.contains('s');
        while let Some(letter) = self.letters.next() {
            match letter {
                ' ' | '\t' | '\n' | '\r' if self.flags.contains('x') => {}
                '.' => self.out.push_str(if takes_newlines { r"[\s\S]" } else { r"[^\n\r]" }),
                '\\' => self.escape()?,
                '[' => self.class(0)?,
                '(' if self.letters.next_if_eq(&'?').is_some() => {
                    let flags: String =
                        std::iter::from_fn(|| self.letters.next_if(|flag| "ism".contains(*flag))).collect();
                    if !matches!(self.letters.peek(), Some(':' | ')')) {
                        return Err("XPath has no look-ahead, look-behind or named group".to_owned());
                    }
                    takes_newlines |= flags.contains('s');
                    self.out.extend(["(?", &flags]);
                }
                _ => self.out.push(letter),
            }
        }
        Ok(())
    }

    /// A character class after its `[`. It can end by subtracting another.
    fn class(&mut self, depth: usize) -> Result<(), String> {
        self.out.push_str(if self.letters.next_if_eq(&'^').is_some() { "[[^" } else { "[[" });
        loop {
            match self.letters.next().filter(|_| depth < 32).ok_or("a [ is never closed")? {
                ']' => break self.out.push(']'),
                '\\' => self.escape()?,
                '-' if self.letters.next_if_eq(&'[').is_some() => {
                    self.out.push_str("]--");
                    self.class(depth + 1)?;
                    break self
                        .letters
                        .next_if_eq(&']')
                        .map(drop)
                        .ok_or("a subtraction must end its class")?;
                }
                '-' if !self.out.ends_with(['[', '-']) && self.letters.peek() != Some(&']') => {
                    self.out.push('-')
                }
                letter => self.literal(letter),
            }
        }
        self.out.push(']');
        Ok(())
    }

    fn escape(&mut self) -> Result<(), String> {
        let letter = self.letters.next().ok_or(r"it ends with a \")?;
        let (members, is_negated) = match letter {
            's' | 'S' => (SPACE.to_owned(), letter == 'S'),
            'w' | 'W' => (NOT_WORD.to_owned(), letter == 'w'),
            'i' | 'I' => (NAME_START.to_owned(), letter == 'I'),
            'c' | 'C' => ([NAME_START, NAME_REST].concat(), letter == 'C'),
            'p' | 'P' if self.letters.next_if_eq(&'{').is_some() => {
                let name: String = self.letters.by_ref().take_while(|letter| *letter != '}').collect();
                let members = name.strip_prefix("Is").map_or_else(|| Some(format!(r"\p{{{name}}}")), block);
                (members.ok_or_else(|| format!("there is no block {name}"))?, letter == 'P')
            }
            'n' | 'r' | 't' | 'd' | 'D' | 'b' | 'B' | '1'..='9' => {
                self.out.extend(['\\', letter]);
                return Ok(());
            }
            _ if letter.is_alphanumeric() => return Err(format!(r"XPath has no escape \{letter}")),
            _ => {
                self.literal(letter);
                return Ok(());
            }
        };
        self.out.extend([if is_negated { "[^" } else { "[" }, &members, "]"]);
        Ok(())
    }

    fn literal(&mut self, letter: char) {
        let _ = write!(self.out, r"\x{{{:X}}}", u32::from(letter));
    }
}

/// The range of a Unicode block, by its name without spaces.
fn block(name: &str) -> Option<String> {
    let name = if name == "Greek" { "GreekandCoptic" } else { name };
    // Every block starts at a multiple of 16.
    let mut blocks = (0..=char::MAX as u32)
        .step_by(16)
        .filter_map(char::from_u32)
        .filter_map(unicode_blocks::find_unicode_block);
    let block = blocks.find(|block| block.name().chars().filter(|letter| *letter != ' ').eq(name.chars()))?;
    Some(format!(r"\x{{{:X}}}-\x{{{:X}}}", block.start(), block.end()))
}
