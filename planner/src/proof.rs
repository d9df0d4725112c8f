//! The planner's entry: a query that is proven Web-safe, and its plans.

use std::rc::Rc;

use egg::Id;
use ldql_plan::tree::Operator;
use ldql_sparql::{MAX_OPERANDS, VarSet, Variables};
use oxrdf::Variable;

use crate::algebra::{Query, TooLarge};
use crate::ir::convert::{AlgebraTerm, Builder};
use crate::ir::language::{Node, Operand};
use crate::optimize::{Goal, Searched, optimize};
use crate::physical::Physical;
use crate::rules::{ADAPTIVE_JOIN, RANK, SEND_LIMIT};
use crate::safeness::{Orderer, Refusal, Supply, blame, supplies};
use crate::search::choice::Choice;
use crate::search::extract::{SuppliedUse, cost_of};
use crate::search::saturate::Stop;
use crate::trace::Trace;

/// What the proof may have to do to the written query. It does so at every level.
pub const PROOF_STEPS: [&str; 2] = ["split-union-for-safeness", "order-for-safeness"];

/// Proves that `query` can be answered completely with finitely many lookups on any finite Web.
pub fn prove(query: &Query) -> Result<Proof, Refusal> {
    let too_large = |message: String| Refusal::TooLarge(TooLarge(message));
    TooLarge::check(query.size()).map_err(Refusal::TooLarge)?;
    let mut builder = Builder::default();
    if count_variables(query) > Variables::LIMIT {
        return Err(too_large(format!(
            "the query has more variables than the limit of {}",
            Variables::LIMIT
        )));
    }
    let written = builder.query(query);
    let mut orderer = Orderer::new(&mut builder.tree);
    let Some(root) = orderer.order(written, &VarSet::default()) else {
        return Err(if orderer.is_past_limit {
            too_large(format!(
                "the proof of Web-safeness passes the limit of {MAX_OPERANDS} branches, or of their size"
            ))
        } else {
            Refusal::Unsafe(blame(&mut orderer, written, &builder.operands.names))
        });
    };
    let is_taken = [orderer.splits > 0, orderer.has_reordered];
    let steps = PROOF_STEPS
        .into_iter()
        .zip(is_taken)
        .filter_map(|(name, is_taken)| is_taken.then_some(name))
        .collect();
    Ok(Proof { builder, written, root, steps })
}

fn count_variables(query: &Query) -> usize {
    let mut names = Variables::default();
    query.walk(&mut |part| {
        let mentioned: Vec<Variable> = match part {
            Query::Match(path, pattern, _) => {
                let followed = path.subqueries().into_iter().map(|(variable, _)| variable);
                pattern.in_scope().iter().chain(pattern.strongly_bound()).chain(followed).cloned().collect()
            }
            Query::Service(service, _) => service.in_scope().cloned().collect(),
            Query::SeedVariable(variable, ..) => vec![variable.clone()],
            Query::Project(variables, ..) => variables.clone(),
            Query::Filter(_, condition) => condition.variables().into_iter().collect(),
            Query::Bind(_, value, variable, _) => {
                value.variables().into_iter().chain([variable.clone()]).collect()
            }
            _ => Vec::new(),
        };
        for variable in &mentioned {
            names.number(variable);
        }
    });
    names.count()
}

/// A query in an order that is Web-safe.
#[derive(Debug)]
pub struct Proof {
    builder: Builder,
    written: Id,
    root: Id,
    /// What had to be done to the written query.
    steps: Vec<&'static str>,
}

/// A plan's operators, and the query that they follow.
pub struct Planned {
    /// The chosen form. Its `AND`s run from left to right.
    pub query: Query,
    /// The operators.
    pub root: Operator,
    /// How the form was found.
    pub trace: Trace,
}

impl Proof {
    /// What supplies each `SEED ?v`.
    pub fn supplies(&self) -> Vec<Supply> {
        supplies(&self.builder.tree, self.root, &self.builder.operands.names)
    }

    /// The plan that keeps the written order wherever safeness allows.
    pub fn plan_as_written(&self) -> Planned {
        let (choice, names) =
            (as_written(&self.builder, self.root, SuppliedUse::SeedOnly), &self.builder.operands.names);
        Planned {
            query: (&*choice).to_query(names),
            root: Physical { names, adaptive: None }.operator(&choice),
            trace: self.trace(
                Searched::none(self.builder.clone(), Stop::NotRun),
                choice,
                SuppliedUse::SeedOnly,
            ),
        }
    }

    /// The cheapest plan that the search finds.
    pub fn optimize(&self, goal: &Goal<'_>) -> Planned {
        let mut builder = self.builder.clone();
        let read = goal.form.read(goal.select).map(|variables| {
            variables.iter().filter_map(|name| builder.operands.names.find(name)).collect::<VarSet>()
        });
        let scope = builder.facts(self.root).scope.clone();
        let read = read.filter(|read| !scope.is_subset(read));
        let root = read.as_ref().map_or(self.root, |read| {
            let kept = builder.operand(Operand::Variables(read & &scope));
            builder.add(Node::Project([kept, self.root]))
        });
        let start = as_written(&builder, root, goal.bindings());
        let (choice, searched) = optimize(builder, start, goal);
        // Whatever reads the solutions projects them anyway.
        let shown = match (&choice.node, &read) {
            (Node::Project(_), Some(read))
                if (read & &choice.children[1].facts.scope).is_subset(&choice.facts.scope) =>
            {
                &*choice.children[1]
            }
            _ => &*choice,
        };
        let names = &searched.builder.operands.names;
        let adaptive = goal.allows(ADAPTIVE_JOIN).then_some(searched.conjunctions.as_slice());
        let (query, mut root) = (shown.to_query(names), Physical { names, adaptive }.operator(shown));
        let is_ranked = goal.allows(RANK) && root.rank(goal.select);
        let is_limited = goal.allows(SEND_LIMIT) && root.send_limit(goal.form, goal.select);
        let mut trace = self.trace(searched, choice, goal.bindings());
        trace.operator_choices.extend(is_limited.then_some(SEND_LIMIT));
        trace.operator_choices.extend(is_ranked.then_some(RANK));
        trace.operator_choices.extend(root.is_adaptive().then_some(ADAPTIVE_JOIN));
        trace.read = read;
        Planned { query, root, trace }
    }

    fn trace(&self, searched: Searched, chosen: Rc<Choice>, bindings: SuppliedUse) -> Trace {
        let (written, proven, proof_steps) = (self.written, self.root, self.steps.clone());
        Trace {
            searched,
            chosen,
            bindings,
            written,
            proven,
            proof_steps,
            operator_choices: Vec::new(),
            read: None,
        }
    }
}

fn as_written(builder: &Builder, root: Id, bindings: SuppliedUse) -> Rc<Choice> {
    cost_of(builder, root, bindings, &[]).expect("a tree in a Web-safe order has a cost")
}
