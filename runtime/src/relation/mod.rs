//! Rows that can be joined on whichever of their variables both sides bind.

mod ranges;

use std::cell::RefCell;
use std::hash::{Hash, Hasher};

use ldql_sparql::VarSet;
use ldql_values::Bound;
use rustc_hash::{FxHashMap, FxHashSet, FxHasher};
use smallvec::{SmallVec, smallvec};

use self::ranges::Treaps;
use crate::memory::Reservation;
use crate::provenance::ProvenanceColumn;
use crate::table::{Layout, Row};
use crate::term::TermId;

/// Up to so many entries are scanned, and get no index.
const MAX_SCANNED: usize = 4;

/// A bag of rows. Its layout's key holds the variables to join on, any of which a row may leave unbound.
#[derive(Debug)]
pub(crate) struct Relation {
    layout: Layout,
    cells: Vec<Option<TermId>>,
    provenance: ProvenanceColumn,
    length: usize,
    parts: Vec<Partition>,
    /// Those of each row, in a join on inequalities.
    bounds: Vec<Vec<Bound>>,
    retired: RefCell<FxHashSet<u32>>,
    reservation: Reservation,
}

/// What the conditions of a join say about one row. Two rows can join only if they share a tag, and their bounds
/// lie beyond each other.
#[derive(Clone, Debug, Default)]
pub(crate) struct JoinKey {
    pub(crate) tags: SmallVec<[Tag; 2]>,
    /// Equally many for all rows that have a tag, and two at most.
    pub(crate) bounds: Vec<Bound>,
}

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
    /// If the rows have bounds, a bucket holds only the root of its treap.
    buckets: FxHashMap<u64, SmallVec<[u32; 4]>>,
    treaps: Treaps,
}

