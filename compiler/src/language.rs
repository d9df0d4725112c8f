//! The languages that are read.

/// The language that a query is written in. Each is translated to LDQL.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Language {
    /// LDQL
    #[default]
    Ldql,
    /// SPARQL over the seeds' documents
    SparqlNone,
    /// SPARQL over the documents reached through triples that match a triple pattern of the query
    SparqlMatch,
    /// SPARQL over all documents that any chain of links reaches
    SparqlAll,
    /// SPARQL in which a triple counts only in its subject's own document
    SparqlContext,
    /// A NautiLOD expression
    Nautilod,
    /// SPARQL over the profiles and Solid pods that its own joins lead to
    SparqlSolid,
}

/// By the name that `--from` has for it.
#[cfg(feature = "cli")]
impl std::str::FromStr for Language {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        crate::text::variant_named(name, "language")
    }
}
