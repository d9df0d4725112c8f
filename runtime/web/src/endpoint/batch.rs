//! Gets the whole answer for a batch of values from an endpoint that refuses long queries and cuts long answers.

use std::collections::{HashMap, HashSet};
use std::sync::Mutex;

use indexmap::{IndexMap, IndexSet};
use ldql_read::Held;
use oxrdf::Term;

use super::protocol::{Channel, Fault, ResultTable};
use super::query::{NUMBER, Selection, Spelling};
use super::{RemoteAnswer, RemoteQuery, RemoteRow};
use crate::http::HttpResponse;
use crate::locked;

/// Once so many single values of a batch have failed, the rest of it is not tried.
const MAX_FAILURES: usize = 2;

/// What an endpoint has shown about itself in this run.
#[derive(Default)]
pub(super) struct Habits {
    spelling: Spelling,
    /// The most values that it has taken, and the most that it is sent after a refusal.
    taken: usize,
    most_values: Option<usize>,
    /// The most rows that it has sent, and the number at which it cuts.
    longest: usize,
    cap: Option<usize>,
    /// Whether it takes each query with a single value, or else its words.
    verdicts: HashMap<RemoteQuery, Result<(), String>>,
}

pub(super) struct Batcher<'a> {
    pub(super) query: &'a RemoteQuery,
    pub(super) channel: Channel<'a>,
    pub(super) habits: &'a Mutex<Habits>,
}

/// The answers for some of the values.
pub(super) struct Part {
    pub(super) answers: Vec<RemoteAnswer>,
    /// Nothing if they are failures.
    pub(super) head: Option<HttpResponse>,
    pub(super) held: Vec<Held>,
}

type Batch<'a> = &'a [Vec<Term>];

