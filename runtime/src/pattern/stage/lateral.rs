//! Joins, left joins, semi-joins and anti-joins with a body that is evaluated apart.
//!
//! The values that a left row passes to the body are its *premise*. The body runs once for each distinct
//! premise, whose number its rows carry.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use ldql_sparql::Var;
use ldql_values::Side;
use rustc_hash::FxHashMap;

use super::{Pipeline, RunningStage, Stage, StageContext};
use crate::graph::Graph;
use crate::memory::Charge;
use crate::pattern::tree::{Mode, Reads};
use crate::relation::{Relation, Tag, VisitOrder};
use crate::sparql::{Condition, Keys, RunContext};
use crate::table::{Enough, Flow, Layout, Row, Sink, Stop, Table};
use crate::term::TermId;

pub(in crate::pattern) struct Lateral {
    pub(in crate::pattern) mode: Mode,
    pub(in crate::pattern) body: Pipeline,
    pub(in crate::pattern) passed: Layout,
    /// The variable that holds the number of the premise.
    pub(in crate::pattern) premise: Var,
    /// How the left rows are kept, and the right. Their key is what they share and do not pass.
    pub(in crate::pattern) layouts: [Layout; 2],
    pub(in crate::pattern) conditions: Vec<Condition>,
    pub(in crate::pattern) keys: Keys,
    /// For `MINUS`, unless it always holds: both rows must bind one of these variables.
    pub(in crate::pattern) overlap: Option<Vec<Var>>,
    /// Whether each row meets the other side when it comes. Otherwise a left row only looks for one
    /// witness, later, when there are more to choose from.
    pub(in crate::pattern) is_eager: bool,
    /// Whether any right row is a witness for all left rows with its premise.
    pub(in crate::pattern) needs_one: bool,
    pub(in crate::pattern) reads: Reads,
    /// The terms for false and true.
    pub(in crate::pattern) truths: [TermId; 2],
    /// Present if the right rows depend on the active graph alone.
    pub(in crate::pattern) memo: Option<RefCell<Memo>>,
}

/// The right rows in each large document. They are kept once it is matched for the second time.
type Memo = FxHashMap<*const Graph, Option<Rc<RefCell<Relation>>>>;

struct RunningLateral<'a> {
    stage: &'a Lateral,
    /// It is started when a premise first has to wait for documents.
    body: std::cell::OnceCell<Box<dyn RunningStage + 'a>>,
    premises: RefCell<Table>,
    right: RefCell<Rc<RefCell<Relation>>>,
    left: RefCell<Left>,
    /// The left rows that wait for one graph, by its name.
    parked: RefCell<FxHashMap<TermId, Vec<Row>>>,
    /// How many rows there were when the left ones last looked for witnesses.
    swept: Cell<usize>,
    charge: Charge,
}

/// The left rows that later documents can give a match.
struct Left {
    rows: Relation,
    is_matched: Vec<bool>,
    /// The number and the premise of each row that may be without a match.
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
            premises: Table::new(&self.passed).into(),
            right: Rc::new(RefCell::new(right)).into(),
            left: Left { rows: left, is_matched: Vec::new(), pending: Vec::new(), unmatched: 0, blank: None }
                .into(),
            parked: RefCell::default(),
            swept: Cell::new(0),
            charge: Charge::default(),
        })
    }
}

