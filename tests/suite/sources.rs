//! `--sources`: the documents that a row is listed with are enough to give it again, and all are needed for that.

use std::collections::BTreeSet;

use ldqlc::{Compiler, Options, Plan, RecordedWeb};
use libtest_mimic::Trial;
use oxrdf::Term;

use crate::support::command::Folder;
use crate::support::generate::Generator;
use crate::support::library::{Row, masked, run};
use crate::support::model::{Iris, Model};
use crate::support::{BASE, company, prologue, spell};

pub(crate) fn trials() -> Vec<Trial> {
    trials![
        the_sources_alone_give_the_row_again,
        so_do_those_of_long_paths,
        sources_change_no_row_and_no_lookup,
        rows_that_share_their_later_steps_keep_their_own_sources,
        each_kind_of_pattern_lists_what_it_matched,
        a_long_chain_needs_no_deep_stack,
        the_column_needs_a_select_without_it
    ]
}

/// Each row without its last column, and the URLs in that.
fn sourced(plan: &Plan, options: Options) -> Vec<(Row, BTreeSet<String>)> {
    let split = |mut row: Row| {
        let Some(Term::Literal(urls)) = row.remove("_sources") else { panic!("no sources in {row:?}") };
        (row, urls.value().split_whitespace().map(str::to_owned).collect())
    };
    run(plan, options.sources(true)).unwrap().0.into_iter().map(split).collect()
}

/// Checks some rows of a pattern against the reference evaluator, and returns how many.
fn check_again(web: &Model, seeds: &Iris, pattern: &str, seed: u64) -> usize {
    let Ok(plan) = ldqlc::compile(&format!("MATCH {pattern}")) else { return 0 };
    let options = seeds.iter().fold(Options::new().web(web.clone()), |own, seed| own.seed(seed.as_str()));
    let rows = sourced(&plan, options.concurrency(1));
    let tried = rows.iter().step_by(1 + rows.len() / 8);
    for (row, sources) in tried.clone() {
        let mut part = web.clone();
        part.documents.retain(|url, _| sources.contains(url));
        let (again, line) =
            (masked(part.matches(pattern, seeds), BASE).0, masked([row.clone()], BASE).0.remove(0));
        assert!(
            again.contains(&line),
            "seed {seed}: {line} is not in {sources:?}: {}",
            pattern.replace(BASE, "")
        );
    }
    tried.count()
}

/// Whether more documents can take a row away, or change it.
fn has_negation(pattern: &str) -> bool {
    ["OPTIONAL", "MINUS", "NOT EXISTS", "OFFSET"].iter().any(|word| pattern.contains(word))
}

fn the_sources_alone_give_the_row_again() {
    let mut checked = 0;
    for seed in crate::seeds(600) {
        let mut generator = Generator::new(seed);
        let (web, pattern) = (generator.web(), generator.group(2));
        if !has_negation(&pattern) && !pattern.contains("COUNT") {
            checked += check_again(&web, &web.universe.iter().cloned().collect(), &pattern, seed);
        }
    }
    assert!(checked > 200, "only {checked} rows");
}

fn so_do_those_of_long_paths() {
    let mut checked = 0;
    for seed in crate::seeds(60) {
        let mut generator = Generator::new(seed);
        let web = crate::closures::web(&mut generator);
        let [pattern, _] = crate::closures::patterns(&mut generator);
        let seeds = web.documents.keys().map(oxrdf::NamedNode::new_unchecked).collect();
        if !has_negation(&pattern) && !pattern.contains("COUNT") {
            checked += check_again(&web, &seeds, &pattern, seed);
        }
    }
    assert!(checked > 40, "only {checked} rows");
}

fn sources_change_no_row_and_no_lookup() {
    let web = crate::growth::web(64);
    let recording = web.recorded();
    for seed in crate::seeds(20) {
        let text = spell::query(&company::query(seed).1);
        let plan = ldqlc::compile(&text).unwrap();
        let [(plain, without), (mut listed, with)] = [false, true]
            .map(|lists| run(&plan, Options::new().web(recording.clone()).sources(lists)).unwrap());
        listed.iter_mut().for_each(|row| _ = row.remove("_sources"));
        assert_eq!((listed, with.lookups), (plain, without.lookups), "seed {seed}: {text}");
    }
}

