//! Triple patterns, `VALUES` and conditions, joined in the order that suits each row.
//!
//! A new document is met semi-naively: it gives just the solutions that it completes.

use std::cell::RefCell;
use std::cmp::Ordering;

use ldql_sparql::{Var, VarSet};
use smallvec::SmallVec;

use super::pipeline::{RunningStage, Stage, StageContext};
use crate::graph::Probe;
use crate::pattern::dataset::Range;
use crate::pattern::tree::PatternTerm;
use crate::relation::{JoinKey, Relation, VisitOrder};
use crate::sparql::Condition;
use crate::table::{Flow, Layout, Row, Sink, Stop};
use crate::term::{TermId, Triple};

pub(crate) struct Join {
    pub(crate) triples: Vec<[PatternTerm; 3]>,
    pub(crate) values: Vec<Relation>,
    /// They read only variables that every solution binds.
    pub(crate) conditions: Vec<Condition>,
    /// How the rows that came are kept for later documents.
    pub(crate) input: Layout,
    /// If present: once these variables are bound, one solution is enough.
    pub(crate) enough: Option<Vec<Var>>,
    /// The variables for whose values it cites the documents.
    pub(crate) watched: VarSet,
}

struct RunningJoin<'a> {
    join: &'a Join,
    rows: RefCell<Relation>,
    /// The first of them.
    first: RefCell<Option<Row>>,
}

#[derive(Clone, Copy)]
enum Subgoal<'a> {
    Triple(&'a [PatternTerm; 3], Range),
    Rows(&'a Relation),
    Condition(&'a Condition),
}

impl Stage for Join {
    fn start(&self) -> Box<dyn RunningStage + '_> {
        Box::new(RunningJoin {
            join: self,
            rows: Relation::new(&self.input).into(),
            first: RefCell::default(),
        })
    }
}

impl Join {
    fn watched_values(&self, pattern: &[PatternTerm; 3], triple: Triple) -> impl Iterator<Item = TermId> {
        let is_watched = |place: &PatternTerm| place.variable().is_some_and(|own| self.watched.contains(own));
        pattern.iter().zip(triple).filter_map(move |(place, term)| is_watched(place).then_some(term))
    }

    fn goals(&self, range: impl Fn(usize) -> Range) -> SmallVec<[Subgoal<'_>; 8]> {
        let triples = self.triples.iter().enumerate().map(|(n, pattern)| Subgoal::Triple(pattern, range(n)));
        triples
            .chain(self.values.iter().map(Subgoal::Rows))
            .chain(self.conditions.iter().map(Subgoal::Condition))
            .collect()
    }
}

impl RunningStage for RunningJoin<'_> {
    fn push(&self, row: &Row, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        if !context.is_complete && !self.join.triples.is_empty() {
            self.rows.borrow_mut().push(row, &JoinKey::plain());
            self.first.borrow_mut().get_or_insert_with(|| row.clone());
        }
        Backtracking { join: self.join, context, out }.run(&mut self.join.goals(|_| Range::Both), row)
    }

    /// Gives each solution that uses a new triple once: by the first pattern that does.
    fn arrive(&self, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        let (rows, first) = (self.rows.borrow(), self.first.borrow());
        let (Some(first), Some(document)) = (&*first, context.default.arriving()) else { return Ok(()) };
        let start = if rows.len() == 1 { first.clone() } else { first.only(&[]) };
        for (first_new, pattern) in self.join.triples.iter().enumerate() {
            if document.count(probe(pattern, &start)) == 0 {
                continue;
            }
            let mut goals = self.join.goals(|n| match n.cmp(&first_new) {
                Ordering::Less => Range::Old,
                Ordering::Equal => Range::New,
                Ordering::Greater => Range::Both,
            });
            goals.swap(0, first_new);
            goals.extend((rows.len() > 1).then_some(Subgoal::Rows(&rows)));
            Backtracking { join: self.join, context, out }.run(&mut goals, &start)?;
        }
        Ok(())
    }

    fn is_done(&self) -> bool {
        self.rows.borrow().len() == 0
    }
}

struct Backtracking<'a> {
    join: &'a Join,
    context: &'a StageContext<'a>,
    out: Sink<'a>,
}

/// Why a search goes no further.
enum Halt {
    Stop,
    Witness,
}

/// How many solutions a search is for.
#[derive(Clone, Copy, PartialEq)]
enum Sought {
    All,
    One,
}

impl Backtracking<'_> {
    fn run(&self, goals: &mut [Subgoal<'_>], row: &Row) -> Flow {
        self.solve(goals, row, Sought::All).map_err(|_| Stop)
    }

    fn solve(&self, goals: &mut [Subgoal<'_>], row: &Row, sought: Sought) -> Result<(), Halt> {
        if goals.is_empty() {
            (self.out)(row)?;
            return if sought == Sought::One { Err(Halt::Witness) } else { Ok(()) };
        }
        let is_decided = |read: &Vec<Var>| read.iter().all(|variable| row[*variable].is_some());
        if sought == Sought::All && self.join.enough.as_ref().is_some_and(is_decided) {
            return match self.solve(goals, row, Sought::One) {
                Err(Halt::Witness) => Ok(()),
                other => other,
            };
        }
        self.context.run.check()?;
        goals.swap(0, self.narrowest(goals, row));
        let (goal, rest) = (goals[0], &mut goals[1..]);
        match goal {
            Subgoal::Triple(pattern, range) => {
                self.context.default.each(probe(pattern, row), range, |triple, source| {
                    let Some(mut row) = extended(pattern, triple, row) else { return Ok(()) };
                    if source.is_some() {
                        let values = self.join.watched_values(pattern, triple);
                        row.provenance = self.context.run.tracker.cite(&row.provenance, source, values);
                    }
                    self.solve(rest, &row, sought)
                })
            }
            Subgoal::Rows(rows) => rows.join(row, &JoinKey::plain(), VisitOrder::Arrival, &mut |_, row| {
                self.solve(rest, &row, sought)
            }),
            Subgoal::Condition(condition) if condition.passes(row, self.context.run)? => {
                self.solve(rest, row, sought)
            }
            Subgoal::Condition(_) => Ok(()),
        }
    }

    /// The position of the goal that has the fewest matches, given `row`.
    fn narrowest(&self, goals: &[Subgoal<'_>], row: &Row) -> usize {
        let (mut best, mut fewest) = (0, usize::MAX);
        for (n, goal) in goals.iter().enumerate().filter(|_| goals.len() > 1) {
            let count = match *goal {
                Subgoal::Triple(pattern, range) => self.context.default.count(probe(pattern, row), range),
                Subgoal::Rows(rows) => rows.count(row),
                Subgoal::Condition(own)
                    if own.variables().iter().all(|variable| row[*variable].is_some()) =>
                {
                    0
                }
                Subgoal::Condition(_) => usize::MAX,
            };
            if count < fewest {
                (best, fewest) = (n, count);
            }
            if count <= 1 {
                break;
            }
        }
        best
    }
}

impl From<Stop> for Halt {
    fn from(_: Stop) -> Self {
        Self::Stop
    }
}

fn probe(pattern: &[PatternTerm; 3], row: &Row) -> Probe {
    pattern.map(|place| place.value(row))
}

/// Nothing if a repeated variable would take two terms.
fn extended(pattern: &[PatternTerm; 3], triple: Triple, row: &Row) -> Option<Row> {
    let mut row = row.clone();
    let binds =
        |(place, term): (&PatternTerm, _)| place.variable().is_none_or(|variable| row.bind(variable, term));
    pattern.iter().zip(triple).all(binds).then_some(row)
}
