//! Results read back exactly, by readers that share no code with the writers of CSV and RDF/XML.

use std::collections::BTreeSet;

use libtest_mimic::Trial;
use oxrdf::vocab::{rdf, xsd};
use oxrdf::{BlankNode, Literal, NamedNode, Term, Triple};
use oxrdfio::{RdfFormat, RdfParser};
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput};

use crate::documents::canonical;
use crate::support::BASE;
use crate::support::command::{Done, Folder};
use crate::support::generate::Generator;

pub(crate) fn trials() -> Vec<Trial> {
    trials![solutions, csv, graphs, a_predicate_without_an_xml_name_is_an_error]
}

const TEXTS: [&str; 24] = [
    ",", ";", "\"", "'", "\"\"\"", "\r", "\n", "\r\n", "\t", " ", "\\", "<", "&amp;", "]]>", "é", "😀",
    "\u{85}", "\u{2028}", "x", "1", "_:", "@en", "#", ".",
];
const NAMES: [&str; 16] = [
    "a",
    "1",
    "a,b",
    "a;=b",
    "a.",
    "-",
    "(a)",
    "a&b",
    "'",
    "é",
    "%2F",
    "a:b",
    "a/",
    "?q=1",
    "~",
    "class/123",
];

fn iri(generator: &mut Generator) -> NamedNode {
    let start = generator.one_of(&[BASE, BASE, "urn:", "geo:"]);
    NamedNode::new([start, generator.one_of(&NAMES), generator.one_of(&NAMES)].concat()).unwrap()
}

fn triples(seed: u64) -> Vec<Triple> {
    let mut generator = Generator::new(seed);
    let mut triple = |_| {
        let text: String = (0..generator.below(4)).map(|_| generator.one_of(&TEXTS)).collect();
        let number = generator.one_of(&["01", "+1", "1.", "1.0", "1e0", "true", "1", ""]);
        let object: Term = match generator.below(7) {
            0 => iri(&mut generator).into(),
            1 => BlankNode::new_unchecked("b").into(),
            2 => Literal::new_language_tagged_literal_unchecked(text, "en-gb").into(),
            3 => Literal::new_typed_literal(text, iri(&mut generator)).into(),
            4 => Literal::new_typed_literal(
                number,
                generator.one_of(&[xsd::INTEGER, xsd::DECIMAL, xsd::DOUBLE, xsd::BOOLEAN]),
            )
            .into(),
            _ => Literal::from(text).into(),
        };
        let named = NamedNode::new_unchecked(iri(&mut generator).into_string() + "p");
        Triple::new(iri(&mut generator), generator.one_of(&[named, rdf::TYPE.into()]), object)
    };
    (0..200).map(&mut triple).collect()
}

fn written(triples: &[Triple], form: &str, flags: &str) -> Done {
    let web: String = triples.iter().map(|triple| format!("{triple} <{BASE}a> .\n")).collect();
    let query = format!("PREFIX : <{BASE}> PREFIX geo: <urn:> {form} WHERE SEED :a MATCH {{ ?s ?p ?o }}");
    Folder::new()
        .write("web.nq", web)
        .write("q.ldql", query)
        .run(&format!("run q.ldql --web web.nq --format {flags}"))
}

/// XML 1.0, section 2.11, which `quick-xml` leaves to its caller.
fn as_xml_sees(text: &str, format: &str) -> String {
    if matches!(format, "xml" | "rdf") {
        text.replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text.to_owned()
    }
}

fn solutions() {
    for seed in crate::seeds(3) {
        for format in ["json", "xml", "tsv"] {
            let text = as_xml_sees(&written(&triples(seed), "SELECT *", format).exits(0).out, format);
            let parser = QueryResultsParser::from_format(QueryResultsFormat::from_extension(format).unwrap());
            let SliceQueryResultsParserOutput::Solutions(rows) = parser.for_slice(&text).unwrap() else {
                panic!()
            };
            let read = rows
                .map(Result::unwrap)
                .map(|row| Triple::from_terms(row["s"].clone(), row["p"].clone(), row["o"].clone()).unwrap());
            assert!(canonical(read) == canonical(triples(seed)), "seed {seed}: {text}");
        }
    }
}

fn csv() {
    let plain = |term: Term| match term {
        Term::NamedNode(iri) => iri.into_string(),
        Term::BlankNode(_) => "_:n1".to_owned(),
        Term::Literal(literal) => literal.value().to_owned(),
    };
    for seed in crate::seeds(3) {
        let text = written(&triples(seed), "SELECT ?s ?o", "csv --raw").exits(0).out;
        let read: BTreeSet<[String; 2]> =
            csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect();
        let expected =
            triples(seed).into_iter().map(|triple| [triple.subject.into(), triple.object].map(plain));
        assert_eq!(read, expected.collect(), "seed {seed}");
    }
}

fn graphs() {
    for seed in crate::seeds(3) {
        for format in ["ttl", "nt", "jsonld", "rdf"] {
            let text =
                as_xml_sees(&written(&triples(seed), "CONSTRUCT { ?s ?p ?o }", format).exits(0).out, format);
            let quads = RdfParser::from_format(RdfFormat::from_extension(format).unwrap()).for_slice(&text);
            let (read, expected) =
                (canonical(quads.map(|quad| quad.unwrap().into())), canonical(triples(seed)));
            let lost: Vec<_> = expected.iter().filter(|triple| !read.contains(*triple)).collect();
            assert!(read == expected, "seed {seed}, {format}: {lost:?}");
        }
    }
}

fn a_predicate_without_an_xml_name_is_an_error() {
    for predicate in
        ["http://example.org/123", "http://example.org/", "http://www.w3.org/1999/02/22-rdf-syntax-ns#li"]
    {
        let iri = NamedNode::new_unchecked(predicate);
        written(&[Triple::new(iri.clone(), iri.clone(), iri)], "CONSTRUCT { ?s ?p ?o }", "rdf")
            .exits(1)
            .says(predicate);
    }
}
