//! LDQL's algebra, the proof that a query is Web-safe, and the choice of a plan.
//!
//! [`prove`] orders a [`Query`] so that it can run. The [`Proof`] then gives a plan, either in that
//! order or from a search through an e-graph of equivalent queries.
//!
//! This package never knows syntax or the network. It is a part of `ldqlc`, and has no stable API of
//! its own.

mod algebra;
mod cardinality;
mod convert;
mod core_form;
mod cost;
mod estimate;
mod extract;
mod facts;
mod greedy;
mod language;
mod links;
mod normal_form;
mod optimize;
mod physical;
mod proof;
mod rules;
mod safeness;
mod search;

pub use algebra::{LinkPath, Query, TooLarge};
pub use core_form::core_form;
pub use estimate::{Estimate, estimate};
pub use normal_form::normal_form;
pub use optimize::{Search, Stop};
pub use proof::{Planned, Proof, prove};
pub use rules::{Rule, rules};
pub use safeness::{Cause, Refusal, Stuck, Supply};
