//! LDQL's algebra, the proof that a query is Web-safe, and the choice of a plan.
//!
//! [`prove`] orders a [`Query`] so that it can run. The [`Proof`] then gives a plan, either in that
//! order or from a search through an e-graph of equivalent queries.
//!
//! This package never knows syntax or the network. It is a part of `ldqlc`, and has no stable API of
//! its own.

mod algebra;
mod cost;
mod estimate;
mod ir;
mod optimize;
mod physical;
mod proof;
mod rules;
mod safeness;
mod search;
mod trace;

pub use algebra::{LinkPath, Query, TooLarge, core_form, normal_form};
pub use cost::learned::{Sample, Sampler};
pub use estimate::{Estimate, estimate};
pub use optimize::Goal;
pub use proof::{PROOF_STEPS, Planned, Proof, prove};
pub use rules::{Rule, lemma, rules};
pub use safeness::{Cause, Refusal, Stuck, Supply};
pub use search::saturate::Stop;
pub use trace::{Class, ClassNode, Conjunct, Derivation, Order, Orders, Rewrite, Search, Trace, Verdict};
