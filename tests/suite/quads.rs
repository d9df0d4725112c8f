//! `MATCH QUADS`: live, from a recording, and by the reference evaluator.

use libtest_mimic::Trial;

use crate::support::command::Folder;
use crate::support::prologue;
use crate::support::server::{Reply, Server};

pub(crate) fn trials() -> Vec<Trial> {
    trials![graphs_are_those_that_documents_name, an_empty_answer_names_quads_if_that_would_match]
}

fn site() -> Server {
    let trig = ":a :next :b ; :member :v1 ; :claims _:g . :v1 { :x :name 1 . _:n :in 1 } :v2 { _:n :in 2 } _:g { :x :name 2 }";
    let json = r#"{"@context": {"@vocab": "{base}"}, "@id": "b", "next": {"@id": "c"},
        "member": {"@id": "v3", "@graph": {"@id": "x", "name": 3}}, "claims": {"@graph": {"@id": "x", "age": 4}}}"#;
    Server::of(vec![
        ("a", Reply::new("application/trig", prologue("{base}") + trig)),
        ("b", Reply::new("application/ld+json", json)),
        (
            "c",
            Reply::new(
                "application/n-quads",
                "<{base}x> <{base}age> \"old\" <{base}v1> .\n<{base}c> <{base}next> <{base}d> .",
            ),
        ),
        ("d", Reply::turtle(":x :name 5 .")),
    ])
}

fn graphs_are_those_that_documents_name() {
    let (server, folder) = (site(), Folder::new());
    folder.write("q.ldql", prologue(&server.base) + "SEED :a FOLLOW :next* MATCH { ?s ?p ?o }");
    folder.run("run q.ldql --record web.trig").exits(0);
    for (query, expected) in [
        ("PROJECT ?v ?n ALL { [] :member ?v GRAPH ?v { :x :name ?n } }", &["<v1>\t1", "<v3>\t3"][..]),
        ("ALL { :x :name ?n }", &["5"]),
        ("ALL { GRAPH ?g { :x :name ?n ; :age ?y } }", &["<v1>\t1\t\"old\""]),
        ("PROJECT ?d ?o ALL { ?d :claims ?g GRAPH ?g { :x ?p ?o } }", &["<a>\t2", "<b>\t4"]),
        ("PROJECT ?k ALL { GRAPH :v1 { ?b :in 1 } GRAPH :v2 { ?b :in ?k } }", &["2"]),
        ("PROJECT ?n ALL { GRAPH ?g { :x :name ?n FILTER NOT EXISTS { :x :age [] } } }", &["2", "3"]),
        ("ALL { GRAPH :a { ?s ?p ?o } }", &[]),
        ("SELECT (COUNT(*) AS ?n) WHERE ALL { GRAPH ?g {} }", &["5"]),
        ("PROJECT ?n (MATCH { :a :member ?v } AND ALL { GRAPH ?v { :x :age ?n } })", &["\"old\""]),
    ] {
        folder.write("q.ldql", prologue(&server.base) + &query.replace("ALL", "FOLLOW :next* MATCH QUADS"));
        for flags in ["", "--web web.trig -O0", "--web web.trig --reference"] {
            let done = folder.run(&format!("run q.ldql --seed {}a {flags}", server.base)).exits(0);
            assert_eq!(done.rows(&server.base), expected, "{query} {flags}");
        }
    }
}

fn an_empty_answer_names_quads_if_that_would_match() {
    let (server, folder) = (site(), Folder::new());
    let names_quads = |pattern: &str| {
        folder.write("q.ldql", format!("{}SEED :a MATCH {pattern}", prologue(&server.base)));
        folder.run("run q.ldql").exits(0).says("the answer is empty").errors.contains("MATCH QUADS")
    };
    assert!(names_quads("{ [] :member ?v GRAPH ?v { :x :name ?n } }"));
    assert!(!names_quads("{ [] :member ?v GRAPH ?v { :x :height ?n } }"));
}
