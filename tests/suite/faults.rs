//! Servers that fail. A bad document is named, none of it is used, and the rest of the answer stands.

use libtest_mimic::Trial;

use crate::formats::{gzip, xml};
use crate::support::command::{Done, Folder};
use crate::support::prologue;
use crate::support::server::{Delivery, Reply, Server};

const NAMES: &str = "FOLLOW :see MATCH { ?s :name ?n }";
const BAD: &str = ":bad :name 0 .\n";

/// Runs a query from the seed `:a`.
pub(crate) fn ask(server: &Server, query: &str, flags: &str) -> Done {
    Folder::new()
        .write("q.ldql", prologue(&server.base) + query)
        .run(&format!("run q.ldql --seed {}a {flags}", server.base))
}

pub(crate) fn endless() -> Server {
    Server::new(|asked| Reply::turtle(&format!("<{0}> :next <{0}x> ; :name '{0}' .", asked.path)))
}

pub(crate) fn trials() -> Vec<Trial> {
    let bomb: String =
        (0..12).map(|n| format!("<!ENTITY e{} \"{}\">", n + 1, format!("&e{n};").repeat(10))).collect();
    let terms: String = (0..60_000).map(|n| format!("\"t{n}\": \"t{}:x\",", n + 1)).collect();
    let whole_xml = xml("", "0");
    let failures = [
        ("a server error", Reply::status(500), "", "HTTP 500"),
        ("no permission", Reply::status(403), "", "HTTP 403"),
        ("a redirect loop", Reply::redirect("/bad"), "", "redirect loop"),
        ("a redirect to nowhere", Reply::status(302), "", "Location"),
        ("a redirect to a file", Reply::redirect("file:///secret.ttl"), "", "to a file"),
        ("a body that is cut", Reply::turtle(&BAD.repeat(20)).delivered(Delivery::Cut), "", "cut short"),
        (
            "a body that stalls",
            Reply::turtle(&BAD.repeat(20)).delivered(Delivery::Stalled),
            "--lookup-timeout 2",
            "--lookup-timeout",
        ),
        (
            "a body without a length or an end",
            Reply::turtle(":bad :name 0 . :bad :na").delivered(Delivery::Unframed),
            "",
            "cut short",
        ),
        ("a dropped connection", Reply::status(200).delivered(Delivery::Dropped), "", "3 retries"),
        ("throttling without end", Reply::status(429), "", "3 retries"),
        ("a long retry-after", Reply::status(503).header("Retry-After", "86400"), "", "Retry-After"),
        (
            "a large body",
            Reply::turtle(&BAD.repeat(1_000)),
            "--max-document-size 5000",
            "--max-document-size",
        ),
        (
            "a gzip bomb",
            Reply::new("text/turtle", gzip(" ".repeat(1 << 20))),
            "--max-document-size 50000",
            "--max-document-size",
        ),
        ("cut gzip", Reply::new("text/turtle", &gzip("<bad> <name> 0 .")[..25]), "", "compressed"),
        (
            "an entity bomb",
            Reply::new("application/rdf+xml", xml(&format!("<!ENTITY e0 'ha'>{bomb}"), "&e12;")),
            "",
            "entities",
        ),
        (
            "a prefix bomb",
            Reply::turtle(&format!("PREFIX l: <urn:{}> {}", "x".repeat(200_000), "l: l: l: .".repeat(500))),
            "",
            "expand",
        ),
        (
            "cut xml",
            Reply::new("application/rdf+xml", whole_xml.trim_end_matches("</rdf:RDF>")),
            "",
            "cut short",
        ),
        ("deep xml", Reply::new("application/rdf+xml", xml("", &"<x:a>".repeat(300))), "", "nested"),
        ("deep json", Reply::new("application/ld+json", "[".repeat(100_000)), "", "nested"),
        ("deep turtle", Reply::turtle(&"[ :p ".repeat(1_000)), "", "nested"),
        (
            "a chain of terms",
            Reply::new("application/ld+json", format!("{{\"@context\": {{{terms} \"x\": null}}}}")),
            "",
            "limit",
        ),
        (
            "a missing context",
            Reply::new("application/ld+json", r#"{"@context": "gone", "@id": "bad"}"#),
            "",
            "context",
        ),
        (
            "namespaces multiplied into a literal",
            Reply::new(
                "application/rdf+xml",
                xml("", &"<y:b/>".repeat(5_000)).replace(
                    "<x:name>",
                    &format!("<x:name rdf:parseType='Literal' xmlns:y='urn:{}'>", "y".repeat(50_000)),
                ),
            ),
            "",
            "expand",
        ),
        (
            "a vocabulary multiplied into keys",
            Reply::new(
                "application/ld+json",
                format!(
                    r#"{{"@context": {{"@vocab": "urn:{}"}}, "@graph": [{}{{}}]}}"#,
                    "y".repeat(50_000),
                    r#"{"p": 0},"#.repeat(5_000)
                ),
            ),
            "",
            "expand",
        ),
        (
            "text multiplied into nested properties",
            Reply::new("text/html", "<div property='urn:p'>".repeat(1_000) + &"x".repeat(100_000)),
            "",
            "expand",
        ),
        (
            "properties multiplied by itemref",
            Reply::new(
                "text/html",
                "<p itemscope itemref=x></p>".repeat(2_000) + "<p id=x itemprop=p>" + &"x".repeat(100_000),
            ),
            "",
            "expand",
        ),
        (
            "formatting multiplied into paragraphs",
            Reply::new(
                "text/html",
                (0..500).fold("<p>".to_owned(), |page, n| page + &format!("<b id={n}>"))
                    + &"<p>x".repeat(1_000),
            ),
            "",
            "expand",
        ),
        ("a deep page", Reply::new("text/html", "<span>".repeat(3_000)), "", "nested"),
        (
            "a page without a length or an end",
            Reply::new("text/html", "<html><p property='urn:p'>Half of a").delivered(Delivery::Unframed),
            "",
            "cut short",
        ),
        (
            "a graph without a length or an end",
            Reply::turtle(":g { :bad :name 0 .").delivered(Delivery::Unframed),
            "",
            "cut short",
        ),
        ("nothing but garbage", Reply::new("text/turtle", "Internal error. Try again."), "", "no statement"),
    ];
    let dead = [
        ("not found", Reply::status(404)),
        ("gone", Reply::status(410)),
        ("a picture", Reply::new("image/png", *b"\x89PNG\r\n\0\0")),
        ("prose", Reply::new("text/plain", "Nothing to see. Move on.")),
        ("plain json", Reply::new("application/json", r#"{"{base}name": 0}"#)),
        ("plain xml", Reply::new("application/xml", r#"<feed xmlns="{base}"><name>0</name></feed>"#)),
        ("a plain page", Reply::new("text/html", "<html><body>0</body></html>")),
    ];
    let mut trials = trials![
        passing_faults_are_retried,
        a_dead_seed_is_named,
        the_request_budget_ends_a_crawl,
        the_time_budget_ends_a_run,
        counts_are_true
    ];
    trials.extend(failures.map(|(name, reply, flags, reason)| {
        crate::trial(format!("faults::failed: {name}"), move || {
            drop(beside_a_good_one(reply, flags).exits(5).says("/bad> failed").says(reason))
        })
    }));
    trials.extend(dead.map(|(name, reply)| {
        crate::trial(format!("faults::dead: {name}"), || {
            assert_eq!(beside_a_good_one(reply, "").exits(0).errors, "")
        })
    }));
    trials
}

fn beside_a_good_one(bad: Reply, flags: &str) -> Done {
    // A bad answer can pause the whole origin, so it waits until the good one has been asked for.
    let good_is_asked = std::sync::OnceLock::new();
    let server = Server::new(move |asked| match asked.path.as_str() {
        "a" => Reply::turtle(":a :see :bad, :good ."),
        "bad" => {
            good_is_asked.wait();
            bad.clone()
        }
        "good" => {
            good_is_asked.get_or_init(|| ());
            Reply::turtle("")
        }
        _ => Reply::status(404),
    });
    let done = ask(&server, "FOLLOW :see MATCH { GRAPH ?g {} }", &format!("--strict {flags}"));
    assert_eq!(done.rows(&server.base), ["<good>"], "{}", done.errors);
    done
}

fn passing_faults_are_retried() {
    let server = Server::new(|asked| match (asked.path.as_str(), asked.repeats) {
        ("a", _) => Reply::turtle(":a :see :busy, :dropped, :picky ."),
        ("busy", 0) => Reply::status(429).header("Retry-After", "0"),
        ("busy", 1) => Reply::status(503),
        ("dropped", 0) => Reply::status(200).delivered(Delivery::Dropped),
        ("picky", _) if asked.header("Accept").unwrap().len() > 30 => Reply::status(406),
        (path, _) => Reply::turtle(&format!(":{path} :name 1 .")),
    });
    assert_eq!(
        ask(&server, NAMES, "--strict").exits(0).rows(&server.base),
        ["<busy>\t1", "<dropped>\t1", "<picky>\t1"]
    );
    assert!(server.asked()[0].header("User-Agent").unwrap().starts_with("ldqlc/"));
}

fn a_dead_seed_is_named() {
    ask(&Server::of(Vec::new()), NAMES, "").exits(0).says("/a> is dead: HTTP 404");
}

fn the_request_budget_ends_a_crawl() {
    let server = endless();
    let done =
        ask(&server, "SELECT (COUNT(*) AS ?n) WHERE FOLLOW :next* MATCH { GRAPH ?g {} }", "--max-lookups 7")
            .exits(5)
            .says("--max-lookups");
    assert_eq!((done.rows(""), server.asked().len()), (vec!["7".to_owned()], 7));
}

fn the_time_budget_ends_a_run() {
    let server = Server::of(vec![("a", Reply::turtle(BAD).delivered(Delivery::Stalled))]);
    assert_eq!(
        ask(&server, "SELECT (COUNT(*) AS ?n) WHERE MATCH { ?s ?p ?o }", "--timeout 0.3")
            .exits(5)
            .says("--timeout")
            .rows(""),
        ["0"]
    );
    let many: String = (0..500).map(|n| format!(":a :p {n} .")).collect();
    let server = Server::of(vec![("a", Reply::turtle(&many))]);
    let product = "SELECT (COUNT(*) AS ?n)
        WHERE MATCH { ?a :p ?b . ?c :p ?d . ?e :p ?f . ?g :p ?h FILTER(?b + ?d + ?f + ?h < 0) }";
    assert_eq!(ask(&server, product, "--timeout 1").exits(5).says("--timeout").rows(""), [""; 0]);
}

fn counts_are_true() {
    let replies = vec![
        ("a", Reply::turtle(":a :see :b, :gone, :bad .")),
        ("b", Reply::redirect("/c")),
        ("c", Reply::turtle(":b :name 1 .")),
        ("bad", Reply::status(403)),
    ];
    let done = ask(&Server::of(replies), NAMES, "--stats - -o /dev/null").exits(0).says("may be short");
    let expected = serde_json::json!({
        "requests": 5, "lookups": 5, "documents": 2, "triples": 4, "rows": 1, "complete": false,
        "dead": 1, "failed": 1, "denied": 1, "damaged": 0, "pending": 0
    });
    assert_eq!(serde_json::from_str::<serde_json::Value>(&done.out).unwrap(), expected);
}
