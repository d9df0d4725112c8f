//! The optimizer's promise, on random pipelines: the same answer, no more lookups, and an end wherever
//! the written query has one.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use ldqlc::{Compiler, Options, Plan, RecordedWeb, Request, Response, Web};
use libtest_mimic::Trial;
use oxrdf::{Literal, NamedNode, Triple};

use crate::support::command::Folder;
use crate::support::generate::{Generator, iri};
use crate::support::library::{lines, run};
use crate::support::pipelines::{DOCUMENTS, pipeline};
use crate::support::{BASE, prologue};

/// Beyond so many lookups, a run is taken not to end.
const ENDLESS: usize = 1_500;

pub(crate) fn trials() -> Vec<Trial> {
    trials![
        optimizing_adds_no_lookups,
        what_ends_as_written_ends_optimized,
        what_narrows_a_crawl_does_not_keep_it_from_ending,
        a_recording_never_changes_an_answer,
        every_step_is_met,
        learned_orders_do_not_depend_on_the_written_one,
        explain_says_what_it_learned,
        learning_gives_up_on_what_is_too_large
    ]
}

/// A Web that counts its lookups. Below `:far`, it has no end.
#[derive(Clone)]
struct Counting {
    web: RecordedWeb,
    lookups: Arc<AtomicUsize>,
}

impl Web for Counting {
    async fn get(&self, request: Request) -> Response {
        let url = request.url();
        if self.lookups.fetch_add(1, Relaxed) >= ENDLESS || !url.starts_with(iri("far").as_str()) {
            return self.web.get(request).await;
        }
        let own = NamedNode::new_unchecked(url);
        let triples = [
            Triple::new(own.clone(), iri("p"), NamedNode::new_unchecked(format!("{url}x"))),
            Triple::new(own.clone(), iri("q"), iri("d1")),
            Triple::new(own, iri("n"), Literal::from(1)),
        ];
        Response::Document(triples.into_iter().collect())
    }
}

fn web(generator: &mut Generator, is_endless: bool) -> RecordedWeb {
    let mut text = prologue(BASE);
    for own in 0..DOCUMENTS {
        write!(text, ":d{own} {{ :d{own} :n {} .", generator.below(6)).unwrap();
        for _ in 0..if own < 2 { 14 } else { generator.below(6) } {
            let [predicate, target] =
                [generator.one_of(&["p", "q"]).to_owned(), format!("d{}", generator.below(DOCUMENTS + 2))];
            let target = if is_endless && generator.below(12) == 0 { "far" } else { &target };
            write!(text, " :d{own} :{predicate} :{target} .").unwrap();
        }
        text += "}\n";
    }
    RecordedWeb::parse(text).unwrap()
}

/// The rows, and how many lookups they took with one at a time.
fn counted(plan: &Plan, web: &RecordedWeb) -> (Vec<String>, usize) {
    let web = Counting { web: web.clone(), lookups: Arc::default() };
    let options = Options::new().web(web.clone()).seed(iri("d0").as_str()).concurrency(1);
    (lines(run(plan, options).unwrap().0, BASE, false), web.lookups.load(Relaxed))
}

fn both_levels(query: &str) -> [Plan; 2] {
    [false, true]
        .map(|optimizes| Compiler::new().optimize(optimizes).compile(&(prologue(BASE) + query)).unwrap())
}

fn steps(query: &str) -> Vec<String> {
    let folder = Folder::new();
    folder.write("q", prologue(BASE) + query);
    let page: serde_json::Value =
        serde_json::from_str(&folder.run("explain q --format json").exits(0).out).unwrap();
    serde_json::from_value(page["search"]["fired"].clone()).unwrap()
}

