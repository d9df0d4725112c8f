//! What many runs have in common, as those of a server do.

use std::time::Duration;

use ldql_web::Network;

use crate::options::{ChosenWeb, Options};
use crate::reach::{Reach, parse_seed};
use crate::report::RunError;

/// Options for many runs, which share their connections, their cache and the limits for each origin.
///
/// Only the seeds that it is made with can open a private address or a file.
pub struct SharedOptions {
    seeds: Vec<String>,
    web: ChosenWeb,
    network: Network,
    reach: Reach,
    max_lookups: u64,
    max_memory: usize,
    timeout: Option<Duration>,
    is_strict: bool,
    ignores_denied: bool,
}

impl SharedOptions {
    /// A recording and an observer belong to one run, and are dropped.
    pub fn new(options: Options) -> Result<Self, RunError> {
        let Options {
            seeds,
            web,
            mut network,
            max_lookups,
            max_memory,
            timeout,
            is_strict,
            ignores_denied,
            ..
        } = options;
        seeds.iter().try_for_each(|seed| parse_seed(seed).map(drop))?;
        let own = seeds.iter().map(String::as_str).chain(network.login.iter().map(|login| login.webid()));
        network.is_offline = !matches!(web, ChosenWeb::Live);
        let reach = Reach::new(&network, own.filter(|_| options.trusts_seeds))?;
        // No run can take all requests from the others.
        network.concurrency = (network.concurrency / 4).max(network.per_host).min(network.concurrency);
        Ok(Self { seeds, web, network, reach, max_lookups, max_memory, timeout, is_strict, ignores_denied })
    }

    /// The options of one run. Without `seeds` of its own, it has the shared ones.
    pub fn for_run(&self, seeds: &[String]) -> Options {
        let Self { max_lookups, max_memory, timeout, is_strict, ignores_denied, .. } = *self;
        Options {
            seeds: if seeds.is_empty() { self.seeds.clone() } else { seeds.to_vec() },
            web: self.web.clone(),
            network: self.network.clone(),
            shared: Some(self.reach.clone()),
            max_lookups,
            max_memory,
            timeout,
            is_strict,
            ignores_denied,
            ..Options::new()
        }
    }

    /// Those of a run that is given none.
    pub fn seeds(&self) -> &[String] {
        &self.seeds
    }

    /// Whether a run that is given no seeds has some.
    pub fn has_seeds(&self) -> bool {
        !self.seeds.is_empty() || self.network.login.is_some()
    }
}
