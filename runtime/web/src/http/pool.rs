//! Bounds the connections that are kept open. A crawl meets many origins, and a process may have as
//! few as 1,024 files. Each origin has a client of its own, and dropping it closes its idle connections.

use std::sync::{Arc, Mutex};

use hashbrown::HashMap;
use hashbrown::hash_map::Entry;
use reqwest::Client;
use url::Origin;

use crate::locked;

const MAX_KEPT: usize = 320;

#[derive(Default)]
pub(super) struct Pool(Mutex<Kept>);

#[derive(Default)]
struct Kept {
    entries: HashMap<Origin, PooledClient>,
    /// The sum of the entries' `connections`.
    connections: usize,
    clock: u64,
}

struct PooledClient {
    lease: Arc<Lease>,
    /// The most requests that were under way at once, which is what the client keeps open.
    connections: usize,
    last_used: u64,
}

/// Held for the time of a request.
pub(super) struct Lease {
    pub(super) client: Client,
    pub(super) is_proxied: bool,
}

impl Pool {
    pub(super) fn lease(
        &self,
        origin: Origin,
        build: impl FnOnce() -> Result<Lease, String>,
    ) -> Result<Arc<Lease>, String> {
        let mut guard = locked(&self.0);
        let kept = &mut *guard;
        let entry = match kept.entries.entry(origin) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                entry.insert(PooledClient { lease: Arc::new(build()?), connections: 0, last_used: 0 })
            }
        };
        let lease = Arc::clone(&entry.lease);
        let more = (Arc::strong_count(&lease) - 1).saturating_sub(entry.connections);
        kept.clock += 1;
        kept.connections += more;
        (entry.connections, entry.last_used) = (entry.connections + more, kept.clock);
        while kept.connections > MAX_KEPT && kept.entries.len() > 1 {
            let oldest = kept.entries.values().map(|entry| entry.last_used).min();
            for (_, entry) in kept.entries.extract_if(|_, entry| Some(entry.last_used) == oldest) {
                kept.connections -= entry.connections;
            }
        }
        Ok(lease)
    }

    pub(super) fn clear(&self) {
        *locked(&self.0) = Kept::default();
    }
}
