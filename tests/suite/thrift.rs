//! The optimizer's promise, on random pipelines: the same answer, no more lookups, and an end wherever
//! the written query has one.

use std::cell::LazyCell;
use std::collections::BTreeSet;
use std::fmt::Write;
use std::sync::{Arc, Mutex};

use ldql_plan::tree::{Form, Operator, Program, Shape, Step};
use ldql_sparql::{Modifiers, Variables};
use ldqlc::{Compiler, Options, Plan, RecordedWeb, Request, Response, Web};
use libtest_mimic::Trial;
use oxrdf::{Literal, NamedNode, Triple};

use crate::support::command::Folder;
use crate::support::generate::{Generator, iri};
use crate::support::library::{lines, run};
use crate::support::pipelines::{DOCUMENTS, conjuncts, pipeline};
use crate::support::{BASE, prologue};

/// Beyond so many lookups, a run is taken not to end.
const ENDLESS: usize = 1_500;

pub(crate) fn trials() -> Vec<Trial> {
    trials![
        optimizing_adds_no_lookups_but_for_the_choices_of_the_run,
        bracketing_and_the_place_of_near_parts_make_no_difference,
        what_ends_as_written_ends_optimized,
        what_narrows_a_crawl_does_not_keep_it_from_ending,
        a_recording_never_changes_an_answer,
        every_rule_for_conjunctions_is_met,
        learned_orders_do_not_depend_on_the_written_one,
        explain_says_what_it_learned,
        learning_gives_up_on_what_is_too_large
    ]
}

/// A Web that lists its lookups. Below `:far`, it has no end.
#[derive(Clone)]
struct Counting {
    web: RecordedWeb,
    urls: Arc<Mutex<BTreeSet<String>>>,
}

