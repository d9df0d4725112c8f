//! `ldqlc test`, replays, and the reference evaluator on the command line.

use std::collections::HashSet;

use libtest_mimic::Trial;

use crate::support::command::{Folder, finish, ldqlc};
use crate::support::server::{Reply, Server};
use crate::support::{BASE, prologue, repository};

pub(crate) fn trials() -> Vec<Trial> {
    trials![
        the_examples_match_their_snapshots,
        the_summary_says_what_changed,
        a_snapshot_holds_no_path_and_no_label_of_a_blank_node,
        recording_makes_a_sorted_file_that_lacks_nothing,
        a_recording_that_fails_leaves_the_old_file,
        a_replay_puts_off_what_it_lacks,
        a_replay_is_the_same_each_time,
        web_files_add_up,
        the_reference_answers_what_is_not_web_safe,
        verifying_names_what_it_cannot_judge
    ]
}

const WEB: &str = ":a { :a :best :b ; :lists :b, :c } :b { :b :name 'Bo' } :c { :c :name 'Cy' }";

fn project(query: &str) -> Folder {
    let folder = Folder::new();
    folder.write("web.trig", prologue(BASE) + WEB).write("q.ldql", with_case(BASE, query));
    folder
}

fn with_case(base: &str, query: &str) -> String {
    format!("# test: --web web.trig --seed {base}a\n{}{query}", prologue(base))
}

/// `a` lists forty items, which have names.
fn shop() -> Server {
    Server::new(|asked| match asked.path.as_str() {
        "a" => Reply::turtle(
            &(0..40).map(|n| format!(":a :item :i{n} ; :best :i7, :gone . ")).collect::<String>(),
        ),
        "gone" => Reply::status(404),
        item => Reply::turtle(&format!(":{item} :name '{item}' ; :part [ :of :{item} ] .")),
    })
}

fn the_examples_match_their_snapshots() {
    let done = finish(&mut ldqlc(&repository("examples"), &["test", "--verify"])).exits(0);
    assert!(!done.errors.contains("note:"), "{}", done.errors);
}

fn the_summary_says_what_changed() {
    let folder = project("SELECT ?n WHERE FOLLOW :best MATCH { :b :name ?n }");
    folder.run("test").exits(1).says("has no snapshot");
    folder.run("test --update").exits(0);
    let query = folder.read("q.ldql");
    folder.write(
        "q.ldql",
        query.replace("SELECT", "PREFIX unused: <http://example.org/b>\n# Why.\nselect\r\n"),
    );
    folder.write("q.ldql.snap", folder.read("q.ldql.snap").trim_end().replace('\n', " \r\n"));
    folder.run("test").exits(0).says("1 passed");
    folder.write("q.ldql", query.replace(":best", ":best | :other"));
    folder.run("test").exits(1).says("only the plan changed");
    folder.write("q.ldql", query).write("web.trig", prologue(BASE) + &WEB.replace("Bo", "Bea"));
    assert!(folder.run("test").exits(1).says("the rows changed").out.contains("+\"Bea\""));
    folder.write("web.trig", prologue(BASE) + &WEB.replace(":best :b", ":best :b, :c"));
    folder.run("test").exits(1).says("the lookups changed, from 2 lookups to 3");
}

fn a_snapshot_holds_no_path_and_no_label_of_a_blank_node() {
    let snapshot = |place: &str, data: &str| {
        let folder = Folder::new();
        folder.write(&format!("{place}/data.ttl"), data);
        folder.write(
            &format!("{place}/queries/q.ldql"),
            "# test: --seed ../data.ttl\nMATCH { ?s <../data.ttl#p> ?o }",
        );
        folder.run("test --update").exits(0);
        folder.read(&format!("{place}/queries/q.ldql.snap"))
    };
    let first = snapshot("here", "_:x <#p> _:y . _:y <#p> _:z . _:z <#p> <#end> .");
    assert_eq!(first, snapshot("somewhere/else", "_:c <#p> <#end> . _:b <#p> _:c . _:a <#p> _:b ."));
    assert!(first.contains("_:b1\t<../data.ttl#end>") && !first.contains("file:"), "{first}");
}

