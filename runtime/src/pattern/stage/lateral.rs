//! Joins, left joins, semi-joins and anti-joins with a body that is evaluated apart.
//!
//! The values that a left row passes to the body are its *correlated bindings*. The body runs once for each
//! distinct set of them. Each set has a number, which the rows of the body carry.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use ldql_sparql::Var;
use ldql_values::Side;
use rustc_hash::FxHashMap;

use super::pipeline::{Pipeline, RunningStage, Stage, StageContext};
use crate::graph::Graph;
use crate::memory::Reservation;
use crate::pattern::tree::{Mode, Reads};
use crate::provenance::Provenance;
use crate::relation::{Relation, VisitOrder};
use crate::sparql::{Condition, Keys, RunContext};
use crate::table::{Enough, Flow, Layout, Row, Sink, Stop, Table};
use crate::term::TermId;

pub(crate) struct Lateral {
    pub(crate) mode: Mode,
    pub(crate) body: Pipeline,
    pub(crate) passed: Layout,
    /// The variable that holds the number of the correlated bindings.
    pub(crate) correlation: Var,
    /// How the left rows are kept, and the right. Their key is what they share and do not pass.
    pub(crate) layouts: [Layout; 2],
    pub(crate) conditions: Vec<Condition>,
    pub(crate) keys: Keys,
    /// For `MINUS`, unless it always holds: both rows must bind one of these variables.
    pub(crate) overlap: Option<Vec<Var>>,
    /// Whether each row meets the other side when it comes. Otherwise a left row only looks for one
    /// witness, later, when there are more to choose from.
    pub(crate) is_eager: bool,
    /// The side whose rows need only one match, since nothing is read of the other.
    pub(crate) needs_one_match: Option<Side>,
    /// Whether any right row is a witness for all left rows with its correlated bindings.
    pub(crate) needs_one: bool,
    pub(crate) reads: Reads,
    /// The terms for false and true.
    pub(crate) truths: [TermId; 2],
    /// Present if the right rows depend only on the active graph and the correlated bindings.
    pub(crate) memo: Option<RefCell<Memo>>,
}

/// The right side in each large document. Evaluations share it once the document is matched for the second time.
type Memo = FxHashMap<*const Graph, Option<Rc<Right>>>;

/// The sets of correlated bindings that the body has been run for, and its rows.
pub(crate) struct Right {
    correlated: RefCell<Table>,
    rows: RefCell<Relation>,
}

struct RunningLateral<'a> {
    stage: &'a Lateral,
    /// It is started when a row first has to wait for documents.
    body: std::cell::OnceCell<Box<dyn RunningStage + 'a>>,
    right: RefCell<Rc<Right>>,
    left: RefCell<Left>,
    /// The left rows that wait for one graph, by its name.
    parked: RefCell<FxHashMap<TermId, Vec<Row>>>,
    /// How many rows there were when the left ones last looked for witnesses.
    swept: Cell<usize>,
    reservation: Reservation,
}

/// The left rows that later documents can give a match.
struct Left {
    rows: Relation,
    is_matched: Vec<bool>,
    /// The number of each row that may be without a match, and that of its correlated bindings.
    pending: Vec<(usize, u32)>,
    unmatched: usize,
    blank: Option<Row>,
}

impl Stage for Lateral {
    fn start(&self) -> Box<dyn RunningStage + '_> {
        let [left, right] = self.layouts.each_ref().map(Relation::new);
        Box::new(RunningLateral {
            stage: self,
            body: Default::default(),
            right: Rc::new(Right { correlated: Table::new(&self.passed).into(), rows: right.into() }).into(),
            left: Left { rows: left, is_matched: Vec::new(), pending: Vec::new(), unmatched: 0, blank: None }
                .into(),
            parked: RefCell::default(),
            swept: Cell::new(0),
            reservation: Reservation::default(),
        })
    }
}

