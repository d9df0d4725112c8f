//! What `/sparql` says of itself (SPARQL 1.1 Service Description).

use hyper::header::HOST;
use hyper::http::request::Parts;
use ldql_sparql::Prefixes;
use oxrdf::vocab::rdf;
use oxrdf::{BlankNode, NamedNode, Term};

use super::negotiation::negotiate;
use super::reply::{self, HttpError, Reply};
use crate::Answer;
use crate::results::{ResultFormat, Style, Writer};

const SD: &str = "http://www.w3.org/ns/sparql-service-description#";
const FORMATS: &str = "http://www.w3.org/ns/formats/";
const RESULT_FORMATS: [&str; 8] = [
    "SPARQL_Results_JSON",
    "SPARQL_Results_XML",
    "SPARQL_Results_CSV",
    "SPARQL_Results_TSV",
    "Turtle",
    "N-Triples",
    "JSON-LD",
    "RDF_XML",
];

pub(super) fn describe(request: &Parts) -> Result<Reply, HttpError> {
    let (format, content_type) =
        negotiate(&request.headers, Answer::Triples).unwrap_or((ResultFormat::Ttl, "text/turtle"));
    let field = |name: &str| request.headers.get(name).and_then(|value| value.to_str().ok());
    let scheme = field("x-forwarded-proto").filter(|own| *own == "https").unwrap_or("http");
    let endpoint =
        field(HOST.as_str()).and_then(|host| NamedNode::new(format!("{scheme}://{host}/sparql")).ok());
    let sd = |name: &str| NamedNode::new_unchecked(format!("{SD}{name}"));
    let mut facts = vec![
        (rdf::TYPE.into_owned(), sd("Service")),
        (sd("supportedLanguage"), sd("SPARQL11Query")),
        (sd("feature"), sd("DereferencesURIs")),
        (sd("feature"), sd("UnionDefaultGraph")),
    ];
    facts.extend(endpoint.map(|own| (sd("endpoint"), own)));
    facts.extend(
        RESULT_FORMATS.map(|name| (sd("resultFormat"), NamedNode::new_unchecked(format!("{FORMATS}{name}")))),
    );
    let prefixes = Prefixes::new(
        [("sd", SD), ("formats", FORMATS)].map(|(name, own)| (name.to_owned(), own.to_owned())),
    );
    let mut writer =
        Writer::start(Answer::Triples, &[], &Style { format, prefixes, is_raw: true, width: None })?;
    for (predicate, object) in facts {
        writer.push(
            &[Term::from(BlankNode::new_unchecked("service")), predicate.into(), object.into()].map(Some),
        )?;
    }
    Ok(reply::whole(content_type, writer.finish()?))
}
