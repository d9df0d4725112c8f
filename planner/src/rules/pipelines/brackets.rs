//! Takes parts out of their parentheses, and conditions out of their `&&`.

use ldql_sparql::{VarSet, conjuncts};

use super::walk::{Chains, Context, MAX_PARTS};
use crate::ir::convert::Builder;
use crate::ir::pipeline::Part;

/// A chain is spliced in only after so few parts, so that the adaptive join is sure to look that far ahead.
const MAX_BEFORE_CHAIN: usize = 8;

pub(crate) fn flatten(builder: &mut Builder, parts: &[Part], context: &Context) -> Option<Vec<Part>> {
    let mut flat = Vec::new();
    for &part in parts {
        match part {
            Part::Join(right) if Part::last(builder.node(right)).is_some() => {
                let inner = builder.parts(right);
                let inner = flatten(builder, &inner, context).unwrap_or(inner);
                let fits = flat.len() + inner.len() <= MAX_PARTS;
                let may_splice = flat.is_empty() || may_splice(builder, &flat, part, &inner, context.chains);
                flat.extend(if fits && may_splice { inner } else { vec![part] });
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
