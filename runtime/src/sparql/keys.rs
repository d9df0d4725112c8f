//! Makes a hash join of a condition `a = b` whose operands come from the two sides of a join.
//!
//! Equal keys do not prove equal values, so the condition is still tested.

use std::hash::BuildHasher;

use indexmap::IndexMap;
use ldql_sparql::{Expression, VarSet, Variables, conjuncts, visit};
use ldql_values::Side;
use oxrdf::Variable;
use rustc_hash::FxBuildHasher;
use smallvec::{SmallVec, smallvec};
use spargebra::algebra::Expression as Tree;

use super::context::RunContext;
use super::evaluator::Evaluator;
use crate::relation::Tag;
use crate::table::{Row, Stop};

/// A number can have two keys, so each further equality can double the tags of a row.
const MAX_EQUALITIES: usize = 3;

/// Two operands that are equal in every row that passes some condition.
#[derive(Clone)]
pub(crate) struct Equality {
    operands: [Expression; 2],
    variables: [VarSet; 2],
}

impl Equality {
    /// Those among the conjuncts of `condition`. `computed` says what earlier `BIND`s have assigned.
    pub(crate) fn all_in(
        condition: &Expression,
        computed: &IndexMap<Variable, Expression>,
        names: &mut Variables,
    ) -> Vec<Self> {
        let written_out = |operand: &Tree| {
            let mut operand = operand.clone();
            visit::parts_mut(&mut operand, &mut |part| {
                if let Tree::Variable(name) = part
                    && let Some(value) = computed.get(name)
                {
                    *part = value.tree().clone();
                }
            });
            Expression::new(operand)
        };
        let equality = |conjunct: &Tree| {
            let (Tree::Equal(a, b) | Tree::SameTerm(a, b)) = conjunct else { return None };
            let operands = [written_out(a), written_out(b)];
            let variables = operands.each_ref().map(|operand| names.set(&operand.variables()));
            let is_key =
                !operands.iter().any(Expression::is_volatile) && !variables.iter().any(VarSet::is_empty);
            is_key.then_some(Self { operands, variables })
        };
        conjuncts(condition.tree()).into_iter().filter_map(equality).collect()
    }

    /// Its operands in the order of the sides, if each side has the last word on the variables of one.
    pub(crate) fn between(&self, [left, right]: [&VarSet; 2]) -> Option<[&Expression; 2]> {
        let fits =
            |[a, b]: &[usize; 2]| self.variables[*a].is_subset(left) && self.variables[*b].is_subset(right);
        [[0, 1], [1, 0]].into_iter().find(fits).map(|order| order.map(|n| &self.operands[n]))
    }
}

/// The operands that each side of a join computes its tags from.
#[derive(Default)]
pub(crate) struct Keys(Vec<[Evaluator; 2]>);

impl Keys {
    /// `sides` are the variables whose values each side has the last word on.
    pub(crate) fn new(equalities: &[Equality], sides: [&VarSet; 2], names: &mut Variables) -> Self {
        let operands = equalities.iter().filter_map(|equality| equality.between(sides)).take(MAX_EQUALITIES);
        Self(operands.map(|pair| pair.map(|operand| Evaluator::new(operand.tree(), names))).collect())
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    /// Rows that can pass the equalities share exactly one tag. A row with an error in an operand has none.
    pub(crate) fn tags(
        &self,
        side: Side,
        row: &Row,
        group: u32,
        context: &RunContext,
    ) -> Result<SmallVec<[Tag; 2]>, Stop> {
        let mut tags: SmallVec<[Tag; 2]> = smallvec![Tag { group, key: 0 }];
        for operands in &self.0 {
            let operand = &operands[usize::from(side == Side::Right)];
            let keys = operand.with_value(row, context, |value| value.map(|value| value.keys(side)))?;
            let combined = |key: u64| {
                tags.iter().map(move |tag| Tag { group, key: FxBuildHasher.hash_one((tag.key, key)) })
            };
            tags = keys.into_iter().flatten().flat_map(combined).collect();
        }
        Ok(tags)
    }
}
