//! Runs what the README and the docs show.
//!
//! A block marked `ldql` must be a Web-safe query. In a block marked `console`, each `$` line is run
//! beside a copy of `examples/`, and must print what follows it.

use std::path::{Path, PathBuf};

use libtest_mimic::Trial;

use crate::support::command::{Folder, finish, ldqlc};
use crate::support::{files, repository};

/// The README's way to run the binary without installing it.
const THROUGH_CARGO: &str = "cargo run -q --release --";

pub(crate) fn trials() -> Vec<Trial> {
    let pages =
        files(&repository("docs"), "md").into_iter().chain(["README.md", "CONTRIBUTING.md"].map(repository));
    let trial = |path: PathBuf| {
        crate::trial(format!("manual::{}", path.file_name().unwrap().display()), move || check(&path))
    };
    pages
        .map(trial)
        .chain(trials![the_examples_are_formatted, the_reference_names_every_flag_and_rule])
        .collect()
}

fn check(page: &Path) {
    let text = std::fs::read_to_string(page).unwrap();
    let folder = Folder::new();
    for entry in std::fs::read_dir(repository("examples")).unwrap().map(Result::unwrap) {
        folder.write(
            &format!("examples/{}", entry.file_name().display()),
            std::fs::read(entry.path()).unwrap(),
        );
    }
    for (kind, block) in text.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n')) {
        match kind {
            "ldql" => {
                let query = format!("PREFIX : <http://example.org/terms#>\n{block}");
                ldqlc::compile(&query).unwrap_or_else(|error| panic!("{error}"));
            }
            "console" => {
                format!("\n{block}").split("\n$ ").skip(1).for_each(|exchange| replay(exchange, &folder))
            }
            _ => {}
        }
    }
    for link in text
        .split("](")
        .skip(1)
        .filter_map(|rest| rest.split([')', '#']).next())
        .filter(|link| !link.contains(':'))
    {
        assert!(page.parent().unwrap().join(link).exists(), "the link to {link} is dead");
    }
}

fn replay(exchange: &str, folder: &Folder) {
    let (line, expected) = exchange.split_once('\n').unwrap_or((exchange, ""));
    let line = line.replace(THROUGH_CARGO, "ldqlc");
    let printed = match line.split(' ').collect::<Vec<_>>().as_slice() {
        ["cat", file] => folder.read(file),
        ["ldqlc", arguments @ ..] => {
            let done = finish(&mut ldqlc(folder.path(), arguments));
            done.out + &done.errors
        }
        _ => panic!("cannot run `{line}`"),
    };
    assert_eq!(printed.trim_end(), expected.trim_end(), "$ {line}\n{printed}");
}

fn the_examples_are_formatted() {
    for path in files(&repository("examples"), "ldql") {
        let text = std::fs::read_to_string(&path).unwrap();
        assert_eq!(ldql_grammar::format(&text).unwrap(), text);
        ldqlc::compile(&text).unwrap();
    }
}

fn the_reference_names_every_flag_and_rule() {
    let page = |name: &str| std::fs::read_to_string(repository(name)).unwrap();
    let flags = page("docs/command-line.md") + &page("docs/server.md");
    assert!(page("docs/solid.md").contains(&page("compiler/src/front/built_in.ldql")));
    let optimizer = page("docs/optimizer.md");
    for command in ["run", "check", "explain", "compile", "test", "translate", "fmt", "login", "serve"] {
        let help = Folder::new().run(&format!("{command} -h")).out;
        for flag in help.split_whitespace().filter(|word| word.starts_with("--") && *word != "--help") {
            assert!(flags.contains(flag.trim_end_matches([',', ';', '.'])), "{flag}");
        }
    }
    for name in ldql_planner::rules().iter().map(|rule| rule.name()).chain(ldql_planner::PROOF_STEPS) {
        assert!(optimizer.contains(&format!("`{name}`")), "{name}");
    }
}
