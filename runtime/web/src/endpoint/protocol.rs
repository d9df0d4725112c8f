//! One query under the SPARQL protocol: by GET or by POST, through redirects, to a table of rows.

use std::sync::Mutex;

use ldql_read::{Held, Room, decompress};
use url::{Url, form_urlencoded};

use super::RemoteRow;
use super::results::{ResultsReader, Unreadable};
use crate::exchanges::{Exchanges, reachable};
use crate::http::{Ask, HttpResponse, Purpose};
use crate::{MAX_REDIRECTS, locked};

/// A longer URL is not tried unless POST has failed.
const SHORT_URL: usize = 2_000;
/// What a row takes in memory, as a multiple of its text.
const EXPANSION: usize = 3;

/// The way to one endpoint, with what has worked so far.
pub(super) struct Channel<'a> {
    pub(super) exchanges: &'a Exchanges,
    pub(super) room: &'a Room,
    pub(super) route: &'a Mutex<Route>,
}

#[derive(Clone)]
pub(super) struct Route {
    url: Url,
    /// The length from which a URL is not tried first.
    long_url: usize,
    /// A method that the endpoint does not allow.
    barred: Option<Method>,
}

#[derive(Clone, Copy, PartialEq)]
enum Method {
    Get,
    Post,
}

/// One response that is whole as a document. It may still have been cut at a number of rows.
pub(super) struct ResultTable {
    pub(super) rows: Vec<RemoteRow>,
    /// The cap that the endpoint has named.
    pub(super) cap: Option<usize>,
    /// The response without its body, for the cache.
    pub(super) head: HttpResponse,
    pub(super) held: Held,
}

/// Why a query gave no table.
pub(super) enum Fault {
    /// The endpoint does not take this text. It may take a shorter or a plainer one.
    Refused(String),
    /// It ran out of time. It may answer for fewer values.
    Partial(String),
    Failed(String),
}

impl Fault {
    pub(super) fn into_reason(self) -> String {
        let (Self::Refused(reason) | Self::Partial(reason) | Self::Failed(reason)) = self;
        reason
    }

    /// Time-outs have no status of their own.
    fn by_words(reason: String) -> Self {
        let words = reason.to_lowercase();
        let is_late = ["timeout", "time-out", "timed out", "cut short"].iter().any(|own| words.contains(own));
        if is_late { Self::Partial(reason) } else { Self::Failed(reason) }
    }
}

impl Route {
    pub(super) fn new(url: Url) -> Self {
        Self { url, long_url: SHORT_URL, barred: None }
    }
}

impl Channel<'_> {
    pub(super) async fn select(&self, text: &str, columns: &[String]) -> Result<ResultTable, Fault> {
        let (mut head, url) = self.send(text).await?;
        match head.status.as_u16() {
            200 | 203 if head.text("x-sql-state") != Some("S1TAT") => {}
            200 | 203 | 206 => {
                let mark = head.cap().unwrap_or_else(|| head.fault());
                return Err(Fault::Partial(format!("it says that its answer is only a part ({mark})")));
            }
            400 | 413 | 414 | 431 => return Err(Fault::Refused(head.fault())),
            _ => return Err(Fault::by_words(head.fault())),
        }
        let (content, room) = (head.content(&url), self.room.clone());
        let (text, columns) = (text.to_owned(), columns.to_vec());
        let read = move || {
            let body =
                decompress(&content.bytes, content.coding.as_deref(), &room).map_err(Fault::Partial)?;
            let held = room.memory.take(EXPANSION * body.len()).map_err(Fault::Failed)?;
            match ResultsReader::new(&columns, &url, &text, &body).rows() {
                Ok(rows) => Ok((rows, held)),
                Err(Unreadable::Broken(reason)) => Err(Fault::Partial(reason)),
                Err(Unreadable::Other(reason)) => Err(Fault::Failed(reason)),
            }
        };
        let (rows, held) =
            tokio::task::spawn_blocking(read).await.map_err(|error| Fault::Failed(error.to_string()))??;
        head.body = bytes::Bytes::new();
        let cap = head.text("x-sparql-maxrows").map(|cap| cap.parse().unwrap_or(rows.len()));
        Ok(ResultTable { rows, cap, head, held })
    }

    /// The last response, and the URL that gave it.
    async fn send(&self, text: &str) -> Result<(HttpResponse, Url), Fault> {
        let form = form_urlencoded::Serializer::new(String::new()).append_pair("query", text).finish();
        let Route { mut url, long_url, barred } = locked(self.route).clone();
        let is_short = url.as_str().len() + form.len() < long_url;
        let usual = if is_short { Method::Get } else { Method::Post };
        let mut method = barred.map_or(usual, Method::other);
        // After a 303, the answer lies ready at its target.
        let (mut may_switch, mut is_moved, mut is_ready) = (barred.is_none(), true, false);
        for _ in 0..=MAX_REDIRECTS {
            let mut target = url.clone();
            if method == Method::Get && !is_ready {
                target.set_query(Some(
                    &url.query().map_or_else(|| form.clone(), |own| format!("{own}&{form}")),
                ));
            }
            let form = Some(form.as_str()).filter(|_| method == Method::Post && !is_ready);
            let ask = Ask { form, ..Ask::new(&target, Purpose::Results) };
            let response = self.exchanges.query(ask).await.map_err(Fault::by_words)?;
            match response.status.as_u16() {
                status @ (301 | 302 | 303 | 307 | 308) => {
                    let next = response
                        .location(&target)
                        .ok_or_else(|| format!("{} without a valid Location", response.fault()));
                    let next =
                        next.and_then(|next| reachable(&target, next.as_str())).map_err(Fault::Failed)?;
                    (is_ready, is_moved) =
                        (is_ready || status == 303, is_moved && matches!(status, 301 | 308));
                    url = if is_ready { next } else { without_query(next) };
                    if is_moved {
                        locked(self.route).url.clone_from(&url);
                    }
                }
                status @ (405 | 411 | 414 | 415 | 501) if may_switch && !is_ready => {
                    let mut route = locked(self.route);
                    match status {
                        414 => route.long_url = route.long_url.min(target.as_str().len() / 2),
                        _ => route.barred = Some(method),
                    }
                    (method, may_switch) = (method.other(), false);
                }
                _ => return Ok((response, url)),
            }
        }
        Err(Fault::Failed(format!("more than {MAX_REDIRECTS} redirects")))
    }
}

impl Method {
    fn other(self) -> Self {
        if self == Self::Get { Self::Post } else { Self::Get }
    }
}

/// The endpoint at the target of a redirect, which may or may not repeat the query.
fn without_query(mut url: Url) -> Url {
    let own =
        url.query().into_iter().flat_map(|all| all.split('&')).filter(|pair| !pair.starts_with("query="));
    let own = own.collect::<Vec<_>>().join("&");
    url.set_query(Some(own.as_str()).filter(|own| !own.is_empty()));
    url
}
