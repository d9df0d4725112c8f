//! Finds queries, and reads the cases in their `# test:` lines.

use std::path::{Path, PathBuf};

use clap::Parser;
use ldql_sparql::{Kind, lex};

use crate::Language;
use crate::cli::arguments::{Compiling, Optimizing, RunningArguments};
use crate::cli::failure::Failure;
use crate::cli::input::Input;
use crate::cli::lookups::{bare, has_scheme};
use crate::cli::terminal::{Tone, say};
use crate::results::ResultFormat;
use crate::source::Source;

const EXTENSIONS: [&str; 4] = ["ldql", "nautilod", "rq", "sparql"];

pub(super) struct QueryFile {
    pub(super) path: PathBuf,
    pub(super) input: Input,
    pub(super) cases: Vec<Case>,
}

pub(super) struct Case {
    /// The file and the line.
    pub(super) place: String,
    /// Its flags, each quoted only if it has to be.
    pub(super) written: String,
    /// The same, with paths that no longer depend on the folder of the query.
    pub(super) flags: CaseFlags,
}

/// The flags of `run`, but for its input and output.
#[derive(Parser)]
#[command(no_binary_name = true, disable_help_flag = true)]
pub(super) struct CaseFlags {
    #[command(flatten)]
    pub(super) compiling: Compiling,
    #[command(flatten)]
    pub(super) running: RunningArguments,
    /// A snapshot has a format of its own.
    #[arg(long, hide = true)]
    format: Option<ResultFormat>,
}

/// The files that `paths` name, and the queries in the folders that they name, in order. Hidden folders and links to
/// folders are left out.
pub(super) fn find(paths: &[PathBuf]) -> Result<Vec<PathBuf>, Failure> {
    let (mut found, mut folders) = (Vec::new(), Vec::new());
    for path in paths {
        let is_folder = path.metadata().map_err(|error| Failure::reading(path, &error))?.is_dir();
        if is_folder { &mut folders } else { &mut found }.push(path.clone());
    }
    while let Some(folder) = folders.pop() {
        let entries = std::fs::read_dir(&folder).and_then(Iterator::collect::<Result<Vec<_>, _>>);
        for entry in entries.map_err(|error| Failure::reading(&folder, &error))? {
            let path = entry.path();
            match entry.file_type() {
                _ if entry.file_name().as_encoded_bytes().starts_with(b".") => {}
                Ok(kind) if kind.is_dir() => folders.push(path),
                _ if path.is_file() && EXTENSIONS.contains(&extension(&path).as_str()) => found.push(path),
                _ => {}
            }
        }
    }
    let mut found: Vec<_> =
        found.iter().map(|path| path.strip_prefix(".").unwrap_or(path).to_owned()).collect();
    found.sort();
    found.dedup();
    Ok(found)
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

impl QueryFile {
    /// Nothing for SPARQL without a case, since only `--from` says what that means.
    pub(super) fn read(path: &Path) -> Result<Option<Self>, Failure> {
        let input = Input::read(path)?;
        let source = Source::new(&input.name, &input.text);
        // A query that cannot be lexed has no cases, and its error comes when it is compiled.
        let lexemes = lex(&source.text);
        let mut cases = Vec::new();
        for comment in lexemes.iter().flatten().filter(|own| own.kind == Kind::Comment) {
            if let Some(line) = comment.text(&source.text)[1..].trim_start().strip_prefix("test:") {
                let number = source.text[..comment.span.start()].matches('\n').count() + 1;
                cases.push(Case::parse(line, format!("{}:{number}", input.name), path)?);
            }
        }
        if lexemes.is_ok() && cases.is_empty() && ["rq", "sparql"].contains(&extension(path).as_str()) {
            say(
                Tone::Note,
                &format!("{} is left out: SPARQL needs a `# test:` line with --from", input.name),
            );
            return Ok(None);
        }
        Ok(Some(Self { path: path.to_owned(), input, cases }))
    }

    pub(super) fn compiling_without_case(&self) -> Compiling {
        Compiling { from: language_of(&self.path), optimizing: Optimizing::default() }
    }

    pub(super) fn snapshot_path(&self) -> PathBuf {
        self.path.with_added_extension("snap")
    }
}

fn language_of(path: &Path) -> Language {
    if extension(path) == "nautilod" { Language::Nautilod } else { Language::Ldql }
}

impl Case {
    fn parse(line: &str, place: String, query: &Path) -> Result<Self, Failure> {
        let refuse = |why: &str| Failure::Usage(format!("{place}: {why}"));
        let words = shlex::split(line).ok_or_else(|| refuse("a quote in this case is never closed"))?;
        let mut flags = CaseFlags::try_parse_from(&words).map_err(|error| {
            refuse(
                error.render().to_string().lines().next().unwrap_or_default().trim_start_matches("error: "),
            )
        })?;
        if flags.running.record.is_some() || flags.running.stats.is_some() {
            return Err(refuse("a case writes no file; `ldqlc test --record` makes its --web file"));
        }
        if flags.compiling.from == Language::Ldql {
            flags.compiling.from = language_of(query);
        }
        let (folder, lookups) = (query.parent().unwrap_or(Path::new("")), &mut flags.running.lookups);
        let paths = lookups
            .web
            .iter_mut()
            .chain(&mut lookups.cache)
            .chain(&mut flags.compiling.optimizing.learn_from);
        paths.for_each(|path| *path = folder.join(&*path));
        for seed in lookups.seed.iter_mut().filter(|seed| !has_scheme(bare(seed))) {
            *seed = folder.join(bare(seed)).display().to_string();
        }
        Ok(Self {
            written: words.iter().map(|word| quoted(word)).collect::<Vec<_>>().join(" "),
            place,
            flags,
        })
    }

    pub(super) fn failure(&self, message: &str) -> Failure {
        Failure::File(format!("{}: {message}", self.place))
    }
}

fn quoted(word: &str) -> String {
    let is_plain =
        !word.is_empty() && !word.contains(|own: char| own.is_whitespace() || "'\"\\".contains(own));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
