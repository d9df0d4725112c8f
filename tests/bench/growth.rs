//! Queries over a Web file of some size and of ten times that. Time and memory should grow tenfold at most,
//! and for the last ones they do not.

use std::fmt::Write;

use crate::checked_median;
use crate::process::measure;

const BASE: &str = "http://example.org/";
const SHELVES: usize = 20;

/// A name, what is selected, the query after `FOLLOW :lists`, and its rows for a number of books.
type Workload = (&'static str, &'static str, &'static str, fn(usize) -> usize);

/// A catalogue in which each book has a document, and cites the one before it.
fn catalogue(books: usize) -> String {
    let mut web = format!("PREFIX : <{BASE}> :all {{");
    (0..books).for_each(|n| write!(web, " :all :lists :b{n} .").unwrap());
    web.push('}');
    for n in 0..books {
        let cites =
            n.checked_sub(1).map_or(":isFirst true".to_owned(), |earlier| format!(":cites :b{earlier}"));
        let loan = if n % 2 == 0 { format!("; :isbn 'i{n}' . :loan{n} :of 'I{n}'") } else { String::new() };
        writeln!(
            web,
            ":b{n} {{ :b{n} :title 'T{n}' ; :pages {n} ; :in :all ; :shelf :s{} ; {cites} {loan} }}",
            n % SHELVES
        )
        .unwrap();
    }
    web
}

pub(crate) fn run(runs: usize) {
    let linear: [Workload; 19] = [
        ("scan", "*", "MATCH { ?b :title ?t }", |n| n),
        ("`OPTIONAL`", "*", "MATCH { ?b :title ?t OPTIONAL { ?b :isbn ?i } }", |n| n),
        ("`MINUS`", "*", "MATCH { ?b :title ?t MINUS { ?b :isbn [] } }", |n| n / 2),
        ("a path after a step", "*", "MATCH { :b0 ^:cites/^:cites* ?b }", |n| n - 1),
        (
            "`EXISTS` along a chain",
            "*",
            "MATCH { ?b :title ?t FILTER EXISTS { ?b :cites*/:isFirst [] } }",
            |n| n,
        ),
        (
            "the end of a chain, from each link",
            "*",
            "MATCH { ?b :title ?t OPTIONAL { ?b :cites* ?first . ?first :isFirst [] } }",
            |n| n,
        ),
        (
            "a test along a chain",
            "*",
            "/ [:cites* / (+, :pages, 1) | :cites* / (_, :isFirst, true)] MATCH { ?b :title ?t }",
            |n| n,
        ),
        (
            "equality of computed keys",
            "*",
            "MATCH { ?b :isbn ?i . ?loan :of ?of FILTER(UCASE(?i) = ?of) }",
            |n| n / 2,
        ),
        ("an unread neighbour", "?b", "MATCH { ?b :shelf ?s . ?other :shelf ?s ; :isbn ?i }", |n| n / 2),
        (
            "the greatest, by negation",
            "*",
            "MATCH { ?b :pages ?p FILTER NOT EXISTS { [] :pages ?q FILTER(?q > ?p) } }",
            |_| 1,
        ),
        (
            "the end of a chain, told only by a filter",
            "*",
            "MATCH { ?b :title ?t OPTIONAL { ?b :cites* ?first . ?first :pages ?p FILTER(?p < 1) } }",
            |n| n,
        ),
        (
            "a join on `<`",
            "?b",
            "MATCH { ?b :pages ?p . ?other :shelf :s0 ; :pages ?q FILTER(?q < ?p - 1e9) }",
            |_| 0,
        ),
        ("a search for cycles", "*", "MATCH { ?b :cites+ ?b }", |_| 0),
        (
            "a join on a disjunction",
            "*",
            "MATCH { ?b :isbn ?i ; :title ?t . ?loan :of ?of FILTER(?of = UCASE(?i) || ?of = ?t) }",
            |n| n / 2,
        ),
        (
            "a walk to the end of a chain, from each link",
            "*",
            "MATCH { ?b :title ?t } AND SEED ?b FOLLOW :cites* MATCH { ?first :isFirst [] ; :pages ?p }",
            |n| n,
        ),
        (
            "all books of the catalogue, from each book",
            "*",
            "MATCH { ?b :title ?t } AND SEED ?b FOLLOW :in / :lists MATCH { ?first :isFirst [] }",
            |n| n,
        ),
        (
            "a join on a distance",
            "*",
            "MATCH { ?b :pages ?p . ?other :pages ?q FILTER(ABS(?p - ?q) < 1) }",
            |n| n,
        ),
        (
            "a comparison across a hub",
            "*",
            "MATCH { ?b :in ?list ; :pages ?p } AND SEED ?list MATCH { ?list :lists ?c }
             AND SEED ?c MATCH { ?c :pages ?q } FILTER(?q = ?p + 1)",
            |n| n - 1,
        ),
        (
            "a walk along a chain, for a pattern about its start",
            "*",
            "MATCH { ?b :title ?t } AND SEED ?b FOLLOW :cites* MATCH { ?b :cites ?c . ?c :pages ?p }",
            |n| n - 1,
        ),
    ];
    let quadratic: [Workload; 4] = [
        (
            "a walk along a chain, where every document matters",
            "*",
            "MATCH { ?b :title ?t } AND SEED ?b FOLLOW :cites* MATCH { ?c :pages ?p FILTER NOT EXISTS { ?c :cites [] } }",
            |n| n,
        ),
        (
            "a cycle of lookups through a hub",
            "*",
            "MATCH { ?b :in ?list } AND SEED ?list MATCH { ?list :lists ?c } AND SEED ?c MATCH { ?c :cites ?b }",
            |n| n - 1,
        ),
        (
            "a count over a hub",
            "(COUNT(*) AS ?pairs)",
            "MATCH { ?b :in ?list } AND SEED ?list MATCH { ?list :lists ?c }",
            |_| 1,
        ),
        (
            "the next greater, by an aggregate",
            "*",
            "MATCH { SELECT ?b (MIN(?q) AS ?next) { ?b :pages ?p . [] :pages ?q FILTER(?q > ?p) } GROUP BY ?b }",
            |n| n - 1,
        ),
    ];
    compare(&linear, [2_000, 20_000], runs);
    compare(&quadratic, [200, 2_000], runs);
}

fn compare(workloads: &[Workload], sizes: [usize; 2], runs: usize) {
    let folder = tempfile::tempdir().unwrap();
    let web = |size: usize| folder.path().join(format!("{size}.trig"));
    sizes.iter().for_each(|size| std::fs::write(web(*size), catalogue(*size)).unwrap());
    println!(
        "\n| query | seconds at {0} | at {1} | memory at {0}, MB | at {1} |\n|---|--:|--:|--:|--:|",
        sizes[0], sizes[1]
    );
    for (name, columns, query, rows) in workloads {
        let query = format!("PREFIX : <{BASE}> SELECT {columns} WHERE SEED :all FOLLOW :lists {query}");
        let [small, large] = sizes.map(|size| {
            let arguments = format!("run - -q --web {}", web(size).display());
            checked_median(
                name,
                (0..runs).map(|_| measure("ldqlc", &arguments, &query)).collect(),
                rows(size),
            )
        });
        println!(
            "| {name} | {:.2} | {:.2} | {} | {} |",
            small.seconds, large.seconds, small.megabytes, large.megabytes
        );
    }
}
