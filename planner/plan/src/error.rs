//! Why a plan is refused.

use crate::program::VERSION;

/// Why a plan is refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PlanError {
    /// It is in a version of the format that this release does not know.
    #[error("this plan has version {0} of the format, and this release reads versions up to {VERSION}")]
    UnknownVersion(u64),
    /// It is damaged, past a limit, or no plan at all.
    #[error("this is not a valid plan: {0}")]
    Invalid(String),
}
