//! What an editor shows of a query while it is typed. Nothing is looked up.

mod completion;
mod hover;
mod names;

pub(crate) use self::completion::{CompletionKind, completions};
pub(crate) use self::hover::hover;
use crate::compiler::Checked;
use crate::{Diagnostic, Error, Severity};

const MAX_SHOWN: usize = 20;

/// The errors of a query, or else its warnings.
pub(crate) fn diagnostics(outcome: Result<&Checked, &Error>) -> Vec<Diagnostic> {
    let (severity, reports, source) = match outcome {
        Ok(checked) => (Severity::Warning, &checked.lowered.warnings, &checked.source),
        Err(error) => (Severity::Error, &error.reports, &error.source),
    };
    reports.iter().take(MAX_SHOWN).map(|report| report.diagnostic(severity, source)).collect()
}
