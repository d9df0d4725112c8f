//! Writes the rows that the page holds in another format. A second run could give others.

use std::sync::Arc;

use clap::ValueEnum;
use hyper::body::Incoming;
use hyper::header::HeaderValue;
use ldql_sparql::Prefixes;
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput as Parsed};

use crate::Answer;
use crate::results::{ResultFormat, Style, Writer};
use crate::serve::Server;
use crate::serve::parameters::read_body;
use crate::serve::query::AdmissionPermit;
use crate::serve::reply::{self, HttpError, Reply};

/// Where some rows stand in their file.
#[derive(Clone, Copy)]
struct Part {
    /// Whether the first row is the last of the part before. It only brings the writer into the state that it had there.
    continues: bool,
    /// Whether more parts follow.
    is_open: bool,
}

/// The body holds SPARQL's JSON results. For a format of RDF, its three columns are triples.
pub(super) async fn convert(
    server: &Arc<Server>,
    format: &str,
    flags: &str,
    body: Incoming,
) -> Result<Reply, HttpError> {
    let format = ResultFormat::from_str(format, false)
        .ok()
        .filter(|own| *own != ResultFormat::Table)
        .ok_or_else(|| HttpError::bad("there is no such format"))?;
    let [continues, is_open] = ["continues", "open"].map(|flag| flags.split('&').any(|own| own == flag));
    let permit = AdmissionPermit::acquire(server, None)?;
    let max_memory = server.settings.max_memory;
    let body = read_body(body, max_memory / 2).await?;
    let style = Style { format, prefixes: Prefixes::default(), is_raw: server.settings.is_raw, width: None };
    permit.apart(move || rewrite(&body, &style, Part { continues, is_open }, max_memory)).await?
}

fn rewrite(results: &[u8], style: &Style, part: Part, most: usize) -> Result<Reply, HttpError> {
    let invalid = |error| HttpError::bad(format!("these are no results: {error}"));
    let mut bytes = Vec::new();
    let mut writer = match QueryResultsParser::from_format(QueryResultsFormat::Json)
        .for_slice(results)
        .map_err(invalid)?
    {
        Parsed::Boolean(is_true) => {
            let mut writer = Writer::start(Answer::Boolean, &[], style)?;
            if is_true {
                writer.push(&[])?;
            }
            writer
        }
        Parsed::Solutions(solutions) => {
            let answer = if style.format.is_graph() { Answer::Triples } else { Answer::Solutions };
            let mut writer = Writer::start(answer, solutions.variables(), style)?;
            for (number, solution) in solutions.enumerate() {
                writer.push(solution.map_err(invalid)?.values())?;
                let written = writer.take();
                if number > 0 || !part.continues {
                    bytes.extend(written);
                }
                if bytes.len() > most {
                    return Err(crate::RunError::MaxMemory.into());
                }
            }
            writer
        }
    };
    let remark = writer.remark();
    bytes.extend(if part.is_open { writer.take() } else { writer.finish()? });
    let mut reply = reply::whole("application/octet-stream", bytes);
    if let Some(remark) = remark {
        reply.headers_mut().insert("ldqlc-warning", HeaderValue::from_static(remark));
    }
    Ok(reply)
}
