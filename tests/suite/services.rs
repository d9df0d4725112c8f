//! `SERVICE` against an endpoint on loopback: its meaning, its thrift, and how it goes with the other features.

use ldqlc::reference::{FiniteWeb, Reference};
use ldqlc::{Compiler, ErrorKind, Language, Options, Plan, RecordedWeb, Target};
use libtest_mimic::Trial;

use crate::support::command::{Done, Folder, finish, ldqlc};
use crate::support::generate::{Generator, iri};
use crate::support::library::{masked, run};
use crate::support::model::Iris;
use crate::support::server::{Reply, Server};
use crate::support::stand_in::{Question, StandIn};
use crate::support::{BASE, prologue, spell};

pub(crate) const SCAN: &str = "SERVICE <ENDPOINT> { ?p :born ?y }";
pub(crate) const JOIN: &str = "MATCH { :a :lists ?p } AND SERVICE <ENDPOINT> { ?p :born ?y }";

pub(crate) fn trials() -> Vec<Trial> {
    trials![
        batches_give_the_answer_of_the_definition,
        sparql_gives_what_it_would_if_the_endpoint_were_a_graph,
        only_the_rows_that_are_needed_are_sent,
        a_long_join_reads_only_a_little_ahead,
        a_failure_is_an_error_or_under_silent_a_warning,
        a_misplaced_service_says_how_to_write_it,
        a_recording_replays_and_knows_what_it_lacks,
        the_cache_keeps_rows_by_value,
        budgets_end_a_join,
        private_values_go_only_to_named_endpoints,
        a_parameter_is_sent_as_a_term,
        a_case_is_recorded_and_verified
    ]
}

/// A document that lists 280 of the 300 people whom an endpoint knows.
pub(crate) struct Setting {
    pub(crate) endpoint: StandIn,
    site: Server,
    folder: Folder,
}

