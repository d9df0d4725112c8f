//! `robots.txt`, as RFC 9309 gives it.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use texting_robots::Robot;
use tokio::sync::OnceCell;
use url::Url;

use super::Fetched;
use crate::locked;
use crate::read;

/// Sections 2.3.1.2 and 2.5.
const MAX_REDIRECTS: usize = 5;
const MAX_SIZE: usize = 500 << 10;

#[derive(Default)]
pub(crate) struct Robots(Mutex<HashMap<url::Origin, Arc<OnceCell<Rules>>>>);

enum Rules {
    AllowAll,
    DisallowAll(String),
    Listed(Box<Robot>),
}

impl Robots {
    /// Refuses a URL that its origin does not want robots to read. `get` fetches a URL unchecked.
    pub(crate) async fn check<F: Future<Output = Fetched>>(
        &self,
        url: &Url,
        get: impl Fn(Url) -> F,
    ) -> Result<(), String> {
        if url.path() == "/robots.txt" {
            return Ok(());
        }
        let cell = Arc::clone(locked(&self.0).entry(url.origin()).or_default());
        match cell.get_or_init(|| load(url, get)).await {
            Rules::DisallowAll(reason) => {
                Err(format!("refused, because robots.txt could not be read (--robots): {reason}"))
            }
            Rules::Listed(robot) if !robot.allowed(url.as_str()) => {
                Err("refused by robots.txt (--robots)".to_owned())
            }
            Rules::AllowAll | Rules::Listed(_) => Ok(()),
        }
    }
}

async fn load<F: Future<Output = Fetched>>(url: &Url, get: impl Fn(Url) -> F) -> Rules {
    let mut next = url.join("/robots.txt");
    for _ in 0..=MAX_REDIRECTS {
        let Some(url) = next.ok().filter(|url| matches!(url.scheme(), "http" | "https")) else { break };
        let body = match get(url).await {
            Fetched::Body(body) => body,
            Fetched::Redirect(target) => {
                next = Url::parse(&target);
                continue;
            }
            Fetched::Dead(_) => break,
            Fetched::Failed(reason) => return Rules::DisallowAll(reason),
        };
        let robot = read::decompress(&body.bytes, body.coding.as_deref(), 64 * MAX_SIZE).and_then(|text| {
            Robot::new("ldqlc", &text[..text.len().min(MAX_SIZE)]).map_err(|error| error.to_string())
        });
        return robot.map_or_else(Rules::DisallowAll, |robot| Rules::Listed(Box::new(robot)));
    }
    Rules::AllowAll
}
