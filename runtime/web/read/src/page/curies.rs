//! RDFa's short names: terms and CURIEs (RDFa Core 1.1, section 7.4), and its initial context.

use html5ever::{local_name, namespace_url, ns};
use oxrdf::{BlankNode, NamedNode, NamedOrBlankNode};

use super::values;
use crate::iri;
use crate::markup::Element;
use crate::turtle::{is_name_base, is_name_letter};

const XHTML: &str = "http://www.w3.org/1999/xhtml/vocab#";
pub(super) const DESCRIBED_BY: &str = "http://www.w3.org/2007/05/powder-s#describedby";

/// The mappings that are in scope at an element. Clones are cheap.
#[derive(Clone)]
pub(super) struct Curies<'t> {
    /// What a namespace that is relative resolves against, whatever the base.
    url: &'t str,
    /// By their prefix in lower case.
    declared: Option<rpds::HashTrieMap<String, &'t str>>,
    pub(super) vocabulary: Option<std::rc::Rc<str>>,
}

impl<'t> Curies<'t> {
    pub(super) fn new(url: &'t str) -> Self {
        Self { url, declared: None, vocabulary: None }
    }

    /// Adds the prefixes that an element declares.
    pub(super) fn declare(&mut self, element: &'t Element) {
        let by_xmlns = element.attributes.iter().filter_map(|own| {
            let is_xml = own.name.ns == ns!(xmlns) && own.name.local != local_name!("xmlns");
            Some((if is_xml { &own.name.local } else { own.name.local.strip_prefix("xmlns:")? }, &*own.value))
        });
        let mut words = element.get("prefix").unwrap_or_default().split_ascii_whitespace();
        let by_prefix =
            std::iter::from_fn(|| Some((words.find_map(|word| word.strip_suffix(':'))?, words.next()?)));
        for (prefix, namespace) in
            by_xmlns.chain(by_prefix).filter(|(prefix, _)| !matches!(*prefix, "" | "_"))
        {
            self.declared.get_or_insert_default().insert_mut(prefix.to_lowercase(), namespace);
        }
    }

    pub(super) fn declared(&self) -> Vec<(&str, &str)> {
        self.declared.iter().flatten().map(|(prefix, namespace)| (&**prefix, *namespace)).collect()
    }

    /// The value of `about` or `resource`. Nothing for a safe CURIE that means nothing.
    pub(super) fn resource(&self, value: &str, base: &str) -> Option<NamedOrBlankNode> {
        let value = value.trim_ascii();
        match value.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
            Some(safe) => self.curie(safe),
            None => self.curie(value).or_else(|| Some(values::url(base, value).into())),
        }
    }

    /// A word of `typeof`, `property`, `rel`, `rev` or `datatype`.
    pub(super) fn name(&self, word: &str) -> Option<NamedOrBlankNode> {
        let named = |iri: String| Some(NamedNode::new_unchecked(iri).into());
        if word.contains(':') {
            return self.curie(word).or_else(|| named(iri::is_absolute(word).then(|| word.to_owned())?));
        }
        let is_term = word.starts_with(|first| is_name_base(first) || first == '_')
            && word.chars().all(|letter| is_name_letter(letter) || "./".contains(letter));
        let is = |term: &str| word.eq_ignore_ascii_case(term);
        match &self.vocabulary {
            Some(vocabulary) if is_term => named([vocabulary, word].concat()),
            None if is("describedby") => named(DESCRIBED_BY.to_owned()),
            None if is("license") || is("role") => named([XHTML, &word.to_ascii_lowercase()].concat()),
            _ => None,
        }
    }

    fn curie(&self, value: &str) -> Option<NamedOrBlankNode> {
        let (prefix, reference) =
            value.split_once(':').filter(|(_, reference)| !reference.starts_with("//"))?;
        let namespace = match &*prefix.to_lowercase() {
            "_" => return Some(BlankNode::new_unchecked(format!("r{reference}")).into()),
            "" => XHTML,
            prefix => self
                .declared
                .as_ref()
                .and_then(|declared| declared.get(prefix).copied())
                .or_else(|| initial(prefix))?,
        };
        Some(NamedNode::new_unchecked(iri::resolve(self.url, &[namespace, reference].concat())).into())
    }
}

/// The prefixes of the W3C's RDFa Core Initial Context.
fn initial(prefix: &str) -> Option<&'static str> {
    Some(match prefix {
        "as" => "https://www.w3.org/ns/activitystreams#",
        "cc" => "http://creativecommons.org/ns#",
        "csvw" => "http://www.w3.org/ns/csvw#",
        "ctag" => "http://commontag.org/ns#",
        "dc" | "dcterms" => "http://purl.org/dc/terms/",
        "dc11" => "http://purl.org/dc/elements/1.1/",
        "dcat" => "http://www.w3.org/ns/dcat#",
        "dqv" => "http://www.w3.org/ns/dqv#",
        "duv" => "http://www.w3.org/ns/duv#",
        "foaf" => "http://xmlns.com/foaf/0.1/",
        "gr" => "http://purl.org/goodrelations/v1#",
        "grddl" => "http://www.w3.org/2003/g/data-view#",
        "ical" => "http://www.w3.org/2002/12/cal/icaltzd#",
        "jsonld" => "http://www.w3.org/ns/json-ld#",
        "ldp" => "http://www.w3.org/ns/ldp#",
        "ma" => "http://www.w3.org/ns/ma-ont#",
        "oa" => "http://www.w3.org/ns/oa#",
        "odrl" => "http://www.w3.org/ns/odrl/2/",
        "og" => "http://ogp.me/ns#",
        "org" => "http://www.w3.org/ns/org#",
        "owl" => "http://www.w3.org/2002/07/owl#",
        "prov" => "http://www.w3.org/ns/prov#",
        "qb" => "http://purl.org/linked-data/cube#",
        "rdf" => "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
        "rdfa" => "http://www.w3.org/ns/rdfa#",
        "rdfs" => "http://www.w3.org/2000/01/rdf-schema#",
        "rev" => "http://purl.org/stuff/rev#",
        "rif" => "http://www.w3.org/2007/rif#",
        "rr" => "http://www.w3.org/ns/r2rml#",
        "schema" => "http://schema.org/",
        "sd" => "http://www.w3.org/ns/sparql-service-description#",
        "sioc" => "http://rdfs.org/sioc/ns#",
        "skos" => "http://www.w3.org/2004/02/skos/core#",
        "skosxl" => "http://www.w3.org/2008/05/skos-xl#",
        "sosa" => "http://www.w3.org/ns/sosa/",
        "ssn" => "http://www.w3.org/ns/ssn/",
        "time" => "http://www.w3.org/2006/time#",
        "v" => "http://rdf.data-vocabulary.org/#",
        "vcard" => "http://www.w3.org/2006/vcard/ns#",
        "void" => "http://rdfs.org/ns/void#",
        "wdr" => "http://www.w3.org/2007/05/powder#",
        "wdrs" => "http://www.w3.org/2007/05/powder-s#",
        "xhv" => XHTML,
        "xml" => "http://www.w3.org/XML/1998/namespace",
        "xsd" => "http://www.w3.org/2001/XMLSchema#",
        _ => return None,
    })
}
