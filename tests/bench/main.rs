//! `cargo bench -- [compile] [requests] [crawl] [sources] [pages] [shapes] [growth] [search] [test] [pods] [service] [serve] [memory] [packages] [people=N] [delay=MS] [runs=N] [queries=N] [only=WORKLOAD]`
//!
//! A crawl runs `ldqlc` as a process against a server on loopback, in turn with the *floor*: a client
//! that knows all URLs in advance, and only fetches and parses them.
#![allow(clippy::unwrap_used, reason = "a benchmark fails by panicking")]

mod compile;
mod endpoint;
mod floor;
mod growth;
mod memory;
mod packages;
mod pages;
mod pods;
mod process;
mod requests;
mod search;
mod server;
mod service;
#[path = "../suite/support/mod.rs"]
#[allow(
    dead_code,
    unused_imports,
    reason = "the benchmark needs only a part of what the tests are built from"
)]
mod support;
mod testing;

use std::process::ExitCode;
use std::time::Duration;

use self::process::{Measured, ROLE, measure};
use self::server::Server;

/// That of the `ldqlc` binary. The floor has it too.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const IN_FLIGHT: usize = 64;

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    match std::env::var(ROLE).as_deref() {
        Ok("ldqlc") => return ldqlc::cli::main(),
        Ok("batches") => return service::floor(&arguments[0], &arguments[1]),
        Ok(_) => return floor::run(&arguments[0], arguments[1].parse().unwrap()),
        Err(_) => {}
    }
    let setting = |name: &str| arguments.iter().find_map(|argument| argument.strip_prefix(name));
    let number = |name: &str| setting(name).map(|text| text.parse::<usize>().unwrap());
    let is_wanted = |part: &str| {
        arguments.iter().all(|argument| argument.contains('='))
            || arguments.iter().any(|argument| argument == part)
    };
    let people = number("people=").unwrap_or(10_000);
    let delay = number("delay=").unwrap_or(0);
    let runs = number("runs=").unwrap_or(7);
    let parts: [(&str, &dyn Fn()); 14] = [
        ("compile", &compile::times),
        ("requests", &requests::run),
        ("crawl", &|| crawl(people, delay, runs, setting("only="))),
        ("sources", &|| sources(people, runs)),
        ("pages", &|| pages::run(runs)),
        ("shapes", &|| shapes(runs)),
        ("service", &|| service::run(runs)),
        ("serve", &endpoint::run),
        ("memory", &memory::run),
        ("packages", &|| packages::run(runs)),
        ("pods", &|| pods::run(runs)),
        ("growth", &|| growth::run(runs)),
        ("test", &|| testing::run(runs)),
        ("search", &|| search::run(number("queries=").unwrap_or(400) as u64)),
    ];
    for (_, part) in parts.iter().filter(|(name, _)| is_wanted(name)) {
        part();
    }
    ExitCode::SUCCESS
}

fn ldqlc(server: &Server, seed: &str, flags: &str, query: &str) -> Measured {
    let arguments =
        format!("run - --seed {}{seed} --per-host {IN_FLIGHT} --max-lookups 2000000 {flags}", server.base);
    measure("ldqlc", &arguments, &format!("PREFIX : <{}terms#> {query}", server.base))
}

fn median<T>(mut runs: Vec<T>, seconds: impl Fn(&T) -> f64) -> T {
    runs.sort_by(|a, b| seconds(a).total_cmp(&seconds(b)));
    runs.swap_remove(runs.len() / 2)
}

/// The median run, once every run is known to have given `rows` rows.
fn checked_median(name: &str, runs: Vec<Measured>, rows: usize) -> Measured {
    for run in &runs {
        assert_eq!(run.rows, rows, "the rows of {name}");
    }
    median(runs, |run| run.seconds)
}

