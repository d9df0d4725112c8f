//! Where a run may connect to, which its seeds decide.

use crate::report::RunError;
use ldql_web::{Connections, Network, url_of, without_password};
use oxrdf::NamedNode;
use std::sync::Arc;
use url::Url;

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
