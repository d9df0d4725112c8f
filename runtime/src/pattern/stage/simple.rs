//! The stages that read no document themselves: union, filter, bind and distinct.

use super::pipeline::{Pipeline, RunningStage, Stage, StageContext};
use crate::sparql::{Bindings, Condition};
use crate::table::{Flow, Layout, Row, Sink, Table};
use std::cell::RefCell;

pub(crate) struct Union(pub(crate) Vec<Pipeline>);

struct Branches<'a>(Vec<Box<dyn RunningStage + 'a>>);

impl Stage for Union {
    fn start(&self) -> Box<dyn RunningStage + '_> {
        Box::new(Branches(self.0.iter().map(Pipeline::start).collect()))
    }
}

impl RunningStage for Branches<'_> {
    fn push(&self, row: &Row, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        self.0.iter().try_for_each(|branch| branch.push(row, context, out))
    }

    fn arrive(&self, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        self.0.iter().try_for_each(|branch| branch.arrive(context, out))
    }

    fn end(&self, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        self.0.iter().try_for_each(|branch| branch.end(context, out))
    }

    fn is_done(&self) -> bool {
        self.0.iter().all(|branch| branch.is_done())
    }
}

pub(crate) struct Filter(pub(crate) Condition);

impl Stage for Filter {
    fn start(&self) -> Box<dyn RunningStage + '_> {
        Box::new(self)
    }
}

impl RunningStage for &Filter {
    fn push(&self, row: &Row, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        if self.0.passes(row, context.run)? { out(row) } else { Ok(()) }
    }
}

pub(crate) struct Bind(pub(crate) Bindings);

impl Stage for Bind {
    fn start(&self) -> Box<dyn RunningStage + '_> {
        Box::new(self)
    }
}

impl RunningStage for &Bind {
    fn push(&self, row: &Row, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        self.0.extend(row, context.run, out)
    }
}

/// Passes one row for each value of some variables.
pub(crate) struct Distinct(pub(crate) Layout);

struct RunningDistinct(RefCell<Table>);

impl Stage for Distinct {
    fn start(&self) -> Box<dyn RunningStage + '_> {
        Box::new(RunningDistinct(Table::new(&self.0).into()))
    }
}

impl RunningStage for RunningDistinct {
    fn push(&self, row: &Row, _: &StageContext<'_>, out: Sink<'_>) -> Flow {
        let is_new = self.0.borrow_mut().insert(row);
        if is_new { out(row) } else { Ok(()) }
    }
}