impl Relation {
    pub(crate) fn new(layout: &Layout) -> Self {
        Self {
            layout: layout.clone(),
            cells: Vec::new(),
            provenance: ProvenanceColumn::default(),
            length: 0,
            parts: Vec::new(),
            bounds: Vec::new(),
            retired: RefCell::default(),
            reservation: Reservation::of(size_of::<Self>()),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.length
    }

    pub(crate) fn clear(&mut self) {
        *self = Self::new(&self.layout);
    }

    /// Adds a row, and returns its number.
    pub(crate) fn push(&mut self, row: &Row, JoinKey { tags, bounds }: &JoinKey) -> usize {
        let bound: VarSet = self.layout.key().iter().copied().filter(|key| row[*key].is_some()).collect();
        let part = self.parts.iter().position(|part| part.bound == bound).unwrap_or_else(|| {
            self.parts.push(Partition { bound, entries: Vec::new(), indexes: RefCell::default() });
            self.parts.len() - 1
        });
        self.parts[part].entries.extend(tags.iter().map(|tag| (self.length as u32, *tag)));
        self.cells.extend(self.layout.columns().iter().map(|column| row[*column]));
        self.reservation.add_entry(4 * self.layout.columns().len() + tags.len() * size_of::<(u32, Tag)>());
        if !bounds.is_empty() {
            self.reservation.add_entry(size_of_val(bounds) + bounds.iter().map(Bound::size).sum::<usize>());
            self.bounds.resize_with(self.length, Vec::new);
            self.bounds.push(bounds.clone());
        }
        self.provenance.set(self.length, &row.provenance, &self.reservation);
        self.length += 1;
        self.length - 1
    }

    /// A stored row merged with `row`, if the two agree.
    pub(crate) fn merged(&self, number: usize, row: &Row) -> Option<Row> {
        Some(row.merged(self.layout.columns(), self.cells_of(number))?.citing(self.provenance.get(number)))
    }

    /// Takes a row out of all later joins. A semi-join does so once the row has its match.
    pub(crate) fn retire(&self, number: usize) {
        self.reservation.add_entry(size_of::<u32>());
        self.retired.borrow_mut().insert(number as u32);
    }

    /// At least as many rows as join with `row` on variables alone, and seldom more.
    pub(crate) fn count(&self, row: &Row) -> usize {
        let count = |part: &Partition| match self.bucket(part, row, Tag::default()) {
            Some((index, hash)) => part.indexes.borrow()[index].buckets.get(&hash).map_or(0, SmallVec::len),
            None => part.entries.len(),
        };
        self.parts.iter().map(count).sum()
    }

    /// Visits the number of each row that may join with `row`, and the two merged.
    pub(crate) fn join<E>(
        &self,
        row: &Row,
        key: &JoinKey,
        order: VisitOrder,
        visit: &mut dyn FnMut(usize, Row) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut seen = (key.tags.len() > 1).then(FxHashSet::default);
        for (part, &tag) in self.parts.iter().flat_map(|part| key.tags.iter().map(move |tag| (part, tag))) {
            let mut visit_entry = |entry: u32| {
                let (number, own) = part.entries[entry as usize];
                let is_due = own == tag
                    && self.is_open(number)
                    && seen.as_mut().is_none_or(|seen| seen.insert(number));
                let joined = is_due.then(|| self.merged(number as usize, row)).flatten();
                joined.map_or(Ok(()), |joined| visit(number as usize, joined))
            };
            let Some((index, hash)) = self.bucket(part, row, tag) else {
                (0..part.entries.len() as u32).try_for_each(visit_entry)?;
                continue;
            };
            let RelationIndex { buckets, treaps, .. } = &mut part.indexes.borrow_mut()[index];
            let Some(bucket) = buckets.get_mut(&hash) else { continue };
            if !key.bounds.is_empty() {
                let entries = |entry| self.bounds_of(part, entry);
                treaps.search(bucket.first().copied(), &key.bounds, &entries, &mut visit_entry)?;
                continue;
            }
            if !self.retired.borrow().is_empty() {
                bucket.retain(|entry| self.is_open(part.entries[*entry as usize].0));
            }
            let length = bucket.len() as u64;
            let stride = if order == VisitOrder::Scattered { golden_stride(length) } else { 1 };
            (0..length).try_for_each(|step| visit_entry(bucket[(step * stride % length) as usize]))?;
        }
        Ok(())
    }

    /// Where the entries of a part are that may join with `row`: the position of an index, and a hash. Nothing if
    /// they are so few that all are tried.
    fn bucket(&self, part: &Partition, row: &Row, tag: Tag) -> Option<(usize, u64)> {
        if part.entries.len() <= MAX_SCANNED {
            return None;
        }
        let on: VarSet = part.bound.iter().filter(|variable| row[*variable].is_some()).collect();
        let key = hash(tag, self.layout.key().iter().filter(|key| on.contains(**key)).map(|key| row[*key]));
        Some((self.index(part, on), key))
    }

    /// The position of a part's index on some variables, which then holds all its entries.
    fn index(&self, part: &Partition, on: VarSet) -> usize {
        let mut indexes = part.indexes.borrow_mut();
        let position = indexes.iter().position(|index| index.on == on).unwrap_or_else(|| {
            indexes.push(RelationIndex {
                on,
                length: 0,
                buckets: FxHashMap::default(),
                treaps: Treaps::default(),
            });
            indexes.len() - 1
        });
        let RelationIndex { on, length, buckets, treaps } = &mut indexes[position];
        for (entry, &(number, tag)) in part.entries.iter().enumerate().skip(*length) {
            let cells = self.layout.key().iter().zip(self.cells_of(number as usize));
            let key = hash(tag, cells.filter(|(key, _)| on.contains(**key)).map(|(_, cell)| *cell));
            let bucket = buckets.entry(key).or_default();
            self.reservation.add_entry(if bucket.is_empty() { 36 } else { 4 });
            if self.bounds.is_empty() {
                bucket.push(entry as u32);
            } else {
                self.reservation.add_entry(24);
                *bucket =
                    smallvec![treaps.push(bucket.first().copied(), &|entry| self.bounds_of(part, entry))];
            }
        }
        *length = part.entries.len();
        position
    }

    fn bounds_of(&self, part: &Partition, entry: u32) -> (&[Bound], bool) {
        let (number, _) = part.entries[entry as usize];
        (&self.bounds[number as usize], self.is_open(number))
    }

    fn is_open(&self, number: u32) -> bool {
        !self.retired.borrow().contains(&number)
    }

    fn cells_of(&self, number: usize) -> &[Option<TermId>] {
        let width = self.layout.columns().len();
        &self.cells[number * width..][..width]
    }
}

impl JoinKey {
    /// For a join on variables alone.
    pub(crate) fn plain() -> Self {
        Self { tags: smallvec![Tag::default()], bounds: Vec::new() }
    }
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
