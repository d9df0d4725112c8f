//! What `explain` says about the search is true: each form that it lists runs, and gives the same answer.

use ldqlc::{Compiler, ErrorKind};
use libtest_mimic::Trial;
use serde_json::Value;

use crate::properties::answer;
use crate::support::command::Folder;
use crate::support::generate::Generator;
use crate::support::model::Iris;
use crate::support::{BASE, prologue, spell};

pub(crate) fn trials() -> Vec<Trial> {
    trials![each_listed_form_gives_the_same_answer, every_stage_has_every_layout]
}

fn each_listed_form_gives_the_same_answer() {
    let (plain, folder) = (Compiler::new().optimize(false), Folder::new());
    let mut forms = [0, 0];
    for seed in crate::seeds(80) {
        let mut generator = Generator::new(seed);
        let (web, seeds) = (generator.web(), Iris::from_iter(generator.seeds()));
        let text = spell::query(&generator.query(3));
        let as_written = match plain.compile(&text) {
            Err(error) if error.kind() == ErrorKind::Unsafe => continue,
            other => other.unwrap(),
        };
        let expected = answer(&as_written, &web, &seeds);
        folder.write("q", &text);
        for (stage, count) in ["rewrites", "orders"].into_iter().zip(&mut forms) {
            let page = folder.run(&format!("explain q --stage {stage} --format json")).exits(0).out;
            let page: Value = serde_json::from_str(&page).unwrap();
            for form in page[stage].as_array().unwrap() {
                let plan = plain.compile(form["ldql"].as_str().unwrap());
                let found = plan.map(|plan| answer(&plan, &web, &seeds)).map_err(|error| error.to_string());
                assert_eq!(found.as_ref(), Ok(&expected), "seed {seed}: {form:#}");
                *count += 1;
            }
        }
    }
    assert!(forms.iter().all(|count| *count > 10), "{forms:?}");
}

fn every_stage_has_every_layout() {
    let folder = Folder::new();
    let query = "MATCH { :a :p ?x } AND SEED ?x MATCH { ?x :q '<b>\"' } AND SEED :b MATCH { :b :p ?x }";
    folder.write("q", prologue(BASE) + query);
    for (stage, words) in [("orders", "* 1 3 2"), ("rewrites", "(Lemma 1)"), ("egraph", "* part 3 #")] {
        let page =
            |format: &str| folder.run(&format!("explain q --stage {stage} --format {format}")).exits(0).out;
        let [text, html, json, dot] = ["text", "html", "json", "dot"].map(page);
        assert!(text.contains(words) && html.contains(words) && !html.contains("<b>\""), "{text}\n{html}");
        let json: Value = serde_json::from_str(&json).unwrap();
        assert!(json["stage"] == stage && json["root"].is_object() && json["search"].is_object(), "{json}");
        assert!(
            dot.starts_with("digraph") && dot.contains("subgraph cluster") == (stage == "egraph"),
            "{dot}"
        );
        folder.run(&format!("explain q --stage {stage} -O0")).exits(0);
    }
}
