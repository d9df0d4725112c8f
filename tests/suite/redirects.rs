//! Documents behind redirects: under limits and budgets, and where the redirect depends on `Accept`.

use libtest_mimic::Trial;

use crate::faults::ask;
use crate::support::server::{Reply, Server};

const NAMES: &str = "FOLLOW :author MATCH { ?who :name ?name }";

pub(crate) fn trials() -> Vec<Trial> {
    trials![
        a_limit_takes_the_first_document_that_comes,
        a_spent_budget_keeps_what_was_downloaded,
        a_rewrite_rule_gives_its_rdf_in_any_order,
        activity_streams_are_asked_for_and_imply_their_context
    ]
}

/// Each of 200 authors redirects to a document of its own.
fn authors() -> Server {
    Server::new(|asked| match (asked.path.strip_prefix("id"), asked.path.strip_prefix("doc")) {
        (Some(number), _) => Reply::redirect(&format!("/doc{number}")),
        (_, Some(number)) => Reply::turtle(&format!(":id{number} :name {number} .")),
        _ => Reply::turtle(&(0..200).map(|number| format!(":a :author :id{number} .")).collect::<String>()),
    })
}

fn a_limit_takes_the_first_document_that_comes() {
    let server = authors();
    let done = ask(&server, &format!("SELECT ?name WHERE {NAMES} LIMIT 1"), "--concurrency 1");
    assert_eq!(done.exits(0).rows("").len(), 1);
    assert_eq!(server.asked().len(), 3);
}

fn a_spent_budget_keeps_what_was_downloaded() {
    for flags in ["", "--concurrency 1", "--record web.trig"] {
        let server = authors();
        let rows = ask(&server, NAMES, &format!("--max-lookups 41 {flags}")).exits(5).rows("").len();
        assert_eq!(rows, server.asked().iter().filter(|asked| asked.path.starts_with("doc")).count());
        assert!(rows >= 16, "{rows} rows");
    }
}

/// `first` has only a page. The terms of `v` share a page with data of its own, and a Turtle file.
fn a_rewrite_rule_gives_its_rdf_in_any_order() {
    for seeds in [":first, :v1, :v2", ":v2, :v1, :first"] {
        let server = Server::new(move |asked| {
            match (asked.path.as_str(), asked.header("Accept").unwrap().contains("text/html")) {
                ("a", _) => Reply::turtle(&format!(":a :author {seeds} .")),
                ("first", _) => Reply::redirect("/first.html"),
                ("v1", true) => Reply::redirect("/v.html"),
                ("v2", true) => Reply::status(301).header("Location", "/v.html"),
                ("v1" | "v2", false) => Reply::redirect("/v.ttl"),
                ("v.html", _) => Reply::new("text/html", "<p about='v.html' property='{base}name'>page</p>"),
                ("v.ttl", _) => Reply::turtle(":v1 :name 1 . :v2 :name 2 ."),
                _ => Reply::new("text/html", "<p>Nothing here.</p>"),
            }
        });
        let query = "MATCH { :a :author ?v } AND SEED ?v MATCH { ?v :name ?n }";
        assert_eq!(ask(&server, query, "--concurrency 1").exits(0).rows(&server.base).len(), 2);
        assert_eq!((server.count("v.html"), server.count("v.ttl")), (1, 1));
    }
}

fn activity_streams_are_asked_for_and_imply_their_context() {
    // It is its own proxy, and so refuses the context without any other host being asked.
    let server = Server::new(|asked| match asked.header("Accept") {
        Some(types) if types.contains("activity+json") => {
            Reply::new("application/activity+json", r#"{"id": "a"}"#)
        }
        _ => Reply::status(404),
    });
    let done = ask(&server, NAMES, &format!("--strict --proxy {}", server.base));
    done.exits(5).says("https://www.w3.org/ns/activitystreams");
}
