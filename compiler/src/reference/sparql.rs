//! Hands patterns to `spareval`.

use std::convert::Infallible;
use std::sync::Arc;

use ldql_sparql::in_scope;
use oxiri::Iri;
use oxrdf::{NamedNode, Term, Triple, Variable};
use spareval::{QueryEvaluator, QueryResults, QuerySolutionIter, ServiceHandler};
use spargebra::Query;
use spargebra::algebra::GraphPattern;

use super::graphs::Graphs;
use super::{Row, Solutions, gaps};

/// The service that stands for some solutions. `VALUES` cannot, since it holds no blank nodes.
const ROWS: &str = "urn:ldql:rows";

/// An RDF dataset.
#[derive(Clone, Default)]
pub struct Dataset {
    /// The default graph.
    pub default: Vec<Triple>,
    /// The named graphs, of which some can be empty.
    pub named: Vec<(NamedNode, Vec<Triple>)>,
}

impl Dataset {
    /// The distinct solutions of a pattern.
    pub fn evaluate(&self, pattern: &GraphPattern, base: Option<&str>) -> Result<Solutions, String> {
        let named = self.named.iter().map(|(name, triples)| (Some(name.clone().into()), triples));
        let graphs = Graphs(
            named.chain([(None, &self.default)]).map(|(name, own)| (name, own.iter().collect())).collect(),
        );
        let variables = in_scope(pattern).into_iter().collect();
        let inner = Box::new(pattern.clone());
        let rows = run(QueryEvaluator::new(), &graphs, GraphPattern::Project { inner, variables }, base)?;
        Ok(rows.into_iter().collect())
    }
}

/// The solutions, in order, of what `around` makes of a pattern that has the solutions `rows`.
pub(super) fn over_rows(
    rows: Solutions,
    around: impl FnOnce(GraphPattern) -> GraphPattern,
    base: Option<&str>,
) -> Result<Vec<Row>, String> {
    let mut names: Vec<&String> = rows.iter().flat_map(Row::keys).collect();
    names.sort_unstable();
    names.dedup();
    let variables: Vec<Variable> = names.into_iter().map(Variable::new_unchecked).collect();
    let name = NamedNode::new_unchecked(ROWS);
    let inner = Box::new(GraphPattern::Values { variables: variables.clone(), bindings: Vec::new() });
    let pattern = around(GraphPattern::Service { name: name.clone().into(), inner, silent: false });
    let mut rows = Vec::from_iter(rows);
    rows.sort_by_cached_key(|row| format!("{row:?}"));
    let evaluator =
        QueryEvaluator::new().with_service_handler(name, RowService { variables: variables.into(), rows });
    run(evaluator, &Graphs::default(), pattern, base)
}

fn run(
    evaluator: QueryEvaluator,
    graphs: &Graphs,
    mut pattern: GraphPattern,
    base: Option<&str>,
) -> Result<Vec<Row>, String> {
    let mut names: Vec<&NamedNode> = graphs
        .0
        .keys()
        .filter_map(|name| if let Some(Term::NamedNode(iri)) = name { Some(iri) } else { None })
        .collect();
    names.sort_unstable();
    gaps::close(&mut pattern, &names);
    let query = Query::Select {
        dataset: None,
        pattern,
        base_iri: base.and_then(|base| Iri::parse(base.to_owned()).ok()),
    };
    let results = evaluator.without_optimizations().prepare(&query).execute(graphs);
    let QueryResults::Solutions(solutions) = results.map_err(|error| error.to_string())? else {
        return Ok(Vec::new());
    };
    let row = |solution: spareval::QuerySolution| {
        solution.iter().map(|(name, value)| (name.as_str().to_owned(), value.clone())).collect()
    };
    solutions.map(|solution| solution.map(row).map_err(|error| error.to_string())).collect()
}

struct RowService {
    variables: Arc<[Variable]>,
    rows: Vec<Row>,
}

impl ServiceHandler for RowService {
    type Error = Infallible;

    fn handle(
        &self,
        _: &GraphPattern,
        _: Option<&Iri<String>>,
    ) -> Result<QuerySolutionIter<'static>, Infallible> {
        let solution = |row: &Row| {
            let values: Vec<_> = self.variables.iter().map(|name| row.get(name.as_str()).cloned()).collect();
            Ok((Arc::clone(&self.variables), values).into())
        };
        Ok(QuerySolutionIter::new(
            Arc::clone(&self.variables),
            self.rows.iter().map(solution).collect::<Vec<_>>(),
        ))
    }
}
