//! Servers as they really behave: negotiation, cookies, pauses, large headers, dumps and large downloads.

use std::io::{Cursor, Write};

use libtest_mimic::Trial;

use crate::faults::ask;
use crate::formats::gzip;
use crate::support::command::{Folder, finish, ldqlc};
use crate::support::prologue;
use crate::support::server::{Delivery, Reply, Server};

const NAMES: &str = "PROJECT ?n FOLLOW :see? MATCH { ?s :name ?n }";

pub(crate) fn trials() -> Vec<Trial> {
    trials![
        a_response_answers_only_its_own_accept,
        a_short_accept_is_tried_once_unless_it_works,
        cookies_go_back_to_their_origin,
        a_next_page_gets_one_note,
        a_paused_origin_holds_no_slot,
        a_long_pause_stops_all_requests,
        folded_and_many_header_fields,
        a_password_is_sent_and_not_shown,
        an_unusable_proxy_variable_is_not_bypassed,
        the_cache_guesses_no_freshness,
        the_cache_keeps_within_its_size,
        what_is_plainly_not_rdf_is_not_downloaded,
        a_recording_keeps_a_page_with_its_alternate,
        dumps_and_content_codings,
        more_origins_than_open_files,
    ]
}

fn page() -> Reply {
    Reply::new("text/html", "<!doctype html><p>Nothing here.")
}

