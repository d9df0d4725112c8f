//! One snapshot of all stages for each query in `snapshots/`. Comments at the top of a query say what
//! it is there for: `# fires: RULE…`, `# blocks: RULE/GUARD…` and `# from: LANGUAGE`.

use std::path::{Path, PathBuf};

use libtest_mimic::Trial;

use crate::support::command::{finish, ldqlc};
use crate::support::{files, repository};

pub(crate) fn trials() -> Vec<Trial> {
    let trial = |path: PathBuf| {
        crate::trial(
            format!("snapshots::{}", path.strip_prefix(repository("snapshots")).unwrap().display()),
            move || check(&path),
        )
    };
    corpus().map(trial).chain(trials![every_rule_fires_and_every_guard_blocks]).collect()
}

fn corpus() -> impl Iterator<Item = PathBuf> {
    ["ldql", "rq", "nautilod"].into_iter().flat_map(|extension| files(&repository("snapshots"), extension))
}

fn claims(path: &Path, kind: &str) -> Vec<String> {
    let text = std::fs::read_to_string(path).unwrap();
    text.lines()
        .filter_map(|line| line.strip_prefix(&format!("# {kind}:")))
        .flat_map(str::split_whitespace)
        .map(str::to_owned)
        .collect()
}

fn check(path: &Path) {
    let folder = path.parent().unwrap();
    let language = claims(path, "from").pop().unwrap_or("ldql".to_owned());
    let input = [path.file_name().unwrap().to_str().unwrap(), "--from", &language];
    let output = |command: &str| {
        finish(&mut ldqlc(folder, &[&command.split(' ').collect::<Vec<_>>(), &input[..]].concat()))
    };
    let checked = output("check");
    let mut snapshot = String::new();
    if !checked.errors.is_empty() {
        snapshot += &format!("== check: exit {}\n{}\n", checked.code, checked.errors);
    }
    if checked.code == 0 || !(claims(path, "fires").is_empty() && claims(path, "blocks").is_empty()) {
        // The families that are about the search also show it.
        let search = match folder.file_name().unwrap().to_str().unwrap() {
            "laws" => Some(("rewrites", "explain --stage rewrites")),
            "orders" => Some(("orders", "explain --stage orders")),
            _ => None,
        };
        let stages = [
            Some(("algebra", "translate")),
            search,
            Some(("optimized", "translate --to optimized")),
            Some(("plan", "explain")),
        ];
        for (stage, command) in stages.into_iter().flatten() {
            let text = output(command).exits(0).out;
            let lines: Vec<&str> =
                text.lines().skip_while(|line| line.starts_with("PREFIX") || line.is_empty()).collect();
            snapshot += &format!("== {stage}\n{}\n\n", lines.join("\n"));
        }
        let page: serde_json::Value = serde_json::from_str(&output("explain --format json").out).unwrap();
        for (kind, list) in [("fires", "fired"), ("blocks", "blocked")] {
            for claim in claims(path, kind) {
                assert!(
                    page["search"][list].as_array().unwrap().contains(&claim.as_str().into()),
                    "{claim} is not among the {list}: {}",
                    page["search"][list]
                );
            }
        }
    }
    let name = path.file_stem().unwrap().to_str().unwrap();
    insta::with_settings!({
        snapshot_path => folder,
        prepend_module_to_snapshot => false,
        omit_expression => true,
    }, {
        insta::assert_snapshot!(name, snapshot);
    });
}

fn every_rule_fires_and_every_guard_blocks() {
    let claimed: Vec<String> =
        corpus().flat_map(|path| [claims(&path, "fires"), claims(&path, "blocks")].concat()).collect();
    let needed = ldql_planner::rules().iter().flat_map(|rule| {
        rule.guards()
            .into_iter()
            .map(|guard| format!("{}/{guard}", rule.name()))
            .chain([rule.name().to_owned()])
    });
    let missing: Vec<String> = needed.filter(|claim| !claimed.contains(claim)).collect();
    assert_eq!(missing, [""; 0]);
}
