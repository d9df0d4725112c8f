//! Passes our rows through `spareval`. They enter as the results of a `SERVICE`.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::collections::VecDeque;
use std::convert::Infallible;
use std::rc::Rc;
use std::sync::{Arc, Mutex};

use ldql_sparql::{Expression, Modifiers, Var, Variables, build};
use ldql_web::locked;
use oxiri::Iri;
use oxrdf::{Literal, NamedNode, Term, Variable};
use spareval::{DefaultServiceHandler, QueryEvaluator, QuerySolutionIter};
use spargebra::algebra::{AggregateExpression, GraphPattern, OrderExpression};

use super::view::{View, handle};
use super::{Context, mend, order};
use crate::report::RunError;
use crate::table::{Flow, Row, Sink, Stop};
use crate::term::{Dictionary, TermId};

/// An expression. It is compiled once, into a query that is never read to its end.
pub(crate) struct Evaluator {
    feed: Feed,
    values: RefCell<QuerySolutionIter<'static>>,
}

impl Evaluator {
    /// For `FILTER`.
    pub(crate) fn condition(
        condition: &Expression,
        names: &mut Variables,
        context: &Rc<Context>,
    ) -> Result<Self, Stop> {
        let truth =
            mend::choose(condition.tree().clone(), Literal::from(true).into(), Literal::from(false).into());
        Self::new(&Expression::new(truth), names, context)
    }

    /// For `BIND`.
    pub(crate) fn new(
        expression: &Expression,
        names: &mut Variables,
        context: &Rc<Context>,
    ) -> Result<Self, Stop> {
        let feed = Feed::new(expression.variables(), names);
        let result = build::variable("the value");
        let mut inner = build::bind(feed.pattern(), result.clone(), expression.tree().clone());
        mend::pattern(&mut inner, context);
        let query = context.select(GraphPattern::Project { inner: Box::new(inner), variables: vec![result] });
        Ok(Self {
            values: context.solutions(&feed.evaluator(context), &query, View::new(None, context))?.into(),
            feed,
        })
    }

    pub(crate) fn passes(&self, row: &Row, context: &Context) -> Result<bool, Stop> {
        self.with_value(
            row,
            context,
            |value| matches!(value, Some(Term::Literal(truth)) if truth.value() == "true"),
        )
    }

    /// `row` with the value in the place of `variable`, where there is a value.
    pub(crate) fn extend(&self, row: &Row, variable: Var, context: &Context, out: Sink<'_>) -> Flow {
        let intern = |value: Option<&Term>| value.map(|term| context.terms.borrow_mut().intern(term));
        match self.with_value(row, context, intern)? {
            Some(value) => row.with(variable, value).map_or(Ok(()), |row| out(&row)),
            None => out(row),
        }
    }

    fn with_value<T>(
        &self,
        row: &Row,
        context: &Context,
        read: impl FnOnce(Option<&Term>) -> T,
    ) -> Result<T, Stop> {
        self.feed.push(row);
        let solution = self.values.borrow_mut().next();
        context.check()?;
        match solution {
            Some(Ok(solution)) => Ok(read(solution.get(0))),
            Some(Err(error)) => Err(context.fail(RunError::Evaluation(error.to_string()))),
            None => Err(context.fail(RunError::Evaluation("an expression gave no result".to_owned()))),
        }
    }
}

/// Solution modifiers that need all rows: they group or sort.
pub(crate) struct Modified {
    feed: Feed,
    pattern: GraphPattern,
    places: Vec<(Variable, Var)>,
    /// The place of each sort key, and whether it descends.
    order: Vec<(Var, bool)>,
}

