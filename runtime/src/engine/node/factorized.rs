//! Factorization: the later steps of a pipeline run once for many rows that differ only in variables which those
//! steps never mention.
//!
//! In `?p :employer ?o . ?o :staff ?q . ?q :award ?a`, the last two steps do the same for every `?p` with one
//! employer. So one row with a placeholder for `?p` stands for them all, and is expanded after the last step.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::task::Waker;

use ldql_sparql::{Var, VarSet};
use rustc_hash::FxHashMap;

use crate::memory::Reservation;
use crate::provenance::Provenance;
use crate::table::{Flow, Layout, Row, Sink, Table};
use crate::term::TermId;

/// So many rows with one key go through the steps themselves. For fewer, a placeholder would not pay.
const MAX_PLAIN: u8 = 16;

pub(crate) struct Factorization {
    /// The variables that the steps do not mention.
    carried: Vec<Var>,
    /// Its key is those of them that are read afterwards.
    carried_layout: Layout,
    /// For the rows that leave the steps, without `carried`.
    result_layout: Layout,
    /// The values of the other variables, and how many rows have come with each.
    keys: RefCell<(Table, Vec<u8>)>,
    placeholders: RefCell<FxHashMap<usize, TermId>>,
    factors: RefCell<FxHashMap<TermId, Factor>>,
    /// The rows that came after some results for their key, each with its placeholder and the number of those.
    late: RefCell<VecDeque<(TermId, Row, usize)>>,
    waker: RefCell<Option<Waker>>,
    reservation: Reservation,
}

/// What a placeholder stands for: each of `rows` with each of `results`.
struct Factor {
    rows: Table,
    results: Table,
}

impl Factorization {
    /// The rows come with `key` and `carried`, and leave the steps with `scope`. Nobody reads `unread` afterwards.
    pub(crate) fn new(key: &VarSet, carried: &VarSet, scope: &VarSet, unread: &VarSet) -> Self {
        Self {
            carried: carried.iter().collect(),
            carried_layout: Layout::new(&(carried - unread), carried),
            result_layout: Layout::new(&VarSet::default(), &(scope - carried)),
            keys: (Table::new(&Layout::set(key)), Vec::new()).into(),
            placeholders: RefCell::default(),
            factors: RefCell::default(),
            late: RefCell::default(),
            waker: RefCell::default(),
            reservation: Reservation::default(),
        }
    }

    /// Takes a row before the steps. `fresh` makes a term that is like no other.
    pub(crate) fn factor(&self, row: &Row, fresh: impl FnOnce() -> TermId, out: Sink<'_>) -> Flow {
        let Some(key) = self.frequent_key(row) else { return out(row) };
        let placeholder = *self.placeholders.borrow_mut().entry(key).or_insert_with(fresh);
        let mut factors = self.factors.borrow_mut();
        let factor = factors.entry(placeholder).or_insert_with(|| Factor {
            rows: Table::new(&self.carried_layout),
            results: Table::new(&self.result_layout),
        });
        let is_first = factor.rows.len() == 0;
        let is_new = factor.rows.find(row).is_none();
        if is_new {
            factor.rows.push(row);
        }
        if is_new && factor.results.len() > 0 {
            let mut late = self.late.borrow_mut();
            late.push_back((placeholder, row.projected(&self.carried), factor.results.len()));
            self.reservation.set(late.capacity() * (row.size() + 16));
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
    pub(crate) fn expand(&self, row: &Row, out: Sink<'_>) -> Flow {
        let mut factors = self.factors.borrow_mut();
        let value = self.carried.first().and_then(|variable| row[*variable]);
        let Some(Factor { rows, results }) = value.and_then(|value| factors.get_mut(&value)) else {
            return out(row);
        };
        results.push(row);
        let result = self.carrying(row, None);
        (0..rows.len()).filter_map(|number| rows.merged(number, &result)).try_for_each(|row| out(&row))
    }

    /// Gives the late rows their results. `waker` is woken when there is another.
    pub(crate) fn expand_late(&self, waker: &Waker, out: Sink<'_>) -> Flow {
        self.waker.borrow_mut().get_or_insert_with(|| waker.clone());
        let factors = self.factors.borrow();
        self.late.take().into_iter().try_for_each(|(placeholder, row, count)| {
            let results = &factors[&placeholder].results;
            (0..count).filter_map(|number| results.merged(number, &row)).try_for_each(|row| out(&row))
        })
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
