//! The seam between a run and the Web.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use http::HeaderValue;
use ldql_read::{Document, Predicates, without_password};

use crate::basic::basic_credentials;

/// The most redirects that one lookup follows.
pub const MAX_REDIRECTS: usize = 20;

/// Answers requests for URLs. Implement it to run queries over documents of your own.
///
/// A run asks for each URL at most once, follows redirects itself, and keeps within its limits on
/// requests at once.
pub trait Web: Send + Sync + 'static {
    /// What is at a URL.
    fn get(&self, request: Request) -> impl Future<Output = Response> + Send;
}

/// A request for one URL.
#[derive(Clone, Debug)]
pub struct Request {
    pub(crate) url: String,
    /// The IRI as written, where that is not the URL.
    pub(crate) written: Option<String>,
    pub(crate) predicates: Arc<Predicates>,
    /// From the user and password in that IRI. Its `Debug` hides them.
    pub(crate) credentials: Option<HeaderValue>,
    pub(crate) listener: Listener,
}

/// What a request tells its run while it is under way.
pub enum Notice {
    /// It waits for an origin that asked for a pause, and so takes none of the run's slots.
    Paused,
    /// Its response could not be written to the cache, for this reason.
    Uncached(String),
}

#[derive(Clone, Default)]
pub(crate) struct Listener(Option<Arc<dyn Fn(Notice) + Send + Sync>>);

pub(crate) static NOBODY: Listener = Listener(None);

impl Listener {
    pub(crate) fn tell(&self, notice: Notice) {
        if let Some(hear) = &self.0 {
            hear(notice);
        }
    }
}

impl std::fmt::Debug for Listener {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Listener")
    }
}

impl Request {
    /// `iri` is the IRI as it is written, if that leads to `url` without a redirect.
    #[doc(hidden)]
    pub fn new(url: String, iri: Option<&str>, predicates: Arc<Predicates>) -> Self {
        let written = iri.and_then(|iri| iri.split('#').next()).filter(|written| *written != url);
        let credentials = written.and_then(basic_credentials);
        let written = written.map(|written| without_password(written).into_owned());
        Self { url, written, predicates, credentials, listener: Listener::default() }
    }

    /// Has `tell` called with each notice.
    #[doc(hidden)]
    pub fn on_notice(self, tell: impl Fn(Notice) + Send + Sync + 'static) -> Self {
        Self { listener: Listener(Some(Arc::new(tell))), ..self }
    }

    /// The IRI without its fragment, normalized and percent-encoded.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// The IRI that relative IRIs in the document resolve against.
    pub fn base_iri(&self) -> &str {
        self.written.as_deref().unwrap_or(&self.url)
    }
}

/// What is at a URL.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Response {
    /// A document, perhaps an empty one.
    Document(Document),
    /// The document is at this absolute IRI.
    Redirect(String),
    /// There is no document, for this reason. That is an answer.
    Dead(String),
    /// It could not be found out, for this reason. The run goes on as if the URL were dead, and is
    /// no longer complete.
    Failed(String),
    /// The document is not for this client, as HTTP's 401 and 403 say. That is a failure, unless the
    /// run ignores such.
    Denied(String),
}

/// [`Web`] in a form that can stand behind a pointer.
pub trait AnyWeb: Send + Sync {
    /// What is at a URL.
    fn get(self: Arc<Self>, request: Request) -> BoxFuture<'static, Response>;
}

impl<W: Web> AnyWeb for W {
    fn get(self: Arc<Self>, request: Request) -> BoxFuture<'static, Response> {
        Box::pin(async move { Web::get(&*self, request).await })
    }
}
