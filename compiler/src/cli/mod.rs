//! The command line. Results go to standard output, and everything else to standard error.

#[cfg(target_os = "linux")]
mod address_space;
mod arguments;
mod commands;
mod destination;
mod explain;
mod failure;
mod input;
mod job;
mod login;
mod lookups;
mod reference;
mod reporter;
mod results;
mod run;
#[cfg(feature = "serve")]
mod serve;
mod session;
mod signals;
mod terminal;
mod test;

use std::process::ExitCode;

use clap::Parser;

pub use self::job::{Batch, Job};

use self::arguments::{Arguments, Command};
use self::failure::Failure;

/// Runs `ldqlc` with the arguments of this process.
pub fn main() -> ExitCode {
    ExitCode::from(main_with(std::env::args_os()))
}

/// Runs `ldqlc` with these arguments, of which the first is its name, and returns its exit code.
pub fn main_with(arguments: impl IntoIterator<Item = std::ffi::OsString>) -> u8 {
    obey(Arguments::parse_from(arguments).command).map_or_else(Failure::report, |()| 0)
}

fn obey(command: Command) -> Result<(), Failure> {
    #[cfg(target_os = "linux")]
    address_space::fit()?;
    match command {
        Command::Run(arguments) if arguments.reference => reference::run(&arguments),
        Command::Run(arguments) => run::run(&arguments),
        Command::Check(arguments) => commands::check(&arguments),
        Command::Explain(arguments) => explain::explain(&arguments),
        Command::Compile(arguments) => commands::compile(&arguments),
        Command::Test(arguments) => test::test(&arguments),
        Command::Translate(arguments) => commands::translate(&arguments),
        Command::Fmt(arguments) => commands::format(&arguments),
        #[cfg(feature = "serve")]
        Command::Serve(arguments) => serve::serve(arguments),
        Command::Lsp { from } => crate::lsp::serve(from)
            .map_err(|error| Failure::File(format!("the editor's connection broke: {error}"))),
        Command::Login(arguments) => login::login(&arguments),
        Command::Logout { webid } => login::logout(&webid),
        Command::Completions { shell } => commands::completions(shell),
    }
}
