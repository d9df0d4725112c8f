//! A run as the workbench watches it: a line of JSON for its start, for each tick, and for its end.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::{StreamExt, stream};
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
use crate::{Answer, Event, Run, RunError, notes};

const TICK: Duration = Duration::from_millis(60);
/// About the most bytes of rows in one line.
const LINE_SIZE: usize = 256 << 10;

struct Watched {
    run: Run,
    subject: Subject,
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

pub(super) async fn watch(server: &Arc<Server>, mut parameters: Parameters) -> Result<Reply, HttpError> {
    let mut permit = AdmissionPermit::acquire(server, parameters.query.as_deref())?;
    let subject = permit
        .compile(&mut parameters, |_, checked| Subject::of_query(&checked?, ExplainStage::Plan, &[]))
        .await?;
    let plan = &subject.plan;
    let notes = permit.lack_of_seeds(plan, &parameters).into_iter().collect();
    let seen = Arc::new(Mutex::new(Seen { notes, ..Seen::default() }));
    let (shared, prefixes) = (Arc::clone(&seen), plan.program().prefixes());
    let run = permit.start(plan, &parameters, move |event| {
        let mut seen = locked(&shared);
        seen.lookups.extend(Looked::of(event, &prefixes));
        if !matches!(event, Event::Lookup(_)) && seen.notes.len() < 10 {
            seen.notes.extend(notes::complaint(event).or_else(|| notes::unread_page(event)));
        }
    })?;
    let answer = match plan.answer() {
        Answer::Solutions => "solutions",
        Answer::Boolean => "boolean",
        Answer::Triples => "triples",
    };
    let variables: Vec<&str> = run.variables().iter().map(oxrdf::Variable::as_str).collect();
    let head =
        json!({ "head": { "answer": answer, "variables": variables, "prefixes": plan.program().prefixes } });
    let watched = Watched { run, subject, seen, start: Instant::now(), permit };
    let rest = stream::unfold(Some(watched), |watched| async { Some(watched?.tick().await) });
    let lines = stream::iter([head]).chain(rest).map(|line| Ok(format!("{line}\n").into_bytes()));
    Ok(reply::streamed("application/x-ndjson", lines))
}

impl Watched {
    /// The next line, and itself unless that is the last.
    async fn tick(mut self) -> (Value, Option<Self>) {
        let (due, mut rows, mut size) = (Instant::now() + TICK, Vec::new(), 0);
        let mut ending = None;
        while ending.is_none() && size < LINE_SIZE {
            match tokio::time::timeout_at(due, self.run.next()).await {
                Ok(Some(Ok(solution))) => {
                    size += 1 + solution.iter().map(|(_, value)| 32 + text(value).len()).sum::<usize>();
                    rows.push(
                        solution
                            .values()
                            .iter()
                            .map(|value| value.as_ref().map_or(Value::Null, term))
                            .collect::<Value>(),
                    );
                }
                Ok(last) => ending = Some(last.and_then(Result::err)),
                Err(_) => break,
            }
        }
        let stats = *self.permit.stats.insert(self.run.stats());
        let lookups: Value =
            std::mem::take(&mut locked(&self.seen).lookups).iter().map(Looked::for_workbench).collect();
        let mut line = json!({ "stats": stats, "ms": self.start.elapsed().as_millis() });
        (line["rows"], line["lookups"]) = (rows.into(), lookups);
        let Some(error) = ending else { return (line, Some(self)) };
        line["end"] = self.end(error).await;
        (line, None)
    }

    async fn end(mut self, error: Option<RunError>) -> Value {
        let (time, profile, stats) =
            (self.start.elapsed(), self.run.finish().await.unwrap_or_default(), self.run.stats());
        let mut notes = std::mem::take(&mut locked(&self.seen).notes);
        match &error {
            Some(error) => drop(self.permit.note::<()>(Err(error.clone().into()))),
            None => notes.extend(notes::on_emptiness(
                &self.subject.plan,
                &profile,
                stats,
                "; choose “dead” in the legend of the picture to list them",
            )),
        }
        self.permit.close();
        let (subject, analysis) = (self.subject, Measurements { stats, profile, time, lookups: Vec::new() });
        let plan = self
            .permit
            .apart(|| with_deep_stack(subject.plan.size(), || subject.for_workbench(Some(analysis))))
            .await;
        json!({ "error": error.map(|own| own.to_string()), "notes": notes, "plan": plan.ok() })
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
