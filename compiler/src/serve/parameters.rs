//! The parameters of a request, from its URL and its body (SPARQL 1.1 Protocol, section 2.1).

use std::time::Duration;

use bytes::Bytes;
use clap::ValueEnum;
use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::body::{Body, Incoming};
use hyper::header::CONTENT_TYPE;
use hyper::http::request::Parts;
use hyper::{Method, StatusCode};
use ldql_runtime::SharedOptions;
use percent_encoding::percent_decode;

use super::reply::HttpError;
use crate::Language;

/// For the head of a request, the wait before it included, and again for its body.
pub(super) const READ_PATIENCE: Duration = Duration::from_secs(10);
/// With the compiler's own limits, this bounds the work of compiling.
const MAX_SIZE: usize = 1 << 20;
const NO_UPDATES: &str = "this server answers queries, and takes no update";

#[derive(Default)]
pub(super) struct Parameters {
    pub(super) query: Option<String>,
    pub(super) language: Option<Language>,
    pub(super) seeds: Vec<String>,
    /// The name and the text of each `$name`.
    pub(super) values: Vec<(String, String)>,
    /// Whether some of the seeds were given as the protocol's dataset.
    pub(super) has_dataset: bool,
    pub(super) is_strict: bool,
    pub(super) lists_sources: bool,
}

impl Parameters {
    pub(super) async fn read(request: &Parts, body: Incoming) -> Result<Self, HttpError> {
        let mut parameters = Self::default();
        parameters.add_form(request.uri.query().unwrap_or_default().as_bytes())?;
        if request.method != Method::POST {
            return Ok(parameters);
        }
        let body = read_body(body, MAX_SIZE).await?;
        let content_type =
            request.headers.get(CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
        match content_type.split(';').next().unwrap_or_default().trim().to_ascii_lowercase().as_str() {
            "application/x-www-form-urlencoded" => parameters.add_form(&body)?,
            "application/sparql-query" => parameters.add("query", text(body.into())?)?,
            "application/sparql-update" => return Err(HttpError::bad(NO_UPDATES)),
            _ if body.is_empty() => {}
            _ => {
                return Err(HttpError::new(
                    StatusCode::UNSUPPORTED_MEDIA_TYPE,
                    "send application/sparql-query or application/x-www-form-urlencoded",
                ));
            }
        }
        Ok(parameters)
    }

    /// The seeds in force.
    pub(super) fn seeds_under(&self, options: &SharedOptions) -> Vec<String> {
        if self.seeds.is_empty() { options.seeds() } else { &self.seeds }.to_vec()
    }

    pub(super) fn take_query(&mut self) -> Result<String, HttpError> {
        self.query.take().ok_or_else(|| HttpError::bad("the request has no parameter `query`"))
    }

    fn add_form(&mut self, form: &[u8]) -> Result<(), HttpError> {
        // A lossy decoding would run another query than the one that was sent.
        let decode = |part: Option<&[u8]>| {
            let spaced: Vec<u8> = part
                .unwrap_or_default()
                .iter()
                .map(|byte| if *byte == b'+' { b' ' } else { *byte })
                .collect();
            text(percent_decode(&spaced).collect())
        };
        form.split(|byte| *byte == b'&').try_for_each(|pair| {
            let mut halves = pair.splitn(2, |byte| *byte == b'=');
            self.add(&decode(halves.next())?, decode(halves.next())?)
        })
    }

    fn add(&mut self, name: &str, value: String) -> Result<(), HttpError> {
        match name {
            "query" if self.query.is_some() => {
                return Err(HttpError::bad("the request has more than one query"));
            }
            "query" => self.query = Some(value),
            "update" => return Err(HttpError::bad(NO_UPDATES)),
            "seed" | "default-graph-uri" | "named-graph-uri" => {
                self.has_dataset |= name != "seed" && !value.is_empty();
                self.seeds.extend(Some(value).filter(|own| !own.is_empty()))
            }
            "from" if !value.is_empty() => {
                let known = || {
                    Language::value_variants().iter().map(|own| name_of(*own)).collect::<Vec<_>>().join(", ")
                };
                self.language = Some(
                    Language::from_str(&value, false)
                        .map_err(|_| HttpError::bad(format!("`from` is one of {}", known())))?,
                );
            }
            "sources" => self.lists_sources = value == "true",
            "strict" => {
                self.is_strict = value.parse().map_err(|_| HttpError::bad("`strict` is true or false"))?
            }
            _ if let Some(name) = name.strip_prefix('$') => self.values.push((name.to_owned(), value)),
            // Clients add their own, such as `format` and `output`.
            _ => {}
        }
        Ok(())
    }
}

/// What `--from` calls a language.
pub(super) fn name_of(language: Language) -> String {
    language.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}

/// A body that announces more than `most` bytes is refused before any is read.
pub(super) async fn read_body(body: Incoming, most: usize) -> Result<Bytes, HttpError> {
    let too_large = || {
        HttpError::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("the request is larger than the limit of {} KiB", most >> 10),
        )
    };
    if body.size_hint().lower() > most as u64 {
        return Err(too_large());
    }
    match tokio::time::timeout(READ_PATIENCE, Limited::new(body, most).collect()).await {
        Ok(Ok(whole)) => Ok(whole.to_bytes()),
        Ok(Err(error)) if error.is::<LengthLimitError>() => Err(too_large()),
        Ok(Err(error)) => Err(HttpError::bad(format!("the body cannot be read: {error}"))),
        Err(_) => Err(HttpError::new(StatusCode::REQUEST_TIMEOUT, "the body took too long")),
    }
}

fn text(bytes: Vec<u8>) -> Result<String, HttpError> {
    String::from_utf8(bytes).map_err(|_| HttpError::bad("the request is not in UTF-8"))
}
