//! Lets a join use an index for a condition whose operands come from its two sides: a hash table for `=`, and for
//! several of them under `||` or `IN`; an ordered index for `<` and its like.
//!
//! Keys only rule pairs out, so the condition is still tested.

use std::hash::BuildHasher;

use indexmap::IndexMap;
use ldql_sparql::{Expression, VarSet, Variables, conjuncts, visit};
use ldql_values::Side;
use oxrdf::Variable;
use rustc_hash::FxBuildHasher;
use smallvec::{SmallVec, smallvec};
use spargebra::algebra::Expression as Tree;

use super::bands;
use super::context::RunContext;
use super::evaluator::Evaluator;
use crate::relation::{JoinKey, Tag};
use crate::table::{Row, Stop};

/// Each alternative gives a row up to two tags, and the tags of several predicates multiply.
const MAX_TAGS: usize = 32;
const MAX_INEQUALITIES: usize = 2;

/// One conjunct of a condition, in a form that an index may serve.
#[derive(Clone)]
pub(crate) enum JoinPredicate {
    Less {
        operands: [Operand; 2],
        may_equal: bool,
    },
    /// The operands of `||`, each as its conjuncts. A plain `=` is a single alternative.
    AnyOf(Vec<Vec<Conjunct>>),
}

#[derive(Clone)]
pub(crate) enum Conjunct {
    Equal([Operand; 2]),
    True(Operand),
}

#[derive(Clone)]
pub(crate) struct Operand {
    expression: Expression,
    variables: VarSet,
}

/// The variables that the left side of a join has the last word on, and those of the right side.
pub(crate) type Sides<'a> = [&'a VarSet; 2];

impl JoinPredicate {
    /// Those of `condition`. `computed` says what earlier `BIND`s have assigned.
    pub(crate) fn all_in(
        condition: &Expression,
        computed: &IndexMap<Variable, Expression>,
        names: &mut Variables,
    ) -> Vec<Self> {
        let mut written_out = condition.tree().clone();
        visit::parts_mut(&mut written_out, &mut |part| {
            if let Tree::Variable(name) = part
                && let Some(value) = computed.get(name).filter(|value| !value.is_volatile())
            {
                *part = value.tree().clone();
            }
        });
        let steady = conjuncts(&written_out)
            .into_iter()
            .filter(|own| !Expression::new(Tree::clone(own)).is_volatile());
        let with_bands = steady.flat_map(|own| std::iter::once(own.clone()).chain(bands::implied(own)));
        with_bands.filter_map(|conjunct| Self::of(&conjunct, names)).collect()
    }

    fn of(conjunct: &Tree, names: &mut Variables) -> Option<Self> {
        let may_equal = matches!(conjunct, Tree::LessOrEqual(..) | Tree::GreaterOrEqual(..));
        if let Tree::Less(a, b) | Tree::LessOrEqual(a, b) | Tree::Greater(b, a) | Tree::GreaterOrEqual(b, a) =
            conjunct
        {
            return Some(Self::Less { operands: [a, b].map(|own| Operand::new(own, names)), may_equal });
        }
        let (mut alternatives, mut rest) = (Vec::new(), vec![conjunct.clone()]);
        while let Some(next) = rest.pop() {
            match next {
                _ if 2 * (alternatives.len() + rest.len()) >= MAX_TAGS => return None,
                Tree::Or(a, b) => rest.extend([*b, *a]),
                Tree::In(_, items) if items.len() > MAX_TAGS => return None,
                Tree::In(tested, items) => {
                    rest.extend(items.into_iter().map(|own| Tree::Equal(tested.clone(), own.into())))
                }
                other => alternatives.push(
                    conjuncts(&other).into_iter().flat_map(|own| Conjunct::all_of(own, names)).collect(),
                ),
            }
        }
        Some(Self::AnyOf(alternatives))
    }

    /// Whether a join of these sides can use an index for it.
    pub(crate) fn links(&self, sides: Sides<'_>) -> bool {
        match self {
            Self::Less { operands, .. } => across(operands, sides).is_some(),
            Self::AnyOf(alternatives) => branches(alternatives, sides).is_some(),
        }
    }
}

impl Conjunct {
    /// All the ways in which a conjunct can be read.
    fn all_of(tree: &Tree, names: &mut Variables) -> Vec<Self> {
        let whole = Self::True(Operand::new(tree, names));
        let (Tree::Equal(a, b) | Tree::SameTerm(a, b)) = tree else { return vec![whole] };
        vec![Self::Equal([a, b].map(|own| Operand::new(own, names))), whole]
    }
}

impl Operand {
    fn new(tree: &Tree, names: &mut Variables) -> Self {
        let expression = Expression::new(tree.clone());
        Self { variables: names.set(&expression.variables()), expression }
    }
}

/// The side that has the first of two operands, if the other has the second and each of them needs its side.
fn across(operands: &[Operand; 2], sides: Sides<'_>) -> Option<Side> {
    let is_only_in = |operand: &Operand, side: usize| {
        operand.variables.is_subset(sides[side]) && !operand.variables.is_subset(sides[1 - side])
    };
    let first = [0, 1]
        .into_iter()
        .find(|&side| is_only_in(&operands[0], side) && is_only_in(&operands[1], 1 - side))?;
    Some([Side::Left, Side::Right][first])
}

