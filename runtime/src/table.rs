//! Rows, and hash tables of them.

use std::cell::Cell;
use std::hash::{Hash, Hasher};
use std::ops::{Index, IndexMut};
use std::rc::Rc;

use hashbrown::HashTable;
use ldql_sparql::{Var, VarSet};
use rustc_hash::FxHasher;
use smallvec::SmallVec;

use crate::memory::Reservation;
use crate::provenance::{Provenance, ProvenanceColumn};
use crate::term::TermId;

/// Ends the operators that feed a sink. Whoever raised it knows why, and turns it back into success.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stop;

pub(crate) type Flow = Result<(), Stop>;

/// Lets a sink end the evaluation that feeds it, once it has seen enough.
#[derive(Default)]
pub(crate) struct Enough(Cell<bool>);

impl Enough {
    pub(crate) fn stop(&self) -> Flow {
        self.0.set(true);
        Err(Stop)
    }

    pub(crate) fn has_stopped(&self) -> bool {
        self.0.get()
    }

    /// The outcome of that evaluation. A stop that came from further downstream is passed on.
    pub(crate) fn settle(&self, flow: Flow) -> Flow {
        if self.0.get() { Ok(()) } else { flow }
    }
}

/// Where an operator puts its rows. The call does all the work that the row causes downstream.
pub(crate) type Sink<'a> = &'a dyn Fn(&Row) -> Flow;

/// A solution, with a place for every variable. Rows with the same values are equal, whatever their provenance.
#[derive(Debug)]
pub(crate) struct Row {
    cells: SmallVec<[Option<TermId>; 12]>,
    pub(crate) provenance: Provenance,
}

impl Row {
    pub(crate) fn unbound(width: usize) -> Self {
        Self { cells: SmallVec::from_elem(None, width), provenance: Provenance::NONE }
    }

    /// The values of some variables alone, without their provenance.
    pub(crate) fn only(&self, kept: &[Var]) -> Self {
        let mut row = Self::unbound(self.cells.len());
        for &variable in kept {
            row[variable] = self[variable];
        }
        row
    }

    /// This row without the values of any other variables.
    pub(crate) fn projected(&self, kept: &[Var]) -> Self {
        self.only(kept).citing(&self.provenance)
    }

    /// This row, with some more provenance.
    #[inline]
    pub(crate) fn citing(mut self, more: &Provenance) -> Self {
        if !more.is_empty() {
            self.provenance = self.provenance.and(more);
        }
        self
    }

    /// This row with one more value, unless it has a different one.
    pub(crate) fn with(&self, variable: Var, value: TermId) -> Option<Self> {
        let mut row = self.clone();
        row.bind(variable, value).then_some(row)
    }

    /// Binds a variable, or says that it has a different value.
    pub(crate) fn bind(&mut self, variable: Var, value: TermId) -> bool {
        *self[variable].get_or_insert(value) == value
    }

    /// This row with the values of `cells` for `columns`, unless it has different ones.
    pub(crate) fn merged(&self, columns: &[Var], cells: &[Option<TermId>]) -> Option<Self> {
        let mut merged = self.clone();
        let mut cells = columns.iter().zip(cells);
        cells.all(|(&variable, cell)| cell.is_none_or(|value| merged.bind(variable, value))).then_some(merged)
    }

    /// The bytes that a copy takes.
    pub(crate) fn size(&self) -> usize {
        size_of::<Self>() + if self.cells.spilled() { 4 * self.cells.len() } else { 0 }
    }

    pub(crate) fn agrees_with(&self, other: &Self) -> bool {
        self.cells.iter().zip(&other.cells).all(|(a, b)| a.is_none() || b.is_none() || a == b)
    }
}

impl Clone for Row {
    fn clone(&self) -> Self {
        Self { cells: SmallVec::from_slice(&self.cells), provenance: self.provenance.clone() }
    }
}

impl PartialEq for Row {
    fn eq(&self, other: &Self) -> bool {
        self.cells == other.cells
    }
}

impl Eq for Row {}

impl Hash for Row {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.cells.hash(state);
    }
}

impl Index<Var> for Row {
    type Output = Option<TermId>;

    fn index(&self, variable: Var) -> &Option<TermId> {
        &self.cells[variable.index()]
    }
}

impl IndexMut<Var> for Row {
    fn index_mut(&mut self, variable: Var) -> &mut Option<TermId> {
        &mut self.cells[variable.index()]
    }
}

/// The variables that a table stores, those of its key first.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    columns: Rc<[Var]>,
    key_length: usize,
}

