//! Documents as servers publish them: each of these says that `:a` has the name Zoë.

use std::io::Write;

use libtest_mimic::Trial;

use crate::faults::ask;
use crate::support::server::{Reply, Server};

const TURTLE: &str = "@prefix : <./> .\n<a> :name \"Zoë\" ; :likes [ :list (1 2.5 'x'@en) ] .\n";
const TRIPLES: &str = "<{base}a> <{base}name> \"Zoë\" .\n";
const JSON_LD: &str =
    r#"{"@context": {"name": "{base}name"}, "@id": "a", "name": "Zoë", "{base}likes": [{"@list": [1]}]}"#;
const REMOTE: &str = r#"{"@context": "context", "@id": "a", "name": "Zoë"}"#;
const CONTEXT: &str = r#"{"@context": {"name": "{base}name"}}"#;
const XML: &str = r#"<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:x="{base}">
<rdf:Description rdf:about="a"><x:name>Zoë</x:name></rdf:Description></rdf:RDF>"#;

const WRONG_TYPES: [&str; 3] = ["text/html", "application/rdf+xml", "application/ld+json"];

pub(crate) fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

pub(crate) fn xml(entities: &str, name: &str) -> String {
    format!("<?xml version='1.0'?><!DOCTYPE rdf:RDF [{entities}]>{}", XML.replace("Zoë", name))
}

fn page(head: &str) -> String {
    format!("<!doctype html><html><head><title>a < b</title>{head}</head><body></body></html>")
}

fn script(json: &str) -> String {
    format!("<script type=\"application/ld+json\">{json}</script>")
}

fn latin_1(text: &str) -> Vec<u8> {
    text.chars().map(|letter| letter as u8).collect()
}

/// A body in each format, with its media type.
pub(crate) fn samples() -> Vec<(&'static str, Vec<u8>)> {
    let texts = [
        ("text/turtle", TURTLE.to_owned()),
        ("application/trig", format!("<g> {{ {TRIPLES} }} <h> {{ <a> <b> \"\"\"c\nd\"\"\" }}")),
        ("application/n-triples", TRIPLES.repeat(2)),
        ("application/n-quads", TRIPLES.replace(" .", " <{base}g> .")),
        ("text/n3", TURTLE.to_owned()),
        ("application/rdf+xml", xml("<!ENTITY z 'Z'><!ENTITY n \"&z;oë\">", "&n;")),
        ("application/ld+json", JSON_LD.to_owned()),
        ("text/html", page(&script(JSON_LD))),
    ];
    texts
        .into_iter()
        .map(|(media_type, text)| (media_type, text.into_bytes()))
        .chain([("text/turtle", gzip(TURTLE))])
        .collect()
}

