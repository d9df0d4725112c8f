//! What a run has measured, for `explain --analyze` and for the notes on an empty answer.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use ldql_plan::tree::{Call, LinkPattern, Operator, OperatorId, Path};
use ldql_sparql::{Expression, Pattern};
use ldql_values::Blame;
use oxrdf::{Term, Variable};

/// What each operator did.
#[derive(Clone, Debug, Default)]
pub struct Profile {
    /// By operator and step.
    pub operators: HashMap<OperatorId, Measured>,
    /// The steps of all paths.
    pub path_steps: Vec<PathStep>,
    /// The patterns that never had a document.
    pub unfed: HashSet<OperatorId>,
    /// Whether the root gave a row.
    pub has_solutions: bool,
    /// How many distinct rows came to `OFFSET`.
    pub distinct_rows: usize,
    /// If the query has no solution: the conditions that were tested, and that no row passed.
    pub rejecting_filters: Vec<Expression>,
    /// Link patterns that were tried on so many contexts, and matched no link.
    pub barren_links: Vec<(LinkPattern, u64)>,
    /// Likely reasons why the query has no solution, if it has none.
    pub hints: Vec<Hint>,
    /// Whether an aggregate without `GROUP BY` gave its row for no solutions, and so hid that.
    pub has_empty_aggregate: bool,
    /// What the run has left of its most steps.
    pub steps_left: u64,
}

impl Profile {
    /// Makes the profile of the operators that have `run` one of those that were `written`. They have the same shape, with
    /// placeholders for the values of parameters. Conditions that cannot have emptied the answer are left out.
    pub(crate) fn translate(&mut self, run: &Operator, written: &Operator) {
        let conditions: Vec<_> = run.conditions().into_iter().zip(written.conditions()).collect();
        let as_written = |tested: &Expression| {
            let twins = conditions.iter().filter(|(own, _)| *own == tested.tree());
            twins.map(|(_, twin)| Expression::new((*twin).clone())).collect::<Vec<_>>()
        };
        self.rejecting_filters = self.rejecting_filters.iter().flat_map(as_written).collect();
        self.hints.retain_mut(|hint| match hint {
            Hint::FailedFilter(tested, _) => as_written(tested).pop().map(|twin| *tested = twin).is_some(),
            _ => true,
        });
        let twins: HashMap<OperatorId, OperatorId> = run.ids().into_iter().zip(written.ids()).collect();
        let twin = |id: &OperatorId| *twins.get(id).unwrap_or(id);
        self.operators = self.operators.iter().map(|(id, own)| (twin(id), *own)).collect();
        self.unfed = self.unfed.iter().map(twin).collect();
        self.path_steps.iter_mut().for_each(|step| step.operator = twin(&step.operator));
    }
}

/// A step of a path, with the URLs that it was the first to ask for.
#[derive(Clone, Debug)]
pub struct PathStep {
    /// The `MATCH` whose path it is in.
    pub operator: OperatorId,
    /// What it follows.
    pub kind: PathStepKind,
    /// The outermost named path that it is in.
    pub name: Option<String>,
    /// How many URLs those were.
    pub lookups: u64,
}

/// What a step of a path follows.
#[derive(Clone, Debug)]
pub enum PathStepKind {
    /// A link pattern.
    Link(LinkPattern),
    /// `LINK(…)`, with its relation type.
    Header(String),
    /// The values that a subquery gives this variable.
    Subquery(Variable),
    /// A built-in path, with all that it does.
    BuiltIn(Call),
}

impl PathStepKind {
    pub(crate) fn of(path: &Path<Operator>) -> Option<Self> {
        match path {
            Path::Link(link) => Some(Self::Link(link.clone())),
            Path::Header(relation) => Some(Self::Header(relation.clone())),
            Path::Subquery { variable, .. } => Some(Self::Subquery(variable.clone())),
            _ => None,
        }
    }
}

/// A likely reason why a query has no solution.
#[derive(Clone, Debug)]
pub enum Hint {
    /// No row passed this condition, and it was an error for some.
    FailedFilter(Expression, Blame),
    /// Documents have a predicate or a class only under the other of `http` and `https`.
    Twin {
        /// The IRI in the query.
        written: String,
        /// The IRI in the documents.
        used: String,
    },
    /// A step `p` matched nothing, but a document that it was tried in has `p` with another subject.
    OtherSubject(LinkPattern, Term),
    /// A seed's document says nothing of the seed, but speaks of it with a fragment, a slash or other escapes.
    NearSeed {
        /// The seed.
        written: String,
        /// The IRI in its document.
        used: String,
    },
    /// The query walks containers, and this seed is dead and does not end in a slash.
    DeadWithoutSlash(String),
    /// The same seed is live, but all that it contains is dead.
    EmptyWithoutSlash(String),
    /// A pattern with `GRAPH` has no solution, and would have one under `MATCH QUADS`.
    OwnGraphs(Pattern),
    /// The query looks for storages, and no document names one.
    NoStorage,
}

/// What one operator did, all its evaluations together.
#[derive(Clone, Copy, Debug, Default)]
pub struct Measured {
    /// How often it was started.
    pub runs: u64,
    /// How often it ran to its end, and was not cancelled.
    pub finished: u64,
    /// The rows that it gave.
    pub rows: u64,
    /// The URLs that it was the first to ask for, not counting those of the operators below it.
    pub lookups: u64,
    /// For an adaptive join: the lookups of the written order that its own lookups made needless.
    pub spared: u64,
    /// From the start of the run until its last evaluation ended.
    pub time: Duration,
}
