//! A seeded search for cliffs. It runs random queries on a Web of some size and of four times that, and counts steps
//! of evaluation, so that its findings are the same on every machine.

use std::collections::BTreeMap;
use std::fmt::Write;

use futures_util::TryStreamExt;
use ldqlc::{Options, Plan, RecordedWeb};

use crate::support::{company, spell};

const SIZES: [usize; 2] = [300, 1_200];
/// A cliff takes more than so many times the steps for each document and row on the larger Web. A square takes four.
const CLIFF: f64 = 2.0;
const MAX_STEPS: u64 = 100_000_000;

pub(crate) fn run(queries: u64) {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let webs = SIZES.map(web);
    let mut counts = BTreeMap::<company::Style, [usize; 2]>::new();
    println!();
    for seed in 0..queries {
        let (style, query) = company::query(seed);
        let text = spell::query(&query);
        let plan = ldqlc::compile(&text).unwrap();
        let [small, large] = [0, 1].map(|n| {
            let (steps, rows) = runtime.block_on(steps_and_rows(&plan, &webs[n]));
            steps as f64 / (SIZES[n] + rows) as f64
        });
        let [all, cliffs] = counts.entry(style).or_default();
        *all += 1;
        if large > CLIFF * small {
            *cliffs += 1;
            println!("seed {seed}, {:.1} times: {}", large / small, text.replace("http://example.org/", ""));
        }
    }
    println!("\n| style | queries | cliffs |\n|---|--:|--:|");
    counts.iter().for_each(|(style, [all, cliffs])| println!("| {style:?} | {all} | {cliffs} |"));
}

fn web(people: usize) -> RecordedWeb {
    let mut text = String::new();
    for (subject, predicate, object) in company::triples(people) {
        let url = subject.as_str().split('#').next().unwrap();
        writeln!(text, "<{url}> {{ {subject} {predicate} {object} }}").unwrap();
    }
    RecordedWeb::parse(text).unwrap()
}

/// A run that is out of steps counts with those, and with the rows that it has given.
async fn steps_and_rows(plan: &Plan, web: &RecordedWeb) -> (u64, usize) {
    let options = Options::new().web(web.clone()).concurrency(1).max_steps(MAX_STEPS);
    let (mut run, mut rows) = (ldqlc::run(plan, options).unwrap(), 0);
    while let Ok(Some(_)) = run.try_next().await {
        rows += 1;
    }
    (MAX_STEPS - run.finish().await.unwrap().steps_left, rows)
}
