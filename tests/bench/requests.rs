//! The requests that the optimizer saves, with the queries on which it saves none or loses.

use std::time::Duration;

use crate::ldqlc;
use crate::process::measure;
use crate::server::Server;

/// Queries in the order that one thinks of them, from a hub that links to 200 people.
pub(crate) fn run() {
    let server = Server::start(1_000, Duration::ZERO);
    let all = "MATCH { ?hub :knows ?p }";
    let name = "SEED ?p MATCH { ?p :name ?n }";
    let age = "SEED ?p MATCH { ?p :age ?a }";
    let queries = [
        (
            "Names of all, then only the hub's favourite",
            format!("{all} AND {name} AND MATCH {{ ?hub :favourite ?p }}"),
        ),
        (
            "Names of all, then a filter on their rank",
            format!("MATCH {{ ?p :rank ?r }} AND {name} FILTER(?r < 10)"),
        ),
        (
            "Optional names, then only the favourite",
            format!("{all} OPTIONAL {name} AND MATCH {{ ?hub :favourite ?p }}"),
        ),
        ("An optional part that is not selected", format!("SELECT ?p WHERE {all} OPTIONAL {name}")),
        (
            "`GRAPH ?p` under a path, joined with the favourite",
            "FOLLOW :knows MATCH { GRAPH ?p { ?p :name ?n } } AND MATCH { ?hub :favourite ?p }".to_owned(),
        ),
        (
            "Friends of all, then only those aged 18",
            format!(
                "{all} AND SEED ?p FOLLOW :knows MATCH {{ ?f :name ?n }} AND SEED ?p MATCH {{ ?p :age 18 }}"
            ),
        ),
        (
            "A condition on the seed, written inside its pattern",
            format!("{all} AND SEED ?p MATCH {{ ?p :name ?n FILTER(STRENDS(STR(?p), '7#me')) }}"),
        ),
        (
            "A filter on a value that is computed last",
            format!("MATCH {{ ?p :rank ?r }} AND {name} BIND(2 * ?r AS ?d) FILTER(?d < 10)"),
        ),
        ("The names of the five of lowest rank", format!("SELECT ?n WHERE MATCH {{ ?p :rank ?r }} AND {name} ORDER BY ?r LIMIT 5")),
        (
            "A condition on the name of a graph",
            "FOLLOW :knows MATCH { GRAPH ?p { ?p :name ?n } FILTER(STRENDS(STR(?p), '7#me')) }".to_owned(),
        ),
        (
            "A disjunction over rank and age",
            format!("MATCH {{ ?p :rank ?r }} AND {age} FILTER((?r < 5 && ?a > 20) || (?r > 194 && ?a > 30))"),
        ),
        (
            "Two conditions, the weaker first",
            format!(
                "{all} AND SEED ?p MATCH {{ ?p :knows ?f ; :city ?c }} AND SEED ?f MATCH {{ ?f :age ?a FILTER(?a > 0) }}
                 AND SEED ?c MATCH {{ ?c :label ?l FILTER(STRENDS(?l, '42')) }}"
            ),
        ),
        (
            "A weak condition after a `SEED` that drops all rows",
            format!(
                "{all} AND SEED ?p MATCH {{ ?p :knows ?f ; :city ?c }} AND SEED ?c MATCH {{ ?c :mayor ?m }}
                 AND SEED ?f MATCH {{ ?f :age ?a FILTER(?a > 0) }}"
            ),
        ),
        ("Names of all", format!("{all} AND {name}")),
        ("The five first names", format!("SELECT ?n WHERE {all} AND {name} ORDER BY ?n LIMIT 5")),
        ("A closure", "FOLLOW (_, :knows, _)* MATCH { ?p :age 18 }".to_owned()),
    ];
    let folder = tempfile::tempdir().unwrap();
    let recording = folder.path().join("web.trig").display().to_string();
    let everything = "FOLLOW ((_, :knows, _) | (_, :city, _))* MATCH { GRAPH ?g {} }";
    ldqlc(&server, "hub/200", &format!("--record {recording}"), everything);
    server.take_requests();
    let learned = format!("--learn-from {recording}");
    println!("\n| query | requests at -O0 | optimized | learned | its estimate |\n|---|--:|--:|--:|--:|");
    for (description, query) in queries {
        let runs = ["-O0", "-O1", &learned]
            .map(|flags| (ldqlc(&server, "hub/200", flags, &query).rows, server.take_requests()));
        assert!(runs.iter().all(|(rows, _)| *rows == runs[0].0), "the rows of {query}");
        let [plain, optimized, taught] = runs.map(|(_, requests)| requests);
        println!(
            "| {description} | {plain} | {optimized} | {taught} | {} |",
            estimate(&server, &learned, &query)
        );
    }
}

/// The lookups that `explain` expects.
fn estimate(server: &Server, flags: &str, query: &str) -> f64 {
    let page = tempfile::NamedTempFile::new().unwrap();
    let arguments = format!("explain - {flags} --format json -o {}", page.path().display());
    measure("ldqlc", &arguments, &format!("PREFIX : <{}terms#> {query}", server.base));
    let page: serde_json::Value = serde_json::from_slice(&std::fs::read(page.path()).unwrap()).unwrap();
    page["search"]["lookups-after"].as_f64().unwrap()
}
