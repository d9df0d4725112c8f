//! What a stage is, and how stages are chained.

use crate::pattern::dataset::{DefaultGraph, NamedGraphs};
use crate::sparql::RunContext;
use crate::table::{Flow, Row, Sink};

/// What a stage is evaluated over.
#[derive(Clone, Copy)]
pub(crate) struct StageContext<'a> {
    pub(crate) default: &'a DefaultGraph,
    pub(crate) named: &'a NamedGraphs,
    /// Whether no document can follow that the stage reads. A push then gives all its rows at once.
    pub(crate) is_complete: bool,
    /// Whether the active graph is a single document.
    pub(crate) is_one_document: bool,
    pub(crate) run: &'a RunContext,
}

pub(crate) trait Stage {
    fn start(&self) -> Box<dyn RunningStage + '_>;
}

/// One evaluation of a stage.
pub(crate) trait RunningStage {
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
pub(crate) struct Pipeline(Vec<Box<dyn Stage>>);

impl Pipeline {
    pub(crate) fn of(stage: impl Stage + 'static) -> Self {
        Self(vec![Box::new(stage)])
    }

    pub(crate) fn add(&mut self, stage: impl Stage + 'static) {
        self.0.push(Box::new(stage));
    }

    pub(crate) fn extend(&mut self, more: Self) {
        self.0.extend(more.0);
    }

    pub(crate) fn start(&self) -> Box<dyn RunningStage + '_> {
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
