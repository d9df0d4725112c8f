//! What the editor shows of a query while it is typed. Nothing is looked up.

use std::sync::Arc;

use serde_json::{Value, json};

use crate::diagnostic::Report;
use crate::explain::{ExplainStage, Subject};
use crate::serve::Server;
use crate::serve::parameters::{Parameters, name_of};
use crate::serve::query::AdmissionPermit;
use crate::serve::reply::HttpError;
use crate::source::Source;
use crate::{Error, Language, Parameter};

const MAX_SHOWN: usize = 20;

pub(super) async fn check(server: &Arc<Server>, mut parameters: Parameters) -> Result<Value, HttpError> {
    let mut permit = AdmissionPermit::acquire(server, None)?;
    let seeds = parameters.seeds_under(&server.settings.options);
    let work = permit.compile(&mut parameters, move |language, checked| {
        let valid = checked.and_then(|checked| {
            let ldql = checked.print(&checked.lowered.query).ok().filter(|_| language != Language::Ldql);
            let warnings = diagnostics("warning", &checked.lowered.warnings, &checked.source);
            let plan = Subject::for_page(&checked, ExplainStage::Plan, &seeds)?.for_workbench(None);
            let field = |own: &Parameter| json!({ "name": own.name(), "kind": own.kind().to_string(), "default": own.default() });
            let parameters: Value = checked.lowered.parameters.iter().map(field).collect();
            let seeds: Value = checked.lowered.default_seeds.iter().map(|own| own.as_str()).collect();
            Ok(json!({ "seeds": seeds, "parameters": parameters, "diagnostics": warnings, "ldql": ldql, "plan": plan }))
        });
        let mut verdict = valid.unwrap_or_else(
            |Error { source, reports, .. }| json!({ "diagnostics": diagnostics("error", &reports, &source) }),
        );
        verdict["language"] = name_of(language).into();
        Ok(verdict)
    });
    work.await
}

fn diagnostics(level: &str, reports: &[Report], source: &Source) -> Value {
    // A browser counts in UTF-16.
    let offset = |bytes: usize| source.text[..bytes].encode_utf16().count();
    let diagnostic = |report: &Report| {
        let places = report.labels.iter().map(|(span, label)| {
            json!({ "start": offset(span.start()), "end": offset(span.end()), "position": source.position(*span), "label": label })
        });
        json!({ "level": level, "message": report.message, "help": report.help, "places": places.collect::<Value>() })
    };
    reports.iter().take(MAX_SHOWN).map(diagnostic).collect()
}