fn recording_makes_a_sorted_file_that_lacks_nothing() {
    let (server, folder) = (shop(), Folder::new());
    folder.write("best.ldql", with_case(&server.base, "FOLLOW :best MATCH { ?s :name ?n }"));
    folder.write(
        "some.ldql",
        with_case(&server.base, "SELECT * WHERE FOLLOW :item MATCH { ?s :name ?n } LIMIT 3"),
    );
    folder.run("test --update").exits(1).says("--record");
    folder.run("test --record --update --verify").exits(0).says("2 verified");
    let (recording, asked) = (folder.read("web.trig"), server.asked());
    assert!(asked.len() < 20 && asked.iter().all(|own| own.repeats == 0), "{} requests", asked.len());
    folder.run("test --record").exits(0);
    assert_eq!(folder.read("web.trig"), recording);
    let requests = server.asked().len();
    folder.write("some.ldql", with_case(&server.base, "FOLLOW :item MATCH { ?s :name ?n }"));
    folder.run("test --update").exits(1).says("which its recording lacks; run `ldqlc test --record`");
    assert_eq!(server.asked().len(), requests);
}

fn a_recording_that_fails_leaves_the_old_file() {
    let server = Server::of(vec![("a", Reply::status(400))]);
    let folder = project("");
    folder.write("q.ldql", with_case(&server.base, "MATCH { ?s ?p ?o }"));
    folder.run("test --record").exits(1).says("stays as it is");
    assert!(folder.read("web.trig").contains(WEB));
}

/// The replays try the items in another order than the live run, which found what it needed in one of them.
fn a_replay_puts_off_what_it_lacks() {
    let (server, folder) = (shop(), Folder::new());
    let ask = |query: &str, flags: &str| {
        folder
            .write("q.ldql", prologue(&server.base) + query)
            .run(&format!("run q.ldql --strict --seed {}a {flags}", server.base))
    };
    ask("FOLLOW :best MATCH { ?s :name ?n }", "--record web.trig").exits(0);
    for query in [
        "SELECT ?n WHERE FOLLOW :item MATCH { ?s :name ?n } LIMIT 1",
        "FOLLOW [:item] MATCH { :a :best :gone }",
        "SELECT ?a WHERE MATCH { ?a :item ?i } AND SEED ?i MATCH { ?i :name ?n }",
    ] {
        assert_eq!(ask(query, "--web web.trig").exits(0).rows("").len(), 1, "{query}");
    }
    let short = ask("FOLLOW :item MATCH { ?s :name ?n }", "--web web.trig").exits(5).says("39 lookup");
    assert_eq!(short.says("record again").rows("").len(), 1);
}

fn a_replay_is_the_same_each_time() {
    let (server, folder) = (shop(), Folder::new());
    folder
        .write("q.ldql", prologue(&server.base) + "SEED :a FOLLOW :item MATCH { ?s ?p ?o }")
        .run("run q.ldql --record web.trig")
        .exits(0);
    folder.write(
        "q.ldql",
        prologue(&server.base) + "SELECT * WHERE SEED :a FOLLOW :item MATCH { ?s ?p ?o } LIMIT 20",
    );
    let replay = |_| {
        folder.run("run q.ldql --web web.trig --stats stats.json").exits(0).out + &folder.read("stats.json")
    };
    assert_eq!((0..6).map(replay).collect::<HashSet<_>>().len(), 1);
}

fn web_files_add_up() {
    let folder = project("FOLLOW :lists MATCH { ?s :name ?n }");
    folder.write("first.trig", prologue(BASE) + ":b { :b :name 'Bea' } :c <urn:ldql:dead> 'gone' .");
    let rows =
        folder.run(&format!("run q.ldql --seed {BASE}a --web first.trig --web web.trig")).exits(0).rows(BASE);
    assert_eq!(rows, ["<b>\t\"Bea\"", "<c>\t\"Cy\""]);
    folder.write("first.trig", "<urn:ldql:recording> <urn:ldql:version> 3 .");
    folder.run("run q.ldql --web first.trig").exits(3).says("version 3");
}

fn the_reference_answers_what_is_not_web_safe() {
    let folder = project("SEED ?s MATCH { ?s :name ?n }");
    let done = folder.run("run q.ldql --web web.trig --reference").exits(0).says("not Web-safe");
    assert_eq!(done.rows(BASE), ["<b>\t\"Bo\"", "<c>\t\"Cy\""]);
    folder.run("run q.ldql --reference").exits(2);
    folder.write("q.ldql", "MATCH {}").run("compile q.ldql -o plan.json").exits(0);
    folder.run("run plan.json --web web.trig --reference").exits(2);
}

fn verifying_names_what_it_cannot_judge() {
    project("MATCH {} BIND(RAND() AS ?r)")
        .run("test --update --verify")
        .exits(0)
        .says("cannot be verified")
        .says("0 verified");
    project("SELECT * WHERE MATCH { ?s ?p ?o } LIMIT 1")
        .run("test --update --verify")
        .exits(0)
        .says("1 verified");
}
