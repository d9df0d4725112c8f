//! Resolves IRI references by RFC 3986, section 5.2. Nothing is validated: a bad reference gives a
//! bad IRI, which costs only the triples that hold it.

/// Whether a reference starts with a scheme.
pub(crate) fn is_absolute(reference: &str) -> bool {
    scheme_length(reference).is_some()
}

pub(crate) fn resolve(base: &str, reference: &str) -> String {
    let mut iri = String::with_capacity(base.len() + reference.len());
    resolve_into(base, reference, &mut iri);
    iri
}

/// Appends the IRI to `out`. An absolute IRI stays as it is written, dot segments included, since
/// RDF compares IRIs as text. So does any reference if `base` is not absolute.
pub(crate) fn resolve_into(base: &str, reference: &str, out: &mut String) {
    let Some(scheme) = scheme_length(base).filter(|_| !is_absolute(reference)) else {
        return out.push_str(reference);
    };
    let base_parts = Parts::of(&base[scheme..]);
    let Parts { authority, path, query, fragment } = Parts::of(reference);
    out.push_str(&base[..scheme]);
    out.push_str(if authority.is_empty() { base_parts.authority } else { authority });
    if authority.is_empty() && path.is_empty() {
        out.extend([base_parts.path, if query.is_empty() { base_parts.query } else { query }, fragment]);
        return;
    }
    let start = out.len();
    if authority.is_empty() && !path.starts_with('/') {
        match base_parts.path.rfind('/') {
            Some(slash) => out.push_str(&base_parts.path[..=slash]),
            None if !base_parts.authority.is_empty() => out.push('/'),
            None => {}
        }
    }
    out.push_str(path);
    if out[start..].starts_with('.') || out[start..].contains("/.") {
        let merged = out.split_off(start);
        push_without_dot_segments(&merged, out);
    }
    out.extend([query, fragment]);
}

/// The length of a scheme with its colon.
fn scheme_length(reference: &str) -> Option<usize> {
    let end = reference.bytes().position(|byte| !(byte.is_ascii_alphanumeric() || b"+-.".contains(&byte)))?;
    (reference.as_bytes()[end] == b':' && reference.as_bytes()[0].is_ascii_alphabetic()).then_some(end + 1)
}

/// What follows a scheme. Each part has its delimiter, so an empty one is absent.
struct Parts<'a> {
    authority: &'a str,
    path: &'a str,
    query: &'a str,
    fragment: &'a str,
}

impl<'a> Parts<'a> {
    fn of(text: &'a str) -> Self {
        let split = |text: &'a str, from: usize, delimiter: u8| {
            let at = text.bytes().skip(from).position(|byte| byte == delimiter);
            text.split_at(at.map_or(text.len(), |at| from + at))
        };
        let (text, fragment) = split(text, 0, b'#');
        let (text, query) = split(text, 0, b'?');
        let (authority, path) = if text.starts_with("//") { split(text, 2, b'/') } else { ("", text) };
        Self { authority, path, query, fragment }
    }
}

/// Section 5.2.4.
fn push_without_dot_segments(mut path: &str, out: &mut String) {
    let start = out.len();
    while !path.is_empty() {
        let slash = usize::from(path.starts_with('/'));
        let (segment, rest) = path.split_at(path[slash..].find('/').map_or(path.len(), |at| slash + at));
        path = match segment {
            "." | ".." => rest.strip_prefix('/').unwrap_or(rest),
            "/." | "/.." => {
                if segment == "/.." {
                    out.truncate(start + out[start..].rfind('/').unwrap_or(0));
                }
                if rest.is_empty() { "/" } else { rest }
            }
            _ => {
                out.push_str(segment);
                rest
            }
        };
    }
}

#[cfg(test)]
mod tests {
    use super::resolve;

    #[test]
    fn references_resolve_and_absolute_iris_stay() {
        for (base, reference, iri) in [
            ("http://h/a/b?q#f", "", "http://h/a/b?q"),
            ("http://h/a/b?q", "?r#s", "http://h/a/b?r#s"),
            ("http://h/a/b", "../../../c/./d/..", "http://h/c/"),
            ("http://h/a/b", "//g/x/../y", "http://g/y"),
            ("http://h/a/./b/../c", "d", "http://h/a/d"),
            ("http://h/a/b", ".well-known/..x?/../", "http://h/a/.well-known/..x?/../"),
            ("http://h", "é", "http://h/é"),
            ("http://h/a", "http://g/x/../y", "http://g/x/../y"),
            ("urn:a:b", "#c", "urn:a:b#c"),
            ("", "c", "c"),
        ] {
            assert_eq!(resolve(base, reference), iri, "{base} {reference}");
        }
    }
}
