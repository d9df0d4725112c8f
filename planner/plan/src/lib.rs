//! The plan language of `ldqlc`: its types, its JSON form and its verifier.
//!
//! A [`Plan`] that exists is verified, so a runtime can trust it. This package never knows how plans
//! are chosen or run.
//!
//! What is documented here is stable. The hidden `tree` module is how the other packages of `ldqlc`
//! look inside a plan, and changes with them; other programs should read the JSON form.

mod adaptive;
mod bind;
mod error;
mod json;
mod operator;
mod path;
mod plan;
mod program;
mod rank;
mod service;
mod shape;
mod text;
mod verify;

pub use error::PlanError;
pub use ldql_sparql::{Parameter, ParameterKind};
pub use plan::{Answer, Plan};

/// The parts of a plan.
#[doc(hidden)]
pub mod tree {
    pub use crate::adaptive::{Fork, Reducer, forks};
    pub use crate::json::schema;
    pub use crate::operator::{Operator, OperatorId, Step};
    pub use crate::path::{Call, LinkPattern, Path, Place};
    pub use crate::program::{Form, Program};
    pub use crate::service::Service;
    pub use crate::shape::Shape;
}
