//! What users store: plans, recorded Webs and caches. The samples in `tests/stored/` are frozen. A
//! release that cannot read one has broken its format, and needs a new version and a migration.

use libtest_mimic::Trial;

use crate::support::command::Folder;
use crate::support::server::{Reply, Server};
use crate::support::{prologue, repository};

pub(crate) fn trials() -> Vec<Trial> {
    trials![
        the_frozen_plan_runs_on_the_frozen_web,
        the_frozen_plans_of_version_2_run,
        the_frozen_plans_of_version_3_run,
        the_frozen_plan_of_version_4_runs,
        the_frozen_web_of_version_2_tells_dead_from_unasked,
        the_frozen_plan_with_a_service_runs_on_its_recording,
        the_frozen_snapshot_has_its_rows_and_lookups,
        an_adaptive_join_without_its_members_is_refused,
        a_rank_out_of_place_is_refused,
        the_frozen_cache_is_read,
        a_recording_replays,
        the_cache_follows_http,
        the_schema_is_current
    ]
}

fn with_samples() -> Folder {
    let folder = Folder::new();
    for path in crate::support::files(&repository("tests/stored"), "json")
        .into_iter()
        .chain(crate::support::files(&repository("tests/stored"), "trig"))
    {
        folder.write(path.file_name().unwrap().to_str().unwrap(), std::fs::read(&path).unwrap());
    }
    folder
}

fn the_frozen_plan_runs_on_the_frozen_web() {
    let rows = with_samples().run("run plan-v1.json --web web-v1.trig").exits(0).rows("http://example.org/");
    assert_eq!(rows, ["<b>\t\"BO\"\t1", "<moved>\t\t1"]);
    let triples = with_samples().run("run plan-v1-construct.json --web web-v1.trig --format nt").exits(0).out;
    assert_eq!(triples.replace("http://example.org/", ""), "<b> <called> \"Bo\"@en .\n");
}

fn the_frozen_plans_of_version_2_run() {
    let run = |plan: &str| with_samples().run(&format!("run {plan} --web web-v1.trig")).exits(0);
    for plan in ["plan-v2-rank.json", "plan-v2-scout.json"] {
        assert_eq!(run(plan).rows("http://example.org/"), ["<b>\t\"Bo\"@en"], "{plan}");
    }
    assert!(run("plan-v2-describe.json").out.contains("\"Bo\"@en"));
    let paged = with_samples().run("run plan-v2-header.json --web web-links.trig").exits(0);
    assert_eq!(paged.rows("http://example.org/"), ["<b>"]);
}

fn the_frozen_plans_of_version_3_run() {
    let rows = |plan: &str| {
        with_samples().run(&format!("run {plan} --web web-v1.trig")).exits(0).rows("http://example.org/")
    };
    assert_eq!(rows("plan-v3-adaptive.json"), ["<b>\t\"Bo\"@en"]);
    assert_eq!(rows("plan-v3-ranks.json"), ["<a>\t\"Bo\"@en", "<b>\t\"Bo\"@en"]);
}

fn the_frozen_plan_of_version_4_runs() {
    let done = with_samples().run("run plan-v4.json --web web-v1.trig --param least=2").exits(0);
    assert_eq!(done.rows("http://example.org/"), ["<b>\t\"Bo\"@en"]);
}

fn the_frozen_web_of_version_2_tells_dead_from_unasked() {
    let follow = |link: &str| {
        let flags = format!("--strict --param least=0 --param link=http://example.org/{link}");
        with_samples().run(&format!("run plan-v4.json --web web-v2.trig {flags}"))
    };
    assert_eq!(follow("knows").exits(0).rows("").len(), 1);
    follow("failed").exits(5).says("HTTP 400");
    follow("denied").exits(5).says("1 private document");
    follow("partial").exits(5).says("X-SPARQL-MaxRows");
    follow("unasked").exits(5).says("record again");
}

fn the_frozen_plan_with_a_service_runs_on_its_recording() {
    let folder = with_samples();
    let done = folder.run("run plan-v4-service.json --web web-v2-service.trig").exits(0).says("HTTP 403");
    assert_eq!(done.rows("http://example.org/"), ["<b>\t1", "<c>\t2"]);
    let plan = folder.read("plan-v4-service.json");
    for (own, other) in [
        ("\"on\": [\"?p\"]\n", "\"on\": [\"?y\"]\n"),
        ("\"on\": [\"?p\"]\n", "\"limit\": 1\n"),
        ("\"version\": 4", "\"version\": 3"),
    ] {
        assert!(plan.contains(own), "{own}");
        folder.write("changed.json", plan.replace(own, other));
        folder.run("run changed.json --web web-v2-service.trig").exits(3);
    }
}

/// A later optimizer may choose another plan, which is what a snapshot is there to show.
fn the_frozen_snapshot_has_its_rows_and_lookups() {
    let folder = with_samples();
    for name in ["snapshot-v1/names.ldql", "snapshot-v1/names.ldql.snap"] {
        folder.write(name, std::fs::read(repository("tests/stored").join(name)).unwrap());
    }
    let done = folder.run("test");
    assert!(done.code == 0 || done.errors.contains("only the plan changed"), "{}", done.errors);
}