pub(crate) fn trials() -> Vec<Trial> {
    let utf_16: Vec<u8> = format!("\u{FEFF}{TURTLE}").encode_utf16().flat_map(u16::to_be_bytes).collect();
    let mut replies = vec![
        ("a type in odd spelling", Reply::new("Text/Turtle ; Charset=\"UTF-8\"", TURTLE)),
        ("a legacy type", Reply::new("application/x-turtle", TURTLE)),
        ("xml labelled turtle", Reply::new("text/turtle", XML)),
        ("turtle labelled html", Reply::new("text/html", TURTLE)),
        ("turtle labelled n-triples", Reply::new("application/n-triples", "<a> <name> \"Zoë\" .")),
        ("content encoding", Reply::new("text/turtle", gzip(TURTLE)).header("Content-Encoding", "gzip")),
        (
            "a gzip file, encoded again",
            Reply::new("application/gzip", gzip(gzip(TURTLE))).header("Content-Encoding", "gzip"),
        ),
        ("a byte-order mark", Reply::new("text/turtle", format!("\u{FEFF}{TURTLE}"))),
        ("utf-16", Reply::new("text/turtle", utf_16)),
        ("a charset", Reply::new("text/turtle; charset=ISO-8859-1", latin_1(TURTLE))),
        ("a wrong charset", Reply::new("text/turtle; charset=ISO-8859-1", TURTLE)),
        ("a remote context", Reply::new("application/ld+json", REMOTE)),
        (
            "a context behind a page",
            Reply::new("application/ld+json", REMOTE.replace("\"context\"", "\"about\"")),
        ),
        (
            "a context in a header",
            Reply::new("application/json", r#"{"@id": "a", "name": "Zoë"}"#)
                .header("Link", "<context>; rel=\"http://www.w3.org/ns/json-ld#context\""),
        ),
        (
            "the base of a page",
            Reply::new(
                "text/html",
                page(&format!("<base href=\"x/y\">{}", script(&JSON_LD.replace("\"a\"", "\"../a\"")))),
            ),
        ),
        ("a link element", Reply::new("text/html", page("<link rel=alternate type=text/turtle href=data>"))),
        (
            "a link to a page first",
            Reply::new(
                "text/html",
                page("<link rel=describedby type=text/html href=x><link rel=describedby href=data>"),
            ),
        ),
        (
            "a link header",
            Reply::new("image/png", *b"\x89PNG\r\n")
                .header("Link", "<x>; rel=next, <data>; rel=\"describedby\""),
        ),
    ];
    replies.extend(
        [301, 302, 303, 307, 308]
            .map(|status| ("a redirect", Reply::status(status).header("Location", "/data#part"))),
    );
    for (media_type, body) in samples() {
        replies.extend([
            (media_type, Reply::new(media_type, body.clone())),
            ("no type", Reply::new("", body.clone())),
            ("plain text", Reply::new("text/plain", body.clone())),
        ]);
        replies.extend(WRONG_TYPES.map(|wrong| ("a wrong type", Reply::new(wrong, body.clone()))));
    }
    // Nothing at the very start of these shows their format.
    let unsigned = [
        format!("# A licence\n\n{TURTLE}"),
        format!("_:b <urn:p> 1 .\n{TRIPLES}"),
        format!("<urn:s> <urn:p> <urn:o> <urn:g> .\n{TRIPLES}"),
    ];
    for text in unsigned {
        replies.extend(WRONG_TYPES.map(|wrong| ("no sign of the format", Reply::new(wrong, text.clone()))));
    }
    // The statements around a bad one stand, and nothing of the bad one does.
    let damaged = [
        ("a bad iri", format!("<a> <name> <http://a b/%zz> .\n{TRIPLES}")),
        ("a bad token", format!("<a> <name> 12abc .\n{TRIPLES}")),
        ("an open string", format!("<a> <name> \"x . <a> <name> 1 .\n{TRIPLES}")),
        (
            "an unknown prefix",
            "PREFIX : <./> <a> :name 1 ; no:p 2 . <g> { <a> :name 3 4 . <a> :name 'Zoë' }\n".to_owned(),
        ),
        ("padding", format!("{}\0\0", TRIPLES.trim_end())),
        ("no last dot", format!("{TRIPLES}<a> <name> 12")),
    ];
    let damaged = damaged.map(|(name, text)| (name, Reply::new("text/turtle", text), true));
    let bad_line = (
        "a bad line",
        Reply::new("application/n-triples", format!("<{{base}}a> <{{base}}name> oops .\n{TRIPLES}")),
        true,
    );
    let all = replies.into_iter().map(|(name, reply)| (name, reply, false)).chain(damaged).chain([bad_line]);
    let trial = |(n, (name, reply, warns)): (usize, (&str, Reply, bool))| {
        crate::trial(format!("formats::{n} {name}"), move || reads(reply, warns))
    };
    all.enumerate().map(trial).chain(trials![an_xml_declaration_names_the_encoding]).collect()
}

fn reads(reply: Reply, warns: bool) {
    let about = Reply::new("text/html", page(""))
        .header("Link", "</context>; rel=\"alternate\"; type=\"application/ld+json\"");
    let server = Server::of(vec![
        ("a", reply),
        ("data", Reply::new("text/turtle", TURTLE)),
        ("context", Reply::new("application/ld+json", CONTEXT)),
        ("about", about),
    ]);
    let done = ask(&server, "MATCH { :a :name ?n }", "--strict").exits(0);
    assert_eq!(
        (done.rows(""), done.errors.contains("skipped")),
        (vec!["\"Zoë\"".to_owned()], warns),
        "{}",
        done.errors
    );
}

fn an_xml_declaration_names_the_encoding() {
    let server = Server::new(|asked| {
        let text = XML.replace("{base}", &format!("http://{}/", asked.header("Host").unwrap()));
        Reply::new(
            "application/rdf+xml",
            latin_1(&format!("<?xml version=\"1.0\" encoding=\"ISO-8859-1\"?>{text}")),
        )
    });
    assert_eq!(ask(&server, "MATCH { :a :name ?n }", "").rows(""), ["\"Zoë\""]);
}