impl Batcher<'_> {
    /// Halves the batch until each part has a whole answer.
    pub(super) async fn parts(&self, whole: Batch<'_>) -> Vec<Part> {
        let (mut parts, mut open) = (Vec::new(), Vec::from_iter(Some(whole).filter(|own| !own.is_empty())));
        let (mut failures, mut given_up) = (0, None::<String>);
        while let Some(batch) = open.pop() {
            let (most, verdict) = {
                let habits = locked(self.habits);
                (habits.most_values.unwrap_or(usize::MAX), habits.verdicts.get(self.query).cloned())
            };
            if let Some(reason) = given_up.clone().or_else(|| verdict.clone()?.err()) {
                parts.push(failed(batch, &reason));
                continue;
            }
            let outcome = if batch.len() > most { Ok(None) } else { self.answer(batch).await };
            let first = match outcome {
                Ok(Some(part)) => {
                    parts.push(part);
                    continue;
                }
                Ok(None) => {
                    if batch.len() > most {
                        most
                    } else {
                        batch.len() / 2
                    }
                }
                Err(Fault::Partial(_)) if batch.len() > 1 => batch.len() / 2,
                // One value shows whether it is their number that the endpoint minds.
                Err(Fault::Refused(_)) if batch.len() > 1 => {
                    let mut habits = locked(self.habits);
                    if batch.len() > habits.taken {
                        habits.most_values = Some(most.min(batch.len().div_ceil(2)));
                    }
                    if verdict.is_none() { 1 } else { batch.len() / 2 }
                }
                Err(fault) => {
                    let is_refusal = matches!(fault, Fault::Refused(_));
                    failures += if matches!(fault, Fault::Failed(_)) { MAX_FAILURES } else { 1 };
                    let reason = fault.into_reason();
                    if is_refusal {
                        let mut habits = locked(self.habits);
                        habits.most_values = None;
                        habits.verdicts.entry(self.query.clone()).or_insert_with(|| Err(reason.clone()));
                    }
                    parts.push(failed(batch, &reason));
                    given_up = Some(reason).filter(|_| failures >= MAX_FAILURES);
                    continue;
                }
            };
            open.extend([&batch[first..], &batch[..first]]);
        }
        parts
    }

    /// Nothing if the answer for several values was cut.
    async fn answer(&self, batch: Batch<'_>) -> Result<Option<Part>, Fault> {
        let (selection, mut table) = self.first_table(batch).await?;
        let mut limit = self.query.limit;
        if limit.is_some_and(|limit| table.rows.len() >= limit) {
            if table.rows.iter().collect::<HashSet<_>>().len() == table.rows.len() {
                return self.part(batch, vec![table]).map(Some);
            }
            // Some rows that the endpoint tells apart are equal, so it has sent too few.
            (limit, table) = (None, self.select(&selection.first(None)).await?);
        }
        if !self.is_cut(&selection, &table).await? {
            return self.part(batch, vec![table]).map(Some);
        }
        if batch.len() > 1 {
            return Ok(None);
        }
        let size = table.rows.len();
        drop(table);
        let cut = |fault: Fault| {
            Fault::Partial(format!("it cuts its answer at {size} rows, and {}", fault.into_reason()))
        };
        self.part(batch, self.pages(&selection, size, limit).await.map_err(cut)?).map(Some)
    }

    /// If the endpoint refuses a single value under `VALUES`, it gets a `FILTER`.
    async fn first_table(&self, batch: Batch<'_>) -> Result<(Selection<'_>, ResultTable), Fault> {
        let attempt = async |spelling: Spelling| {
            let selection = self.query.selection(batch, spelling);
            let table = self.select(&selection.first(self.query.limit)).await?;
            let mut habits = locked(self.habits);
            if !self.query.on.is_empty() {
                (habits.spelling, habits.taken) = (spelling, habits.taken.max(batch.len()));
            }
            habits.verdicts.insert(self.query.clone(), Ok(()));
            Ok((selection, table))
        };
        let spelling = locked(self.habits).spelling;
        let may_fall_back = spelling == Spelling::Values && batch.len() == 1 && !self.query.on.is_empty();
        match attempt(spelling).await {
            Err(Fault::Refused(reason)) if may_fall_back => {
                attempt(Spelling::Filter).await.map_err(|fault| match fault {
                    Fault::Refused(_) => Fault::Refused(reason),
                    other => other,
                })
            }
            outcome => outcome,
        }
    }

    /// Not every endpoint says that it has cut an answer, so a round number of rows is checked.
    async fn is_cut(&self, selection: &Selection<'_>, table: &ResultTable) -> Result<bool, Fault> {
        let count = table.rows.len();
        let (cap, longest) = {
            let mut habits = locked(self.habits);
            (habits.cap, habits.longest) = (table.cap.or(habits.cap), habits.longest.max(count));
            (habits.cap, habits.longest)
        };
        if table.cap.is_some_and(|cap| count >= cap) || (count > 0 && cap == Some(count)) {
            return Ok(true);
        }
        let is_round = count > 0 && (count.is_multiple_of(50) || (count >= 1_024 && count.is_power_of_two()));
        if !is_round || count < longest {
            return Ok(false);
        }
        let unchecked = |fault: Fault| {
            Fault::Partial(format!(
                "its {count} rows may be a cap, and the check failed: {}",
                fault.into_reason()
            ))
        };
        let has_more = !self.select(&selection.beyond(count)).await.map_err(unchecked)?.rows.is_empty();
        if has_more {
            locked(self.habits).cap = Some(count);
        }
        Ok(has_more)
    }

    /// The rows in pages of `size`. They must add up to the count, with no row on two of them.
    async fn pages(
        &self,
        selection: &Selection<'_>,
        size: usize,
        limit: Option<usize>,
    ) -> Result<Vec<ResultTable>, Fault> {
        let counted = self.channel.select(&selection.count(), &[NUMBER.to_owned()]).await?;
        let count = match counted.rows.concat().as_slice() {
            [Some(Term::Literal(count))] => count.value().parse::<usize>().ok(),
            _ => None,
        };
        let count = count
            .filter(|own| size > 0 && *own >= size)
            .ok_or_else(|| Fault::Failed("does not count its rows".to_owned()))?;
        let (count, mut pages) = (count.min(limit.unwrap_or(usize::MAX)), Vec::new());
        let (mut seen, uneven) =
            (HashSet::<RemoteRow>::new(), || Fault::Failed("its pages do not add up".to_owned()));
        for offset in (0..count).step_by(size) {
            let wanted = size.min(count - offset);
            let page = self.select(&selection.page(offset, wanted)).await?;
            if page.rows.len() != wanted || page.rows.iter().any(|row| seen.contains(row)) {
                return Err(uneven());
            }
            seen.extend(page.rows.iter().cloned());
            pages.push(page);
        }
        // A count can be cut as well.
        if Some(count) != limit && !self.select(&selection.page(count, 1)).await?.rows.is_empty() {
            return Err(uneven());
        }
        Ok(pages)
    }

    async fn select(&self, text: &str) -> Result<ResultTable, Fault> {
        self.channel.select(text, &self.query.columns).await
    }

    /// Gives each row to its values. One that has other terms than were sent joins with nothing.
    fn part(&self, batch: Batch<'_>, tables: Vec<ResultTable>) -> Result<Part, Fault> {
        let mut by_values: IndexMap<&[Term], IndexSet<RemoteRow>> =
            batch.iter().map(|own| (&own[..], IndexSet::new())).collect();
        let (mut head, mut held) = (None, Vec::new());
        for table in tables {
            for row in table.rows {
                if let Some(name) = self.query.lacking(&row) {
                    return Err(Fault::Failed(format!("a row of its answer has no value for ?{name}")));
                }
                let values: Vec<Term> = self.query.values_in(&row).cloned().collect();
                by_values.get_mut(&values[..]).map(|rows| rows.insert(row));
            }
            head = Some(table.head);
            held.push(table.held);
        }
        let answer = |(values, rows): (&[Term], IndexSet<_>)| RemoteAnswer {
            values: values.to_vec(),
            rows: Ok(rows.into_iter().collect()),
        };
        Ok(Part { answers: by_values.into_iter().map(answer).collect(), head, held })
    }
}

fn failed(batch: Batch<'_>, reason: &str) -> Part {
    Part { answers: super::Answered::failed(batch.to_vec(), reason).answers, head: None, held: Vec::new() }
}
