//! Variables as small numbers, and sets of them as bits.

use std::ops::{BitAnd, BitOr, Sub};

use indexmap::IndexSet;
use oxrdf::Variable;
use smallvec::SmallVec;

/// The number of a variable in its [`Variables`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Var(u32);

impl Var {
    /// The number, counted from zero.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Numbers variables in the order that it meets them.
#[derive(Clone, Debug, Default)]
pub struct Variables(IndexSet<Variable>);

impl Variables {
    /// The most variables in one query. A solution has room for all of them.
    pub const LIMIT: usize = 4_096;

    /// The number of a variable.
    pub fn number(&mut self, variable: &Variable) -> Var {
        self.find(variable).unwrap_or_else(|| Var(self.0.insert_full(variable.clone()).0 as u32))
    }

    /// The numbers of some variables.
    pub fn set<'v>(&mut self, variables: impl IntoIterator<Item = &'v Variable>) -> VarSet {
        variables.into_iter().map(|variable| self.number(variable)).collect()
    }

    /// The number of a variable, if it has one.
    pub fn find(&self, variable: &Variable) -> Option<Var> {
        self.0.get_index_of(variable).map(|index| Var(index as u32))
    }

    /// Whether `set` holds a variable.
    pub fn is_in(&self, variable: &Variable, set: &VarSet) -> bool {
        self.find(variable).is_some_and(|var| set.contains(var))
    }

    /// The variable of a number.
    pub fn name(&self, var: Var) -> &Variable {
        &self.0[var.index()]
    }

    /// The variables of some numbers.
    pub fn names(&self, set: &VarSet) -> Vec<Variable> {
        set.iter().map(|var| self.name(var).clone()).collect()
    }

    /// How many variables have a number.
    pub fn count(&self) -> usize {
        self.0.len()
    }
}

/// A set of variables. `|`, `&` and `-` are union, intersection and difference.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct VarSet(
    /// The last word is never zero, so that equal sets are equal values.
    SmallVec<[u64; 2]>,
);

impl VarSet {
    /// Whether it holds `var`.
    pub fn contains(&self, var: Var) -> bool {
        self.word(var.index() / 64) >> (var.index() % 64) & 1 == 1
    }

    /// Adds `var`.
    pub fn insert(&mut self, var: Var) {
        let word = var.index() / 64;
        self.0.resize(self.0.len().max(word + 1), 0);
        self.0[word] |= 1 << (var.index() % 64);
    }

    /// This set and `var`.
    pub fn with(&self, var: Var) -> Self {
        self | &Self::from_iter([var])
    }

    /// This set less `var`.
    pub fn without(&self, var: Var) -> Self {
        self - &Self::from_iter([var])
    }

    /// Whether it holds nothing.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether `other` holds all that it holds.
    pub fn is_subset(&self, other: &Self) -> bool {
        self.0.iter().enumerate().all(|(n, word)| word & !other.word(n) == 0)
    }

    /// Whether the two share a variable.
    pub fn meets(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).any(|(a, b)| a & b != 0)
    }

    /// Its variables, in order.
    pub fn iter(&self) -> impl Iterator<Item = Var> + '_ {
        self.0.iter().zip(0..).flat_map(|(&word, n)| {
            let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
            rests.take_while(|rest| *rest != 0).map(move |rest| Var(n * 64 + rest.trailing_zeros()))
        })
    }

    fn word(&self, n: usize) -> u64 {
        self.0.get(n).copied().unwrap_or(0)
    }

    fn combine(&self, other: &Self, length: usize, operator: impl Fn(u64, u64) -> u64) -> Self {
        let mut words: SmallVec<_> = (0..length).map(|n| operator(self.word(n), other.word(n))).collect();
        while words.last() == Some(&0) {
            words.pop();
        }
        Self(words)
    }
}

impl FromIterator<Var> for VarSet {
    fn from_iter<I: IntoIterator<Item = Var>>(vars: I) -> Self {
        let mut set = Self::default();
        for var in vars {
            set.insert(var);
        }
        set
    }
}

impl BitOr for &VarSet {
    type Output = VarSet;

    fn bitor(self, other: Self) -> VarSet {
        self.combine(other, self.0.len().max(other.0.len()), |a, b| a | b)
    }
}

impl BitAnd for &VarSet {
    type Output = VarSet;

    fn bitand(self, other: Self) -> VarSet {
        self.combine(other, self.0.len().min(other.0.len()), |a, b| a & b)
    }
}

impl Sub for &VarSet {
    type Output = VarSet;

    fn sub(self, other: Self) -> VarSet {
        self.combine(other, self.0.len(), |a, b| a & !b)
    }
}
