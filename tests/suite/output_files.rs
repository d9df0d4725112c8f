//! No file is lost: only whole output replaces one.

use std::fs::File;

use libtest_mimic::Trial;

use crate::faults::endless;
use crate::support::command::{Folder, finish, ldqlc};
use crate::support::prologue;

pub(crate) fn trials() -> Vec<Trial> {
    trials![
        a_part_replaces_no_file,
        a_read_only_file_is_refused,
        a_descriptor_is_added_to,
        a_signal_leaves_no_hidden_file,
        an_extension_is_not_belied,
    ]
}

fn constant(query: &str) -> Folder {
    let folder = Folder::new();
    folder.write("q", query);
    folder
}

fn a_part_replaces_no_file() {
    let server = endless();
    let folder = constant(&(prologue(&server.base) + "FOLLOW :next* MATCH { ?s :name ?n }"));
    for command in ["run q -o kept", "run q --record kept", "explain q --analyze -o kept"] {
        folder.write("kept", "whole").write("kept.partial", "");
        folder
            .run(&format!("{command} --seed {}a --max-lookups 3", server.base))
            .exits(5)
            .says("kept.partial");
        assert_eq!(folder.read("kept"), "whole");
        assert!(!folder.read("kept.partial").is_empty());
    }
}

fn a_read_only_file_is_refused() {
    let folder = constant("MATCH { VALUES ?n { 1 } }");
    let path = folder.write("kept", "whole").path().join("kept");
    let mut permissions = path.metadata().unwrap().permissions();
    permissions.set_readonly(true);
    std::fs::set_permissions(path, permissions).unwrap();
    folder.run("run q -o kept").exits(1).says("read-only");
    assert_eq!(folder.read("kept"), "whole");
}

fn a_descriptor_is_added_to() {
    for path in ["/dev/stdout", "/dev/fd/1"].into_iter().filter(|_| cfg!(unix)) {
        let folder = constant("MATCH { VALUES ?n { 1 } }");
        let log =
            File::options().append(true).open(folder.write("log", "before\n").path().join("log")).unwrap();
        finish(ldqlc(folder.path(), &["run", "q", "-o", path]).stdout(log)).exits(0);
        assert_eq!(folder.read("log"), "before\n?n\n1\n");
    }
}

fn a_signal_leaves_no_hidden_file() {
    let cases = [("-TERM", Some(143), &["out.json", "q"][..]), ("-KILL", None, &["q"])];
    for (signal, code, left) in cases.into_iter().filter(|_| cfg!(unix)) {
        let server = endless();
        let folder = constant(&(prologue(&server.base) + "FOLLOW :next* MATCH { ?s :name ?n }"));
        let seed = format!("{}a", server.base);
        let mut run = ldqlc(folder.path(), &["run", "q", "--seed", &seed, "-o", "out.json"]).spawn().unwrap();
        while server.count("ax") == 0 {
            std::thread::yield_now();
        }
        std::process::Command::new("sh")
            .args(["-c", &format!("kill {signal} {}", run.id())])
            .status()
            .unwrap();
        assert_eq!(run.wait().unwrap().code(), code);
        let mut names: Vec<_> =
            folder.path().read_dir().unwrap().map(|file| file.unwrap().file_name()).collect();
        names.sort();
        assert_eq!(names, left);
        assert!(
            code.is_none() || serde_json::from_str::<serde_json::Value>(&folder.read("out.json")).is_ok()
        );
    }
}

fn an_extension_is_not_belied() {
    let folder = constant("CONSTRUCT { <urn:s> <urn:p> 1, 2 } WHERE MATCH {}");
    folder.run("run q -o out.nq").exits(0);
    assert_eq!(
        folder.read("out.nq").lines().filter(|line| line.starts_with("<urn:s> <urn:p> \"")).count(),
        2
    );
    folder.run("run q -o out.nt.gz").exits(0).says("will hold Turtle");
    let years = "VALUES ?y { '-0043'^^xsd:gYear '-1+cmd'^^xsd:gYear }";
    folder.write("q", format!("PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> MATCH {{ {years} }}"));
    folder.run("run q -o out.csv").exits(0);
    assert_eq!(folder.read("out.csv"), "y\r\n-0043\r\n'-1+cmd\r\n");
}