fn rows_that_share_their_later_steps_keep_their_own_sources() {
    let query = "MATCH { :all :member ?p } AND SEED ?p MATCH { ?p :employer ?o } AND SEED ?o MATCH { ?o :staff ?q } \
                 AND SEED ?q MATCH { ?q :award ?a }";
    let web = crate::growth::web(200);
    for is_optimized in [true, false] {
        let plan = Compiler::new().optimize(is_optimized).compile(&(prologue(BASE) + query)).unwrap();
        let rows = sourced(&plan, Options::new().web(web.clone()).seed(format!("{BASE}all")));
        assert!(rows.len() > 100);
        for (row, sources) in rows {
            let documents =
                ["p", "o", "q"].map(|name| row[name].to_string().trim_matches(['<', '>']).to_owned());
            assert_eq!(sources, documents.into_iter().chain([format!("{BASE}all")]).collect());
        }
    }
}

fn each_kind_of_pattern_lists_what_it_matched() {
    let web =
        ":a { :a :next :b ; :kind :k } :b { :b :next :c ; :size 1 } :c { :c :next :a ; :size 2 ; :name 'C' }";
    let web = RecordedWeb::parse(&(prologue(BASE) + web)).unwrap();
    for (query, expected) in [
        ("FOLLOW :next* MATCH { ?x :name ?n }", "c"),
        ("FOLLOW :next* MATCH { :a :kind ?k FILTER EXISTS { [] :name 'C' } }", "a c"),
        ("FOLLOW :next* MATCH { :a :kind ?k FILTER NOT EXISTS { [] :name 'D' } }", "a"),
        ("FOLLOW :next* MATCH { :a :kind ?k MINUS { ?x :name ?k } }", "a"),
        ("FOLLOW :next* MATCH { ?x :kind ?k . ?x :next+ ?x }", "a b c"),
        ("FOLLOW :next* MATCH { ?x :name [] . ?x :next* :a }", "c"),
        ("FOLLOW :next* MATCH { { SELECT (SUM(?s) AS ?all) { [] :size ?s } } }", "b c"),
        ("SELECT (SUM(?s) AS ?all) WHERE FOLLOW :next* MATCH { [] :size ?s }", "b c"),
        ("SELECT (COUNT(*) AS ?none) WHERE MATCH { [] :size ?s }", ""),
        ("SELECT ?s WHERE FOLLOW :next* MATCH { [] :size ?s } ORDER BY DESC(?s) LIMIT 1", "c"),
        ("FOLLOW :next MATCH { GRAPH ?g {} }", "b"),
        ("MATCH { VALUES ?x { 1 } }", ""),
        ("PROJECT ?s (MATCH { :a :next ?x } AND SEED ?x MATCH { ?x :size ?s })", "a b"),
    ] {
        let plan = ldqlc::compile(&(prologue(BASE) + query)).unwrap();
        let rows = sourced(&plan, Options::new().web(web.clone()).seed(format!("{BASE}a")));
        let listed: Vec<_> =
            rows.into_iter().map(|(_, urls)| Vec::from_iter(urls).join(" ").replace(BASE, "")).collect();
        assert_eq!(listed, [expected], "{query}");
    }
}

fn a_long_chain_needs_no_deep_stack() {
    const LENGTH: usize = 30_000;
    let web: String = (0..LENGTH).map(|n| format!(":n{n} {{ :n{n} :next :n{} }}\n", n + 1)).collect();
    let web = RecordedWeb::parse(format!("{}{web}:n{LENGTH} {{ }}", prologue(BASE))).unwrap();
    let plan = ldqlc::compile(&format!("{}FOLLOW :next* MATCH {{ :n0 :next+ :n{LENGTH} }}", prologue(BASE)))
        .unwrap();
    let rows = sourced(&plan, Options::new().web(web).seed(format!("{BASE}n0")));
    assert_eq!(rows.iter().map(|(_, urls)| urls.len()).collect::<Vec<_>>(), [LENGTH]);
}

fn the_column_needs_a_select_without_it() {
    let folder = Folder::new();
    folder.write("ask.ldql", "ASK WHERE MATCH {}").write("own.ldql", "MATCH { BIND(1 AS ?_sources) }");
    folder.run("run ask.ldql --sources").exits(2).says("only the answer to a SELECT");
    folder.run("run own.ldql --sources").exits(2).says("which the query has already");
}
