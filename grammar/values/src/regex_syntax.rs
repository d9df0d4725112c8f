//! Translates XPath's regular expressions (section 5.6) into those of `fancy-regex`.

use std::fmt::Write;
use std::iter::Peekable;
use std::ops::RangeInclusive;
use std::str::Chars;

const SPACE: &str = r" \t\n\r";
const NOT_WORD: &str = r"\p{P}\p{Z}\p{C}";
const NAME_START: &str = r":A-Z_a-z\xC0-\xD6\xD8-\xF6\xF8-\x{2FF}\x{370}-\x{37D}\x{37F}-\x{1FFF}\x{200C}\x{200D}\x{2070}-\x{218F}\x{2C00}-\x{2FEF}\x{3001}-\x{D7FF}\x{F900}-\x{FDCF}\x{FDF0}-\x{FFFD}\x{10000}-\x{EFFFF}";
const NAME_REST: &str = r"\-.0-9\xB7\x{300}-\x{36F}\x{203F}\x{2040}";
/// No later letter has another case.
const LAST_CASED: char = '\u{1E943}';

/// Under the flag `m`, XPath has no empty line after a last newline. Saying so takes look-around, which is slower.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Lines {
    Plain,
    Exact,
}

pub(crate) fn translate(pattern: &str, flags: &str, lines: Lines) -> Result<String, String> {
    let out: String = ["(?i)", "(?m)"].into_iter().filter(|flag| flags.contains(&flag[2..3])).collect();
    if flags.contains('q') {
        return Ok(out + &fancy_regex::escape(pattern));
    }
    let pattern = if flags.contains('x') { without_spaces(pattern) } else { pattern.to_owned() };
    let letters = pattern.chars().peekable();
    let mut translator = Translator { letters, flags, lines, groups: 0, has_category: false, out };
    translator.pattern()?;
    Ok(translator.out)
}

/// The flag `x` removes white space before the pattern is read, except within a class.
fn without_spaces(pattern: &str) -> String {
    let (mut depth, mut is_escaped) = (0_usize, false);
    let is_kept = |letter: &char| {
        match letter {
            ' ' | '\t' | '\n' | '\r' if depth == 0 => return false,
            _ if std::mem::take(&mut is_escaped) => {}
            '\\' => is_escaped = true,
            '[' => depth += 1,
            ']' => depth = depth.saturating_sub(1),
            _ => {}
        }
        true
    };
    pattern.chars().filter(is_kept).collect()
}

/// Beyond XPath it takes `\b`, `\B`, any escaped punctuation and inline flags, whose meaning is plain.
struct Translator<'a> {
    letters: Peekable<Chars<'a>>,
    flags: &'a str,
    lines: Lines,
    /// The capturing groups that have been opened.
    groups: usize,
    /// Whether the latest class or escape names a category or a block.
    has_category: bool,
    out: String,
}

impl Translator<'_> {
    fn pattern(&mut self) -> Result<(), String> {
        let mut takes_newlines = self.flags.contains('s');
        while let Some(letter) = self.letters.next() {
            match letter {
                '^' if self.lines == Lines::Exact => self.out.push_str(r"(?:\A|^(?!\z))"),
                '$' if self.lines == Lines::Exact => self.out.push_str(r"(?:(?=\n)|(?<!\n)\z)"),
                '.' => self.out.push_str(if takes_newlines { r"[\s\S]" } else { r"[^\n\r]" }),
                '\\' if let Some(digit) = self.letters.next_if(|digit| matches!(digit, '1'..='9')) => {
                    self.back_reference(digit)
                }
                '\\' | '[' => {
                    let start = self.out.len();
                    if letter == '[' {
                        self.class(0)?
                    } else {
                        self.escape()?
                    }
                    // The flag `i` leaves a category as it is.
                    if std::mem::take(&mut self.has_category) && self.flags.contains('i') {
                        self.out.insert_str(start, "(?-i:");
                        self.out.push(')');
                    }
                }
                '(' if self.letters.next_if_eq(&'?').is_some() => {
                    let flags: String =
                        std::iter::from_fn(|| self.letters.next_if(|flag| "ism".contains(*flag))).collect();
                    if !matches!(self.letters.peek(), Some(':' | ')')) {
                        return Err("XPath has no look-ahead, look-behind or named group".to_owned());
                    }
                    takes_newlines |= flags.contains('s');
                    self.out.extend(["(?", &flags]);
                }
                _ => {
                    self.groups += usize::from(letter == '(');
                    self.out.push(letter)
                }
            }
        }
        Ok(())
    }

    /// It takes as many digits as name a group, and matches nothing if that group took no part.
    fn back_reference(&mut self, first: char) {
        let longer = |number: usize, digit: &char| Some(10 * number + digit.to_digit(10)? as usize);
        let mut number = longer(0, &first).unwrap_or_default();
        while let Some(more) =
            self.letters.peek().and_then(|digit| longer(number, digit)).filter(|more| *more <= self.groups)
        {
            self.letters.next();
            number = more;
        }
        let _ = write!(self.out, r"(?:(?({number})\{number}))");
    }

    /// Adds the other cases of some letters to a class that has a category, since the flag `i` will not.
    fn other_cases(&mut self, ranges: &[RangeInclusive<char>]) {
        if self.has_category && self.flags.contains('i') {
            for letter in ranges.iter().flat_map(|range| *range.start()..=LAST_CASED.min(*range.end())) {
                let cases = [letter.to_lowercase().collect::<Vec<_>>(), letter.to_uppercase().collect()];
                for case in cases.iter().filter(|case| case.len() == 1 && case[0] != letter) {
                    self.literal(case[0]);
                }
            }
        }
    }

    /// A character class after its `[`. It can end by subtracting another.
    fn class(&mut self, depth: usize) -> Result<(), String> {
        self.out.push_str(if self.letters.next_if_eq(&'^').is_some() { "[[^" } else { "[[" });
        let mut ranges: Vec<RangeInclusive<char>> = Vec::new();
        loop {
            match self.letters.next().filter(|_| depth < 32).ok_or("a [ is never closed")? {
                ']' => {
                    self.other_cases(&ranges);
                    break self.out.push(']');
                }
                '\\' => self.escape()?,
                '-' if self.letters.next_if_eq(&'[').is_some() => {
                    self.other_cases(&ranges);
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
                letter => {
                    let first = self.out.ends_with('-').then(|| ranges.pop()).flatten();
                    ranges.push(first.map_or(letter, |first| *first.start())..=letter);
                    self.literal(letter)
                }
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
                self.has_category = true;
                let members = name.strip_prefix("Is").map_or_else(|| Some(format!(r"\p{{{name}}}")), block);
                (members.ok_or_else(|| format!("there is no block {name}"))?, letter == 'P')
            }
            'n' | 'r' | 't' | 'd' | 'D' | 'b' | 'B' => {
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
