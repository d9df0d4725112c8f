//! What each part of a conjunction has to come after: for the meaning, for Web-safeness, and to add no lookup.

use egg::{Id, Language};
use fixedbitset::FixedBitSet;
use ldql_sparql::{Var, VarSet};

use crate::ir::convert::Builder;
use crate::ir::facts::Extent;
use crate::ir::language::Node;
use crate::ir::pipeline::Part;
use crate::rules::pipelines::variable_names;

#[derive(Debug)]
pub(super) struct Member {
    pub(super) part: Part,
    pub(super) mentioned: VarSet,
    /// The variables that it can bind, and those that it binds strongly.
    pub(super) written: VarSet,
    pub(super) strong: VarSet,
    /// The variables that must be strongly bound before it, and those that may also be supplied.
    pub(super) firm: VarSet,
    pub(super) seeded: VarSet,
    /// The variables whose values can spare it lookups.
    pub(super) wants: VarSet,
    /// The earlier parts that it cannot pass without a change of meaning.
    pub(super) after: FixedBitSet,
    /// The earlier parts that it cannot pass without a risk of more lookups: those that can drop the rows for
    /// which it looks anything up, or cancel it by being empty.
    pub(super) gates: FixedBitSet,
    /// Whether rows can be dropped by it, or by a later part that tests what it binds.
    pub(super) can_drop: bool,
    pub(super) waits: bool,
    pub(super) extent: Extent,
    /// The variable whose document it looks up for every row, and whether it looks up no other.
    pub(super) seed: Option<Var>,
    is_local: bool,
}

impl Member {
    /// The variable whose document is all that it looks up.
    pub(super) fn only_document(&self) -> Option<Var> {
        self.seed.filter(|_| self.is_local)
    }
}

pub(super) fn members(builder: &Builder, parts: &[Part]) -> Vec<Member> {
    let strong = builder.strong_before(parts);
    // A filter, a `BIND` or an `OPTIONAL` depends on whether these variables are bound by the time it runs.
    let loose =
        |n: usize, all: VarSet| if parts[n].is_join() { VarSet::default() } else { &all - &strong[n] };
    let opens: Vec<VarSet> = (0..parts.len()).map(|n| loose(n, builder.mentioned(parts[n]))).collect();
    let write = |n: usize| {
        let all = builder.written(parts[n]);
        if parts[n].is_join() { all } else { loose(n, all) }
    };
    let writes: Vec<VarSet> = (0..parts.len()).map(write).collect();
    let conflict = |a: usize, b: usize| {
        builder.is_volatile(parts[a])
            || builder.is_volatile(parts[b])
            || opens[a].meets(&writes[b])
            || opens[b].meets(&writes[a])
    };
    let (mut tested, mut members) = (VarSet::default(), Vec::new());
    for (n, &part) in parts.iter().enumerate().rev() {
        let (own, mentioned) = (builder.facts(part.body()), builder.mentioned(part));
        let can_drop = part.is_join() || part.is_filter() || writes[n].meets(&tested);
        if can_drop {
            tested = &tested | &mentioned;
        }
        let seeded = seeded_body(builder, part.body());
        members.push(Member {
            part,
            written: builder.written(part),
            strong: builder.strongly_bound_by(part, &strong[n]),
            firm: if part.is_join() { VarSet::default() } else { &mentioned & &strong[n] },
            seeded: &own.seeded & &strong[n],
            wants: if part.is_join() { wanted(builder, part.body()) } else { VarSet::default() },
            after: (0..n).filter(|earlier| conflict(*earlier, n)).collect(),
            gates: FixedBitSet::new(),
            can_drop,
            waits: builder.waits(part),
            extent: own.extent,
            seed: seeded.map(|(variable, _)| variable),
            is_local: seeded.is_some_and(|(_, body)| builder.facts(body).extent == Extent::Near),
            mentioned,
        });
    }
    members.reverse();
    for n in 0..members.len() {
        // An earlier part with the same seed looks up that document in any case.
        let seed = members[n].only_document();
        let like = (0..n).find(|earlier| seed.is_some() && members[*earlier].seed == seed).unwrap_or(n);
        let end = if like == n { product_start(builder, &members, n).unwrap_or(n) } else { like };
        // An endpoint that would be read whole in its written place is worth more lookups to avoid.
        let is_scan =
            |m: usize| builder.facts(parts[m].body()).asks_endpoint && !members[m].wants.meets(&strong[m]);
        members[n].gates =
            (0..end).filter(|earlier| members[*earlier].can_drop && !is_scan(*earlier)).collect();
    }
    members
}

