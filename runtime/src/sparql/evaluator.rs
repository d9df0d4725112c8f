//! Expressions that read rows.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use ldql_sparql::{Expression, Var, Variables, build, visit};
use ldql_values::{Formula, Value};
use spargebra::algebra::Expression as Tree;

use super::context::{ConditionRecord, RunContext};
use crate::table::{Flow, Row, Sink, Stop};
use crate::term::TermId;

/// An expression without `EXISTS`.
pub(crate) struct Evaluator {
    formula: Formula,
    /// The place in a row of each of the formula's variables.
    places: Vec<Var>,
    is_variable: bool,
}

impl Evaluator {
    pub(crate) fn new(expression: &Tree, names: &mut Variables) -> Self {
        let formula = Formula::new(expression);
        let places = formula.variables().iter().map(|name| names.number(name)).collect();
        Self { formula, places, is_variable: matches!(expression, Tree::Variable(_)) }
    }

    /// Reads its value for a row, or nothing if that is an error.
    pub(crate) fn with_value<T>(
        &self,
        row: &Row,
        context: &RunContext,
        read: impl FnOnce(Option<&Value<'_>>) -> T,
    ) -> Result<T, Stop> {
        let terms = context.terms.borrow();
        let solution = |place: usize| row[self.places[place]].map(|id| terms.term(id));
        let value = context.defined(self.formula.evaluate(&solution, &context.session))?;
        Ok(read(value.as_ref()))
    }

    /// Its value for a row, as a term of the run.
    pub(crate) fn term(&self, row: &Row, context: &RunContext) -> Result<Option<TermId>, Stop> {
        if self.is_variable {
            return Ok(row[self.places[0]]);
        }
        let term = self.with_value(row, context, |value| Some(value?.with_term(|term| term.into_owned())))?;
        Ok(term.map(|term| context.terms.borrow_mut().intern(&term)))
    }
}

/// The expression of a `FILTER`.
pub(crate) struct Condition {
    evaluator: Evaluator,
    record: Rc<ConditionRecord>,
}

impl Condition {
    pub(crate) fn new(expression: &Expression, names: &mut Variables, context: &RunContext) -> Self {
        let condition = Self::unreported(expression, names);
        context.records.borrow_mut().push(Rc::clone(&condition.record));
        condition
    }

    /// A condition that the note on an empty answer does not mention, since it only repeats another.
    pub(crate) fn unreported(expression: &Expression, names: &mut Variables) -> Self {
        let mut written = expression.tree().clone();
        visit::parts_mut(&mut written, &mut |part| {
            if let Tree::Variable(name) | Tree::Bound(name) = part {
                *name = build::unhidden(name);
            }
        });
        let record = Rc::new(ConditionRecord {
            expression: Expression::new(written),
            has_passed: Cell::new(false),
            has_failed: Cell::new(false),
            first_error: OnceCell::new(),
        });
        Self { evaluator: Evaluator::new(expression.tree(), names), record }
    }

    /// The variables that it reads.
    pub(crate) fn variables(&self) -> &[Var] {
        &self.evaluator.places
    }

    /// Whether a pair of rows, merged, passes the conditions of their join.
    pub(crate) fn all_pass(conditions: &[Self], row: &Row, context: &RunContext) -> Result<bool, Stop> {
        context.check()?;
        for condition in conditions {
            if !condition.passes(row, context)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub(crate) fn passes(&self, row: &Row, context: &RunContext) -> Result<bool, Stop> {
        let truth = self.evaluator.with_value(row, context, |value| value?.truth().ok())?;
        match truth {
            Some(true) => self.record.has_passed.set(true),
            Some(false) => {}
            None => drop(self.record.first_error.get_or_init(|| {
                let Evaluator { formula, places, .. } = &self.evaluator;
                let terms = context.terms.borrow();
                formula.blame(&|place| row[places[place]].map(|id| terms.term(id)), &context.session)
            })),
        }
        self.record.has_failed.update(|has_failed| has_failed || truth != Some(true));
        Ok(truth == Some(true))
    }
}

/// `BIND`s in a row. They belong to one solution, so `BNODE("a")` is the same node in all of them.
#[derive(Default)]
pub(crate) struct Bindings(Vec<(Var, Evaluator)>);

impl Bindings {
    pub(crate) fn push(&mut self, variable: Var, value: &Tree, names: &mut Variables) {
        self.0.push((variable, Evaluator::new(value, names)));
    }

    /// Gives `row` with each value in the place of its variable, where there is a value.
    pub(crate) fn extend(&self, row: &Row, context: &RunContext, out: Sink<'_>) -> Flow {
        if self.0.is_empty() {
            return out(row);
        }
        context.session.start_solution();
        let mut row = row.clone();
        for (variable, value) in &self.0 {
            if value.term(&row, context)?.is_some_and(|value| !row.bind(*variable, value)) {
                return Ok(());
            }
        }
        out(&row)
    }
}