fn a_response_answers_only_its_own_accept() {
    let server = Server::new(|asked| {
        match (asked.path.as_str(), asked.header("Accept").unwrap().starts_with("text/turtle")) {
            ("a", true) => {
                Reply::new("application/ld+json", r#"{"@context": "ns", "@id": "a", "see": {"@id": "ns"}}"#)
            }
            ("ns", true) => Reply::turtle(":ns :name 1 ."),
            ("ns", false) => Reply::new("application/ld+json", r#"{"@context": {"see": "{base}see"}}"#),
            ("robots.txt", _) => Reply::redirect("/a"),
            _ => page(),
        }
    });
    assert_eq!(ask(&server, NAMES, "--robots --strict").exits(0).rows(""), ["1"]);
}

fn a_short_accept_is_tried_once_unless_it_works() {
    let naive =
        Server::new(|asked| match (asked.path.as_str(), asked.header("Accept") == Some("text/turtle")) {
            ("a", true) => Reply::turtle(":a :see :b, :c ."),
            ("b", true) | ("c.ttl", _) => Reply::turtle(&format!(":x :name '{}' .", asked.path)),
            ("c", is_short) => Reply::redirect(if is_short { "/c.ttl" } else { "/c.html" }),
            _ => page(),
        });
    assert_eq!(
        (ask(&naive, NAMES, "").rows("\""), naive.count("c.ttl")),
        (vec!["b".to_owned(), "c.ttl".to_owned()], 1)
    );
    let plain =
        Server::new(|asked| if asked.path == "a" { Reply::turtle(":a :see :b, :c, :d .") } else { page() });
    ask(&plain, NAMES, "--strict").exits(0);
    assert_eq!(plain.asked().len(), 5);
}

fn cookies_go_back_to_their_origin() {
    let other = Server::new(|_| Reply::turtle(""));
    let links = format!(":a :see :b, :c, <{}d> .", other.base);
    let server = Server::new(move |asked| match (asked.path.as_str(), asked.header("Cookie")) {
        ("a", _) => Reply::turtle(&links),
        ("gate", _) => Reply::redirect("/b").header("Set-Cookie", "pass=1; Path=/; HttpOnly"),
        (path, Some("pass=1")) => Reply::turtle(&format!(":x :name '{path}' .")),
        _ => Reply::redirect("/gate"),
    });
    assert_eq!(ask(&server, NAMES, "--strict").exits(0).rows("\""), ["b", "c"]);
    assert_eq!(other.asked()[0].header("Cookie"), None);
}

fn a_next_page_gets_one_note() {
    let paged = |text: &str| Reply::turtle(text).header("Link", "<p2>; rel=next");
    let server = Server::of(vec![
        ("a", paged(":a :see :b ; :more :p2 .")),
        ("b", paged("")),
        ("p2", Reply::turtle("")),
    ]);
    assert_eq!(ask(&server, NAMES, "").errors.matches("does not follow; the path `pages` does").count(), 1);
    assert!(!ask(&server, "FOLLOW :more MATCH { GRAPH ?g {} }", "").errors.contains("next"));
}

/// The one slot is free for the second origin long before the first one's pause is over.
fn a_paused_origin_holds_no_slot() {
    let paused = Server::new(|_| Reply::status(503).header("Retry-After", "600"));
    let server = Server::of(vec![
        ("a", Reply::turtle(&format!(":a :see <{}x>, :b .", paused.base))),
        ("b", Reply::turtle(":b :see :c .")),
        ("c", Reply::turtle(":c :name 1 .")),
    ]);
    let query = "ASK WHERE FOLLOW :see+ MATCH { :c :name 1 }";
    assert!(
        ask(&server, query, "--concurrency 1 --lookup-timeout 900 --timeout 60")
            .exits(0)
            .out
            .contains("true")
    );
}

fn a_long_pause_stops_all_requests() {
    let links: String = (0..50).map(|n| format!(":a :see :d{n} .")).collect();
    let server = Server::new(move |asked| {
        if asked.path == "a" {
            Reply::turtle(&links)
        } else {
            Reply::status(429).header("Retry-After", "3600")
        }
    });
    ask(&server, NAMES, "--per-host 1").says("50 lookups failed");
    assert_eq!(server.asked().len(), 2);
}

fn folded_and_many_header_fields() {
    let with_fields = |count| {
        (0..count).fold(Reply::turtle(":a :name 1 ."), |reply, _| reply.header("X-Note", "one;\r\n two"))
    };
    assert_eq!(ask(&Server::of(vec![("a", with_fields(500))]), NAMES, "").rows(""), ["1"]);
    ask(&Server::of(vec![("a", with_fields(5_000))]), NAMES, "").says("past the limit of 4096 fields");
}

fn a_password_is_sent_and_not_shown() {
    let server = Server::new(|asked| match (asked.path.as_str(), asked.header("Authorization")) {
        ("gone", _) => Reply::status(404),
        (_, Some("Basic bWU6czNjcmV0")) => Reply::turtle(":a :see :b ."),
        _ => Reply::status(401),
    });
    let secret = server.base.replace("//", "//me:s3cret@");
    let folder = Folder::new();
    folder.write(
        "q.ldql",
        prologue(&server.base)
            + &format!("SEED <{secret}a> <{secret}gone> FOLLOW :see? MATCH {{ GRAPH ?g {{}} }}"),
    );
    let done = folder.run("run q.ldql --strict -v --record web.trig").exits(0);
    assert_eq!(done.rows(&server.base), ["<a>", "<b>"]);
    assert!(!(done.errors + &folder.read("web.trig")).contains("s3cret"));
}

fn an_unusable_proxy_variable_is_not_bypassed() {
    let server = Server::of(vec![("a", Reply::turtle(":a :name 1 ."))]);
    let folder = Folder::new();
    folder.write("q.ldql", prologue(&server.base) + "SEED :a " + NAMES);
    let run = |exception: &str| {
        let proxy = server.base.replace("http", "socks");
        finish(
            ldqlc(folder.path(), &["run", "q.ldql", "--strict"])
                .env("ALL_PROXY", proxy)
                .env("NO_PROXY", exception),
        )
    };
    run("").exits(5).says("ALL_PROXY");
    assert!(server.asked().is_empty());
    assert_eq!(run("127.0.0.1").exits(0).rows(""), ["1"]);
}

fn the_cache_guesses_no_freshness() {
    let server = Server::new(|asked| {
        Reply::turtle(&format!(":a :name {} .", asked.repeats))
            .header("Last-Modified", "Thu, 01 Jan 1970 00:00:00 GMT")
    });
    let folder = Folder::new();
    folder.write("q.ldql", prologue(&server.base) + "SEED :a " + NAMES);
    assert_eq!([0, 1].map(|_| folder.run("run q.ldql --cache cache").rows("")), [["0"], ["1"]]);
    assert!(server.asked()[1].header("If-Modified-Since").is_some());
}

fn the_cache_keeps_within_its_size() {
    let links: String = (0..40).map(|n| format!(":a :see :d{n} .")).collect();
    let server = Server::new(move |_| Reply::turtle(&links).header("Cache-Control", "max-age=600"));
    let folder = Folder::new();
    folder.write("q.ldql", prologue(&server.base) + "SEED :a " + NAMES).write("cache/notes.txt", "mine");
    folder.run("run q.ldql --cache cache --max-cache-size 10000").exits(0);
    let size: u64 = std::fs::read_dir(folder.path().join("cache"))
        .unwrap()
        .map(|file| file.unwrap().metadata().unwrap().len())
        .sum();
    assert!((5_000..=10_004).contains(&size), "{size}");
    assert_eq!(folder.read("cache/notes.txt"), "mine");
}

/// Only half of each body is ever sent.
fn what_is_plainly_not_rdf_is_not_downloaded() {
    let numbers: String = (0..200_000).map(|n| format!("{n},")).collect();
    let bodies = [
        ("text/turtle", [&b"\x89PNG\r\n"[..], &[7; 2_000]].concat()),
        ("video/mp4", vec![0; 2_000]),
        ("text/csv", numbers.clone().into_bytes()),
        ("application/gzip", gzip(&numbers)),
        ("application/json", format!("{{\"n\": [{numbers}").into_bytes()),
        ("application/xml", format!("<?xml version='1.0'?><n>{numbers}").into_bytes()),
    ];
    for ((media_type, body), flags) in
        bodies.into_iter().flat_map(|body| [(body.clone(), ""), (body, "--max-document-size 1000")])
    {
        let large = Reply::new(media_type, body)
            .header("Link", "<about>; rel=describedby")
            .delivered(Delivery::Stalled);
        let server = Server::of(vec![("a", large), ("about", Reply::turtle(":a :name 1 ."))]);
        assert_eq!(ask(&server, NAMES, flags).rows(""), ["1"], "{media_type} {flags}");
    }
}

fn a_recording_keeps_a_page_with_its_alternate() {
    let page = Reply::new(
        "text/html",
        "<meta property='{base}name' content=page><link rel=alternate type=text/turtle href=data>",
    );
    let server = Server::of(vec![("a", page), ("data", Reply::turtle(":a :name 'data' ."))]);
    let folder = Folder::new();
    folder.write("q.ldql", prologue(&server.base) + "SEED :a " + NAMES);
    for flag in ["--record", "--web"] {
        assert_eq!(folder.run(&format!("run q.ldql {flag} web.trig")).rows("\""), ["data", "page"]);
    }
}

/// A text in each packing, with the content coding that it is sent in.
pub(crate) fn packed(text: &[u8]) -> Vec<(&'static str, Vec<u8>)> {
    let (start, end) = text.split_at(text.len() / 2);
    let zstd = |part| ruzstd::encoding::compress_to_vec(part, ruzstd::encoding::CompressionLevel::Fastest);
    let zstd = [zstd(start), b"\x50\x2A\x4D\x18\x01\0\0\0x".to_vec(), zstd(end)].concat();
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    bzip2.write_all(text).unwrap();
    let mut xz = lzma_rust2::XzWriter::new(Vec::new(), lzma_rust2::XzOptions::with_preset(0)).unwrap();
    xz.write_all(text).unwrap();
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let mut tar = tar::Builder::new(Vec::new());
    for (name, content) in [("README", &b"A dump."[..]), ("data/all.ttl", text)] {
        zip.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(content).unwrap();
        let mut header = tar::Header::new_ustar();
        header.set_size(content.len() as u64);
        tar.append_data(&mut header, name, content).unwrap();
    }
    // RFC 7932, section 9.2: one block that is not compressed, and an empty last one.
    let brotli = [&((text.len() as u32 - 1) << 4 | 1 << 20).to_le_bytes()[..3], text, &[3]].concat();
    let files = [
        zstd.clone(),
        bzip2.finish().unwrap(),
        xz.finish().unwrap(),
        zip.finish().unwrap().into_inner(),
        gzip(tar.into_inner().unwrap()),
    ];
    files.into_iter().map(|file| ("identity", file)).chain([("zstd", zstd), ("br", brotli)]).collect()
}

fn dumps_and_content_codings() {
    for (number, (coding, body)) in
        packed(format!("<a> <name> 1 .{}", " ".repeat(60_000)).as_bytes()).into_iter().enumerate()
    {
        let serving = |body: &[u8]| {
            Server::of(vec![(
                "a",
                Reply::new("application/octet-stream", body).header("Content-Encoding", coding),
            )])
        };
        assert_eq!(ask(&serving(&body), NAMES, "").rows(""), ["1"], "packing {number}");
        ask(&serving(&body), NAMES, "--max-document-size 50000").says("--max-document-size");
        ask(&serving(&body[..body.len() - 30]), NAMES, "").says("damaged or cut short");
    }
}

/// One server stands in for all the origins, as their proxy.
fn more_origins_than_open_files() {
    if !cfg!(unix) {
        return;
    }
    let proxy = Server::new(|_| Reply::turtle(""));
    let folder = Folder::new();
    let seeds: String = (1..=700).map(|port| format!("<http://localhost:{port}/>")).collect();
    folder.write("q.ldql", format!("SEED {seeds} MATCH {{ GRAPH ?g {{}} }}"));
    let arguments = format!("run q.ldql --strict --concurrency 32 --proxy {}", proxy.base);
    assert_eq!(folder.run_under("-n 512", &arguments).exits(0).rows("").len(), 700);
}
