//! From a request to what answers it, and the header fields that every reply has.

use std::net::IpAddr;
use std::sync::Arc;

use hyper::body::Incoming;
use hyper::header::{self, HeaderValue};
use hyper::http::request::Parts;
use hyper::{Method, Request, StatusCode};
use percent_encoding::percent_decode_str;

use super::parameters::Parameters;
use super::query::AdmissionPermit;
use super::reply::{self, HttpError, Reply};
use super::{Server, answer, description, workbench};
use crate::compiler::MAX_WARNINGS;

/// `own` is the address that the request came to.
pub(super) async fn answer(server: &Arc<Server>, request: Request<Incoming>, own: IpAddr) -> Reply {
    let (request, body) = request.into_parts();
    let (outcome, site) = match server.settings.access.admit(&request, own) {
        Ok(site) => (route(server, &request, body).await, site),
        Err(refusal) => (Err(refusal), None),
    };
    let mut reply = outcome.unwrap_or_else(HttpError::into_reply);
    let headers = reply.headers_mut();
    headers.extend(site.map(|origin| (header::ACCESS_CONTROL_ALLOW_ORIGIN, origin)));
    for (name, value) in [
        // A browser that is shown an answer must not run what the Web has put into it.
        (header::CONTENT_SECURITY_POLICY, "default-src 'none'; frame-ancestors 'none'; sandbox"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
        (header::VARY, "Accept, Origin"),
    ] {
        headers.entry(name).or_insert(HeaderValue::from_static(value));
    }
    reply
}

async fn route(server: &Arc<Server>, request: &Parts, body: Incoming) -> Result<Reply, HttpError> {
    let path = request.uri.path();
    let takes_queries = server.settings.takes_queries;
    match request.method {
        Method::OPTIONS => return Ok(preflight()),
        Method::GET | Method::HEAD | Method::POST => {}
        _ => return Err(HttpError::new(StatusCode::METHOD_NOT_ALLOWED, "this server takes GET and POST")),
    }
    if let Some(name) = path.strip_prefix("/plans/")
        && let Some(plan) = server.settings.plans.get(&*percent_decode_str(name).decode_utf8_lossy())
    {
        let parameters = Parameters::read(request, body).await?;
        if parameters.query.is_some() {
            return Err(HttpError::bad("a plan takes seeds, and no query"));
        }
        let permit = AdmissionPermit::acquire(server, Some(path))?;
        return answer::answer(server, request, &parameters, permit, plan.clone(), Vec::new()).await;
    }
    match path {
        "/sparql" if takes_queries => sparql(server, request, body).await,
        _ if takes_queries && let Some(reply) = workbench::route(server, request, body).await? => Ok(reply),
        _ if takes_queries => {
            Err(HttpError::new(StatusCode::NOT_FOUND, "there is nothing here; queries go to /sparql"))
        }
        _ => Err(HttpError::new(
            StatusCode::NOT_FOUND,
            "there is no such plan, and this server runs nothing else",
        )),
    }
}

async fn sparql(server: &Arc<Server>, request: &Parts, body: Incoming) -> Result<Reply, HttpError> {
    let mut parameters = Parameters::read(request, body).await?;
    if parameters.query.is_none() && request.method != Method::POST {
        return description::describe(request);
    }
    let mut permit = AdmissionPermit::acquire(server, parameters.query.as_deref())?;
    let compiled = permit.compile(&mut parameters, |_, checked| {
        let checked = checked?;
        let warnings =
            checked.lowered.warnings.iter().take(MAX_WARNINGS).map(|own| own.message.clone()).collect();
        Ok((checked.plan(&checked.planned())?, warnings))
    });
    let (plan, warnings) = compiled.await?;
    answer::answer(server, request, &parameters, permit, plan, warnings).await
}

fn preflight() -> Reply {
    let mut reply = reply::whole("text/plain", "");
    *reply.status_mut() = StatusCode::NO_CONTENT;
    let allowed = [
        (header::ACCESS_CONTROL_ALLOW_METHODS, "GET, POST"),
        (header::ACCESS_CONTROL_ALLOW_HEADERS, "Accept, Authorization, Content-Type"),
        (header::ACCESS_CONTROL_MAX_AGE, "600"),
    ];
    reply.headers_mut().extend(allowed.map(|(name, value)| (name, HeaderValue::from_static(value))));
    reply
}