impl RunningStage for RunningLateral<'_> {
    fn push(&self, row: &Row, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        let stage = self.stage;
        if stage.overlap.as_ref().is_some_and(|shared| shared.iter().all(|own| row[*own].is_none())) {
            return out(row);
        }
        let graph = if let Reads::Graph(name) = stage.reads { name.value(row) } else { None };
        if let Some(name) = graph.filter(|name| !context.is_complete && context.named.get(*name).is_none()) {
            self.reservation.add_entry(row.size());
            self.parked.borrow_mut().entry(name).or_default().push(row.clone());
            return Ok(());
        }
        let is_complete = context.is_complete || graph.is_some() || stage.reads == Reads::Nothing;
        let correlation = self.correlate(row, &StageContext { is_complete, ..*context }, out)?;
        let meets = is_complete || stage.is_eager;
        let witness = if meets { self.meet(row, correlation, context.run, out)? } else { None };
        let is_matched = witness.is_some();
        if is_complete || (is_matched && stage.retires(Side::Left)) {
            return self.conclude(row, witness.as_ref(), out);
        }
        let key = if stage.is_eager {
            stage.keys.of(Side::Left, row, correlation, context.run)?
        } else {
            Default::default()
        };
        let left = &mut *self.left.borrow_mut();
        let number = left.rows.push(row, &key);
        left.blank.get_or_insert_with(|| row.only(&[]));
        left.is_matched.push(is_matched);
        if !is_matched {
            left.pending.push((number, correlation));
            left.unmatched += 1;
        }
        Ok(())
    }

    fn arrive(&self, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        if let Some(body) = self.body.get() {
            body.arrive(context, &|row| self.take_right(row, context.run, out))?;
        }
        let parked = context.named.latest().and_then(|name| self.parked.borrow_mut().remove(&name));
        parked.iter().flatten().try_for_each(|row| self.push(row, context, out))?;
        // Sweeps that lie further and further apart take, all together, a few times as long as the last.
        let size = self.left.borrow().rows.len() + self.right.borrow().rows.borrow().len();
        let gives_matches = matches!(self.stage.mode, Mode::Semi | Mode::Mark(_));
        if !self.stage.is_eager && gives_matches && 2 * size > 3 * self.swept.get() {
            self.swept.set(size);
            self.sweep(context.run, out)?;
        }
        Ok(())
    }

    fn end(&self, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        if let Some(body) = self.body.get() {
            body.end(context, &|row| self.take_right(row, context.run, out))?;
        }
        let complete = StageContext { is_complete: true, ..*context };
        self.parked.take().values().flatten().try_for_each(|row| self.push(row, &complete, out))?;
        if !self.stage.is_eager {
            self.sweep(context.run, out)?;
        }
        let left = self.left.borrow();
        let mut unmatched = left.pending.iter().filter(|(number, _)| !left.is_matched[*number]);
        unmatched.try_for_each(|(number, _)| {
            left.row(*number).map_or(Ok(()), |row| self.conclude(&row, None, out))
        })
    }

    fn is_done(&self) -> bool {
        let is_body_done = || self.body.get().is_none_or(|body| body.is_done());
        let are_all_matched = self.left.borrow().unmatched == 0;
        self.parked.borrow().is_empty()
            && match self.stage.mode {
                Mode::Inner => is_body_done(),
                Mode::Optional => are_all_matched && is_body_done(),
                Mode::Semi => are_all_matched || (self.stage.is_eager && is_body_done()),
                Mode::Anti | Mode::Minus | Mode::Mark(_) => are_all_matched,
            }
    }
}

