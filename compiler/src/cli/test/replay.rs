//! Runs a case over its recording.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::mpsc;

use futures_util::TryStreamExt;
use ldql_web::without_password;
use oxrdf::{Term, Variable};

use super::cases::Case;
use crate::cli::failure::Failure;
use crate::cli::input::open_webs;
use crate::cli::lookups::{LookupArguments, bare, options};
use crate::cli::session::threads;
use crate::{Event, Options, Outcome, Plan, RecordedWeb, RunError};

pub(super) struct Replayer {
    runtime: tokio::runtime::Runtime,
    /// The files of the latest case, which the next one often shares.
    latest: HashMap<Vec<PathBuf>, RecordedWeb>,
}

/// What a case did.
pub(super) struct Replayed {
    pub(super) variables: Vec<Variable>,
    pub(super) rows: Vec<Vec<Option<Term>>>,
    /// Each URL, with what was there unless it was a document.
    pub(super) lookups: Vec<(String, Option<String>)>,
    /// The URLs that it needed, and that its recording lacks.
    missing: Vec<String>,
}

impl Replayer {
    pub(super) fn new() -> Result<Self, Failure> {
        Ok(Self { runtime: threads()?, latest: HashMap::new() })
    }

    pub(super) fn recording(&mut self, case: &Case) -> Result<RecordedWeb, Failure> {
        let paths = &case.flags.running.lookups.web;
        if let Some(absent) = paths.iter().find(|path| !path.exists()) {
            return Err(
                case.failure(&format!("there is no {}; `ldqlc test --record` makes it", absent.display()))
            );
        }
        if !self.latest.contains_key(paths) {
            self.latest = [(paths.clone(), open_webs(paths)?.unwrap_or_else(RecordedWeb::blank))].into();
        }
        Ok(self.latest[paths].clone())
    }

    /// Fails if the recording lacks what the answer needs.
    pub(super) fn replay(
        &self,
        plan: &Plan,
        case: &Case,
        recording: RecordedWeb,
    ) -> Result<Replayed, Failure> {
        // A replay needs no login, and the machine that runs it may have none.
        let flags = &case.flags.running.lookups;
        let mut options = options(
            &LookupArguments { webid: None, identify_to: Vec::new(), ..flags.clone() },
            Some(recording),
        )?;
        if let Some(webid) = flags.webid.as_deref().filter(|_| flags.seed.is_empty()) {
            let bound = plan.bound(&case.flags.running.param).map_err(|why| case.failure(&why))?;
            let own = bound.program().default_seeds.iter().map(|seed| seed.as_str());
            options = own.chain([bare(webid)]).fold(options, Options::seed);
        }
        let replayed = self.run(plan, case, options)?;
        let Some(first) = replayed.missing.first() else { return Ok(replayed) };
        let more = match replayed.missing.len() - 1 {
            0 => String::new(),
            count => format!(" and {count} more"),
        };
        let advice = if flags.web.is_empty() { "give it a --web file, and run" } else { "run" };
        Err(case.failure(&format!(
            "this case needs {first}{more}, which its recording lacks; {advice} `ldqlc test --record`"
        )))
    }

    pub(super) fn run(&self, plan: &Plan, case: &Case, options: Options) -> Result<Replayed, Failure> {
        let (log, seen) = mpsc::channel();
        let options = options.observe(move |event| {
            if let Event::Lookup(lookup) = event {
                let is_missing = lookup.outcome == Outcome::Failed(RecordedWeb::MISSING);
                let _ = log.send((lookup.url.to_owned(), remark(lookup.outcome), is_missing));
            }
        });
        let options = case
            .flags
            .running
            .param
            .iter()
            .fold(options, |options, (name, value)| options.param(name, value));
        let outcome = self.runtime.block_on(async {
            let mut run = crate::run(plan, options)?;
            let rows: Result<Vec<_>, RunError> =
                (&mut run).map_ok(|row| row.values().to_vec()).try_collect().await;
            run.finish().await;
            Ok::<_, RunError>((run.variables().to_vec(), rows))
        });
        let seen: Vec<_> = seen.try_iter().collect();
        let missing: Vec<String> =
            seen.iter().filter(|(.., is_missing)| *is_missing).map(|(url, ..)| url.clone()).collect();
        let (variables, rows) = match outcome {
            Err(RunError::InvalidOption(why)) => {
                return Err(Failure::Usage(format!("{}: {why}", case.place)));
            }
            Ok((variables, rows)) if !missing.is_empty() => (variables, rows.unwrap_or_default()),
            Ok((variables, Ok(rows))) => (variables, rows),
            Ok((_, Err(error))) | Err(error) => return Err(case.failure(&error.to_string())),
        };
        Ok(Replayed {
            variables,
            rows,
            lookups: seen.into_iter().map(|(url, remark, _)| (url, remark)).collect(),
            missing,
        })
    }
}

/// Reasons are left out, since they can name a time or a machine.
fn remark(outcome: Outcome<'_>) -> Option<String> {
    match outcome {
        Outcome::Redirected(target) => Some(format!("redirects to {}", without_password(target))),
        Outcome::Dead(_) => Some("is dead".to_owned()),
        Outcome::Failed(_) => Some("fails".to_owned()),
        _ => None,
    }
}
