//! Commands, result formats, files and exit codes.

use libtest_mimic::Trial;

use crate::support::command::{Done, Folder, finish, ldqlc};
use crate::support::{BASE, prologue};

const WEB: &str =
    r#":a { :a :says "=1+1", "\u001B[2J</script>", -3 ; :knows :b, :gone } :b { :b :name "Zoë, \"Z\""@en }"#;
const NAME: &str = "SELECT ?who ?name WHERE FOLLOW :knows MATCH { ?who :name ?name }";

pub(crate) fn trials() -> Vec<Trial> {
    trials![
        result_formats,
        graph_formats,
        text_from_the_web_stays_text,
        a_failed_run_keeps_the_old_output,
        query_files_as_editors_save_them,
        exit_codes,
        compile_check_shows_the_difference,
        a_plan_does_not_hold_the_place_of_its_query,
        check_warns_of_slips,
        an_empty_answer_says_why,
        slips_with_pods_get_a_hint,
        explain_shows_the_names_of_paths,
        analyze_measures,
        fmt_rewrites_in_place,
        every_command_has_an_example,
    ]
}

fn project(query: &str) -> Folder {
    let folder = Folder::new();
    folder.write("web.trig", prologue(BASE) + WEB).write("q.ldql", prologue(BASE) + query);
    folder
}

fn on_web(folder: &Folder, command: &str) -> Done {
    folder.run(&format!("{command} q.ldql --web web.trig --seed {BASE}a"))
}

fn slips_with_pods_get_a_hint() {
    let folder = Folder::new();
    let web = "<card> { <card#me> :knows :b ; :index :index } :index { [] :lists :b } <box/> { <box/> <http://www.w3.org/ns/ldp#contains> :b }
        :moved <http://www.w3.org/2007/05/powder-s#describedby> <moved/> . <moved/> { <moved/> :knows :b }
        :flat { :flat <http://www.w3.org/ns/ldp#contains> :gone } <Zoë> { <Zoë> :name 1 }";
    folder.write("web.trig", prologue(BASE) + web);
    for (seed, query, hint) in [
        (
            "card",
            "FOLLOW :knows MATCH { ?s ?p ?o }",
            "empty: the document of the seed <card> speaks of <card#me>",
        ),
        (
            "card#me",
            "FOLLOW :index / :lists MATCH { ?s :name ?o }",
            "its subject is a blank node; (_, :lists, _) follows",
        ),
        ("flat", "FOLLOW contents MATCH { ?s :name ?o }", "ends in a slash, as in <flat/>"),
        ("card#me", "FOLLOW pod MATCH { ?s :name ?o }", "no profile names a storage"),
        ("Zo%C3%AB", "MATCH { <Zo%C3%AB> :name ?o }", "speaks of <Zoë>"),
        ("moved", "FOLLOW :knows MATCH { ?s ?p ?o }", "speaks of <moved/>"),
        ("box", "FOLLOW contents MATCH { ?s ?p ?o }", "if it is a container, write <box/>"),
        (
            "card",
            "SELECT (COUNT(*) AS ?n) WHERE FOLLOW :knows MATCH { ?s ?p ?o }",
            "over no solutions: the document of",
        ),
        (
            "card",
            "MATCH { SELECT (COUNT(*) AS ?n) { <card> :knows ?o } }",
            "over no solutions: the document of",
        ),
    ] {
        let arguments =
            ["run", "-e", &(prologue(BASE) + query), "--web", "web.trig", "--seed", &format!("{BASE}{seed}")];
        let said = finish(&mut ldqlc(folder.path(), &arguments)).exits(0).errors.replace(BASE, "");
        assert!(said.contains(hint), "{query}: {said}");
    }
}

fn explain_shows_the_names_of_paths() {
    let shown = on_web(
        &project("PATH near(?p) = ?p{1,2} ; FOLLOW near(:knows) / instances(:Book) MATCH { ?s :name ?n }"),
        "explain --analyze",
    )
    .exits(0)
    .out;
    assert!(
        shown.contains("follow near(:knows) / instances(:Book)")
            && shown.contains("path near(:knows) = :knows{1,2}"),
        "{shown}"
    );
    assert!(!shown.contains("forClass"), "{shown}");
}

fn result_formats() {
    let folder = project(NAME);
    let shown =
        |format: &str| on_web(&folder, &format!("run --format {format}")).exits(0).out.replace(BASE, "");
    assert_eq!(shown("tsv"), "?who\t?name\n<b>\t\"Zoë, \\\"Z\\\"\"@en\n");
    assert_eq!(shown("csv"), "who,name\r\nb,\"Zoë, \"\"Z\"\"\"\r\n");
    assert_eq!(shown("table"), "?who  ?name\n────  ─────────────\n:b    \"Zoë, \"Z\"\"@en\n");
    assert!(shown("xml").contains("<binding name=\"who\"><uri>b</uri></binding>"));
    on_web(&folder, "run -o out.srj").exits(0);
    assert_eq!(
        serde_json::from_str::<serde_json::Value>(&folder.read("out.srj")).unwrap()["results"]["bindings"][0]
            ["name"]["xml:lang"],
        "en"
    );
    assert_eq!(on_web(&project("ASK WHERE MATCH { ?s :absent ?o }"), "run").out, "false\n");
}

/// Each is read back as a file seed.
fn graph_formats() {
    let folder = project(
        "CONSTRUCT { ?o :knownBy [ :is ?s ] . ?s a :Person . ?said :by ?s }
         WHERE MATCH { ?s :knows ?o ; :says -3, ?said }",
    );
    folder.write("count.ldql", "SELECT (COUNT(*) AS ?n) WHERE MATCH { ?s ?p ?o }");
    for extension in ["ttl", "nt", "jsonld", "rdf"] {
        on_web(&folder, &format!("run -o out.{extension}")).exits(0);
        assert_eq!(
            folder.run(&format!("run count.ldql --seed out.{extension}")).rows(""),
            ["13"],
            "{extension}"
        );
    }
    on_web(&folder, "run --format csv").exits(2).says("ttl");
}

fn text_from_the_web_stays_text() {
    let folder = project("SELECT ?t WHERE MATCH { :a :says ?t FILTER(?t != '</script><img>') }");
    let all = project("SELECT ?t WHERE MATCH { :a :says ?t }");
    assert_eq!(on_web(&all, "run --format csv").rows("")[1..], ["'=1+1", "-3"]);
    assert_eq!(on_web(&all, "run --format csv --raw").rows("")[1..], ["-3", "=1+1"]);
    for format in ["table", "xml"] {
        assert!(!on_web(&all, &format!("run --format {format}")).exits(0).out.contains('\x1b'), "{format}");
    }
    assert!(!on_web(&folder, "explain --analyze --format html").exits(0).out.contains("<img"));
}

fn a_failed_run_keeps_the_old_output() {
    let folder = project(NAME);
    folder.write("out.tsv", "old").write("bad.trig", "<a> {");
    folder.run("run q.ldql --web bad.trig -o out.tsv").exits(3);
    on_web(&folder, "run --timeout 0 -o out.tsv").exits(5).says("out.tsv.partial");
    assert_eq!([folder.read("out.tsv"), folder.read("out.tsv.partial")], ["old", "?who\t?name\n"]);
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 5);
}