/// How one alternative of a predicate pairs rows. `T` is an operand, or what evaluates it.
enum Branch<T> {
    /// The rows whose operands are equal. The side has the first.
    Equal(Side, [T; 2]),
    /// Each row of this side that passes, with all rows of the other.
    OneSided(Side, T),
}

/// Nothing unless each alternative has a branch, and one of them compares the two sides.
fn branches<'a>(alternatives: &'a [Vec<Conjunct>], sides: Sides<'_>) -> Option<Vec<Branch<&'a Operand>>> {
    let branch = |conjunct: &'a Conjunct| match conjunct {
        Conjunct::Equal(operands) => Some(Branch::Equal(across(operands, sides)?, operands.each_ref())),
        Conjunct::True(own) if own.variables.is_subset(sides[0]) => Some(Branch::OneSided(Side::Left, own)),
        Conjunct::True(own) => {
            own.variables.is_subset(sides[1]).then_some(Branch::OneSided(Side::Right, own))
        }
    };
    let is_one_sided = |branch: &Branch<_>| matches!(branch, Branch::OneSided(..));
    let best =
        alternatives.iter().map(|conjuncts| conjuncts.iter().filter_map(branch).min_by_key(is_one_sided));
    best.collect::<Option<Vec<_>>>().filter(|all| !all.iter().all(is_one_sided))
}

/// What each side of a join computes the keys of its rows from.
#[derive(Default)]
pub(crate) struct Keys {
    hashed: Vec<Vec<Branch<Evaluator>>>,
    inequalities: Vec<Inequality>,
}

struct Inequality {
    /// The side that has the lesser operand, which comes first.
    lesser: Side,
    operands: [Evaluator; 2],
    may_equal: bool,
}

impl Keys {
    pub(crate) fn new(predicates: &[JoinPredicate], sides: Sides<'_>, names: &mut Variables) -> Self {
        let (mut keys, mut tags) = (Self::default(), 1);
        let mut evaluator = |operand: &Operand| Evaluator::new(operand.expression.tree(), names);
        for predicate in predicates {
            match predicate {
                JoinPredicate::Less { operands, may_equal } if keys.inequalities.len() < MAX_INEQUALITIES => {
                    let Some(lesser) = across(operands, sides) else { continue };
                    let operands = operands.each_ref().map(&mut evaluator);
                    keys.inequalities.push(Inequality { lesser, operands, may_equal: *may_equal });
                }
                JoinPredicate::AnyOf(alternatives) if 2 * tags * alternatives.len() <= MAX_TAGS => {
                    let Some(branches) = branches(alternatives, sides) else { continue };
                    let compiled = |branch: Branch<&Operand>| match branch {
                        Branch::Equal(first, operands) => Branch::Equal(first, operands.map(&mut evaluator)),
                        Branch::OneSided(side, operand) => Branch::OneSided(side, evaluator(operand)),
                    };
                    keys.hashed.push(branches.into_iter().map(compiled).collect());
                    tags *= 2 * alternatives.len();
                }
                _ => {}
            }
        }
        keys
    }

    /// How many predicates they serve.
    pub(crate) fn len(&self) -> usize {
        self.hashed.len() + self.inequalities.len()
    }

    /// The key of a row. It has no tag if it can pass the predicates with no row.
    pub(crate) fn of(
        &self,
        side: Side,
        row: &Row,
        group: u32,
        context: &RunContext,
    ) -> Result<JoinKey, Stop> {
        let mut key = JoinKey { tags: smallvec![Tag { group, key: 0 }], bounds: Vec::new() };
        let mut narrow = |hashes: &[(usize, u64)]| {
            let combined = |tag: &Tag, hash| Tag { group, key: FxBuildHasher.hash_one((tag.key, hash)) };
            key.tags =
                key.tags.iter().flat_map(|tag| hashes.iter().map(|hash| combined(tag, hash))).collect();
        };
        for branches in &self.hashed {
            let mut hashes = SmallVec::<[(usize, u64); 4]>::new();
            for (number, branch) in branches.iter().enumerate() {
                hashes.extend(branch.hashes(side, row, context)?.into_iter().map(|hash| (number, hash)));
            }
            narrow(&hashes);
        }
        for Inequality { lesser, operands, may_equal } in &self.inequalities {
            let (operand, place) =
                if side == *lesser { (&operands[0], Side::Left) } else { (&operands[1], Side::Right) };
            let bound = operand.with_value(row, context, |value| value?.bound(place, *may_equal))?;
            narrow(bound.as_ref().map(|own| (0, own.family)).as_slice());
            key.bounds.extend(bound);
        }
        Ok(key)
    }
}

impl Branch<Evaluator> {
    fn hashes(&self, side: Side, row: &Row, context: &RunContext) -> Result<SmallVec<[u64; 2]>, Stop> {
        match self {
            Self::Equal(first, operands) => {
                operands[usize::from(side != *first)]
                    .with_value(row, context, |value| value.map(|value| value.keys(side)).unwrap_or_default())
            }
            Self::OneSided(own, _) if *own != side => Ok(smallvec![0]),
            Self::OneSided(_, condition) => condition.with_value(row, context, |value| {
                value.filter(|value| value.truth() == Ok(true)).map(|_| 0).into_iter().collect()
            }),
        }
    }
}