fn optimizing_adds_no_lookups() {
    let (mut saved, mut answered) = (0, 0);
    for seed in crate::seeds(400) {
        let mut generator = Generator::new(seed);
        let (web, query) = (web(&mut generator, false), pipeline(&mut generator));
        let plans = both_levels(&query);
        let [(expected, before), (rows, after)] = plans.each_ref().map(|plan| counted(plan, &web));
        assert_eq!(rows, expected, "seed {seed}: {query}");
        // Where one of two sides cancels the other, the counts only say how soon it won their race.
        let is_race = rows.is_empty() || plans[1].to_json().contains("scout");
        let allowed = if is_race { 2 * before + 2 } else { before };
        assert!(
            after <= allowed || steps(&query).iter().any(|step| step == "seed-with-condition-first"),
            "seed {seed}: {after} lookups for {before}: {query}"
        );
        saved += usize::from(after < before);
        answered += usize::from(!rows.is_empty());
    }
    assert!(saved > 40 && answered > 100, "{saved} queries saved lookups, and {answered} had an answer");
}

fn what_ends_as_written_ends_optimized() {
    let mut ended = 0;
    for seed in crate::seeds(150) {
        let mut generator = Generator::new(seed);
        let (web, query) = (web(&mut generator, true), pipeline(&mut generator));
        let query = if generator.below(3) == 0 { format!("ASK WHERE {}", body(&query)) } else { query };
        let [as_written, optimized] = both_levels(&query);
        let (expected, before) = counted(&as_written, &web);
        if before < ENDLESS / 5 {
            let (rows, after) = counted(&optimized, &web);
            assert!(
                after < ENDLESS && rows == expected,
                "seed {seed}: {after} lookups for {before}: {query}"
            );
            ended += usize::from(query.contains(['*', '+']));
        }
    }
    assert!(ended > 10, "only {ended} queries with a closure ended");
}

/// The crawl ends once it has met `:d1` and `:d2`, whatever moves between it and the part that names those.
fn what_narrows_a_crawl_does_not_keep_it_from_ending() {
    let documents = ":d0 { :d0 :p :d1, :d2, :far ; :q :d3 ; :s :d1, :d9 }
        :d1 { :d1 :n 1 } :d2 { :d2 :n 2 } :d3 { :d3 :r :d1, :d2 }";
    let web = RecordedWeb::parse(prologue(BASE) + documents).unwrap();
    let sides = ["FOLLOW :p* MATCH { ?v :n [] }", "FOLLOW :q MATCH { [] :r ?v }"];
    for body in [sides.join(" AND "), format!("{} AND {}", sides[1], sides[0])] {
        for rest in [
            "FILTER(?v != :d2)",
            "AND SEED ?v MATCH { ?v :n [] FILTER(?v != :d2) }",
            "AND MATCH { [] :s ?v }",
        ] {
            let query = format!("{body} {rest}");
            for (rows, lookups) in both_levels(&query).map(|plan| counted(&plan, &web)) {
                assert!(rows == ["?v=:d1"] && lookups < 20, "{rows:?} in {lookups} lookups: {query}");
            }
        }
    }
}

fn body(query: &str) -> &str {
    let body = query.split_once(" WHERE ").map_or(query, |(_, body)| body);
    body.split_once(" ORDER BY").map_or(body, |(body, _)| body)
}

fn a_recording_never_changes_an_answer() {
    for seed in crate::seeds(60) {
        let mut generator = Generator::new(seed);
        let [web, stale] = [(); 2].map(|()| web(&mut generator, false));
        let query = prologue(BASE) + &pipeline(&mut generator);
        let expected = counted(&Compiler::new().optimize(false).compile(&query).unwrap(), &web).0;
        for recording in [web.clone(), stale, RecordedWeb::parse("<urn:a> { <urn:a> <urn:p> 1 }").unwrap()] {
            let compile = || Compiler::new().learn_from(recording.clone()).compile(&query).unwrap();
            let plan = compile();
            assert_eq!(
                (counted(&plan, &web).0, plan.to_json()),
                (expected.clone(), compile().to_json()),
                "seed {seed}"
            );
        }
    }
}

/// The tests above say nothing about a step that the generator never meets.
fn every_step_is_met() {
    let mut unmet: BTreeSet<&str> =
        ldql_planner::STEPS.into_iter().filter(|step| *step != "order-by-statistics").collect();
    for seed in 0..400 {
        let mut generator = Generator::new(seed);
        web(&mut generator, false);
        let met = steps(&pipeline(&mut generator));
        unmet.retain(|step| !met.iter().any(|own| own == step));
        if unmet.is_empty() {
            return;
        }
    }
    panic!("the generator never meets {unmet:?}");
}

