//! `ldqlc serve` under load: what it adds to a query, many clients, leaks, and a query that takes all it may.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use futures_util::TryStreamExt;

use crate::median;
use crate::process::ROLE;
use crate::server::Server;

const CLIENTS: usize = 64;

struct Endpoint {
    process: Child,
    host: String,
}

/// A connection that is kept for many queries.
struct Client(BufReader<TcpStream>);

pub(crate) fn run() {
    println!("\n| the server | figure |\n|---|---|");
    overhead();
    let web = Server::start(100_000, Duration::ZERO);
    let endpoint = Endpoint::start(&["--allow-private", "--per-host", "64", "--timeout", "3"]);
    let path = |query: &str| {
        let query = format!("BASE <{0}> PREFIX : <{0}terms#> {query}", web.base);
        format!(
            "/sparql?query={}",
            url::form_urlencoded::byte_serialize(query.as_bytes()).collect::<String>()
        )
    };
    // The names of the five friends of one person, checked.
    let ask = |client: &mut Client, n: usize| {
        let start = Instant::now();
        let answer = client
            .get(&path(&format!("PROJECT ?n SEED <p/{n}#me> FOLLOW :knows MATCH {{ ?f :name ?n }}")))
            .unwrap();
        let mut rows: Vec<&str> = answer.lines().skip(1).collect();
        rows.sort_by_key(|row| (row.len(), *row));
        assert!(rows.iter().copied().eq((1..=5).map(|k| format!("Person {}", 5 * n + k))), "{answer}");
        start.elapsed().as_secs_f64() * 1e3
    };
    let endless = path("SEED <p/0#me> FOLLOW :knows* MATCH { ?p :name ?n }");
    let load = |queries: usize| {
        let client = |number: usize| {
            let mut client = Client::of(&endpoint);
            let own = (number..queries).step_by(CLIENTS);
            let answered = own.filter(|n| n % 10 != 9 || !Client::of(&endpoint).abandon(&endless));
            answered.map(|n| ask(&mut client, n)).collect::<Vec<f64>>()
        };
        let start = Instant::now();
        let times: Vec<f64> = std::thread::scope(|scope| {
            let clients: Vec<_> = (0..CLIENTS).map(|number| scope.spawn(move || client(number))).collect();
            clients.into_iter().flat_map(|own| own.join().unwrap()).collect()
        });
        (queries as f64 / start.elapsed().as_secs_f64(), median(times, |own| *own))
    };
    println!("| At the start | {} |", endpoint.level());
    for (name, queries) in [("1,000", 1_000), ("10,000 more", 10_000)] {
        let (rate, latency) = load(queries);
        println!(
            "| {name} queries from {CLIENTS} clients, a tenth abandoned | {rate:.0} a second, median {latency:.0} ms |"
        );
        // Idle threads and connections are kept for ten seconds.
        std::thread::sleep(Duration::from_secs(12));
        println!("| 12 s later | {} |", endpoint.level());
    }
    let mut client = Client::of(&endpoint);
    println!(
        "| One client alone | median {:.1} ms |",
        median((0..200).map(|n| ask(&mut client, n)).collect(), |own| *own)
    );
    let digits: String = (0..9).map(|n| format!("VALUES ?v{n} {{ 0 1 2 3 4 5 6 7 8 9 }} ")).collect();
    let greedy = [
        ("its memory", format!("SELECT * {{ {digits} }} ORDER BY ?v0")),
        (
            "its time, crawling",
            "ASK WHERE SEED <p/0#me> FOLLOW :knows* MATCH { ?p :age ?a . ?q :age ?b FILTER(?a + ?b < 0) }"
                .to_owned(),
        ),
    ];
    for (budget, query) in greedy {
        let times: Vec<f64> = std::thread::scope(|scope| {
            let hog = scope.spawn(|| assert!(Client::of(&endpoint).get(&path(&query)).is_none()));
            (0..10_000).take_while(|n| *n == 0 || !hog.is_finished()).map(|n| ask(&mut client, n)).collect()
        });
        let slowest = times.iter().copied().fold(0.0, f64::max);
        println!(
            "| Beside a query that runs out of {budget} | median {:.1} ms, at most {slowest:.0} ms |",
            median(times, |own| *own)
        );
    }
}

