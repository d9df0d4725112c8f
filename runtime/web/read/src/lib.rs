//! From the bytes of a response to a document: read all that a publisher evidently meant, never
//! invent a triple, and say what could not be read.
//!
//! This package is internal to `ldql-runtime`. It does no input or output.

mod body;
mod collector;
mod dataset;
mod document;
mod encoding;
mod format;
mod glance;
mod iri;
mod json_ld;
mod limits;
mod link;
mod location;
mod markup;
mod memory;
mod page;
mod rdf_xml;
mod reader;
mod source;
mod strings;
mod terms;
mod turtle;
mod unpack;
mod validity;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use body::{Body, Found};
pub use dataset::read_dataset;
pub use document::{Document, DocumentBuilder, GraphLabel, Predicates};
pub use glance::{ENOUGH_TEXT, Glance, glance};
pub use json_ld::{Contexts, MAX_CONTEXTS, Remote};
pub use link::Link;
pub use location::{origin_of, url_of, user_and_password, without_password};
pub use memory::{Held, Memory};
pub use rdf_xml::is_rdf_xml_syntax;
pub use reader::{Reader, Reading};
pub use strings::Strings;
pub use terms::Terms;
pub use unpack::{Room, decompress};

use self::format::Certainty;
use self::source::{DecodedSource, Unread};

/// Locks a mutex whose invariants each span one statement, so that a panic elsewhere leaves it usable.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
