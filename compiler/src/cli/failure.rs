//! How a command can fail, and the exit code for each way.

use std::io;
use std::path::Path;

use super::terminal;
use crate::{Error, ErrorKind, LoginError, RunError};

#[derive(Debug)]
pub(super) enum Failure {
    /// A file or a login could not be used, or a `--check` found a difference.
    File(String),
    Usage(String),
    /// A plan, a Web file or the encoding of a query.
    Invalid(String),
    Query(Error),
    Incomplete(String),
    /// By the number of the signal.
    Interrupted(u8),
    /// Whoever read the output has seen enough.
    ClosedPipe,
    /// Failures that have been reported already, by the exit code of the first.
    Reported(u8),
}

impl Failure {
    pub(super) fn reading(path: &Path, error: &io::Error) -> Self {
        Self::File(format!("cannot read {}: {error}", path.display()))
    }

    pub(super) fn writing(path: &Path, error: &io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ if path == Path::new("-") => Self::File(format!("cannot write to standard output: {error}")),
            _ => Self::File(format!("cannot write {}: {error}", path.display())),
        }
    }

    /// Whether the output so far is well formed, and a part of what was asked for.
    pub(super) fn leaves_a_part(&self) -> bool {
        matches!(self, Self::Incomplete(_) | Self::Interrupted(_) | Self::ClosedPipe)
    }

    /// For a failure in the options or the files of a run.
    pub(super) fn into_run_error(self) -> RunError {
        match self {
            Self::File(message) => RunError::Io(message),
            Self::Usage(message) | Self::Invalid(message) => RunError::InvalidOption(message),
            other => RunError::Io(format!("{other:?}")),
        }
    }

    /// Tells the user, and returns the exit code.
    pub(super) fn report(self) -> u8 {
        let (code, message) = match self {
            Self::File(message) => (1, message),
            Self::Usage(message) => (2, message),
            Self::Invalid(message) => (3, message),
            Self::Incomplete(message) => (5, message),
            Self::Query(error) => {
                terminal::write_error_stream(&error.render(&terminal::renderer()));
                return if error.kind() == ErrorKind::Unsafe { 4 } else { 3 };
            }
            Self::Interrupted(signal) => return 128 + signal,
            Self::ClosedPipe => return 0,
            Self::Reported(code) => return code,
        };
        terminal::say(terminal::Tone::Error, &message);
        code
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Query(error)
    }
}

impl From<LoginError> for Failure {
    fn from(error: LoginError) -> Self {
        Self::File(error.to_string())
    }
}

impl From<RunError> for Failure {
    fn from(error: RunError) -> Self {
        match error {
            RunError::InvalidOption(message) => Self::Usage(message),
            RunError::Io(message) => Self::File(message),
            other => Self::Incomplete(other.to_string()),
        }
    }
}
