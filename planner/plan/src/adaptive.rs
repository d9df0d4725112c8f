//! What the run may do ahead of the written order in an adaptive join.
//!
//! The rows always pass the members in their order, so no choice of the run can change the answer. But before
//! a member makes its lookups for a row, later members can be run as a *semi-join reducer*: if they have no
//! match for the row, it is dropped. The reducers follow from the members, so a plan cannot hold a wrong one.

use std::ops::Range;

use ldql_sparql::{Var, VarSet, Variables};

use crate::operator::{Operator, Step};
use crate::shape::Shape;

/// How many later members are searched for the reducers of one, and how many reducers it gets.
const MAX_LOOKAHEAD: usize = 64;
const MAX_REDUCERS: usize = 8;

/// A member whose lookups later members can spare.
#[derive(Debug)]
pub struct Fork {
    /// The positions of that member, and of those after it that need no further lookups.
    pub members: Range<usize>,
    /// What can run in its place.
    pub reducers: Vec<Reducer>,
}

/// Later members that every row of the answer has a match in, and that can run without those in between.
#[derive(Debug, Default)]
pub struct Reducer {
    /// Their positions.
    pub members: Vec<usize>,
    /// The variables that they need from a row. Without any, they are a chain that supplies itself.
    pub needs: VarSet,
    /// The variables on which their solutions and a row must agree, `needs` among them.
    pub shared: VarSet,
}

/// The forks among `members`, which take rows of the shape `input`.
pub fn forks(input: &Shape, members: &[Step], names: &mut Variables) -> Vec<Fork> {
    let mut seeded = VarSet::default();
    let members: Vec<JoinMember<'_>> =
        members.iter().map(|step| JoinMember::new(step, &mut seeded, names)).collect();
    let (mut left, mut forks) = (input.clone(), Vec::new());
    for (position, member) in members.iter().enumerate() {
        if member.has_lookups {
            let rest = &members[..members.len().min(position + 1 + MAX_LOOKAHEAD)];
            let free = rest[position + 1..].iter().take_while(|later| !later.has_lookups).count();
            let reducers = reducers(&left, rest, position, names);
            if !reducers.is_empty() {
                forks.push(Fork { members: position..position + 1 + free, reducers });
            }
        }
        left = left.after(member.step, names);
    }
    forks
}

impl Operator {
    /// Makes an `adaptive-join` of the steps of this pipeline among which the run has a choice, on either
    /// side of a `rank`. Says whether there are any.
    pub fn adapt(&mut self) -> bool {
        let Self::Pipeline { first, steps } = self else { return false };
        steps.retain(|step| !matches!(step, Step::AdaptiveJoin { .. }));
        let names = &mut Variables::default();
        let (mut left, mut start, mut joins) = (Shape::of(first, names), 0, Vec::new());
        for run in steps.split(|step| matches!(step, Step::Rank { .. })) {
            let forks = forks(&left, run, names);
            let last = forks.iter().flat_map(|fork| &fork.reducers).flat_map(|own| &own.members).max();
            if let (Some(first), Some(last)) = (forks.first(), last) {
                joins.push((start + first.members.start, last + 1 - first.members.start));
            }
            left = run.iter().fold(left, |left, step| left.after(step, names));
            start += run.len() + 1;
        }
        for &(position, members) in joins.iter().rev() {
            steps.insert(position, Step::AdaptiveJoin { members });
        }
        !joins.is_empty()
    }

    /// Whether it, or an operator below it, has an `adaptive-join`.
    pub fn is_adaptive(&self) -> bool {
        matches!(self, Self::Pipeline { steps, .. } if steps.iter().any(Step::is_adaptive_join))
            || self.children().into_iter().any(Self::is_adaptive)
    }
}

impl Step {
    pub(crate) fn is_adaptive_join(&self) -> bool {
        matches!(self, Self::AdaptiveJoin { .. })
    }
}

struct JoinMember<'a> {
    step: &'a Step,
    /// The variables that it must be given, those that it can bind, and all that it has to do with.
    on: VarSet,
    writes: VarSet,
    mentions: VarSet,
    /// Whether it waits for rows, and then looks up what no earlier member has.
    has_lookups: bool,
    /// A closure may never end, and a random value would differ the second time.
    can_run_ahead: bool,
}

