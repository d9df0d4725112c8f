//! One query's time in the server: its slot, its compilation, and its line in the log.

use std::sync::Arc;
use std::time::Instant;

use hyper::StatusCode;
use ldql_sparql::{Kind, lex, with_deep_stack};
use tokio::sync::OwnedSemaphorePermit;

use super::Server;
use super::parameters::Parameters;
use super::reply::HttpError;
use crate::compiler::Checked;
use crate::learn::Allowance;
use crate::notes::summary;
use crate::text::one_line;
use crate::{Error, Language, Options, Plan, Run, Stats};

/// The bytes from which a query needs twice the usual stack.
const LONG: usize = 16 << 10;

/// The right to work on one query. It writes the query's line when it is dropped, whatever has ended it.
pub(super) struct AdmissionPermit {
    server: Arc<Server>,
    /// Shared with a compilation, which cannot be cancelled.
    slot: Arc<OwnedSemaphorePermit>,
    /// What the log calls the query. Nothing for work that is not logged.
    subject: Option<String>,
    is_long: bool,
    start: Instant,
    pub(super) stats: Option<Stats>,
    /// Nothing until it has ended by itself.
    outcome: Option<String>,
}

impl AdmissionPermit {
    pub(super) fn acquire(server: &Arc<Server>, subject: Option<&str>) -> Result<Self, HttpError> {
        let subject = subject.map(|text| format!("{:.200}", without_prologue(text)));
        let Ok(slot) = Arc::clone(&server.slots).try_acquire_owned() else {
            subject
                .iter()
                .for_each(|own| server.log.write(one_line(&format!("{:>6} ms  busy  {own}", 0)).into()));
            return Err(HttpError::new(
                StatusCode::SERVICE_UNAVAILABLE,
                "the server has as many queries as --max-queries allows",
            ));
        };
        Ok(Self {
            server: Arc::clone(server),
            slot: Arc::new(slot),
            subject,
            is_long: false,
            start: Instant::now(),
            stats: None,
            outcome: None,
        })
    }

    /// Checks a query, and gives the outcome to `work`, on a thread and a stack that suit that.
    pub(super) async fn compile<T: Send + 'static>(
        &mut self,
        parameters: &mut Parameters,
        work: impl FnOnce(Language, Result<Checked, Error>) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, HttpError> {
        let text = parameters.take_query()?;
        self.is_long = text.len() > LONG;
        let has_dataset = parameters.has_dataset;
        let settings = &self.server.settings;
        let (mut compiler, other) =
            (settings.compiler.clone(), parameters.language.unwrap_or(settings.language));
        compiler.allowance = Allowance { memory: settings.max_memory, time: Some(settings.timeout) };
        let compile = move || {
            let language = if is_ldql(&text) { Language::Ldql } else { other };
            let text = if has_dataset { without_dataset(text) } else { text };
            with_deep_stack(text.len(), || work(language, compiler.language(language).checked(&text)))
        };
        let outcome = self.apart(compile).await.and_then(|compiled| Ok(compiled?));
        self.note(outcome)
    }

    /// Does work that would hold up other clients on a thread of its own.
    pub(super) async fn apart<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, HttpError> {
        let slot = Arc::clone(&self.slot);
        let task = async {
            let stack = Arc::clone(&self.server.stacks[usize::from(self.is_long)]).acquire_owned().await;
            tokio::task::spawn_blocking(move || (work(), slot, stack).0).await
        };
        match tokio::time::timeout(self.server.settings.timeout, task).await {
            Ok(outcome) => outcome.map_err(|_| {
                HttpError::new(StatusCode::INTERNAL_SERVER_ERROR, "the server failed; this is a bug")
            }),
            Err(_) => Err(HttpError::new(
                StatusCode::GATEWAY_TIMEOUT,
                "--timeout ran out before the run could start",
            )),
        }
    }

