//! A run as the workbench watches it: a line of JSON for its start, for each tick, and for its end.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use futures_util::{StreamExt, stream};
use ldql_plan::tree::Program;
use ldql_sparql::with_deep_stack;
use ldql_web::locked;
use oxrdf::Term;
use oxrdf::vocab::xsd;
use serde_json::{Value, json};
use tokio::time::Instant;

use crate::explain::{ExplainStage, Looked, Measurements, Subject};
use crate::serve::Server;
use crate::serve::parameters::Parameters;
use crate::serve::query::AdmissionPermit;
use crate::serve::reply::{self, HttpError, Reply};
use crate::{Answer, Event, Run, RunError, Solution, notes};

const TICK: Duration = Duration::from_millis(60);
/// About the most bytes of rows in one line.
const LINE_SIZE: usize = 256 << 10;
const WHERE_LISTED: &str = "; choose “dead” in the legend to list them";

/// The flags by which pages stop their runs, each under a name that only its page knows.
#[derive(Default)]
pub(in crate::serve) struct WatchedRuns(Mutex<HashMap<String, Weak<AtomicBool>>>);

impl WatchedRuns {
    fn add(&self) -> (String, Arc<AtomicBool>) {
        let (id, flag) = (format!("{:016x}", RandomState::new().hash_one(())), Arc::default());
        let mut all = locked(&self.0);
        all.retain(|_, own| own.strong_count() > 0);
        all.insert(id.clone(), Arc::downgrade(&flag));
        (id, flag)
    }

    pub(super) fn stop(&self, id: &str) {
        locked(&self.0).get(id).and_then(Weak::upgrade).iter().for_each(|flag| flag.store(true, Relaxed));
    }
}

struct Watched {
    run: Run,
    subject: Subject,
    /// Whether the last column holds the sources.
    lists_sources: bool,
    is_stopped: Arc<AtomicBool>,
    seen: Arc<Mutex<Seen>>,
    start: Instant,
    permit: AdmissionPermit,
}

/// What the run has told, and the page has not been.
#[derive(Default)]
struct Seen {
    lookups: Vec<Looked>,
    notes: Vec<String>,
}

enum Ending {
    Whole,
    Failed(RunError),
    Stopped,
}

pub(super) async fn watch(server: &Arc<Server>, mut parameters: Parameters) -> Result<Reply, HttpError> {
    let mut permit = AdmissionPermit::acquire(server, parameters.query.as_deref())?;
    let seeds = parameters.seeds_under(&server.settings.options);
    let subject = permit
        .compile(&mut parameters, move |_, checked| Subject::for_page(&checked?, ExplainStage::Plan, &seeds))
        .await?;
    let (plan, program) = (&subject.plan, subject.plan.program());
    parameters.lists_sources &= plan.answer() == Answer::Solutions
        && program.select.projection.iter().all(|own| own.as_str() != "_sources");
    let notes = permit.lack_of_seeds(plan, &parameters).into_iter().collect();
    let seen = Arc::new(Mutex::new(Seen { notes, ..Seen::default() }));
    let (shared, prefixes, own) = (Arc::clone(&seen), program.prefixes(), plan.clone());
    let observer = move |event: Event<'_>| {
        let mut seen = locked(&shared);
        seen.lookups.extend(Looked::of(event, &own, &prefixes));
        if !matches!(event, Event::Lookup(_)) && seen.notes.len() < 10 {
            seen.notes.extend(notes::warning(event));
        }
    };
    let run = permit.start(plan, &parameters, |options| options.observe(observer).trace())?;
    let answer = match plan.answer() {
        Answer::Solutions => "solutions",
        Answer::Boolean => "boolean",
        Answer::Triples => "triples",
    };
    let (lists_sources, (id, is_stopped)) = (parameters.lists_sources, server.watched.add());
    let mut variables: Vec<&str> = run.variables().iter().map(oxrdf::Variable::as_str).collect();
    variables.truncate(variables.len() - usize::from(lists_sources));
    let head = json!({ "head": {
        "id": id, "answer": answer, "variables": variables, "prefixes": program.prefixes, "holdsBack": holds_back(program),
    } });
    let watched = Watched { run, subject, lists_sources, is_stopped, seen, start: Instant::now(), permit };
    let rest = stream::unfold(Some(watched), |watched| async { Some(watched?.tick().await) });
    let lines = stream::iter([head]).chain(rest).map(|line| Ok(format!("{line}\n").into_bytes()));
    Ok(reply::streamed("application/x-ndjson", lines))
}