/// The variable and the body of a `SEED ?v` that looks up each value.
fn seeded_body(builder: &Builder, id: Id) -> Option<(Var, Id)> {
    match *builder.node(id) {
        Node::Project([_, body]) => seeded_body(builder, body),
        Node::SeedVariable([variable, body]) if builder.facts(body).reads_seeds => {
            Some((builder.facts(variable).variable(), body))
        }
        _ => None,
    }
}

/// The variables of a query that name a seed or a graph, that an endpoint is sent, or that a row has before it comes to a `SEED`.
fn wanted(builder: &Builder, id: Id) -> VarSet {
    let (facts, node) = (builder.facts(id), builder.node(id));
    let own = match *node {
        _ if facts.extent == Extent::Near => return VarSet::default(),
        Node::Match([_, pattern]) => {
            let names = variable_names(builder.facts(pattern).pattern());
            return names.filter_map(|name| builder.operands.names.find(name)).collect();
        }
        Node::Service(service) => {
            let inputs = builder.facts(service).service().inputs();
            return &inputs.iter().filter_map(|name| builder.operands.names.find(name)).collect()
                | &facts.needs;
        }
        Node::And([left, right]) | Node::Optional([left, right]) if builder.waits(Part::Join(right)) => {
            builder.facts(left).strong.clone()
        }
        _ => facts.seeded.clone(),
    };
    &node.children().iter().fold(own, |all, child| &all | &wanted(builder, *child)) & &facts.scope
}

/// If the parts just before the one at `position` only make a product that it connects, the first of them.
/// Parts that need nothing all start at once, so their order costs rows and no lookups.
fn product_start(builder: &Builder, members: &[Member], position: usize) -> Option<usize> {
    let is_eager = |own: &Member| {
        own.part.is_join()
            && builder.facts(own.part.body()).seeded.is_empty()
            && !builder.is_volatile(own.part)
    };
    let own = Some(&members[position]).filter(|own| is_eager(own))?;
    let connected = members[..position].iter().position(|earlier| earlier.written.meets(&own.written))?;
    let mut scope = VarSet::default();
    let start = (0..position).find(|n| {
        let is_apart = |later: &Member| is_eager(later) && !later.written.meets(&scope);
        let is_start = *n > connected && members[*n..position].iter().all(is_apart);
        scope = &scope | &members[*n].written;
        is_start
    })?;
    let lost = members[start..position].iter().fold(VarSet::default(), |all, passed| &all | &passed.strong);
    // A crawl can end because it has answered all rows of the product. Without that it must end anyway,
    // or be one that the product waits for too.
    let path = crawl(builder, own.part.body());
    let is_awaited = |other: &Member| other.part.is_join() && crawl(builder, other.part.body()) == path;
    let ends = own.extent < Extent::Open || (path.is_some() && members[..position].iter().any(is_awaited));
    (ends && !own.wants.meets(&lost)).then_some(start)
}

/// The seeds and the path of a `MATCH`.
fn crawl(builder: &Builder, id: Id) -> Option<(Option<Id>, Id)> {
    match *builder.node(id) {
        Node::Match([path, _]) => Some((None, path)),
        Node::Seed([iris, body]) => crawl(builder, body).map(|(inner, path)| (inner.or(Some(iris)), path)),
        _ => None,
    }
}
