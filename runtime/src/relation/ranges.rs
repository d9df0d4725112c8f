//! An index for joins on one or two inequalities, such as `?start <= ?time && ?time < ?end`.
//!
//! It is a treap, ordered by the first bound of each entry. Each subtree knows its entry whose last bound lies
//! farthest, so a search enters only the subtrees that hold a match.

use std::hash::BuildHasher;

use ldql_values::Bound;
use rustc_hash::FxBuildHasher;

/// The bounds of an entry, and whether it is still to be found.
pub(super) type Entries<'a> = &'a dyn Fn(u32) -> (&'a [Bound], bool);

/// Many treaps over one list of entries. Each is known by the entry at its root.
#[derive(Debug, Default)]
pub(super) struct Treaps(Vec<TreapNode>);

#[derive(Clone, Copy, Debug)]
struct TreapNode {
    /// The subtree whose first bounds are not beyond this entry's, and the one whose are.
    children: [Option<u32>; 2],
    /// It may be gone since, and is replaced when a search passes.
    farthest: Option<u32>,
}

impl Treaps {
    /// Adds the next entry to the treap at `root`, and returns its new root.
    pub(super) fn push(&mut self, root: Option<u32>, entries: Entries<'_>) -> u32 {
        let entry = self.0.len() as u32;
        self.0.push(TreapNode { children: [None; 2], farthest: Some(entry) });
        self.insert(root, entry, entries)
    }

    /// Visits the entries whose bounds all lie beyond those of `probe`, in no particular order.
    pub(super) fn search<E>(
        &mut self,
        root: Option<u32>,
        probe: &[Bound],
        entries: Entries<'_>,
        visit: &mut dyn FnMut(u32) -> Result<(), E>,
    ) -> Result<(), E> {
        let Some(root) = root else { return Ok(()) };
        let TreapNode { children: [near, far], farthest } = self.0[root as usize];
        let is_beyond = |entry: u32, bound: usize| entries(entry).0[bound].is_beyond(&probe[bound]);
        if !farthest.is_some_and(|entry| is_beyond(entry, probe.len() - 1)) {
            return Ok(());
        }
        if is_beyond(root, 0) {
            if is_beyond(root, probe.len() - 1) {
                visit(root)?;
            }
            self.search(near, probe, entries, visit)?;
        }
        self.search(far, probe, entries, visit)?;
        self.refresh(root, entries);
        Ok(())
    }

    fn insert(&mut self, root: Option<u32>, entry: u32, entries: Entries<'_>) -> u32 {
        let Some(mut root) = root else { return entry };
        let side = usize::from(entries(entry).0[0].is_beyond(&entries(root).0[0]));
        let child = self.insert(self.0[root as usize].children[side], entry, entries);
        self.0[root as usize].children[side] = Some(child);
        if priority(child) > priority(root) {
            self.0[root as usize].children[side] = self.0[child as usize].children[1 - side].replace(root);
            self.refresh(root, entries);
            root = child;
        }
        self.refresh(root, entries);
        root
    }

    fn refresh(&mut self, root: u32, entries: Entries<'_>) {
        let below = self.0[root as usize].children.map(|child| self.0[child? as usize].farthest);
        let last = |entry: u32| entries(entry).0.last();
        let farther = |a, b| if last(b).zip(last(a)).is_some_and(|(b, a)| b.is_beyond(a)) { b } else { a };
        self.0[root as usize].farthest =
            below.into_iter().flatten().chain(entries(root).1.then_some(root)).reduce(farther);
    }
}

/// It looks random, which keeps a treap shallow.
fn priority(entry: u32) -> u64 {
    FxBuildHasher.hash_one(FxBuildHasher.hash_one(entry) >> 7)
}
