//! From a URL to a document, and from an endpoint to its rows: HTTP, logins, files and recordings.
//!
//! This package is internal to `ldql-runtime`, which re-exports what callers need. It never knows
//! plans, or the numbers that a run gives to terms.

mod basic;
mod budget;
mod endpoint;
mod exchanges;
mod files;
mod http;
mod live;
mod network;
mod recorded;
mod recorder;
mod seam;
mod transport;
mod web_file;

pub use budget::Budget;
pub use endpoint::{Answered, RemoteAnswer, RemoteQuery, RemoteRow};
pub use http::{Applicant, BrowserLogin, Connections, Login, LoginError};
pub use ldql_read::{
    Document, Held, Predicates, Strings, Terms, is_rdf_xml_syntax, locked, origin_of, url_of,
    without_password,
};
pub use live::LiveWeb;
pub use network::{Network, SetupError};
pub use recorded::{RecordedWeb, WebFileError};
pub use recorder::Recorder;
pub use seam::{AnyWeb, MAX_REDIRECTS, Notice, Request, Response, Web};
pub use transport::{Transport, TransportRequest, TransportResponse};
