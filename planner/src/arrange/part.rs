//! A pipeline as a list of parts.

use egg::Id;
use ldql_sparql::{Expression, VarSet, conjuncts};
use spargebra::algebra::Expression as Value;

use super::{Arranger, MAX_PARTS};
use crate::ir::facts::Extent;
use crate::ir::language::{Node, Operand};

/// What is done to the solutions of the parts before it. The first part is a `Join`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Part {
    Join(Id),
    Optional(Id),
    Filter(Id),
    Bind { variable: Id, value: Id },
}

impl Part {
    /// Its query or its expression.
    pub(super) fn body(self) -> Id {
        let (Self::Join(id) | Self::Optional(id) | Self::Filter(id) | Self::Bind { value: id, .. }) = self;
        id
    }
}

impl Arranger<'_> {
    /// The parts of a query, with those in parentheses on the right wherever that is safe.
    pub(super) fn parts(&mut self, mut id: Id) -> Vec<Part> {
        let mut spine = Vec::new();
        loop {
            let (part, input) = match *self.node(id) {
                Node::And([left, right]) => (Part::Join(right), left),
                Node::Optional([left, right]) => (Part::Optional(right), left),
                Node::Filter([condition, input]) => (Part::Filter(condition), input),
                Node::Bind([variable, value, input]) => (Part::Bind { variable, value }, input),
                _ => break,
            };
            spine.push(part);
            id = input;
        }
        let mut parts = self.split_pattern(id).unwrap_or_else(|| vec![Part::Join(id)]);
        for part in spine.into_iter().rev() {
            match part {
                Part::Join(right) if parts.len() <= MAX_PARTS => {
                    let inner = self.parts(right);
                    let may_splice = inner.len() > 1 && self.may_splice(&parts, right, &inner);
                    parts.extend(if may_splice { inner } else { vec![part] });
                }
                Part::Filter(condition) if !self.facts(condition).is_volatile => {
                    let condition = self.facts(condition).expression().clone();
                    parts.extend(conjuncts(condition.tree()).into_iter().map(|own| self.filter(own)));
                }
                _ => parts.push(part),
            }
        }
        parts
    }

    /// Whether `right`, which has the parts `inner`, can be taken out of its parentheses after `before`.
    fn may_splice(&mut self, before: &[Part], right: Id, inner: &[Part]) -> bool {
        let outside = before.iter().fold(VarSet::default(), |all, part| &all | &self.written(*part));
        let strong = self.strong_before(inner);
        let sees_no_more = inner.iter().zip(&strong).all(|(part, strong)| {
            matches!(part, Part::Join(_)) || !(&self.mentioned(*part) - strong).meets(&outside)
        });
        // As written, a right side that needs nothing runs by itself and cancels the left if it is empty.
        // One that needs something starts only with a left row.
        let waits = |id: Id| !self.facts(id).needs.is_empty();
        let keeps_its_time =
            inner.iter().all(|part| self.is_near(*part) || (waits(right) && waits(part.body())));
        sees_no_more
            && !self.facts(right).is_volatile
            && (keeps_its_time || before.iter().all(|part| self.is_near(*part)))
    }

    /// The query that has these parts.
    pub(super) fn pipeline(&mut self, parts: &[Part]) -> Id {
        parts[1..].iter().fold(parts[0].body(), |input, part| self.then(input, *part))
    }

    pub(super) fn then(&mut self, input: Id, part: Part) -> Id {
        self.builder.add(match part {
            Part::Join(right) => Node::And([input, right]),
            Part::Optional(right) => Node::Optional([input, right]),
            Part::Filter(condition) => Node::Filter([condition, input]),
            Part::Bind { variable, value } => Node::Bind([variable, value, input]),
        })
    }

    pub(super) fn filter(&mut self, condition: &Value) -> Part {
        Part::Filter(self.builder.operand(Operand::Expression(Expression::new(condition.clone()))))
    }

    /// For each part, the variables that all solutions of those before it bind.
    pub(super) fn strong_before(&mut self, parts: &[Part]) -> Vec<VarSet> {
        let (mut strong, mut input) = (vec![VarSet::default()], parts[0].body());
        for part in &parts[1..] {
            strong.push(self.facts(input).strong.clone());
            input = self.then(input, *part);
        }
        strong
    }

    /// The variables that a part can bind.
    pub(super) fn written(&self, part: Part) -> VarSet {
        match part {
            Part::Join(id) | Part::Optional(id) | Part::Bind { variable: id, .. } => {
                self.facts(id).mentioned()
            }
            Part::Filter(_) => VarSet::default(),
        }
    }

    pub(super) fn mentioned(&self, part: Part) -> VarSet {
        &self.written(part) | &self.facts(part.body()).mentioned()
    }

    /// Whether it looks up only the seeds and what the query names.
    pub(super) fn is_near(&self, part: Part) -> bool {
        self.facts(part.body()).extent == Extent::Near
    }
}
