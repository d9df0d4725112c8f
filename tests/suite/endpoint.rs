//! `ldqlc serve`, as clients meet it.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::Child;

use libtest_mimic::Trial;
use serde_json::Value;

use crate::support::command::{Folder, ldqlc};
use crate::support::prologue;
use crate::support::server::{Delivery, Reply, Server};

const NAMES: &str = "SELECT ?n { :a :knows ?f . ?f :name ?n }";
const ENDLESS: &str = "SEED <0> FOLLOW :next* MATCH { ?s :next ?o }";
const FORM: &str = "Content-Type: application/x-www-form-urlencoded";

pub(crate) fn trials() -> Vec<Trial> {
    trials![
        a_query_comes_in_three_ways,
        formats_are_negotiated,
        a_bad_request_gets_its_reason,
        failed_lookups_are_told_and_cut_only_if_strict,
        a_budget_is_a_status_or_a_cut,
        only_the_operator_opens_addresses_and_files,
        other_sites_need_consent,
        a_client_that_hangs_up_frees_its_slot,
        only_stored_plans_can_be_served,
        a_client_may_close_its_own_half,
        the_edges_of_the_protocol,
        idle_connections_make_room,
        an_unread_log_holds_nothing_up,
        a_signal_ends_it_after_its_log,
    ]
}

struct Endpoint {
    process: Child,
    host: String,
    web: Server,
}

/// A response, with its body as it was sent.
#[derive(Debug)]
struct Response {
    status: u16,
    head: String,
    body: String,
}

impl Endpoint {
    fn new(flags: &str) -> Self {
        Self::within(&Folder::new(), flags)
    }

    fn within(folder: &Folder, flags: &str) -> Self {
        let web = Server::new(|asked| match asked.path.as_str() {
            "a" => Reply::turtle(":a :knows :b ; :met :b, :broken ; :waits :stalled ."),
            "b" => Reply::turtle(":b :name 'Zoë' ."),
            "broken" => Reply::status(400),
            "stalled" => Reply::turtle(":stalled :name 'never' .").delivered(Delivery::Stalled),
            number => number
                .parse::<u32>()
                .map_or(Reply::status(404), |n| Reply::turtle(&format!("<{n}> :next <{}> .", n + 1))),
        });
        let arguments = format!("serve --port 0 {flags}").replace("{base}", &web.base);
        let mut process =
            ldqlc(folder.path(), &arguments.split_whitespace().collect::<Vec<_>>()).spawn().unwrap();
        let url = BufReader::new(process.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        Self { process, host: url.trim_start_matches("http://").trim_end_matches('/').to_owned(), web }
    }

    fn form(&self, query: &str) -> String {
        url::form_urlencoded::Serializer::new(String::new())
            .append_pair("query", &(prologue(&self.web.base) + query))
            .finish()
    }

    fn open(&self, line: &str, fields: &[&str], body: &str) -> TcpStream {
        let mut stream = TcpStream::connect(&self.host).unwrap();
        let usual = [
            format!("Host: {}", self.host),
            format!("Content-Length: {}", body.len()),
            "Connection: close".to_owned(),
        ];
        let unsaid = usual
            .iter()
            .map(String::as_str)
            .filter(|own| !fields.iter().any(|field| field.split(':').next() == own.split(':').next()));
        let head: String = fields.iter().copied().chain(unsaid).map(|field| format!("{field}\r\n")).collect();
        stream
            .write_all(
                format!(
                    "{line}{}\r\n{head}\r\n{body}",
                    if line.contains(" HTTP/") { "" } else { " HTTP/1.1" }
                )
                .as_bytes(),
            )
            .unwrap();
        stream
    }

    fn send(&self, line: &str, fields: &[&str], body: &str) -> Response {
        let mut bytes = Vec::new();
        let _ = self.open(line, fields, body).read_to_end(&mut bytes);
        let text = String::from_utf8_lossy(&bytes);
        let (head, body) = text.split_once("\r\n\r\n").unwrap();
        Response { status: head[9..12].parse().unwrap(), head: head.to_owned(), body: body.to_owned() }
    }

    fn get(&self, query: &str, more: &str, fields: &[&str]) -> Response {
        self.send(&format!("GET /sparql?{}{more}", self.form(query)), fields, "")
    }
}

impl Drop for Endpoint {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

impl Response {
    #[track_caller]
    fn is(&self, status: u16, words: &str) {
        assert!(
            self.status == status && (self.body.contains(words) || self.head.contains(words)),
            "{self:?}"
        );
    }

