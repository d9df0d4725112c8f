//! What follows from variables that nobody reads.

use ldql_sparql::{Expression, VarSet, visit};
use oxrdf::Literal;
use spargebra::algebra::Expression as Value;

use super::walk::Surroundings;
use crate::ir::convert::Builder;
use crate::ir::language::{Node, Operand};
use crate::ir::pipeline::Part;

/// The most parts that are copied into both branches of a disjunction.
const MAX_COPIED: usize = 6;

pub(super) fn drop_unread(
    builder: &mut Builder,
    parts: &[Part],
    context: &Surroundings,
) -> Option<Vec<Part>> {
    let strong = builder.strong_before(parts);
    let (mut live, mut kept) = (Some(context.live.clone()?), Vec::new());
    for (&part, strong) in parts.iter().zip(&strong).rev() {
        let keeps_rows = matches!(part, Part::Optional(_) | Part::Bind { .. });
        if !keeps_rows || live.as_ref().is_none_or(|live| (&builder.written(part) - strong).meets(live)) {
            kept.push(part);
            // With `RAND()`, each further row is a further chance.
            live = live.filter(|_| !builder.is_volatile(part)).map(|live| &live | &builder.mentioned(part));
        }
    }
    kept.reverse();
    (kept.len() < parts.len()).then_some(kept)
}

pub(super) fn nest_semi_joins(
    builder: &mut Builder,
    parts: &[Part],
    context: &Surroundings,
) -> Option<Vec<Part>> {
    let live = context.live.as_ref()? | &context.supplied;
    if parts.iter().any(|part| builder.is_volatile(*part)) {
        return None;
    }
    let (mut parts, mut start, mut has_nested) = (parts.to_vec(), 1, false);
    while start < parts.len() {
        if let Some(SeedChain { earlier, members, later }) = chain(builder, &parts, start, &live) {
            let before = scope(builder, &parts[..start]);
            let body = builder.pipeline(&members);
            let kept = builder.operand(Operand::Variables(&builder.facts(body).scope & &before));
            let test = Part::Join(builder.add(Node::Project([kept, body])));
            let end = start + earlier.len() + members.len() + later.len();
            let place = start + earlier.len();
            parts.splice(start..end, [earlier, vec![test], later].concat());
            (start, has_nested) = (place, true);
        }
        start += 1;
    }
    has_nested.then_some(parts)
}

/// Some parts in a row: a chain of `SEED`s, and those among them that go before it and after it.
#[derive(Clone, Default)]
struct SeedChain {
    earlier: Vec<Part>,
    members: Vec<Part>,
    later: Vec<Part>,
}

/// The longest chain of several `SEED`s from `start` on that only tests the solutions of the parts before it.
fn chain(builder: &Builder, parts: &[Part], start: usize, live: &VarSet) -> Option<SeedChain> {
    if !parts[start].is_join() || !builder.waits(parts[start]) {
        return None;
    }
    let (before, bound) = (scope(builder, &parts[..start]), builder.strong_before(&parts[..start]).pop()?);
    let (mut strong, mut fresh, mut outside) = (VarSet::default(), VarSet::default(), before.clone());
    let (mut chain, mut ends) = (SeedChain::default(), Vec::new());
    for (n, &part) in parts.iter().enumerate().skip(start) {
        let (own, mentioned) = (builder.facts(part.body()), builder.mentioned(part));
        let is_member = match part {
            Part::Join(_) => n == start || (own.needs.meets(&fresh) && own.needs.is_subset(&strong)),
            Part::Filter(_) => own.scope.is_subset(&strong),
            Part::Optional(_) | Part::Bind { .. } => false,
        };
        if !(&mentioned & &outside).is_subset(&bound) || (!is_member && mentioned.meets(&fresh)) {
            break;
        } else if is_member {
            chain.members.push(part);
            if part.is_join() {
                (strong, fresh) = (&strong | &own.strong, &fresh | &(&own.mentioned() - &before));
            }
            ends.push((n, chain.members.len(), chain.earlier.len(), chain.later.len(), fresh.clone()));
            continue;
        }
        match part {
            Part::Join(_) if builder.is_near(part) && mentioned.meets(&bound) => chain.earlier.push(part),
            // Only one that leads to no row being dropped: the chain would no longer wait for it.
            Part::Optional(_) | Part::Bind { .. }
                if !mentioned_by(builder, &parts[n + 1..]).meets(&(&mentioned - &bound)) =>
            {
                chain.later.push(part)
            }
            _ => break,
        }
        outside = &outside | &mentioned;
    }
    let (_, members, earlier, later, _) = ends.into_iter().rev().find(|(n, members, .., fresh)| {
        chain.members[..*members].iter().filter(|part| part.is_join()).count() > 1
            && !fresh.meets(&(live | &mentioned_by(builder, &parts[n + 1..])))
    })?;
    chain.members.truncate(members);
    chain.earlier.truncate(earlier);
    chain.later.truncate(later);
    Some(chain)
}

