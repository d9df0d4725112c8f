//! The reasons that are given for a lookup, for an empty answer and for an error are true.

use libtest_mimic::Trial;
use serde_json::{Value, json};

use crate::support::command::Folder;
use crate::support::server::{Reply, Server};
use crate::support::{BASE, prologue, repository};

pub(crate) fn trials() -> Vec<Trial> {
    trials![
        an_empty_answer_names_where_the_last_rows_were_lost,
        a_translation_is_not_quoted,
        a_value_is_credited_to_the_triple_that_gave_it,
        a_built_in_path_is_named_and_counted_as_one_step,
        what_the_budget_refused_is_not_under_way,
        an_error_in_a_select_clause_points_at_its_variable
    ]
}

/// `:h` mentions the atlas, and `:t` has published it.
const WEB: &str = ":a { :a :member :h, :t, :gone } :h { :h :name 'Harbour' ; :cites :atlas } \
                   :t { :t :name 'Tides' ; :published :atlas } :atlas { :atlas :title 'Atlas' ; :year 2019 }";
const WORKS: &str = "FOLLOW :member MATCH { ?m :name ?n ; :published ?w } AND SEED ?w MATCH { ?w :year ?y }";
const DEAD: &str = "1 URL led to no document; -v lists all lookups";

fn folder(query: &str) -> Folder {
    let folder = Folder::new();
    folder.write("web.trig", prologue(BASE) + WEB);
    folder.write("query.ldql", prologue(BASE) + &query.replace("WORKS", WORKS));
    folder
}

fn notes(query: &str, flags: &str) -> Vec<String> {
    let done = folder(query).run(&format!("run query.ldql --web web.trig --seed {BASE}a {flags}")).exits(0);
    done.errors
        .lines()
        .filter_map(|line| Some(line.split_once("the answer is empty: ")?.1.to_owned()))
        .collect()
}

