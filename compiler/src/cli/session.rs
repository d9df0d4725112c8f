//! One run under the command line's flags, for `run` and for `explain --analyze`.

use std::sync::Arc;
use std::time::Duration;

use futures_util::{FutureExt, StreamExt};
use ldql_runtime::Profile;
use tokio::sync::oneshot;

use super::arguments::RunningArguments;
use super::destination::Destination;
use super::failure::Failure;
use super::input::open_webs;
use super::lookups::options;
use super::reporter::Reporter;
use super::signals::Signals;
use super::terminal::Tone;
use crate::{Event, Options, Plan, Run, Solution, Stats};

pub(super) const NO_SEEDS: &str = "the query starts from the run's seeds, and there are none";
const TICK: Duration = Duration::from_millis(100);
/// The most rows between two writes.
const BURST: usize = 4_096;

/// Takes the rows of a run. By default it drops them.
pub(super) trait RowConsumer {
    fn start(&mut self, _: &Run) -> Result<(), Failure> {
        Ok(())
    }

    fn take(&mut self, _: Solution) -> Result<(), Failure> {
        Ok(())
    }

    /// No further row is ready.
    fn pause(&mut self, _: &Reporter) -> Result<(), Failure> {
        Ok(())
    }

    /// A tenth of a second has passed.
    fn tick(&mut self, _: &Reporter) -> Result<(), Failure> {
        Ok(())
    }

    /// No further row will come, for whatever reason.
    fn finish(&mut self, _: &Reporter) -> Result<(), Failure> {
        Ok(())
    }
}

/// How a run ended.
pub(super) struct Ending {
    pub(super) stats: Stats,
    pub(super) profile: Profile,
    pub(super) outcome: Result<(), Failure>,
}

pub(super) fn conduct(
    plan: &Plan,
    flags: &RunningArguments,
    consumer: &mut dyn RowConsumer,
    tracking: impl FnOnce(Options) -> Options,
    mut observer: impl FnMut(Event<'_>) + Send + 'static,
) -> Result<Ending, Failure> {
    let reporter = Arc::new(Reporter::new(flags));
    let (options, recording) =
        prepare(flags, flags.lookups.webid.is_some() || !flags.lookups.header.is_empty())?;
    let stats_file = flags.stats.as_deref().map(Destination::open).transpose()?;
    let options = tracking(options).observe({
        let reporter = Arc::clone(&reporter);
        move |event| {
            reporter.event(event);
            observer(event);
        }
    });
    if lacks_seeds(plan, flags) {
        reporter.say(Tone::Warning, &format!("{NO_SEEDS}: pass --seed IRI"));
    }
    let runtime = threads()?;
    let ended = runtime.block_on(async {
        let interrupt = watch_for_interrupt();
        let mut run = crate::run(plan, options)?;
        let outcome = stream(&mut run, consumer, &reporter, interrupt).await;
        reporter.clear();
        let finished = consumer.finish(&reporter);
        Ok::<_, Failure>((run.finish().await, run.stats(), outcome.and(finished)))
    });
    // A name that is still being resolved must not hold up the exit.
    runtime.shutdown_background();
    let (profile, stats, outcome) = ended?;
    match recording {
        Some(recording) if profile.is_some() && outcome.as_ref().err().is_none_or(Failure::leaves_a_part) => {
            recording.close(&outcome)?
        }
        Some(_) => reporter.say(Tone::Warning, "the recording could not be finished, and is not kept"),
        None => {}
    }
    if let Some(mut file) = stats_file {
        file.write(format!("{:#}\n", serde_json::json!(stats)).as_bytes())?;
        // The counts say themselves whether the run was complete.
        file.close(&Ok(()))?;
    }
    let profile = profile.unwrap_or_default();
    for note in crate::notes::on_emptiness(plan, &profile, stats, "; -v lists all lookups")
        .iter()
        .filter(|_| outcome.is_ok())
    {
        reporter.say(Tone::Note, note);
    }
    if !matches!(outcome, Err(Failure::ClosedPipe)) {
        reporter.conclude(stats);
    }
    Ok(Ending { stats, profile, outcome })
}

/// The options that flags make, and where their recording goes.
pub(super) fn prepare(
    flags: &RunningArguments,
    is_private: bool,
) -> Result<(Options, Option<Destination>), Failure> {
    let open = if is_private { Destination::open_private } else { Destination::open };
    let recording = flags.record.as_deref().map(open).transpose()?;
    let mut options = options(&flags.lookups, open_webs(&flags.lookups.web)?)?;
    options = flags.param.iter().fold(options, |options, (name, value)| options.param(name, value));
    if let Some((recording, path)) = recording.as_ref().zip(flags.record.as_ref()) {
        options = options.record(recording.writer().map_err(|error| Failure::writing(path, &error))?);
    }
    Ok((options, recording))
}

pub(super) fn lacks_seeds(plan: &Plan, flags: &RunningArguments) -> bool {
    flags.lookups.seed.is_empty() && flags.lookups.webid.is_none() && plan.needs_seeds()
}

pub(super) fn threads() -> Result<tokio::runtime::Runtime, Failure> {
    tokio::runtime::Runtime::new().map_err(|error| Failure::File(format!("cannot start threads: {error}")))
}

async fn stream(
    run: &mut Run,
    consumer: &mut dyn RowConsumer,
    reporter: &Reporter,
    interrupt: oneshot::Receiver<u8>,
) -> Result<(), Failure> {
    let mut interrupt = interrupt.fuse();
    consumer.start(run)?;
    let mut ticks = tokio::time::interval_at(tokio::time::Instant::now() + TICK, TICK);
    ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    loop {
        tokio::select! {
            biased;
            Ok(signal) = &mut interrupt => return Err(Failure::Interrupted(signal)),
            _ = ticks.tick() => {
                reporter.progress(run.stats());
                consumer.tick(reporter)?;
            }
            first = run.next() => {
                let ready = std::iter::from_fn(|| run.next().now_or_never());
                for item in std::iter::once(first).chain(ready.take(BURST)) {
                    let Some(solution) = item else { return Ok(()) };
                    consumer.take(solution?)?;
                }
                consumer.pause(reporter)?;
            }
        }
    }
}

/// Gives the signal that interrupts. If the output is blocked and cannot be finished, the process ends all the same.
fn watch_for_interrupt() -> oneshot::Receiver<u8> {
    let (sender, receiver) = oneshot::channel();
    let signals = Signals::watch();
    tokio::spawn(async move {
        let Ok(mut signals) = signals else { return };
        let signal = signals.next().await;
        let _ = sender.send(signal);
        let _ = tokio::time::timeout(Duration::from_secs(3), signals.next()).await;
        std::process::exit(Failure::Interrupted(signal).report().into());
    });
    receiver
}
