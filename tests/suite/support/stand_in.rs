//! A SPARQL endpoint on loopback. `spareval` answers its queries, and a test gives it the habits of public ones.

use std::sync::{Arc, Mutex};

use oxrdf::Dataset;
use sparesults::{QueryResultsFormat, QueryResultsSerializer};
use spareval::{QueryEvaluator, QueryResults};

use super::prologue;
use super::server::{Asked, Reply, Server};

pub(crate) struct StandIn {
    pub(crate) url: String,
    pub(crate) server: Server,
    rows: Arc<Mutex<usize>>,
}

/// A request, and the ways to answer it.
pub(crate) struct Question<'a> {
    pub(crate) asked: &'a Asked,
    pub(crate) query: String,
    data: &'a Dataset,
    rows: &'a Mutex<usize>,
}

impl StandIn {
    /// `data` is TriG in which `:name` is beneath `base`.
    pub(crate) fn new(
        base: &str,
        data: &str,
        habit: impl Fn(&Question<'_>) -> Reply + Send + Sync + 'static,
    ) -> Self {
        let text = prologue(base) + data;
        let data: Dataset = oxttl::TriGParser::new().for_slice(&text).map(Result::unwrap).collect();
        let rows = Arc::new(Mutex::new(0));
        let counter = Arc::clone(&rows);
        let server = Server::new(move |asked| {
            habit(&Question { asked, query: query_in(asked), data: &data, rows: &counter })
        });
        Self { url: format!("{}sparql", server.base), server, rows }
    }

    pub(crate) fn queries(&self) -> Vec<String> {
        self.server.asked().iter().map(query_in).collect()
    }

    /// How many rows it has sent.
    pub(crate) fn rows(&self) -> usize {
        *self.rows.lock().unwrap()
    }
}

impl Question<'_> {
    pub(crate) fn with_query(&self, query: &str) -> Self {
        Self { query: query.to_owned(), ..*self }
    }

    pub(crate) fn answer(&self) -> Reply {
        self.capped(usize::MAX)
    }

    pub(crate) fn capped(&self, cap: usize) -> Reply {
        match self.body(cap, QueryResultsFormat::Json) {
            Ok(body) => Reply::new("application/sparql-results+json", body),
            Err(words) => Reply::error(400, &words),
        }
    }

    pub(crate) fn body(&self, cap: usize, format: QueryResultsFormat) -> Result<Vec<u8>, String> {
        let query =
            spargebra::SparqlParser::new().parse_query(&self.query).map_err(|error| error.to_string())?;
        let results =
            QueryEvaluator::new().prepare(&query).execute(self.data).map_err(|error| error.to_string())?;
        let QueryResults::Solutions(solutions) = results else { return Err("only SELECT".to_owned()) };
        let serializer = QueryResultsSerializer::from_format(format);
        let mut writer =
            serializer.serialize_solutions_to_writer(Vec::new(), solutions.variables().to_vec()).unwrap();
        for solution in solutions.take(cap) {
            writer.serialize(&solution.map_err(|error| error.to_string())?).unwrap();
            *self.rows.lock().unwrap() += 1;
        }
        Ok(writer.finish().unwrap())
    }
}

fn query_in(asked: &Asked) -> String {
    let form =
        if asked.body.is_empty() { asked.path.split_once('?').unwrap_or_default().1 } else { &asked.body };
    let mut fields = url::form_urlencoded::parse(form.as_bytes());
    fields.find(|(name, _)| name == "query").map(|(_, query)| query.into_owned()).unwrap_or_default()
}
