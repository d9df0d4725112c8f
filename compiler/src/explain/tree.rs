//! A query or a plan as a tree of labelled items, which every layout draws.

use std::collections::HashMap;

use indexmap::IndexMap;
use ldql_plan::tree::{Form, Operator, OperatorId, Path, Step};
use ldql_planner::{Estimate, Query};
use ldql_runtime::{Measured, PathStepKind, remote_query};
use ldql_sparql::{Modifiers, Prefixes, Printer};
use oxrdf::Variable;

use super::analysis::Measurements;
use crate::front::Lowered;
use crate::learn::SampleRun;
use crate::print::{self, list};
use crate::{Plan, Stats};

pub(super) struct PlanItem {
    pub(super) operator: &'static str,
    pub(super) detail: String,
    /// Its lookups include those of the items below it.
    pub(super) estimate: Option<Estimate>,
    /// Whether the estimate comes from a recording, and not from fixed assumptions.
    pub(super) is_learned: bool,
    pub(super) measured: Option<Measured>,
    /// For the path of a `MATCH` that has run: each of its steps, with the URLs that it was the first to ask for.
    pub(super) steps: IndexMap<String, u64>,
    pub(super) children: Vec<PlanItem>,
    /// What counts towards its figures, and is not shown: the subqueries of built-in paths.
    hidden: Vec<PlanItem>,
}

impl PlanItem {
    fn new(operator: &'static str, detail: impl Into<String>, children: Vec<Self>) -> Self {
        Self {
            operator,
            detail: detail.into(),
            estimate: None,
            is_learned: false,
            measured: None,
            steps: IndexMap::new(),
            children,
            hidden: Vec::new(),
        }
    }

    /// Puts the members of an adaptive join below it, and gives it their figures beside its own lookups.
    fn gather(&mut self, members: Vec<Self>) {
        let ahead = self.estimate.map_or(0.0, |own| own.lookups);
        self.children = members;
        let Some(last) = self.children.iter().rev().find(|member| member.estimate.is_some()) else { return };
        let expected = ahead + self.children.iter().map(Self::estimated_lookups).sum::<f64>();
        self.estimate = last.estimate.map(|own| Estimate { lookups: expected, ..own });
        self.is_learned = last.is_learned;
        if let (Some(own), Some(last)) = (self.measured, last.measured) {
            self.detail = format!("({} lookups ahead of this order spared {})", own.lookups, own.spared);
            let lookups = own.lookups + self.children.iter().map(Self::measured_lookups).sum::<u64>();
            self.measured = Some(Measured { lookups, spared: own.spared, ..last });
        }
    }

    pub(super) fn label(&self) -> String {
        [self.operator, &self.detail].join(" ").trim_end().to_owned()
    }

    pub(super) fn estimated_lookups(&self) -> f64 {
        self.estimate.map_or_else(
            || self.children.iter().chain(&self.hidden).map(Self::estimated_lookups).sum(),
            |own| own.lookups,
        )
    }

    fn measured_lookups(&self) -> u64 {
        self.measured.map_or_else(
            || self.children.iter().chain(&self.hidden).map(Self::measured_lookups).sum(),
            |measured| measured.lookups,
        )
    }
}

pub(super) fn of_plan(
    plan: &Plan,
    sample_run: Option<&SampleRun>,
    analysis: Option<&Measurements>,
) -> PlanItem {
    let program = plan.program();
    let prefixes = plan.program().prefixes();
    let builder = OutlineBuilder {
        printer: Printer::new(&prefixes),
        estimates: ldql_planner::estimate(&program.root),
        sample_run,
        analysis,
    };
    let mut top = top(&program.form, &program.select, builder.printer, builder.operator(&program.root));
    top.measured = analysis.map(|Measurements { stats: Stats { rows, .. }, time, .. }| Measured {
        runs: 1,
        finished: 1,
        rows: *rows,
        lookups: top.measured_lookups(),
        spared: 0,
        time: *time,
    });
    top
}

pub(super) fn of_query(lowered: &Lowered, query: &Query) -> PlanItem {
    let printer = Printer::new(&lowered.prefixes);
    top(&lowered.form, &lowered.select, printer, logical(query, printer))
}

