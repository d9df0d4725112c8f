//! Parameters in a run: what their values may do, and what they cost. Their meaning is in `cases/parameters.cases`.

use ldqlc::{Compiler, ErrorKind, Options, Plan, RunError};
use libtest_mimic::Trial;

use crate::support::command::Folder;
use crate::support::generate::Generator;
use crate::support::library::{masked, run};
use crate::support::model::Iris;
use crate::support::server::{Reply, Server};
use crate::support::{BASE, prologue, spell};

pub(crate) fn trials() -> Vec<Trial> {
    trials![
        a_parameter_means_what_its_value_would,
        a_bad_value_is_named_before_any_request,
        a_value_opens_nothing,
        an_analysis_has_the_figures_of_each_operator
    ]
}

/// Most mentions of each constant become a parameter, so a parameter often equals a constant or another parameter.
fn a_parameter_means_what_its_value_would() {
    let mut answered = 0;
    for seed in crate::seeds(200) {
        let mut generator = Generator::new(seed);
        let (web, seeds, query) = (generator.web(), Iris::from_iter(generator.seeds()), generator.query(3));
        let mut options =
            seeds.iter().fold(Options::new().web(web.clone()), |own, seed| own.seed(seed.as_str()));
        let (mut declarations, mut body) = (String::new(), String::new());
        let text = spell::query(&query);
        for (n, piece) in text.split_inclusive('>').enumerate() {
            match piece
                .rsplit_once('<')
                .filter(|(_, iri)| iri.starts_with(BASE) && n < 200 && generator.below(4) > 0)
            {
                Some((before, iri)) => {
                    declarations += &format!("PARAMETER ?v{n} IRI\n");
                    body += &format!("{before}?v{n} ");
                    options = options.param(format!("v{n}"), iri.trim_end_matches('>'));
                }
                None => body += piece,
            }
        }
        let plan = match Compiler::new().compile(&(declarations + &body)) {
            Err(error) if error.kind() == ErrorKind::Unsafe => continue,
            other => Plan::from_json(&other.unwrap().to_json()).unwrap(),
        };
        let expected = masked(web.query(&query, &seeds), BASE);
        answered += usize::from(!expected.0.is_empty());
        assert_eq!(
            masked(run(&plan, options).unwrap().0, BASE),
            expected,
            "seed {seed}: {}",
            text.replace(BASE, "")
        );
    }
    assert!(answered > 20, "only {answered} queries had an answer");
}

fn a_bad_value_is_named_before_any_request() {
    let query = "PARAMETER ?who IRI PARAMETER ?day <http://www.w3.org/2001/XMLSchema#date> SEED ?who MATCH { ?s ?p ?day }";
    let plan = ldqlc::compile(query).unwrap();
    for (values, words) in [
        (&[("who", "urn:a")][..], "`day` needs a value: an xsd:date"),
        (&[("who", "urn:a"), ("day", "2030-02-30")], "`day` takes an xsd:date"),
        (&[("who", "ada"), ("day", "2030-02-03")], "`who` takes an absolute IRI"),
        (&[("woh", "urn:a")], "no parameter `woh`; it has `who`"),
        (&[("who", "urn:a"), ("who", "urn:b")], "more than one value"),
    ] {
        let options =
            values.iter().fold(Options::new(), |options, (name, value)| options.param(*name, *value));
        let error = run(&plan, options).unwrap_err();
        assert!(matches!(&error, RunError::InvalidOption(message) if message.contains(words)), "{error}");
    }
}

fn a_value_opens_nothing() {
    let server = Server::of(vec![("a", Reply::turtle(":a :name 1 ."))]);
    let folder = Folder::new();
    folder.write("secret.ttl", "<urn:a> <urn:name> 1 .");
    let file = url::Url::from_file_path(folder.path().join("secret.ttl")).unwrap();
    for (language, query) in [
        ("ldql", "PARAMETER ?who IRI SEED ?who MATCH { ?s ?p ?o }"),
        ("sparql-none", "PARAMETER ?who IRI SELECT * { ?who ?p ?o }"),
        ("sparql-none", "PARAMETER ?who IRI SELECT * FROM ?who { ?s ?p ?o }"),
        ("sparql-none", "PARAMETER ?who IRI DESCRIBE ?who"),
    ] {
        folder.write("q", query);
        for value in [format!("{}a", server.base), file.to_string()] {
            folder
                .run(&format!("run q --from {language} --strict --param who={value}"))
                .exits(5)
                .says("refused");
        }
    }
    assert!(server.asked().is_empty());
}

fn an_analysis_has_the_figures_of_each_operator() {
    let folder = Folder::new();
    folder.write("web.trig", prologue(BASE) + ":a { :a :knows :b, :c } :b { :b :name 1 }");
    folder.write(
        "q",
        prologue(BASE)
            + "PARAMETER ?who IRI SEED ?who MATCH { ?who :knows ?f } AND SEED ?f MATCH { ?f :name ?n }",
    );
    let done =
        folder.run(&format!("explain q --analyze --format json --web web.trig --param who={BASE}a")).exits(0);
    let page: serde_json::Value = serde_json::from_str(&done.out).unwrap();
    let steps = &page["root"]["children"][0]["children"];
    assert_eq!([&steps[0]["detail"], &page["parameters"][0]["name"]], ["?who", "who"]);
    assert_eq!([&steps[0]["measured"]["rows"], &steps[1]["measured"]["lookups"]], [2, 2]);
}
