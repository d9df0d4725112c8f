//! The seam between a run and the Web.

use std::sync::Arc;

use futures_util::future::BoxFuture;

use crate::document::{Document, Predicates};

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
}

impl Request {
    /// `written` is the IRI as written, where that is not `url`.
    #[doc(hidden)]
    pub fn new(url: String, written: Option<String>, predicates: Arc<Predicates>) -> Self {
        Self { url, written, predicates }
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
