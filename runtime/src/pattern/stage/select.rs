//! The modifiers of a sub-select. The stage stands alone in a lateral, so each row that is pushed into
//! it is one set of correlated bindings, and has groups or a window of its own.

use std::cell::{Cell, RefCell};

use indexmap::IndexMap;
use ldql_sparql::Var;
use rustc_hash::FxBuildHasher;

use super::pipeline::{Pipeline, RunningStage, Stage, StageContext};
use crate::sparql::{Aggregation, Groups, RunContext, SortOrder, Sorter};
use crate::table::{Enough, Flow, Layout, Row, Sink, Table};
use crate::term::TermId;

pub(crate) struct Select {
    pub(crate) body: Pipeline,
    pub(crate) correlation: Var,
    pub(crate) collect: Collect,
}

pub(crate) enum Collect {
    Groups(Aggregation),
    Window(Window),
}

pub(crate) struct Window {
    pub(crate) order: SortOrder,
    pub(crate) distinct: Option<Layout>,
    pub(crate) offset: usize,
    pub(crate) limit: Option<usize>,
}

struct RunningSelect<'a> {
    select: &'a Select,
    body: Box<dyn RunningStage + 'a>,
    collectors: RefCell<IndexMap<Option<TermId>, Selection<'a>, FxBuildHasher>>,
    /// How many of them can still give a row.
    open: Cell<usize>,
}

enum Selection<'a> {
    /// With the correlated bindings.
    Groups(Box<Groups<'a>>, Row),
    Window(Counter<'a>, Sorter),
}

/// Passes the rows that fall into a window.
struct Counter<'a> {
    window: &'a Window,
    seen: Option<Table>,
    count: usize,
}

impl Stage for Select {
    fn start(&self) -> Box<dyn RunningStage + '_> {
        Box::new(RunningSelect {
            select: self,
            body: self.body.start(),
            collectors: RefCell::default(),
            open: Cell::new(0),
        })
    }
}

impl RunningStage for RunningSelect<'_> {
    fn push(&self, row: &Row, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        let collector = match &self.select.collect {
            Collect::Groups(grouping) => Selection::Groups(Groups::new(grouping).into(), row.clone()),
            Collect::Window(window) if window.limit == Some(0) => return Ok(()),
            Collect::Window(window) => Selection::Window(
                Counter { window, seen: window.distinct.as_ref().map(Table::new), count: 0 },
                Sorter::default(),
            ),
        };
        self.collectors.borrow_mut().insert(row[self.select.correlation], collector);
        self.open.update(|count| count + 1);
        if !context.is_complete {
            return self.body.push(row, context, &|row| self.take(row, context.run, out));
        }
        let enough = Enough::default();
        enough.settle(self.body.push(row, context, &|row| {
            self.take(row, context.run, out)?;
            if self.is_done() { enough.stop() } else { Ok(()) }
        }))?;
        self.finish(context.run, out)
    }

    fn arrive(&self, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        self.body.arrive(context, &|row| self.take(row, context.run, out))?;
        if self.body.is_done() { self.finish(context.run, out) } else { Ok(()) }
    }

    fn end(&self, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        self.body.end(context, &|row| self.take(row, context.run, out))?;
        self.finish(context.run, out)
    }

    fn is_done(&self) -> bool {
        self.open.get() == 0
    }
}

impl RunningSelect<'_> {
    fn take(&self, row: &Row, run: &RunContext, out: Sink<'_>) -> Flow {
        match self.collectors.borrow_mut().get_mut(&row[self.select.correlation]) {
            Some(Selection::Groups(groups, _)) => groups.add(row, run),
            Some(Selection::Window(counter, sorter)) if !counter.window.order.is_empty() => {
                sorter.add(row, &counter.window.order, run)
            }
            Some(Selection::Window(counter, _)) if !counter.is_full() => {
                counter.pass(row, out)?;
                self.open.update(|count| count - usize::from(counter.is_full()));
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn finish(&self, run: &RunContext, out: Sink<'_>) -> Flow {
        self.open.set(0);
        self.collectors.take().into_values().try_for_each(|collector| match collector {
            Selection::Groups(groups, correlation) => groups.finish(&correlation, run, out),
            Selection::Window(mut counter, sorter) => {
                sorter.finish().try_for_each(|row| counter.pass(&row, out))
            }
        })
    }
}

impl Counter<'_> {
    fn pass(&mut self, row: &Row, out: Sink<'_>) -> Flow {
        if self.is_full() || self.seen.as_mut().is_some_and(|seen| !seen.insert(row)) {
            return Ok(());
        }
        self.count += 1;
        if self.count > self.window.offset { out(row) } else { Ok(()) }
    }

    fn is_full(&self) -> bool {
        self.window.limit.is_some_and(|limit| self.count.saturating_sub(self.window.offset) >= limit)
    }
}
