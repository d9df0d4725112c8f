//! `ldqlc run --reference`

use std::path::Path;

use ldql_sparql::with_deep_stack;
use oxrdf::NamedNode;

use super::arguments::{Compiling, RunArguments, RunningArguments};
use super::destination::Destination;
use super::failure::Failure;
use super::input::{Input, open_webs};
use super::lookups::{bare, seed};
use super::results::choose_format;
use super::terminal::{self, Tone};
use crate::RecordedWeb;
use crate::reference::{FiniteWeb, Iris, Question};
use crate::results::{Style, Writer};

pub(super) fn run(arguments: &RunArguments) -> Result<(), Failure> {
    let input = Input::given(&arguments.given)?;
    let recording = open_webs(&arguments.running.lookups.web)?.unwrap_or_default();
    let web = FiniteWeb::of(&recording);
    let note = |text: &str| {
        if !arguments.running.quiet {
            terminal::say(Tone::Note, text);
        }
    };
    let (answered, prefixes) = with_deep_stack(input.text.len(), || {
        let question = question(&input, &arguments.compiling, &arguments.running, &recording)?;
        if !question.is_safe {
            note(
                "this query is not Web-safe, so SEED ?v ranges over the IRIs that the Web file and the query mention",
            );
        }
        if recording.lists_dead() {
            note("to the reference evaluator, a URL that failed or that the recording lacks is dead");
        }
        if web.has_part_of_a_service(&question.lowered.query) {
            note(
                "a SERVICE has only the rows that were recorded for it; a recording that is made with -O0 has all",
            );
        }
        let answered =
            question.solutions(&web).and_then(|rows| question.answer(rows, &question.lowered.select, &web));
        let failed = |why| Failure::Incomplete(format!("the reference evaluator failed: {why}"));
        Ok::<_, Failure>((answered.map_err(failed)?, question.lowered.prefixes))
    })?;
    let path = arguments.output.as_deref().unwrap_or(Path::new("-"));
    let mut destination = Destination::open(path)?;
    let format = choose_format(arguments.format, path, answered.answer, destination.is_terminal())?;
    let style = Style { format, prefixes, is_raw: arguments.raw, width: None };
    let mut writer = Writer::start(answered.answer, &answered.variables, &style)?;
    answered.rows.iter().try_for_each(|row| writer.push(row))?;
    destination.write(&writer.finish()?)?;
    destination.close(&Ok(()))
}

/// The query of `input` under the flags of a run. It holds deep trees.
pub(super) fn question(
    input: &Input,
    compiling: &Compiling,
    flags: &RunningArguments,
    recording: &RecordedWeb,
) -> Result<Question, Failure> {
    if input.is_plan() {
        return Err(Failure::Usage("the reference evaluator needs a query, and not a plan".to_owned()));
    }
    let iri = |text: String| {
        NamedNode::new(&text)
            .map_err(|error| Failure::Usage(format!("the seed <{text}> is not an IRI: {error}")))
    };
    let seeds: Iris =
        flags.lookups.seed.iter().map(|text| seed(text).and_then(iri)).collect::<Result<_, _>>()?;
    let mut question =
        input.compiler(compiling)?.question(&input.text, &flags.param, seeds)?.map_err(Failure::Usage)?;
    if let Some(webid) = flags.lookups.webid.as_deref().filter(|_| question.seeds.is_empty()) {
        question.lowered.default_seeds.push(iri(bare(webid).to_owned())?);
    }
    let written = question.lowered.written_seeds();
    let mut seeds = question.seeds.iter().chain(&written).chain(&question.lowered.default_seeds);
    if let Some(file) = seeds.find(|own| own.as_str().starts_with("file:") && !recording.knows(own.as_str()))
    {
        return Err(Failure::Usage(format!(
            "the reference evaluator reads only the Web file, which does not hold {file}"
        )));
    }
    Ok(question)
}
