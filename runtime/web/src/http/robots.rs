//! Fetches the `robots.txt` of each origin once, as RFC 9309 gives it.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use ldql_read::{Memory, Room};
use tokio::sync::OnceCell;
use url::Url;

use super::Fetched;
use super::rules::Rules;
use crate::locked;

/// Sections 2.3.1.2 and 2.5.
const MAX_REDIRECTS: usize = 5;
const MAX_SIZE: usize = 500 << 10;

#[derive(Default)]
pub(crate) struct Robots(Mutex<HashMap<url::Origin, Arc<OnceCell<Policy>>>>);

enum Policy {
    AllowAll,
    DisallowAll(String),
    Listed(Rules),
}

impl Robots {
    /// Refuses a URL that its origin does not want robots to read, and else gives its `Crawl-delay`. `get` fetches a URL unchecked.
    pub(crate) async fn check<F: Future<Output = Fetched>>(
        &self,
        url: &Url,
        memory: &Memory,
        get: impl Fn(Url) -> F,
    ) -> Result<Option<Duration>, String> {
        if url.path() == "/robots.txt" {
            return Ok(None);
        }
        let cell = Arc::clone(locked(&self.0).entry(url.origin()).or_default());
        match cell.get_or_init(|| load(url, memory, get)).await {
            Policy::DisallowAll(reason) => {
                Err(format!("refused, because robots.txt could not be read (--robots): {reason}"))
            }
            Policy::Listed(rules) if !rules.allow(&url[url::Position::BeforePath..]) => {
                Err("refused by robots.txt (--robots)".to_owned())
            }
            Policy::Listed(rules) => Ok(rules.delay),
            Policy::AllowAll => Ok(None),
        }
    }
}

async fn load<F: Future<Output = Fetched>>(url: &Url, memory: &Memory, get: impl Fn(Url) -> F) -> Policy {
    let mut next = url.join("/robots.txt");
    for _ in 0..=MAX_REDIRECTS {
        let Some(url) = next.ok().filter(|url| matches!(url.scheme(), "http" | "https")) else { break };
        let body = match get(url).await {
            Fetched::Body(body) => body,
            Fetched::Redirect(redirect) => {
                next = Url::parse(&redirect.target);
                continue;
            }
            Fetched::Dead(_) | Fetched::Denied(_) => break,
            Fetched::Failed(reason) => return Policy::DisallowAll(reason),
        };
        let room = Room { max_size: 64 * MAX_SIZE, cause: "the limit", memory: memory.clone() };
        return match ldql_read::decompress(&body.bytes, body.coding.as_deref(), &room) {
            Ok(text) => Policy::Listed(Rules::parse(whole_lines(&text))),
            Err(reason) => Policy::DisallowAll(reason),
        };
    }
    Policy::AllowAll
}

/// The lines within the limit. Half of a rule would match more than it was meant to.
fn whole_lines(text: &[u8]) -> &[u8] {
    let Some(start) = text.get(..=MAX_SIZE) else { return text };
    &start[..start.iter().rposition(|byte| matches!(byte, b'\n' | b'\r')).unwrap_or(0)]
}
