//! Chooses the format of an answer by `Accept` (RFC 9110, section 12.5.1).

use hyper::header::ACCEPT;
use hyper::{HeaderMap, StatusCode};

use super::reply::HttpError;
use crate::Answer;
use crate::results::ResultFormat;

/// Each format's `Content-Type`, the preferred first. Then the more general types that clients ask by.
const TYPES: [(ResultFormat, &str); 12] = [
    (ResultFormat::Json, "application/sparql-results+json"),
    (ResultFormat::Xml, "application/sparql-results+xml"),
    (ResultFormat::Csv, "text/csv; charset=utf-8"),
    (ResultFormat::Tsv, "text/tab-separated-values; charset=utf-8"),
    (ResultFormat::Ttl, "text/turtle; charset=utf-8"),
    (ResultFormat::Nt, "application/n-triples"),
    (ResultFormat::Jsonld, "application/ld+json"),
    (ResultFormat::Rdf, "application/rdf+xml"),
    (ResultFormat::Json, "application/json"),
    (ResultFormat::Jsonld, "application/json"),
    (ResultFormat::Xml, "application/xml"),
    (ResultFormat::Rdf, "application/xml"),
];

/// The best format, and its `Content-Type`.
pub(super) fn negotiate(
    headers: &HeaderMap,
    answer: Answer,
) -> Result<(ResultFormat, &'static str), HttpError> {
    let fields = headers.get_all(ACCEPT).into_iter().filter_map(|field| field.to_str().ok());
    let ranges: Vec<(String, u16)> = fields.flat_map(|field| field.split(',')).filter_map(range).collect();
    let offers = || TYPES.into_iter().filter(|(format, _)| format.is_graph() == (answer == Answer::Triples));
    let weight = |content_type: &str| {
        let own = essence(content_type);
        let family = format!("{}/*", own.split('/').next().unwrap_or_default());
        let named = ["*/*", &family, own].into_iter().enumerate().rev().find_map(|(precision, name)| {
            Some((ranges.iter().find(|(range, _)| range == name)?.1, precision))
        });
        named.unwrap_or((u16::from(ranges.is_empty()), 0))
    };
    // Of equal weights, a type that is named comes before one that only a wildcard takes.
    let best =
        offers().filter(|(_, own)| weight(own).0 > 0).min_by_key(|(_, own)| std::cmp::Reverse(weight(own)));
    best.ok_or_else(|| {
        let names: Vec<&str> = offers().map(|(_, own)| essence(own)).collect();
        HttpError::new(StatusCode::NOT_ACCEPTABLE, format!("this answer can be had as {}", names.join(", ")))
    })
}

fn essence(content_type: &str) -> &str {
    content_type.split(';').next().unwrap_or_default().trim()
}

/// A range of media types, and its weight in thousandths.
fn range(text: &str) -> Option<(String, u16)> {
    let weight = text
        .split(';')
        .skip(1)
        .find_map(|parameter| parameter.trim().to_ascii_lowercase().strip_prefix("q=")?.parse::<f32>().ok());
    Some((essence(text).to_ascii_lowercase(), (weight.unwrap_or(1.0) * 1_000.0) as u16))
        .filter(|(name, _)| !name.is_empty())
}
