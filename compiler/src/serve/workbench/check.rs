//! What the editor shows of a query while it is typed. Nothing is looked up.

use std::sync::Arc;

use serde_json::{Value, json};

use crate::compiler::Checked;
use crate::explain::{ExplainStage, Subject};
use crate::serve::Server;
use crate::serve::parameters::{Parameters, name_of};
use crate::serve::query::AdmissionPermit;
use crate::serve::reply::HttpError;
use crate::{Diagnostic, Error, Language, Parameter, Place, Position, Severity, editor};

pub(super) async fn check(server: &Arc<Server>, mut parameters: Parameters) -> Result<Value, HttpError> {
    let mut permit = AdmissionPermit::acquire(server, None)?;
    let seeds = parameters.seeds_under(&server.settings.options);
    let work = permit.compile(&mut parameters, move |language, checked| {
        let valid = checked.and_then(|checked| {
            let ldql = checked.print(&checked.lowered.query).ok().filter(|_| language != Language::Ldql);
            let warnings = diagnostics(Ok(&checked));
            let plan = Subject::for_page(&checked, ExplainStage::Plan, &seeds)?.for_workbench(None);
            let field = |own: &Parameter| json!({ "name": own.name(), "kind": own.kind().to_string(), "default": own.default() });
            let parameters: Value = checked.lowered.parameters.iter().map(field).collect();
            let seeds: Value = checked.lowered.default_seeds.iter().map(|own| own.as_str()).collect();
            Ok(json!({ "seeds": seeds, "parameters": parameters, "diagnostics": warnings, "ldql": ldql, "plan": plan }))
        });
        let mut verdict = valid.unwrap_or_else(
            |error| json!({ "diagnostics": diagnostics(Err(&error)) }),
        );
        verdict["language"] = name_of(language).into();
        Ok(verdict)
    });
    work.await
}

fn diagnostics(outcome: Result<&Checked, &Error>) -> Value {
    let text = &outcome.map_or_else(|error| &error.source, |checked| &checked.source).text;
    // A browser counts in UTF-16.
    let offset = |Position { line, column }| -> usize {
        let start = text.split_inclusive('\n').take(line - 1).map(str::len).sum();
        text[..start].chars().chain(text[start..].chars().take(column - 1)).map(char::len_utf16).sum()
    };
    let diagnostic = |Diagnostic { severity, message, help, places }| {
        let places = places.iter().map(|Place { start, end, label }| {
            json!({ "start": offset(*start), "end": offset(*end), "position": start.to_string(), "label": label })
        });
        let level = if severity == Severity::Error { "error" } else { "warning" };
        json!({ "level": level, "message": message, "help": help, "places": places.collect::<Value>() })
    };
    editor::diagnostics(outcome).into_iter().map(diagnostic).collect()
}