impl RunningStage for RunningLateral<'_> {
    fn push(&self, row: &Row, scene: &StageContext<'_>, out: Sink<'_>) -> Flow {
        let stage = self.stage;
        if stage.overlap.as_ref().is_some_and(|shared| shared.iter().all(|own| row[*own].is_none())) {
            return out(row);
        }
        let graph = if let Reads::Graph(name) = stage.reads { name.value(row) } else { None };
        if let Some(name) = graph.filter(|name| !scene.is_complete && scene.named.get(*name).is_none()) {
            self.charge.add_entry(row.size());
            self.parked.borrow_mut().entry(name).or_default().push(row.clone());
            return Ok(());
        }
        let is_complete = scene.is_complete || graph.is_some() || stage.reads == Reads::Nothing;
        let premise = self.premise_of(row, &StageContext { is_complete, ..*scene }, out)?;
        let is_matched = (is_complete || stage.is_eager) && self.meet(row, premise, scene.context, out)?;
        if is_complete || (is_matched && !stage.extends()) {
            return self.conclude(row, is_matched, out);
        }
        let tags = if stage.is_eager {
            stage.keys.tags(Side::Left, row, premise, scene.context)?
        } else {
            Default::default()
        };
        let left = &mut *self.left.borrow_mut();
        let number = left.rows.push(row, &tags);
        left.blank.get_or_insert_with(|| row.only(&[]));
        left.is_matched.push(is_matched);
        if !is_matched {
            left.pending.push((number, premise));
            left.unmatched += 1;
        }
        Ok(())
    }

    fn arrive(&self, scene: &StageContext<'_>, out: Sink<'_>) -> Flow {
        if let Some(body) = self.body.get() {
            body.arrive(scene, &|row| self.take_right(row, scene.context, out))?;
        }
        let parked = scene.named.latest().and_then(|name| self.parked.borrow_mut().remove(&name));
        parked.iter().flatten().try_for_each(|row| self.push(row, scene, out))?;
        // Sweeps that lie further and further apart take, all together, a few times as long as the last.
        let size = self.left.borrow().rows.len() + self.right.borrow().borrow().len();
        let gives_matches = matches!(self.stage.mode, Mode::Semi | Mode::Mark(_));
        if !self.stage.is_eager && gives_matches && 2 * size > 3 * self.swept.get() {
            self.swept.set(size);
            self.sweep(scene.context, out)?;
        }
        Ok(())
    }

    fn end(&self, scene: &StageContext<'_>, out: Sink<'_>) -> Flow {
        if let Some(body) = self.body.get() {
            body.end(scene, &|row| self.take_right(row, scene.context, out))?;
        }
        let complete = StageContext { is_complete: true, ..*scene };
        self.parked.take().values().flatten().try_for_each(|row| self.push(row, &complete, out))?;
        if !self.stage.is_eager {
            self.sweep(scene.context, out)?;
        }
        let left = self.left.borrow();
        let mut unmatched = left.pending.iter().filter(|(number, _)| !left.is_matched[*number]);
        unmatched.try_for_each(|(number, _)| {
            left.row(*number).map_or(Ok(()), |row| self.conclude(&row, false, out))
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
    /// The number of a row's premise. The body is run for a new one.
    fn premise_of(&self, row: &Row, scene: &StageContext<'_>, out: Sink<'_>) -> Result<u32, Stop> {
        let stage = self.stage;
        if let Some(known) = self.premises.borrow().find(row) {
            return Ok(known as u32);
        }
        let number = self.premises.borrow_mut().push(row) as u32;
        let mut premise = row.only(stage.passed.key());
        premise[stage.premise] = Some(TermId::from_index(number));
        let take = |row: &Row| self.take_right(row, scene.context, out);
        if !scene.is_complete {
            return self
                .body
                .get_or_init(|| stage.body.start())
                .push(&premise, scene, &take)
                .map(|()| number);
        }
        let memo = stage.memo.as_ref().zip(scene.default.large_document().filter(|_| scene.is_one_document));
        if let Some(known) = memo.and_then(|(memo, document)| memo.borrow().get(&document).cloned()?) {
            self.right.replace(known);
            return Ok(number);
        }
        let enough = Enough::default();
        let take = |row: &Row| take(row).and_then(|()| if stage.needs_one { enough.stop() } else { Ok(()) });
        enough.settle(stage.body.start().push(&premise, scene, &take))?;
        if let Some((memo, document)) = memo {
            memo.borrow_mut()
                .entry(document)
                .and_modify(|rows| *rows = Some(self.right.borrow().clone()))
                .or_default();
        }
        Ok(number)
    }

    fn take_right(&self, row: &Row, context: &RunContext, out: Sink<'_>) -> Flow {
        let stage = self.stage;
        let premise = row[stage.premise].map_or(0, |premise| premise.index() as u32);
        let tags = stage.keys.tags(Side::Right, row, premise, context)?;
        let row = row.only(stage.layouts[1].columns());
        self.right.borrow().borrow_mut().push(&row, &tags);
        if !stage.is_eager {
            return Ok(());
        }
        let Left { rows, is_matched, unmatched, .. } = &mut *self.left.borrow_mut();
        rows.join(&row, &tags, VisitOrder::Arrival, &mut |number, joined| {
            if (is_matched[number] && !stage.extends()) || !stage.passes(&joined, context)? {
                return Ok(());
            }
            *unmatched -= usize::from(!std::mem::replace(&mut is_matched[number], true));
            match rows.merged(number, &joined.only(&[])) {
                Some(left) if !stage.extends() => self.conclude(&left, true, out),
                _ => out(&joined),
            }
        })
    }

    /// Whether a left row has a match among the right rows so far. A join gives each.
    fn meet(&self, row: &Row, premise: u32, context: &RunContext, out: Sink<'_>) -> Result<bool, Stop> {
        let stage = self.stage;
        let right = Rc::clone(&self.right.borrow());
        let right = right.borrow();
        let tags: &[Tag] = &stage.keys.tags(Side::Left, row, premise, context)?;
        let overlaps = |number: usize, shared: &Vec<Var>| {
            let other = right.merged(number, &row.only(&[]));
            other.is_some_and(|other| shared.iter().any(|own| row[*own].is_some() && other[*own].is_some()))
        };
        let (enough, mut is_matched) = (Enough::default(), false);
        let order = if stage.is_eager { VisitOrder::Arrival } else { VisitOrder::Scattered };
        enough.settle(right.join(row, tags, order, &mut |number, joined| {
            if !stage.overlap.as_ref().is_none_or(|shared| overlaps(number, shared))
                || !stage.passes(&joined, context)?
            {
                return Ok(());
            }
            is_matched = true;
            if stage.extends() { out(&joined) } else { enough.stop() }
        }))?;
        Ok(is_matched)
    }

    /// Lets each left row without a match look for one.
    fn sweep(&self, context: &RunContext, out: Sink<'_>) -> Flow {
        let left = &mut *self.left.borrow_mut();
        for (number, premise) in std::mem::take(&mut left.pending) {
            match left.row(number) {
                Some(row) if self.meet(&row, premise, context, out)? => {
                    left.unmatched -= 1;
                    self.conclude(&row, true, out)?;
                }
                _ => left.pending.push((number, premise)),
            }
        }
        Ok(())
    }

    /// Gives what becomes of a left row itself, once it is known whether it has a match.
    fn conclude(&self, row: &Row, is_matched: bool, out: Sink<'_>) -> Flow {
        match (self.stage.mode, is_matched) {
            (Mode::Semi, true) | (Mode::Optional | Mode::Anti | Mode::Minus, false) => out(row),
            (Mode::Mark(mark), _) => {
                row.with(mark, self.stage.truths[usize::from(is_matched)]).map_or(Ok(()), |row| out(&row))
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

    fn passes(&self, joined: &Row, context: &RunContext) -> Result<bool, Stop> {
        context.check()?;
        for condition in &self.conditions {
            if !condition.passes(joined, context)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl Left {
    fn row(&self, number: usize) -> Option<Row> {
        self.rows.merged(number, self.blank.as_ref()?)
    }
}
