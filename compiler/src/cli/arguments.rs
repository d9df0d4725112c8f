//! The commands and their flags.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, value_parser};

use super::lookups::LookupArguments;
use crate::compiler::rule_named;
use crate::explain::{ExplainFormat, ExplainStage};
use crate::results::ResultFormat;
use crate::{Language, Target};

/// Query the Web of Linked Data with LDQL: say which links to follow, and what to match there.
#[derive(Parser)]
#[command(name = "ldqlc", bin_name = "ldqlc", version, max_term_width = 100)]
#[command(after_help = "Example:\n  ldqlc run friends.ldql --seed https://example.org/ada#me\n\n\
    Exit codes: 0 done, 1 file or login error or difference, 2 wrong usage, 3 invalid input, 4 not Web-safe, \
    5 incomplete answer, 130 interrupted")]
pub(super) struct Arguments {
    #[command(subcommand)]
    pub(super) command: Command,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Run a query or a compiled plan, and stream the results
    #[command(after_help = "Examples:\n  ldqlc run friends.ldql --seed https://example.org/ada#me\n  \
        ldqlc run query.rq --from sparql-match --max-lookups 500 -o answer.csv")]
    Run(RunArguments),
    /// Parse queries and prove that they are Web-safe, without any lookup
    #[command(after_help = "Example:\n  ldqlc check queries/*.ldql")]
    Check(Check),
    /// Show a plan, its estimates, and the rewrites behind it
    #[command(after_help = "Examples:\n  ldqlc explain friends.ldql\n  \
        ldqlc explain friends.ldql --stage orders --without adaptive-join\n  \
        ldqlc explain friends.ldql --analyze --seed https://example.org/ada#me -o plan.html")]
    Explain(Explain),
    /// Write the plan of a query, to run later without its source
    #[command(after_help = "Examples:\n  ldqlc compile friends.ldql -o friends.plan.json\n  \
        ldqlc compile friends.ldql -o friends.plan.json --check")]
    Compile(Compile),
    /// Compare the plans, rows and lookups of queries with their snapshots, with no network
    #[command(after_help = "A line such as this in a query is a case, with the flags of `run`:\n  \
        # test: --web shop.trig --seed https://shop.example.org/ --param word=tides\n\n\
        Examples:\n  ldqlc test queries --record --update\n  ldqlc test --verify")]
    Test(Test),
    /// Print an equivalent query as LDQL
    #[command(after_help = "Example:\n  ldqlc translate query.rq --from sparql-match")]
    Translate(Translate),
    /// Format LDQL files in place
    #[command(after_help = "Example:\n  ldqlc fmt --check queries/*.ldql")]
    Fmt(Fmt),
    /// Answer SPARQL clients over HTTP, with a workbench for the browser
    #[cfg(feature = "serve")]
    #[command(after_help = "Each query has its own budgets, by default --timeout 60 --max-lookups 100000 \
        --max-memory 256M.\n\nExamples:\n  ldqlc serve --web examples/web.trig\n  \
        ldqlc serve --bind 0.0.0.0 --host query.example.org --plans plans --plans-only")]
    Serve(super::serve::Serve),
    /// Serve an editor by the Language Server Protocol, on standard input and output
    #[command(after_help = "Example, as the command that an editor starts:\n  ldqlc lsp")]
    Lsp {
        /// The language of files that end in .rq or .sparql
        #[arg(long, value_name = "LANGUAGE", default_value = "sparql-match")]
        from: Language,
    },
    /// Log in to a Solid pod, for runs with --as
    #[command(after_help = "Examples:\n  ldqlc login https://pod.example.org/ada/profile/card#me\n  \
        ldqlc login https://pod.example.org/ada/profile/card#me --client-id ID < secret.txt")]
    Login(LoginArguments),
    /// Forget a login
    #[command(after_help = "Example:\n  ldqlc logout https://pod.example.org/ada/profile/card#me")]
    Logout {
        /// Whose login
        webid: String,
    },
    /// Print completions for a shell
    #[command(
        after_help = "Example:\n  ldqlc completions bash > ~/.local/share/bash-completion/completions/ldqlc"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Args, Clone, PartialEq)]
pub(super) struct Compiling {
    /// The language of the query
    #[arg(long, value_name = "LANGUAGE", default_value = "ldql")]
    pub(super) from: Language,
    #[command(flatten)]
    pub(super) optimizing: Optimizing,
}

#[derive(Args, Clone, Default, PartialEq)]
pub(super) struct Optimizing {
    /// -O0 only orders conjuncts as Web-safeness needs [default: 1]
    #[arg(short = 'O', value_name = "LEVEL", value_parser = value_parser!(u8).range(0..=1))]
    pub(super) level: Option<u8>,
    /// Plan by the figures of a Web file, as --record writes it; the answer stays the same
    #[arg(long, value_name = "WEB")]
    pub(super) learn_from: Option<PathBuf>,
    /// Leave out a rule of the optimizer, by the name that explain shows; repeatable
    #[arg(long, value_name = "RULE", value_parser = rule_named)]
    pub(super) without: Vec<&'static str>,
}

#[derive(Args)]
#[group(required = true, multiple = false)]
pub(super) struct Given {
    /// A query or a plan, or - for standard input
    pub(super) input: Option<PathBuf>,
    /// The query itself, in the place of a file
    #[arg(short = 'e', long, value_name = "QUERY")]
    pub(super) query: Option<String>,
}