/// A stored plan over a Web file, through the library and through the server.
fn overhead() {
    const RUNS: usize = 2_000;
    let examples = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples");
    let plan = ldqlc::compile(&std::fs::read_to_string(examples.join("works.ldql")).unwrap()).unwrap();
    let (file, folder) = (examples.join("web.trig"), tempfile::tempdir().unwrap());
    std::fs::write(folder.path().join("works.plan.json"), plan.to_json()).unwrap();
    let endpoint =
        Endpoint::start(&["--web", file.to_str().unwrap(), "--plans", folder.path().to_str().unwrap()]);
    let (web, runtime) = (ldqlc::RecordedWeb::open(file).unwrap(), tokio::runtime::Runtime::new().unwrap());
    let timed = |work: &mut dyn FnMut() -> usize| {
        let once = |_| {
            let start = Instant::now();
            assert_eq!(work(), 4);
            start.elapsed().as_secs_f64() * 1e3
        };
        median((0..RUNS).map(once).collect(), |own| *own)
    };
    let rows =
        async || ldqlc::run(&plan, ldqlc::Options::new().web(web.clone()))?.try_collect::<Vec<_>>().await;
    let own = timed(&mut || runtime.block_on(rows()).unwrap().len());
    let mut client = Client::of(&endpoint);
    let served = timed(&mut || client.get("/plans/works").unwrap().lines().count() - 1);
    println!("| A stored plan over a Web file | {served:.2} ms, of which the plan takes {own:.2} |");
}

impl Endpoint {
    fn start(flags: &[&str]) -> Self {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.args(["serve", "--port", "0", "--quiet"]).args(flags).env(ROLE, "ldqlc").env("NO_PROXY", "*");
        let mut process = command.stdout(Stdio::piped()).spawn().unwrap();
        let url = BufReader::new(process.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        Self { process, host: url.trim_start_matches("http://").trim_end_matches('/').to_owned() }
    }

    /// Its memory, threads and open files, where there is `/proc`.
    fn level(&self) -> String {
        let folder = format!("/proc/{}", self.process.id());
        let status = std::fs::read_to_string(format!("{folder}/status")).unwrap_or_default();
        let figure = |name| {
            status
                .split_once(name)
                .and_then(|(_, rest)| rest.split_whitespace().next()?.parse().ok())
                .unwrap_or(0_usize)
        };
        let files = std::fs::read_dir(format!("{folder}/fd")).map_or(0, Iterator::count);
        format!("{} MB, {} threads, {files} files", figure("VmRSS:") / 1_024, figure("Threads:"))
    }
}

impl Drop for Endpoint {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

impl Client {
    fn of(endpoint: &Endpoint) -> Self {
        Self(BufReader::new(TcpStream::connect(&endpoint.host).unwrap()))
    }

    /// Sends a request, and reads the head of its response.
    fn ask(&mut self, path: &str) -> String {
        let request = format!("GET {path} HTTP/1.1\r\nHost: localhost\r\nAccept: text/csv\r\n\r\n");
        self.0.get_mut().write_all(request.as_bytes()).unwrap();
        (&mut self.0)
            .lines()
            .map(Result::unwrap)
            .take_while(|line| !line.is_empty())
            .map(|line| line + "\n")
            .collect()
    }

    /// The answer, if it is whole.
    fn get(&mut self, path: &str) -> Option<String> {
        let head = Some(self.ask(path)).filter(|head| head.starts_with("HTTP/1.1 200"))?;
        let mut body = String::new();
        if let Some((_, rest)) = head.split_once("Content-Length: ") {
            (&mut self.0).take(rest.lines().next()?.parse().ok()?).read_to_string(&mut body).ok()?;
            return Some(body);
        }
        loop {
            let size = u64::from_str_radix(&(&mut self.0).lines().next()?.ok()?, 16).ok()?;
            (&mut self.0).take(size).read_to_string(&mut body).ok()?;
            (&mut self.0).lines().next()?.ok()?;
            if size == 0 {
                return Some(body);
            }
        }
    }

    /// Hangs up once the first rows have come, and says whether they did.
    fn abandon(mut self, path: &str) -> bool {
        self.ask(path).starts_with("HTTP/1.1 200")
    }
}
