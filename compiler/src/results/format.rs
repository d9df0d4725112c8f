//! The formats that results are written in.

use clap::ValueEnum;
use oxrdfio::{JsonLdProfileSet, RdfFormat};
use sparesults::{QueryResultsFormat, QueryResultsSerializer};

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub(crate) enum Format {
    Table,
    Json,
    Xml,
    Csv,
    Tsv,
    Ttl,
    Nt,
    Jsonld,
    Rdf,
}

impl Format {
    /// Whether it is one of RDF's, and so holds only triples.
    pub(crate) fn is_graph(self) -> bool {
        graph_format(self).is_some()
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
