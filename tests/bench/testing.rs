//! The time that `ldqlc test` takes for a hundred cases on small recordings.

use std::fmt::Write;

use crate::median;
use crate::process::measure;

const QUERIES: usize = 25;
const CASES: usize = 4;
const BOOKS: usize = 50;

pub(crate) fn run(runs: usize) {
    let folder = tempfile::tempdir().unwrap();
    let prologue = "PREFIX : <http://example.org/>";
    for n in 0..QUERIES {
        let mut web = prologue.to_owned();
        for book in 0..BOOKS {
            writeln!(
                web,
                ":all {{ :all :lists :b{book} }} :b{book} {{ :b{book} :title 'T{book}' ; :by :w{} }}",
                book % 7
            )
            .unwrap();
            writeln!(web, ":w{0} {{ :w{0} :name 'W{0}' }}", book % 7).unwrap();
        }
        let cases: String =
            (0..CASES).map(|case| format!("# test: --web {n}.trig --param word=T{case}\n")).collect();
        let query = "PARAMETER ?word SELECT ?title ?name WHERE SEED ?writer MATCH { ?writer :name ?name }
            AND SEED :all FOLLOW :lists MATCH { ?book :title ?title ; :by ?writer } FILTER(STRSTARTS(?title, ?word))";
        std::fs::write(folder.path().join(format!("{n}.trig")), web).unwrap();
        std::fs::write(folder.path().join(format!("{n}.ldql")), format!("{cases}{prologue} {query}"))
            .unwrap();
    }
    let test =
        |flags: &str| measure("ldqlc", &format!("test {} {flags}", folder.path().display()), "").seconds;
    test("--update");
    let [plain, verified] =
        ["", "--verify"].map(|flags| median((0..runs).map(|_| test(flags)).collect(), |own| *own));
    println!("\n| {} cases | seconds |\n|---|--:|", QUERIES * CASES);
    println!("| `ldqlc test` | {plain:.2} |\n| `ldqlc test --verify` | {verified:.2} |");
}
