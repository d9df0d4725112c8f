//! Asks SPARQL endpoints, and gives either all rows for a value or a failure.
//!
//! `batch` splits and pages until it has whole answers, `protocol` makes one request, and `results` reads its body.

pub(crate) mod answers;
mod batch;
mod protocol;
mod query;
mod results;

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use ldql_read::{Held, Room};
use oxrdf::Term;
use url::Url;

pub use self::answers::{RemoteAnswer, RemoteRow};
use self::batch::{Batcher, Habits};
use self::protocol::{Channel, Route};
pub use self::query::RemoteQuery;
use crate::exchanges::Exchanges;
use crate::http::{Ask, Purpose};
use crate::locked;

/// What came of one batch of values.
#[derive(Default)]
pub struct Answered {
    /// One for each row of values, in any order.
    pub answers: Vec<RemoteAnswer>,
    /// Why the cache could not be written.
    pub uncached: Option<String>,
    /// The memory that the rows take.
    held: Vec<Held>,
}

impl Answered {
    /// The same failure for each row of values.
    pub fn failed(batch: Vec<Vec<Term>>, reason: &str) -> Self {
        Self::from_iter(batch.into_iter().map(|values| RemoteAnswer { values, rows: Err(reason.to_owned()) }))
    }
}

impl FromIterator<RemoteAnswer> for Answered {
    fn from_iter<I: IntoIterator<Item = RemoteAnswer>>(answers: I) -> Self {
        Self { answers: answers.into_iter().collect(), ..Self::default() }
    }
}

/// What one run has learned about each endpoint, by its URL.
#[derive(Default)]
pub(crate) struct Endpoints(Mutex<HashMap<String, Arc<Known>>>);

struct Known {
    route: Mutex<Route>,
    habits: Mutex<Habits>,
}

impl Endpoints {
    /// The cache has an entry for each row of values, since the batches of two runs differ.
    pub(crate) async fn ask(
        &self,
        query: &RemoteQuery,
        batch: Vec<Vec<Term>>,
        exchanges: &Exchanges,
        room: &Room,
    ) -> Answered {
        let Some(url) =
            Url::parse(&query.endpoint).ok().filter(|url| matches!(url.scheme(), "http" | "https"))
        else {
            return Answered::failed(batch, "an endpoint needs an http or https IRI");
        };
        let new = || Arc::new(Known { route: Route::new(url.clone()).into(), habits: Mutex::default() });
        let known = Arc::clone(locked(&self.0).entry(query.endpoint.clone()).or_insert_with(new));
        let (ask, http) = (Ask::new(&url, Purpose::Results), exchanges.http());
        let name = |values: &[Term]| values.iter().fold(query.text(), |all, value| format!("{all}\n{value}"));
        let (mut answered, mut open) = (Answered::default(), Vec::new());
        for values in batch {
            let stored = http.recall(ask, || name(&values)).await;
            match stored
                .and_then(|line| RemoteAnswer::from_json(std::str::from_utf8(&line).ok()?, query).ok())
            {
                Some(answer) => answered.answers.push(answer),
                None => open.push(values),
            }
        }
        let channel = Channel { exchanges, room, route: &known.route };
        for part in (Batcher { query, channel, habits: &known.habits }).parts(&open).await {
            for (answer, head) in part.answers.iter().zip(part.head.iter().cycle()) {
                let kept = http.keep(ask, head, || (name(&answer.values), answer.to_json())).await;
                answered.uncached = answered.uncached.take().or(kept.err().map(|error| error.to_string()));
            }
            answered.answers.extend(part.answers);
            answered.held.extend(part.held);
        }
        answered
    }
}
