//! `ldqlc.node`. The package's JavaScript gives it its types, its errors and its options.

mod fetch;

use ldqlc::{Answer, Batch, Compiler, ErrorKind, RecordedWeb};
use napi::{Either, Error, Result};
use napi_derive::napi;

use crate::fetch::{Fetch, Send};

#[napi(object)]
pub struct Compiling {
    pub language: String,
    pub optimize: bool,
    pub without: Vec<String>,
    pub learn_from: Option<String>,
    pub base_iri: Option<String>,
}

/// Why a query does not compile.
#[napi(object)]
pub struct Refusal {
    pub report: String,
    pub line: Option<u32>,
    pub column: Option<u32>,
    pub is_unsafe: bool,
}

#[napi]
pub struct Plan {
    plan: ldqlc::Plan,
    /// What it was compiled by and from, unless it was loaded.
    query: Option<(Compiler, String)>,
}

#[napi(catch_unwind)]
pub fn compile(text: String, settings: Compiling) -> Result<Either<Plan, Refusal>> {
    let Compiling { language, optimize, without, learn_from, base_iri } = settings;
    let mut compiler = Compiler::new().language(language.parse().map_err(invalid)?).optimize(optimize);
    compiler =
        base_iri.into_iter().fold(without.into_iter().fold(compiler, Compiler::without), Compiler::base_iri);
    compiler = learn_from
        .map(RecordedWeb::open)
        .transpose()
        .map_err(invalid)?
        .into_iter()
        .fold(compiler, Compiler::learn_from);
    Ok(match compiler.compile(&text) {
        Ok(plan) => Either::A(Plan { plan, query: Some((compiler, text)) }),
        Err(error) => Either::B(Refusal {
            report: error.to_string(),
            line: error.position().map(|own| own.line as u32),
            column: error.position().map(|own| own.column as u32),
            is_unsafe: error.kind() == ErrorKind::Unsafe,
        }),
    })
}

#[napi(catch_unwind)]
pub fn load(text: String) -> Result<Plan> {
    Ok(Plan { plan: ldqlc::Plan::from_json(&text).map_err(invalid)?, query: None })
}

#[napi]
impl Plan {
    #[napi(catch_unwind)]
    pub fn stored(&self) -> String {
        self.plan.to_json()
    }

    #[napi(catch_unwind)]
    pub fn slips(&self) -> Vec<String> {
        self.query.iter().flat_map(|(compiler, text)| compiler.check(text).unwrap_or_default()).collect()
    }

    #[napi(catch_unwind)]
    pub fn variables(&self) -> Vec<String> {
        self.plan.variables().into_iter().map(|own| own.into_string()).collect()
    }

    #[napi(catch_unwind)]
    pub fn gives_triples(&self) -> bool {
        self.plan.answer() == Answer::Triples
    }

    /// The kind of a parameter, as a stored plan spells it.
    #[napi(catch_unwind)]
    pub fn kind(&self, name: String) -> Option<String> {
        self.plan.parameters().iter().find(|own| own.name() == name).map(|own| own.kind().clone().into())
    }

    #[napi(catch_unwind)]
    pub fn explain(&self, format: String) -> Result<String> {
        let format = format.parse().map_err(invalid)?;
        match &self.query {
            Some((compiler, text)) => compiler.explain(text, format).map_err(invalid),
            None => Ok(ldqlc::explain(&self.plan, format)),
        }
    }

    #[napi]
    pub async fn start(&self, flags: Vec<String>, send: Option<Send>) -> Result<Job> {
        let plan = self.plan.clone();
        let start = move || {
            ldqlc::Job::start(&plan, flags, |own| {
                send.map(Fetch).into_iter().fold(own, ldqlc::Options::transport)
            })
        };
        Ok(Job { job: tokio::task::spawn_blocking(start).await.map_err(invalid)? })
    }
}

#[napi]
pub struct Job {
    job: std::result::Result<ldqlc::Job, ldqlc::RunError>,
}

#[napi]
impl Job {
    /// The next batch, as JSON.
    #[napi]
    pub async fn next(&self) -> String {
        match &self.job {
            Ok(job) => job.next().await.to_json(),
            Err(error) => Batch::from(error.clone()).to_json(),
        }
    }

    #[napi(catch_unwind)]
    pub fn cancel(&self) {
        self.job.iter().for_each(ldqlc::Job::cancel);
    }
}

fn invalid(error: impl ToString) -> Error {
    Error::from_reason(error.to_string())
}
