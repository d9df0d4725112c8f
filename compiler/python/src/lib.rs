//! `ldqlc._native`. The module's Python code gives it its types, its errors and its options.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use ldqlc::{Answer, Batch, Compiler, ErrorKind, RecordedWeb, WebFileError};
use pyo3::exceptions::{PyException, PyValueError};
use pyo3::prelude::*;
use tokio::runtime::Runtime;

pyo3::create_exception!(
    _native,
    Refusal,
    PyException,
    "Its arguments are a report, a place, and whether the query is not Web-safe."
);

#[pyclass(frozen)]
struct Plan {
    plan: ldqlc::Plan,
    /// What it was compiled by and from, unless it was loaded.
    query: Option<(Compiler, String)>,
}

#[pymethods]
impl Plan {
    #[staticmethod]
    fn from_json(text: &str) -> PyResult<Self> {
        Ok(Self { plan: ldqlc::Plan::from_json(text).map_err(invalid)?, query: None })
    }

    fn to_json(&self) -> String {
        self.plan.to_json()
    }

    fn variables(&self) -> Vec<String> {
        self.plan.variables().into_iter().map(|own| own.into_string()).collect()
    }

    fn gives_triples(&self) -> bool {
        self.plan.answer() == Answer::Triples
    }

    /// The kind of a parameter, as a stored plan spells it.
    fn kind(&self, name: &str) -> Option<String> {
        self.plan.parameters().iter().find(|own| own.name() == name).map(|own| own.kind().clone().into())
    }

    fn explain(&self, python: Python<'_>, format: &str) -> PyResult<String> {
        let format = format.parse().map_err(invalid)?;
        python.detach(|| match &self.query {
            Some((compiler, text)) => compiler.explain(text, format).map_err(refusal),
            None => Ok(ldqlc::explain(&self.plan, format)),
        })
    }

    fn start(&self, python: Python<'_>, flags: Vec<OsString>) -> PyResult<Job> {
        let runtime = runtime()?;
        let job = python.detach(|| {
            let _within = runtime.enter();
            ldqlc::Job::start(&self.plan, flags, |options| options)
        });
        Ok(Job { job, runtime })
    }
}

#[pyclass(frozen)]
struct Job {
    job: Result<ldqlc::Job, ldqlc::RunError>,
    runtime: &'static Runtime,
}

#[pymethods]
impl Job {
    /// The next batch as JSON, unless it takes longer than so many seconds. The interpreter is free meanwhile.
    fn wait(&self, python: Python<'_>, seconds: f64) -> Option<String> {
        let patience = Duration::try_from_secs_f64(seconds).unwrap_or_default();
        python.detach(|| {
            let batch = match &self.job {
                Ok(job) => {
                    self.runtime.block_on(async { tokio::time::timeout(patience, job.next()).await }).ok()?
                }
                Err(error) => Batch::from(error.clone()),
            };
            Some(batch.to_json())
        })
    }

    fn cancel(&self) {
        self.job.iter().for_each(ldqlc::Job::cancel);
    }
}

/// The plan of a query, and a report on each likely slip in it.
#[pyfunction]
fn compile(
    python: Python<'_>,
    text: String,
    language: &str,
    optimizes: bool,
    without: Vec<String>,
    learn_from: Option<PathBuf>,
    base_iri: Option<String>,
) -> PyResult<(Plan, Vec<String>)> {
    let compiler = Compiler::new().language(language.parse().map_err(invalid)?).optimize(optimizes);
    let compiler =
        base_iri.into_iter().fold(without.into_iter().fold(compiler, Compiler::without), Compiler::base_iri);
    python.detach(|| {
        let recording = learn_from.map(RecordedWeb::open).transpose().map_err(|error| match error {
            WebFileError::Io(error) => error.into(),
            other => invalid(other),
        })?;
        let compiler = recording.into_iter().fold(compiler, Compiler::learn_from);
        let (slips, plan) =
            (compiler.check(&text).map_err(refusal)?, compiler.compile(&text).map_err(refusal)?);
        Ok((Plan { plan, query: Some((compiler, text)) }, slips))
    })
}

/// Runs the command, and returns its exit code.
#[pyfunction]
fn command(python: Python<'_>, arguments: Vec<OsString>) -> u8 {
    python.detach(|| ldqlc::cli::main_with(arguments))
}

/// The threads of a runtime do not survive a `fork`, so each process makes its own.
fn runtime() -> std::io::Result<&'static Runtime> {
    static RUNTIME: Mutex<Option<(u32, &'static Runtime)>> = Mutex::new(None);
    let (mut known, process) = (RUNTIME.lock().unwrap_or_else(PoisonError::into_inner), std::process::id());
    match *known {
        Some((owner, runtime)) if owner == process => Ok(runtime),
        _ => Ok(known.insert((process, Box::leak(Box::new(Runtime::new()?)))).1),
    }
}

fn refusal(error: ldqlc::Error) -> PyErr {
    let place = error.position().map(|own| (own.line, own.column));
    Refusal::new_err((error.to_string(), place, error.kind() == ErrorKind::Unsafe))
}

fn invalid(error: impl ToString) -> PyErr {
    PyValueError::new_err(error.to_string())
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("Refusal", module.py().get_type::<Refusal>())?;
    module.add_class::<Plan>()?;
    module.add_class::<Job>()?;
    module.add_function(wrap_pyfunction!(compile, module)?)?;
    module.add_function(wrap_pyfunction!(command, module)?)
}
