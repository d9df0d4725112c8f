//! The tests that cross packages. `cargo test -- NAME` runs those whose name holds NAME.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

/// The trials for some test functions of the module that this stands in.
macro_rules! trials {
    ($($test:ident),* $(,)?) => {{
        let module = module_path!().trim_start_matches("suite::");
        vec![$(crate::trial(format!("{module}::{}", stringify!($test)), $test)),*]
    }};
}

mod cases;
mod closures;
mod command_line;
mod documents;
mod editors;
mod endpoint;
mod explanations;
mod expressions;
mod faults;
mod formats;
mod growth;
mod guards;
mod habits;
mod limits;
mod logins;
mod manners;
mod manual;
mod memory;
mod mutations;
mod orders;
mod output_files;
mod parameters;
mod pods;
mod properties;
mod quads;
mod reasons;
mod redirects;
mod round_trips;
mod servers;
mod services;
mod short_answers;
mod snapshots;
mod sources;
mod stored;
mod streaming;
mod support;
mod testing;
mod thrift;
mod translations;
mod values;

use std::process::ExitCode;

use libtest_mimic::{Arguments, Trial};

fn main() -> ExitCode {
    if std::env::var_os(support::command::ROLE).is_some() {
        return ldqlc::cli::main();
    }
    let trials = [
        properties::trials,
        closures::trials,
        growth::trials,
        editors::trials,
        sources::trials,
        reasons::trials,
        thrift::trials,
        orders::trials,
        explanations::trials,
        translations::trials,
        pods::trials,
        mutations::trials,
        limits::trials,
        cases::trials,
        command_line::trials,
        output_files::trials,
        documents::trials,
        endpoint::trials,
        memory::trials,
        expressions::trials,
        parameters::trials,
        testing::trials,
        faults::trials,
        formats::trials,
        guards::trials,
        logins::trials,
        manners::trials,
        manual::trials,
        redirects::trials,
        round_trips::trials,
        servers::trials,
        services::trials,
        habits::trials,
        quads::trials,
        short_answers::trials,
        snapshots::trials,
        stored::trials,
        streaming::trials,
        values::trials,
    ];
    libtest_mimic::run(&Arguments::from_args(), trials.into_iter().flat_map(|trials| trials()).collect())
        .exit_code()
}

fn trial(name: String, test: impl FnOnce() + Send + 'static) -> Trial {
    Trial::test(name, || {
        test();
        Ok(())
    })
}

/// The seeds of a property test. `LDQL_SEEDS=START..END` tries others.
fn seeds(count: u64) -> std::ops::Range<u64> {
    let range = std::env::var("LDQL_SEEDS").ok();
    let bounds = range.as_deref().and_then(|range| range.split_once(".."));
    bounds.map_or(0..count, |(start, end)| start.parse().unwrap()..end.parse().unwrap())
}
