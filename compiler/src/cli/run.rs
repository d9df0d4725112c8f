//! `ldqlc run`

use std::path::Path;

use super::arguments::RunArguments;
use super::destination::Destination;
use super::failure::Failure;
use super::input::{Input, Warnings};
use super::results::{Results, choose_format};
use super::session::conduct;

pub(super) fn run(arguments: &RunArguments) -> Result<(), Failure> {
    let plan =
        Input::given(&arguments.given)?.plan(&arguments.compiling, Warnings::under(&arguments.running))?;
    let path = arguments.output.as_deref().unwrap_or(Path::new("-"));
    let destination = Destination::open(path)?;
    let format = choose_format(arguments.format, path, plan.answer(), destination.is_terminal())?;
    let mut results = Results::new(&plan, format, arguments.raw, destination);
    let ending =
        conduct(&plan, &arguments.running, &mut results, |own| own.sources(arguments.sources), |_| {})?;
    results.into_destination().close(&ending.outcome).and(ending.outcome)
}
