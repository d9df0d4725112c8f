//! Writes the rows that the page holds in another format. A second run could give others.

use std::sync::Arc;

use clap::ValueEnum;
use hyper::body::Incoming;
use ldql_sparql::Prefixes;
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput as Parsed};

use crate::Answer;
use crate::results::{ResultFormat, Style, Writer};
use crate::serve::Server;
use crate::serve::parameters::read_body;
use crate::serve::query::AdmissionPermit;
use crate::serve::reply::{self, HttpError, Reply};

/// The body holds SPARQL's JSON results. For a format of RDF, its three columns are triples.
pub(super) async fn convert(server: &Arc<Server>, format: &str, body: Incoming) -> Result<Reply, HttpError> {
    let format = ResultFormat::from_str(format, false)
        .ok()
        .filter(|own| *own != ResultFormat::Table)
        .ok_or_else(|| HttpError::bad("there is no such format"))?;
    let permit = AdmissionPermit::acquire(server, None)?;
    let max_memory = server.settings.max_memory;
    let body = read_body(body, max_memory / 2).await?;
    let style = Style { format, prefixes: Prefixes::default(), is_raw: server.settings.is_raw, width: None };
    let bytes = permit.apart(move || rewrite(&body, &style, max_memory)).await??;
    Ok(reply::whole("application/octet-stream", bytes))
}

fn rewrite(results: &[u8], style: &Style, most: usize) -> Result<Vec<u8>, HttpError> {
    let invalid = |error| HttpError::bad(format!("these are no results: {error}"));
    match QueryResultsParser::from_format(QueryResultsFormat::Json).for_slice(results).map_err(invalid)? {
        Parsed::Boolean(is_true) => {
            let mut writer = Writer::start(Answer::Boolean, &[], style)?;
            if is_true {
                writer.push(&[])?;
            }
            Ok(writer.finish()?)
        }
        Parsed::Solutions(solutions) => {
            let answer = if style.format.is_graph() { Answer::Triples } else { Answer::Solutions };
            let (mut writer, mut bytes) = (Writer::start(answer, solutions.variables(), style)?, Vec::new());
            for solution in solutions {
                writer.push(solution.map_err(invalid)?.values())?;
                bytes.extend(writer.take());
                if bytes.len() > most {
                    return Err(crate::RunError::MaxMemory.into());
                }
            }
            bytes.extend(writer.finish()?);
            Ok(bytes)
        }
    }
}
