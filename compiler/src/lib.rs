//! An optimizing compiler and runtime for LDQL, a query language for the Web of Linked Data.
//!
//! # Compile a query and run it
//!
//! A run is a stream of solutions. If the answer is cut short, its last item is an error.
//!
//! ```
//! use futures_util::TryStreamExt;
//! use ldqlc::{Options, RecordedWeb};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let plan = ldqlc::compile("PREFIX : <http://example.org/> FOLLOW :knows MATCH { ?who :name ?name }")?;
//! let web = RecordedWeb::parse(r#"
//!     PREFIX : <http://example.org/>
//!     :a { :a :knows :b }
//!     :b { :b :name "Bo" }"#)?;
//!
//! let mut run = ldqlc::run(&plan, Options::new().seed("http://example.org/a").web(web))?;
//! while let Some(solution) = run.try_next().await? {
//!     assert_eq!(solution.get("name").map(ToString::to_string).as_deref(), Some("\"Bo\""));
//! }
//! assert!(run.stats().complete && run.stats().rows == 1);
//! # Ok(()) }
//! ```
//!
//! Without [`Options::web`], IRIs are looked up over HTTP. The defaults are safe for a service that
//! runs other people's queries: no private address and no file is read unless the caller allows it.
//!
//! # Store and load a plan
//!
//! ```
//! let stored: String = ldqlc::compile("MATCH { ?s ?p ?o }")?.to_json();
//! let plan = ldqlc::Plan::from_json(&stored)?;
//! assert!(plan.needs_seeds());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Supply your own Web
//!
//! ```
//! use ldqlc::oxrdf::{Literal, NamedNode, Triple};
//! use ldqlc::{Options, Request, Response, Web};
//!
//! struct Lengths;
//!
//! impl Web for Lengths {
//!     async fn get(&self, request: Request) -> Response {
//!         let [subject, predicate] = [request.url(), "urn:length"].map(NamedNode::new_unchecked);
//!         let length = Literal::from(request.url().len() as i64);
//!         Response::Document([Triple::new(subject, predicate, length)].into_iter().collect())
//!     }
//! }
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let plan = ldqlc::compile("ASK WHERE SEED <http://example.org/> MATCH { ?s <urn:length> 19 }")?;
//! assert!(ldqlc::run(&plan, Options::new().web(Lengths))?.boolean().await?);
//! # Ok(()) }
//! ```
//!
//! # Show what happened
//!
//! [`Compiler`] reads the other languages and translates between them, and an [`Error`] has the places of its faults.
//! The feature `reports` adds what the command line shows: `Compiler::explain` and `explain` for plans, `warning` and
//! `why_empty` for runs, and `ResultWriter` for rows. The feature `cli` adds the command, and `Job`, which is a run
//! under its flags. Both are on by default.

#![cfg_attr(
    all(feature = "reports", not(feature = "cli")),
    expect(dead_code, unused_imports, reason = "only the command line asks for every stage and detail")
)]

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod compiler;
mod diagnostic;
#[cfg(feature = "cli")]
mod editor;
#[cfg(feature = "reports")]
mod explain;
mod front;
mod language;
mod learn;
#[cfg(feature = "cli")]
mod lsp;
#[cfg(feature = "reports")]
mod notes;
mod print;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod reference;
mod refusal;
#[cfg(feature = "reports")]
mod results;
#[cfg(feature = "serve")]
mod serve;
mod source;
#[cfg(feature = "reports")]
mod text;
#[cfg(feature = "reports")]
mod views;

#[cfg(feature = "cli")]
pub use cli::{Batch, Job};
pub use compiler::{Compiler, Target, compile};
pub use diagnostic::{Diagnostic, Error, ErrorKind, Place, Severity};
pub use language::Language;
pub use ldql_runtime::{
    Answer, Document, Event, Login, LoginError, Lookup, Options, Outcome, Parameter, ParameterKind, Plan,
    PlanError, RecordedWeb, Request, Response, Run, RunError, Solution, Stats, Transport, TransportRequest,
    TransportResponse, Web, WebFileError, oxrdf, run,
};
pub use source::Position;
#[cfg(feature = "reports")]
pub use {
    explain::{ExplainFormat, explain},
    notes::{warning, why_empty},
    results::{ResultFormat, ResultWriter},
};
