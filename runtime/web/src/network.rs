//! How the network is used.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use crate::{Login, Transport};

/// The settings of the HTTP client. It has no `Debug`, since headers and the proxy can hold secrets.
#[derive(Clone)]
pub struct Network {
    /// Whether links may lead to addresses that are not global.
    pub allows_private: bool,
    /// Whether `robots.txt` is obeyed.
    pub obeys_robots: bool,
    /// Whether only files are read.
    pub is_offline: bool,
    /// The origin, name and value of each header of the user's.
    pub headers: Vec<(String, String, String)>,
    /// Whose token requests carry.
    pub login: Option<Login>,
    /// The origins that get the token, beside those of the WebID and its storages.
    pub identifies_to: Vec<String>,
    /// The URL of a proxy for all requests.
    pub proxy: Option<String>,
    /// What sends the requests, if not the built-in client.
    pub transport: Option<Arc<dyn Transport>>,
    /// The folder of the cache.
    pub cache: Option<PathBuf>,
    /// The most bytes in the cache.
    pub max_cache_size: u64,
    /// The age up to which a response in the cache is reused, whatever its own lifetime.
    pub cache_for: Option<Duration>,
    /// The most requests a second: to an origin, or to each other one.
    pub rates: Vec<(Option<String>, f64)>,
    /// Whom a server's owner can write to.
    pub contact: Option<String>,
    /// The most requests at once to one origin.
    pub per_host: usize,
    /// The most requests at once.
    pub concurrency: usize,
    /// The time for one request, its body included.
    pub lookup_timeout: Duration,
    /// The most bytes in one document, after decompression.
    pub max_document_size: usize,
}

impl Default for Network {
    fn default() -> Self {
        Self {
            allows_private: false,
            obeys_robots: false,
            is_offline: false,
            headers: Vec::new(),
            login: None,
            identifies_to: Vec::new(),
            proxy: None,
            transport: None,
            cache: None,
            max_cache_size: 1 << 30,
            cache_for: None,
            rates: Vec::new(),
            contact: None,
            per_host: 8,
            concurrency: 256,
            lookup_timeout: Duration::from_secs(30),
            max_document_size: 256 << 20,
        }
    }
}

/// Why a [`Network`] cannot be used.
#[derive(Clone, Debug, thiserror::Error)]
pub enum SetupError {
    /// A setting has a value that it cannot take.
    #[error("{0}")]
    InvalidOption(String),
    /// The cache cannot be written.
    #[error("{0}")]
    Io(String),
}