fn top(form: &Form, select: &Modifiers, printer: Printer<'_>, root: PlanItem) -> PlanItem {
    let head = print::head(form, select, printer);
    let columns = head.split_once(' ').map(|(_, rest)| rest.to_owned());
    let operator = match form {
        Form::Select => "select",
        Form::Ask => "ask",
        Form::Construct(_) => "construct",
        Form::Describe(_) => "describe",
    };
    PlanItem::new(
        operator,
        columns.into_iter().chain(printer.clauses(select)).collect::<Vec<_>>().join(" "),
        vec![root],
    )
}

/// The item for a path. Nothing for `SELF`.
fn followed<Q>(path: &Path<Q>, printer: Printer<'_>, item: &dyn Fn(&Q) -> PlanItem) -> Option<PlanItem> {
    (!matches!(path, Path::Stay)).then(|| of_path("follow", String::new(), path, printer, item))
}

/// Below a path stand its subqueries, and what its declared names stand for.
fn of_path<Q>(
    operator: &'static str,
    head: String,
    path: &Path<Q>,
    printer: Printer<'_>,
    item: &dyn Fn(&Q) -> PlanItem,
) -> PlanItem {
    let text = print::path(path, printer, &mut |variable: &Variable, _: &Q| format!("({variable} IN …)"));
    let mut whole = PlanItem::new(operator, head + &text, Vec::new());
    let mut rest = vec![path];
    while let Some(next) = rest.pop() {
        match next {
            Path::Subquery { query, .. } => whole.children.push(item(query)),
            Path::Named(call, inner) if call.is_built_in => {
                whole.hidden.extend(inner.subqueries().into_iter().map(|(_, query)| item(query)))
            }
            Path::Named(call, inner) => {
                whole.children.push(of_path(
                    "path",
                    print::call(call, printer) + " = ",
                    inner,
                    printer,
                    item,
                ));
            }
            other => rest.extend(other.children().iter().rev()),
        }
    }
    whole
}

fn logical(query: &Query, printer: Printer<'_>) -> PlanItem {
    let mut children: Vec<PlanItem> =
        query.operands().into_iter().map(|operand| logical(operand, printer)).collect();
    let (operator, detail) = match query {
        Query::Empty => ("empty", String::new()),
        Query::Match(path, pattern, _) => {
            children.extend(followed(path, printer, &|subquery| logical(subquery, printer)));
            ("match", printer.pattern(pattern))
        }
        Query::Service(service, _) => ("service", print::service(service, printer)),
        Query::Seed(iris, _) => ("seed", list(iris.iter().map(|iri| printer.iri(iri)))),
        Query::SeedVariable(variable, ..) => ("seed", variable.to_string()),
        Query::And(..) => ("and", String::new()),
        Query::Union(..) => ("union", String::new()),
        Query::Project(variables, ..) => ("project", list(variables)),
        Query::Optional(..) => ("optional", String::new()),
        Query::Filter(_, condition) => ("filter", printer.expression(condition.tree())),
        Query::Bind(_, value, variable, _) => {
            ("bind", format!("{} AS {variable}", printer.expression(value.tree())))
        }
    };
    // A chain is one item.
    if matches!(query, Query::And(..) | Query::Union(..)) && children[0].operator == operator {
        let last = children.split_off(1);
        children = children.remove(0).children;
        children.extend(last);
    }
    PlanItem::new(operator, detail, children)
}

struct OutlineBuilder<'a> {
    printer: Printer<'a>,
    estimates: HashMap<OperatorId, Estimate>,
    sample_run: Option<&'a SampleRun>,
    analysis: Option<&'a Measurements>,
}

