//! The terminals of Turtle (RDF 1.1 Turtle, section 6.5).

use memchr::{memchr, memchr2, memchr3};

/// What is wrong with a statement.
pub(super) type Syntax = &'static str;

#[derive(Clone, Copy)]
pub(super) struct Lexer<'t> {
    pub(super) rest: &'t str,
    /// Whether a line end is a token, and not white space.
    pub(super) keeps_lines: bool,
}

impl<'t> Lexer<'t> {
    /// The next byte after white space and comments.
    #[inline]
    pub(super) fn peek(&mut self) -> Option<u8> {
        let is_token = |byte: u8| byte > b' ' && byte != b'#';
        match *self.rest.as_bytes() {
            [next, ..] if is_token(next) => Some(next),
            [b' ', next, ..] if is_token(next) => {
                self.advance(1);
                Some(next)
            }
            _ => self.peek_past_space(),
        }
    }

    fn peek_past_space(&mut self) -> Option<u8> {
        loop {
            match *self.rest.as_bytes().first()? {
                b'\n' | b'\r' if self.keeps_lines => return Some(b'\n'),
                b' ' | b'\t' | b'\n' | b'\r' => self.advance(1),
                b'#' => self.skip_line(),
                other => return Some(other),
            }
        }
    }

    pub(super) fn skip_line(&mut self) {
        self.span(|byte| !matches!(byte, b'\n' | b'\r'));
    }

    #[inline]
    pub(super) fn advance(&mut self, bytes: usize) {
        self.rest = &self.rest[bytes..];
    }

