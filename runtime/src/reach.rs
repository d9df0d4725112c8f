//! Where a run starts, and where it may get documents from, which its seeds decide.

use std::sync::Arc;

use ldql_plan::Plan;
use ldql_web::{AnyWeb, Budget, Connections, LiveWeb, Network, RecordedWeb, url_of, without_password};
use oxrdf::NamedNode;
use url::Url;

use crate::lookup::{Confidants, Fallback, Replay};
use crate::options::{ChosenWeb, Options};
use crate::report::RunError;

/// Where the documents of a run come from.
pub(crate) struct Sources {
    pub(crate) web: Arc<dyn AnyWeb>,
    pub(crate) endpoints: Option<Arc<LiveWeb>>,
    pub(crate) replay: Option<Replay>,
    /// Whether a seed has opened a folder.
    pub(crate) reads_files: bool,
}

impl Sources {
    /// `seeds` are those that a person wrote as constants.
    pub(crate) fn new(
        options: &Options,
        seeds: &[NamedNode],
        budget: &Arc<Budget>,
    ) -> Result<Self, RunError> {
        let seeds = || seeds.iter().map(NamedNode::as_str);
        let trusted = || seeds().filter(|_| options.trusts_seeds);
        let reads_files = match &options.shared {
            Some(shared) => shared.trusted.iter().any(|url| url.scheme() == "file"),
            None => trusted().filter_map(url_of).any(|url| url.starts_with("file:")),
        };
        let live = |is_offline: bool| -> Result<Arc<LiveWeb>, RunError> {
            let own = || Reach::new(&Network { is_offline, ..options.network.clone() }, trusted());
            let Reach { connections, trusted } = options.shared.clone().map_or_else(own, Ok)?;
            Ok(Arc::new(LiveWeb::new(connections, Arc::clone(budget), seeds(), &trusted)))
        };
        let replay = |recording: &RecordedWeb, fallback| Some(Replay::new(recording.clone(), fallback));
        let (web, replay) = match &options.web {
            ChosenWeb::Live => (live(false)?, None),
            ChosenWeb::Other(web) => {
                return Ok(Self { web: Arc::clone(web), endpoints: None, replay: None, reads_files: false });
            }
            ChosenWeb::Recorded(own) if options.fills_gaps => (live(false)?, replay(own, Fallback::All)),
            ChosenWeb::Recorded(own) if reads_files => (live(true)?, replay(own, Fallback::Files)),
            ChosenWeb::Recorded(own) => {
                let replay = replay(own, Fallback::Nothing);
                return Ok(Self { web: Arc::new(own.clone()), endpoints: None, replay, reads_files });
            }
        };
        Ok(Self { web: web.clone(), endpoints: Some(web), replay, reads_files })
    }
}

/// What is read with a login, a header or the application's own transport may be private. `named` are the endpoints that the query has as constants.
pub(crate) fn confidants(network: &Network, named: &[NamedNode]) -> Confidants {
    if network.login.is_none() && network.headers.is_empty() && network.transport.is_none() {
        return Confidants::All;
    }
    Confidants::Only {
        urls: named.iter().filter_map(|own| url_of(own.as_str())).collect(),
        origins: network
            .identifies_to
            .iter()
            .filter_map(|own| Some(Url::parse(own).ok()?.origin()))
            .collect(),
    }
}

/// Those of the options. Without any, the plan's own and the WebID of a login.
pub(crate) fn run_seeds(plan: &Plan, options: &Options) -> Result<Vec<NamedNode>, RunError> {
    if !options.seeds.is_empty() {
        return options.seeds.iter().map(|seed| parse_seed(seed)).collect();
    }
    let own = &plan.program().default_seeds;
    let webid = options.network.login.as_ref().map(|login| parse_seed(login.webid())).transpose()?;
    Ok(own.iter().cloned().chain(webid.filter(|webid| !own.contains(webid))).collect())
}

/// The connections of a run, and the seeds that have opened private addresses and folders to it.
#[derive(Clone)]
pub(crate) struct Reach {
    pub(crate) connections: Arc<Connections>,
    pub(crate) trusted: Arc<[Url]>,
}

impl Reach {
    pub(crate) fn new<'a>(
        network: &Network,
        trusted: impl Iterator<Item = &'a str>,
    ) -> Result<Self, RunError> {
        let trusted: Arc<[Url]> = trusted.filter_map(|seed| url_of(seed)?.parse().ok()).collect();
        Ok(Self { connections: Arc::new(Connections::new(network, &trusted)?), trusted })
    }
}

pub(crate) fn parse_seed(seed: &str) -> Result<NamedNode, RunError> {
    let invalid = |error| format!("the seed <{}> is not an IRI: {error}", without_password(seed));
    NamedNode::new(seed).map_err(|error| RunError::InvalidOption(invalid(error)))
}
