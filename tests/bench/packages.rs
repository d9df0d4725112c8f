//! The packages for Python and Node, beside the command line. Both must have been built, and `python3` must find its own.

use std::process::Command;
use std::time::Duration;

use crate::server::Server;
use crate::support::repository;
use crate::{checked_median, ldqlc, median};

const PEOPLE: usize = 10_000;
const CRAWL: &str = "FOLLOW :knows* MATCH { ?p :knows ?f . ?f :name ?n }";
/// Each row is small, and one document gives very many.
const FLOOD: &str = "FOLLOW :knows* MATCH { ?p :knows ?f . ?q :name ?n }";

pub(crate) fn run(runs: usize) {
    let (server, endless) = (Server::start(PEOPLE, Duration::ZERO), Server::start(1_000_000, Duration::ZERO));
    println!(
        "\n| package | seconds | command line | ratio | MB after 100 runs | 1,000 | MB after 1,000 slow rows | 5,000 |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|--:|");
    for (name, program, flag, script) in [
        ("Python", "python3", "-P", "compiler/python/bench.py"),
        ("Node", "node", "--expose-gc", "compiler/node/bench.js"),
    ] {
        let measure = |mode: &str, server: &Server, query: &str| -> Option<[f64; 2]> {
            let (query, seed) =
                (format!("PREFIX : <{}terms#> {query}", server.base), format!("{}p/0#me", server.base));
            let mut command = Command::new(program);
            let done = command
                .arg(flag)
                .arg(repository(script))
                .args([mode, &query, &seed])
                .env("NO_PROXY", "*")
                .output()
                .ok()?;
            let figures = String::from_utf8(done.stdout)
                .ok()?
                .split_whitespace()
                .flat_map(str::parse)
                .collect::<Vec<_>>();
            figures.try_into().ok()
        };
        let Some([early, late]) = measure("runs", &server, "FOLLOW :knows MATCH { ?p :name ?n }") else {
            println!("| {name} | not built |");
            continue;
        };
        let crawl =
            || measure("crawl", &server, CRAWL).filter(|[_, rows]| *rows == 5.0 * PEOPLE as f64).unwrap()[0];
        let (ours, commands): (Vec<_>, Vec<_>) =
            (0..runs).map(|_| (crawl(), ldqlc(&server, "p/0#me", "", CRAWL))).unzip();
        let (seconds, command) =
            (median(ours, |own| *own), checked_median(name, commands, 5 * PEOPLE).seconds);
        let [first, last] = measure("slow", &endless, FLOOD).unwrap();
        println!(
            "| {name} | {seconds:.2} | {command:.2} | {:.2} | {early} | {late} | {first} | {last} |",
            seconds / command
        );
    }
}