/// The name, the flags, the query and the number of rows of each crawl.
fn workloads(people: usize) -> [(&'static str, &'static str, String, usize); 6] {
    let everyone = "FOLLOW :knows* MATCH";
    [
        ("scan", "", format!("{everyone} {{ ?p :name ?n }}"), people),
        ("join", "", format!("{everyone} {{ ?p :knows ?f . ?f :name ?n }}"), 5 * people),
        (
            "dependent",
            "",
            format!("{everyone} {{ ?p :knows ?f }} AND SEED ?f MATCH {{ ?f :name ?n ; :age ?a }}"),
            5 * people,
        ),
        (
            "subquery",
            "",
            "FOLLOW (?f IN MATCH { ?p :knows ?f ; :age ?a FILTER(?a > 0) })* MATCH { ?p :name ?n }"
                .to_owned(),
            people,
        ),
        (
            "group",
            "",
            format!(
                "SELECT ?l (AVG(?a) AS ?mean) WHERE {everyone} {{ ?p :city ?c ; :age ?a }}
                 AND SEED ?c MATCH {{ ?c :label ?l }} GROUP BY ?l"
            ),
            100,
        ),
        ("sparql", "--from sparql-match", "SELECT * { ?p :knows ?f . ?f :name ?n }".to_owned(), 5 * people),
    ]
}

fn crawl(people: usize, delay: usize, runs: usize, only: Option<&str>) {
    let server = Server::start(people, Duration::from_millis(delay as u64));
    println!("\n{people} documents, {delay} ms a request\n");
    println!("| workload | seconds | floor | ratio | first row, ms | memory, MB |");
    println!("|---|--:|--:|--:|--:|--:|");
    for (name, flags, query, rows) in
        workloads(people).into_iter().filter(|(name, ..)| only.is_none_or(|only| only == *name))
    {
        let floor = || measure("floor", &format!("{} {people}", server.base), "");
        let (ours, floors): (Vec<_>, Vec<_>) =
            (0..runs).map(|_| (ldqlc(&server, "p/0#me", flags, &query), floor())).unzip();
        let Measured { seconds, first_row, megabytes, .. } = checked_median(name, ours, rows);
        let floor = median(floors, |run| run.seconds).seconds;
        println!(
            "| {name} | {seconds:.2} | {floor:.2} | {:.2} | {:.0} | {megabytes} |",
            seconds / floor,
            first_row * 1e3
        );
    }
}

/// Each crawl with `--sources`, in turn with the same crawl without it.
fn sources(people: usize, runs: usize) {
    let server = Server::start(people, Duration::ZERO);
    println!("\n| workload | seconds | with sources | ratio | memory, MB | with sources | ratio |");
    println!("|---|--:|--:|--:|--:|--:|--:|");
    for (name, flags, query, rows) in workloads(people) {
        let run = |more: &str| ldqlc(&server, "p/0#me", &format!("{flags} {more}"), &query);
        let (plain, listed): (Vec<_>, Vec<_>) = (0..runs).map(|_| (run(""), run("--sources"))).unzip();
        let [plain, listed] = [plain, listed].map(|all| checked_median(name, all, rows));
        let (time, memory) =
            (listed.seconds / plain.seconds, listed.megabytes as f64 / plain.megabytes as f64);
        println!(
            "| {name} | {:.2} | {:.2} | {time:.2} | {} | {} | {memory:.2} |",
            plain.seconds, listed.seconds, plain.megabytes, listed.megabytes
        );
    }
}

/// Single documents that grow: time and memory should grow with them, and no faster.
fn shapes(runs: usize) {
    let server = Server::start(100_000, Duration::ZERO);
    println!("\n| one document | size | seconds | memory, MB |\n|---|--:|--:|--:|");
    let shapes = [
        ("triples, joined", "large", "MATCH { ?s :next ?t . ?t :next ?u }", [250_000, 500_000, 1_000_000]),
        (
            "links, each looked up",
            "hub",
            "MATCH { ?hub :knows ?p } AND SEED ?p MATCH { ?p :name ?n }",
            [25_000, 50_000, 100_000],
        ),
    ];
    for (name, path, query, sizes) in shapes {
        for size in sizes {
            let ours = (0..runs).map(|_| ldqlc(&server, &format!("{path}/{size}"), "", query)).collect();
            let run = checked_median(name, ours, size);
            println!("| {name} | {size} | {:.2} | {} |", run.seconds, run.megabytes);
        }
    }
}
