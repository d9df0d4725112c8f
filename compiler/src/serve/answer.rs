//! Runs a plan for a SPARQL client, and streams the answer. One that is short never ends as a whole one does.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::{FutureExt, StreamExt, stream};
use hyper::Version;
use hyper::http::request::Parts;
use ldql_web::locked;
use serde_json::json;
use tokio::time::Instant;

use super::Server;
use super::negotiation::negotiate;
use super::parameters::Parameters;
use super::query::AdmissionPermit;
use super::reply::{self, HttpError, Reply};
use crate::results::{ResultFormat, Style, Writer};
use crate::{Event, Plan, Run, RunError, notes};

/// The first rows wait so long for the rest, so that a quick run's error can still be a status.
const HEAD_DELAY: Duration = Duration::from_millis(20);
const CHUNK_SIZE: usize = 64 << 10;
const MAX_WARNINGS: usize = 20;

/// `warnings` are the compiler's.
pub(super) async fn answer(
    server: &Server,
    request: &Parts,
    parameters: &Parameters,
    mut permit: AdmissionPermit,
    plan: Plan,
    mut warnings: Vec<String>,
) -> Result<Reply, HttpError> {
    let (format, content_type) = permit.note(negotiate(&request.headers, plan.answer()))?;
    warnings.extend(permit.lack_of_seeds(&plan, parameters));
    let warnings = Arc::new(Mutex::new(warnings));
    let run = permit.start(&plan, parameters, |own| own.observe(collector(Arc::clone(&warnings))))?;
    let style =
        Style { format, prefixes: plan.program().prefixes(), is_raw: server.settings.is_raw, width: None };
    let writer = Some(Writer::start(plan.answer(), run.variables(), &style)?);
    let mut answer =
        AnswerStream { plan, run, writer, has_report: format == ResultFormat::Json, warnings, permit };
    let mut start = answer.chunk().await?;
    // HTTP/1.0 has no chunks, so only its length could show that an answer was cut.
    let must_be_whole = request.version < Version::HTTP_11;
    let due = Instant::now() + HEAD_DELAY;
    while answer.writer.is_some() && (must_be_whole || start.len() < CHUNK_SIZE) {
        let patience = if must_be_whole { None } else { Some(due) };
        let Some(more) = answer.chunk_before(patience).await? else { break };
        start.extend(more);
        if start.len() > server.settings.max_memory {
            return answer.permit.note(Err(RunError::MaxMemory.into()));
        }
    }
    if answer.writer.is_none() {
        return Ok(reply::whole(content_type, start));
    }
    let rest = stream::try_unfold(answer, |mut answer| async {
        if answer.writer.is_none() {
            return Ok(None);
        }
        Ok(Some((answer.chunk().await?, answer)))
    });
    Ok(reply::streamed(content_type, stream::iter([Ok(start)]).chain(rest)))
}

/// An observer that keeps the first warnings.
fn collector(warnings: Arc<Mutex<Vec<String>>>) -> impl FnMut(Event<'_>) + Send {
    move |event| {
        let warning = notes::warning(event);
        let mut all = locked(&warnings);
        if all.len() < MAX_WARNINGS {
            all.extend(warning);
        }
    }
}

/// Dropping it ends the run.
struct AnswerStream {
    plan: Plan,
    run: Run,
    /// Nothing once the last byte has been taken.
    writer: Option<Writer>,
    /// Whether it is JSON, which ends with the member `ldql`.
    has_report: bool,
    warnings: Arc<Mutex<Vec<String>>>,
    permit: AdmissionPermit,
}

impl AnswerStream {
    /// Waits for a row or the end, and gives the bytes for all that is ready then.
    async fn chunk(&mut self) -> Result<Vec<u8>, HttpError> {
        loop {
            // A row can write nothing, as that of an `ASK` does.
            match self.chunk_before(None).await? {
                Some(bytes) if !bytes.is_empty() || self.writer.is_none() => return Ok(bytes),
                _ => {}
            }
        }
    }

    /// As `chunk`, but nothing if `due` comes first.
    async fn chunk_before(&mut self, due: Option<Instant>) -> Result<Option<Vec<u8>>, HttpError> {
        let first = match due {
            Some(due) => tokio::time::timeout_at(due, self.run.next()).await.ok(),
            None => Some(self.run.next().await),
        };
        let Some(first) = first else { return Ok(None) };
        let outcome = self.write_from(first).await;
        self.permit.stats = Some(self.run.stats());
        self.permit.note(outcome).map(Some)
    }

    async fn write_from(
        &mut self,
        first: Option<Result<crate::Solution, RunError>>,
    ) -> Result<Vec<u8>, HttpError> {
        let (mut next, mut bytes) = (Some(first), Vec::new());
        while let Some((item, writer)) = next.zip(self.writer.as_mut()) {
            let Some(solution) = item else {
                bytes.extend(self.finish().await?);
                break;
            };
            writer.push(solution?.values())?;
            bytes.extend(writer.take());
            next = if bytes.len() < CHUNK_SIZE { self.run.next().now_or_never() } else { None };
        }
        // A run that always has rows ready must not keep the other clients from this thread.
        tokio::task::consume_budget().await;
        Ok(bytes)
    }

    async fn finish(&mut self) -> Result<Vec<u8>, HttpError> {
        let mut bytes = self.writer.take().map(Writer::finish).transpose()?.unwrap_or_default();
        self.permit.close();
        if self.has_report {
            let notes = notes::why_empty(&self.plan, &mut self.run).await;
            let mut report = json!(self.run.stats());
            report["warnings"] = locked(&self.warnings).drain(..).chain(notes).collect();
            bytes.truncate(bytes.iter().rposition(|byte| *byte == b'}').unwrap_or(0));
            bytes.extend(format!(",\"ldql\":{report}}}\n").bytes());
        }
        Ok(bytes)
    }
}
