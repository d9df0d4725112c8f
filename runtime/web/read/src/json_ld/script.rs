//! Makes JSON of a script as sites really write it.

/// The values of a script as one array, without what hides it from old browsers and XML parsers,
/// without JavaScript's comments, semicolons and last commas, and with raw line ends escaped.
pub(super) fn tidy(script: &str) -> String {
    let mut json = String::with_capacity(script.len() + 2);
    let mut rest = unwrapped(script);
    let mut depth = 0_usize;
    json.push('[');
    while let Some(letter) = rest.chars().next() {
        let after = &rest[letter.len_utf8()..];
        rest = match letter {
            '"' => string(after, &mut json),
            '/' if after.starts_with('/') => after.split_once('\n').unwrap_or_default().1,
            '/' if let Some((_, rest)) = after.strip_prefix('*').and_then(|rest| rest.split_once("*/")) => {
                rest
            }
            ';' | ',' if depth == 0 => after,
            _ if letter.is_whitespace() || letter == '\u{FEFF}' => {
                json.extend((!json.ends_with([' ', ','])).then_some(' '));
                after
            }
            '{' | '[' => {
                depth += 1;
                json.push(letter);
                after
            }
            '}' | ']' => {
                depth = depth.saturating_sub(1);
                close(letter, &mut json);
                json.extend((depth == 0).then_some(','));
                after
            }
            _ => {
                json.push(letter);
                after
            }
        };
    }
    close(']', &mut json);
    json
}

fn unwrapped(mut script: &str) -> &str {
    for (start, end) in [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<!--", "-->")] {
        script = script.trim();
        script = script.strip_prefix(start).and_then(|rest| rest.strip_suffix(end)).unwrap_or(script);
    }
    script
}

fn close(bracket: char, json: &mut String) {
    if json.ends_with(',') {
        json.pop();
    }
    json.push(bracket);
}

/// Copies a string whose opening quote has been read, and returns what follows it.
fn string<'t>(text: &'t str, json: &mut String) -> &'t str {
    let mut letters = text.chars();
    json.push('"');
    while let Some(letter) = letters.next() {
        match letter {
            '\\' => match letters.next() {
                Some('\'') => json.push('\''),
                escaped => json.extend(['\\'].into_iter().chain(escaped)),
            },
            '\0'..' ' => json.push_str(&format!("\\u{:04X}", u32::from(letter))),
            _ => json.push(letter),
        }
        if letter == '"' {
            break;
        }
    }
    letters.as_str()
}
