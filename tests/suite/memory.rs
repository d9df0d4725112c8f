//! `--max-memory`: whatever fills it, the answer is incomplete and the process lives.

use ldqlc::{Options, RecordedWeb, RunError};
use libtest_mimic::Trial;

use crate::formats::gzip;
use crate::support::command::Folder;
use crate::support::library::run;
use crate::support::server::{Reply, Server};
use crate::support::{BASE, prologue};

pub(crate) fn trials() -> Vec<Trial> {
    trials![
        every_reader_takes_its_memory_from_the_budget,
        all_that_grows_is_counted,
        a_crawl_and_a_download_are_counted,
        a_run_fits_a_small_address_space
    ]
}

fn all_that_grows_is_counted() {
    let ring: String = (0..400).map(|n| format!(":n{n} :p :n{} . :a :q :n{n} .", (n + 1) % 400)).collect();
    let web =
        RecordedWeb::parse(format!("{} :a {{ {ring} :a :long '{}' }}", prologue(BASE), "x".repeat(20_000)))
            .unwrap();
    let outcome = |query: &str| {
        let plan = ldqlc::compile(&(prologue(BASE) + query)).unwrap();
        run(&plan, Options::new().web(web.clone()).seed(format!("{BASE}a")).max_memory(1 << 20))
            .map(|(rows, _)| rows.len())
    };
    let pairs = "MATCH { ?a :p ?b . ?c :p ?d }";
    for query in [
        format!("SELECT * WHERE {pairs} ORDER BY ?d"),
        format!("SELECT ?a ?c (COUNT(*) AS ?n) WHERE {pairs} GROUP BY ?a ?c"),
        format!("CONSTRUCT {{ ?a :r ?d }} WHERE {pairs}"),
        format!("{pairs} BIND(CONCAT(STR(?a), STR(?c)) AS ?both)"),
        format!("{pairs} AND MATCH {{ ?e :q ?a ; :q ?c }}"),
        "MATCH { ?a :p+ ?b }".to_owned(),
        // Its left rows fit, and the evaluations that wait for a lookup do not.
        "MATCH { :a :q ?a . ?b :p ?c FILTER(STR(?b) < STR(:n102)) } AND SEED ?a (MATCH { ?a :p ?x } AND SEED ?b MATCH { ?b :p ?y })"
            .to_owned(),
        "MATCH { ?a :p ?b . ?c :p ?d OPTIONAL { GRAPH ?a { ?c ?d ?e } } }".to_owned(),
        "SELECT ?a (GROUP_CONCAT(?text) AS ?all) WHERE MATCH { ?a :p [] . :a :long ?text } GROUP BY ?a"
            .to_owned(),
        "SELECT ?a WHERE MATCH { ?a :p [] . :a :long ?text } ORDER BY ?text ?a".to_owned(),
    ] {
        assert_eq!(outcome(&query), Err(RunError::MaxMemory), "{query}");
    }
    let doubled = outcome("MATCH { :a :long ?x } FILTER(STRLEN(REPLACE(?x, 'x', ?x)) > 0)");
    assert!(doubled.unwrap_err().to_string().contains("--max-memory"));
    assert_eq!(outcome("MATCH { :a :q ?b . ?b :p ?c }"), Ok(400));
}

fn a_crawl_and_a_download_are_counted() {
    let server = Server::new(|asked| match asked.path.parse::<usize>() {
        Ok(n) => Reply::turtle(&format!("<{n}> :next <{}> ; :text '{n}{}' .", n + 1, "x".repeat(20_000))),
        Err(_) => Reply::turtle(&":a :text 1 .\n".repeat(200_000)),
    });
    let folder = Folder::new();
    folder.write("q.ldql", prologue(&server.base) + "PROJECT ?s FOLLOW :next* MATCH { ?s :text ?text }");
    let crawl = |seed: &str| {
        folder
            .run(&format!("run q.ldql --max-memory 1M --seed {}{seed}", server.base))
            .exits(5)
            .says("--max-memory ran out")
    };
    assert!((20..60).contains(&crawl("0").rows("").len()));
    assert!(crawl("large").rows("").is_empty());
}

/// Each body is a tenth of the budget at most, and what a reader makes of it is more than all.
fn every_reader_takes_its_memory_from_the_budget() {
    let rdf = "<RDF xmlns='http://www.w3.org/1999/02/22-rdf-syntax-ns#'>";
    let bodies = [
        ("text/turtle", format!("<a> <p> ({}) .", "1 ".repeat(100_000))),
        ("application/rdf+xml", format!("{rdf}{}</RDF>", "<Bag/>".repeat(60_000))),
        ("application/rdf+xml", format!("{rdf}<Bag>{}</Bag></RDF>", "<!---->".repeat(50_000))),
        ("application/ld+json", format!("{{\"unmapped\": [{}1]}}", "1,".repeat(200_000))),
        ("application/ld+json", format!("{{\"urn:p\": [{}{{}}]}}", "{},".repeat(20_000))),
        ("text/html", format!("<html>{}</html>", "<br>".repeat(100_000))),
    ];
    for (media_type, body) in bodies {
        let server = Server::new(move |_| Reply::new(media_type, body.clone()));
        let folder = Folder::new();
        folder.write("q.ldql", "ASK WHERE MATCH { ?s ?p ?o }");
        let run =
            |budget: &str| folder.run(&format!("run q.ldql --max-memory {budget} --seed {}a", server.base));
        run("4M").exits(5).says("--max-memory ran out");
        run("64M").exits(0);
    }
    let server = Server::new(|_| Reply::new("text/turtle", gzip(" ".repeat(8 << 20))));
    crate::faults::ask(&server, "MATCH { ?s ?p ?o }", "--max-memory 4M").exits(5).says("--max-memory");
}

fn a_run_fits_a_small_address_space() {
    if !cfg!(target_os = "linux") {
        return;
    }
    let folder = Folder::new();
    folder.write("q.ldql", "MATCH { VALUES ?n { 1 } }");
    // In the second, an arena of a gigabyte would fit, and then the stack would not.
    for kilobytes in [600_000, 1_200_000] {
        assert_eq!(folder.run_under(&format!("-v {kilobytes}"), "run q.ldql").exits(0).rows(""), ["1"]);
    }
    folder.run_under("-v 150000", "run q.ldql").exits(2).says("raise `ulimit -v`");
}
