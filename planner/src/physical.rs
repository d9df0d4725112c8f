//! From a chosen form to physical operators.

use ldql_plan::tree::{Operator, Step};
use ldql_sparql::Variables;

use crate::ir::convert::Term;
use crate::ir::language::Node;
use crate::search::extract::Choice;

pub(crate) fn operator(choice: &Choice, names: &Variables) -> Operator {
    let children = &choice.children;
    let body = || Box::new(operator(&children[1], names));
    match choice.node {
        Node::Match(_) => Operator::Match {
            path: choice.child(0).to_path(names, &|query| operator(query, names)),
            pattern: children[1].facts.pattern().clone(),
            graphs: choice.graphs.clone(),
        },
        Node::Seed(_) => Operator::Seed { iris: children[0].facts.iris().to_vec(), body: body() },
        Node::SeedVariable(_) => Operator::SeedVariable {
            variable: names.name(children[0].facts.variable()).clone(),
            body: body(),
        },
        Node::Union(_) => {
            Operator::Union(choice.chain().into_iter().map(|branch| operator(branch, names)).collect())
        }
        Node::Project(_) => {
            Operator::Project { variables: names.names(&children[0].facts.scope), body: body() }
        }
        Node::And(_) | Node::Optional(_) | Node::Filter(_) | Node::Bind(_) => {
            let mut first = choice;
            let mut steps = Vec::new();
            while let Some((input, step)) = last_step(first, names) {
                steps.push(step);
                steps.extend(first.scout.iter().map(|scout| Step::Scout(Box::new(operator(scout, names)))));
                first = input;
            }
            steps.reverse();
            Operator::Pipeline { first: Box::new(operator(first, names)), steps }
        }
        _ => Operator::Empty,
    }
}

/// The input of `choice` and what it does with it, if it is a stage of a pipeline.
fn last_step<'c>(choice: &'c Choice, names: &Variables) -> Option<(&'c Choice, Step)> {
    let children = &choice.children;
    let on = || names.names(&(&children[1].uses & &children[0].facts.strong));
    let right = || Box::new(operator(&children[1], names));
    Some(match choice.node {
        Node::And(_) if !choice.is_dependent => (&children[0], Step::HashJoin(right())),
        Node::And(_) => (&children[0], Step::DependentJoin { on: on(), right: right() }),
        Node::Optional(_) => (&children[0], Step::Optional { on: on(), right: right() }),
        Node::Filter(_) => (&children[1], Step::Filter(children[0].facts.expression().clone())),
        Node::Bind(_) => {
            let variable = names.name(children[0].facts.variable()).clone();
            (&children[2], Step::Bind { variable, expression: children[1].facts.expression().clone() })
        }
        _ => return None,
    })
}
