//! From a URL to a document: HTTP, files and recordings, and a reader for each format.
//!
//! This package is internal to `ldql-runtime`, which re-exports what callers need. It never knows
//! plans, or the numbers that a run gives to terms.

mod budget;
mod document;
mod exchanges;
mod files;
mod http;
mod live;
mod location;
mod network;
mod read;
mod recorded;
mod recorder;
mod seam;
mod strings;
mod terms;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use budget::{Budget, Held};
pub use document::{Document, Predicates};
pub use http::{Applicant, BrowserLogin, Connections, Login, LoginError};
pub use live::LiveWeb;
pub use location::{origin_of, url_of, without_password};
pub use network::{Network, SetupError};
pub use recorded::{RecordedWeb, WebFileError};
pub use recorder::Recorder;
pub use seam::{AnyWeb, MAX_REDIRECTS, Request, Response, Web};
pub use strings::Strings;
pub use terms::Terms;

/// Locks a mutex whose invariants each span one statement, so that a panic elsewhere leaves it usable.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
