//! Whether the terms of a triple are valid.

use oxiri::Iri;
use oxrdf::vocab::{rdf, xsd};
use oxrdf::{NamedOrBlankNodeRef, TermRef, TripleRef};

const DIRECTED_STRING: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#dirLangString";

/// Checks triples one after another, most of which have the subject of the one before, and the namespace of its
/// predicate.
#[derive(Default)]
pub(crate) struct Checker {
    valid_subject: Option<String>,
    /// The start of a valid IRI, which ends within its path or its fragment.
    valid_namespace: Option<String>,
}

impl Checker {
    /// Refuses a triple with an IRI or a language tag that is not valid.
    pub(crate) fn check(&mut self, triple: TripleRef<'_>) -> Result<(), String> {
        if let NamedOrBlankNodeRef::NamedNode(subject) = triple.subject
            && self.valid_subject.as_deref() != Some(subject.as_str())
        {
            check_iri(subject.as_str())?;
            subject.as_str().clone_into(self.valid_subject.get_or_insert_default());
        }
        self.check_predicate(triple.predicate.as_str())?;
        check_object(triple.object)
    }

    fn check_predicate(&mut self, iri: &str) -> Result<(), String> {
        let name = self.valid_namespace.as_deref().and_then(|own| iri.strip_prefix(own));
        if name.is_some_and(|own| own.bytes().all(is_plain)) {
            return Ok(());
        }
        if !is_plain_http(iri) {
            return check_iri(iri);
        }
        if let Some(end) = memchr::memrchr2(b'#', b'/', iri.as_bytes()).filter(|end| *end >= "https://".len())
        {
            iri[..=end].clone_into(self.valid_namespace.get_or_insert_default());
        }
        Ok(())
    }
}

fn check_object(object: TermRef<'_>) -> Result<(), String> {
    match object {
        TermRef::NamedNode(object) => check_iri(object.as_str()),
        TermRef::Literal(literal) => match literal.language() {
            Some(tag) if is_language_tag(tag) => Ok(()),
            Some(tag) => Err(format!("@{tag:.40} is not a language tag")),
            None if literal.datatype() == rdf::LANG_STRING || literal.datatype() == DIRECTED_STRING => {
                Err("a literal lacks the language that its datatype needs".to_owned())
            }
            None if literal.datatype() == xsd::STRING => Ok(()),
            None => check_iri(literal.datatype().as_str()),
        },
        TermRef::BlankNode(_) => Ok(()),
        #[allow(unreachable_patterns, reason = "a program can turn on `oxrdf/rdf-12`")]
        _ => Err("RDF 1.1 has no triple term".to_owned()),
    }
}

/// The shape of BCP 47, but for the length of later subtags: Wikipedia's `zh-classical` is in wide use.
pub(crate) fn is_language_tag(tag: &str) -> bool {
    let mut subtags = tag.split('-');
    let is_primary =
        |first: &str| (1..=8).contains(&first.len()) && first.bytes().all(|byte| byte.is_ascii_alphabetic());
    subtags.next().is_some_and(is_primary)
        && subtags.all(|subtag| !subtag.is_empty() && subtag.bytes().all(|byte| byte.is_ascii_alphanumeric()))
}

pub(crate) fn check_iri(iri: &str) -> Result<(), String> {
    if is_plain_http(iri) {
        Ok(())
    } else {
        Iri::parse(iri).map(drop).map_err(|_| format!("<{iri:.80}> is not an IRI"))
    }
}

/// Whether a byte can stand in the host, the path and the fragment of any URL, as it is.
#[inline]
pub(crate) fn is_plain(byte: u8) -> bool {
    const IS_PLAIN: [bool; 256] = {
        let mut table = [false; 256];
        let mut byte = 0_u8;
        while byte < 128 {
            table[byte as usize] =
                byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'.' | b'_' | b'~' | b'/');
            byte += 1;
        }
        table
    };
    IS_PLAIN[usize::from(byte)]
}

/// Whether an IRI has the common shape that is valid at a glance.
fn is_plain_http(iri: &str) -> bool {
    let Some(rest) = iri.strip_prefix("http://").or_else(|| iri.strip_prefix("https://")) else {
        return false;
    };
    fn skip_plain(text: &[u8]) -> &[u8] {
        &text[text.iter().position(|byte| !is_plain(*byte)).unwrap_or(text.len())..]
    }
    let mut rest = skip_plain(rest.as_bytes());
    if let [b':', port @ ..] = rest {
        let path = &port[port.iter().take_while(|byte| byte.is_ascii_digit()).count()..];
        rest = if path.first() == Some(&b'/') { skip_plain(path) } else { return false };
    }
    rest.strip_prefix(b"#").map_or(rest, skip_plain).is_empty()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bad_subject_is_refused_each_time() {
        let mut checker = Checker::default();
        let passes = |subject| {
            checker
                .check(TripleRef::new(oxrdf::NamedNodeRef::new_unchecked(subject), rdf::TYPE, rdf::NIL))
                .is_ok()
        };
        let subjects = ["", "http://a/b", "http://a/b", "http://a/ b", "http://a/ b", "http://a/b"];
        assert_eq!(subjects.map(passes), [false, true, true, false, false, true]);
    }

    #[test]
    fn a_valid_namespace_excuses_no_bad_predicate() {
        let mut checker = Checker::default();
        let predicates =
            ["http://a/b#c", "http://a/b#d", "http://a/b#d#e", "http://a/b# ", "http://a", "http://a:x/"];
        let verdicts = predicates.map(|own| checker.check_predicate(own).is_ok());
        assert_eq!(verdicts, [true, true, false, false, true, false]);
    }

    #[test]
    fn the_quick_check_accepts_only_valid_iris() {
        for iri in ["http://a.org/b#c", "https://a:80/b"] {
            assert!(is_plain_http(iri) && Iri::parse(iri).is_ok(), "{iri}");
        }
        for iri in ["http://a b/", "http://a/%zz", "http://a:8x/", "http://a/#b#c", "a/b", "http://a/{b}"] {
            assert!(check_iri(iri).is_err(), "{iri}");
        }
    }
}
