//! `GROUP BY` and the aggregates.

use ldql_sparql::{Var, VarSet, Variables};
use ldql_values::{Accumulator, Value};
use rustc_hash::FxHashSet;
use spargebra::algebra::{AggregateExpression, AggregateFunction};

use super::context::{Aggregated, RunContext};
use super::evaluator::Evaluator;
use crate::memory::Reservation;
use crate::provenance::ProvenanceColumn;
use crate::table::{Flow, Layout, Row, Sink, Table};
use crate::term::{TermId, UrlId};

/// What to group by, and what to compute for each group.
pub(crate) struct Aggregation {
    keys: Layout,
    aggregates: Vec<AggregateCall>,
    /// Present if `COUNT(DISTINCT *)` has to tell solutions apart.
    solutions: Option<Layout>,
}

struct AggregateCall {
    variable: Var,
    function: AggregateFunction,
    /// Nothing for `COUNT(*)`.
    operand: Option<Evaluator>,
    is_distinct: bool,
}

impl Aggregation {
    /// `solution` holds the variables that make two rows different solutions, unless all rows are.
    pub(crate) fn new<'a>(
        keys: &VarSet,
        aggregates: impl Iterator<Item = (Var, &'a AggregateExpression)>,
        solution: Option<&VarSet>,
        names: &mut Variables,
    ) -> Self {
        let aggregate = |(variable, aggregate): (Var, &AggregateExpression)| match aggregate {
            AggregateExpression::CountSolutions { distinct } => AggregateCall {
                variable,
                function: AggregateFunction::Count,
                operand: None,
                is_distinct: *distinct && solution.is_some(),
            },
            AggregateExpression::FunctionCall { name, expr, distinct } => AggregateCall {
                variable,
                function: name.clone(),
                operand: Some(Evaluator::new(expr, names)),
                is_distinct: *distinct,
            },
        };
        let aggregates: Vec<_> = aggregates.map(aggregate).collect();
        let counts_distinct = aggregates.iter().any(|own| own.is_distinct && own.operand.is_none());
        let solutions = solution.filter(|_| counts_distinct).map(|solution| Layout::set(&(solution | keys)));
        Self { keys: Layout::set(keys), aggregates, solutions }
    }
}

/// The groups of the rows so far.
pub(crate) struct Groups<'a> {
    grouping: &'a Aggregation,
    keys: Table,
    /// Those of the first group, then those of the second, and so on.
    accumulators: Vec<Accumulator>,
    /// The terms that each accumulator of a `DISTINCT` aggregate has had.
    seen: FxHashSet<(usize, TermId)>,
    solutions: Option<Table>,
    /// The documents of all rows of each group, if the run lists sources.
    provenance: ProvenanceColumn,
    cited: FxHashSet<(usize, UrlId)>,
    reservation: Reservation,
}

impl<'a> Groups<'a> {
    pub(crate) fn new(grouping: &'a Aggregation) -> Self {
        Self {
            grouping,
            keys: Table::new(&grouping.keys),
            accumulators: Vec::new(),
            seen: FxHashSet::default(),
            provenance: ProvenanceColumn::default(),
            cited: FxHashSet::default(),
            reservation: Reservation::default(),
            solutions: grouping.solutions.as_ref().map(Table::new),
        }
    }

    pub(crate) fn add(&mut self, row: &Row, context: &RunContext) -> Flow {
        let group = self.group_of(row);
        if context.tracker.lists_sources {
            self.cite(group, row, context);
        }
        let first = group * self.grouping.aggregates.len();
        let is_new = self.solutions.as_mut().is_none_or(|solutions| solutions.insert(row));
        for (aggregate, number) in self.grouping.aggregates.iter().zip(first..) {
            let accumulator = &mut self.accumulators[number];
            let (size, seen) = (accumulator.size(), self.seen.len());
            match &aggregate.operand {
                None if aggregate.is_distinct && !is_new => {}
                None => accumulator.add(Some(&Value::from(true))),
                Some(operand) if aggregate.is_distinct => {
                    let term = operand.term(row, context)?;
                    if term.is_none_or(|term| self.seen.insert((number, term))) {
                        let terms = context.terms.borrow();
                        accumulator.add(term.map(|term| Value::from(terms.term(term))).as_ref());
                    }
                }
                Some(operand) => operand.with_value(row, context, |value| accumulator.add(value))?,
            }
            self.reservation.add(accumulator.size().saturating_sub(size) + 24 * (self.seen.len() - seen));
        }
        Ok(())
    }

    /// Gives a row for each group, which extends `base`. Without keys there is one even for no rows.
    pub(crate) fn finish(mut self, base: &Row, context: &RunContext, out: Sink<'_>) -> Flow {
        if self.grouping.keys.key().is_empty() {
            let own = if self.keys.len() == 0 { Aggregated::NoRows } else { Aggregated::Rows };
            context.aggregated.update(|most| most.max(own));
            self.group_of(base);
        }
        let mut accumulators = self.accumulators.into_iter();
        for group in 0..self.keys.len() {
            let mut row = self.keys.merged(group, base).map(|row| row.citing(self.provenance.get(group)));
            for (aggregate, accumulator) in self.grouping.aggregates.iter().zip(&mut accumulators) {
                if let Some(value) = context.defined(accumulator.finish())? {
                    let term = value.with_term(|term| context.terms.borrow_mut().intern(term));
                    row = row.and_then(|row| row.with(aggregate.variable, term));
                }
            }
            row.map_or(Ok(()), |row| out(&row))?;
        }
        Ok(())
    }

    fn cite(&mut self, group: usize, row: &Row, context: &RunContext) {
        for document in row.provenance.documents() {
            if self.cited.insert((group, document)) {
                self.reservation.add_entry(size_of::<(usize, UrlId)>());
                let all = context.tracker.cite(self.provenance.get(group), Some(document), None);
                self.provenance.set(group, &all, &self.reservation);
            }
        }
    }

    fn group_of(&mut self, row: &Row) -> usize {
        self.keys.find(row).unwrap_or_else(|| {
            let fresh =
                self.grouping.aggregates.iter().map(|aggregate| Accumulator::new(&aggregate.function));
            self.reservation.add_entry(fresh.len() * size_of::<Accumulator>());
            self.accumulators.extend(fresh);
            self.keys.push(row)
        })
    }
}