fn scope(builder: &Builder, parts: &[Part]) -> VarSet {
    parts.iter().fold(VarSet::default(), |all, part| &all | &builder.written(*part))
}

fn mentioned_by(builder: &Builder, parts: &[Part]) -> VarSet {
    parts.iter().fold(VarSet::default(), |all, part| &all | &builder.mentioned(*part))
}

/// `a OPTIONAL b FILTER(e || f)` becomes `a FILTER(e) UNION a FILTER(not e) OPTIONAL b FILTER(f)`, if `e` reads
/// only `a`, and nothing else reads `b`. Not before a join with lookups, which could no longer narrow those of `b`.
pub(super) fn split_disjunction(
    builder: &mut Builder,
    parts: &[Part],
    context: &Surroundings,
) -> Option<Vec<Part>> {
    let (strong, read) = (builder.strong_before(parts), context.read_from(builder, parts));
    let last_join = parts.iter().rposition(|part| part.is_join() && !builder.is_near(*part)).unwrap_or(0);
    (last_join + 1..parts.len().min(MAX_COPIED + 1)).find_map(|n| {
        let (optional @ Part::Optional(_), &filter @ Part::Filter(condition)) = (parts[n], parts.get(n + 1)?)
        else {
            return None;
        };
        let is_read =
            read[n + 2].as_ref().is_none_or(|read| (&builder.written(optional) - &strong[n]).meets(read));
        let can_copy = |part: &Part| !builder.is_volatile(*part) && !builder.has_closure(*part);
        if is_read
            || builder.is_near(optional)
            || builder.is_volatile(filter)
            || !parts[..n].iter().all(can_copy)
        {
            return None;
        }
        let condition = builder.facts(condition).expression().clone();
        let (settled, open): (Vec<_>, Vec<_>) = disjuncts(condition.tree()).into_iter().partition(|own| {
            let variables = Expression::new((*own).clone()).variables();
            !visit::has_exists(own)
                && variables.iter().all(|name| builder.operands.names.is_in(name, &strong[n]))
        });
        let any = |all: Vec<&Value>| all.into_iter().cloned().reduce(|a, b| Value::Or(a.into(), b.into()));
        let (settled, open) = (any(settled)?, any(open)?);
        // An error is not true either.
        let unsettled = Value::Coalesce(vec![Value::Not(settled.clone().into()), Literal::from(true).into()]);
        let ends = [
            vec![builder.filter(&settled)],
            vec![builder.filter(&unsettled), optional, builder.filter(&open)],
        ];
        let branches = ends.map(|end| builder.pipeline(&[&parts[..n], &end].concat()));
        Some([&[Part::Join(builder.add(Node::Union(branches)))], &parts[n + 2..]].concat())
    })
}

fn disjuncts(condition: &Value) -> Vec<&Value> {
    match condition {
        Value::Or(a, b) => [disjuncts(a), disjuncts(b)].concat(),
        other => vec![other],
    }
}
