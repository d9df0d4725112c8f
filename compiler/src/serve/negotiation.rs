//! Chooses the format of an answer by `Accept` (RFC 9110, section 12.5.1).

use hyper::header::ACCEPT;
use hyper::{HeaderMap, StatusCode};

use super::reply::Refusal;
use crate::Answer;
use crate::results::Format;

/// Each format's `Content-Type`, the preferred first. Then the more general types that clients ask by.
const TYPES: [(Format, &str); 12] = [
    (Format::Json, "application/sparql-results+json"),
    (Format::Xml, "application/sparql-results+xml"),
    (Format::Csv, "text/csv; charset=utf-8"),
    (Format::Tsv, "text/tab-separated-values; charset=utf-8"),
    (Format::Ttl, "text/turtle; charset=utf-8"),
    (Format::Nt, "application/n-triples"),
    (Format::Jsonld, "application/ld+json"),
    (Format::Rdf, "application/rdf+xml"),
    (Format::Json, "application/json"),
    (Format::Jsonld, "application/json"),
    (Format::Xml, "application/xml"),
    (Format::Rdf, "application/xml"),
];

/// The best format, and its `Content-Type`.
pub(super) fn negotiate(headers: &HeaderMap, answer: Answer) -> Result<(Format, &'static str), Refusal> {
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
        Refusal::new(StatusCode::NOT_ACCEPTABLE, format!("this answer can be had as {}", names.join(", ")))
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
