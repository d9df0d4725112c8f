//! Reads a query or a plan, as editors save them.

use std::io::Read;
use std::path::{Path, PathBuf};

use ldql_sparql::{MAX_FILE_SIZE, Span, with_deep_stack};

use super::arguments::{Compiling, Given, Optimizing, RunningArguments};
use super::failure::Failure;
use super::lookups::file_url;
use super::terminal;
use crate::compiler::Checked;
use crate::source::Source;
use crate::{Compiler, Plan, RecordedWeb, WebFileError};

pub(super) struct Input {
    pub(super) name: String,
    pub(super) text: String,
    /// The URL of its file.
    location: Option<String>,
}

/// Whether the warnings about a query go to standard error.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Warnings {
    Shown,
    Hidden,
}

impl Warnings {
    pub(super) fn under(flags: &RunningArguments) -> Self {
        if flags.quiet { Self::Hidden } else { Self::Shown }
    }
}

impl Input {
    pub(super) fn given(given: &Given) -> Result<Self, Failure> {
        match &given.query {
            Some(text) => Ok(Self { name: "<query>".to_owned(), text: text.clone(), location: None }),
            None => Self::read(given.input.as_deref().unwrap_or(Path::new("-"))),
        }
    }

    pub(super) fn read(path: &Path) -> Result<Self, Failure> {
        let is_stream = path == Path::new("-");
        let name = if is_stream { "<stdin>".to_owned() } else { path.display().to_string() };
        let mut bytes = Vec::new();
        let mut read = |from: &mut dyn Read| from.take(MAX_FILE_SIZE as u64 + 1).read_to_end(&mut bytes);
        let outcome = if is_stream {
            read(&mut std::io::stdin())
        } else {
            std::fs::File::open(path).and_then(|mut file| read(&mut file))
        };
        outcome.map_err(|error| Failure::reading(path, &error))?;
        if bytes.len() > MAX_FILE_SIZE {
            return Err(Failure::Invalid(format!("{name} is larger than the limit of 16 MiB")));
        }
        let text = decode(bytes)
            .map_err(|problem| Failure::Invalid(format!("{name}{problem}; save it as UTF-8")))?;
        Ok(Self { name, text, location: if is_stream { None } else { file_url(path) } })
    }

    /// No query starts with a brace.
    pub(super) fn is_plan(&self) -> bool {
        self.text.trim_start().starts_with('{')
    }

    pub(super) fn compiler(&self, flags: &Compiling) -> Result<Compiler, Failure> {
        if self.is_plan() {
            return Err(Failure::Invalid(format!(
                "{} starts with `{{`, as a plan does; this needs a query",
                self.name
            )));
        }
        let compiler = compiler(&flags.optimizing)?.language(flags.from).name(&self.name);
        Ok(self.location.iter().fold(compiler, Compiler::base_iri))
    }

    /// The plan that it is, or that it compiles to.
    pub(super) fn plan(&self, flags: &Compiling, warnings: Warnings) -> Result<Plan, Failure> {
        if self.is_plan() {
            return self.stored_plan();
        }
        with_deep_stack(self.text.len(), || {
            let checked = self.check(flags, warnings)?;
            Ok(checked.plan(&checked.planned())?)
        })
    }

    pub(super) fn stored_plan(&self) -> Result<Plan, Failure> {
        Plan::from_json(&self.text).map_err(|error| Failure::Invalid(format!("{}: {error}", self.name)))
    }

    /// Checks a query.
    pub(super) fn check(&self, flags: &Compiling, warnings: Warnings) -> Result<Checked, Failure> {
        let checked = self.compiler(flags)?.checked(&self.text)?;
        if warnings == Warnings::Shown {
            for warning in checked.warnings(&terminal::renderer()) {
                terminal::write_error_stream(&warning);
            }
        }
        Ok(checked)
    }
}

pub(super) fn compiler(flags: &Optimizing) -> Result<Compiler, Failure> {
    let recording = flags.learn_from.as_deref().map(open_web).transpose()?;
    let compiler = flags
        .without
        .iter()
        .copied()
        .fold(Compiler::new().optimize(flags.level != Some(0)), Compiler::without);
    Ok(recording.into_iter().fold(compiler, Compiler::learn_from))
}

/// The Web of all these files. Nothing if there are none.
pub(super) fn open_webs(paths: &[PathBuf]) -> Result<Option<RecordedWeb>, Failure> {
    let webs: Vec<RecordedWeb> = paths.iter().map(|path| open_web(path)).collect::<Result<_, _>>()?;
    Ok(webs.into_iter().reduce(|all, next| all.and(&next)))
}

/// Reads a Web file, or standard input for `-`.
pub(super) fn open_web(path: &Path) -> Result<RecordedWeb, Failure> {
    let web = if path == Path::new("-") {
        let mut content = Vec::new();
        std::io::stdin().read_to_end(&mut content).map_err(|error| Failure::reading(path, &error))?;
        RecordedWeb::parse(content)
    } else {
        RecordedWeb::open(path)
    };
    web.map_err(|error| match error {
        WebFileError::Io(error) => Failure::reading(path, &error),
        other => Failure::Invalid(format!("{}: {other}", path.display())),
    })
}

fn decode(bytes: Vec<u8>) -> Result<String, String> {
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| match rest.as_chunks::<2>() {
        (pairs, []) => String::from_utf16(&pairs.iter().copied().map(unit).collect::<Vec<_>>()).ok(),
        _ => None,
    };
    let damaged = || " is not valid UTF-16".to_owned();
    match bytes.as_slice() {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => Err(" is in UTF-32".to_owned()),
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes).ok_or_else(damaged),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes).ok_or_else(damaged),
        [0, _, ..] | [_, 0, ..] => Err(" looks like UTF-16 without a byte-order mark".to_owned()),
        _ => match String::from_utf8(bytes) {
            Ok(text) => Ok(text.trim_start_matches('\u{FEFF}').to_owned()),
            Err(error) => {
                let valid = String::from_utf8_lossy(&error.as_bytes()[..error.utf8_error().valid_up_to()]);
                let before = Source::new("", &valid);
                let place = before.position(Span::new(before.text.len(), before.text.len()));
                Err(format!(":{place}: this is not UTF-8, nor UTF-16 with a byte-order mark"))
            }
        },
    }
}
