//! `ldqlc serve`: from its flags to the settings of the server.

use std::collections::BTreeMap;
use std::io::Write;
use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{Args, value_parser};
use ldql_runtime::SharedOptions;
use tokio::net::{TcpListener, TcpSocket};

use super::arguments::Optimizing;
use super::failure::Failure;
use super::input::{Input, compiler, open_webs};
use super::lookups::{LookupArguments, options};
use super::session::threads;
use super::signals::Signals;
use super::terminal;
use crate::serve::{Access, Settings};
use crate::{Language, Plan};

#[derive(Args)]
pub(super) struct Serve {
    /// The address to listen on
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1", value_parser = address)]
    bind: IpAddr,
    /// The port; 0 for any
    #[arg(long, value_name = "N", default_value_t = 7878)]
    port: u16,
    /// A name that clients reach the server by, beside its address and localhost; repeatable
    #[arg(long, value_name = "NAME")]
    host: Vec<String>,
    /// Let the pages of this origin ask, or of all with *; repeatable
    #[arg(long, value_name = "ORIGIN")]
    cors: Vec<String>,
    /// Serve each DIR/NAME.plan.json at /plans/NAME
    #[arg(long, value_name = "DIR")]
    plans: Option<PathBuf>,
    /// Serve nothing but those plans
    #[arg(long, requires = "plans")]
    plans_only: bool,
    /// Queries at once; further ones get 503
    #[arg(long, value_name = "N", default_value_t = 128, value_parser = value_parser!(u16).range(1..))]
    max_queries: u16,
    /// The language of a query that is not LDQL
    #[arg(long, value_name = "LANGUAGE", default_value = "sparql-match")]
    from: Language,
    #[command(flatten)]
    optimizing: Optimizing,
    /// In CSV, do not guard text that a spreadsheet would run as a formula
    #[arg(long)]
    raw: bool,
    /// No line for each query
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    lookups: LookupArguments,
}

pub(super) fn serve(mut flags: Serve) -> Result<(), Failure> {
    let address = SocketAddr::new(flags.bind, flags.port);
    let settings = settings(&mut flags)?;
    let runtime = threads()?;
    let outcome = runtime.block_on(async {
        let mut signals = Signals::watch()?;
        let listener = listen(address)?;
        writeln!(std::io::stdout(), "http://{}/", listener.local_addr()?)?;
        crate::serve::serve(listener, settings, async { _ = signals.next().await }).await;
        Ok(())
    });
    // A query that is still being compiled must not hold up the exit.
    runtime.shutdown_background();
    outcome.map_err(|error: std::io::Error| {
        Failure::File(format!("cannot serve at {address}: {error}; see --port and --bind"))
    })
}

fn settings(flags: &mut Serve) -> Result<Settings, Failure> {
    let lookups = &mut flags.lookups;
    if lookups.webid.is_some() && (!flags.bind.is_loopback() || flags.cors.iter().any(|origin| origin == "*"))
    {
        return Err(Failure::Usage(
            "with --as, whoever can ask reads as you: it needs --bind on loopback, and no --cors '*'"
                .to_owned(),
        ));
    }
    let timeout = *lookups.timeout.get_or_insert(Duration::from_secs(60));
    lookups.max_lookups.get_or_insert(100_000);
    let max_memory = *lookups.max_memory.get_or_insert(256 << 20);
    let web = open_webs(&lookups.web)?;
    Ok(Settings {
        options: SharedOptions::new(options(lookups, web.clone())?)?,
        web,
        timeout,
        max_memory: usize::try_from(max_memory).unwrap_or(usize::MAX),
        compiler: compiler(&flags.optimizing)?,
        language: flags.from,
        is_raw: flags.raw,
        plans: flags.plans.as_deref().map(plans).transpose()?.unwrap_or_default(),
        takes_queries: !flags.plans_only,
        max_queries: flags.max_queries.into(),
        access: Access::new(&flags.host, &flags.cors).map_err(Failure::Usage)?,
        log: if flags.quiet { |_| {} } else { terminal::write_error_stream },
    })
}

fn plans(folder: &Path) -> Result<BTreeMap<String, Plan>, Failure> {
    let mut plans = BTreeMap::new();
    for entry in std::fs::read_dir(folder).map_err(|error| Failure::reading(folder, &error))? {
        let path = entry.map_err(|error| Failure::reading(folder, &error))?.path();
        if let Some(name) = path.file_name().and_then(|name| name.to_str()?.strip_suffix(".plan.json")) {
            plans.insert(name.to_owned(), Input::read(&path)?.stored_plan()?);
        }
    }
    if plans.is_empty() {
        terminal::say(terminal::Tone::Warning, &format!("{} has no file NAME.plan.json", folder.display()));
    }
    Ok(plans)
}

fn listen(address: SocketAddr) -> std::io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    socket.listen(1_024)
}

fn address(text: &str) -> Result<IpAddr, &'static str> {
    let text = if text == "localhost" { "127.0.0.1" } else { text.trim_matches(['[', ']']) };
    text.parse().map_err(|_| "expected an IP address, such as 127.0.0.1, 0.0.0.0 or ::")
}
