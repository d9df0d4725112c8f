//! What is cut, capped or throttled is never taken for the whole.

use libtest_mimic::Trial;

use crate::faults::ask;
use crate::support::command::Folder;
use crate::support::server::{Delivery, Reply, Server};

const ALL: &str = "PROJECT ?o MATCH { ?s ?p ?o }";

pub(crate) fn trials() -> Vec<Trial> {
    trials![
        a_page_can_be_cut_before_its_data,
        json_and_xml_can_be_cut_before_their_signs,
        turtle_without_a_type_can_be_cut_in_its_first_statement,
        a_tar_file_can_be_cut_between_members,
        only_what_is_known_to_be_whole_is_cached,
        a_redirect_that_sets_a_cookie_is_not_cached,
        a_capped_document_is_used_and_counts_as_failed,
        what_may_pass_is_tried_again,
        a_dead_page_is_named,
        a_cache_that_cannot_be_written_is_named_once,
        orphaned_files_leave_the_cache,
    ]
}

fn a_page_can_be_cut_before_its_data() {
    let page = |text: &str| Reply::new("text/html", text).delivered(Delivery::Unframed);
    let server = Server::of(vec![("a", page("<!DOCTYPE html><HTML><BODY><p>The table for Ma"))]);
    ask(&server, ALL, "--strict").exits(5).says("cut short");
    let server = Server::of(vec![("a", page("<!DOCTYPE html><HTML><BODY><p>No data.</BODY></HTML>"))]);
    ask(&server, ALL, "--strict").exits(0).says("is dead");
}

fn json_and_xml_can_be_cut_before_their_signs() {
    let texts = [
        ("application/json", r#"{"title": "Tides", "more": [1]}"#),
        ("application/xml", "<?xml version='1.0'?><feed><title>Tides</title></feed>"),
    ];
    for (media_type, whole) in texts {
        let ask = |text: &str| {
            ask(
                &Server::of(vec![("a", Reply::new(media_type, text).delivered(Delivery::Unframed))]),
                ALL,
                "--strict",
            )
        };
        ask(whole).exits(0).says("is dead");
        ask(&whole[..whole.len() - 1]).exits(5);
        ask(&whole[..whole.len() - 7]).exits(5);
    }
}

fn turtle_without_a_type_can_be_cut_in_its_first_statement() {
    let server =
        Server::of(vec![("a", Reply::new("text/plain", "<a> <name> 'Ti").delivered(Delivery::Unframed))]);
    ask(&server, ALL, "--strict").exits(5).says("cut short");
}

fn a_tar_file_can_be_cut_between_members() {
    let (mut archive, text) = (tar::Builder::new(Vec::new()), "<urn:s> <urn:p> 1 .");
    let mut header = tar::Header::new_ustar();
    header.set_size(text.len() as u64);
    archive.append_data(&mut header, "one.ttl", text.as_bytes()).unwrap();
    let whole = archive.into_inner().unwrap();
    let ask = |bytes: &[u8], delivery| {
        ask(&Server::of(vec![("a", Reply::new("", bytes).delivered(delivery))]), ALL, "--strict")
    };
    assert_eq!(ask(&whole, Delivery::Unframed).exits(0).rows(""), ["1"]);
    ask(&whole[..1_024], Delivery::Unframed).exits(5).says("cut short");
    assert_eq!(ask(&whole[..1_024], Delivery::Whole).exits(0).says("cut short").rows(""), ["1"]);
}

/// The rows of the second of two runs with one cache.
fn cached(server: &Server) -> Vec<String> {
    let folder = Folder::new();
    folder.write("q", ALL);
    let run = || folder.run(&format!("run q --cache cache --seed {}a", server.base)).exits(0).rows("");
    run();
    run()
}

fn only_what_is_known_to_be_whole_is_cached() {
    let server = Server::new(|asked| {
        let text = [":a :n 1 .\n", ":a :n 1 .\n:a :n 2 .\n"][asked.repeats.min(1)];
        Reply::turtle(text).header("Cache-Control", "max-age=600").delivered(Delivery::Unframed)
    });
    assert_eq!(cached(&server), ["1", "2"]);
}

fn a_redirect_that_sets_a_cookie_is_not_cached() {
    let server = Server::new(|asked| match (asked.path.as_str(), asked.header("Cookie")) {
        ("a", _) => {
            Reply::redirect("/b").header("Set-Cookie", "seen=1").header("Cache-Control", "max-age=600")
        }
        (_, Some("seen=1")) => Reply::turtle(":a :n 1 ."),
        _ => Reply::status(403),
    });
    assert_eq!(cached(&server), ["1"]);
}

fn a_capped_document_is_used_and_counts_as_failed() {
    for (name, value) in [("X-SPARQL-MaxRows", "1"), ("X-SQL-State", "S1TAT")] {
        let reply = Reply::turtle(":a :n 1 .").header(name, value).header("Cache-Control", "max-age=600");
        let (server, folder) = (Server::of(vec![("a", reply)]), Folder::new());
        folder.write("q", ALL);
        for _ in 0..2 {
            let done = folder.run(&format!("run q --strict --cache cache --seed {}a", server.base));
            assert_eq!(done.exits(5).says("only a part").rows(""), ["1"]);
        }
    }
}

fn what_may_pass_is_tried_again() {
    let throttled = Reply::status(405).header("Retry-After", "0");
    for fault in [408, 425, 500, 502, 504].map(Reply::status).into_iter().chain([throttled]) {
        let server = Server::new(
            move |asked| if asked.repeats < 2 { fault.clone() } else { Reply::turtle(":a :n 1 .") },
        );
        assert_eq!(ask(&server, ALL, "--strict").exits(0).rows(""), ["1"]);
    }
}

fn a_dead_page_is_named() {
    let firsts = [
        Reply::turtle("[] <http://www.w3.org/ns/hydra/core#next> :b ."),
        Reply::turtle("[] <http://www.w3.org/ns/hydra/core#next> '/b' ."),
        Reply::turtle("").header("Link", "<b>; rel=next"),
    ];
    for first in firsts {
        let server = Server::of(vec![("a", first), ("b", Reply::redirect("/gone"))]);
        ask(&server, "FOLLOW pages MATCH { ?s :n ?o }", "")
            .exits(0)
            .says("the collection is cut")
            .says("/b> is dead");
    }
}

fn a_cache_that_cannot_be_written_is_named_once() {
    let folder = Folder::new();
    let cache = folder.path().join("cache");
    let server = Server::new(move |_| {
        let _ = std::fs::remove_dir(&cache);
        Reply::turtle(":a :n 1 .").header("Cache-Control", "max-age=600")
    });
    let done =
        folder.write("q", ALL).run(&format!("run q --cache cache --seed {0}a --seed {0}b", server.base));
    assert_eq!(done.exits(0).errors.matches("cannot be written").count(), 1);
}

fn orphaned_files_leave_the_cache() {
    let server = Server::new(|_| Reply::turtle(":a :n 1 .").header("Cache-Control", "max-age=600"));
    let folder = Folder::new();
    folder.write("q", ALL).write("cache/.tmpAAAAAA", "old").write("cache/.tmpBBBBBB", "of another run");
    let [old, new] = ["cache/.tmpAAAAAA", "cache/.tmpBBBBBB"].map(|name| folder.path().join(name));
    std::fs::File::open(&old).unwrap().set_modified(std::time::SystemTime::UNIX_EPOCH).unwrap();
    folder.run(&format!("run q --cache cache --seed {}a", server.base)).exits(0);
    assert_eq!((old.exists(), new.exists()), (false, true));
}
