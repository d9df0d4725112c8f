//! The commands that look nothing up and explain nothing.

use std::path::{Path, PathBuf};

use clap::CommandFactory;
use ldql_sparql::with_deep_stack;

use super::arguments::{Arguments, Check, Compile, Fmt, Translate};
use super::destination::Destination;
use super::failure::Failure;
use super::input::{Input, Warnings};
use crate::source::Source;
use crate::{Error, Plan};

pub(super) fn check(arguments: &Check) -> Result<(), Failure> {
    each(&arguments.inputs, |path| Input::read(path)?.plan(&arguments.compiling, Warnings::Shown).map(drop))
}

pub(super) fn compile(arguments: &Compile) -> Result<(), Failure> {
    let input = Input::read(&arguments.input)?;
    let json = input.plan(&arguments.compiling, Warnings::Shown)?.to_json();
    // A plan is larger than its query, and one that could not be loaded is of no use.
    Plan::from_json(&json)
        .map_err(|error| Failure::Invalid(format!("the plan of {} cannot be stored: {error}", input.name)))?;
    if !arguments.check {
        return Destination::put(&arguments.output, &json);
    }
    let stored = Input::read(&arguments.output)?;
    // A checkout can change the line endings.
    let text = Source::new("", &stored.text).text;
    show_difference(
        &stored.name,
        &text,
        &json,
        format!("{} is not the plan of {}; compile it again without --check", stored.name, input.name),
    )
}

pub(super) fn translate(arguments: &Translate) -> Result<(), Failure> {
    let input = Input::given(&arguments.given)?;
    Destination::put(
        &arguments.output,
        &input.compiler(&arguments.compiling)?.translate(&input.text, arguments.to)?,
    )
}

pub(super) fn format(arguments: &Fmt) -> Result<(), Failure> {
    each(&arguments.inputs, |path| {
        let input = Input::read(path)?;
        let source = Source::new(&input.name, &input.text);
        let formatted = with_deep_stack(source.text.len(), || ldql_grammar::format(&source.text))
            .map_err(|error| Error::syntax(&source, error))?;
        if arguments.check {
            show_difference(&input.name, &source.text, &formatted, format!("{} is not formatted", input.name))
        } else if path == Path::new("-") || *source.text != formatted {
            Destination::put(
                path,
                &if input.text.contains("\r\n") { formatted.replace('\n', "\r\n") } else { formatted },
            )
        } else {
            Ok(())
        }
    })
}

pub(super) fn completions(shell: clap_complete::Shell) -> Result<(), Failure> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "ldqlc", &mut script);
    Destination::put(Path::new("-"), &String::from_utf8_lossy(&script))
}

/// One bad file does not keep the others from their turn.
fn each(paths: &[PathBuf], work: impl Fn(&Path) -> Result<(), Failure>) -> Result<(), Failure> {
    let codes: Vec<u8> = paths.iter().filter_map(|path| work(path).err()).map(Failure::report).collect();
    codes.first().map_or(Ok(()), |code| Err(Failure::Reported(*code)))
}

pub(super) fn show_difference(
    name: &str,
    found: &str,
    expected: &str,
    complaint: String,
) -> Result<(), Failure> {
    if found == expected {
        return Ok(());
    }
    let difference =
        similar::TextDiff::configure().timeout(std::time::Duration::from_secs(2)).diff_lines(found, expected);
    // Even if nobody reads the difference, the exit code has to tell of it.
    let _ = Destination::put(Path::new("-"), &difference.unified_diff().header(name, "expected").to_string());
    Err(Failure::File(complaint))
}