fn query_files_as_editors_save_them() {
    let folder = project("");
    let text = prologue(BASE) + "# Zoë\nFOLLOW :knows MATCH {\n?who :name 'Zoë, \"Z\"'@en\n}\n";
    let utf_16 = |unit: fn(u16) -> [u8; 2]| {
        format!("\u{FEFF}{text}").encode_utf16().flat_map(unit).collect::<Vec<u8>>()
    };
    let saved = [
        format!("\u{FEFF}{text}").into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        utf_16(u16::to_le_bytes),
        utf_16(u16::to_be_bytes),
    ];
    for bytes in saved {
        assert_eq!(on_web(folder.write("q.ldql", bytes), "run").rows(BASE), ["<b>"]);
    }
    folder
        .write("q.ldql", text.chars().map(|letter| letter as u8).collect::<Vec<_>>())
        .run("check q.ldql")
        .exits(3)
        .says("q.ldql:2:5: this is not UTF-8");
}

fn exit_codes() {
    let folder = project(NAME);
    folder
        .write("unsafe.ldql", "SEED ?x MATCH {}")
        .write("new.json", r#"{"format": "ldql-plan", "version": 99, "other": 1}"#);
    let unsupplied = r#"{"format": "ldql-plan", "version": 1, "form": "ask", "select": "SELECT * {}",
        "root": {"seed-variable": {"variable": "?x", "body": "empty"}}}"#;
    folder.write("unsupplied.json", unsupplied);
    folder.run("check absent.ldql").exits(1).says("absent.ldql");
    folder.run("run q.ldql --seed absent.ttl").exits(1).says("absent.ttl");
    folder.run("run q.ldql --per-host 0").exits(2);
    folder.run("run q.ldql --header s3cret").exits(2).says("ORIGIN");
    folder.run("run new.json").exits(3).says("version 99");
    folder.run("run unsupplied.json").exits(3).says("nothing supplies ?x");
    folder.run("check q.ldql unsafe.ldql").exits(4).says("unsafe.ldql:1:1");
}

