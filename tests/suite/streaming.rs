//! Early rows and early ends. No test here measures time: each waits for something that has to happen.

use std::io::{BufRead, BufReader, Read};
use std::sync::{Arc, Barrier};

use futures_util::TryStreamExt;
use ldqlc::Options;
use libtest_mimic::Trial;

use crate::faults::{ask, endless};
use crate::support::command::{Folder, ldqlc};
use crate::support::library::RUNTIME;
use crate::support::prologue;
use crate::support::server::{Delivery, Reply, Server};

pub(crate) fn trials() -> Vec<Trial> {
    trials![
        limit_and_ask_end_an_endless_web,
        a_wide_traversal_does_not_starve_its_join,
        a_stalled_server_holds_up_only_its_own_rows,
        a_stalled_candidate_does_not_hide_a_witness,
        requests_run_at_once_up_to_the_limit,
        a_reader_that_stops_stops_the_crawl,
        a_closed_pipe_ends_the_run,
        an_interrupt_leaves_well_formed_output,
    ]
}

fn limit_and_ask_end_an_endless_web() {
    for (query, rows, requests) in [
        ("SELECT ?n WHERE FOLLOW :next* MATCH { ?s :name ?n } LIMIT 5", 5, 5),
        ("SELECT ?n WHERE FOLLOW :next* MATCH { ?s :next/:name ?n } LIMIT 5", 5, 6),
        (
            "SELECT ?n WHERE FOLLOW :next* MATCH { GRAPH ?g { ?s :name ?n OPTIONAL { ?s :age ?a } } }
             LIMIT 5",
            5,
            5,
        ),
        (
            "SELECT ?n WHERE FOLLOW :next* MATCH { ?s :next ?t }
             OPTIONAL SEED ?t MATCH { ?t :name ?n } LIMIT 5",
            5,
            6,
        ),
        (
            "SELECT ?n WHERE FOLLOW :next* MATCH { ?s :absent ?n }
             UNION FOLLOW :next* MATCH { :axx :name ?n } LIMIT 1",
            1,
            3,
        ),
        ("FOLLOW :next* MATCH { ?s :name ?n } AND MATCH { :a :absent ?x }", 0, 1),
        ("FOLLOW :next* MATCH { GRAPH :axxx { ?s :name ?n } }", 1, 4),
        ("PROJECT () FOLLOW :next* MATCH { :axx :name ?n }", 1, 3),
        ("ASK WHERE FOLLOW :next* MATCH { ?s :name 'axxx' }", 0, 4),
    ] {
        let server = endless();
        assert_eq!(
            (ask(&server, query, "").exits(0).rows("").len(), server.asked().len()),
            (rows, requests),
            "{query}"
        );
    }
}

fn a_wide_traversal_does_not_starve_its_join() {
    let server = Server::new(|asked| {
        let links: String = (0..50).map(|n| format!("<{0}> :next <{0}-{n}> .", asked.path)).collect();
        Reply::turtle(&format!("{links} <{0}> :maker <m{0}> ; :name 1 .", asked.path))
    });
    let query =
        "SELECT ?m WHERE FOLLOW :next* MATCH { ?s :maker ?m } AND SEED ?m MATCH { ?m :name ?n } LIMIT 5";
    assert_eq!(ask(&server, query, "--per-host 1").rows("").len(), 5);
    // The traversal and the join take turns. In one queue, the join would wait behind 50 links.
    assert_eq!(server.asked().len(), 1 + 2 * 5);
}

fn a_stalled_server_holds_up_only_its_own_rows() {
    let stalled = Server::new(|_| Reply::turtle(":x :name 0 .").delivered(Delivery::Stalled));
    let links: String = (0..600).map(|n| format!(":a :see <{}{n}> .", stalled.base)).collect();
    let server = Server::of(vec![
        ("a", Reply::turtle(&(links + ":a :see :b ."))),
        ("b", Reply::turtle(":b :name 1 .")),
    ]);
    assert_eq!(
        ask(&server, "SELECT ?n WHERE FOLLOW :see MATCH { ?s :name ?n } LIMIT 1", "--strict")
            .exits(0)
            .rows(""),
        ["1"]
    );
}

