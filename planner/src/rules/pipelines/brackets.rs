//! Takes parts out of their parentheses, and conditions out of their `&&`.

use egg::Language;
use ldql_sparql::{VarSet, conjuncts};

use super::walk::{Chains, MAX_PARTS, Surroundings};
use crate::ir::convert::Builder;
use crate::ir::language::Node;
use crate::ir::pipeline::Part;

/// A chain is spliced in only after so few parts, so that the adaptive join is sure to look that far ahead.
const MAX_BEFORE_CHAIN: usize = 8;

pub(crate) fn flatten(builder: &mut Builder, parts: &[Part], context: &Surroundings) -> Option<Vec<Part>> {
    let mut flat = Vec::new();
    for &part in parts {
        match part {
            Part::Join(right) if Part::last(builder.node(right)).is_some() => {
                let inner = builder.parts(right);
                let inner = flatten(builder, &inner, context).unwrap_or(inner);
                let fits = flat.len() + inner.len() <= MAX_PARTS;
                let may_splice = flat.is_empty() || may_splice(builder, &flat, part, &inner, context.chains);
                // Near joins can as well come after it, where they cannot change what it sees.
                let is_near_join =
                    |own: &Part| own.is_join() && builder.is_near(*own) && !builder.is_volatile(*own);
                let strong = builder.strong_before(&inner);
                let lacks_seed =
                    |(own, strong): (&Part, &VarSet)| !builder.facts(own.body()).needs.is_subset(strong);
                let needs_earlier = inner.iter().zip(&strong).any(lacks_seed);
                if fits && may_splice {
                    flat.extend(inner);
                } else if fits
                    && !needs_earlier
                    && !builder.is_volatile(part)
                    && flat.iter().all(is_near_join)
                {
                    flat.splice(..0, inner);
                } else {
                    flat.push(part);
                }
            }
            Part::Filter(condition) => {
                let condition = builder.facts(condition).expression().clone();
                match conjuncts(condition.tree()).as_slice() {
                    [_] => flat.push(part),
                    all => flat.extend(all.iter().map(|own| builder.filter(own))),
                }
            }
            _ => flat.push(part),
        }
    }
    (flat != parts).then_some(flat)
}

/// Takes the last parts out of a `SEED`, as far as they do not start from its seeds.
pub(super) fn lift_out_of_seed(builder: &mut Builder, parts: &[Part], _: &Surroundings) -> Option<Vec<Part>> {
    // The parts of a longer conjunction are each visited by themselves.
    let [only] = parts else { return None };
    let mut seed = builder.node(only.body()).clone();
    let (Node::Seed([_, body]) | Node::SeedVariable([_, body])) = seed else { return None };
    let inner = builder.parts(body);
    let strong = builder.strong_before(&inner);
    let can_leave = |n: &usize| {
        let own = builder.facts(inner[*n].body());
        // Outside, the variable of a `SEED ?v` is always bound, which only a join cannot tell.
        let sees_no_more = inner[*n].is_join()
            || builder.mentioned(inner[*n]).is_subset(&(&strong[*n] | &builder.written(inner[*n])));
        let binds_seed = (&builder.written(inner[*n]) - &strong[*n]).meets(&builder.facts(only.body()).needs);
        let keeps_its_time = builder.waits(inner[*n]) || builder.is_near(inner[*n]);
        !own.is_volatile
            && (own.is_operand() || !own.reads_seeds)
            && sees_no_more
            && !binds_seed
            && keeps_its_time
    };
    let kept = inner.len() - (1..inner.len()).rev().take_while(can_leave).count();
    // Filters alone are better off inside, and a closure may be ended by the seed's first row.
    let lifted = Some(&inner[kept..]).filter(|own| own.iter().any(|part| builder.waits(*part)))?;
    if inner.iter().any(|part| builder.has_closure(*part)) {
        return None;
    }
    seed.children_mut()[1] = builder.pipeline(&inner[..kept]);
    Some([&[Part::Join(builder.add(seed))], lifted].concat())
}

/// Whether `whole`, which has the parts `inner`, can be taken out of its parentheses after `before`.
fn may_splice(builder: &Builder, before: &[Part], whole: Part, inner: &[Part], chains: Chains) -> bool {
    let outside = before.iter().fold(VarSet::default(), |all, part| &all | &builder.written(*part));
    let strong = builder.strong_before(inner);
    let sees_no_more = inner
        .iter()
        .zip(&strong)
        .all(|(part, strong)| part.is_join() || !(&builder.mentioned(*part) - strong).meets(&outside));
    let is_near_or = |parts: &[Part], test: &dyn Fn(Part) -> bool| {
        parts.iter().all(|part| builder.is_near(*part) || test(*part))
    };
    // As written, a right side that needs nothing runs by itself and cancels the left if it is empty.
    // One that needs something starts only with a left row.
    let keeps_its_time = is_near_or(inner, &|part| builder.waits(whole) && builder.waits(part));
    let is_member = |part: Part| builder.waits(part) && !builder.has_closure(part);
    let can_run_ahead = chains == Chains::Spliced
        && before.len() + inner.len() <= MAX_BEFORE_CHAIN
        && is_near_or(before, &is_member)
        && is_near_or(inner, &|part| part.is_join() && is_member(part));
    sees_no_more
        && !builder.is_volatile(whole)
        && (keeps_its_time || can_run_ahead || is_near_or(before, &|_| false))
}