/// Of 64 rows, the `k`th conjunct passes those whose number is no multiple of `k + 2`.
fn sieve_web() -> String {
    let values = |row: usize| (0..8).map(move |k| (row, k));
    let links: String =
        (0..64).flat_map(values).map(|(row, k)| format!(":r{row} :p{k} :v{row}-{k} . ")).collect();
    let document = |(row, k): (usize, usize)| format!(":v{row}-{k} {{ :v{row}-{k} :n {} }}\n", row % (k + 2));
    format!(
        "{}:d0 {{ {links} }}\n{}",
        prologue(BASE),
        (0..64).flat_map(values).map(document).collect::<String>()
    )
}

fn sieve_query(order: &[usize]) -> String {
    let seeds: String = order
        .iter()
        .map(|k| format!(" AND SEED ?v{k} MATCH {{ ?v{k} :n ?n{k} FILTER(?n{k} > 0) }}"))
        .collect();
    let links: String = (0..8).map(|k| format!("?r :p{k} ?v{k} . ")).collect();
    format!("{}MATCH {{ {links} }}{seeds}", prologue(BASE))
}

fn learned_orders_do_not_depend_on_the_written_one() {
    let web = RecordedWeb::parse(sieve_web()).unwrap();
    let lookups =
        |compiler: &Compiler, order| counted(&compiler.compile(&sieve_query(order)).unwrap(), &web).1;
    let best = lookups(&Compiler::new(), &[0, 1, 2, 3, 4, 5, 6, 7]);
    for order in [&[7, 6, 5, 4, 3, 2, 1, 0], &[3, 7, 0, 5, 1, 6, 2, 4]] {
        assert!(lookups(&Compiler::new(), order) > best);
        assert_eq!(lookups(&Compiler::new().learn_from(web.clone()), order), best);
    }
}

fn explain_says_what_it_learned() {
    let folder = Folder::new();
    folder
        .write("web.trig", sieve_web())
        .write("q", sieve_query(&[7, 0]))
        .write("other.trig", "<urn:a> { <urn:a> <urn:p> 1 }");
    let page = folder.run("explain q --learn-from web.trig").exits(0).out;
    for part in
        ["≈97", "order-by-statistics", "121 as written, 97 as planned", "marked ≈ come from the recording"]
    {
        assert!(page.contains(part), "no {part} in {page}");
    }
    let page = folder.run("explain q --learn-from other.trig").exits(0).out;
    assert!(!page.contains('≈') && page.contains("Learned: no estimate"), "{page}");
}

/// The rows of the first conjunct would take 64 GB, in a sub-select or as its answer.
fn learning_gives_up_on_what_is_too_large() {
    let links: String = (0..400).map(|n| format!(":d0 :p :v{n} .")).collect();
    let web = format!("{} :d0 {{ {links} :d0 :text '{}' }}", prologue(BASE), "x".repeat(400_000));
    let web = RecordedWeb::parse(web).unwrap();
    let rest = "AND SEED ?a MATCH { ?a :n ?n } AND SEED ?b MATCH { ?b :n ?m }";
    let rows = ":d0 :p ?a, ?b ; :text ?text";
    for first in [rows.to_owned(), format!("SELECT ?a ?b {{ {rows} }} ORDER BY ?text LIMIT 1")] {
        let query = format!("{}MATCH {{ {first} }} {rest}", prologue(BASE));
        let [learned, assumed] = [Compiler::new().learn_from(web.clone()), Compiler::new()]
            .map(|compiler| compiler.compile(&query).unwrap().to_json());
        assert_eq!(learned, assumed);
    }
    let endless =
        format!("{}MATCH {{ :d0 :p ?a, ?b, ?c, ?d FILTER(CONCAT(?a, ?b, ?c, ?d)) }}", prologue(BASE));
    let options = Options::new().web(web).seed(iri("d0").as_str()).max_steps(10_000);
    let outcome = run(&ldqlc::compile(&endless).unwrap(), options);
    assert!(outcome.unwrap_err().to_string().contains("steps ran out"));
}
