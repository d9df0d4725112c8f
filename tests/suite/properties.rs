//! Random queries on random Webs: the runtime, the optimizer and each rule against the reference.

use std::collections::BTreeMap;

use ldql_planner::{Query, Rule, normal_form, prove, rules};
use ldqlc::{Compiler, ErrorKind, Options, Plan, Target};
use libtest_mimic::Trial;

use crate::support::generate::{Generator, iri};
use crate::support::library::{masked, run};
use crate::support::model::{Iris, Model};
use crate::support::{BASE, spell};

pub(crate) fn trials() -> Vec<Trial> {
    trials![
        every_road_gives_the_reference_answer,
        patterns_under_graph_give_the_reference_answer,
        patterns_give_the_reference_answer_in_any_order_of_arrival,
        each_rule_alone_keeps_the_answer,
        a_query_is_safe_if_its_normal_form_is
    ]
}

pub(crate) fn answer(plan: &Plan, web: &Model, seeds: &Iris) -> (Vec<String>, usize) {
    let options =
        seeds.iter().fold(Options::new().web(web.clone()), |options, seed| options.seed(seed.as_str()));
    masked(run(plan, options).unwrap().0, BASE)
}

fn every_road_gives_the_reference_answer() {
    let optimizing = Compiler::new();
    let plain = Compiler::new().optimize(false);
    let mut answered = 0;
    for seed in crate::seeds(350) {
        let mut generator = Generator::new(seed);
        let web = generator.web();
        let seeds = Iris::from_iter(generator.seeds());
        let query = generator.query(3);
        let text = spell::query(&query);
        let as_written = match plain.compile(&text) {
            Err(error) if error.kind() == ErrorKind::Unsafe => continue,
            other => other.unwrap(),
        };
        // What compiles at -O0 compiles optimized, and loading a plan verifies it.
        let optimized = Plan::from_json(&optimizing.compile(&text).unwrap().to_json()).unwrap();
        let target = generator.one_of(&[Target::Ldql, Target::Normal, Target::Core, Target::Optimized]);
        let translated = optimizing.compile(&optimizing.translate(&text, target).unwrap()).unwrap();
        let expected = masked(web.query(&query, &seeds), BASE);
        answered += usize::from(!expected.0.is_empty());
        for (road, plan) in
            [("-O0", as_written), ("optimized", optimized), (&format!("{target:?}"), translated)]
        {
            assert_eq!(
                answer(&plan, &web, &seeds),
                expected,
                "seed {seed}, {road}: {}",
                text.replace(BASE, "")
            );
        }
    }
    assert!(answered > 40, "only {answered} queries had an answer");
}

fn patterns_under_graph_give_the_reference_answer() {
    let seeds = Iris::from_iter(["a", "b", "c#x", "dead"].map(iri));
    let mut answered = 0;
    for seed in crate::seeds(300) {
        let mut generator = Generator::new(seed);
        let web = generator.web();
        let [name, copied] = [(); 2].map(|()| generator.variable());
        let [first, second] = [(); 2].map(|()| generator.pattern(1));
        let body = generator.one_of(&[
            format!("{first} {second}"),
            format!("{first} OPTIONAL {second}"),
            format!("{first} BIND({copied} AS ?copy)"),
        ]);
        let pattern = format!("{{ OPTIONAL {{ GRAPH {name} {{ {body} }} }} }}");
        let expected = masked(web.matches(&pattern, &seeds), BASE);
        answered += usize::from(expected.0 != ["{}"]);
        let plan = ldqlc::compile(&format!("MATCH {pattern}")).unwrap();
        assert_eq!(answer(&plan, &web, &seeds), expected, "seed {seed}: {}", pattern.replace(BASE, ""));
    }
    assert!(answered > 100, "only {answered} patterns had an answer");
}

