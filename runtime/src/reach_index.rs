//! Says whether a path leads from one node to another, mostly without a walk.
//!
//! The *positions* of a path are the pairs of a state of its automaton and a node. They are condensed into their
//! strongly connected components, by Tarjan's algorithm, so a cycle is one component. What is left has no cycles. A
//! component reaches only lower ones, and among them all on its longest way down, which jump pointers find quickly.
//! As in GRAIL, it also reaches all in one interval of numbers, and none outside another. Only the remaining cases need a
//! search.

use std::hash::Hash;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use crate::memory::Reservation;
use crate::sparql::RunContext;
use crate::table::{Flow, Stop};

/// The positions that one step leads to from a position.
pub(crate) type Successors<'a, P> = &'a dyn Fn(P) -> Vec<P>;

/// It covers what the starts so far can reach, and holds until the graph grows.
pub(crate) struct ReachIndex<P> {
    numbers: FxHashMap<P, u32>,
    /// For each position. Nothing while it is being explored.
    component_of: Vec<Option<u32>>,
    components: Vec<Component>,
    /// The steps that the searches from a component have taken.
    searched: FxHashMap<u32, usize>,
    /// All that a component reaches, once its searches have cost more than that.
    reached: FxHashMap<u32, FxHashSet<u32>>,
    /// The steps that all this has taken.
    pub(crate) work: usize,
    reservation: Reservation,
}

struct Component {
    /// The highest is the first.
    successors: SmallVec<[u32; 2]>,
    /// The length of its longest way down.
    height: u32,
    /// A component on that way. The jumps have the lengths of a skew-binary list, so few reach any height.
    jump: u32,
    /// It reaches all numbers from `first` to its own, since those were found from it, and none below `least`.
    first: u32,
    least: u32,
    /// Whether there is no other way down.
    is_linear: bool,
}

/// A position on the stack of Tarjan's algorithm.
struct Frame<P> {
    number: u32,
    /// The first position on the stack that it is known to reach.
    low: u32,
    /// How many components there were before it.
    first: u32,
    unexplored: Vec<P>,
    /// The complete components that it, and the positions of its component above it, lead to.
    successors: Vec<u32>,
}

impl<P> Default for ReachIndex<P> {
    fn default() -> Self {
        let (numbers, component_of, components, searched, reached, reservation) = Default::default();
        Self { numbers, component_of, components, searched, reached, work: 0, reservation }
    }
}

impl<P: Copy + Eq + Hash> ReachIndex<P> {
    /// Whether one of `ends` is `start`, or can be reached from it.
    pub(crate) fn reaches(
        &mut self,
        start: P,
        ends: impl IntoIterator<Item = P>,
        successors: Successors<'_, P>,
        context: &RunContext,
    ) -> Result<bool, Stop> {
        self.work += 1;
        context.check()?;
        if !self.numbers.contains_key(&start) {
            self.explore(start, successors, context)?;
        }
        for end in ends {
            if let Some((from, to)) = self.component(start).zip(self.component(end))
                && self.leads(from, to, context)?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn component(&self, position: P) -> Option<u32> {
        self.component_of[*self.numbers.get(&position)? as usize]
    }

    fn explore(&mut self, start: P, successors: Successors<'_, P>, context: &RunContext) -> Flow {
        let mut frames = vec![self.enter(start, successors)];
        let mut open = vec![frames[0].number];
        while let Some(frame) = frames.last_mut() {
            context.check()?;
            if let Some(next) = frame.unexplored.pop() {
                match self.numbers.get(&next).map(|number| (*number, self.component_of[*number as usize])) {
                    Some((_, Some(component))) => frame.successors.push(component),
                    Some((number, None)) => frame.low = frame.low.min(number),
                    None => {
                        open.push(self.component_of.len() as u32);
                        frames.push(self.enter(next, successors));
                    }
                }
            } else if let Some(Frame { number, low, first, mut successors, .. }) = frames.pop() {
                if low == number {
                    let component = self.add_component(first, successors);
                    for member in open.drain(open.partition_point(|own| *own < number)..) {
                        self.component_of[member as usize] = Some(component);
                    }
                    successors = vec![component];
                }
                if let Some(parent) = frames.last_mut() {
                    parent.low = parent.low.min(low);
                    // The shorter list is the one that is copied.
                    if parent.successors.len() < successors.len() {
                        std::mem::swap(&mut parent.successors, &mut successors);
                    }
                    parent.successors.append(&mut successors);
                }
            }
        }
        Ok(())
    }

    fn enter(&mut self, position: P, successors: Successors<'_, P>) -> Frame<P> {
        let (number, unexplored) = (self.component_of.len() as u32, successors(position));
        self.numbers.insert(position, number);
        self.component_of.push(None);
        self.work += 1 + unexplored.len();
        self.reservation.add_entry(size_of::<Frame<P>>() + size_of_val(&*unexplored));
        Frame { number, low: number, first: self.components.len() as u32, unexplored, successors: Vec::new() }
    }

    fn add_component(&mut self, first: u32, mut successors: Vec<u32>) -> u32 {
        let number = self.components.len() as u32;
        let at = |own: u32| &self.components[own as usize];
        successors.sort_unstable_by_key(|own| (std::cmp::Reverse(at(*own).height), *own));
        successors.dedup();
        let (height, jump, is_linear) = successors.first().map_or((0, number, true), |&highest| {
            let (next, far) = (at(highest), at(at(highest).jump));
            let doubles = next.height - far.height == far.height - at(far.jump).height;
            (
                next.height + 1,
                if doubles { far.jump } else { highest },
                next.is_linear && successors.len() == 1,
            )
        });
        let least = successors.iter().map(|own| at(*own).least).min().unwrap_or(number);
        self.components.push(Component {
            successors: successors.into(),
            height,
            jump,
            first,
            least,
            is_linear,
        });
        number
    }

    fn leads(&mut self, from: u32, to: u32, context: &RunContext) -> Result<bool, Stop> {
        if let Some(reached) = self.reached.get(&from) {
            return Ok(reached.contains(&to));
        }
        let is_thorough = self.searched.get(&from).is_some_and(|steps| *steps > self.components.len());
        let Component { height, least, .. } = self.components[to as usize];
        let (mut seen, mut due, mut is_found) = (FxHashSet::from_iter([from]), vec![from], false);
        while let Some(number) = due.pop().filter(|_| is_thorough || !is_found) {
            context.check()?;
            let own = &self.components[number as usize];
            is_found |= (own.first..=number).contains(&to) || self.on_longest_way(number, height) == to;
            let may_reach = own.height > height && own.least <= least && to < number;
            if is_thorough || (!is_found && may_reach && !own.is_linear) {
                due.extend(own.successors.iter().filter(|next| seen.insert(**next)));
            }
        }
        self.work += seen.len();
        if is_thorough {
            self.reservation.add_entry(seen.len() * size_of::<u32>());
            self.reached.insert(from, seen);
        } else if seen.len() > 1 {
            *self.searched.entry(from).or_default() += seen.len();
        }
        Ok(is_found)
    }

    /// The first component on the longest way down from one that is no higher than `height`.
    fn on_longest_way(&self, mut number: u32, height: u32) -> u32 {
        let at = |own: u32| &self.components[own as usize];
        while at(number).height > height {
            let Component { jump, successors, .. } = at(number);
            number = if at(*jump).height >= height { *jump } else { successors[0] };
        }
        number
    }
}