    /// Whether a client can tell that it is not a whole answer.
    fn is_short(&self) -> bool {
        self.status >= 500 || (self.head.contains("chunked") && !self.body.ends_with("\r\n0\r\n\r\n"))
    }

    fn report(&self) -> Value {
        let report = self.body.split_once("\"ldql\":").unwrap().1;
        serde_json::Deserializer::from_str(report).into_iter().next().unwrap().unwrap()
    }
}

fn a_query_comes_in_three_ways() {
    let endpoint = Endpoint::new("--allow-private");
    let base = &endpoint.web.base;
    endpoint.get(NAMES, "&output=json", &[]).is(200, "Zoë");
    endpoint.send("POST /sparql", &[FORM], &endpoint.form(NAMES)).is(200, "Zoë");
    let direct = ["Content-Type: application/sparql-query; charset=UTF-8"];
    endpoint
        .send(
            &format!("POST /sparql?seed={base}a"),
            &direct,
            &(prologue(base) + "FOLLOW :knows MATCH { ?f :name ?n }"),
        )
        .is(200, "Zoë");
    endpoint
        .get("SELECT * { ?s :name ?n }", &format!("&from=sparql-none&default-graph-uri={base}b"), &[])
        .is(200, "Zoë");
    endpoint.get(NAMES, "&from=sparql-none", &[]).is(200, "the answer is empty");
    endpoint.get("MATCH { ?s ?p ?o }", "", &[]).is(200, "there are none");
    endpoint.send("GET /sparql", &[], "").is(200, "sd:Service");
}

fn formats_are_negotiated() {
    let endpoint = Endpoint::new("--allow-private");
    let graph = "CONSTRUCT WHERE { :b :name ?n }";
    for (query, accept, chosen) in [
        (NAMES, "*/*", "application/sparql-results+json"),
        (NAMES, "text/*;q=0.5, text/csv;q=0, image/png", "text/tab-separated-values"),
        (NAMES, "application/sparql-results+xml, application/rdf+xml", "application/sparql-results+xml"),
        (graph, "application/sparql-results+xml, application/rdf+xml", "application/rdf+xml"),
        (graph, "text/turtle;q=0.4, Application/JSON", "application/json"),
    ] {
        let response = endpoint.get(query, "", &[&format!("Accept: {accept}")]);
        response.is(200, &format!("Content-Type: {chosen}"));
        response.is(200, "Zoë");
    }
    endpoint.get("ASK { :b :name ?n }", "", &[]).is(200, "\"boolean\":true,\"ldql\":{");
    endpoint.get(graph, "", &["Accept: text/csv"]).is(406, "text/turtle");
}

fn a_bad_request_gets_its_reason() {
    let endpoint = Endpoint::new("--allow-private");
    endpoint.get("SELECT ?n { ?s ?p }", "", &[]).is(400, "query:2:19");
    endpoint.get("FOLLOW :p MATHC { ?s ?p ?o }", "", &[]).is(400, "`MATCH`");
    endpoint.get("SEED ?v MATCH { ?s ?p ?o }", "", &[]).is(400, "not Web-safe");
    endpoint.get("INSERT DATA { :a :b :c }", "", &[]).is(400, "INSERT");
    for (more, reason) in [
        ("&query=", "more than one"),
        ("&from=sql", "sparql-solid"),
        ("&seed=a+b", "not an IRI"),
        ("&strict=1", "true or false"),
        ("&x=%FF", "UTF-8"),
    ] {
        endpoint.get(NAMES, more, &[]).is(400, reason);
    }
    endpoint.send("POST /sparql", &[FORM], "update=CLEAR+ALL").is(400, "no update");
    endpoint
        .send("POST /sparql", &["Content-Type: text/plain"], "ASK {}")
        .is(415, "application/sparql-query");
    endpoint.send("POST /sparql", &[FORM, "Content-Length: 99999999"], "").is(413, "limit");
    endpoint.send("PUT /sparql", &[], "").is(405, "Allow: GET");
    endpoint.send("GET /workbench/../Cargo.toml", &[], "").is(404, "/sparql");
    assert!(endpoint.web.asked().is_empty());
}

fn failed_lookups_are_told_and_cut_only_if_strict() {
    let endpoint = Endpoint::new("--allow-private");
    let query = "SEED :a FOLLOW :met MATCH { ?f :name ?n }";
    let lenient = endpoint.get(query, "", &[]);
    let report = lenient.report();
    assert!(
        !lenient.is_short() && report["failed"] == 1 && report["complete"] == false && report["rows"] == 1,
        "{report}"
    );
    assert!(report["warnings"][0].as_str().unwrap().contains("broken> failed"));
    assert!(endpoint.get(query, "&strict=true", &[]).is_short());
}

fn a_budget_is_a_status_or_a_cut() {
    let endpoint = Endpoint::new("--allow-private --max-lookups 300 --max-memory 2M");
    for accept in ["Accept: text/csv", "Accept: application/json", "Accept: application/xml"] {
        assert!(endpoint.get(ENDLESS, "", &[accept]).is_short(), "{accept}");
    }
    endpoint
        .send(&format!("GET /sparql?{} HTTP/1.0", endpoint.form(ENDLESS)), &[], "")
        .is(507, "--max-lookups");
    endpoint.get("ASK WHERE SEED <0> FOLLOW :next* MATCH { ?s :name ?n }", "", &[]).is(507, "--max-lookups");
    let digits: String = (0..7).map(|n| format!("VALUES ?v{n} {{ 0 1 2 3 4 5 6 7 8 9 }} ")).collect();
    endpoint.get(&format!("SELECT * {{ {digits} }} ORDER BY ?v0"), "", &[]).is(507, "--max-memory");
    endpoint.get(NAMES, "", &[]).is(200, "Zoë");
}

fn only_the_operator_opens_addresses_and_files() {
    let folder = Folder::new();
    folder.write("secret.ttl", "<urn:s> <urn:p> 'hidden' .");
    let file = format!("SEED <file://{}/secret.ttl> MATCH {{ ?s ?p ?o }}", folder.path().display());
    let closed = Endpoint::within(&folder, "");
    closed.get(NAMES, "", &[]).is(200, "--allow-private");
    closed.get("MATCH { ?s ?p ?o }", &format!("&seed={}a", closed.web.base), &[]).is(200, "--allow-private");
    assert!(closed.web.asked().is_empty() && !closed.get(&file, "", &[]).body.contains("hidden"));
    let seeded = Endpoint::within(&folder, "--seed {base}a");
    seeded.get("FOLLOW :knows MATCH { ?f :name ?n }", "", &[]).is(200, "Zoë");
    assert!(!seeded.get(&file, "", &[]).body.contains("hidden"));
    folder.run("serve --as https://example.org/card#me --bind 0.0.0.0").exits(2).says("loopback");
}

fn other_sites_need_consent() {
    let endpoint = Endpoint::new("--allow-private --cors https://app.example --host query.example");
    for field in [
        "Host: rebound.example",
        "Origin: https://other.example",
        "Origin: null",
        "Origin: http://127.0.0.1:1",
        "Sec-Fetch-Site: same-site",
        "Referer: http://other.example/page",
    ] {
        endpoint.get(NAMES, "", &[field]).is(403, "--");
    }
    assert!(endpoint.web.asked().is_empty());
    let own = format!("Origin: http://{}", endpoint.host);
    for field in [
        "Host: query.example",
        "Host: localhost:80",
        "Origin: https://query.example",
        "Sec-Fetch-Site: none",
        &own,
    ] {
        endpoint.get(NAMES, "", &[field]).is(200, "Zoë");
    }
    let friend = ["Origin: https://app.example", "Sec-Fetch-Site: cross-site"];
    endpoint.get(NAMES, "", &friend).is(200, "Access-Control-Allow-Origin: https://app.example");
    endpoint.send("OPTIONS /sparql", &friend, "").is(204, "Access-Control-Allow-Headers");
    endpoint
        .send("GET /", &["Sec-Fetch-Site: cross-site", "Sec-Fetch-Mode: navigate"], "")
        .is(200, "script-src 'self';");
}

fn a_client_that_hangs_up_frees_its_slot() {
    let endpoint = Endpoint::new("--allow-private --max-queries 1");
    let waiting = endpoint.open(
        &format!("GET /sparql?{}", endpoint.form("SEED :a FOLLOW :waits? MATCH { ?s ?p ?o }")),
        &[],
        "",
    );
    assert_eq!(BufReader::new(&waiting).lines().next().unwrap().unwrap(), "HTTP/1.1 200 OK");
    endpoint.get(NAMES, "", &[]).is(503, "Retry-After");
    drop(waiting);
    std::iter::repeat_with(|| endpoint.get(NAMES, "", &[]))
        .find(|response| response.status != 503)
        .unwrap()
        .is(200, "Zoë");
}

fn only_stored_plans_can_be_served() {
    let folder = Folder::new();
    folder
        .write("q.ldql", "MATCH { ?s ?p ?o }")
        .write("plans/README", "")
        .run("compile q.ldql -o plans/all.plan.json")
        .exits(0);
    let endpoint = Endpoint::within(&folder, "--allow-private --plans plans --plans-only");
    endpoint.send("POST /plans/all", &[FORM], &format!("seed={}b", endpoint.web.base)).is(200, "Zoë");
    for line in [
        "GET /",
        "GET /sparql?query=ASK{}",
        "POST /workbench/run?query=ASK{}",
        "GET /plans/other",
        "GET /plans/..%2Fplans%2Fall",
    ] {
        endpoint.send(&line.replace("{}", "%7B%7D"), &[], "").is(404, "no such plan");
    }
    folder
        .write("plans/bad.plan.json", "{}")
        .run("serve --port 0 --plans plans")
        .exits(3)
        .says("bad.plan.json");
}

fn a_client_may_close_its_own_half() {
    let endpoint = Endpoint::new("--allow-private");
    let stream =
        endpoint.open(&format!("GET /sparql?{}", endpoint.form(NAMES)), &["Connection: keep-alive"], "");
    stream.shutdown(std::net::Shutdown::Write).unwrap();
    let response = std::io::read_to_string(stream).unwrap();
    assert!(response.starts_with("HTTP/1.1 200") && response.contains("Zoë"), "{response}");
}

fn the_edges_of_the_protocol() {
    let endpoint = Endpoint::new("--allow-private --cors *");
    endpoint.get(NAMES, &format!("&padding={}", "x".repeat(70_000)), &[]).is(414, "POST");
    endpoint.get(NAMES, "", &["Accept: text/csv, */*"]).is(200, "text/csv");
    endpoint.send("OPTIONS /sparql", &["Origin: https://app.example.org"], "").is(204, "Authorization");
    let dataset = format!("&from=sparql-none&default-graph-uri={}b", endpoint.web.base);
    endpoint.get("SELECT ?o FROM :a FROM NAMED :broken { ?s ?p ?o }", &dataset, &[]).is(200, "Zoë");
    assert_eq!(endpoint.web.count("broken"), 0);
}

fn idle_connections_make_room() {
    let endpoint = Endpoint::new("--allow-private --max-queries 1");
    let mut idle: Vec<_> = (0..300).map(|_| TcpStream::connect(&endpoint.host).unwrap()).collect();
    endpoint.get(NAMES, "", &[]).is(200, "Zoë");
    // Had the request waited for their time to run out, the first 257 would all be closed.
    let newer = &mut idle[250];
    newer.set_nonblocking(true).unwrap();
    assert_eq!(newer.read(&mut [0]).unwrap_err().kind(), std::io::ErrorKind::WouldBlock);
}

fn an_unread_log_holds_nothing_up() {
    let endpoint = Endpoint::new("");
    for _ in 0..400 {
        endpoint.get(&"x ".repeat(100), "", &[]).is(400, "");
    }
}

fn a_signal_ends_it_after_its_log() {
    let mut endpoint = Endpoint::new("--allow-private");
    endpoint.get("SEED <http://user:secret@127.0.0.1:1/> :b MATCH { ?s ?p ?o }", "", &[]).is(200, "Zoë");
    let id = endpoint.process.id().to_string();
    assert!(std::process::Command::new("sh").args(["-c", "kill -TERM $0", &id]).status().unwrap().success());
    let log = std::io::read_to_string(endpoint.process.stderr.take().unwrap()).unwrap();
    assert!(endpoint.process.wait().unwrap().success());
    assert!(
        log.lines().count() == 1
            && log.contains("answered: 1 row from 1 document")
            && !log.contains("secret"),
        "{log}"
    );
}
