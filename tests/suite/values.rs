//! The values of expressions, and what is said when they are errors.

use ldqlc::{Compiler, Options, RecordedWeb};
use libtest_mimic::Trial;

use crate::support::command::Folder;
use crate::support::library::{lines, run};
use crate::support::{BASE, prologue, repository};

const XSD: &str = "PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>";

pub(crate) fn trials() -> Vec<Trial> {
    trials![
        each_edge_has_its_value,
        a_bad_regular_expression_is_named_at_its_place,
        an_empty_answer_names_the_slip
    ]
}

fn each_edge_has_its_value() {
    let table = std::fs::read_to_string(repository("tests/values/edges.tsv")).unwrap();
    let web = RecordedWeb::parse("").unwrap();
    let fault = |(expression, expected): (&str, &str)| {
        let plan = ldqlc::compile(&format!("{XSD} {} MATCH {{ BIND({expression} AS ?v) }}", prologue(BASE)))
            .unwrap();
        let rows = lines(run(&plan, Options::new().web(web.clone())).unwrap().0, BASE, true);
        let found = rows[0].strip_prefix("?v=").unwrap_or("error");
        (found != expected).then(|| format!("{expression} is {found}, not {expected}"))
    };
    let edges = table.lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    assert_eq!(edges.filter_map(|line| fault(line.split_once('\t').unwrap())).collect::<Vec<_>>(), [""; 0]);
}

fn a_bad_regular_expression_is_named_at_its_place() {
    let warnings = |condition: &str| {
        Compiler::new().check(&format!("MATCH {{ ?s ?p ?o FILTER({condition}) }}")).unwrap()
    };
    assert!(warnings("REGEX(CONCAT(?o, ''), '(a')")[0].contains("query:1:47"));
    assert_eq!(warnings("REPLACE(?o, 'a*', 'b') = REPLACE(?o, 'a', '$')").len(), 2);
    assert_eq!(warnings("REGEX(?o, '(a', 'q') && REGEX(?o, '(a', ?p) && REGEX(?o, ?p)"), [""; 0]);
}

fn an_empty_answer_names_the_slip() {
    let folder = Folder::new();
    let prologue = format!("{XSD} {}", prologue(BASE));
    folder.write("web.trig", format!("{prologue} :a {{ :a a <https://v.example/C> ; :born '2001-02-03'^^xsd:date ; <http://v.example/p> 1 }}"));
    for (pattern, words) in [
        ("?s :born ?d FILTER(?d < NOW())", r#"< is not defined for "2001-02-03"^^xsd:date and "2"#),
        ("?s :born ?d FILTER(?day > 1)", "?day is not bound"),
        ("?s <https://v.example/p> ?o", "some have <http://v.example/p>"),
        ("?s a <http://v.example/C>", "some have <https://v.example/C>"),
    ] {
        folder.write("q.ldql", format!("{prologue} SEED :a MATCH {{ {pattern} }}"));
        let errors = folder.run("run q.ldql --web web.trig").exits(0).errors;
        assert!(errors.contains(words), "{errors}");
    }
}