fn compile_check_shows_the_difference() {
    let folder = project(NAME);
    folder.run("compile q.ldql -o plan.json").exits(0);
    folder.run("compile q.ldql -o plan.json --check").exits(0);
    let before = folder.read("plan.json");
    let done = folder
        .write("q.ldql", prologue(BASE) + &NAME.replace("knows", "likes"))
        .run("compile q.ldql -o plan.json --check")
        .exits(1);
    assert!(done.out.lines().any(|line| line.starts_with('+') && line.contains("likes")), "{}", done.out);
    assert_eq!(folder.read("plan.json"), before);
}

fn a_plan_does_not_hold_the_place_of_its_query() {
    let plan = |query: &str| Folder::new().write("q.ldql", query).run("compile q.ldql").exits(0).out;
    assert!(!plan("MATCH { ?s ?p ?o BIND(IRI(?o) AS ?u) }").contains("file:"));
    assert!(plan("SEED <data.ttl> MATCH { ?s ?p ?o }").contains("/data.ttl>"));
}

fn check_warns_of_slips() {
    project("SELECT ?nme WHERE MATCH { ?s :name ?name } FILTER(?age > 1)")
        .run("check q.ldql")
        .exits(0)
        .says("nothing binds ?nme")
        .says("nothing binds ?age");
    project("MATCH { :a :from ?since } AND MATCH { ?s :day ?day FILTER(?day > ?since) }")
        .run("check q.ldql")
        .says("nothing binds ?since");
    project("MATCH { :a :from ?since { ?s :day ?day FILTER(?day > ?since) } }")
        .run("check q.ldql")
        .says("nothing binds ?since");
    project("SELECT ?s { ?s :day ?day FILTER(?day > ?since) }")
        .run("check q.ldql --from sparql-match")
        .says("nothing binds ?since");
    assert_eq!(
        project("MATCH { ?s :day ?day FILTER NOT EXISTS { ?s :day ?other FILTER(?other > ?day) } }")
            .run("check q.ldql")
            .errors,
        ""
    );
    project(NAME).run("run q.ldql").exits(0).says("--seed");
}

fn an_empty_answer_says_why() {
    on_web(&project("FOLLOW :likes MATCH { ?s ?p ?o }"), "run")
        .says("the step :likes matched no link in 1 document");
    on_web(&project("FOLLOW :knows MATCH { ?s :age ?o }"), "run")
        .says("matched { ?s :age ?o }")
        .says("1 URL led to no document");
    assert_eq!(on_web(&project("FOLLOW :likes MATCH { ?s ?p ?o }"), "run -q").errors, "");
}

fn analyze_measures() {
    let folder = project("MATCH { :a :knows ?f } AND SEED ?f MATCH { ?f :name ?n }");
    let page: serde_json::Value =
        serde_json::from_str(&on_web(&folder, "explain --analyze --format json").exits(0).out).unwrap();
    let figures = |item: &serde_json::Value| {
        ["runs", "rows", "lookups"].map(|name| item["measured"][name].as_u64().unwrap())
    };
    let steps = &page["root"]["children"][0]["children"];
    assert_eq!(
        [&page["root"], &steps[0], &steps[1]["children"][0]].map(figures),
        [[1, 1, 3], [1, 2, 1], [2, 1, 2]]
    );
    let lookup = |name: &str| {
        let mut lookups = page["lookups"].as_array().unwrap().iter();
        let found = lookups.find(|lookup| lookup["url"] == format!("{BASE}{name}")).unwrap();
        ["status", "variable"].map(|field| found[field].as_str())
    };
    assert_eq!(lookup("a"), [Some("read"), None]);
    assert_eq!(lookup("gone"), [Some("dead"), Some("?f")]);
    assert!(folder.run("explain q.ldql --format dot").out.contains("n1 -> n0"));
}

fn fmt_rewrites_in_place() {
    let folder = Folder::new();
    folder.write("q.ldql", "match{} # one\r\n  and   match { }").run("fmt --check q.ldql").exits(1);
    folder.run("fmt q.ldql").exits(0);
    assert_eq!(folder.read("q.ldql"), "MATCH {} # one\r\nAND MATCH {}\r\n");
    folder.run("fmt --check q.ldql").exits(0);
}

fn every_command_has_an_example() {
    let folder = Folder::new();
    for command in ["run", "check", "explain", "compile", "translate", "fmt", "completions"] {
        assert!(
            folder.run(&format!("{command} --help")).out.contains(&format!(":\n  ldqlc {command} ")),
            "{command}"
        );
    }
    assert!(folder.run("completions zsh").out.contains("--max-lookups"));
    assert_eq!(folder.run("--version").out, format!("ldqlc {}\n", env!("CARGO_PKG_VERSION")));
}
