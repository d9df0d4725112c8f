//! Which item of a group is joined next.
//!
//! This decides only between stages. Triple patterns that follow each other are one stage, which
//! orders them anew for each row, by their counts.

use ldql_sparql::VarSet;

use crate::pattern::tree::{Group, Item, ItemKind, PatternTerm};

/// How many rows an item is expected to give for one row, from few to many.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Growth {
    /// All its variables are bound, or it has one solution at most.
    None,
    FromSubject,
    FromObject,
    /// A walk from a bound end.
    Walk,
    /// It shares no variable with the row, as do all below, and starts from a constant.
    FromConstant,
    Scan,
    /// A walk from every node.
    AllWalks,
}

impl Growth {
    pub(super) fn of(item: &Item, bound: &VarSet) -> Self {
        let is_bound =
            |place: &PatternTerm| place.variable().is_some_and(|variable| bound.contains(variable));
        let is_constant = |place: &PatternTerm| matches!(place, PatternTerm::Term(_));
        let is_connected = item.outline.scope.meets(bound);
        match &*item.kind {
            ItemKind::Triple(_) | ItemKind::Values(_) if item.outline.scope.is_subset(bound) => Self::None,
            ItemKind::Triple([subject, ..]) if is_bound(subject) => Self::FromSubject,
            ItemKind::Triple([_, _, object]) if is_bound(object) => Self::FromObject,
            ItemKind::Triple(_) if is_connected => Self::Walk,
            ItemKind::Triple([subject, _, object]) if is_constant(subject) || is_constant(object) => {
                Self::FromConstant
            }
            ItemKind::Triple(_) => Self::Scan,
            ItemKind::Closure(..) if is_connected => Self::Walk,
            ItemKind::Closure(ends, _) if ends.iter().any(is_constant) => Self::FromConstant,
            ItemKind::Closure(..) => Self::AllWalks,
            ItemKind::Values(rows) if rows.len() <= 1 => Self::None,
            ItemKind::Values(_) if is_connected => Self::FromSubject,
            ItemKind::Values(_) => Self::FromConstant,
            ItemKind::Union(branches) => {
                branches.iter().map(|branch| Self::of_group(branch, bound)).max().unwrap_or(Self::None)
            }
            ItemKind::Graph(name, _) if is_bound(name) => Self::FromSubject,
            ItemKind::Graph(name, body) if is_constant(name) => {
                Self::of_group(body, bound).min(Self::FromConstant)
            }
            ItemKind::Graph(_, body) if is_connected => {
                Self::of_group(body, bound).clamp(Self::FromObject, Self::Walk)
            }
            ItemKind::Graph(_, body) => Self::of_group(body, bound).max(Self::Scan),
            ItemKind::Distinct(_) if item.outline.scope.is_subset(bound) => Self::None,
            ItemKind::Group(body) | ItemKind::Distinct(body) if is_connected => {
                Self::of_group(body, bound).min(Self::Walk)
            }
            ItemKind::Group(body) | ItemKind::Distinct(body) => Self::of_group(body, bound),
            ItemKind::Slice(_) | ItemKind::Aggregate(_) if is_connected => Self::FromObject,
            ItemKind::Slice(_) => Self::FromConstant,
            ItemKind::Aggregate(aggregate) if aggregate.keys.is_empty() => Self::FromConstant,
            ItemKind::Aggregate(_) => Self::Scan,
        }
    }

    /// A group starts with its best item.
    fn of_group(group: &Group, bound: &VarSet) -> Self {
        group.items.iter().map(|item| Self::of(item, bound)).min().unwrap_or(Self::None)
    }
}

/// The position of the item to join next. A cross product waits until nothing else is left.
pub(super) fn next(items: &[Item], bound: &VarSet) -> Option<usize> {
    let rank = |item: &Item| match Growth::of(item, bound) {
        // A branch that shares nothing must not make the whole union wait.
        growth if item.outline.scope.meets(bound) => growth.min(Growth::Walk),
        Growth::None
            if matches!(*item.kind, ItemKind::Group(_) | ItemKind::Distinct(_) | ItemKind::Union(_))
                && !item.outline.scope.is_empty() =>
        {
            Growth::FromConstant
        }
        growth => growth,
    };
    (0..items.len()).min_by_key(|position| rank(&items[*position]))
}

/// The variables of the items that are connected with `start`, directly or through others. Those that are `bound`
/// connect nothing, and are left out.
pub(super) fn component(items: &[Item], start: &Item, bound: &VarSet) -> VarSet {
    let mut reached = &start.outline.scope - bound;
    let free = |item: &Item| &item.outline.scope - bound;
    while let Some(more) = items.iter().map(free).find(|own| own.meets(&reached) && !own.is_subset(&reached))
    {
        reached = &reached | &more;
    }
    reached
}
