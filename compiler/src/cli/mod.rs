//! The command line. Results go to standard output, and everything else to standard error.

mod arguments;
mod commands;
mod destination;
mod explain;
mod failure;
mod input;
mod login;
mod lookups;
mod reporter;
mod results;
mod run;
#[cfg(feature = "serve")]
mod serve;
mod session;
mod terminal;

use std::process::ExitCode;

use clap::Parser;

use self::arguments::{Arguments, Command};

/// Runs `ldqlc` with the arguments of this process.
pub fn main() -> ExitCode {
    let outcome = match Arguments::parse().command {
        Command::Run(arguments) => run::run(&arguments),
        Command::Check(arguments) => commands::check(&arguments),
        Command::Explain(arguments) => explain::explain(&arguments),
        Command::Compile(arguments) => commands::compile(&arguments),
        Command::Translate(arguments) => commands::translate(&arguments),
        Command::Fmt(arguments) => commands::format(&arguments),
        #[cfg(feature = "serve")]
        Command::Serve(arguments) => serve::serve(arguments),
        Command::Login(arguments) => login::login(&arguments),
        Command::Logout { webid } => login::logout(&webid),
        Command::Completions { shell } => commands::completions(shell),
    };
    ExitCode::from(outcome.map_or_else(failure::Failure::report, |()| 0))
}
