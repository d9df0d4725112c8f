//! `ldqlc test --record`. A case is replayed over what has been recorded so far, and the Web fills the gaps. So the
//! file gets just the URLs that later replays ask for, and cases that share it see the same Web.

use std::io::{Read, Seek};
use std::path::Path;

use indexmap::IndexMap;

use super::cases::{Case, QueryFile};
use super::replay::Replayer;
use crate::cli::destination::Destination;
use crate::cli::failure::Failure;
use crate::cli::input::{Warnings, open_webs};
use crate::cli::lookups::{file_url, options};
use crate::cli::terminal::{Tone, say};
use crate::text::counted;
use crate::{RecordedWeb, Response};

/// Makes the first `--web` file of each case anew. Any others are read as they are.
pub(super) fn record(queries: &[QueryFile], replayer: &Replayer) -> Result<(), Failure> {
    let mut files = IndexMap::<_, (&Path, Vec<_>)>::new();
    for (query, case) in queries.iter().flat_map(|query| query.cases.iter().map(move |case| (query, case))) {
        if let Some(path) = case.flags.running.lookups.web.first() {
            let identity = file_url(path);
            files.entry(identity).or_insert((path, Vec::new())).1.push((query, case));
        }
    }
    files.values().try_for_each(|(path, cases)| record_file(path, cases, replayer))
}

fn record_file(path: &Path, cases: &[(&QueryFile, &Case)], replayer: &Replayer) -> Result<(), Failure> {
    let is_private = |(_, case): &(_, &Case)| {
        let flags = &case.flags.running.lookups;
        flags.webid.is_some() || !flags.header.is_empty()
    };
    let destination =
        if cases.iter().any(is_private) { Destination::open_private(path) } else { Destination::open(path) }?;
    let mut recording = RecordedWeb::blank();
    for (query, case) in cases {
        let more = record_case(query, case, &recording, replayer)?;
        recording = recording.and(&more);
    }
    let count = |is_wanted: fn(&Response) -> bool| {
        recording.responses().filter(|(_, own)| is_wanted(own)).count() as u64
    };
    let documents = count(|own| matches!(own, Response::Document(_)));
    let failed = count(|own| matches!(own, Response::Failed(_) | Response::Denied(_)));
    if documents == 0 && failed > 0 {
        return Err(Failure::File(format!(
            "{} stays as it is, since no document could be read",
            path.display()
        )));
    }
    if failed > 0 {
        say(
            Tone::Warning,
            &format!(
                "{} failed, and will fail in each replay of {}",
                counted(failed, "lookup"),
                path.display()
            ),
        );
    }
    destination
        .writer()
        .and_then(|out| recording.write_sorted(out))
        .map_err(|error| Failure::writing(path, &error))?;
    destination.close(&Ok(()))?;
    say(Tone::Note, &format!("recorded {} in {}", counted(documents, "document"), path.display()));
    Ok(())
}

fn record_case(
    query: &QueryFile,
    case: &Case,
    so_far: &RecordedWeb,
    replayer: &Replayer,
) -> Result<RecordedWeb, Failure> {
    let flags = &case.flags.running.lookups;
    let mut compiling = case.flags.compiling.clone();
    // A case can learn from the very file that is yet to be made.
    compiling.optimizing.learn_from.take_if(|path| !path.exists());
    let plan = query.input.plan(&compiling, Warnings::Hidden)?;
    let known = open_webs(&flags.web[1..])?.iter().fold(so_far.clone(), RecordedWeb::and);
    let unwritable =
        |error: std::io::Error| case.failure(&format!("the recording cannot be written: {error}"));
    let mut file = tempfile::tempfile().map_err(unwritable)?;
    let options =
        options(flags, Some(known))?.strict(false).fill_gaps().record(file.try_clone().map_err(unwritable)?);
    replayer.run(&plan, case, options)?;
    let mut content = Vec::new();
    file.rewind().and_then(|()| file.read_to_end(&mut content)).map_err(unwritable)?;
    RecordedWeb::parse(content).map_err(|error| case.failure(&error.to_string()))
}
