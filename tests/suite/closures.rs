//! Closures over graphs that are large enough for their walks to turn round.

use ldqlc::{Compiler, Options};
use libtest_mimic::Trial;

use crate::support::BASE;
use crate::support::generate::{Generator, iri};
use crate::support::library::{masked, run};
use crate::support::model::Model;

const NODES: usize = 80;

pub(crate) fn trials() -> Vec<Trial> {
    trials![
        a_turn_never_changes_the_answer,
        bound_ends_give_the_reference_answer,
        the_end_of_a_chain_is_found_in_linear_space
    ]
}

/// Mostly a chain along `:p`. Its links have a `:shelf`, and a few are an `:end`; or, from some document on, most.
pub(crate) fn web(generator: &mut Generator) -> Model {
    let node = |n: usize| iri(&format!("n{n}"));
    let documents = generator.one_of(&[1, 3, NODES]);
    let is_flooded = generator.below(3) == 0;
    let mut web = Model::default();
    let mut add = |document: usize, subject, predicate: &str, object| {
        let triple = [node(subject), iri(predicate), node(object)].map(Into::into);
        web.documents.entry(format!("{BASE}d{document:02}")).or_default().push(triple);
    };
    for n in 0..NODES {
        add(generator.below(documents), n, "p", n + 1);
        if !is_flooded || n < 6 {
            add(generator.below(documents), n, "shelf", generator.below(5));
        }
        if generator.below(12) == 0 {
            add(generator.below(documents), n, generator.one_of(&["p", "q"]), generator.below(NODES));
        }
        if generator.below(25) == 0 {
            add(generator.below(documents), n, "end", generator.below(2));
        }
        if is_flooded {
            add(documents, n, "end", 0);
        }
    }
    web
}

/// A pattern, and the same with its closure in a branch of a union, where that knows of no ends and cannot turn.
pub(crate) fn patterns(generator: &mut Generator) -> [String; 2] {
    let path = generator.one_of(&[
        "<p>*",
        "<p>+",
        "(<p>|<q>)*",
        "(<p>/<p>)+",
        "(^<p>)*",
        "(<p>/<q>?)*",
        "(!<shelf>)+",
    ]);
    let end = generator.one_of(&[
        "?e <end> ?k",
        "?e <end> <n0>",
        "?e <end> [] ; <p> ?next",
        "{ ?e <end> ?k } UNION { ?k <q> ?e }",
        "VALUES ?e { <n0> <n70> <nowhere> }",
        "FILTER(?e = <n60>)",
    ]);
    let body = generator.one_of(&[
        format!("?b <shelf> ?s . ?b {path} ?e . {end}"),
        format!("?b <shelf> ?s OPTIONAL {{ ?b {path} ?e . {end} }}"),
        format!("?b <shelf> ?s FILTER EXISTS {{ ?b {path} ?e . {end} }}"),
        format!("?b <shelf> ?s FILTER NOT EXISTS {{ ?b {path} ?e . {end} }}"),
        format!("GRAPH ?g {{ ?b <shelf> ?s . ?b {path} ?e . {end} }}"),
    ]);
    let columns = generator.one_of(&["*", "*", "?s ?e", "(COUNT(*) AS ?all)"]);
    let closure = format!("?b {path} ?e .");
    let hidden = body.replace(&closure, &format!("{{ {closure} }} UNION {{ FILTER(false) }}"));
    [body, hidden].map(|own| format!("{{ SELECT {columns} {{ {own} }} }}").replace('<', &format!("<{BASE}")))
}

fn a_turn_never_changes_the_answer() {
    let mut answered = 0;
    for seed in crate::seeds(100) {
        let mut generator = Generator::new(seed);
        let (web, patterns) = (web(&mut generator), patterns(&mut generator));
        let [turning, straight] = patterns.each_ref().map(|pattern| {
            let plan = Compiler::new().optimize(false).compile(&format!("MATCH {pattern}")).unwrap();
            // With one request at a time, the documents come in the order of their names.
            let options = Options::new().web(web.clone()).concurrency(1);
            masked(run(&plan, web.documents.keys().fold(options, Options::seed)).unwrap().0, BASE)
        });
        answered += usize::from(straight.0.len() > 1);
        assert_eq!(turning, straight, "seed {seed}: {}", patterns[0].replace(BASE, ""));
    }
    assert!(answered > 30, "only {answered} patterns had several solutions");
}