/// The modifier that gives no row before it has all.
fn holds_back(Program { select, .. }: &Program) -> Option<&'static str> {
    select.grouping.as_ref().map(|_| "an aggregate").or((!select.order.is_empty()).then_some("ORDER BY"))
}

impl Watched {
    /// The next line, and itself unless that is the last.
    async fn tick(mut self) -> (Value, Option<Self>) {
        let (due, mut solutions, mut size) = (Instant::now() + TICK, Vec::new(), 0);
        let mut ending = self.is_stopped.load(Relaxed).then_some(Ending::Stopped);
        while ending.is_none() && size < LINE_SIZE {
            match tokio::time::timeout_at(due, self.run.next()).await {
                Ok(Some(Ok(solution))) => {
                    size += 1 + solution.iter().map(|(_, value)| 32 + text(value).len()).sum::<usize>();
                    solutions.push(solution);
                }
                Ok(last) => ending = Some(last.and_then(Result::err).map_or(Ending::Whole, Ending::Failed)),
                Err(_) => break,
            }
        }
        let time = self.start.elapsed();
        // The engine has to be still before its last counts and lookups are read.
        let profile = if ending.is_some() { self.run.finish().await } else { None };
        let stats = *self.permit.stats.insert(self.run.stats());
        let mut line = json!({ "stats": stats, "ms": time.as_millis() });
        line["lookups"] =
            std::mem::take(&mut locked(&self.seen).lookups).iter().map(Looked::for_workbench).collect();
        let (rows, sources): (Vec<_>, Vec<_>) = solutions.iter().map(|own| self.split(own)).unzip();
        (line["rows"], line["sources"]) = (rows.into(), sources.into_iter().flatten().collect());
        let Some(ending) = ending else { return (line, Some(self)) };
        line["end"] = self
            .end(ending, profile.map(|profile| Measurements { stats, profile, time, lookups: Vec::new() }))
            .await;
        (line, None)
    }

    /// The values of a row, and its sources.
    fn split<'a>(&self, solution: &'a Solution) -> (Value, Option<&'a str>) {
        let (values, sources) =
            solution.values().split_at(solution.values().len() - usize::from(self.lists_sources));
        let values = values.iter().map(|value| value.as_ref().map_or(Value::Null, term));
        (values.collect(), sources.iter().flatten().next().map(text))
    }

    /// Without an analysis, it has no plan to show.
    async fn end(mut self, ending: Ending, analysis: Option<Measurements>) -> Value {
        let mut notes = std::mem::take(&mut locked(&self.seen).notes);
        match (&ending, &analysis) {
            (Ending::Failed(error), _) => drop(self.permit.note::<()>(Err(error.clone().into()))),
            (Ending::Whole, Some(Measurements { profile, stats, .. })) => {
                notes.extend(notes::on_emptiness(&self.subject.plan, profile, *stats, WHERE_LISTED));
                self.permit.close();
            }
            _ => {}
        }
        let subject = self.subject;
        let show =
            || analysis.map(|own| with_deep_stack(subject.plan.size(), || subject.for_workbench(Some(own))));
        let plan = self.permit.apart(show).await;
        let error = if let Ending::Failed(error) = &ending { Some(error.to_string()) } else { None };
        json!({ "error": error, "notes": notes, "plan": plan.ok(), "isStopped": matches!(ending, Ending::Stopped) })
    }
}

/// As in SPARQL's JSON results.
fn term(value: &Term) -> Value {
    match value {
        Term::NamedNode(_) => json!({ "type": "uri", "value": text(value) }),
        Term::BlankNode(_) => json!({ "type": "bnode", "value": text(value) }),
        Term::Literal(literal) => match literal.language() {
            Some(language) => json!({ "type": "literal", "value": text(value), "xml:lang": language }),
            None if literal.datatype() == xsd::STRING => json!({ "type": "literal", "value": text(value) }),
            None => {
                json!({ "type": "literal", "value": text(value), "datatype": literal.datatype().as_str() })
            }
        },
        #[allow(unreachable_patterns, reason = "a program can turn on `oxrdf/rdf-12`")]
        _ => unreachable!("a run gives no triple term"),
    }
}

fn text(value: &Term) -> &str {
    match value {
        Term::NamedNode(iri) => iri.as_str(),
        Term::BlankNode(node) => node.as_str(),
        Term::Literal(literal) => literal.value(),
        #[allow(unreachable_patterns, reason = "a program can turn on `oxrdf/rdf-12`")]
        _ => unreachable!("a run gives no triple term"),
    }
}
