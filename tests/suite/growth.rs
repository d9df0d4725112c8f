//! Work that many starts have in common is done once, and sharing it never changes an answer.

use ldqlc::{Compiler, Options};
use libtest_mimic::Trial;

use crate::support::library::{masked, run};
use crate::support::model::{Iris, Model};
use crate::support::{BASE, company, prologue, spell};

pub(crate) fn trials() -> Vec<Trial> {
    trials![shared_work_gives_the_reference_answer, steps_follow_the_input_and_the_answer]
}

pub(crate) fn web(people: usize) -> Model {
    let mut web = Model::default();
    for (subject, predicate, object) in company::triples(people) {
        let url = subject.as_str().split('#').next().unwrap().to_owned();
        web.documents.entry(url).or_default().push([subject.clone().into(), predicate.into(), object]);
        web.universe.push(subject);
    }
    web.universe.push(crate::support::generate::iri(&format!("p{people}")));
    web.universe.sort();
    web.universe.dedup();
    web
}

/// The Web is just large enough for evaluations to start sharing when half of them are over.
fn shared_work_gives_the_reference_answer() {
    let web = web(64);
    for seed in crate::seeds(30) {
        let (_, query) = company::query(seed);
        let text = spell::query(&query);
        let expected = masked(web.query(&query, &Iris::new()), BASE);
        for (is_optimized, concurrency) in [(true, 1), (false, 32)] {
            let plan = Compiler::new().optimize(is_optimized).compile(&text).unwrap();
            let (rows, _) = run(&plan, Options::new().web(web.clone()).concurrency(concurrency)).unwrap();
            assert_eq!(masked(rows, BASE), expected, "seed {seed}: {}", text.replace(BASE, ""));
        }
    }
}

/// Each line of the file has a number of rows and a query. All pairs of people would take more steps than it gets.
fn steps_follow_the_input_and_the_answer() {
    const PEOPLE: usize = 1_000;
    let web = web(PEOPLE);
    let lines =
        include_str!("../growth.txt").lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    let mut faults = Vec::new();
    for (rows, query) in lines.map(|line| line.split_once(' ').unwrap()) {
        let plan = ldqlc::compile(&format!("{}{query}", prologue(BASE))).unwrap();
        let options =
            Options::new().web(web.clone()).seed(format!("{BASE}all")).max_steps(200 * PEOPLE as u64);
        let outcome = run(&plan, options.concurrency(1)).map(|(rows, _)| rows.len().to_string());
        faults.extend((outcome.as_deref() != Ok(rows)).then(|| format!("{outcome:?}, not {rows}: {query}")));
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
