//! From groups to pipelines of stages: which part is joined next, and by which stage.

mod closure;
mod compiler;
mod cycles;
mod fold;
mod groups;
mod lateral;
mod linked;
mod order;
mod properties;

pub(super) use compiler::PatternCompiler;
pub(super) use properties::{Provided, Required};
