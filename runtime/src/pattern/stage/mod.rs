//! The stages of a pattern's pipeline. Each joins the rows that are pushed into it with its part of
//! the pattern, over a dataset that may still grow.
//!
//! A row that is pushed meets all documents so far, the arriving one included. So a new document is
//! told to the last stage first: each stage then meets it with the rows that it had before.

mod closure;
mod graph;
mod join;
mod lateral;
mod pipeline;
mod reaches;
mod select;
mod simple;
mod walks;

pub(super) use closure::{Closure, WayBack};
pub(super) use graph::{Anchor, InGraph, NameUse};
pub(super) use join::Join;
pub(super) use lateral::Lateral;
pub(super) use pipeline::{Pipeline, RunningStage, Stage, StageContext};
pub(super) use reaches::Reaches;
pub(super) use select::{Collect, Select, Window};
pub(super) use simple::{Bind, Distinct, Filter, Union};