fn an_empty_answer_names_where_the_last_rows_were_lost() {
    for (query, expected) in [
        ("WORKS FILTER(?y > 2030)", &["no row passed FILTER(?y > 2030)"][..]),
        (
            "FOLLOW :member MATCH { ?m :name ?n FILTER(?n = 'Quay' || ?n = 'Dock') }",
            &[r#"no row passed FILTER(?n = "Quay" || ?n = "Dock")"#],
        ),
        (
            "FOLLOW :member MATCH { ?m :size ?s OPTIONAL { ?m :name ?n } }",
            &["nothing that was read matched { ?m :size ?s OPTIONAL { ?m :name ?n } }", DEAD],
        ),
        (
            "FOLLOW :member MATCH { ?m :published ?w } AND FOLLOW :member? MATCH { ?m :cites ?c }",
            &["the parts of a join have rows, but none that agreed on ?m", DEAD],
        ),
        (
            "WORKS AND SEED ?w MATCH { ?w :pages ?p }",
            &["nothing that was read matched { ?w :pages ?p } for the values of ?w", DEAD],
        ),
        (
            "WORKS AND SEED ?n MATCH { ?x :name ?other }",
            &["no value of ?n is an IRI, so SEED ?n had nothing to look up"],
        ),
        (
            "FOLLOW :friend MATCH { ?m :name ?n }",
            &[
                "the step :friend matched no link in 1 document",
                "no document was reached for { ?m :name ?n }",
            ],
        ),
        (
            "MATCH { :a :size ?s } AND FOLLOW :member MATCH { ?m :name ?n }",
            &["nothing that was read matched { :a :size ?s }"],
        ),
        ("PARAMETER ?w2 = 'Quay' WORKS FILTER(?n = ?w2)", &["no row passed FILTER(?n = ?w2)"]),
        (
            "PARAMETER ?word = 'Quay' FOLLOW :member MATCH { ?m :name ?n FILTER(CONTAINS(?n, ?word)) }",
            &["no row passed FILTER(CONTAINS(?n, ?word))"],
        ),
        (
            "FOLLOW :member MATCH { { SELECT ?m { ?m :name ?n ; :cites [] FILTER(?n > 3) } } }",
            &[
                r#"no row passed FILTER(?n > 3), which is an error where > is not defined for "Harbour" and 3"#,
            ],
        ),
        (
            "FOLLOW :member MATCH { ?m :name ?n FILTER(?n > 3 || EXISTS { ?m :size ?s }) }",
            &["no row passed FILTER(?n > 3 || EXISTS { ?m :size ?s })"],
        ),
        (
            "FOLLOW :member MATCH { { ?m :name ?n FILTER(STRLEN(?n) > 9) } UNION { ?m :cites ?w FILTER(isBlank(?w)) } }",
            &["no row passed FILTER(STRLEN(?n) > 9)", "no row passed FILTER(isBLANK(?w))"],
        ),
        (
            "FOLLOW :member MATCH { ?m :name ?n OPTIONAL { ?m :cites ?w FILTER(?w > 3) } FILTER(STRLEN(?n) > 9) }",
            &["no row passed FILTER(STRLEN(?n) > 9)"],
        ),
        ("SELECT ?y WHERE WORKS OFFSET 3", &["OFFSET 3 skips all there is, which is 1 row"]),
        ("SELECT ?y WHERE WORKS LIMIT 0", &["LIMIT 0 asks for no row"]),
        (
            "SELECT ?n WHERE WORKS GROUP BY ?n HAVING(COUNT(*) > 5)",
            &["no group passed HAVING (COUNT(*) > 5)"],
        ),
    ] {
        for flags in ["", "-O0"] {
            assert_eq!(notes(query, flags), expected, "{query} {flags}");
        }
    }
    assert!(notes("CONSTRUCT { ?n :of ?m } WHERE WORKS", "")[0].contains("the template makes no triple"));
}

fn a_translation_is_not_quoted() {
    let stepwise = notes("SELECT * { :a :member/:size ?s }", "--from sparql-context");
    assert_eq!(
        stepwise[0],
        "nothing that was read matched the part with :size for the resources that led there"
    );
    let notes = notes("SELECT * { :a :member ?m . ?m :size ?s }", "--from sparql-match");
    assert_eq!(
        notes,
        ["nothing that was read matched { :a :member ?m . ?m :size ?s }", &DEAD.replace("1 URL", "2 URLs")]
    );
}

fn analyzed(folder: &Folder, flags: &str) -> Value {
    serde_json::from_str(
        &folder.run(&format!("explain query.ldql --analyze --format json {flags}")).exits(0).out,
    )
    .unwrap()
}

fn a_value_is_credited_to_the_triple_that_gave_it() {
    for (query, giver) in [
        ("WORKS", Some("t")),
        (
            "FOLLOW :member MATCH { [] :published ?x BIND(?x AS ?w) } FILTER(BOUND(?w)) AND SEED ?w MATCH { ?w :year ?y }",
            Some("t"),
        ),
        // The row is matched in both documents, and both have the IRI.
        (
            "FOLLOW :member MATCH { [] :published ?w . [] :cites ?c } AND SEED ?w MATCH { ?w :year ?y }",
            Some("t"),
        ),
        (
            "FOLLOW :member? MATCH { :a (:member|:cites)+ ?w FILTER(?w = :atlas) } AND SEED ?w MATCH { ?w :year ?y }",
            Some("h"),
        ),
        (
            "FOLLOW :member MATCH { ?m :cites [] BIND(IRI(CONCAT(STR(:at), 'las')) AS ?w) } FILTER(BOUND(?w)) AND SEED ?w MATCH { ?w :year ?y }",
            None,
        ),
    ] {
        let page = analyzed(&folder(query), &format!("--web web.trig --seed {BASE}a"));
        let atlas = page["lookups"]
            .as_array()
            .unwrap()
            .iter()
            .find(|own| own["url"] == format!("{BASE}atlas"))
            .unwrap();
        assert_eq!(atlas["given-by"], json!(giver.map(|name| format!("{BASE}{name}"))), "{query}");
    }
}

fn a_built_in_path_is_named_and_counted_as_one_step() {
    let folder = Folder::new();
    folder.write("query.ldql", std::fs::read(repository("examples/shelves.ldql")).unwrap());
    let page = analyzed(&folder, &format!("--web {}", repository("examples/pods.trig").display()));
    let lookups = page["lookups"].as_array().unwrap();
    let indexes: Vec<_> =
        lookups.iter().filter(|own| own["url"].as_str().unwrap().contains("index")).collect();
    assert!(!indexes.is_empty() && indexes.iter().all(|own| own["path"] == "instances"), "{indexes:?}");
    assert!(lookups.iter().all(|own| own["variable"].is_null()), "{lookups:?}");
    let steps = page["root"]["children"][0]["children"][0]["children"][0]["steps"].as_array().unwrap();
    let counted: u64 = steps.iter().map(|own| own["lookups"].as_u64().unwrap()).sum();
    assert_eq!(counted + 1, lookups.len() as u64, "{steps:?}");
}

fn what_the_budget_refused_is_not_under_way() {
    let members = || Reply::new("text/turtle", format!("<a> <{BASE}member> <b>, <c>, <d> ."));
    let server = Server::of(["a", "b", "c", "d"].map(|name| (name, members())).into());
    let flags = format!("--analyze --format json --seed {}a --max-lookups 2", server.base);
    let done = folder(WORKS).run(&format!("explain query.ldql {flags}")).exits(5);
    let page: Value = serde_json::from_str(&done.out).unwrap();
    let statuses = |member: &str| -> Vec<_> {
        page[member].as_array().unwrap().iter().map(|own| own["status"].clone()).collect()
    };
    assert_eq!([statuses("lookups"), statuses("unanswered")], [["read"; 2], ["unread"; 2]]);
}

fn an_error_in_a_select_clause_points_at_its_variable() {
    for (query, place, message) in [
        (
            "SELECT ?t ?y (COUNT(?w) AS ?c) WHERE MATCH { ?w :p ?t, ?y } GROUP BY ?t",
            11,
            "?y is neither grouped nor",
        ),
        ("SELECT ?y (COUNT(?w) AS ?c) WHERE MATCH { ?w :p ?y }", 8, "?y is neither grouped nor"),
        (
            "SELECT ((SUM(?y) + ?t + ?y) AS ?c) WHERE MATCH { ?t :p ?y } GROUP BY ?t",
            25,
            "?y is neither grouped nor",
        ),
        ("SELECT DISTINCT ?t ?y ?t WHERE MATCH { ?t :p ?y }", 23, "?t is selected twice"),
        ("SELECT ?t (1 AS ?y) WHERE MATCH { ?t :p ?y }", 17, "?y is already in scope"),
        (
            "MATCH { { SELECT ?t ?y { ?t :p ?y { SELECT ?t { ?t :q 1 } } } GROUP BY ?y } }",
            18,
            "?t is neither grouped nor",
        ),
    ] {
        folder(query).run("check query.ldql").exits(3).says(message).says(&format!(":2:{place}\n"));
    }
}
