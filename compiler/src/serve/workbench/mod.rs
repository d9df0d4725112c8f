//! The workbench: its files, and the requests that its page makes. These are no public interface.

mod check;
mod download;
mod watch;

use std::sync::Arc;

use clap::ValueEnum;
use hyper::Method;
use hyper::body::Incoming;
use hyper::header::{CONTENT_SECURITY_POLICY, HeaderValue};
use hyper::http::request::Parts;
use serde_json::{Value, json};

pub(super) use self::watch::WatchedRuns;
use super::Server;
use super::parameters::{Parameters, name_of};
use super::reply::{self, HttpError, Reply};
use crate::{Language, views};

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
    base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";

/// The URLs of the files mirror their folders, so that their imports hold in both.
const PAGE: &[(&str, &str)] = views::files![
    "page/": "api.js", "download.js", "editor.js", "highlight.js", "icon.svg", "main.js", "parameters.js", "rows.js",
    "seeds.js", "session.js", "share.js", "status.js", "style.css", "tabs.js", "terms.js",
];

/// Nothing for a request that is not the workbench's.
pub(super) async fn route(
    server: &Arc<Server>,
    request: &Parts,
    body: Incoming,
) -> Result<Option<Reply>, HttpError> {
    let path = request.uri.path();
    Ok(Some(match (path.strip_prefix("/workbench/"), request.method == Method::POST) {
        (None, false) if path == "/" => {
            let mut page = reply::whole("text/html; charset=utf-8", include_str!("page/index.html"));
            page.headers_mut().insert(CONTENT_SECURITY_POLICY, HeaderValue::from_static(POLICY));
            page
        }
        (Some("setup"), false) => json_reply(&setup(server)),
        (Some("check"), true) => {
            json_reply(&check::check(server, Parameters::read(request, body).await?).await?)
        }
        (Some("run"), true) => watch::watch(server, Parameters::read(request, body).await?).await?,
        (Some(name), true) if let Some(format) = name.strip_prefix("download.") => {
            download::convert(server, format, request.uri.query().unwrap_or_default(), body).await?
        }
        (Some(name), true) if let Some(id) = name.strip_prefix("stop.") => {
            server.watched.stop(id);
            reply::whole("text/plain", "")
        }
        (None, false) if let Some(content) = file(path) => {
            let content_type = match path.rsplit('.').next() {
                Some("js") => "text/javascript; charset=utf-8",
                Some("css") => "text/css; charset=utf-8",
                _ => "image/svg+xml",
            };
            reply::whole(content_type, content)
        }
        _ => return Ok(None),
    }))
}

fn file(path: &str) -> Option<&'static str> {
    let (files, name) = match path.strip_prefix("/views/") {
        Some("views.css") => return Some(views::STYLE),
        Some(name) => (views::SCRIPTS, name),
        None => (PAGE, path.strip_prefix("/serve/workbench/page/")?),
    };
    files.iter().find(|(own, _)| *own == name).map(|(_, content)| *content)
}

/// The languages, the seeds, and the examples that can work on this server's Web.
fn setup(server: &Server) -> Value {
    let settings = &server.settings;
    let mut examples: Vec<Value> = serde_json::from_str(include_str!("examples.json")).unwrap_or_default();
    examples.retain(|example| match (&settings.web, example["needs"].as_str()) {
        (Some(web), Some(iri)) => web.knows(iri),
        (web, needs) => web.is_none() && needs.is_none(),
    });
    let mut first_seeds = settings.web.iter().flat_map(|web| web.seeds());
    if let Some(seed) = first_seeds.next().filter(|_| examples.is_empty()) {
        let query = [
            "# All that two links lead to from the first document.",
            "FOLLOW (_, _, _){0,2} MATCH { ?subject ?predicate ?object }",
        ];
        examples.push(json!({ "name": "Look around", "seed": seed, "query": query }));
    }
    let others = Language::value_variants().iter().filter(|own| **own != Language::Ldql);
    let languages = others.map(|own| json!({ "name": name_of(*own), "help": own.to_possible_value().and_then(|value| value.get_help().map(ToString::to_string)) }));
    let seeds: Vec<_> =
        settings.options.seeds().iter().map(|seed| ldql_web::without_password(seed)).collect();
    json!({ "seeds": seeds, "language": name_of(settings.language), "languages": languages.collect::<Value>(), "examples": examples, "isRecorded": settings.web.is_some() })
}

fn json_reply(value: &Value) -> Reply {
    reply::whole("application/json", value.to_string())
}
