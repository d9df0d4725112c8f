//! The planner's entry: a query that is proven Web-safe, and its plans.

use std::rc::Rc;

use egg::Id;
use ldql_plan::tree::Operator;
use ldql_sparql::{MAX_OPERANDS, VarSet, Variables};
use oxrdf::Variable;

use crate::algebra::{Query, TooLarge};
use crate::arrange::RANK;
use crate::ir::convert::{Builder, Term};
use crate::ir::language::{Node, Operand, Terms};
use crate::optimize::{Goal, Search, optimize};
use crate::physical;
use crate::safeness::{Orderer, Refusal, Supply, blame, supplies};
use crate::search::extract::{Bindings, Choice, Extractor};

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
    let steps =
        [(orderer.splits > 0, "split-union-for-safeness"), (orderer.has_reordered, "order-for-safeness")];
    let steps = steps.into_iter().filter_map(|(is_taken, name)| is_taken.then_some(name)).collect();
    Ok(Proof { builder, root, steps })
}

fn count_variables(query: &Query) -> usize {
    let mut names = Variables::default();
    query.walk(&mut |part| {
        let mentioned: Vec<Variable> = match part {
            Query::Match(path, pattern, _) => {
                let followed = path.subqueries().into_iter().map(|(variable, _)| variable);
                pattern.in_scope().iter().chain(pattern.strongly_bound()).chain(followed).cloned().collect()
            }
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
    root: Id,
    /// What had to be done to the written query.
    steps: Vec<&'static str>,
}

/// A plan's operators, and the query that they follow.
#[derive(Debug)]
pub struct Planned {
    /// The chosen form. Its `AND`s run from left to right.
    pub query: Query,
    /// The operators.
    pub root: Operator,
    /// How the form was found.
    pub search: Search,
}

impl Proof {
    /// What supplies each `SEED ?v`.
    pub fn supplies(&self) -> Vec<Supply> {
        supplies(&self.builder.tree, self.root, &self.builder.operands.names)
    }

    /// The plan that keeps the written order wherever safeness allows.
    pub fn plan_as_written(&self) -> Planned {
        let choice = cost_of(&self.builder, self.root, Bindings::SeedOnly);
        self.planned(&choice, &self.builder.operands.names, Search::none(choice.cost.lookups(1.0, 1.0)))
    }

    /// The cheapest plan that the search finds.
    pub fn optimize(&self, goal: &Goal<'_>) -> Planned {
        let before = cost_of(&self.builder, self.root, Bindings::SeedOnly).cost.lookups(1.0, 1.0);
        let mut builder = self.builder.clone();
        let read = goal.read.map(|variables| {
            variables.iter().filter_map(|name| builder.operands.names.find(name)).collect::<VarSet>()
        });
        let scope = builder.tree.facts(self.root).scope.clone();
        let mut root = self.root;
        if let Some(read) = read.as_ref().filter(|read| !scope.is_subset(read)) {
            let kept = builder.operand(Operand::Variables(read & &scope));
            root = builder.add(Node::Project([kept, root]));
        }
        let start = cost_of(&builder, root, Bindings::Restrict);
        let (mut choice, mut search) = optimize(start, &mut builder.operands, goal);
        (search.lookups_before, search.lookups_after) = (before, choice.cost.lookups(1.0, 1.0));
        // Whatever reads the solutions projects them anyway.
        if root != self.root
            && let (Node::Project(_), Some(read)) = (&choice.node, &read)
            && (read & &choice.children[1].facts.scope).is_subset(&choice.facts.scope)
        {
            choice = Rc::clone(&choice.children[1]);
        }
        let mut planned = self.planned(&choice, &builder.operands.names, search);
        if planned.root.rank(goal.select) {
            planned.search.rewrites.push(RANK);
            planned.search.fired.push(RANK);
        }
        planned
    }

    fn planned(&self, choice: &Choice, names: &Variables, mut search: Search) -> Planned {
        search.rewrites.splice(..0, self.steps.iter().copied());
        Planned { query: choice.to_query(names), root: physical::operator(choice, names), search }
    }
}

fn cost_of(builder: &Builder, root: Id, bindings: Bindings) -> Rc<Choice> {
    Extractor::new(&builder.tree, &builder.operands.names, bindings, usize::MAX)
        .choose(root, &VarSet::default())
        .expect("a tree in a Web-safe order has a cost")
}