impl Web for Counting {
    async fn get(&self, request: Request) -> Response {
        let url = request.url();
        let count = self.urls.lock().map(|mut urls| (urls.insert(url.to_owned()), urls.len()).1).unwrap();
        if count > ENDLESS || !url.starts_with(iri("far").as_str()) {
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

/// The rows, and the URLs that were looked up for them, one at a time.
fn traced(plan: &Plan, web: &RecordedWeb) -> (Vec<String>, BTreeSet<String>) {
    let web = Counting { web: web.clone(), urls: Arc::default() };
    let options = Options::new().web(web.clone()).seed(iri("d0").as_str()).concurrency(1);
    let rows = lines(run(plan, options).unwrap().0, BASE, false);
    (rows, web.urls.lock().unwrap().clone())
}

fn counted(plan: &Plan, web: &RecordedWeb) -> (Vec<String>, usize) {
    let (rows, urls) = traced(plan, web);
    (rows, urls.len())
}

/// What an operator of a plan at -O0 looks up when no part of it is ended early. For that, each part that
/// starts at once runs by itself, each that waits runs as the last, and all variables are read.
fn run_to_its_end(operator: &Operator, web: &RecordedWeb) -> BTreeSet<String> {
    let alone = |root: Operator| {
        let names = &mut Variables::default();
        let scope = Shape::of(&root, names).scope;
        let program =
            Program::new(Vec::new(), Form::Select, Modifiers::projecting(names.names(&scope)), root);
        traced(&Plan::verified(program).unwrap(), web).1
    };
    let of_step = |first: &Operator, steps: &[Step]| match &steps[steps.len() - 1] {
        Step::HashJoin(right) => run_to_its_end(right, web),
        Step::Filter(_) | Step::Bind { .. } => BTreeSet::new(),
        _ => alone(Operator::Pipeline { first: Box::new(first.clone()), steps: steps.to_vec() }),
    };
    match operator {
        Operator::Pipeline { first, steps } => {
            let later = (1..=steps.len()).flat_map(|count| of_step(first, &steps[..count]));
            later.chain(run_to_its_end(first, web)).collect()
        }
        Operator::Union(_) | Operator::Project { .. } => {
            operator.children().into_iter().flat_map(|child| run_to_its_end(child, web)).collect()
        }
        other => alone(other.clone()),
    }
}

fn both_levels(query: &str) -> [Plan; 2] {
    [false, true]
        .map(|optimizes| Compiler::new().optimize(optimizes).compile(&(prologue(BASE) + query)).unwrap())
}

fn without_choices(query: &str) -> Plan {
    Compiler::new().without("adaptive-join").compile(&(prologue(BASE) + query)).unwrap()
}

/// The rules that led to the plan.
fn rewrites(query: &str) -> Vec<String> {
    let folder = Folder::new();
    folder.write("q", prologue(BASE) + query);
    let page: serde_json::Value =
        serde_json::from_str(&folder.run("explain q --format json").exits(0).out).unwrap();
    serde_json::from_value(page["search"]["rewrites"].clone()).unwrap()
}

/// A pipeline, or a conjunction whose operands are shuffled.
fn query(generator: &mut Generator) -> String {
    if generator.below(3) > 0 {
        return pipeline(generator);
    }
    let conjuncts = conjuncts(generator);
    shuffled(generator, conjuncts).join(" AND ")
}

fn shuffled(generator: &mut Generator, mut items: Vec<String>) -> Vec<String> {
    (1..items.len()).for_each(|last| items.swap(last, generator.below(last + 1)));
    items
}

/// Points 2 and 3: the compiler adds no lookup, and the run's choices at most double them.
fn optimizing_adds_no_lookups_but_for_the_choices_of_the_run() {
    let (mut saved, mut answered, mut chosen, mut unlucky) = (0, 0, 0, Vec::new());
    for seed in crate::seeds(400) {
        let mut generator = Generator::new(seed);
        let (web, query) = (web(&mut generator, false), query(&mut generator));
        let ([as_written, adaptive], fixed) = (both_levels(&query), without_choices(&query));
        let [(expected, before), (rows, after)] = [&as_written, &fixed].map(|plan| traced(plan, &web));
        assert_eq!(rows, expected, "seed {seed}: {query}");
        let named = ["d0", "d1"].map(|name| iri(name).into_string());
        let written: BTreeSet<String> = before.iter().cloned().chain(named).collect();
        let all = LazyCell::new(|| &run_to_its_end(&as_written.program().root, &web) | &written);
        assert!(
            after.is_subset(&written) || after.is_subset(&all),
            "seed {seed}: added {:?}: {query}",
            &after - &all
        );
        // Where a witness or an empty side ends a part early, the counts also say how soon that came.
        let is_race = rows.is_empty() || fixed.to_json().contains("scout");
        let allowed = if is_race { 2 * before.len() + 2 } else { before.len() };
        unlucky.extend((after.len() > allowed).then_some(seed));
        if adaptive.to_json() != fixed.to_json() {
            let (rows, lookups) = counted(&adaptive, &web);
            assert_eq!(rows, expected, "seed {seed}: {query}");
            let at_once = run(&adaptive, Options::new().web(web.clone()).seed(iri("d0").as_str())).unwrap().0;
            assert_eq!(
                lines(at_once, BASE, false),
                expected,
                "seed {seed}, with many lookups at once: {query}"
            );
            let advance = 16 * adaptive.to_json().matches("adaptive-join").count();
            assert!(
                lookups <= 2 * before.len().max(after.len()) + advance,
                "seed {seed}: {lookups} lookups: {query}"
            );
            chosen += usize::from(lookups < after.len());
        }
        saved += usize::from(after.len() < before.len());
        answered += usize::from(!rows.is_empty());
    }
    let count = crate::seeds(400).count();
    let tally =
        format!("of {count}, {answered} had an answer, {saved} saved lookups, and {chosen} more by a choice");
    assert!(saved > count / 10 && answered > count / 4 && chosen > count / 80, "{tally}");
    assert!(unlucky.len() <= count / 100, "these ended later than as written: {unlucky:?}");
    println!("{tally}; {} ended later than as written", unlucky.len());
}

/// Point 1
fn what_ends_as_written_ends_optimized() {
    let mut ended = 0;
    for seed in crate::seeds(150) {
        let mut generator = Generator::new(seed);
        let (web, query) = (web(&mut generator, true), query(&mut generator));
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

/// Point 4. Parts that read only the seeds can stand anywhere, and parentheses around any parts.
fn bracketing_and_the_place_of_near_parts_make_no_difference() {
    for seed in crate::seeds(100) {
        let mut generator = Generator::new(seed);
        let web = web(&mut generator, false);
        let mut near = vec!["MATCH { [] :p ?v0 }".to_owned()];
        let mut costly = Vec::new();
        for n in 1..3 + generator.below(4) {
            let [from, link] =
                [format!("?v{}", generator.below(n)), generator.one_of(&[":p", ":q"]).to_owned()];
            costly.push(format!("SEED {from} MATCH {{ {from} {link} ?v{n} }}"));
            near.extend((generator.below(3) == 0).then(|| format!("SEED :d0 MATCH {{ [] {link} {from} }}")));
        }
        let [(expected, first_query), others @ ..] = [0, 1, 2].map(|variant| {
            let mut parts = costly.clone();
            for part in &near[1..] {
                parts.insert(
                    if variant == 0 { parts.len() } else { generator.below(parts.len() + 1) },
                    part.clone(),
                );
            }
            parts.insert(0, near[0].clone());
            for _ in 0..if variant == 2 { 2 } else { 0 } {
                let first = generator.below(parts.len() - 1);
                let second = parts.remove(first + 1);
                parts[first] = format!("({} AND {second})", parts[first]);
            }
            let query = parts.join(" AND ");
            (counted(&without_choices(&query), &web), query)
        });
        for (other, query) in others {
            assert_eq!(other.0, expected.0, "seed {seed}: {query}");
            assert!(
                other.0.is_empty() || other.1 == expected.1,
                "seed {seed}: {} lookups for {}: {query}\n{first_query}",
                other.1,
                expected.1
            );
        }
    }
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
        let query = prologue(BASE) + &query(&mut generator);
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

/// The tests above say nothing about a rule for whole conjunctions that the generator never meets.
fn every_rule_for_conjunctions_is_met() {
    let mut unmet = BTreeSet::from([
        "adaptive-join",
        "associate-and-left",
        "associate-and-right",
        "commute-and",
        "derive-filter",
        "distribute-and-over-union",
        "drop-unread-part",
        "filter-first",
        "flatten-conjunction",
        "lift-part-out-of-seed",
        "name-graphs-first",
        "nest-semi-join",
        "rank-before-lookup",
        "reorder-parts",
        "restrict-lookups",
        "split-disjunction",
        "split-graph-pattern",
    ]);
    for seed in 0..400 {
        let mut generator = Generator::new(seed);
        web(&mut generator, false);
        let met = rewrites(&query(&mut generator));
        unmet.retain(|rule| !met.iter().any(|own| own == rule));
        if unmet.is_empty() {
            return;
        }
    }
    panic!("the generator never meets {unmet:?}");
}

/// Of 64 rows, the `k`th conjunct passes those whose number is no multiple of `k + 2`.
fn narrowing_web() -> String {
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

fn narrowing_query(order: &[usize]) -> String {
    let seeds: String = order
        .iter()
        .map(|k| format!(" AND SEED ?v{k} MATCH {{ ?v{k} :n ?n{k} FILTER(?n{k} > 0) }}"))
        .collect();
    let links: String = (0..8).map(|k| format!("?r :p{k} ?v{k} . ")).collect();
    format!("{}MATCH {{ {links} }}{seeds}", prologue(BASE))
}

fn learned_orders_do_not_depend_on_the_written_one() {
    let web = RecordedWeb::parse(narrowing_web()).unwrap();
    let lookups =
        |compiler: &Compiler, order| counted(&compiler.compile(&narrowing_query(order)).unwrap(), &web).1;
    let fixed = Compiler::new().without("adaptive-join");
    let best = lookups(&fixed, &[0, 1, 2, 3, 4, 5, 6, 7]);
    for order in [&[7, 6, 5, 4, 3, 2, 1, 0], &[3, 7, 0, 5, 1, 6, 2, 4]] {
        assert!(lookups(&fixed, order) > best);
        assert_eq!(lookups(&Compiler::new().learn_from(web.clone()), order), best);
    }
}

fn explain_says_what_it_learned() {
    let folder = Folder::new();
    folder
        .write("web.trig", narrowing_web())
        .write("q", narrowing_query(&[7, 0]))
        .write("other.trig", "<urn:a> { <urn:a> <urn:p> 1 }");
    let page = folder.run("explain q --learn-from web.trig").exits(0).out;
    for part in ["≈97", "commute-and", "121 as written, 97 as planned", "marked ≈ come from the recording"]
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
