//! The rules of a `robots.txt` for this agent (RFC 9309, section 2.2).

use std::time::Duration;

const AGENT: &[u8] = b"ldqlc";

#[derive(Default)]
pub(super) struct Rules {
    rules: Vec<RobotsRule>,
    /// `Crawl-delay`, which the RFC does not have, and many sites write.
    pub(super) delay: Option<Duration>,
}

struct RobotsRule {
    allows: bool,
    /// The normalized text between the wildcards.
    parts: Vec<String>,
    /// Whether it ends with `$`.
    is_anchored: bool,
    length: usize,
}

impl Rules {
    pub(super) fn parse(text: &[u8]) -> Self {
        let (mut own, mut general) = (None::<Self>, Self::default());
        // Whom the current group is for, and whether its rules have begun.
        let (mut is_own, mut is_general, mut has_rules) = (false, false, false);
        for line in
            text.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(text).split(|byte| matches!(byte, b'\n' | b'\r'))
        {
            let line = line.split(|byte| *byte == b'#').next().unwrap_or_default();
            let Some(colon) = line.iter().position(|byte| *byte == b':') else { continue };
            let value = line[colon + 1..].trim_ascii();
            match &*line[..colon].trim_ascii().to_ascii_lowercase() {
                b"user-agent" => {
                    if std::mem::take(&mut has_rules) {
                        (is_own, is_general) = (false, false);
                    }
                    let token =
                        value.split(|byte| !byte.is_ascii_alphabetic() && !b"-_".contains(byte)).next();
                    is_own |= token.is_some_and(|token| token.eq_ignore_ascii_case(AGENT));
                    is_general |= value.starts_with(b"*");
                    own = own.or(is_own.then(Self::default));
                }
                key @ (b"allow" | b"disallow" | b"crawl-delay") => {
                    has_rules = true;
                    let group = if is_own { own.as_mut() } else { Some(&mut general).filter(|_| is_general) };
                    match group.filter(|_| !value.is_empty()) {
                        Some(group) if key == b"crawl-delay" => group.delay = group.delay.max(seconds(value)),
                        Some(group) => group.rules.push(RobotsRule::new(key == b"allow", value)),
                        None => {}
                    }
                }
                _ => {}
            }
        }
        own.unwrap_or(general)
    }

    /// The longest rule that matches decides, and of two as long the one that allows.
    pub(super) fn allow(&self, path_and_query: &str) -> bool {
        let path = normalized(path_and_query.as_bytes());
        let matching = self.rules.iter().filter(|rule| rule.matches(&path));
        matching.max_by_key(|rule| (rule.length, rule.allows)).is_none_or(|rule| rule.allows)
    }
}

impl RobotsRule {
    fn new(allows: bool, pattern: &[u8]) -> Self {
        let is_anchored = pattern.ends_with(b"$");
        let parts = pattern[..pattern.len() - usize::from(is_anchored)].split(|byte| *byte == b'*');
        let parts: Vec<String> = parts.map(normalized).collect();
        let length = parts.iter().map(|part| part.len() + 1).sum::<usize>() + usize::from(is_anchored);
        Self { allows, parts, is_anchored, length }
    }

    fn matches(&self, path: &str) -> bool {
        let Some((first, others)) = self.parts.split_first() else { return false };
        let Some(rest) = path.strip_prefix(first) else { return false };
        let Some((last, middle)) = others.split_last() else { return !self.is_anchored || rest.is_empty() };
        let rest = middle.iter().try_fold(rest, |rest, part| Some(rest.split_once(part)?.1));
        rest.is_some_and(|rest| if self.is_anchored { rest.ends_with(last) } else { rest.contains(last) })
    }
}

fn seconds(text: &[u8]) -> Option<Duration> {
    Duration::try_from_secs_f64(std::str::from_utf8(text).ok()?.parse().ok()?).ok()
}

/// One spelling for each octet: what is unreserved is written out, a delimiter stays as it is
/// written, and all else is escaped.
fn normalized(mut text: &[u8]) -> String {
    let mut spelling = String::new();
    while let Some((first, rest)) = text.split_first() {
        let digits =
            rest.get(..2).filter(|digits| *first == b'%' && digits.iter().all(u8::is_ascii_hexdigit));
        let escaped =
            digits.and_then(|digits| u8::from_str_radix(std::str::from_utf8(digits).ok()?, 16).ok());
        let byte = escaped.unwrap_or(*first);
        if byte.is_ascii_alphanumeric()
            || b"-._~".contains(&byte)
            || (escaped.is_none() && b"/?&=;+".contains(&byte))
        {
            spelling.push(char::from(byte));
        } else {
            spelling.push_str(percent_encoding::percent_encode_byte(byte));
        }
        text = &rest[if escaped.is_some() { 2 } else { 0 }..];
    }
    spelling
}

#[cfg(test)]
mod tests {
    use super::Rules;

    #[test]
    fn a_crawl_delay_belongs_to_its_group() {
        for (rules, millis) in [
            ("User-agent: *\nCrawl-delay: 1.5", Some(1_500)),
            ("User-agent: other\nCrawl-delay: 9\nUser-agent: *\nDisallow:", None),
            ("User-agent: *\nCrawl-delay: 9\nUser-agent: ldqlc\ncrawl-delay: 2", Some(2_000)),
            ("User-agent: *\nCrawl-delay: soon", None),
        ] {
            assert_eq!(Rules::parse(rules.as_bytes()).delay.map(|own| own.as_millis()), millis, "{rules}");
        }
    }

    #[test]
    fn the_longest_rule_of_the_right_groups_decides() {
        for (rules, path, is_allowed) in [
            ("Disallow: /", "/x", true),
            ("user-agent: *\rdisallow: /%7ejoe/ # home", "/~joe/x", false),
            ("User-agent: *\nDisallow: /é", "/%c3%a9", false),
            ("User-agent: *\nDisallow: /a%2Fb", "/a/b", true),
            ("User-agent: *\nDisallow: /*?f[", "/x?f%5Bsize", false),
            ("User-agent: *\nDisallow: /a%2A", "/ab", true),
            ("User-agent: *\nDisallow: /a%2A", "/a*", false),
            ("User-agent: *\nDisallow: /*.ttl$", "/a.ttl.ttl", false),
            ("User-agent: *\nDisallow: /*.ttl$", "/a.ttl?x", true),
            ("User-agent: *\nDisallow: /a\nAllow: /a", "/a", true),
            ("User-agent: *\nDisallow:\nUser-agent: *\nDisallow: /\nAllow: /a$", "/x", false),
            ("User-agent: *\nDisallow: /\nUser-agent: other\nUser-agent: LDQLC/1\nDisallow:", "/x", true),
            ("User-agent: ldqlc-two\nDisallow: /", "/x", true),
        ] {
            assert_eq!(Rules::parse(rules.as_bytes()).allow(path), is_allowed, "{rules} for {path}");
        }
    }
}
