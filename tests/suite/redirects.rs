//! Documents behind redirects: under limits and budgets, and where the redirect depends on `Accept`.

use libtest_mimic::Trial;

use crate::faults::ask;
use crate::support::server::{Reply, Server};

const NAMES: &str = "FOLLOW :author MATCH { ?who :name ?name }";

pub(crate) fn trials() -> Vec<Trial> {
    trials![a_limit_takes_the_first_document_that_comes, a_spent_budget_keeps_what_was_downloaded]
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
