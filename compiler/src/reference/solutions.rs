//! Sets of solutions, and the operators on them.

use std::collections::{BTreeMap, HashMap, HashSet};

use oxrdf::{Term, Variable};

/// A solution: the value of each variable that it binds, by its name.
pub type Row = BTreeMap<String, Term>;

/// A set of solutions.
pub type Solutions = HashSet<Row>;

pub(super) fn join(left: &Solutions, right: &Solutions) -> Solutions {
    matches(left, right).flat_map(|(_, joined)| joined).collect()
}

pub(super) fn left_join(left: &Solutions, right: &Solutions) -> Solutions {
    matches(left, right)
        .flat_map(|(row, joined)| if joined.is_empty() { vec![row.clone()] } else { joined })
        .collect()
}

pub(super) fn project(rows: Solutions, kept: &[Variable]) -> Solutions {
    let is_kept = |(name, _): &(String, Term)| kept.iter().any(|own| own.as_str() == name);
    rows.into_iter().map(|row| row.into_iter().filter(is_kept).collect()).collect()
}

/// Each left row, with its merge with each right row that is compatible.
fn matches<'a>(left: &'a Solutions, right: &'a Solutions) -> impl Iterator<Item = (&'a Row, Vec<Row>)> {
    let names = left.iter().take(1).flat_map(Row::keys);
    let always_bound: Vec<&String> =
        names.filter(|name| left.iter().chain(right).all(|row| row.contains_key(*name))).collect();
    let key = move |row: &'a Row| always_bound.iter().map(|name| &row[*name]).collect::<Vec<_>>();
    let mut candidates = HashMap::<_, Vec<&Row>>::new();
    right.iter().for_each(|row| candidates.entry(key(row)).or_default().push(row));
    left.iter().map(move |row| {
        let is_compatible =
            |other: &&&Row| row.iter().all(|(name, value)| other.get(name).is_none_or(|own| own == value));
        let others = candidates.get(&key(row)).into_iter().flatten().filter(is_compatible);
        (row, others.map(|other| row.clone().into_iter().chain(Row::clone(other)).collect()).collect())
    })
}
