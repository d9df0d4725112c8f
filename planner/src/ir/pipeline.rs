//! A conjunction as a list of parts: a query, and the joins, filters and bindings that follow it.

use egg::Id;
use ldql_sparql::{Expression, VarSet};
use spargebra::algebra::Expression as Value;

use super::convert::Builder;
use super::facts::Extent;
use super::language::{Node, Operand};

/// What is done to the solutions of the parts before it. The first part is a `Join`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Part {
    Join(Id),
    Optional(Id),
    Filter(Id),
    Bind { variable: Id, value: Id },
}

impl Part {
    /// The input of a node and what it does with that, if it ends a conjunction.
    pub(crate) fn last(node: &Node) -> Option<(Id, Self)> {
        Some(match *node {
            Node::And([left, right]) => (left, Self::Join(right)),
            Node::Optional([left, right]) => (left, Self::Optional(right)),
            Node::Filter([condition, input]) => (input, Self::Filter(condition)),
            Node::Bind([variable, value, input]) => (input, Self::Bind { variable, value }),
            _ => return None,
        })
    }

    /// The node that does it to `input`.
    pub(crate) fn after(self, input: Id) -> Node {
        match self {
            Self::Join(right) => Node::And([input, right]),
            Self::Optional(right) => Node::Optional([input, right]),
            Self::Filter(condition) => Node::Filter([condition, input]),
            Self::Bind { variable, value } => Node::Bind([variable, value, input]),
        }
    }

    /// Its query or its expression.
    pub(crate) fn body(self) -> Id {
        let (Self::Join(id) | Self::Optional(id) | Self::Filter(id) | Self::Bind { value: id, .. }) = self;
        id
    }

    pub(crate) fn with_body(self, body: Id) -> Self {
        match self {
            Self::Join(_) => Self::Join(body),
            Self::Optional(_) => Self::Optional(body),
            Self::Filter(_) => Self::Filter(body),
            Self::Bind { variable, .. } => Self::Bind { variable, value: body },
        }
    }

    pub(crate) fn map(self, mut map: impl FnMut(Id) -> Id) -> Self {
        match self {
            Self::Bind { variable, value } => Self::Bind { variable: map(variable), value: map(value) },
            other => other.with_body(map(other.body())),
        }
    }

    pub(crate) fn is_join(self) -> bool {
        matches!(self, Self::Join(_))
    }

    pub(crate) fn is_filter(self) -> bool {
        matches!(self, Self::Filter(_))
    }
}

impl Builder {
    /// The parts of a query. One that is in parentheses on the right stays one part.
    pub(crate) fn parts(&self, mut id: Id) -> Vec<Part> {
        let mut parts = Vec::new();
        while let Some((input, part)) = Part::last(self.node(id)) {
            parts.push(part);
            id = input;
        }
        parts.push(Part::Join(id));
        parts.reverse();
        parts
    }

    /// The query that has these parts.
    pub(crate) fn pipeline(&mut self, parts: &[Part]) -> Id {
        parts[1..].iter().fold(parts[0].body(), |input, part| self.add(part.after(input)))
    }

    pub(crate) fn filter(&mut self, condition: &Value) -> Part {
        Part::Filter(self.operand(Operand::Expression(Expression::new(condition.clone()))))
    }

    /// For each part, and for the end: the variables that all solutions of the parts before it bind.
    pub(crate) fn strong_before(&self, parts: &[Part]) -> Vec<VarSet> {
        let mut strong = vec![VarSet::default()];
        for part in parts {
            let before = &strong[strong.len() - 1];
            strong.push(before | &self.strongly_bound_by(*part, before));
        }
        strong
    }

    /// The variables that a part binds strongly, where `before` are so bound.
    pub(crate) fn strongly_bound_by(&self, part: Part, before: &VarSet) -> VarSet {
        match part {
            Part::Join(id) | Part::Filter(id) => self.facts(id).strong.clone(),
            Part::Bind { variable, value } if self.facts(value).has_value_given(before) => {
                self.facts(variable).scope.clone()
            }
            Part::Optional(_) | Part::Bind { .. } => VarSet::default(),
        }
    }

    /// The variables that a part can bind.
    pub(crate) fn written(&self, part: Part) -> VarSet {
        match part {
            Part::Join(id) | Part::Optional(id) | Part::Bind { variable: id, .. } => {
                self.facts(id).mentioned()
            }
            Part::Filter(_) => VarSet::default(),
        }
    }

    pub(crate) fn mentioned(&self, part: Part) -> VarSet {
        &self.written(part) | &self.facts(part.body()).mentioned()
    }

    /// Whether it looks up only the seeds and what the query names.
    pub(crate) fn is_near(&self, part: Part) -> bool {
        self.facts(part.body()).extent == Extent::Near
    }

    pub(crate) fn has_closure(&self, part: Part) -> bool {
        self.facts(part.body()).extent == Extent::Open
    }

    /// Whether it cannot start before it is supplied a value.
    pub(crate) fn waits(&self, part: Part) -> bool {
        !self.facts(part.body()).needs.is_empty()
    }

    pub(crate) fn is_volatile(&self, part: Part) -> bool {
        self.facts(part.body()).is_volatile
    }
}
