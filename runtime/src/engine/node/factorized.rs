//! Factorization: the later steps of a pipeline run once for many rows that differ only in variables which those
//! steps never mention.
//!
//! In `?p :employer ?o . ?o :staff ?q . ?q :award ?a`, the last two steps do the same for every `?p` with one
//! employer. So one row with a placeholder for `?p` stands for them all, and is expanded after the last step.
//! That expansion is a join. If a filter then compares `?p` with `?q`, it uses an index, as a hash join would.

use std::cell::RefCell;
use std::rc::Rc;
use std::task::Waker;

use ldql_sparql::{Var, VarSet};
use rustc_hash::FxHashMap;

use super::symmetric_join::{JoinConditions, SymmetricJoin};
use crate::memory::Reservation;
use crate::provenance::Provenance;
use crate::sparql::RunContext;
use crate::table::{Flow, Layout, Row, Sink, Table};
use crate::term::TermId;

/// So many rows with one key go through the steps themselves. For fewer, a placeholder would not pay.
const MAX_PLAIN: u8 = 16;

pub(crate) struct Factorization {
    /// The variables that the steps do not mention.
    carried: Vec<Var>,
    /// Those of them that are read afterwards.
    read: Layout,
    /// For the values of `carried`, and for the rows that leave the steps without them.
    layouts: [Layout; 2],
    conditions: JoinConditions,
    /// The factorizations around it whose placeholders stand where `conditions` need values.
    outer: Vec<Rc<Factorization>>,
    /// The values of the other variables, and how many rows have come with each.
    keys: RefCell<(Table, Vec<u8>)>,
    placeholders: RefCell<FxHashMap<usize, TermId>>,
    factors: RefCell<FxHashMap<TermId, Factor>>,
    /// The rows that have yet to meet the results for their placeholder.
    waiting: RefCell<Vec<(TermId, Row)>>,
    waker: RefCell<Option<Waker>>,
    reservation: Reservation,
}

/// What a placeholder stands for: the join of some rows with the results of the steps.
struct Factor {
    seen: Table,
    join: SymmetricJoin,
}

impl Factorization {
    /// The rows come with `key` and `carried`, and leave the steps with `scope`. Nobody reads `unread` afterwards.
    pub(crate) fn new(key: &VarSet, carried: &VarSet, scope: &VarSet, unread: &VarSet) -> Self {
        Self {
            carried: carried.iter().collect(),
            read: Layout::set(&(carried - unread)),
            layouts: [carried, &(scope - carried)].map(|own| Layout::new(&VarSet::default(), own)),
            conditions: JoinConditions::default(),
            outer: Vec::new(),
            keys: (Table::new(&Layout::set(key)), Vec::new()).into(),
            placeholders: RefCell::default(),
            factors: RefCell::default(),
            waiting: RefCell::default(),
            waker: RefCell::default(),
            reservation: Reservation::default(),
        }
    }

    /// Lets it expand by the conditions of later filters. `outer` are the others that do, and start before it.
    pub(crate) fn expanding_by(self, conditions: JoinConditions, outer: Vec<Rc<Self>>) -> Self {
        Self { conditions, outer, ..self }
    }

    /// Takes a row before the steps.
    pub(crate) fn factor(&self, row: &Row, context: &RunContext, out: Sink<'_>) -> Flow {
        let has_values = self.outer.iter().all(|outer| outer.placeholder_in(row).is_none());
        let Some(key) = has_values.then(|| self.frequent_key(row)).flatten() else { return out(row) };
        let fresh = || context.terms.borrow_mut().fresh_blank_node();
        let placeholder = *self.placeholders.borrow_mut().entry(key).or_insert_with(fresh);
        let mut factors = self.factors.borrow_mut();
        let factor = factors.entry(placeholder).or_insert_with(|| Factor {
            seen: Table::new(&self.read),
            join: SymmetricJoin::new(&self.layouts),
        });
        let is_first = factor.seen.len() == 0;
        if factor.seen.insert(row) {
            let mut waiting = self.waiting.borrow_mut();
            waiting.push((placeholder, row.clone()));
            self.reservation.set(waiting.capacity() * (row.size() + 8));
            self.waker.take().into_iter().for_each(Waker::wake);
        }
        drop(factors);
        if !is_first {
            return Ok(());
        }
        let mut standing_in = self.carrying(row, Some(placeholder));
        // Each row that it stands for has a provenance of its own.
        standing_in.provenance = Provenance::NONE;
        out(&standing_in)
    }

    /// Takes a row after the steps.
    pub(crate) fn expand(&self, row: &Row, context: &RunContext, out: Sink<'_>) -> Flow {
        let Some(placeholder) = self.placeholder_in(row) else { return out(row) };
        let result = self.carrying(row, None);
        self.factors.borrow()[&placeholder].join.add((1, &result), &self.conditions, context, out)
    }

    /// Lets the waiting rows meet their results. `waker` is woken when there is another.
    pub(crate) fn expand_waiting(&self, waker: &Waker, context: &RunContext, out: Sink<'_>) -> Flow {
        self.waker.borrow_mut().get_or_insert_with(|| waker.clone());
        let factors = self.factors.borrow();
        self.waiting.take().into_iter().try_for_each(|(placeholder, row)| {
            factors[&placeholder].join.add((0, &row), &self.conditions, context, out)
        })?;
        self.reservation.set(0);
        Ok(())
    }

    fn placeholder_in(&self, row: &Row) -> Option<TermId> {
        row[*self.carried.first()?].filter(|value| self.factors.borrow().contains_key(value))
    }

    /// Counts a row. Returns the number of its key, if that has come often.
    fn frequent_key(&self, row: &Row) -> Option<usize> {
        let (keys, counts) = &mut *self.keys.borrow_mut();
        let key = keys.find(row).unwrap_or_else(|| {
            counts.push(0);
            keys.push_values(row)
        });
        counts[key] = counts[key].saturating_add(1);
        (counts[key] > MAX_PLAIN).then_some(key)
    }

    fn carrying(&self, row: &Row, value: Option<TermId>) -> Row {
        let mut row = row.clone();
        self.carried.iter().for_each(|variable| row[*variable] = value);
        row
    }
}