/// A semi-join starts with one candidate, which here never answers, whichever end it starts from.
fn a_stalled_candidate_does_not_hide_a_witness() {
    let stalled = Server::new(|_| Reply::turtle(":x :name 0 .").delivered(Delivery::Stalled));
    let links = format!(":a :see <{0}first>, :b, <{0}last> .", stalled.base);
    let server = Server::of(vec![("a", Reply::turtle(&links)), ("b", Reply::turtle(":b :name 1 ."))]);
    let query = "SELECT ?s WHERE MATCH { ?s :see ?o } AND SEED ?o MATCH { ?o :name [] }";
    assert_eq!(ask(&server, query, "--strict").exits(0).rows(&server.base), ["<a>"]);
}

/// The server answers only when five requests wait, and the client must never send a sixth.
fn requests_run_at_once_up_to_the_limit() {
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
    let barrier = Barrier::new(5);
    let waiting = AtomicUsize::new(0);
    let peak = Arc::new(AtomicUsize::new(0));
    let seen = Arc::clone(&peak);
    let server = Server::new(move |asked| {
        if asked.path != "a" {
            seen.fetch_max(waiting.fetch_add(1, SeqCst) + 1, SeqCst);
            barrier.wait();
            waiting.fetch_sub(1, SeqCst);
        }
        Reply::turtle(&(0..20).map(|n| format!(":a :see :d{n} .")).collect::<String>())
    });
    assert_eq!(ask(&server, "FOLLOW :see MATCH { GRAPH ?g {} }", "--per-host 5").rows("").len(), 20);
    assert_eq!(peak.load(SeqCst), 5);
}

/// One document has more rows than may wait for the reader, so the next must not be asked for.
fn a_reader_that_stops_stops_the_crawl() {
    let names: String = (0..20_000).map(|n| format!(", {n}")).collect();
    let server = Server::new(move |asked| {
        Reply::turtle(&format!("<{0}> :next <{0}x> ; :name -1 {names} .", asked.path))
    });
    let plan =
        ldqlc::compile(&(prologue(&server.base) + "SEED :a FOLLOW :next* MATCH { ?s :name ?n }")).unwrap();
    RUNTIME.block_on(async {
        let mut run = ldqlc::run(&plan, Options::new().allow_private(true)).unwrap();
        for _ in 0..10_000 {
            run.try_next().await.unwrap().unwrap();
        }
        assert_eq!(run.stats().requests, 1);
    });
}

/// Starts a run that has given its first row, and will give no other.
fn started(
    server: &Server,
    folder: &Folder,
    format: &str,
) -> (std::process::Child, BufReader<std::process::ChildStdout>, Vec<u8>) {
    folder.write("q.ldql", prologue(&server.base) + "SEED :a FOLLOW :next* MATCH { :a :next ?first }");
    let mut child = ldqlc(folder.path(), &["run", "q.ldql", "--format", format]).spawn().unwrap();
    let mut out = BufReader::new(child.stdout.take().unwrap());
    let mut seen = Vec::new();
    while !seen.ends_with(b"/ax") {
        assert_ne!(out.read_until(b'x', &mut seen).unwrap(), 0);
    }
    (child, out, seen)
}

fn a_closed_pipe_ends_the_run() {
    let server = endless();
    let folder = Folder::new();
    let (child, out, _) = started(&server, &folder, "tsv");
    drop(out);
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

fn an_interrupt_leaves_well_formed_output() {
    let server = endless();
    let folder = Folder::new();
    let (mut child, mut out, mut json) = started(&server, &folder, "json");
    assert!(
        std::process::Command::new("sh")
            .args(["-c", &format!("kill -INT {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
    out.read_to_end(&mut json).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert_eq!(
        serde_json::from_slice::<serde_json::Value>(&json).unwrap()["results"]["bindings"]
            .as_array()
            .unwrap()
            .len(),
        1
    );
}
