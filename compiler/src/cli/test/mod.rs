//! `ldqlc test`

mod cases;
mod doubts;
mod record;
mod replay;
mod snapshot;
mod verify;

use std::path::Path;

use ldql_sparql::with_deep_stack;

use self::cases::QueryFile;
use self::replay::Replayer;
use self::snapshot::Snapshot;
use self::verify::Verdict;
use super::arguments::Test;
use super::commands::show_difference;
use super::destination::Destination;
use super::failure::Failure;
use super::terminal::{self, Tone};
use crate::source::Source;
use crate::text::counted;

/// What has become of the queries so far.
#[derive(Default)]
struct TestCounts {
    passed: u64,
    updated: u64,
    cases: u64,
    verified: u64,
    /// The exit code of each that failed.
    failures: Vec<u8>,
}

pub(super) fn test(arguments: &Test) -> Result<(), Failure> {
    let mut counts = TestCounts::default();
    let found = cases::find(&arguments.paths)?.into_iter().map(|path| QueryFile::read(&path));
    let queries: Vec<QueryFile> = found
        .filter_map(|query| query.map_err(|failure| counts.failures.push(failure.report())).ok().flatten())
        .collect();
    if queries.is_empty() && counts.failures.is_empty() {
        let places: Vec<_> = arguments.paths.iter().map(|path| path.display().to_string()).collect();
        return Err(Failure::File(format!("there is no query to test in {}", places.join(", "))));
    }
    let mut replayer = Replayer::new()?;
    if arguments.record {
        record::record(&queries, &replayer)?;
    }
    for query in &queries {
        counts.cases += query.cases.len() as u64;
        if let Err(failure) =
            with_deep_stack(query.input.text.len(), || check(query, arguments, &mut replayer, &mut counts))
        {
            counts.failures.push(failure.report());
        }
    }
    let mut summary = format!("{} passed, {} failed", counts.passed, counts.failures.len());
    if arguments.update {
        summary += &format!(", {} updated", counts.updated);
    }
    summary += &format!("; {}", counted(counts.cases, "case"));
    if arguments.verify {
        summary += &format!(", {} verified", counts.verified);
    }
    terminal::write_error_stream(&summary);
    counts.failures.first().map_or(Ok(()), |code| Err(Failure::Reported(*code)))
}

fn check(
    query: &QueryFile,
    arguments: &Test,
    replayer: &mut Replayer,
    counts: &mut TestCounts,
) -> Result<(), Failure> {
    let mut snapshot = Snapshot::new(query);
    if query.cases.is_empty() {
        snapshot.add_plan(&query.compiling_without_case())?;
    }
    for case in &query.cases {
        let plan = snapshot.add_plan(&case.flags.compiling)?;
        let recording = replayer.recording(case)?;
        let replayed = replayer.replay(&plan, case, recording.clone())?;
        if arguments.verify {
            match verify::verify(&query.input, case, &recording, &replayed) {
                Verdict::Agrees => counts.verified += 1,
                Verdict::Unknown(why) => terminal::say(
                    Tone::Note,
                    &format!("{}: this case cannot be verified, since {why}", case.place),
                ),
                Verdict::Differs(how) => {
                    return Err(case.failure(&format!("the reference evaluator has another answer: {how}")));
                }
            }
        }
        snapshot.add_case(case, &plan, &replayed);
    }
    let path = query.snapshot_path();
    match (stored(&path)?, snapshot.text()) {
        (Some(old), new) if snapshot::is_same(&old, &new) => counts.passed += 1,
        (_, new) if arguments.update => {
            Destination::put(&path, &new)?;
            counts.updated += 1;
        }
        (old, new) => {
            let change =
                old.as_ref().map_or("it has no snapshot".to_owned(), |old| snapshot::summary(old, &new));
            let complaint = format!("{}: {change}; --update accepts that", query.input.name);
            show_difference(&path.display().to_string(), &old.unwrap_or_default(), &new, complaint)?;
        }
    }
    Ok(())
}

/// A checkout can change the line endings.
fn stored(path: &Path) -> Result<Option<String>, Failure> {
    match std::fs::read(path) {
        Ok(bytes) => Ok(Some(Source::new("", &String::from_utf8_lossy(&bytes)).text.to_string())),
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(Failure::reading(path, &error)),
    }
}
