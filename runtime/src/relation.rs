//! Rows that can be joined on whichever of their variables both sides bind.

use std::cell::RefCell;
use std::hash::{Hash, Hasher};

use ldql_sparql::VarSet;
use rustc_hash::{FxHashMap, FxHasher};
use smallvec::SmallVec;

use crate::memory::Reservation;
use crate::table::{Layout, Row};
use crate::term::TermId;

/// Up to so many entries are scanned, and get no index.
const MAX_SCANNED: usize = 4;

/// A bag of rows. Its layout's key holds the variables to join on, any of which a row may leave unbound.
#[derive(Debug)]
pub(crate) struct Relation {
    layout: Layout,
    cells: Vec<Option<TermId>>,
    length: usize,
    parts: Vec<Partition>,
    reservation: Reservation,
}

/// What two rows must share to join, beside the values of variables.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Tag {
    /// Which of several joins in one relation they belong to.
    pub(crate) group: u32,
    /// The hash of the operands of `=`.
    pub(crate) key: u64,
}

/// The order in which rows that join are visited.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum VisitOrder {
    Arrival,
    /// Spread over all rows, so that sorted data does not put every witness last.
    Scattered,
}

/// The rows that bind the same variables of the key.
#[derive(Debug)]
struct Partition {
    bound: VarSet,
    /// Each is a row's number, with one of its tags.
    entries: Vec<(u32, Tag)>,
    indexes: RefCell<Vec<RelationIndex>>,
}

/// The entries by the hash of their tag and of their values for some variables. It is brought up to
/// date when it is read.
#[derive(Debug)]
struct RelationIndex {
    on: VarSet,
    length: usize,
    buckets: FxHashMap<u64, SmallVec<[u32; 4]>>,
}

impl Relation {
    pub(crate) fn new(layout: &Layout) -> Self {
        Self {
            layout: layout.clone(),
            cells: Vec::new(),
            length: 0,
            parts: Vec::new(),
            reservation: Reservation::of(size_of::<Self>()),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.length
    }

    pub(crate) fn clear(&mut self) {
        *self = Self::new(&self.layout);
    }

    /// Adds a row that is found under each of `tags`, and returns its number.
    pub(crate) fn push(&mut self, row: &Row, tags: &[Tag]) -> usize {
        let bound: VarSet = self.layout.key().iter().copied().filter(|key| row[*key].is_some()).collect();
        let part = self.parts.iter().position(|part| part.bound == bound).unwrap_or_else(|| {
            self.parts.push(Partition { bound, entries: Vec::new(), indexes: RefCell::default() });
            self.parts.len() - 1
        });
        self.parts[part].entries.extend(tags.iter().map(|tag| (self.length as u32, *tag)));
        self.cells.extend(self.layout.columns().iter().map(|column| row[*column]));
        self.reservation.add_entry(4 * self.layout.columns().len() + tags.len() * size_of::<(u32, Tag)>());
        self.length += 1;
        self.length - 1
    }

    /// A stored row merged with `row`, if the two agree.
    pub(crate) fn merged(&self, number: usize, row: &Row) -> Option<Row> {
        row.merged(self.layout.columns(), self.cells_of(number))
    }

    /// At least as many rows as join with `row`, and seldom more.
    pub(crate) fn count(&self, row: &Row, tag: Tag) -> usize {
        self.parts.iter().map(|part| self.with_bucket(part, row, tag, <[u32]>::len)).sum()
    }

    /// Visits the number of each row that joins with `row`, and the two merged.
    pub(crate) fn join<E>(
        &self,
        row: &Row,
        tags: &[Tag],
        order: VisitOrder,
        visit: &mut dyn FnMut(usize, Row) -> Result<(), E>,
    ) -> Result<(), E> {
        for (part, &tag) in self.parts.iter().flat_map(|part| tags.iter().map(move |tag| (part, tag))) {
            self.with_bucket(part, row, tag, |bucket| {
                let length = bucket.len() as u64;
                let stride = if order == VisitOrder::Scattered { golden_stride(length) } else { 1 };
                (0..length).try_for_each(|step| {
                    let (number, own) = part.entries[bucket[(step * stride % length) as usize] as usize];
                    let joined = self.merged(number as usize, row).filter(|_| own == tag);
                    joined.map_or(Ok(()), |joined| visit(number as usize, joined))
                })
            })?;
        }
        Ok(())
    }

    /// Reads the entries of a part that may join with `row`.
    fn with_bucket<T>(&self, part: &Partition, row: &Row, tag: Tag, read: impl FnOnce(&[u32]) -> T) -> T {
        if part.entries.len() <= MAX_SCANNED {
            return read(&[0, 1, 2, 3][..part.entries.len()]);
        }
        let on: VarSet = part.bound.iter().filter(|variable| row[*variable].is_some()).collect();
        let key = hash(tag, self.layout.key().iter().filter(|key| on.contains(**key)).map(|key| row[*key]));
        let position = self.index(part, on);
        read(part.indexes.borrow()[position].buckets.get(&key).map_or(&[], |bucket| bucket))
    }

    /// The position of a part's index on some variables, which then holds all its entries.
    fn index(&self, part: &Partition, on: VarSet) -> usize {
        let mut indexes = part.indexes.borrow_mut();
        let position = indexes.iter().position(|index| index.on == on).unwrap_or_else(|| {
            indexes.push(RelationIndex { on, length: 0, buckets: FxHashMap::default() });
            indexes.len() - 1
        });
        let RelationIndex { on, length, buckets } = &mut indexes[position];
        for (entry, &(number, tag)) in part.entries.iter().enumerate().skip(*length) {
            let cells = self.layout.key().iter().zip(self.cells_of(number as usize));
            let key = hash(tag, cells.filter(|(key, _)| on.contains(**key)).map(|(_, cell)| *cell));
            let bucket = buckets.entry(key).or_default();
            self.reservation.add_entry(if bucket.is_empty() { 36 } else { 4 });
            bucket.push(entry as u32);
        }
        *length = part.entries.len();
        position
    }

    fn cells_of(&self, number: usize) -> &[Option<TermId>] {
        let width = self.layout.columns().len();
        &self.cells[number * width..][..width]
    }
}

impl Tag {
    /// For a join on variables alone.
    pub(crate) const NONE: Self = Self { group: 0, key: 0 };
}

/// A stride whose multiples reach each of so many places once, and spread evenly from the start.
fn golden_stride(length: u64) -> u64 {
    fn divisor(a: u64, b: u64) -> u64 {
        if b == 0 { a } else { divisor(b, a % b) }
    }
    (length * 618 / 1_000..length).find(|stride| divisor(length, *stride) == 1).unwrap_or(1)
}

fn hash(tag: Tag, cells: impl Iterator<Item = Option<TermId>>) -> u64 {
    let mut hasher = FxHasher::default();
    tag.hash(&mut hasher);
    cells.for_each(|cell| cell.hash(&mut hasher));
    hasher.finish()
}
