//! All that is left to `spareval`: expressions, patterns that need their whole dataset, and aggregates.

mod feed;
mod graphs;
mod mend;
mod order;
mod spelling;
mod view;

use std::cell::RefCell;
use std::rc::Rc;

use ldql_sparql::{Var, Variables, visit};
use oxiri::Iri;
use oxrdf::{Literal, Variable};
use spareval::{CancellationToken, QueryEvaluator, QueryResults, QuerySolution, QuerySolutionIter};
use spargebra::Query;
use spargebra::algebra::GraphPattern;

pub(crate) use feed::{Evaluator, Modified};

use self::view::View;
use crate::pattern::Dataset;
use crate::report::RunError;
use crate::table::{Flow, Row, Sink, Stop};
use crate::term::Dictionary;

/// `spareval` takes more than cubic time to order joins, so more than these run as they are written.
const MAX_ORDERED_JOINS: usize = 100;

/// What all evaluation in one run shares.
pub(crate) struct Context {
    pub(crate) terms: RefCell<Dictionary>,
    /// Why evaluation had to stop, if it had to.
    pub(crate) fault: RefCell<Option<RunError>>,
    cancellation: CancellationToken,
    evaluator: QueryEvaluator,
    base: Option<Iri<String>>,
    /// `NOW()` is the same throughout a query.
    now: Literal,
    wants_spelling: spelling::Signal,
}

impl Context {
    pub(crate) fn new(base: Option<&str>, cancellation: CancellationToken) -> Self {
        let wants_spelling = spelling::Signal::default();
        let evaluator =
            order::with_functions(spelling::with_functions(QueryEvaluator::new(), &wants_spelling));
        Self {
            terms: RefCell::default(),
            fault: RefCell::default(),
            evaluator: evaluator.with_cancellation_token(cancellation.clone()),
            cancellation,
            base: base.map(|base| Iri::parse_unchecked(base.to_owned())),
            now: oxsdatatypes::DateTime::now().into(),
            wants_spelling,
        }
    }

    /// Stops if the run is cancelled. Every loop that can run long calls it.
    pub(crate) fn check(&self) -> Flow {
        if self.cancellation.is_cancelled() { Err(Stop) } else { Ok(()) }
    }

    /// Ends the run with an error.
    pub(crate) fn fail(&self, error: RunError) -> Stop {
        if self.check().is_ok() {
            self.fault.replace(Some(error));
        }
        self.cancellation.cancel();
        Stop
    }

    fn select(&self, pattern: GraphPattern) -> Query {
        Query::Select { dataset: None, pattern, base_iri: self.base.clone() }
    }

    fn solutions<'a>(
        &self,
        evaluator: &QueryEvaluator,
        query: &Query,
        view: View<'a>,
    ) -> Result<QuerySolutionIter<'a>, Stop> {
        match evaluator.prepare(query).execute(view) {
            Ok(QueryResults::Solutions(solutions)) => Ok(solutions),
            Ok(_) => Err(self.fail(RunError::Evaluation("a SELECT gave no solutions".to_owned()))),
            Err(error) => Err(self.fail(RunError::Evaluation(error.to_string()))),
        }
    }

    /// Gives each solution to `out` as a row, with its columns at `places`.
    fn drain(
        &self,
        solutions: QuerySolutionIter<'_>,
        places: &[(Variable, Var)],
        blank: &Row,
        out: Sink<'_>,
    ) -> Flow {
        for solution in solutions {
            // A cancelled aggregate can still give a row, and a wrong one.
            self.check()?;
            let solution: QuerySolution =
                solution.map_err(|error| self.fail(RunError::Evaluation(error.to_string())))?;
            let mut row = blank.clone();
            for (name, place) in places {
                row[*place] = solution.get(name).map(|term| self.terms.borrow_mut().intern(term));
            }
            out(&row)?;
        }
        self.check()
    }
}

/// A pattern that is evaluated once its dataset is complete.
pub(crate) struct Whole {
    pattern: GraphPattern,
    evaluator: QueryEvaluator,
    places: Vec<(Variable, Var)>,
}

impl Whole {
    pub(crate) fn new(pattern: &GraphPattern, names: &mut Variables, context: &Context) -> Self {
        let places = ldql_sparql::in_scope(pattern)
            .into_iter()
            .map(|name| (name.clone(), names.number(&name)))
            .collect();
        let mut pattern = pattern.clone();
        mend::pattern(&mut pattern, context);
        let mut widest = 0;
        visit::patterns(&pattern, &mut |part| widest = widest.max(join_width(part)));
        let evaluator = context.evaluator.clone();
        Self {
            pattern,
            places,
            evaluator: if widest > MAX_ORDERED_JOINS { evaluator.without_optimizations() } else { evaluator },
        }
    }

    pub(crate) fn evaluate(
        &self,
        dataset: &Dataset,
        blank: &Row,
        context: &Rc<Context>,
        out: Sink<'_>,
    ) -> Flow {
        let inner = Box::new(graphs::resolve(&self.pattern, dataset, context)?);
        let query = context.select(GraphPattern::Project {
            inner,
            variables: self.places.iter().map(|(name, _)| name.clone()).collect(),
        });
        let solutions = context.solutions(&self.evaluator, &query, View::new(Some(dataset), context))?;
        context.drain(solutions, &self.places, blank, out)
    }
}

/// How many operands `spareval` would have to order.
fn join_width(pattern: &GraphPattern) -> usize {
    match pattern {
        GraphPattern::Bgp { patterns } => patterns.len(),
        GraphPattern::Join { .. } | GraphPattern::Filter { .. } | GraphPattern::Graph { .. } => {
            visit::children(pattern).into_iter().map(join_width).sum()
        }
        _ => 1,
    }
}
