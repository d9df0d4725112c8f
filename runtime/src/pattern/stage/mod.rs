//! The stages of a pattern's pipeline. Each joins the rows that are pushed into it with its part of
//! the pattern, over a dataset that may still grow.
//!
//! A row that is pushed meets all documents so far, the arriving one included. So a new document is
//! told to the last stage first: each stage then meets it with the rows that it had before.

mod closure;
mod graph;
mod join;
mod lateral;
mod select;
mod walks;

use std::cell::RefCell;

pub(super) use closure::{Closure, WayBack};
pub(super) use graph::{Anchor, InGraph};
pub(super) use join::Join;
pub(super) use lateral::Lateral;
pub(super) use select::{Collect, Select, Window};

use super::dataset::{DefaultGraph, NamedGraphs};
use crate::sparql::{Bindings, Condition, RunContext};
use crate::table::{Flow, Layout, Row, Sink, Table};

/// What a stage is evaluated over.
#[derive(Clone, Copy)]
pub(super) struct StageContext<'a> {
    pub(super) default: &'a DefaultGraph,
    pub(super) named: &'a NamedGraphs,
    /// Whether no document can follow that the stage reads. A push then gives all its rows at once.
    pub(super) is_complete: bool,
    /// Whether the active graph is a single document.
    pub(super) is_one_document: bool,
    pub(super) run: &'a RunContext,
}

pub(super) trait Stage {
    fn start(&self) -> Box<dyn RunningStage + '_>;
}

/// One evaluation of a stage.
pub(super) trait RunningStage {
    fn push(&self, row: &Row, context: &StageContext<'_>, out: Sink<'_>) -> Flow;

    /// A document has been added to the dataset.
    fn arrive(&self, _: &StageContext<'_>, _: Sink<'_>) -> Flow {
        Ok(())
    }

    /// No more rows and no more documents come.
    fn end(&self, _: &StageContext<'_>, _: Sink<'_>) -> Flow {
        Ok(())
    }

    /// Whether only another push could make it give a row.
    fn is_done(&self) -> bool {
        true
    }
}

#[derive(Default)]
pub(super) struct Pipeline(Vec<Box<dyn Stage>>);

impl Pipeline {
    pub(super) fn of(stage: impl Stage + 'static) -> Self {
        Self(vec![Box::new(stage)])
    }

    pub(super) fn add(&mut self, stage: impl Stage + 'static) {
        self.0.push(Box::new(stage));
    }

    pub(super) fn extend(&mut self, more: Self) {
        self.0.extend(more.0);
    }

    pub(super) fn start(&self) -> Box<dyn RunningStage + '_> {
        match self.0.as_slice() {
            [only] => only.start(),
            stages => Box::new(RunningPipeline(stages.iter().map(|stage| stage.start()).collect())),
        }
    }
}

struct RunningPipeline<'a>(Vec<Box<dyn RunningStage + 'a>>);

impl RunningPipeline<'_> {
    fn push_from(&self, first: usize, row: &Row, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        match self.0.get(first) {
            Some(stage) => stage.push(row, context, &|row| self.push_from(first + 1, row, context, out)),
            None => out(row),
        }
    }
}

impl RunningStage for RunningPipeline<'_> {
    fn push(&self, row: &Row, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        self.push_from(0, row, context, out)
    }

    fn arrive(&self, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        let mut stages = self.0.iter().enumerate().rev();
        stages
            .try_for_each(|(n, stage)| stage.arrive(context, &|row| self.push_from(n + 1, row, context, out)))
    }

    fn end(&self, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        let mut stages = self.0.iter().enumerate();
        stages.try_for_each(|(n, stage)| stage.end(context, &|row| self.push_from(n + 1, row, context, out)))
    }

    fn is_done(&self) -> bool {
        self.0.iter().all(|stage| stage.is_done())
    }
}

pub(super) struct Union(pub(super) Vec<Pipeline>);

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

pub(super) struct Filter(pub(super) Condition);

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

pub(super) struct Bind(pub(super) Bindings);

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
pub(super) struct Distinct(pub(super) Layout);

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
