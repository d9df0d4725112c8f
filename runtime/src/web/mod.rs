//! The seam between a run and the Web, and what stands behind it: HTTP, files and recordings.

mod document;
mod files;
pub(crate) mod http;
mod live;
mod location;
mod recorded;
mod recorder;

use std::sync::Arc;

use futures_util::future::BoxFuture;

pub use document::Document;
pub(crate) use document::{DocumentBuilder, Predicates};
pub(crate) use live::LiveWeb;
pub(crate) use location::{origin_of, url_of};
pub use recorded::{RecordedWeb, WebFileError};
pub(crate) use recorder::Recorder;

/// The most redirects that one lookup follows.
pub(crate) const MAX_REDIRECTS: usize = 20;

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
pub(crate) trait AnyWeb: Send + Sync {
    fn get(self: Arc<Self>, request: Request) -> BoxFuture<'static, Response>;
}

impl<W: Web> AnyWeb for W {
    fn get(self: Arc<Self>, request: Request) -> BoxFuture<'static, Response> {
        Box::pin(async move { Web::get(&*self, request).await })
    }
}
