//! RDF/XML. A class is always the value of `rdf:type`, since not every IRI is an XML name.

use std::fmt::Write;

use ldql_sparql::Prefixes;
use oxrdf::vocab::xsd;
use oxrdf::{NamedOrBlankNode, Term, Triple};

const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";

pub(super) struct RdfXml {
    /// Each prefix with its namespace.
    prefixes: Vec<(String, String)>,
    /// The subject whose element is open.
    subject: Option<NamedOrBlankNode>,
}

impl RdfXml {
    pub(super) fn start(prefixes: &Prefixes, out: &mut Vec<u8>) -> Self {
        let is_usable = |(name, namespace): &(&str, &str)| {
            local_name(name) == Some(name)
                && *name != "rdf"
                && !name.to_lowercase().starts_with("xml")
                && is_namespace(namespace)
        };
        let usable = [("rdf", RDF)].into_iter().chain(prefixes.iter().filter(is_usable));
        let prefixes: Vec<_> =
            usable.map(|(name, namespace)| (name.to_owned(), namespace.to_owned())).collect();
        let mut text = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<rdf:RDF".to_owned();
        for (name, namespace) in &prefixes {
            let _ = write!(text, " xmlns:{name}=\"{}\"", escaped(namespace));
        }
        out.extend(text.bytes().chain(*b">\n"));
        Self { prefixes, subject: None }
    }

    /// Writes a triple, or nothing if RDF/XML has no way to name its predicate.
    pub(super) fn write(
        &mut self,
        Triple { subject, predicate, object }: Triple,
        out: &mut Vec<u8>,
    ) -> Result<(), String> {
        let iri = predicate.as_str();
        let parts = local_name(iri).map(|local| iri.split_at(iri.len() - local.len()));
        let is_name = |(namespace, local): &(&str, &str)| {
            is_namespace(namespace) && !(*namespace == RDF && ldql_web::is_rdf_xml_syntax(local))
        };
        let (namespace, local) = parts.filter(is_name).ok_or_else(|| {
            format!("RDF/XML has no name for the predicate {predicate}; use --format ttl, nt or jsonld")
        })?;
        let (name, declaration) = match self.prefixes.iter().find(|(_, own)| own == namespace) {
            Some((prefix, _)) => (format!("{prefix}:{local}"), String::new()),
            None => (local.to_owned(), format!(" xmlns=\"{}\"", escaped(namespace))),
        };
        let rest = match object {
            Term::NamedNode(iri) => format!(" {}/>", reference(&iri.into(), "resource")),
            Term::BlankNode(node) => format!(" {}/>", reference(&node.into(), "resource")),
            Term::Literal(literal) => {
                let attribute = match literal.language() {
                    Some(language) => format!(" xml:lang=\"{language}\""),
                    None if literal.datatype() == xsd::STRING => String::new(),
                    None => format!(" rdf:datatype=\"{}\"", escaped(literal.datatype().as_str())),
                };
                format!("{attribute}>{}</{name}>", escaped(literal.value()))
            }
            #[allow(unreachable_patterns, reason = "a program can turn on `oxrdf/rdf-12`")]
            _ => unreachable!("a run gives no triple term"),
        };
        if self.subject.as_ref() != Some(&subject) {
            self.close_subject(out);
            out.extend(format!("\t<rdf:Description {}>\n", reference(&subject, "about")).into_bytes());
            self.subject = Some(subject);
        }
        out.extend(format!("\t\t<{name}{declaration}{rest}\n").into_bytes());
        Ok(())
    }

    pub(super) fn finish(mut self, out: &mut Vec<u8>) {
        self.close_subject(out);
        out.extend(b"</rdf:RDF>\n");
    }

    fn close_subject(&mut self, out: &mut Vec<u8>) {
        if self.subject.take().is_some() {
            out.extend(b"\t</rdf:Description>\n");
        }
    }
}

/// The attribute that names a node; `for_iri` is its name if that is an IRI.
fn reference(node: &NamedOrBlankNode, for_iri: &str) -> String {
    match node {
        NamedOrBlankNode::NamedNode(iri) => format!("rdf:{for_iri}=\"{}\"", escaped(iri.as_str())),
        NamedOrBlankNode::BlankNode(node) => format!("rdf:nodeID=\"b{}\"", node.as_str()),
    }
}

/// The longest end of an IRI that is an XML name.
fn local_name(iri: &str) -> Option<&str> {
    let may_start = |letter: char| {
        let is_in_xml = matches!(letter, 'A'..='z' | '\u{C0}'..='\u{2FF}' | '\u{370}'..='\u{1FFF}' | '\u{3001}'..='\u{D7FF}');
        letter == '_' || (is_in_xml && letter.is_alphabetic())
    };
    let start =
        iri.trim_end_matches(|letter| may_start(letter) || matches!(letter, '0'..='9' | '-' | '.')).len();
    Some(&iri[start + iri[start..].find(may_start)?..])
}

fn is_namespace(iri: &str) -> bool {
    !["", "http://www.w3.org/2000/xmlns/", "http://www.w3.org/XML/1998/namespace"].contains(&iri)
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\r', "&#13;")
}