impl<'a> JoinMember<'a> {
    /// `seeded` are the variables whose documents earlier members look up.
    fn new(step: &'a Step, seeded: &mut VarSet, names: &mut Variables) -> Self {
        let right = step.right().filter(|_| !matches!(step, Step::Scout(_)));
        let mut writes = right.map(|right| Shape::of(right, names).scope).unwrap_or_default();
        let (on, read) = match step {
            Step::DependentJoin { on, .. } | Step::Optional { on, .. } => (names.set(on), names.set(on)),
            Step::Filter(condition) => (VarSet::default(), names.set(&condition.variables())),
            Step::Bind { variable, expression } => {
                writes.insert(names.number(variable));
                (VarSet::default(), names.set(&expression.variables()))
            }
            _ => Default::default(),
        };
        let seed: Option<Var> = right.and_then(Operator::seed).map(|seed| names.number(seed));
        let reads_again =
            seed.is_some_and(|seed| seeded.contains(seed)) && right.is_some_and(Operator::reads_one_document);
        seed.into_iter().for_each(|seed| seeded.insert(seed));
        let is_mark = matches!(step, Step::Scout(_) | Step::Rank { .. } | Step::AdaptiveJoin { .. });
        // An endpoint is asked in batches, which a choice for each row would break up.
        let is_batched = right.is_some_and(Operator::has_service);
        Self {
            step,
            has_lookups: !on.is_empty() && !reads_again && !is_batched,
            can_run_ahead: !is_mark
                && !is_batched
                && !step.is_volatile()
                && !right.is_some_and(Operator::has_closure),
            mentions: &read | &writes,
            on,
            writes,
        }
    }

    fn is_join(&self) -> bool {
        matches!(self.step, Step::HashJoin(_) | Step::DependentJoin { .. })
    }
}

/// The reducers for the member at `position`: one for each connected group of later members with lookups.
fn reducers(
    left: &Shape,
    members: &[JoinMember<'_>],
    position: usize,
    names: &mut Variables,
) -> Vec<Reducer> {
    let mut groups: Vec<(VarSet, Vec<usize>)> = Vec::new();
    for number in independent(left, members, position, names) {
        let own = &members[number].mentions - &left.strong;
        let mut group = (own.clone(), vec![number]);
        for (variables, numbers) in groups.extract_if(.., |(variables, _)| variables.meets(&own)) {
            group = (&group.0 | &variables, [group.1, numbers].concat());
        }
        groups.push(group);
    }
    let with_lookups = groups.into_iter().filter(|(_, own)| own.iter().any(|n| members[*n].has_lookups));
    let reducer = |(_, mut numbers): (VarSet, Vec<usize>)| {
        numbers.sort_unstable();
        let (mut bound, mut needs) = (Shape::default(), VarSet::default());
        for member in numbers.iter().map(|number| &members[*number]) {
            let wanted = if member.is_join() { &member.on } else { &member.mentions };
            needs = &needs | &(&(wanted & &left.strong) - &bound.strong);
            bound = bound.after(member.step, names);
        }
        Reducer { members: numbers, shared: &needs | &(&bound.strong & &left.strong), needs }
    };
    let mut reducers: Vec<Reducer> = with_lookups.map(reducer).collect();
    reducers.sort_by_key(|reducer| reducer.members[0]);
    reducers.truncate(MAX_REDUCERS);
    reducers
}

/// The members after `position` that can run on the rows before it, and that have a say in which rows are
/// dropped; the last first.
fn independent(
    left: &Shape,
    members: &[JoinMember<'_>],
    position: usize,
    names: &mut Variables,
) -> Vec<usize> {
    let mut bound = Shape::default().with(&left.strong);
    // A member that is left out may bind these. A join only asks for more then; any other step would differ.
    let mut unknown = &(&left.scope | &members[position].writes) - &left.strong;
    let mut found = Vec::new();
    for (number, member) in members.iter().enumerate().skip(position + 1) {
        // One that reads a document again would look it up ahead, in the place of the member that it follows.
        let is_own = member.has_lookups || !member.on.meets(&left.strong);
        if member.can_run_ahead
            && is_own
            && member.on.is_subset(&bound.strong)
            && (member.is_join() || !member.mentions.meets(&unknown))
        {
            bound = bound.after(member.step, names);
            found.push(number);
        } else {
            unknown = &unknown | &member.writes;
        }
        unknown = &unknown - &bound.strong;
    }
    let mut read = VarSet::default();
    let matters = |number: &usize| {
        let member = &members[*number];
        let can_drop = member.is_join() || matches!(member.step, Step::Filter(_));
        let matters = can_drop || (&member.writes - &left.strong).meets(&read);
        if matters {
            read = &read | &member.mentions;
        }
        matters
    };
    found.into_iter().rev().filter(matters).collect()
}

/// Whether the members of each `adaptive-join` are there, and are neither a `rank` nor another such join.
pub(crate) fn is_well_formed(steps: &[Step]) -> bool {
    let is_member = |step: &Step| !step.is_adaptive_join() && !matches!(step, Step::Rank { .. });
    steps.iter().enumerate().all(|(position, step)| match step {
        Step::AdaptiveJoin { members } => {
            steps[position + 1..].get(..*members).is_some_and(|own| own.iter().all(is_member))
        }
        _ => true,
    })
}
