//! The formats that results are written in.

use oxrdfio::{JsonLdProfileSet, RdfFormat};
use sparesults::{QueryResultsFormat, QueryResultsSerializer};

/// A format for rows, or for triples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum ResultFormat {
    /// Aligned columns, for people
    Table,
    /// SPARQL's JSON results
    Json,
    /// SPARQL's XML results
    Xml,
    /// SPARQL's CSV results
    Csv,
    /// SPARQL's TSV results
    Tsv,
    /// Turtle
    Ttl,
    /// N-Triples
    Nt,
    /// JSON-LD
    Jsonld,
    /// RDF/XML
    Rdf,
}

impl ResultFormat {
    /// Whether it is one of RDF's, and so holds only triples.
    pub(crate) fn is_graph(self) -> bool {
        graph_format(self).is_some()
    }
}

pub(super) fn graph_format(format: ResultFormat) -> Option<RdfFormat> {
    match format {
        ResultFormat::Ttl => Some(RdfFormat::Turtle),
        ResultFormat::Nt => Some(RdfFormat::NTriples),
        ResultFormat::Jsonld => Some(RdfFormat::JsonLd { profile: JsonLdProfileSet::empty() }),
        ResultFormat::Rdf => Some(RdfFormat::RdfXml),
        ResultFormat::Table
        | ResultFormat::Json
        | ResultFormat::Xml
        | ResultFormat::Csv
        | ResultFormat::Tsv => None,
    }
}

pub(super) fn results_format(format: ResultFormat) -> QueryResultsSerializer {
    QueryResultsSerializer::from_format(match format {
        ResultFormat::Json => QueryResultsFormat::Json,
        ResultFormat::Xml => QueryResultsFormat::Xml,
        ResultFormat::Csv => QueryResultsFormat::Csv,
        _ => QueryResultsFormat::Tsv,
    })
}