fn patterns_give_the_reference_answer_in_any_order_of_arrival() {
    let mut answered = 0;
    for seed in crate::seeds(600) {
        let mut generator = Generator::new(seed);
        let web = generator.web();
        let mut names = ["a", "b", "c#x", "c#y", "dead"].map(iri)[generator.one_of(&[0, 0, 1, 3])..].to_vec();
        let depth = generator.one_of(&[0, 1, 1, 2]);
        let group = generator.group(depth);
        let pattern = match generator.below(4) {
            0 => format!("{{ SELECT {} {group} }}", generator.wide_variable()),
            1 => format!("{{ SELECT (COUNT(*) AS ?all) {group} }}"),
            _ => group,
        };
        let solutions = web.matches(&pattern, &names.iter().cloned().collect());
        answered += usize::from(solutions.len() > 1);
        let expected = masked(solutions, BASE);
        let plan = Compiler::new().optimize(false).compile(&format!("MATCH {pattern}")).unwrap();
        for _ in 0..2 {
            // With one request at a time, the documents come in the order of the seeds.
            let options = Options::new().web(web.clone()).concurrency(1);
            let (rows, _) =
                run(&plan, names.iter().fold(options, |options, name| options.seed(name.as_str()))).unwrap();
            assert_eq!(masked(rows, BASE), expected, "seed {seed}, {names:?}: {}", pattern.replace(BASE, ""));
            names.reverse();
            let first = generator.below(names.len());
            names.swap(0, first);
        }
    }
    assert!(answered > 100, "only {answered} patterns had several solutions");
}

fn each_rule_alone_keeps_the_answer() {
    const ENOUGH: usize = 20;
    // The rules for endpoints need one, and have their test in `services`.
    let changes_queries =
        |rule: &&Rule| rule.rewrites(&Query::Empty).is_some() && !rule.name().starts_with("send-");
    let mut uses: BTreeMap<&str, usize> =
        rules().iter().filter(changes_queries).map(|rule| (rule.name(), 0)).collect();
    for seed in crate::seeds(1_500) {
        let mut generator = Generator::new(seed);
        let web = generator.web();
        let seeds = Iris::from_iter(generator.seeds());
        let query = generator.query(2);
        let expected = std::cell::LazyCell::new(|| web.query(&query, &seeds));
        for rule in rules().iter().filter(changes_queries) {
            let count = uses.get_mut(rule.name()).unwrap();
            for rewritten in (*count < ENOUGH || seed >= 1_500)
                .then(|| rule.rewrites(&query))
                .flatten()
                .unwrap_or_default()
            {
                *count += 1;
                let [before, after] = [&query, &rewritten].map(|form| spell::query(form).replace(BASE, ""));
                assert!(
                    web.query(&rewritten, &seeds) == *expected,
                    "seed {seed}, {}:\n{before}\n{after}",
                    rule.name()
                );
            }
        }
    }
    uses.retain(|_, count| *count == 0);
    assert!(uses.is_empty(), "the generator never meets {:?}", uses.keys());
}

/// The proof splits unions only where it is stuck. That must accept what splitting all of them does.
fn a_query_is_safe_if_its_normal_form_is() {
    let mut verdicts = [0, 0];
    for seed in crate::seeds(600) {
        let mut generator = Generator::new(seed);
        let mut conjunct = |_| match generator.below(3) {
            0 => generator.query(1).or(generator.query(1)),
            _ => Query::SeedVariable(generator.variable(), Box::new(generator.query(0)), Default::default()),
        };
        let query = (0..3).map(&mut conjunct).reduce(Query::and).unwrap();
        let is_safe = prove(&query).is_ok();
        verdicts[usize::from(is_safe)] += 1;
        // The one exception: each branch on the left of an OPTIONAL binds more than their union does.
        let text = spell::query(&query).replace(BASE, "");
        assert!(
            is_safe == prove(&normal_form(&query).unwrap()).is_ok()
                || (!is_safe && text.contains("OPTIONAL")),
            "seed {seed}: {text}"
        );
    }
    assert!(verdicts.iter().all(|count| *count > 50), "{verdicts:?}");
}
