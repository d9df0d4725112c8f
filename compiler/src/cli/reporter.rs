//! Tells the user about a run: progress, bad documents and a summary.

use std::io::IsTerminal;
use std::sync::Mutex;
use std::time::Instant;

use indicatif::{ProgressBar, ProgressStyle};
use ldql_web::locked;

use super::arguments::RunningArguments;
use super::terminal::{self, Tone};
use crate::notes::{self, describe, summary};
use crate::text::{counted, one_line};
use crate::{Event, Stats};

/// The bad documents that are named. The rest are counted.
const MAX_NAMED: usize = 10;

pub(super) struct Reporter {
    bar: ProgressBar,
    is_quiet: bool,
    is_verbose: bool,
    is_logged_in: bool,
    complaints: Mutex<Complaints>,
    start: Instant,
}

#[derive(Default)]
struct Complaints {
    named: Vec<String>,
    unnamed: u64,
}

impl Complaints {
    /// Whether one is to be shown. A repeated one is not: an endpoint fails in the same way for each batch.
    fn admit(&mut self, complaint: &str) -> bool {
        if self.named.iter().any(|own| own == complaint) {
            return false;
        }
        let has_room = self.named.len() < MAX_NAMED;
        self.named.extend(has_room.then(|| complaint.to_owned()));
        self.unnamed += u64::from(!has_room);
        has_room
    }
}

impl Reporter {
    pub(super) fn new(flags: &RunningArguments) -> Self {
        let bar = if flags.quiet { ProgressBar::hidden() } else { ProgressBar::new_spinner() };
        bar.set_style(
            ProgressStyle::with_template("{spinner} {wide_msg}")
                .unwrap_or_else(|_| ProgressStyle::default_spinner()),
        );
        Self {
            bar,
            is_quiet: flags.quiet,
            is_verbose: flags.verbose,
            is_logged_in: flags.lookups.webid.is_some(),
            complaints: Mutex::default(),
            start: Instant::now(),
        }
    }

    /// Does `work` with the progress line out of the way.
    pub(super) fn aside<T>(&self, work: impl FnOnce() -> T) -> T {
        if self.bar.is_hidden() { work() } else { self.bar.suspend(work) }
    }

    pub(super) fn say(&self, tone: Tone, message: &str) {
        if !self.is_quiet {
            self.aside(|| terminal::say(tone, message));
        }
    }

    pub(super) fn progress(&self, stats: Stats) {
        let documents = counted(stats.documents, "document");
        let rows = counted(stats.rows, "row");
        self.bar.set_message(format!("{documents}, {} under way, {rows}", counted(stats.pending, "request")));
    }

    pub(super) fn event(&self, event: Event<'_>) {
        if self.is_verbose
            && let Event::Lookup(lookup) = event
        {
            let line = format!(
                "{:>6} ms  {}  {}",
                lookup.duration.as_millis(),
                lookup.url,
                describe(lookup.outcome)
            );
            self.aside(|| terminal::write_error_stream(&one_line(&line)));
            return;
        }
        if let Some(note) = notes::unread_page(event) {
            self.say(Tone::Note, &note);
        } else if let Some(complaint) = notes::complaint(event)
            && locked(&self.complaints).admit(&complaint)
        {
            self.say(Tone::Warning, &complaint);
        }
    }

    pub(super) fn clear(&self) {
        self.bar.finish_and_clear();
    }

    /// The closing lines.
    pub(super) fn conclude(&self, stats: Stats) {
        if let more @ 1.. = locked(&self.complaints).unnamed {
            self.say(
                Tone::Warning,
                &format!("and {}; -v names them all", counted(more, "more bad document")),
            );
        }
        notes::reuse(stats).iter().for_each(|note| self.say(Tone::Note, note));
        if stats.failed > 0 {
            self.say(
                Tone::Warning,
                &format!("{} failed, so the answer may be short", counted(stats.failed, "lookup")),
            );
        }
        if stats.denied > 0 {
            let advice = if self.is_logged_in {
                "the login may not read them, or their origin needs --identify-to"
            } else {
                "to read as yourself, run `ldqlc login WEBID` and pass --as WEBID"
            };
            let private = counted(stats.denied, "private document");
            self.say(
                Tone::Note,
                &format!("{private}: {advice}; --ignore-denied leaves such out of the failures"),
            );
        }
        if !self.is_quiet && (self.is_verbose || std::io::stderr().is_terminal()) {
            terminal::write_error_stream(&format!(
                "{} in {:.2} s",
                summary(stats),
                self.start.elapsed().as_secs_f64()
            ));
        }
    }
}