fn bound_ends_give_the_reference_answer() {
    let mut answered = 0;
    for seed in crate::seeds(60) {
        let mut generator = Generator::new(seed);
        let web = web(&mut generator);
        let path = generator.one_of(&["<p>*", "<p>+", "(<p>|<q>)+", "(<p>/<p>)+", "(^<p>|<q>)*"]);
        let back = generator.one_of(&["<p>+", "<q>+", "<q>*", "(^<q>)+"]);
        let body = generator.one_of(&[
            format!("?b {path} ?b"),
            format!("?b <p> ?e . ?e {path} ?b"),
            format!("?b <shelf> ?e . ?e {path} ?b"),
            format!("?b <shelf> ?e FILTER NOT EXISTS {{ ?b {path} ?e }}"),
            format!("?b <shelf> ?e OPTIONAL {{ ?e {path} ?b . ?b <p> ?next }}"),
            format!("GRAPH ?g {{ ?b <p> ?e . ?e {path} ?b }}"),
            format!("?b {path} ?e FILTER(?b = ?e)"),
            format!("?e <shelf> ?s . ?b {path} ?e FILTER(sameTerm(?e, ?b))"),
            format!("?b {path} ?e . ?e {back} ?b"),
            format!("?b {path}/{back} ?b"),
            format!("?e <end> [] . ?b {path} ?e . ?n <q> ?e . ?n {back} ?b"),
            format!("{{ SELECT ?e (COUNT(*) AS ?k) {{ ?b {path} ?e . ?b {back} ?e }} GROUP BY ?e }}"),
            format!("?b <shelf> ?s FILTER EXISTS {{ ?b {path} ?e . ?e {back} ?b }}"),
        ]);
        let pattern = format!("{{ {body} }}").replace('<', &format!("<{BASE}"));
        let seeds = web.documents.keys().map(oxrdf::NamedNode::new_unchecked).collect();
        let expected = masked(web.matches(&pattern, &seeds), BASE);
        answered += usize::from(expected.0.len() > 1);
        let options =
            web.documents.keys().fold(Options::new().web(web.clone()).concurrency(1), Options::seed);
        let (rows, _) = run(&ldqlc::compile(&format!("MATCH {pattern}")).unwrap(), options).unwrap();
        assert_eq!(masked(rows, BASE), expected, "seed {seed}: {body}");
    }
    assert!(answered > 20, "only {answered} patterns had several solutions");
}

/// A walk from each of 1,000 links would keep half a million visits.
fn the_end_of_a_chain_is_found_in_linear_space() {
    let prologue = crate::support::prologue(BASE);
    let links = (0..1_000).map(|n| format!(":n{n} :p :n{} ; :shelf :s{n} .", n + 1));
    let apart: String = links.clone().enumerate().map(|(n, link)| format!(":n{n} {{ {link} }}")).collect();
    let last = ":n1000 { :n1000 :end :n0 }";
    for web in [format!("{apart} {last}"), format!(":n0 {{ {} }} {last}", links.collect::<String>())] {
        let web = ldqlc::RecordedWeb::parse(format!("{prologue}{web}")).unwrap();
        for rest in [
            ". ?b :p* ?e . ?e :end []",
            "OPTIONAL { ?b :p+ ?e . ?e :end [] }",
            "FILTER EXISTS { ?b :p* ?e FILTER(?e IN (:n1000, :other)) }",
            "FILTER EXISTS { ?b :p* ?e FILTER(?e = :n1000) }",
        ] {
            let query = format!("{prologue} SEED :n0 :n1000 FOLLOW :p* MATCH {{ ?b :shelf ?s {rest} }}");
            let options = Options::new().web(web.clone()).max_memory(4 << 20);
            let outcome = run(&ldqlc::compile(&query).unwrap(), options);
            assert_eq!(outcome.map(|(rows, _)| rows.len()), Ok(1_000), "{rest}");
        }
    }
}
