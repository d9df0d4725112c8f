//! Which format results are written in.

use std::path::Path;

use clap::ValueEnum;
use oxrdfio::{JsonLdProfileSet, RdfFormat};
use sparesults::{QueryResultsFormat, QueryResultsSerializer};

use crate::Answer;
use crate::cli::arguments::Format;
use crate::cli::failure::Failure;

/// The format that was asked for; else the one of `path`'s extension; else the usual one.
pub(in crate::cli) fn choose_format(
    asked: Option<Format>,
    path: &Path,
    answer: Answer,
    is_terminal: bool,
) -> Result<Format, Failure> {
    let is_graph = answer == Answer::Triples;
    let by_extension = || match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
        "json" if is_graph => Some(Format::Jsonld),
        "xml" if is_graph => Some(Format::Rdf),
        "srj" => Some(Format::Json),
        "srx" => Some(Format::Xml),
        "txt" => Some(Format::Table),
        other => Format::from_str(other, false).ok(),
    };
    let usual = if is_graph {
        Format::Ttl
    } else if is_terminal {
        Format::Table
    } else {
        Format::Tsv
    };
    let format = asked.or_else(by_extension).unwrap_or(usual);
    match (is_graph, graph_format(format).is_some()) {
        (true, false) if format != Format::Table => Err(Failure::Usage(
            "a CONSTRUCT query gives triples: use --format ttl, nt, jsonld or rdf".to_owned(),
        )),
        (false, true) => Err(Failure::Usage(
            "only a CONSTRUCT query gives triples: use --format table, json, xml, csv or tsv".to_owned(),
        )),
        _ => Ok(format),
    }
}

pub(super) fn graph_format(format: Format) -> Option<RdfFormat> {
    match format {
        Format::Ttl => Some(RdfFormat::Turtle),
        Format::Nt => Some(RdfFormat::NTriples),
        Format::Jsonld => Some(RdfFormat::JsonLd { profile: JsonLdProfileSet::empty() }),
        Format::Rdf => Some(RdfFormat::RdfXml),
        Format::Table | Format::Json | Format::Xml | Format::Csv | Format::Tsv => None,
    }
}

pub(super) fn results_format(format: Format) -> QueryResultsSerializer {
    QueryResultsSerializer::from_format(match format {
        Format::Json => QueryResultsFormat::Json,
        Format::Xml => QueryResultsFormat::Xml,
        Format::Csv => QueryResultsFormat::Csv,
        _ => QueryResultsFormat::Tsv,
    })
}