    pub(super) fn start(
        &mut self,
        plan: &Plan,
        parameters: &Parameters,
        observing: impl FnOnce(Options) -> Options,
    ) -> Result<Run, HttpError> {
        let options = observing(
            self.server.settings.options.for_run(&parameters.seeds).sources(parameters.lists_sources),
        );
        let options =
            parameters.values.iter().fold(options, |options, (name, value)| options.param(name, value));
        let options = if parameters.is_strict { options.strict(true) } else { options };
        self.note(crate::run(plan, options).map_err(HttpError::from))
    }

    /// The warning for a run that will start from nothing.
    pub(super) fn lack_of_seeds(&self, plan: &Plan, parameters: &Parameters) -> Option<String> {
        (plan.needs_seeds() && parameters.seeds.is_empty() && !self.server.settings.options.has_seeds())
            .then(|| "the query starts from the run's seeds, and there are none: give a seed".to_owned())
    }

    /// Passes an outcome on, and keeps a refusal for the log.
    pub(super) fn note<T>(&mut self, outcome: Result<T, HttpError>) -> Result<T, HttpError> {
        outcome.inspect_err(|refusal| self.outcome = refusal.reason.lines().next().map(str::to_owned))
    }

    pub(super) fn close(&mut self) {
        self.outcome.get_or_insert_with(|| "answered".to_owned());
    }
}

impl Drop for AdmissionPermit {
    fn drop(&mut self) {
        let Some(subject) = &self.subject else { return };
        let outcome = self.outcome.as_deref().unwrap_or("abandoned");
        let counts = self.stats.map(|stats| format!(": {}", summary(stats))).unwrap_or_default();
        let line = format!("{:>6} ms  {outcome}{counts}  {subject}", self.start.elapsed().as_millis());
        self.server.log.write(one_line(&line).into());
    }
}

/// Every LDQL query has `MATCH`, and no other language has any of these words. So a query with an error
/// gets the message of the language that it is meant to be in.
fn is_ldql(text: &str) -> bool {
    lex(text).is_ok_and(|lexemes| lexemes.iter().any(|own| own.is_any(text, &["MATCH", "FOLLOW", "SEED"])))
}

/// A query with spaces in the place of its `FROM` clauses, since the dataset of a request replaces them
/// (SPARQL 1.1 Protocol, section 2.1.4).
fn without_dataset(mut text: String) -> String {
    let mut lexemes = lex(&text).unwrap_or_default();
    lexemes.retain(|lexeme| lexeme.kind != Kind::Comment);
    for (at, keyword) in lexemes.iter().enumerate() {
        let is_named = lexemes.get(at + 1).is_some_and(|next| next.is(&text, "NAMED"));
        if keyword.is(&text, "FROM")
            && let Some(iri) = lexemes.get(at + 1 + usize::from(is_named))
            && matches!(iri.kind, Kind::Iri | Kind::PrefixedName | Kind::Variable)
        {
            for lexeme in &lexemes[at..=at + 1 + usize::from(is_named)] {
                text.replace_range(lexeme.span.range(), &" ".repeat(lexeme.span.range().len()));
            }
        }
    }
    text
}

/// The start of a query on one line, without its declarations of prefixes and the passwords in its IRIs.
fn without_prologue(text: &str) -> String {
    let start = &text[..text.floor_char_boundary(8 << 10)];
    let is_declaration = |line: &&str| {
        line.trim_end().ends_with('>')
            && ["PREFIX", "BASE"].iter().any(|word| line.trim_start().to_ascii_uppercase().starts_with(word))
    };
    let lines = start.lines().filter(|line| !is_declaration(line) && !line.trim_start().starts_with('#'));
    let words: Vec<String> = lines
        .flat_map(str::split_whitespace)
        .map(|word| word.split('<').map(ldql_web::without_password).collect::<Vec<_>>().join("<"))
        .collect();
    words.join(" ")
}