impl Setting {
    pub(crate) fn with(habit: impl Fn(&Question<'_>) -> Reply + Send + Sync + 'static) -> Self {
        let data: String = (0..300).map(|n| format!(":p{n} :born {n} . ")).collect();
        let endpoint = StandIn::new(BASE, &(data + ":p1 :name 'x\" }' ."), habit);
        let listed: String = (0..280).map(|n| format!(":a :lists :p{n} . ")).collect();
        let text = format!("{}{listed} :a :endpoint <{}> .", prologue(BASE), endpoint.url);
        Self {
            endpoint,
            site: Server::of(vec![("a", Reply::new("text/turtle", text))]),
            folder: Folder::new(),
        }
    }

    fn new() -> Self {
        Self::with(|own| own.answer())
    }

    pub(crate) fn ask(&self, query: &str, flags: &str) -> Done {
        let (query, seed) =
            (prologue(BASE) + &query.replace("ENDPOINT", &self.endpoint.url), self.site.base.clone() + "a");
        let arguments = ["run", "-e", &query, "--seed", &seed].into_iter().chain(flags.split_whitespace());
        finish(&mut ldqlc(self.folder.path(), &arguments.collect::<Vec<_>>()))
    }

    /// The rows of the answer, the requests to the endpoint, and the rows that it sent.
    fn counts(&self, query: &str, flags: &str) -> [usize; 3] {
        let before = [self.endpoint.queries().len(), self.endpoint.rows()];
        let rows = self.ask(query, flags).exits(0).rows("").len();
        [rows, self.endpoint.queries().len() - before[0], self.endpoint.rows() - before[1]]
    }
}

/// The definition reads all of the endpoint's answer, which a recording of that alone holds.
fn batches_give_the_answer_of_the_definition() {
    let (mut answered, mut batched) = (0, 0);
    for seed in crate::seeds(250) {
        let mut generator = Generator::new(seed);
        let (web, remote) = (generator.web(), generator.web());
        let triples =
            remote.documents.values().flatten().filter(|own| !own.iter().any(|term| term.is_blank_node()));
        let data: String = triples.map(|[s, p, o]| format!("{s} {p} {o} . ")).collect();
        let endpoint = StandIn::new(BASE, &data, |own| own.answer());
        let pattern = if generator.below(2) == 0 { generator.pattern(1) } else { generator.group(1) };
        let service = format!("SERVICE <{}> {pattern}", endpoint.url);
        let (local, condition, kept) =
            (spell::query(&generator.query(1)), generator.condition(1), generator.variable());
        let text = generator.one_of(&[
            format!("{local} AND {service}"),
            format!("{service} AND {local} FILTER({condition})"),
            format!("{local} OPTIONAL ({service} FILTER({condition}))"),
            format!("PROJECT {kept} ({local} AND {service} FILTER({condition}))"),
            format!("PROJECT {kept} ({service} OPTIONAL {local})"),
            format!("({local} UNION {service}) AND {service} AND SEED {kept} MATCH {{ {kept} ?any [] }}"),
        ]);
        let text = match Compiler::new().translate(&text, Target::Ldql) {
            Err(error) if error.kind() == ErrorKind::Unsafe => continue,
            // `spareval` has a gap in each of these, so its answer depends on the order of its joins.
            _ if ["GRAPH", "*", ")?"].iter().any(|own| pattern.contains(own)) => continue,
            other => other.map(|_| text).unwrap(),
        };
        let (folder, documents) = (Folder::new(), web.recorded());
        let answer = |plan: &Plan, name: &str| {
            let out = std::fs::File::create(folder.path().join(name)).unwrap();
            let options = Options::new().web(documents.clone()).fill_gaps().trust_seeds(true).record(out);
            masked(run(plan, options.seed(iri("a").as_str()).seed(iri("b").as_str())).unwrap().0, BASE)
        };
        answer(&Compiler::new().optimize(false).compile(&service).unwrap(), "whole.trig");
        let whole = documents.clone().and(&RecordedWeb::open(folder.path().join("whole.trig")).unwrap());
        let (finite, query) = (FiniteWeb::of(&whole), ldqlc::reference::algebra(&text).unwrap());
        let mut reference =
            Reference::new(&finite, web.universe.iter().chain(&remote.universe).cloned().collect(), None);
        let expected = masked(reference.query(&query, &Iris::from(["a", "b"].map(iri))).unwrap(), BASE);
        let plan = Plan::from_json(&ldqlc::compile(&text).unwrap().to_json()).unwrap();
        assert_eq!(answer(&plan, "batched.trig"), expected, "seed {seed}: {}", text.replace(BASE, ""));
        let again = ldqlc::compile(&Compiler::new().translate(&text, Target::Optimized).unwrap()).unwrap();
        assert_eq!(
            answer(&again, "again.trig"),
            expected,
            "seed {seed}, translated: {}",
            text.replace(BASE, "")
        );
        answered += usize::from(!expected.0.is_empty());
        batched += usize::from(folder.read("batched.trig").contains("\"values\":[\""));
    }
    assert!(answered > 30 && batched > 15, "{answered} queries had an answer, and {batched} sent values");
}

/// The same query runs with the endpoint's data in a second document, and `GRAPH` in the place of `SERVICE`.
fn sparql_gives_what_it_would_if_the_endpoint_were_a_graph() {
    let data =
        ":p :wrote :w1, :w2 ; :edited :w1 ; :born 5 ; :home [] . :q :wrote :w3 ; :born 9 . :r :born 1 .";
    let endpoint = StandIn::new(BASE, data, |own| own.answer());
    let folder = Folder::new();
    folder.write(
        "a.ttl",
        prologue(BASE)
            + ":a :lists :p, :q, :s ; :likes :p ; :since 6 . :p :tag [], [] . :q :rank 1 . :p :rank 7 .",
    );
    folder.write("b.ttl", prologue(BASE) + data);
    for query in [
        "SELECT (COUNT(*) AS ?n) { :a :lists|:likes ?p . ?p :tag [] REMOTE { ?p :wrote|:edited [] } }",
        "SELECT ?p (SUM(?y) AS ?n) { { :a :lists ?p } UNION { :a :likes ?p } REMOTE { SELECT ?p ?y { ?p :born ?y ; :wrote ?w } } } GROUP BY ?p",
        "SELECT (COUNT(*) AS ?n) { VALUES ?p { :p :p :q } REMOTE { SELECT ?p { ?p :wrote ?w } GROUP BY ?p ?w } }",
        "SELECT (COUNT(DISTINCT *) AS ?n) { :a :lists|:likes ?p REMOTE { ?p :wrote [] } }",
        "SELECT * { ?p :rank ?x OPTIONAL { REMOTE { ?p :born ?y } FILTER(?y > ?x) } }",
        "SELECT * { REMOTE { ?p :born ?y } OPTIONAL { ?p :rank ?x FILTER(?x > ?y) } }",
        "SELECT * { REMOTE { ?p :born ?y } FILTER NOT EXISTS { :a :lists ?p } }",
        "SELECT * { REMOTE { ?p :born ?y } MINUS { :a :likes ?p } }",
        "SELECT ?p (EXISTS { :a :likes ?p } AS ?liked) { REMOTE { ?p :born ?y } }",
        "SELECT * { ?p :rank ?x REMOTE { ?p :born ?y } FILTER NOT EXISTS { ?o :rank ?z FILTER(?z > ?x) } }",
        "SELECT * { { :a :lists ?p } UNION { REMOTE { ?p :born 1 } } BIND(STR(?p) AS ?s) } ORDER BY ?s LIMIT 3",
    ] {
        let ask = |remote: &str, flags: &str| {
            folder.write("q.rq", prologue(BASE) + &query.replace("REMOTE", remote));
            folder.run(&format!("run q.rq --from sparql-none --seed a.ttl {flags}")).exits(0).rows(BASE)
        };
        let expected =
            ask(&format!("GRAPH <file://{}>", folder.path().join("b.ttl").display()), "--seed b.ttl");
        assert!(!expected.is_empty() && expected != ["0"], "{query}");
        for flags in ["", "-O0"] {
            assert_eq!(ask(&format!("SERVICE <{}>", endpoint.url), flags), expected, "{query} {flags}");
        }
    }
}

fn only_the_rows_that_are_needed_are_sent() {
    let setting = Setting::new();
    for (query, expected) in [
        (JOIN.to_owned(), [280, 2, 280]),
        (format!("{SCAN} AND MATCH {{ :a :lists ?p }} FILTER(?y < 3)"), [3, 2, 3]),
        (format!("({JOIN}) UNION ({JOIN} FILTER(?p = :p1) OPTIONAL MATCH {{ ?p :x ?x }})"), [280, 2, 280]),
        (format!("SELECT ?p WHERE {SCAN} LIMIT 5 OFFSET 2"), [5, 1, 7]),
        (format!("PROJECT () {SCAN}"), [1, 1, 1]),
        (format!("MATCH {{ :a :absent ?p }} AND {SCAN}"), [0, 0, 0]),
    ] {
        assert_eq!(setting.counts(&query, ""), expected, "{query}");
    }
    setting
        .ask(&format!("{JOIN} FILTER(?y < 0)"), "")
        .exits(0)
        .says("gave no row that passed the filters for the values of ?p");
}

/// The values make twelve batches. The rows of one are enough for the first limit, and those of six for the second.
fn a_long_join_reads_only_a_little_ahead() {
    let data: String = (0..3_000).map(|n| format!(":p{n} :born {n} . ")).collect();
    let values: String = (0..3_000).map(|n| format!(":p{n} ")).collect();
    for (limit, most) in [(10, 2), (1_400, 9)] {
        let endpoint = StandIn::new(BASE, &data, |own| own.answer());
        let join =
            format!("MATCH {{ VALUES ?p {{ {values} }} }} AND SERVICE <{}> {{ ?p :born ?y }}", endpoint.url);
        let plan = ldqlc::compile(&format!("{}SELECT * WHERE {join} LIMIT {limit}", prologue(BASE))).unwrap();
        assert_eq!(run(&plan, Options::new().allow_private(true)).unwrap().0.len(), limit);
        assert!(endpoint.queries().len() <= most, "{} for {limit} rows", endpoint.queries().len());
    }
}

fn a_failure_is_an_error_or_under_silent_a_warning() {
    let setting = Setting::with(|_| Reply::error(403, "ask for a key"));
    assert_eq!(setting.ask(JOIN, "").exits(5).says("ask for a key").rows(""), [""; 0]);
    let silent = JOIN.replace("SERVICE", "SERVICE SILENT");
    let done = setting.ask(&silent, "").exits(0);
    assert_eq!((done.errors.matches("ask for a key").count(), done.rows("").len()), (1, 280));
    setting.ask(&silent, "--strict").exits(5);
}

fn a_misplaced_service_says_how_to_write_it() {
    for (body, words) in [
        ("?s ?p ?o FILTER EXISTS { SERVICE :e { ?s ?q ?x } }", "OPTIONAL { SERVICE"),
        ("?s ?p ?o MINUS { SERVICE :e { ?s ?q ?x } }", "OPTIONAL { SERVICE"),
        ("GRAPH ?g { SERVICE :e { ?s ?q ?x } }", "beside the GRAPH"),
        ("{ SELECT ?s { SERVICE :e { ?s ?q ?x } } LIMIT 1 }", "within the SERVICE"),
        ("SERVICE :e { ?s ?q ?x } FILTER EXISTS { ?s ?p ?o FILTER(?o > ?x) }", "in braces"),
        ("SERVICE ?e { ?s ?q ?x }", "every endpoint"),
    ] {
        let error = Compiler::new()
            .language(Language::SparqlMatch)
            .compile(&format!("{}SELECT * {{ {body} }}", prologue(BASE)));
        let text = error.unwrap_err().to_string();
        assert!(text.contains(words), "{text}");
    }
}

fn a_recording_replays_and_knows_what_it_lacks() {
    let setting = Setting::new();
    let some = format!("{JOIN} FILTER(?p != :p7)");
    setting.ask(&some, "--record web.trig").exits(0);
    assert_eq!(setting.counts(&some, "--web web.trig --strict"), [279, 0, 0]);
    setting.ask(JOIN, "--web web.trig").exits(5).says("record again");
    setting.ask(JOIN, "--record whole.trig -O0").exits(0);
    for flags in ["--web whole.trig", "--web whole.trig --reference"] {
        assert_eq!(setting.counts(JOIN, flags), [280, 0, 0]);
    }
}

fn the_cache_keeps_rows_by_value() {
    let setting = Setting::new();
    let few = format!("MATCH {{ VALUES ?p {{ :p1 :p2 :nobody }} }} AND {SCAN}");
    assert_eq!(setting.counts(&few, "--cache cache --cache-for 1d"), [2, 1, 2]);
    assert_eq!(setting.counts(JOIN, "--cache cache --cache-for 1d"), [280, 2, 278]);
    assert_eq!(setting.counts(&few, "--cache cache --cache-for 1d"), [2, 0, 0]);
    assert_eq!(setting.counts(&few, "--cache cache"), [2, 1, 2]);
    let secret = Setting::with(|own| own.answer().header("Cache-Control", "no-store"));
    assert_eq!([0; 2].map(|_| secret.counts(&few, "--cache cache --cache-for 1d")), [[2, 1, 2]; 2]);
}

fn budgets_end_a_join() {
    let setting = Setting::new();
    let silent = JOIN.replace("SERVICE", "SERVICE SILENT");
    let rows =
        setting.ask(JOIN, "--max-lookups 2 --record web.trig").exits(5).says("--max-lookups").rows("").len();
    assert!(matches!(rows, 24 | 256), "one of the two batches is answered, and not {rows} rows");
    setting.ask(JOIN, "--web web.trig").exits(5).says("record again");
    setting.ask(&silent, "--max-lookups 1").exits(5).says("--max-lookups");
    setting.ask(SCAN, "--max-document-size 1000").exits(5).says("--max-document-size");
    let stalled = Setting::with(|own| own.answer().delivered(crate::support::server::Delivery::Stalled));
    stalled.ask(&silent, "--timeout 0.5").exits(5).says("--timeout");
}

fn private_values_go_only_to_named_endpoints() {
    let setting = Setting::new();
    let (found, header) = (
        "MATCH { :a :lists ?p ; :endpoint ?e } AND SERVICE ?e { ?p :born ?y }",
        format!("{} Key: k", setting.site.base),
    );
    let private = |query: &str| {
        let query = prologue(BASE) + &query.replace("ENDPOINT", &setting.endpoint.url);
        let arguments =
            ["run", "-e", &query, "--seed", &format!("{}a", setting.site.base), "--header", &header];
        assert_eq!(finish(&mut ldqlc(setting.folder.path(), &arguments)).exits(0).rows("").len(), 280);
        setting.endpoint.queries().concat().contains("p17")
    };
    assert_eq!([private(found), private(JOIN)], [false, true]);
}

fn a_parameter_is_sent_as_a_term() {
    let setting = Setting::new();
    setting.folder.write(
        "q.ldql",
        format!("{}PARAMETER ?n SERVICE <{}> {{ ?p :name ?n }}", prologue(BASE), setting.endpoint.url),
    );
    setting.folder.run("compile q.ldql -o plan.json").exits(0);
    assert_eq!(
        finish(&mut ldqlc(setting.folder.path(), &["run", "plan.json", "--param", "n=x\" }"]))
            .exits(0)
            .rows(BASE),
        ["<p1>"]
    );
    let anywhere = "PARAMETER ?e IRI SERVICE ?e { ?p :born 1 }";
    setting.folder.write("q.ldql", prologue(BASE) + anywhere);
    setting
        .folder
        .run(&format!("run q.ldql --param e={}", setting.endpoint.url))
        .exits(5)
        .says("--allow-private");
}

fn a_case_is_recorded_and_verified() {
    let setting = Setting::new();
    let query = JOIN.replace("ENDPOINT", &setting.endpoint.url);
    setting.folder.write(
        "q.ldql",
        format!("# test: --web web.trig --seed {}a\n{}{query}", setting.site.base, prologue(BASE)),
    );
    setting.folder.run("test --record --update").exits(0);
    assert_eq!(setting.endpoint.queries().len(), 2);
    setting.folder.run("test --verify").exits(0);
    assert_eq!(setting.endpoint.queries().len(), 2);
    assert!(setting.folder.read("q.ldql.snap").contains("-- rows: 280"));
}