impl OutlineBuilder<'_> {
    fn operator(&self, operator: &Operator) -> PlanItem {
        let printer = self.printer;
        let below = || operator.children().into_iter().map(|child| self.operator(child)).collect();
        let item = match operator {
            Operator::Empty => PlanItem::new("empty", "", Vec::new()),
            Operator::Match { path, pattern, graphs } => {
                let only = graphs.as_ref().map(|names| match names.as_slice() {
                    [] => PlanItem::new("no documents", "", Vec::new()),
                    names => PlanItem::new(
                        "only",
                        list(names.iter().map(|name| printer.term(&name.clone().into()))),
                        Vec::new(),
                    ),
                });
                let path = followed(path, printer, &|subquery| self.operator(subquery));
                let path = path.map(|item| PlanItem { steps: self.path_steps(operator.id()), ..item });
                PlanItem::new("match", printer.pattern(pattern), path.into_iter().chain(only).collect())
            }
            Operator::Service { service, on, limit } => {
                let text = remote_query(service, on, *limit, Printer::new(&Prefixes::default())).text();
                let values = (!on.is_empty())
                    .then(|| PlanItem::new("batches", format!("of {}", list(on)), Vec::new()));
                let sent = values.into_iter().chain([PlanItem::new("sends", text, Vec::new())]);
                PlanItem::new("service", print::service(service, printer), sent.collect())
            }
            Operator::Seed { iris, .. } => {
                PlanItem::new("seed", list(iris.iter().map(|iri| printer.iri(iri))), below())
            }
            Operator::SeedVariable { variable, .. } => PlanItem::new("seed", variable.to_string(), below()),
            Operator::Union(_) => PlanItem::new("union", "", below()),
            Operator::Project { variables, .. } => PlanItem::new("project", list(variables), below()),
            Operator::Pipeline { first, steps } => {
                let mut stages = vec![self.operator(first)];
                let mut before = self.estimates.get(&first.id()).map_or(0.0, |estimate| estimate.lookups);
                for step in steps {
                    // The planner counts a step together with all that comes before it.
                    let mut item = self.step(step);
                    let so_far = self.estimates.get(&step.id()).map_or(before, |estimate| estimate.lookups);
                    if let Some(estimate) = item.estimate.as_mut().filter(|_| !item.is_learned) {
                        estimate.lookups = (so_far - before).max(0.0);
                    }
                    before = so_far;
                    stages.push(item);
                }
                // From the last, so that the positions of the others stay.
                for (position, step) in steps.iter().enumerate().rev() {
                    if let Step::AdaptiveJoin { members } = step {
                        let members = stages.drain(position + 2..position + 2 + members).collect();
                        stages[position + 1].gather(members);
                    }
                }
                PlanItem::new("pipeline", "", stages)
            }
        };
        self.with_figures(item, operator.id())
    }

    fn step(&self, step: &Step) -> PlanItem {
        let on = |variables: &[Variable]| {
            if variables.is_empty() { String::new() } else { format!("on {}", list(variables)) }
        };
        let (operator, detail) = match step {
            Step::HashJoin(_) => ("hash join", String::new()),
            Step::DependentJoin { on: variables, .. } => ("dependent join", on(variables)),
            Step::Optional { on: variables, .. } => ("optional join", on(variables)),
            Step::AdaptiveJoin { .. } => ("adaptive join", String::new()),
            Step::Scout(_) => ("scout", String::new()),
            Step::Rank { keys: 1 } => ("rank", "by the first key".to_owned()),
            Step::Rank { keys } => ("rank", format!("by the first {keys} keys")),
            Step::Filter(condition) => ("filter", self.printer.expression(condition.tree())),
            Step::Bind { variable, expression } => {
                ("bind", format!("{} AS {variable}", self.printer.expression(expression.tree())))
            }
        };
        self.with_figures(
            PlanItem::new(
                operator,
                detail,
                step.right().map(|right| self.operator(right)).into_iter().collect(),
            ),
            step.id(),
        )
    }

    fn path_steps(&self, id: OperatorId) -> IndexMap<String, u64> {
        let mut steps = IndexMap::new();
        let all = self.analysis.iter().flat_map(|own| &own.profile.path_steps);
        for step in all.filter(|own| own.operator == id) {
            let text = match &step.kind {
                PathStepKind::Link(link) => print::link(link, self.printer),
                PathStepKind::Header(relation) => print::header(relation, self.printer),
                PathStepKind::Subquery(variable) => format!("({variable} IN …)"),
                PathStepKind::BuiltIn(call) => print::call(call, self.printer),
            };
            *steps.entry(text).or_default() += step.lookups;
        }
        steps
    }

    fn with_figures(&self, item: PlanItem, id: OperatorId) -> PlanItem {
        let own =
            self.analysis.map(|analysis| analysis.profile.operators.get(&id).copied().unwrap_or_default());
        let measured = own.map(|own| Measured { lookups: own.lookups + item.measured_lookups(), ..own });
        let learned = self.sample_run.and_then(|sample_run| sample_run.of(id)).map(|own| Estimate {
            rows: own.rows as f64,
            lookups: own.lookups as f64 + item.estimated_lookups(),
        });
        let estimate = learned.or_else(|| self.estimates.get(&id).copied());
        PlanItem { estimate, is_learned: learned.is_some(), measured, ..item }
    }
}