impl RunningLateral<'_> {
    /// The number of a row's correlated bindings. The body is run for new ones.
    fn correlate(&self, row: &Row, context: &StageContext<'_>, out: Sink<'_>) -> Result<u32, Stop> {
        let stage = self.stage;
        let right = self.right_side(context);
        if let Some(known) = right.correlated.borrow().find(row) {
            return Ok(known as u32);
        }
        let number = right.correlated.borrow_mut().push_values(row) as u32;
        let mut correlation = row.only(stage.passed.key());
        correlation[stage.correlation] = Some(TermId::from_index(number));
        let take = |row: &Row| self.take_right(row, context.run, out);
        if !context.is_complete {
            return self
                .body
                .get_or_init(|| stage.body.start())
                .push(&correlation, context, &take)
                .map(|()| number);
        }
        let enough = Enough::default();
        let take = |row: &Row| take(row).and_then(|()| if stage.needs_one { enough.stop() } else { Ok(()) });
        enough.settle(stage.body.start().push(&correlation, context, &take))?;
        Ok(number)
    }

    /// That of this evaluation, or one that it takes over from the memo with its first row.
    fn right_side(&self, context: &StageContext<'_>) -> Rc<Right> {
        let own = Rc::clone(&self.right.borrow());
        let document = context.default.large_document().filter(|_| context.is_one_document);
        if let Some((memo, document)) = self.stage.memo.as_ref().zip(document)
            && own.correlated.borrow().len() == 0
        {
            let mut memo = memo.borrow_mut();
            let kept = memo.entry(document).and_modify(|kept| _ = kept.get_or_insert(own)).or_default();
            kept.iter().for_each(|shared| _ = self.right.replace(Rc::clone(shared)));
        }
        Rc::clone(&self.right.borrow())
    }

    fn take_right(&self, row: &Row, run: &RunContext, out: Sink<'_>) -> Flow {
        let stage = self.stage;
        let correlation = row[stage.correlation].map_or(0, |correlation| correlation.index() as u32);
        let key = stage.keys.of(Side::Right, row, correlation, run)?;
        let row = row.projected(stage.layouts[1].columns());
        let witness = Enough::default();
        if stage.is_eager {
            let Left { rows, is_matched, unmatched, .. } = &mut *self.left.borrow_mut();
            witness.settle(rows.join(&row, &key, VisitOrder::Arrival, &mut |number, joined| {
                if !Condition::all_pass(&stage.conditions, &joined, run)? {
                    return Ok(());
                }
                *unmatched -= usize::from(!std::mem::replace(&mut is_matched[number], true));
                if stage.retires(Side::Left) {
                    rows.retire(number);
                }
                match rows.merged(number, &joined.only(&[])) {
                    Some(left) if !stage.extends() => self.conclude(&left, Some(&row.provenance), out)?,
                    _ => out(&joined)?,
                }
                if stage.retires(Side::Right) { witness.stop() } else { Ok(()) }
            }))?;
        }
        if !witness.has_stopped() {
            self.right.borrow().rows.borrow_mut().push(&row, &key);
        }
        Ok(())
    }

    /// The provenance of a match that a left row has among the right rows so far. A join gives each.
    fn meet(
        &self,
        row: &Row,
        correlation: u32,
        run: &RunContext,
        out: Sink<'_>,
    ) -> Result<Option<Provenance>, Stop> {
        let stage = self.stage;
        let right = Rc::clone(&self.right.borrow());
        let right = right.rows.borrow();
        let key = &stage.keys.of(Side::Left, row, correlation, run)?;
        let overlaps = |number: usize, shared: &Vec<Var>| {
            let other = right.merged(number, &row.only(&[]));
            other.is_some_and(|other| shared.iter().any(|own| row[*own].is_some() && other[*own].is_some()))
        };
        let (enough, mut witness) = (Enough::default(), None);
        let order = if stage.is_eager { VisitOrder::Arrival } else { VisitOrder::Scattered };
        enough.settle(right.join(row, key, order, &mut |number, joined| {
            if !stage.overlap.as_ref().is_none_or(|shared| overlaps(number, shared))
                || !Condition::all_pass(&stage.conditions, &joined, run)?
            {
                return Ok(());
            }
            witness = Some(joined.provenance.clone());
            if stage.retires(Side::Right) {
                right.retire(number);
            }
            if stage.extends() {
                out(&joined)?;
            }
            if stage.retires(Side::Left) { enough.stop() } else { Ok(()) }
        }))?;
        Ok(witness)
    }

    /// Lets each left row without a match look for one.
    fn sweep(&self, run: &RunContext, out: Sink<'_>) -> Flow {
        let left = &mut *self.left.borrow_mut();
        for (number, correlation) in std::mem::take(&mut left.pending) {
            match left.row(number) {
                Some(row) if let Some(witness) = self.meet(&row, correlation, run, out)? => {
                    left.unmatched -= 1;
                    self.conclude(&row, Some(&witness), out)?;
                }
                _ => left.pending.push((number, correlation)),
            }
        }
        Ok(())
    }

    /// Gives what becomes of a left row itself, once it is known whether it has a match.
    fn conclude(&self, row: &Row, witness: Option<&Provenance>, out: Sink<'_>) -> Flow {
        match (self.stage.mode, witness) {
            (Mode::Optional | Mode::Anti | Mode::Minus, None) => out(row),
            (Mode::Semi, Some(witness)) => out(&row.clone().citing(witness)),
            (Mode::Mark(mark), _) => {
                let marked = row.with(mark, self.stage.truths[usize::from(witness.is_some())]);
                marked.map_or(Ok(()), |row| out(&row.citing(witness.unwrap_or(&Provenance::NONE))))
            }
            _ => Ok(()),
        }
    }
}

impl Lateral {
    /// Whether left rows take on the values of their matches.
    fn extends(&self) -> bool {
        matches!(self.mode, Mode::Inner | Mode::Optional)
    }

    /// Whether the rows of a side are needed no more once they have a match.
    fn retires(&self, side: Side) -> bool {
        self.needs_one_match == Some(side)
    }
}

impl Left {
    fn row(&self, number: usize) -> Option<Row> {
        self.rows.merged(number, self.blank.as_ref()?)
    }
}
