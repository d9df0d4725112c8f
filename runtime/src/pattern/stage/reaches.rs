//! A property path whose two ends every row binds, as in `?page :next+ ?page`. It only tests rows.
//!
//! A row that fails waits for more documents. These outdate the index, and it is built anew as often as the
//! documents and rows so far pay for: for each document while the graph is small, and ever more seldom after that.

use std::cell::RefCell;
use std::convert::Infallible;

use rustc_hash::FxHashMap;

use super::pipeline::{RunningStage, Stage, StageContext};
use super::walks::Walks;
use crate::graph::Graph;
use crate::memory::Reservation;
use crate::pattern::dataset::Range;
use crate::pattern::path::PathAutomaton;
use crate::pattern::tree::PatternTerm;
use crate::provenance::Provenance;
use crate::reach_index::ReachIndex;
use crate::table::{Enough, Flow, Row, Sink, Stop};
use crate::term::TermId;

/// The steps that indexes may take at first, and how many more for each row and each triple that can be a move.
const ADVANCE: usize = 10_000;
const EARNED: usize = 8;

/// Its positions are a state of the automaton and a node.
type PathIndex = ReachIndex<(u32, TermId)>;

pub(crate) struct Reaches {
    pub(crate) automaton: PathAutomaton,
    pub(crate) ends: [PatternTerm; 2],
    /// The index of each large document that is matched on its own, which all evaluations share.
    pub(crate) indexes: RefCell<FxHashMap<*const Graph, PathIndex>>,
}

struct RunningReaches<'a> {
    stage: &'a Reaches,
    tests: RefCell<Tests>,
}

#[derive(Default)]
struct Tests {
    index: PathIndex,
    is_outdated: bool,
    waiting: Vec<Row>,
    /// The steps that have been earned, and that earlier indexes have taken.
    earned: usize,
    spent: usize,
    reservation: Reservation,
}

impl Stage for Reaches {
    fn start(&self) -> Box<dyn RunningStage + '_> {
        Box::new(RunningReaches { stage: self, tests: RefCell::default() })
    }
}

impl RunningStage for RunningReaches<'_> {
    fn push(&self, row: &Row, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        let (stage, tests) = (self.stage, &mut *self.tests.borrow_mut());
        tests.earned += EARNED;
        let passes = match context.default.large_document().filter(|_| context.is_one_document) {
            Some(document) => {
                stage.passes(stage.indexes.borrow_mut().entry(document).or_default(), row, context)?
            }
            None => !tests.is_outdated && stage.passes(&mut tests.index, row, context)?,
        };
        if passes {
            return stage.give(row, context, out);
        }
        if !context.is_complete {
            tests.reservation.add_entry(row.size());
            tests.waiting.push(row.clone());
        }
        tests.retry_if_paid(stage, context, out)
    }

    fn arrive(&self, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        let tests = &mut *self.tests.borrow_mut();
        let moves = self.stage.automaton.states.iter().flat_map(|state| &state.moves);
        let triples: usize =
            moves.filter_map(|own| Some(context.default.arriving()?.count(own.probe(None)))).sum();
        tests.earned += EARNED * (1 + triples);
        tests.is_outdated |= triples > 0;
        tests.retry_if_paid(self.stage, context, out)
    }

    fn end(&self, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        self.tests.borrow_mut().retry(self.stage, context, out)
    }

    fn is_done(&self) -> bool {
        self.tests.borrow().waiting.is_empty()
    }
}

impl Reaches {
    /// Gives a row that passes. The index knows no way, so one is walked if the run lists sources.
    fn give(&self, row: &Row, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        let ([Some(start), end], true) =
            (self.ends.map(|end| end.value(row)), context.run.tracker.lists_sources)
        else {
            return out(row);
        };
        let (mut walks, enough) = (Walks::new(&self.automaton, false), Enough::default());
        walks.start(0, start, Provenance::NONE);
        let mut way = Provenance::NONE;
        let complete = StageContext { is_complete: true, ..*context };
        enough.settle(walks.go(usize::MAX, &complete, &mut |_, node, provenance| {
            way = provenance.clone();
            if Some(node) == end { enough.stop() } else { Ok(()) }
        }))?;
        out(&row.clone().citing(&way))
    }

    fn passes(&self, index: &mut PathIndex, row: &Row, context: &StageContext<'_>) -> Result<bool, Stop> {
        let [Some(start), Some(end)] = self.ends.map(|end| end.value(row)) else { return Ok(false) };
        let successors = |(state, node): (u32, TermId)| {
            let mut next = Vec::new();
            for step in &self.automaton.states[state as usize].moves {
                let Ok(()) =
                    context.default.each::<Infallible>(step.probe(Some(node)), Range::Both, |triple, _| {
                        next.extend(step.allows(triple).then_some((step.state, triple[step.to])));
                        Ok(())
                    });
            }
            next
        };
        let accepting = (0..).zip(&self.automaton.states).filter(|(_, own)| own.accepts);
        index.reaches((0, start), accepting.map(|(state, _)| (state, end)), &successors, context.run)
    }
}

impl Tests {
    fn retry_if_paid(&mut self, stage: &Reaches, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        // The next index will take at least as long as this one.
        let is_paid = self.spent + 2 * self.index.work <= ADVANCE + self.earned;
        if is_paid { self.retry(stage, context, out) } else { Ok(()) }
    }

    /// Tests the waiting rows with a new index, if the graph has grown.
    fn retry(&mut self, stage: &Reaches, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        if !std::mem::take(&mut self.is_outdated) {
            return Ok(());
        }
        self.spent += std::mem::take(&mut self.index).work;
        for row in std::mem::take(&mut self.waiting) {
            if stage.passes(&mut self.index, &row, context)? {
                stage.give(&row, context, out)?
            } else {
                self.waiting.push(row)
            }
        }
        Ok(())
    }
}