    /// Takes bytes while they pass. `passes` must treat all that are not ASCII alike.
    #[inline]
    pub(super) fn span(&mut self, passes: impl Fn(u8) -> bool) -> &'t str {
        self.take(self.rest.bytes().position(|byte| !passes(byte)).unwrap_or(self.rest.len()))
    }

    #[inline]
    fn take(&mut self, bytes: usize) -> &'t str {
        let (taken, rest) = self.rest.split_at(bytes);
        self.rest = rest;
        taken
    }

    #[inline]
    pub(super) fn sees(&mut self, symbol: &str) -> bool {
        self.peek();
        self.rest.starts_with(symbol)
    }

    #[inline]
    pub(super) fn takes(&mut self, symbol: &str) -> bool {
        self.peek();
        self.takes_here(symbol)
    }

    #[inline]
    pub(super) fn takes_here(&mut self, symbol: &str) -> bool {
        self.rest.strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    pub(super) fn expect(&mut self, symbol: &str, fault: Syntax) -> Result<(), Syntax> {
        if self.takes(symbol) { Ok(()) } else { Err(fault) }
    }

    /// The word that comes next, unless it is the prefix of a name, and the lexer behind it.
    pub(super) fn word(mut self) -> Option<(&'t str, Self)> {
        self.peek().filter(u8::is_ascii_alphabetic)?;
        let word = self.prefix();
        (!self.rest.starts_with(':')).then_some((word, self))
    }

    pub(super) fn takes_word(&mut self, wanted: &str) -> bool {
        self.sees(wanted)
            && self.word().filter(|(word, _)| *word == wanted).map(|(_, after)| *self = after).is_some()
    }

    /// `PN_PREFIX`, or nothing.
    pub(super) fn prefix(&mut self) -> &'t str {
        self.name(is_name_base)
    }

    /// `BLANK_NODE_LABEL` after its `_:`.
    pub(super) fn label(&mut self) -> Result<&'t str, Syntax> {
        let label = self.name(|first| is_name_base(first) || first == '_' || first.is_ascii_digit());
        if label.is_empty() { Err("a bad blank node label") } else { Ok(label) }
    }

    fn name(&mut self, may_start: fn(char) -> bool) -> &'t str {
        let letters = self.rest.bytes().take_while(u8::is_ascii_alphabetic).count();
        if self.rest.as_bytes().get(letters) == Some(&b':') {
            return self.take(letters);
        }
        if !self.rest.starts_with(may_start) {
            // Not `""`: comparing a string that points nowhere takes some processors a hundred times as long.
            return &self.rest[..0];
        }
        let end =
            self.rest.find(|letter| !is_name_letter(letter) && letter != '.').unwrap_or(self.rest.len());
        self.take(self.rest[..end].trim_end_matches('.').len())
    }

    /// Appends `PN_LOCAL`, or nothing, without its backslashes.
    pub(super) fn local_name(&mut self, out: &mut String) -> Result<(), Syntax> {
        let is_first = |letter| is_name_base(letter) || matches!(letter, '0'..='9' | '_' | ':' | '%' | '\\');
        if !self.rest.starts_with(is_first) {
            return Ok(());
        }
        loop {
            out.push_str(
                self.span(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-' | b':')),
            );
            if let Some(b' ' | b'\n' | b',' | b';') = self.rest.as_bytes().first() {
                return Ok(());
            }
            let goes_on = |letter| is_name_letter(letter) || matches!(letter, ':' | '%' | '\\');
            let after_dots = self.rest.trim_start_matches('.');
            let Some(letter) = after_dots.chars().next().filter(|letter| goes_on(*letter)) else {
                return Ok(());
            };
            out.push_str(self.take(self.rest.len() - after_dots.len()));
            match self.rest.as_bytes() {
                [b'%', high, low, ..] if high.is_ascii_hexdigit() && low.is_ascii_hexdigit() => {
                    out.push_str(self.take(3))
                }
                [b'\\', escaped, ..] if b"_~.-!$&'()*+,;=/?#@%".contains(escaped) => {
                    out.push_str(&self.take(2)[1..])
                }
                [b'%' | b'\\', ..] => return Err("a bad escape in a prefixed name"),
                _ => out.push_str(self.take(letter.len_utf8())),
            }
        }
    }

    /// `IRIREF` after its `<`. Characters that no IRI may hold are left for the check of its triples.
    pub(super) fn iri<'b>(&mut self, buffer: &'b mut String) -> Result<&'b str, Syntax>
    where
        't: 'b,
    {
        let is_plain = |byte: u8| !matches!(byte, b'>' | b'<' | b'\\' | b'\n' | b'\r');
        let bytes = self.rest.as_bytes();
        let line = &bytes[..memchr3(b'>', b'<', b'\n', bytes).unwrap_or(bytes.len())];
        let start = self.take(memchr2(b'\\', b'\r', line).unwrap_or(line.len()));
        if self.takes_here(">") {
            return Ok(start);
        }
        start.clone_into(buffer);
        while self.takes_here("\\") {
            buffer.push(self.code_point().ok_or("a bad escape in an IRI")?);
            buffer.push_str(self.span(is_plain));
        }
        if self.takes_here(">") { Ok(buffer) } else { Err("an IRI is never closed") }
    }

    /// Appends the value of the string that comes next.
    pub(super) fn string(&mut self, out: &mut String) -> Result<(), Syntax> {
        let quote = self.take(match self.rest.as_bytes() {
            [b'"', b'"', b'"', ..] | [b'\'', b'\'', b'\'', ..] => 3,
            [b'"' | b'\'', ..] => 1,
            _ => return Err("expected a string"),
        });
        let (mark, is_long) = (quote.as_bytes()[0], quote.len() == 3);
        loop {
            let bytes = self.rest.as_bytes();
            let line = &bytes[..memchr3(mark, b'\\', b'\n', bytes).unwrap_or(bytes.len())];
            let length = if is_long { line.len() } else { memchr(b'\r', line).unwrap_or(line.len()) };
            out.push_str(self.take(length));
            if self.takes_here(quote) {
                return Ok(());
            } else if self.takes_here("\\") {
                out.push(self.escape().ok_or("a bad escape in a string")?);
            } else if is_long && !self.rest.is_empty() {
                out.push_str(self.take(1));
            } else {
                return Err("a string is never closed");
            }
        }
    }

    fn escape(&mut self) -> Option<char> {
        let letter = match self.rest.bytes().next()? {
            b't' => '\t',
            b'b' => '\x08',
            b'n' => '\n',
            b'r' => '\r',
            b'f' => '\x0C',
            own @ (b'"' | b'\'' | b'\\') => char::from(own),
            _ => return self.code_point(),
        };
        self.advance(1);
        Some(letter)
    }

    /// `UCHAR` after its backslash.
    fn code_point(&mut self) -> Option<char> {
        let length = [("u", 4), ("U", 8)].into_iter().find(|(mark, _)| self.takes_here(mark))?.1;
        let digits =
            self.rest.get(..length).filter(|digits| digits.bytes().all(|byte| byte.is_ascii_hexdigit()))?;
        self.advance(length);
        char::from_u32(u32::from_str_radix(digits, 16).ok()?)
    }

    /// A number as it is written, and the name of its XSD type.
    pub(super) fn number(&mut self) -> Result<(&'t str, &'static str), Syntax> {
        let bytes = self.rest.as_bytes();
        let digits = |from: usize| bytes.iter().skip(from).take_while(|byte| byte.is_ascii_digit()).count();
        let sign = |at: usize| usize::from(matches!(bytes.get(at), Some(b'+' | b'-')));
        let exponent = |at: usize| match bytes.get(at) {
            Some(b'e' | b'E') if digits(at + 1 + sign(at + 1)) > 0 => {
                1 + sign(at + 1) + digits(at + 1 + sign(at + 1))
            }
            _ => 0,
        };
        let whole = digits(sign(0));
        let mut end = sign(0) + whole;
        let has_point =
            bytes.get(end) == Some(&b'.') && (digits(end + 1) > 0 || (whole > 0 && exponent(end + 1) > 0));
        if has_point {
            end += 1 + digits(end + 1);
        } else if whole == 0 {
            return Err("a bad number");
        }
        let datatype = match (exponent(end), has_point) {
            (0, false) => "integer",
            (0, true) => "decimal",
            _ => "double",
        };
        Ok((self.take(end + exponent(end)), datatype))
    }
}

/// `PN_CHARS_BASE`, which with `_` is also what starts an XML name.
#[inline]
pub(crate) fn is_name_base(letter: char) -> bool {
    if letter.is_ascii() {
        return letter.is_ascii_alphabetic();
    }
    matches!(letter, '\u{C0}'..='\u{D6}' | '\u{D8}'..='\u{F6}' | '\u{F8}'..='\u{2FF}' | '\u{370}'..='\u{37D}'
        | '\u{37F}'..='\u{1FFF}' | '\u{200C}' | '\u{200D}' | '\u{2070}'..='\u{218F}' | '\u{2C00}'..='\u{2FEF}'
        | '\u{3001}'..='\u{D7FF}' | '\u{F900}'..='\u{FDCF}' | '\u{FDF0}'..='\u{FFFD}' | '\u{10000}'..='\u{EFFFF}')
}

/// `PN_CHARS`, which with `.` is also what goes on in an XML name.
#[inline]
pub(crate) fn is_name_letter(letter: char) -> bool {
    is_name_base(letter)
        || matches!(letter, '_' | '-' | '0'..='9' | '\u{B7}' | '\u{300}'..='\u{36F}' | '\u{203F}' | '\u{2040}')
}