fn an_adaptive_join_without_its_members_is_refused() {
    let folder = with_samples();
    let plan = folder.read("plan-v3-adaptive.json");
    let most = format!("\"members\": {}", usize::MAX);
    for (own, other) in [
        ("\"members\": 2", "\"members\": 3"),
        ("\"members\": 2", &most),
        ("\"version\": 3", "\"version\": 2"),
    ] {
        assert!(plan.contains(own), "{own}");
        folder.write("changed.json", plan.replace(own, other));
        folder.run("run changed.json --web web-v1.trig").exits(3);
    }
}

/// A `rank` that knows more keys than the steps before it bind would cut the answer short.
fn a_rank_out_of_place_is_refused() {
    let folder = with_samples();
    let plan = folder.read("plan-v2-rank.json");
    for (own, other) in
        [("ORDER BY ?f", "ORDER BY ?n"), ("\"keys\": 1", "\"keys\": 2"), ("\"version\": 2", "\"version\": 1")]
    {
        assert!(plan.contains(own), "{own}");
        folder.write("changed.json", plan.replace(own, other));
        folder.run("run changed.json --web web-v1.trig").exits(3);
    }
}

/// With no request allowed, only the cache can answer.
fn the_frozen_cache_is_read() {
    let folder = Folder::new();
    for entry in std::fs::read_dir(repository("tests/stored/cache-v1")).unwrap().map(Result::unwrap) {
        folder.write(&format!("cache/{}", entry.file_name().display()), std::fs::read(entry.path()).unwrap());
    }
    folder.write("q.ldql", "PROJECT ?n SEED <http://127.0.0.1:8087/a> MATCH { ?s ?p ?n }");
    assert_eq!(folder.run("run q.ldql --cache cache --max-lookups 0").exits(0).rows(""), ["\"cached\""]);
}

fn a_recording_replays() {
    let server = Server::of(vec![
        (
            "a",
            Reply::turtle(
                ":a :see :moved, :empty, :gone, :loop, <b#x>, <Almería> . _:n :name 1 ; :unread 0 .",
            ),
        ),
        ("moved", Reply::redirect("/b")),
        ("loop", Reply::redirect("/loop")),
        ("b", Reply::turtle("_:n :name 2 .")),
        ("Almer%C3%ADa", Reply::turtle("_:n :name 3 .")),
        ("empty", Reply::turtle("")),
    ]);
    let folder = Folder::new();
    let query = "SELECT ?n (COUNT(DISTINCT ?s) AS ?nodes) (COUNT(*) AS ?graphs)
        WHERE SEED :a FOLLOW :see? MATCH { GRAPH ?g { OPTIONAL { ?s :name ?n } } } GROUP BY ?n";
    folder.write("q.ldql", prologue(&server.base) + query);
    let live = folder.run("run q.ldql --record web.trig").exits(0).rows("");
    let requests = server.asked().len();
    assert_eq!(live, ["\t0\t1", "1\t1\t1", "2\t1\t2", "3\t1\t1"]);
    assert_eq!(
        (folder.run("run q.ldql --web web.trig").exits(0).rows(""), server.asked().len()),
        (live, requests)
    );
    assert!(folder.read("web.trig").contains("unread"));
}

fn the_cache_follows_http() {
    let server = Server::new(|asked| match asked.path.as_str() {
        "a" => Reply::turtle(":a :see :tagged, :secret .").header("Cache-Control", "private, max-age=600"),
        "tagged" if asked.header("If-None-Match") == Some("\"v1\"") => Reply::status(304),
        "tagged" => Reply::turtle(&format!(":a :name 'tagged {}' .", asked.repeats))
            .header("ETag", "\"v1\"")
            .header("Cache-Control", "no-cache"),
        _ => Reply::turtle(&format!(":a :name 'secret {}' .", asked.repeats))
            .header("Cache-Control", "no-store, max-age=600"),
    });
    let folder = Folder::new();
    folder.write("q.ldql", prologue(&server.base) + "SEED :a FOLLOW :see MATCH { :a :name ?n }");
    let names = || folder.run("run q.ldql --cache cache").exits(0).rows("\"");
    assert_eq!([names(), names()], [["secret 0", "tagged 0"], ["secret 1", "tagged 0"]]);
    assert_eq!([server.count("a"), server.count("tagged")], [1, 2]);
    for path in std::fs::read_dir(folder.path().join("cache")).unwrap().map(|entry| entry.unwrap().path()) {
        std::fs::write(&path, std::fs::read_to_string(&path).unwrap().replace(":a ", ":x ")).unwrap();
    }
    assert_eq!(names(), ["secret 2", "tagged 2"], "a damaged entry is a miss");
}

fn the_schema_is_current() {
    let path = repository("docs/plan.schema.json");
    if std::env::var("INSTA_UPDATE").is_ok_and(|mode| mode == "always") {
        std::fs::write(&path, ldql_plan::tree::schema()).unwrap();
    }
    assert!(
        std::fs::read_to_string(path).unwrap() == ldql_plan::tree::schema(),
        "run with INSTA_UPDATE=always, and read the change"
    );
}
