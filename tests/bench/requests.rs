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
    let favourite = "MATCH { ?hub :favourite ?p }";
    let ranked = "MATCH { ?p :rank ?r }";
    let sevens = "FILTER(STRENDS(STR(?p), '7#me'))";
    let (friends, eighteen) = ("SEED ?p FOLLOW :knows MATCH { ?f :name ?n }", "SEED ?p MATCH { ?p :age 18 }");
    let places = format!("{all} AND SEED ?p MATCH {{ ?p :knows ?f ; :city ?c }}");
    let weak = "SEED ?f MATCH { ?f :age ?a FILTER(?a > 0) }";
    let (strong, mayor) =
        ("SEED ?c MATCH { ?c :label ?l FILTER(STRENDS(?l, '42')) }", "SEED ?c MATCH { ?c :mayor ?m }");
    let (rare, city) = ("SEED ?f MATCH { ?f :age 18 }", "SEED ?c MATCH { ?c :label ?l }");
    let either = "FILTER((?r < 5 && ?a > 20) || (?r > 194 && ?a > 30))";
    // What each is, the query, and its best form by hand, unless it is that already.
    let queries = [
        (
            "Names of all, then only the hub's favourite",
            format!("{all} AND {name} AND {favourite}"),
            Some(format!("{all} AND {favourite} AND {name}")),
        ),
        (
            "Names of all, then a filter on their rank",
            format!("{ranked} AND {name} FILTER(?r < 10)"),
            Some(format!("{ranked} FILTER(?r < 10) AND {name}")),
        ),
        (
            "Optional names, then only the favourite",
            format!("{all} OPTIONAL {name} AND {favourite}"),
            Some(format!("{all} AND {favourite} OPTIONAL {name}")),
        ),
        (
            "An optional part that is not selected",
            format!("SELECT ?p WHERE {all} OPTIONAL {name}"),
            Some(format!("SELECT ?p WHERE {all}")),
        ),
        (
            "`GRAPH ?p` under a path, joined with the favourite",
            format!("FOLLOW :knows MATCH {{ GRAPH ?p {{ ?p :name ?n }} }} AND {favourite}"),
            Some(format!("{all} AND {favourite} AND {name}")),
        ),
        (
            "Friends of all, then only those aged 18",
            format!("{all} AND {friends} AND {eighteen}"),
            Some(format!("{all} AND {eighteen} AND {friends}")),
        ),
        (
            "A condition on the seed, written inside its pattern",
            format!("{all} AND SEED ?p MATCH {{ ?p :name ?n {sevens} }}"),
            Some(format!("{all} {sevens} AND {name}")),
        ),
        (
            "A filter on a value that is computed last",
            format!("{ranked} AND {name} BIND(2 * ?r AS ?d) FILTER(?d < 10)"),
            Some(format!("{ranked} BIND(2 * ?r AS ?d) FILTER(?d < 10) AND {name}")),
        ),
        (
            "The names of the five of lowest rank",
            format!("SELECT ?n WHERE {ranked} AND {name} ORDER BY ?r LIMIT 5"),
            Some(format!(
                "SELECT ?n WHERE MATCH {{ SELECT * {{ ?p :rank ?r }} ORDER BY ?r LIMIT 5 }} AND {name}"
            )),
        ),
        (
            "A condition on the name of a graph",
            format!("FOLLOW :knows MATCH {{ GRAPH ?p {{ ?p :name ?n }} {sevens} }}"),
            Some(format!("{all} {sevens} AND {name}")),
        ),
        (
            "A disjunction over rank and age",
            format!("{ranked} AND {age} {either}"),
            Some(format!("{ranked} FILTER(?r < 5 || ?r > 194) AND {age} {either}")),
        ),
        (
            "Two conditions, the weaker first",
            format!("{places} AND {weak} AND {strong}"),
            Some(format!("{places} AND {strong} AND {weak}")),
        ),
        ("The same, the stronger first", format!("{places} AND {strong} AND {weak}"), None),
        (
            "A weak condition after a `SEED` that drops all rows",
            format!("{places} AND {mayor} AND {weak}"),
            None,
        ),
        ("A rare condition before a `SEED` with few values", format!("{places} AND {rare} AND {city}"), None),
        (
            "Friends of all, then only those of one city",
            format!(
                "{all} AND {friends} AND SEED ?p FOLLOW :city MATCH {{ ?c :label ?l FILTER(STRENDS(?l, '42')) }}"
            ),
            Some(format!(
                "{all} AND SEED ?p FOLLOW :city MATCH {{ ?c :label ?l FILTER(STRENDS(?l, '42')) }} AND {friends}"
            )),
        ),
        (
            "A strong condition at the end of a closure, written last",
            format!(
                "{places} AND {weak} AND SEED ?c FOLLOW :partOf* MATCH {{ ?c :label ?l FILTER(STRENDS(?l, '42')) }}"
            ),
            Some(format!(
                "{places} AND SEED ?c FOLLOW :partOf* MATCH {{ ?c :label ?l FILTER(STRENDS(?l, '42')) }} AND {weak}"
            )),
        ),
        ("Names of all", format!("{all} AND {name}"), None),
        ("The five first names", format!("SELECT ?n WHERE {all} AND {name} ORDER BY ?n LIMIT 5"), None),
        ("A closure", "FOLLOW (_, :knows, _)* MATCH { ?p :age 18 }".to_owned(), None),
    ];
    let folder = tempfile::tempdir().unwrap();
    let recording = folder.path().join("web.trig").display().to_string();
    let everything = "FOLLOW ((_, :knows, _) | (_, :city, _))* MATCH { GRAPH ?g {} }";
    ldqlc(&server, "hub/200", &format!("--record {recording}"), everything);
    server.take_requests();
    let learned = format!("--learn-from {recording}");
    println!(
        "\n| query | requests at -O0 | optimized | learned | its estimate | by hand |\n|---|--:|--:|--:|--:|--:|"
    );
    for (description, query, by_hand) in queries {
        let runs = [
            ("-O0", &query),
            ("-O1", &query),
            (&learned, &query),
            ("-O0", by_hand.as_ref().unwrap_or(&query)),
        ]
        .map(|(flags, query)| (ldqlc(&server, "hub/200", flags, query).rows, server.take_requests()));
        assert!(runs.iter().all(|(rows, _)| *rows == runs[0].0), "the rows of {query}");
        let [plain, optimized, taught, best] = runs.map(|(_, requests)| requests);
        println!(
            "| {description} | {plain} | {optimized} | {taught} | {} | {best} |",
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