impl Modified {
    /// Leaves out `DISTINCT`, `OFFSET` and `LIMIT`. `is_input` says which variables the rows can bind.
    pub(crate) fn new(
        modifiers: &Modifiers,
        is_input: impl Fn(&Variable) -> bool,
        names: &mut Variables,
        context: &Context,
    ) -> Self {
        let feed = Feed::new(modifiers.mentioned().into_iter().filter(is_input), names);
        let mut modifiers = Modifiers { distinct: false, offset: 0, limit: None, ..modifiers.clone() };
        // The rows are distinct, though the columns that are passed on may not show it.
        for (_, aggregate) in modifiers.grouping.iter_mut().flat_map(|grouping| &mut grouping.aggregates) {
            if let AggregateExpression::CountSolutions { distinct } = aggregate {
                *distinct = false;
            }
        }
        // Sorting is ours: `spareval` would copy two keys for each comparison.
        let mut order = Vec::new();
        for (n, key) in std::mem::take(&mut modifiers.order).into_iter().enumerate() {
            let is_descending = matches!(key, OrderExpression::Desc(_));
            let (OrderExpression::Asc(value) | OrderExpression::Desc(value)) = key;
            let (name, key) = order::key_of(n, value);
            order.push((names.number(&name), is_descending));
            modifiers.projection.push(name.clone());
            modifiers.bindings.push((name, key));
        }
        let places = modifiers.projection.iter().map(|name| (name.clone(), names.number(name))).collect();
        let mut pattern = modifiers.apply(feed.pattern());
        mend::pattern(&mut pattern, context);
        Self { feed, pattern, places, order }
    }

    pub(crate) fn push(&self, row: &Row) {
        self.feed.push(row);
    }

    pub(crate) fn finish(&self, blank: &Row, context: &Rc<Context>, out: Sink<'_>) -> Flow {
        let query = context.select(self.pattern.clone());
        let solutions = context.solutions(&self.feed.evaluator(context), &query, View::new(None, context))?;
        let rows = RefCell::new(Vec::new());
        context.drain(solutions, &self.places, blank, &|row| {
            rows.borrow_mut().push(row.clone());
            Ok(())
        })?;
        let mut rows = rows.into_inner();
        self.sort(&mut rows, &context.terms.borrow());
        rows.iter().try_for_each(out)
    }

    fn sort(&self, rows: &mut [Row], terms: &Dictionary) {
        rows.sort_by(|a, b| {
            let by_key = |&(place, is_descending): &(Var, bool)| {
                let ordering =
                    a[place].map(|key| terms.string(key)).cmp(&b[place].map(|key| terms.string(key)));
                if is_descending { ordering.reverse() } else { ordering }
            };
            self.order.iter().map(by_key).find(|ordering| ordering.is_ne()).unwrap_or(Ordering::Equal)
        });
    }
}

#[derive(Clone)]
struct Feed {
    variables: Arc<[Variable]>,
    places: Arc<[Var]>,
    /// The number of rows, which can have no columns, and their cells.
    queue: Arc<Mutex<(usize, VecDeque<Option<TermId>>)>>,
}

impl Feed {
    fn new(variables: impl IntoIterator<Item = Variable>, names: &mut Variables) -> Self {
        let variables: Arc<[Variable]> = variables.into_iter().collect();
        Self {
            places: variables.iter().map(|name| names.number(name)).collect(),
            variables,
            queue: Arc::default(),
        }
    }

    fn pattern(&self) -> GraphPattern {
        let inner = GraphPattern::Values {
            variables: self.variables.to_vec(),
            bindings: vec![vec![None; self.variables.len()]],
        };
        GraphPattern::Service {
            name: NamedNode::new_unchecked("urn:ldql:rows").into(),
            inner: Box::new(inner),
            silent: false,
        }
    }

    /// The optimizer would take the pattern of the `SERVICE` at its word.
    fn evaluator(&self, context: &Context) -> QueryEvaluator {
        context.evaluator.clone().without_optimizations().with_default_service_handler(self.clone())
    }

    fn push(&self, row: &Row) {
        let (count, cells) = &mut *locked(&self.queue);
        *count += 1;
        cells.extend(self.places.iter().map(|&place| row[place]));
    }
}

impl DefaultServiceHandler for Feed {
    type Error = Infallible;

    fn handle(
        &self,
        _: &NamedNode,
        _: &GraphPattern,
        _: Option<&Iri<String>>,
    ) -> Result<QuerySolutionIter<'static>, Infallible> {
        let feed = self.clone();
        let next = move || {
            let (count, cells) = &mut *locked(&feed.queue);
            *count = count.checked_sub(1)?;
            Some(Ok(cells.drain(..feed.places.len()).map(|cell| cell.map(handle)).collect()))
        };
        Ok(QuerySolutionIter::from_tuples(Arc::clone(&self.variables), std::iter::from_fn(next)))
    }
}
