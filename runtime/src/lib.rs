//! Runs a compiled LDQL plan against a Web, and streams its solutions.
//!
//! A service that only runs plans compiled elsewhere needs this package alone.
//!
//! ```
//! use futures_util::TryStreamExt;
//! use ldql_runtime::{Options, Plan, RecordedWeb, run};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let plan = Plan::from_json(r#"{
//!     "format": "ldql-plan", "version": 1, "form": "select", "select": "SELECT ?o WHERE {}",
//!     "root": { "match": { "path": "self", "pattern": "{ ?s ?p ?o }" } }
//! }"#)?;
//! let web = RecordedWeb::parse("<http://example.org/a> { <urn:s> <urn:p> 1 }")?;
//! let options = Options::new().web(web).seed("http://example.org/a");
//! let solutions: Vec<_> = run(&plan, options)?.try_collect().await?;
//! assert_eq!(solutions.len(), 1);
//! # Ok(()) }
//! ```
//!
//! It never knows LDQL text or how plans are chosen.

mod engine;
mod graph;
mod lookup;
mod memory;
mod options;
mod pattern;
mod profile;
mod provenance;
mod reach;
mod reach_index;
mod relation;
mod report;
mod run;
mod shared;
mod sparql;
mod table;
mod term;
mod vocabulary;

#[doc(hidden)]
pub use engine::remote_query;
pub use ldql_plan::{Answer, Parameter, ParameterKind, Plan, PlanError};
pub use ldql_web::{
    Document, Login, LoginError, RecordedWeb, Request, Response, Transport, TransportRequest,
    TransportResponse, Web, WebFileError,
};
pub use options::Options;
pub use oxrdf;
#[doc(hidden)]
pub use profile::{Hint, Measured, PathStep, PathStepKind, Profile};
pub use report::{Event, Lookup, Outcome, RunError, Stats};
pub use run::{Run, Solution, run};
#[doc(hidden)]
pub use shared::SharedOptions;
