//! From a chosen form to physical operators.

use ldql_plan::tree::{Operator, Step};
use ldql_sparql::Variables;

use crate::ir::convert::AlgebraTerm;
use crate::ir::language::Node;
use crate::rules::orders::Conjunction;
use crate::search::choice::Choice;

pub(crate) struct Physical<'a> {
    pub(crate) names: &'a Variables,
    /// Present if the run may choose orders: what the labels of the form refer to.
    pub(crate) adaptive: Option<&'a [Conjunction]>,
}

impl Physical<'_> {
    pub(crate) fn operator(&self, choice: &Choice) -> Operator {
        let (names, children) = (self.names, &choice.children);
        let body = || Box::new(self.operator(&children[1]));
        match choice.node {
            Node::Match(_) => Operator::Match {
                path: choice.child(0).to_path(names, &|query| self.operator(query)),
                pattern: children[1].facts.pattern().clone(),
                graphs: choice.graphs.clone(),
            },
            Node::Service(_) => {
                let service = children[0].facts.service().clone();
                let mut on = service.inputs();
                on.retain(|own| names.is_in(own, &choice.uses));
                Operator::Service { service, on, limit: None }
            }
            Node::Seed(_) => Operator::Seed { iris: children[0].facts.iris().to_vec(), body: body() },
            Node::SeedVariable(_) => Operator::SeedVariable {
                variable: names.name(children[0].facts.variable()).clone(),
                body: body(),
            },
            Node::Union(_) => {
                Operator::Union(choice.chain().into_iter().map(|branch| self.operator(branch)).collect())
            }
            Node::Project(_) => {
                Operator::Project { variables: names.names(&children[0].facts.scope), body: body() }
            }
            Node::And(_) | Node::Optional(_) | Node::Filter(_) | Node::Bind(_) => {
                let mut first = choice;
                let mut steps = Vec::new();
                while let Some((input, step)) = self.last_step(first) {
                    steps.push(step);
                    steps.extend(first.scout.iter().map(|scout| Step::Scout(Box::new(self.operator(scout)))));
                    first = input.unlabelled();
                }
                steps.reverse();
                let mut pipeline = Operator::Pipeline { first: Box::new(self.operator(first)), steps };
                // Where a recording has shown the best order, nothing is left to the run.
                let number = choice.facts.parts.as_ref().map(|set| set.conjunction);
                if self.adaptive.is_some_and(|all| number.is_none_or(|number| all[number].figures.is_none()))
                {
                    pipeline.adapt();
                }
                pipeline
            }
            Node::Part(_) => *body(),
            _ => Operator::Empty,
        }
    }

    /// The input of `choice` and what it does with it, if it is a stage of a pipeline.
    fn last_step<'c>(&self, choice: &'c Choice) -> Option<(&'c Choice, Step)> {
        let (names, children) = (self.names, &choice.children);
        let on = || names.names(&(&children[1].uses & &children[0].facts.strong));
        let right = || Box::new(self.operator(&children[1]));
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
}
