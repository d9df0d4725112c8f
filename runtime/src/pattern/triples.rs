//! Basic graph patterns, matched semi-naively: the solutions that a new document completes.

use std::cmp::Ordering;

use ldql_sparql::Var;
use smallvec::SmallVec;

use super::Dataset;
use crate::graph::{Graph, Probe};
use crate::sparql::Context;
use crate::table::{Flow, Row, Sink};
use crate::term::{TermId, Triple};

#[derive(Clone, Copy, Debug)]
pub(super) enum Place {
    Term(TermId),
    Variable(Var),
}

pub(super) type TriplePattern = [Place; 3];

/// Which triples a pattern ranges over.
#[derive(Clone, Copy, PartialEq)]
enum Range {
    Old,
    New,
    Both,
}

pub(super) struct Search<'a> {
    pub(super) old: &'a Dataset,
    pub(super) new: &'a Graph,
    pub(super) context: &'a Context,
    pub(super) out: Sink<'a>,
}

impl Search<'_> {
    /// Each solution that extends `row` and uses a new triple, once: by the first pattern that does.
    pub(super) fn run(&self, patterns: &[TriplePattern], row: &Row) -> Flow {
        for first_new in 0..patterns.len() {
            let range = |n: usize| match n.cmp(&first_new) {
                Ordering::Less => Range::Old,
                Ordering::Equal => Range::New,
                Ordering::Greater => Range::Both,
            };
            let mut goals: SmallVec<[_; 8]> =
                patterns.iter().enumerate().map(|(n, pattern)| (pattern, range(n))).collect();
            goals.swap(0, first_new);
            self.solve(&mut goals, row)?;
            if self.old.count([None; 3]) == 0 {
                break;
            }
        }
        Ok(())
    }

    /// Goes on with the pattern that has the fewest matches, given `row`.
    fn solve(&self, goals: &mut [(&TriplePattern, Range)], row: &Row) -> Flow {
        if goals.is_empty() {
            return (self.out)(row);
        }
        self.context.check()?;
        let mut best = 0;
        let mut fewest = usize::MAX;
        for (n, (pattern, range)) in goals.iter().enumerate().filter(|_| goals.len() > 1) {
            let probe = probe(pattern, row);
            let old = if *range == Range::New { 0 } else { self.old.count(probe) };
            let count = old + if *range == Range::Old { 0 } else { self.new.count(probe) };
            if count < fewest {
                (best, fewest) = (n, count);
            }
            if count <= 1 {
                break;
            }
        }
        goals.swap(0, best);
        let (pattern, range) = goals[0];
        let rest = &mut goals[1..];
        let probe = probe(pattern, row);
        let mut go_on =
            |triple: Triple| extended(pattern, triple, row).map_or(Ok(()), |row| self.solve(rest, &row));
        if range != Range::New {
            self.old.matching(probe).try_for_each(&mut go_on)?;
        }
        if range != Range::Old {
            self.new.matching(probe).filter(|triple| !self.old.contains(*triple)).try_for_each(&mut go_on)?;
        }
        Ok(())
    }
}

fn probe(pattern: &TriplePattern, row: &Row) -> Probe {
    pattern.map(|place| match place {
        Place::Term(term) => Some(term),
        Place::Variable(variable) => row[variable],
    })
}

/// Nothing if a repeated variable would take two terms.
fn extended(pattern: &TriplePattern, triple: Triple, row: &Row) -> Option<Row> {
    let mut row = row.clone();
    let binds = |(place, term): (&Place, TermId)| {
        if let Place::Variable(variable) = place { row.bind(*variable, term) } else { true }
    };
    pattern.iter().zip(triple).all(binds).then_some(row)
}
