//! `ldqlc explain`

use std::path::Path;
use std::sync::mpsc;
use std::time::Instant;

use clap::ValueEnum;
use ldql_sparql::with_deep_stack;

use super::arguments::{Explain, Optimizing, RunningArguments};
use super::destination::Destination;
use super::failure::Failure;
use super::input::{Input, Warnings};
use super::lookups::seed;
use super::session::{RowConsumer, conduct};
use crate::explain::{ExplainFormat, ExplainStage, Looked, Measurements, Subject};
use crate::{Options, Plan};

pub(super) fn explain(arguments: &Explain) -> Result<(), Failure> {
    let input = Input::given(&arguments.given)?;
    if arguments.stage != ExplainStage::Plan && (arguments.analyze || input.is_plan()) {
        return Err(Failure::Usage("a stored plan and --analyze have only --stage plan".to_owned()));
    }
    if input.is_plan() && arguments.compiling.optimizing != Optimizing::default() {
        return Err(Failure::Usage(
            "a stored plan is explained as it is; -O, --learn-from and --without need its query".to_owned(),
        ));
    }
    let path = arguments.output.as_deref().unwrap_or(Path::new("-"));
    let mut destination = Destination::open(path)?;
    let by_extension = || ExplainFormat::from_str(path.extension()?.to_str()?, true).ok();
    let layout = arguments.format.or_else(by_extension).unwrap_or(ExplainFormat::Text);
    let subject = with_deep_stack(input.text.len(), || subject(&input, arguments, layout))?;
    let (analysis, outcome) =
        match arguments.analyze.then(|| analyze(&subject.plan, &arguments.running)).transpose()? {
            Some((analysis, outcome)) => (Some(analysis), outcome),
            None => (None, Ok(())),
        };
    destination.write(
        with_deep_stack(input.text.len(), || subject.render(input.name, analysis, layout)).as_bytes(),
    )?;
    destination.close(&outcome).and(outcome)
}

fn subject(input: &Input, arguments: &Explain, layout: ExplainFormat) -> Result<Subject, Failure> {
    if input.is_plan() {
        return Ok(Subject::of_plan(input.stored_plan()?));
    }
    let checked = input.check(&arguments.compiling, Warnings::under(&arguments.running))?;
    let seeds: Vec<String> =
        arguments.running.lookups.seed.iter().map(|text| seed(text)).collect::<Result<_, _>>()?;
    let gather = if layout == ExplainFormat::Html { Subject::for_page } else { Subject::of_query };
    Ok(gather(&checked, arguments.stage, &seeds)?)
}

/// What was measured is worth showing even if the run did not end well, so that comes second.
fn analyze(plan: &Plan, flags: &RunningArguments) -> Result<(Measurements, Result<(), Failure>), Failure> {
    let (log, lookups) = mpsc::channel();
    let (prefixes, own) = (plan.program().prefixes(), plan.clone());
    let start = Instant::now();
    let ending = conduct(plan, flags, &mut Discard, Options::trace, move |event| {
        if let Some(looked) = Looked::of(event, &own, &prefixes) {
            let _ = log.send(looked);
        }
    })?;
    let (stats, profile, lookups) = (ending.stats, ending.profile, lookups.try_iter().collect());
    Ok((Measurements { stats, profile, time: start.elapsed(), lookups }, ending.outcome))
}

struct Discard;

impl RowConsumer for Discard {}
