//! What the process takes under `--max-memory`, for a large document in each format and for large tables.

use std::io::Write;

use crate::process::measure_until;
use crate::server::Server;

const SIZE: usize = 20 << 20;
const BUDGETS: [usize; 3] = [32, 64, 256];
const RDF: &str = "<RDF xmlns='http://www.w3.org/1999/02/22-rdf-syntax-ns#' xmlns:e='urn:e:'>";
const COUNT: &str = "SELECT (COUNT(*) AS ?n) WHERE MATCH { ?s ?p ?o }";
/// Each has 16 million rows, over a ring of 4,000 links.
const TABLES: [(&str, &str); 5] = [
    ("All pairs, sorted", "SELECT * WHERE MATCH { ?a ?p ?b . ?c ?p ?d } ORDER BY ?d"),
    (
        "All pairs, grouped",
        "SELECT ?a ?c (COUNT(*) AS ?n) WHERE MATCH { ?a ?p ?b . ?c ?p ?d } GROUP BY ?a ?c",
    ),
    ("All pairs, as triples", "CONSTRUCT { ?a <urn:q> ?d } WHERE MATCH { ?a ?p ?b . ?c ?p ?d }"),
    ("All pairs, as strings", "MATCH { ?a ?p ?b . ?c ?p ?d } BIND(CONCAT(STR(?a), STR(?c)) AS ?both)"),
    ("A closure", "MATCH { ?a <urn:p>+ ?b }"),
];

/// A start, numbered items up to the size, and an end.
fn text(start: &str, item: impl Fn(usize) -> String, end: &str) -> Vec<u8> {
    let mut text = start.to_owned();
    for number in 0.. {
        if text.len() >= SIZE {
            break;
        }
        text += &item(number);
    }
    (text + end).into()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn documents() -> Vec<(&'static str, Vec<u8>)> {
    let triples = text("", |n| format!("<urn:i:{n}> <urn:p> \"{n}\" .\n"), "");
    let page = |item: fn(usize) -> String| text("<!doctype html><html><body>", item, "</body></html>");
    vec![
        ("N-Triples, gzip", gzip(&triples)),
        ("N-Triples", triples),
        ("Turtle, one list", text("<urn:a> <urn:p> (", |_| "1 ".into(), ") .")),
        ("Turtle, one literal", text("<urn:a> <urn:p> '", |_| "tide\\t".into(), "' .")),
        ("Turtle, one IRI", text("<urn:a> <urn:p> <urn:", |_| "tide".into(), "> .")),
        (
            "RDF/XML, one literal",
            text(&format!("{RDF}<e:T><e:p>"), |_| "tide&amp;".into(), "</e:p></e:T></RDF>"),
        ),
        ("JSON-LD, one literal", text("{\"@id\":\"urn:a\",\"urn:p\":\"", |_| "tide\\t".into(), "\"}")),
        ("RDFa, one literal", text("<html><p property='urn:p'>", |_| "tide ".into(), "</html>")),
        ("RDF/XML, empty nodes", text(RDF, |_| "<e:T/>".into(), "</RDF>")),
        (
            "RDF/XML, one node",
            text(&format!("{RDF}<e:T>"), |n| format!("<e:p>{n}</e:p>\r\n"), "</e:T></RDF>"),
        ),
        ("JSON-LD, nodes", text("[", |n| format!("{{\"@id\":\"urn:i:{n}\",\"urn:p\":\"x\"}},"), "{}]")),
        ("JSON-LD, numbers", text("{\"@id\":\"urn:a\",\"urn:p\":[", |_| "1,".into(), "1]}")),
        ("HTML, a table", page(|n| format!("<tr><td>{n}</td><td>a</td></tr>"))),
        ("RDFa", page(|n| format!("<p about='urn:i:{n}' property='urn:p'>x</p>"))),
        ("Microdata", page(|n| format!("<p itemscope><b itemprop='urn:p'>{n}</b></p>"))),
    ]
}

pub(crate) fn run() {
    let measure = |body: Vec<u8>, query: &str| {
        let server = Server::of_one_document(body);
        BUDGETS.map(|budget| {
            let arguments = format!("run - --seed {}a --max-memory {budget}M -q", server.base);
            measure_until("ldqlc", &arguments, query, &[0, 5])
        })
    };
    let [idle, ..] = measure(Vec::new(), COUNT).map(|(run, _)| run.megabytes);
    println!(
        "\nIdle: {idle} MB\n\n| workload | MB under 32M | ratio | under 64M | ratio | under 256M | ratio |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|");
    let ring: String =
        (0..4_000).map(|n| format!("<urn:n{n}> <urn:p> <urn:n{}> .\n", (n + 1) % 4_000)).collect();
    let tables = TABLES.map(|(name, query)| (name, ring.clone().into_bytes(), query));
    for (name, body, query) in documents().into_iter().map(|(name, body)| (name, body, COUNT)).chain(tables) {
        print!("| {name} |");
        for ((run, code), budget) in measure(body, query).into_iter().zip(BUDGETS) {
            let ratio = run.megabytes.saturating_sub(idle) as f64 / budget as f64;
            print!(" {}{} | {ratio:.2} |", run.megabytes, if code == 0 { ", answered" } else { "" });
        }
        println!();
    }
}
