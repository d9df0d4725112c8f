//! Huge and deep input is refused with the name of its limit; input within the limits works.

use libtest_mimic::Trial;

use crate::support::command::Folder;
use crate::support::{BASE, prologue};

const FIRST: &str = "MATCH { :a :p ?v0 }";

fn nested(open: &str, inner: &str, close: &str, levels: usize) -> String {
    format!("{}{inner}{}", open.repeat(levels), close.repeat(levels))
}

fn chain(link: impl Fn(usize) -> String, count: usize, operator: &str) -> String {
    (0..count).rev().map(link).collect::<Vec<_>>().join(operator)
}

pub(crate) fn trials() -> Vec<Trial> {
    let filtered = |condition: String| format!("MATCH {{ :a :p ?v0 FILTER({condition}) }}");
    let step = |n: usize| format!("SEED ?v{n} MATCH {{ ?v{n} :p ?v{} }}", n + 1);
    let cycle = |n: usize| {
        format!(
            "(MATCH {{ :a :p ?x{n} }} UNION MATCH {{ :a :p ?y{n} }})
             AND SEED ?x{n} MATCH {{ ?s :p ?y{n} }} AND SEED ?y{n} MATCH {{ ?t :p ?x{n} }}"
        )
    };
    let refused = [
        ("brackets", nested("(", FIRST, ")", 129)),
        ("prefixes", nested("SEED :a ", FIRST, "", 5_000)),
        ("postfix operators", format!("FOLLOW :p{} {FIRST}", "*".repeat(5_000))),
        ("operands", chain(|_| "MATCH {}".to_owned(), 10_001, " AND ")),
        ("repeats", format!("FOLLOW :p{{100}}{{101}} {FIRST}")),
        ("a huge repeat", format!("FOLLOW :p{{99999999999}} {FIRST}")),
        ("variables", chain(step, 5_000, " AND ")),
        ("a sum", filtered("1+".repeat(5_000) + "1")),
        ("a union in a pattern", format!("MATCH {{ {} }}", chain(|_| "{}".to_owned(), 5_000, " UNION "))),
        ("a collection", format!("MATCH {{ :a :p ({}) }}", "1 ".repeat(5_000))),
        ("negations", filtered(nested("!(", "true", ")", 13))),
        ("calls", filtered(nested("SUBSTR(", "'x'", ", 1)", 13))),
        (
            "a long prefix",
            format!(
                "PREFIX l: <urn:{}> MATCH {{ VALUES ?x {{ {} }} }}",
                "x".repeat(1 << 19),
                "l: ".repeat(200)
            ),
        ),
        ("tokens", format!("MATCH {{ VALUES ?x {{ {} }} }}", "1 ".repeat(1_000_000))),
        ("a large file", " ".repeat(17 << 20)),
        ("a deep plan", format!(r#"{{"format": "ldql-plan", "version": 1, "root": {}"#, "[".repeat(100_000))),
    ];
    let accepted = [
        ("brackets", nested("(", FIRST, ")", 127)),
        ("prefixes", nested("SEED :a ", FIRST, "", 128)),
        ("groups", format!("MATCH {}", nested("{ OPTIONAL ", "{ :a :p ?v0 }", "}", 100))),
        ("pluses", format!("FOLLOW :p{} {FIRST}", "+".repeat(100))),
        ("tests", format!("FOLLOW {} {FIRST}", nested("[:p / ", ":p", "]*", 60))),
        (
            "subqueries",
            format!("FOLLOW {} {FIRST}", nested("(?v0 IN FOLLOW ", ":p", &format!(" {FIRST})*"), 25)),
        ),
        ("repeats", format!("FOLLOW :p{{100}}{{1,100}} {FIRST}")),
        ("nested lists", filtered(nested("(", "?v0", " NOT IN (false, 1))", 40))),
        ("a sum", filtered("1+".repeat(900) + "1")),
        (
            "joins before an optional",
            format!(
                "PROJECT ?v0 MATCH {{ {} OPTIONAL {{ ?v0 :q ?w }} }}",
                chain(|n| format!("?v{n} :p ?v{}", n + 1), 500, " . ")
            ),
        ),
        ("filters", format!("{FIRST} {}", "FILTER(BOUND(?v0)) ".repeat(4_000))),
        ("conjuncts", format!("PROJECT ?v0 ({} AND {FIRST})", chain(step, 100, " AND "))),
        (
            "separate cycles",
            format!(
                "PROJECT ?v0 ({} AND {FIRST})",
                chain(
                    |n| cycle(n).replace("?s", &format!("?s{n}")).replace("?t", &format!("?t{n}")),
                    16,
                    " AND "
                )
            ),
        ),
    ];
    let trial = |is_accepted: bool, (name, query): (&str, String)| {
        crate::trial(
            format!("limits::{} {name}", if is_accepted { "accepted" } else { "refused" }),
            move || {
                let folder = Folder::new();
                folder
                    .write("web.trig", prologue(BASE) + ":a { :a :p :a }")
                    .write("q", if query.starts_with('{') { query } else { prologue(BASE) + &query });
                let done = folder.run(&format!("run q --web web.trig --seed {BASE}a"));
                if is_accepted {
                    assert_eq!(done.exits(0).rows(BASE), ["<a>"]);
                } else {
                    done.exits(3).says("limit");
                }
            },
        )
    };
    refused
        .into_iter()
        .map(|case| trial(false, case))
        .chain(accepted.into_iter().map(|case| trial(true, case)))
        .collect()
}
