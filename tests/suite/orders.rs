//! Queries whose requests depend on the order of their parts, each with the lookups that are enough.

use std::fmt::Write;

use ldqlc::{Compiler, Language, Options, RecordedWeb};
use libtest_mimic::Trial;

use crate::support::command::Folder;
use crate::support::generate::iri;
use crate::support::library::run;
use crate::support::{BASE, prologue};

pub(crate) fn trials() -> Vec<Trial> {
    trials![
        a_later_chain_narrows_an_earlier_one,
        a_near_part_supplies_what_is_nested,
        each_branch_gets_its_own_order,
        half_a_disjunction_spares_an_optional_part,
        the_run_finds_the_better_order,
        the_run_pays_little_where_the_written_order_is_best,
        lookups_ahead_are_bounded_where_they_never_pay,
        a_rule_that_is_left_out_is_not_used,
        a_recording_can_start_at_the_other_end,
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
    let path = "SELECT ?c WHERE MATCH { :a :club ?c } AND SEED ?c FOLLOW :member MATCH { ?m :name ?n }";
    // Each path starts one spare lookup. The run may end before the last of those has come back and is counted.
    let cost = site.cost_with(&Compiler::new(), path, 64);
    assert!(cost.rows == 20 && (41..=61).contains(&cost.lookups), "{cost:?}");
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

fn a_later_chain_narrows_an_earlier_one() {
    let own_title = "FOLLOW :play MATCH { GRAPH ?p { ?p :title ?title } }";
    for first in [&format!("{PLAYS} AND {TITLE}"), own_title] {
        plays().expect(&format!("{first} AND {STAGED}"), 2, 8);
        plays().expect(&format!("{first} AND ({STAGED} FILTER(?t != ?p))"), 2, 16);
    }
    // It shares no variable, and has no solution.
    plays().expect(
        &format!("{PLAYS} AND {TITLE} AND MATCH {{ :a :theatre ?t }} AND SEED ?t MATCH {{ ?t :sells ?x }}"),
        0,
        6,
    );
}

fn a_near_part_supplies_what_is_nested() {
    let site = plays().with("t0", &(0..200).map(|n| format!(":t0 :owns :p{n} .")).collect::<String>());
    let [theatres, owns] = ["MATCH { :a :theatre ?t }", "MATCH { ?t :owns ?p }"];
    for nested in [
        format!("SEED ?t ({owns} AND {TITLE})"),
        "SEED ?t FOLLOW :owns MATCH { GRAPH ?p { ?p :title ?title } }".to_owned(),
        format!("(SEED ?t {owns} AND {TITLE} UNION SEED ?t MATCH {{ ?t :rents ?p }} AND {TITLE})"),
    ] {
        site.expect(&format!("{theatres} AND {nested} AND MATCH {{ ?p :year 7 }}"), 1, 7);
        let chain = "MATCH { :p7 :writer ?w } AND SEED ?w MATCH { ?w :wrote ?p }";
        site.expect(&format!("{theatres} AND {nested} AND {chain}"), 1, 8);
    }
}

fn each_branch_gets_its_own_order() {
    let both_ways = "SEED ?p MATCH { ?p :by ?w } AND SEED ?w MATCH { ?w :wrote ?p }";
    let either_end = "(MATCH { ?p :year 7 } UNION MATCH { :p9 :writer ?w })";
    plays().expect(&format!("{PLAYS} AND {both_ways} AND {either_end}"), 2, 5);
    plays().expect(&format!("{either_end} AND {PLAYS} AND {both_ways} AND {TITLE}"), 2, 5);
    plays().expect(&format!("{PLAYS} AND {both_ways} AND ({STAGED} UNION {either_end})"), 4, 30);
    let kinds = format!("({PLAYS} AND {TITLE} BIND('play' AS ?kind) UNION {STAGED} BIND('staged' AS ?kind))");
    plays().expect(&format!("{kinds} AND MATCH {{ VALUES ?kind {{ 'staged' }} }}"), 2, 6);
    plays().expect(&format!("MATCH {{ VALUES ?kind {{ 'staged' }} }} AND {kinds}"), 2, 6);
}

fn half_a_disjunction_spares_an_optional_part() {
    let query =
        |condition| format!("SELECT ?p WHERE MATCH {{ ?p :year ?y }} OPTIONAL {TITLE} FILTER({condition})");
    plays().expect(&query("?y > 2 || ?title = 'P1'"), 198, 4);
    // An error in the first half settles nothing.
    plays().expect(&query("1 / ?y > 0 || ?title = 'P0'"), 200, 2);
}

/// 200 flights, each with a pilot and an airport. Of the `few` kind there are ten, of which one passes; all
/// of the other kind pass.
fn flights(few: &str) -> Site {
    let value = |kind: &str, n: usize| format!(":{kind}{}", if kind == few { n % 10 } else { n });
    let passes =
        |kind: &str, n: usize| if kind != few || n == 0 { ":ok true" } else { ":ok false ; :banned true" };
    let site = Site::default()
        .each(200, "a", |n| format!(":f# :pilot {} ; :port {} .", value("pilot", n), value("port", n)));
    ["pilot", "port"].into_iter().fold(site, |site, kind| {
        site.each(200, &format!("{kind}#"), |n| format!(":{kind}# {} ; :crew :{kind}# .", passes(kind, n)))
    })
}

const FLIGHTS: &str = "SELECT ?f WHERE MATCH { ?f :pilot ?pilot ; :port ?port }";

fn the_run_finds_the_better_order() {
    let tests = [
        "AND SEED ?# MATCH { ?# :ok true }",
        "AND SEED ?# FOLLOW :crew MATCH { ?crew# :ok true }",
        "OPTIONAL SEED ?# MATCH { ?# :banned ?why# } FILTER(!BOUND(?why#))",
    ];
    let best = 1 + 10 + 20;
    for (few, test) in ["pilot", "port"].into_iter().flat_map(|few| tests.map(|test| (few, test))) {
        let [first, second] = ["pilot", "port"].map(|kind| test.replace('#', kind));
        flights(few).expect(&format!("{FLIGHTS} {first} {second}"), 20, 2 * best + 16);
    }
    // The numbers of values are the same, and only the second condition drops rows.
    let rare =
        "MATCH { ?p :writer ?w } AND SEED ?w MATCH { ?w :name ?n } AND SEED ?p MATCH { ?p :title 'P7' }";
    plays().expect(rare, 1, 240);
}

fn the_run_pays_little_where_the_written_order_is_best() {
    let query = format!(
        "{FLIGHTS} AND SEED ?pilot MATCH {{ ?pilot :ok true }} AND SEED ?port MATCH {{ ?port :ok true }}"
    );
    flights("pilot").expect(&query, 20, 31);
    plays().expect(&format!("{STAGED} AND {PLAYS} AND {TITLE}"), 2, 8);
}

/// The second member looks the better, since it has one value. But that is a long way, and ends in a match.
fn lookups_ahead_are_bounded_where_they_never_pay() {
    let site = Site::default()
        .each(20, "a", |_| ":x# :next :h0 .".into())
        .each(300, "h#", |n| format!(":h# :next :h{} .", n + 1))
        .with("h300", ":h300 :end true");
    let query = "MATCH { ?x :next ?h } AND SEED ?x MATCH { ?x :name ?n } AND SEED ?h FOLLOW :next{300} MATCH { ?e :end true }";
    let written = 1 + 20;
    site.expect(query, 0, 2 * written + 16);
}

fn a_rule_that_is_left_out_is_not_used() {
    let query = format!("{PLAYS} AND {TITLE} AND {STAGED}");
    assert_eq!(plays().cost_with(&Compiler::new().without("adaptive-join"), &query, 1).lookups, 206);
    let folder = Folder::new();
    folder.write("q", prologue(BASE) + &query);
    let errors = folder.run("explain q --without comute-and").exits(2).errors;
    assert!(errors.contains("the nearest are commute-and,"), "{errors}");
    assert!(folder.run("run q --without order-for-safeness").exits(2).errors.contains("cannot be left out"));
    assert!(
        Compiler::new().without("nothing").compile("MATCH {}").unwrap_err().to_string().contains("no rule")
    );
    folder.run("compile q -o plan.json").exits(0);
    folder.run("explain plan.json -O0").exits(2);
}

fn a_recording_can_start_at_the_other_end() {
    let (site, query) = (plays(), format!("{PLAYS} AND {TITLE} AND {STAGED}"));
    let taught = Compiler::new().learn_from(site.web());
    assert!(!taught.compile(&(prologue(BASE) + &query)).unwrap().to_json().contains("adaptive-join"));
    assert_eq!(site.cost_with(&taught, &query, 1), Cost { rows: 2, lookups: 8 });
}
