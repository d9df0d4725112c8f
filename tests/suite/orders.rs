//! Queries whose requests depend on the order of their parts, each with the lookups that are enough.

use std::fmt::Write;

use ldqlc::{Compiler, Language, Options, RecordedWeb};
use libtest_mimic::Trial;

use crate::support::generate::iri;
use crate::support::library::run;
use crate::support::{BASE, prologue};

pub(crate) fn trials() -> Vec<Trial> {
    trials![
        a_part_that_waits_for_names_still_narrows,
        a_semi_join_asks_for_one_witness_at_a_time,
        each_branch_of_a_union_has_its_own_top_k
    ]
}

/// Documents by name, each with its Turtle.
#[derive(Default)]
struct Site(String);

impl Site {
    fn with(mut self, name: &str, triples: &str) -> Self {
        writeln!(self.0, ":{name} {{ {triples} }}").unwrap();
        self
    }

    /// `count` documents, or statements of one, in which `#` stands for their number.
    fn each(self, count: usize, name: &str, triples: impl Fn(usize) -> String) -> Self {
        (0..count).fold(self, |site, n| {
            let [name, triples] = [name, &triples(n)].map(|text| text.replace('#', &n.to_string()));
            site.with(&name, &triples)
        })
    }

    fn web(&self) -> RecordedWeb {
        RecordedWeb::parse(prologue(BASE) + &self.0).unwrap()
    }

    /// The number of rows and of lookups, with `at_once` lookups at a time. The rows are those of -O0.
    fn cost_with(&self, compiler: &Compiler, query: &str, at_once: usize) -> Cost {
        let [(mut expected, _), (mut rows, stats)] =
            [&compiler.clone().optimize(false), compiler].map(|own| {
                let plan = own.compile(&(prologue(BASE) + query)).unwrap();
                run(&plan, Options::new().web(self.web()).seed(iri("a").as_str()).concurrency(at_once))
                    .unwrap()
            });
        [&mut expected, &mut rows].into_iter().for_each(|own| own.sort_by_key(|row| format!("{row:?}")));
        assert_eq!(rows, expected, "{query}");
        Cost { rows: rows.len(), lookups: stats.documents + stats.dead }
    }

    #[track_caller]
    fn expect(&self, query: &str, rows: usize, most_lookups: u64) {
        let cost = self.cost_with(&Compiler::new(), query, 1);
        assert!(cost.rows == rows && cost.lookups <= most_lookups, "{cost:?}: {query}");
    }
}

#[derive(Debug, PartialEq)]
struct Cost {
    rows: usize,
    lookups: u64,
}

/// 200 plays, each with a year and a writer of its own. Two are on stage, at one of five theatres.
fn plays() -> Site {
    Site::default()
        .each(200, "a", |n| format!(":a :play :p# . :p# :year {n} ; :writer :w# ."))
        .each(5, "a", |_| ":a :theatre :t# .".into())
        .each(5, "t#", |n| if n < 2 { ":t# :stages :p# ." } else { ":t# :closed true ." }.into())
        .each(200, "p#", |_| ":p# :title 'P#' ; :by :w# .".into())
        .each(200, "w#", |_| ":w# :name 'W#' ; :wrote :p# .".into())
}

const PLAYS: &str = "MATCH { :a :play ?p }";
const TITLE: &str = "SEED ?p MATCH { ?p :title ?title }";
const STAGED: &str = "MATCH { :a :theatre ?t } AND SEED ?t MATCH { ?t :stages ?p }";

fn a_part_that_waits_for_names_still_narrows() {
    plays().expect(&format!("{PLAYS} AND {TITLE} AND PROJECT ?p ({STAGED})"), 2, 16);
    plays().expect(&format!("{PLAYS} AND {TITLE} AND (MATCH {{ ?p :year 9 }} UNION {STAGED})"), 3, 16);
}

/// Each of 20 clubs has 12 members, any of whom is a witness.
fn a_semi_join_asks_for_one_witness_at_a_time() {
    let site = Site::default()
        .each(20, "a", |_| ":a :club :c# .".into())
        .each(20, "c#", |n| (0..12).map(|k| format!(":c# :member :m{} .", 12 * n + k)).collect())
        .each(240, "m#", |_| ":m# :name 'M#' .".into());
    let members = "?c :member ?m . ?m :name ?n";
    for (pattern, rows) in
        [(members.to_owned(), 20), (format!("OPTIONAL {{ {members} }} FILTER(!BOUND(?n))"), 0)]
    {
        let query = format!("SELECT ?c {{ :a :club ?c . {pattern} }}");
        let cost = site.cost_with(&Compiler::new().language(Language::SparqlContext), &query, 64);
        assert_eq!(cost, Cost { rows, lookups: 41 }, "{query}");
    }
}

fn each_branch_of_a_union_has_its_own_top_k() {
    let titles = format!("MATCH {{ ?p :year ?y }} AND {TITLE}");
    let names = "MATCH { ?p :year ?y ; :writer ?w FILTER(?y < 50) } AND SEED ?w MATCH { ?w :name ?title }";
    for order in ["?y", "DESC(?y)"] {
        plays().expect(&format!("SELECT ?title WHERE {titles} UNION {names} ORDER BY {order} LIMIT 4"), 4, 9);
    }
    // Hidden in one branch, the key is unbound there, and so says nothing about which of its rows come first.
    let hidden =
        format!("SELECT ?title WHERE PROJECT ?title ({titles}) UNION {names} ORDER BY ?y ?title LIMIT 4");
    plays().expect(&hidden, 4, 205);
}