#[derive(Args)]
pub(super) struct RunArguments {
    #[command(flatten)]
    pub(super) given: Given,
    #[command(flatten)]
    pub(super) compiling: Compiling,
    /// The result format [default: by -o's extension; table on a terminal, else tsv; ttl for triples]
    #[arg(long)]
    pub(super) format: Option<ResultFormat>,
    /// Write the results to a file
    #[arg(short, long, value_name = "FILE")]
    pub(super) output: Option<PathBuf>,
    /// In CSV, do not guard text that a spreadsheet would run as a formula
    #[arg(long)]
    pub(super) raw: bool,
    /// Add a last column, ?_sources: the documents whose triples each row matched
    #[arg(long)]
    pub(super) sources: bool,
    /// Answer from the definitions of the language, with no optimizer and no engine; slow
    #[arg(long, requires = "web", conflicts_with_all = ["record", "sources", "stats", "level", "learn_from", "without"])]
    pub(super) reference: bool,
    #[command(flatten)]
    pub(super) running: RunningArguments,
}

#[derive(Args)]
pub(super) struct RunningArguments {
    #[command(flatten)]
    pub(super) lookups: LookupArguments,
    /// The value of a PARAMETER, as the bare text of a term; repeatable
    #[arg(long, value_name = "NAME=VALUE", value_parser = name_and_value)]
    pub(super) param: Vec<(String, String)>,
    /// Save all that is looked up, as a file for --web
    #[arg(long, value_name = "FILE")]
    pub(super) record: Option<PathBuf>,
    /// Write the run's counts as JSON
    #[arg(long, value_name = "FILE", help_heading = "Reporting")]
    pub(super) stats: Option<PathBuf>,
    /// No progress and no warnings
    #[arg(short, long, conflicts_with = "verbose", help_heading = "Reporting")]
    pub(super) quiet: bool,
    /// A line for each lookup
    #[arg(short, long, help_heading = "Reporting")]
    pub(super) verbose: bool,
}

fn name_and_value(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE, such as since=2030-01-01")?;
    Ok((name.trim_start_matches(['?', '$']).to_owned(), value.to_owned()))
}

#[derive(Args)]
pub(super) struct Check {
    /// Queries or plans, or - for standard input
    #[arg(required = true, value_name = "INPUT")]
    pub(super) inputs: Vec<PathBuf>,
    #[command(flatten)]
    pub(super) compiling: Compiling,
}

#[derive(Args)]
pub(super) struct Explain {
    #[command(flatten)]
    pub(super) given: Given,
    #[command(flatten)]
    pub(super) compiling: Compiling,
    /// Which stage to show
    #[arg(long, default_value = "plan")]
    pub(super) stage: ExplainStage,
    /// The form [default: by -o's extension, else text]
    #[arg(long)]
    pub(super) format: Option<ExplainFormat>,
    /// Write to a file
    #[arg(short, long, value_name = "FILE")]
    pub(super) output: Option<PathBuf>,
    /// Run the plan, and put what was measured beside each estimate
    #[arg(long)]
    pub(super) analyze: bool,
    #[command(flatten)]
    pub(super) running: RunningArguments,
}

#[derive(Args)]
pub(super) struct Compile {
    /// A query, or - for standard input
    pub(super) input: PathBuf,
    #[command(flatten)]
    pub(super) compiling: Compiling,
    /// Where the plan goes
    #[arg(short, long, value_name = "PLAN", default_value = "-")]
    pub(super) output: PathBuf,
    /// Write nothing, and exit with 1 if PLAN is not what would be written
    #[arg(long, requires = "output")]
    pub(super) check: bool,
}

#[derive(Args)]
pub(super) struct Test {
    /// Queries, or folders to find them in
    #[arg(value_name = "PATH", default_value = ".")]
    pub(super) paths: Vec<PathBuf>,
    /// Write the snapshots
    #[arg(long)]
    pub(super) update: bool,
    /// First make the --web file of each case anew, from the live Web
    #[arg(long)]
    pub(super) record: bool,
    /// Also compare each answer with that of the reference evaluator
    #[arg(long)]
    pub(super) verify: bool,
}

#[derive(Args)]
pub(super) struct Translate {
    #[command(flatten)]
    pub(super) given: Given,
    #[command(flatten)]
    pub(super) compiling: Compiling,
    /// The form to print
    #[arg(long, value_name = "FORM", default_value = "ldql")]
    pub(super) to: Target,
    /// Write to a file
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    pub(super) output: PathBuf,
}

#[derive(Args)]
pub(super) struct Fmt {
    /// LDQL files, or - to format standard input to standard output
    #[arg(required = true, value_name = "INPUT")]
    pub(super) inputs: Vec<PathBuf>,
    /// Change nothing, and exit with 1 if a file would change
    #[arg(long)]
    pub(super) check: bool,
}

#[derive(Args)]
pub(super) struct LoginArguments {
    /// Who logs in
    pub(super) webid: String,
    /// Use client credentials, and no browser; the secret comes from standard input
    #[arg(long, value_name = "ID")]
    pub(super) client_id: Option<String>,
    /// Which identity provider, if the profile names several
    #[arg(long, value_name = "URL")]
    pub(super) issuer: Option<String>,
    /// An HTTP proxy [default: from HTTP_PROXY, HTTPS_PROXY, ALL_PROXY and NO_PROXY]
    #[arg(long, value_name = "URL")]
    pub(super) proxy: Option<String>,
    /// Accept an identity provider at a private address for a WebID at a public one
    #[arg(long)]
    pub(super) allow_private: bool,
}