impl Layout {
    pub(crate) fn new(key: &VarSet, all: &VarSet) -> Self {
        Self { columns: key.iter().chain((all - key).iter()).collect(), key_length: key.iter().count() }
    }

    /// For a set of rows.
    pub(crate) fn set(all: &VarSet) -> Self {
        Self::new(all, all)
    }

    pub(crate) fn columns(&self) -> &[Var] {
        &self.columns
    }

    pub(crate) fn key(&self) -> &[Var] {
        &self.columns[..self.key_length]
    }

    pub(crate) fn hash_key(&self, row: &Row) -> u64 {
        hash(self.key().iter().map(|&variable| row[variable]))
    }
}

/// Rows in the order that they came, found by their key.
#[derive(Debug)]
pub(crate) struct Table {
    layout: Layout,
    cells: Vec<Option<TermId>>,
    provenance: ProvenanceColumn,
    /// The last row of each key.
    last: HashTable<u32>,
    /// For each row: one more than the number of the previous row with its key, or zero.
    earlier: Vec<u32>,
    reservation: Reservation,
}

impl Table {
    pub(crate) fn new(layout: &Layout) -> Self {
        Self {
            layout: layout.clone(),
            cells: Vec::new(),
            provenance: ProvenanceColumn::default(),
            last: HashTable::new(),
            earlier: Vec::new(),
            reservation: Reservation::of(size_of::<Self>()),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.earlier.len()
    }

    pub(crate) fn clear(&mut self) {
        *self = Self::new(&self.layout);
    }

    /// Adds a row, and returns its number.
    pub(crate) fn push(&mut self, row: &Row) -> usize {
        self.provenance.set(self.len(), &row.provenance, &self.reservation);
        self.push_values(row)
    }

    /// As `push`, for values that stand for many rows, and so have no provenance.
    pub(crate) fn push_values(&mut self, row: &Row) -> usize {
        let number = self.len();
        let width = self.layout.columns.len();
        let key_length = self.layout.key_length;
        self.reservation.add_entry(4 * width + 10);
        self.cells.extend(self.layout.columns.iter().map(|&variable| row[variable]));
        let key = |number: u32| &self.cells[number as usize * width..][..key_length];
        let own = key(number as u32);
        let rehash = |other: &u32| hash(key(*other).iter().copied());
        let last = self
            .last
            .entry(hash(own.iter().copied()), |other| key(*other) == own, rehash)
            .or_insert(number as u32)
            .into_mut();
        self.earlier.push(if *last as usize == number { 0 } else { *last + 1 });
        *last = number as u32;
        number
    }

    /// Adds the values of a row unless one has its key, and says whether it did.
    pub(crate) fn insert(&mut self, row: &Row) -> bool {
        let is_new = self.find(row).is_none();
        if is_new {
            self.push_values(row);
        }
        is_new
    }

    /// The number of the last row that has the key of `row`.
    pub(crate) fn find(&self, row: &Row) -> Option<usize> {
        let same = |number: &u32| {
            self.layout.key().iter().zip(self.cells_of(*number as usize)).all(|(v, cell)| row[*v] == *cell)
        };
        self.last.find(self.layout.hash_key(row), same).map(|number| *number as usize)
    }

    /// The numbers of the rows that have the key of `row`, the latest first.
    pub(crate) fn with_key_of(&self, row: &Row) -> impl Iterator<Item = usize> + use<'_> {
        std::iter::successors(self.find(row), |number| (self.earlier[*number] as usize).checked_sub(1))
    }

    /// A stored row merged with `row`, if the two agree.
    pub(crate) fn merged(&self, number: usize, row: &Row) -> Option<Row> {
        Some(row.merged(&self.layout.columns, self.cells_of(number))?.citing(self.provenance.get(number)))
    }

    /// The join of `row` with the table: the number of each row that agrees, and the two merged.
    pub(crate) fn join<'a>(&'a self, row: &'a Row) -> impl Iterator<Item = (usize, Row)> + 'a {
        self.with_key_of(row).filter_map(|number| Some((number, self.merged(number, row)?)))
    }

    fn cells_of(&self, number: usize) -> &[Option<TermId>] {
        let width = self.layout.columns.len();
        &self.cells[number * width..][..width]
    }
}

fn hash(cells: impl Iterator<Item = Option<TermId>>) -> u64 {
    let mut hasher = FxHasher::default();
    for cell in cells {
        hasher.write_usize(cell.map_or(usize::MAX, TermId::index));
    }
    hasher.finish()
}
