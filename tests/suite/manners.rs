//! Being a good guest: rates, `Crawl-delay`, the contact, and reusing what was fetched before.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use libtest_mimic::Trial;

use crate::support::command::{Done, Folder, finish, ldqlc};
use crate::support::prologue;
use crate::support::server::{Reply, Server};

pub(crate) fn trials() -> Vec<Trial> {
    trials![
        a_rate_holds_requests_back,
        a_rate_for_one_origin_leaves_the_others_alone,
        a_crawl_delay_holds_requests_back,
        a_refusal_costs_no_lookup_while_others_are_answered,
        the_contact_is_in_the_user_agent,
        the_cache_is_reused_for_as_long_as_it_is_told,
        bad_values_are_usage_errors
    ]
}

fn site(more: Vec<(&'static str, Reply)>) -> Server {
    let own = [("a", ":a :lists :b, :c ."), ("b", ":b :name 1 ."), ("c", ":c :name 2 .")];
    Server::of(own.map(|(path, text)| (path, Reply::turtle(text))).into_iter().chain(more).collect())
}

fn ask(folder: &Folder, server: &Server, flags: &[&str]) -> Done {
    let query = prologue(&server.base) + "SEED :a FOLLOW :lists MATCH { ?p :name ?n }";
    finish(&mut ldqlc(folder.path(), &[&["run", "-e", &query], flags].concat()))
}

/// The second request is not due for an hour, so the run always ends first.
fn a_rate_holds_requests_back() {
    let server = site(Vec::new());
    ask(&Folder::new(), &server, &["--rate", "1/h", "--timeout", "0.5"]).exits(5);
    assert!(server.asked().len() <= 1);
}

fn a_rate_for_one_origin_leaves_the_others_alone() {
    let (server, folder) = (site(Vec::new()), Folder::new());
    assert_eq!(ask(&folder, &server, &["--rate", "http://other.example.org 1/h"]).exits(0).rows("").len(), 2);
    let own = format!("{} 1000/s", server.base);
    assert_eq!(ask(&folder, &server, &["--rate", &own, "--rate", "1/h"]).exits(0).rows("").len(), 2);
}

fn a_crawl_delay_holds_requests_back() {
    let server = site(vec![("robots.txt", Reply::new("text/plain", "User-agent: *\nCrawl-delay: 3600"))]);
    ask(&Folder::new(), &server, &["--robots", "--lookup-timeout", "4000", "--timeout", "0.5"]).exits(5);
    assert!(server.asked().iter().all(|asked| asked.path == "robots.txt"));
    ask(&Folder::new(), &server, &["--robots", "--strict"]).exits(5).says("Crawl-delay of 3600 s");
}

/// `b` is refused four times, which would use up its retries. Another document is answered in between.
fn a_refusal_costs_no_lookup_while_others_are_answered() {
    let refusals = AtomicUsize::new(0);
    let server = Server::new(move |asked| match asked.path.as_str() {
        "b" if refusals.fetch_add(1, Relaxed) < 4 => Reply::status(429),
        "b" => Reply::turtle(":b :name 1 ."),
        _ => Reply::turtle(":a :lists :b, :c, :d, :e, :f, :g ."),
    });
    assert_eq!(ask(&Folder::new(), &server, &["--strict", "--per-host", "2"]).exits(0).rows("").len(), 1);
}

fn the_contact_is_in_the_user_agent() {
    let server = site(Vec::new());
    ask(&Folder::new(), &server, &["--contact", "mailto:desk@example.org"]).exits(0);
    let expected = concat!("ldqlc/", env!("CARGO_PKG_VERSION"), " (mailto:desk@example.org)");
    assert!(server.asked().iter().all(|asked| asked.header("user-agent") == Some(expected)));
}

fn the_cache_is_reused_for_as_long_as_it_is_told() {
    let server = Server::of(vec![
        ("a", Reply::turtle(":a :lists :moved, :gone, :bad, :secret .")),
        ("moved", Reply::redirect("/b")),
        ("b", Reply::turtle(":b :name 1 .")),
        ("bad", Reply::status(400)),
        ("secret", Reply::turtle(":secret :name 2 .").header("Cache-Control", "no-store")),
    ]);
    let folder = Folder::new();
    let requests = |flags: &[&str]| {
        let before = server.asked().len();
        let done = ask(&folder, &server, &[&["--cache", "cache"], flags].concat()).exits(0);
        assert_eq!(done.rows("").len(), 2);
        (server.asked().len() - before, done.errors.contains("reused 4 responses"))
    };
    assert_eq!([requests(&["--cache-for", "7d"]), requests(&["--cache-for", "7d"])], [(6, false), (2, true)]);
    assert_eq!([requests(&["--cache-for", "0s"]), requests(&[])], [(6, false); 2]);
}

fn bad_values_are_usage_errors() {
    let server = site(Vec::new());
    for flags in [
        ["--rate", "0/s"],
        ["--rate", "5"],
        ["--rate", "example.org 5/s"],
        ["--contact", "a\nb"],
        ["--cache-for", "7d"],
    ] {
        ask(&Folder::new(), &server, &flags).exits(2);
    }
    assert!(server.asked().is_empty());
}
