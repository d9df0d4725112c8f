//! The orders of a conjunction.
//!
//! Its parts are numbered, so that a class of the e-graph stands for one *set* of them. For each set and each
//! part that may come next, `reorder-parts` adds their join to the class of the larger set. That is far fewer
//! nodes than the laws would add: eight parts have 6,050 joins, and at most 1,024 in which one part comes last.

mod conjunction;
mod gates;
mod sets;

use egg::Id;
use fixedbitset::FixedBitSet;
use ldql_sparql::VarSet;

pub(crate) use self::conjunction::{Conjunction, Freedom};
pub(crate) use self::sets::{Coverage, Sets};
use super::pipelines::walk::{PipelineWalk, Surroundings};
use super::pipelines::{self, Chains};
use super::{Action, Family, Rule};
use crate::cost::learned::Sampler;
use crate::ir::convert::Builder;
use crate::ir::language::{Node, Operand, PartSet};
use crate::ir::pipeline::Part;

/// `AND` commutes and associates (Lemma 1), and a filter, a `BIND` or an `OPTIONAL` passes what has no say in it.
pub(crate) const REORDER: &str = "reorder-parts";
/// Lemma 2. Each branch can then start from the variables that it binds.
pub(crate) const DISTRIBUTE: &str = "distribute-and-over-union";

/// Up to so many parts, the laws are applied in full.
pub(crate) const FEW_PARTS: usize = 4;
/// The most parts that are copied into the branches of a union, and how often that is done in one query.
const MAX_DISTRIBUTED: usize = 12;
const MAX_DISTRIBUTIONS: usize = 8;

/// The other forms of a conjunction.
pub(crate) type Forms = fn(&mut Builder, &[Part], &Surroundings) -> Vec<Id>;

pub(super) fn rules() -> Vec<Rule> {
    let rule = |name, forms: Forms| Rule { name, family: Family::Order, action: Action::Order(forms) };
    vec![
        rule(REORDER, |builder, parts, context| {
            let conjunction = Conjunction::new(builder, parts, context, None, Freedom::All);
            let moves = (0..parts.len()).flat_map(|part| (0..part).map(move |place| (part, place)));
            let written: Vec<usize> = (0..parts.len()).collect();
            let orders = moves.filter_map(|(part, place)| conjunction.moved(&written, part, place).ok());
            orders
                .map(|order| builder.pipeline(&order.iter().map(|n| parts[*n]).collect::<Vec<_>>()))
                .collect()
        }),
        rule(DISTRIBUTE, |builder, parts, context| {
            distribute(builder, parts, context).into_iter().map(|own| own.union).collect()
        }),
    ]
}

/// The forms that a rule gives for the outermost conjunction of a query.
pub(super) fn rewrites(forms: Forms, builder: &mut Builder, root: Id) -> Vec<Id> {
    forms(builder, &builder.parts(root), &Surroundings::new(Chains::Spliced))
}

#[derive(Clone, Copy, Default)]
pub(crate) struct OrderSettings<'a> {
    pub(crate) sampler: Option<&'a dyn Sampler>,
    pub(crate) chains: Chains,
    pub(crate) freedom: Freedom,
    pub(crate) distributes: bool,
}

/// A query in which each part of each conjunction has a label.
pub(crate) struct Numbered {
    pub(crate) root: Id,
    /// Each with its labelled parts, as written.
    pub(crate) conjunctions: Vec<(Conjunction, Vec<Part>)>,
    /// Conjunctions with a union among their parts, each with the union of conjunctions that it equals.
    pub(crate) distributed: Vec<[Id; 2]>,
}

pub(crate) fn number(builder: &mut Builder, root: Id, settings: &OrderSettings<'_>) -> Numbered {
    let numbered = Numbered { root, conjunctions: Vec::new(), distributed: Vec::new() };
    let mut numberer = Numberer { builder, settings, numbered, distributions: 0, visits: 0 };
    let root = numberer.query(root, &Surroundings::new(settings.chains));
    Numbered { root, ..numberer.numbered }
}

struct Numberer<'a> {
    builder: &'a mut Builder,
    settings: &'a OrderSettings<'a>,
    numbered: Numbered,
    distributions: usize,
    visits: usize,
}

impl PipelineWalk for Numberer<'_> {
    fn builder(&mut self) -> &mut Builder {
        self.builder
    }

    fn visits(&mut self) -> &mut usize {
        &mut self.visits
    }

    fn conjunction(&mut self, _: Id, parts: &[Part], context: &Surroundings) -> Id {
        let visited = self.within(parts, context);
        if let [only] = *visited {
            return only.body();
        }
        let OrderSettings { sampler, freedom, distributes, .. } = *self.settings;
        let conjunction = Conjunction::new(self.builder, parts, context, sampler, freedom);
        let number = self.numbered.conjunctions.len();
        let label = |(position, part): (usize, &Part)| {
            let mut set = PartSet { conjunction: number, parts: FixedBitSet::with_capacity(parts.len()) };
            set.parts.insert(position);
            let label = self.builder.operand(Operand::Label(set));
            part.with_body(self.builder.add(Node::Part([label, part.body()])))
        };
        let labelled: Vec<Part> = visited.iter().enumerate().map(label).collect();
        let whole = self.builder.pipeline(&labelled);
        self.numbered.conjunctions.push((conjunction, labelled));
        if distributes
            && self.distributions < MAX_DISTRIBUTIONS
            && let Some(Distribution { union, narrows }) = distribute(self.builder, parts, context)
        {
            self.distributions += 1;
            self.numbered.conjunctions[number].0.is_dominated = narrows;
            let union = self.query(union, context);
            self.numbered.distributed.push([whole, union]);
        }
        whole
    }
}

struct Distribution {
    /// The union of a copy of a conjunction for each branch of one of its parts.
    union: Id,
    /// Whether a part can then drop the values of a `SEED ?v` that it could not before. No estimate shows that.
    narrows: bool,
}

fn distribute(builder: &mut Builder, parts: &[Part], context: &Surroundings) -> Option<Distribution> {
    // A row from either branch may be what ends a closure, and a random value must be drawn once.
    let can_copy = |part: &Part| !builder.has_closure(*part) && !builder.is_volatile(*part);
    let has_lookups = parts.iter().any(|part| !builder.is_near(*part));
    if parts.len() > MAX_DISTRIBUTED || !has_lookups || !parts.iter().all(can_copy) {
        return None;
    }
    let candidate = |(position, part): (usize, &Part)| {
        let (true, Node::Union(both)) = (part.is_join(), builder.node(part.body())) else { return None };
        let branches = both.map(Part::Join);
        // A branch that waited with the other for a first row would start at once.
        let keeps_its_time =
            |own: &Part| builder.waits(*own) == builder.waits(*part) || builder.is_near(*own);
        let narrows = narrows(builder, parts, position);
        let may_pay = narrows || parts.len() <= FEW_PARTS || !builder.is_near(*part);
        (may_pay && branches.iter().all(keeps_its_time)).then_some((narrows, position, branches))
    };
    let (narrows, position, branches) =
        parts.iter().enumerate().filter_map(candidate).min_by_key(|(narrows, ..)| !narrows)?;
    let branches = branches.map(|branch| {
        let own = [&parts[..position], &[branch], &parts[position + 1..]].concat();
        let flat = pipelines::flatten(builder, &own, context).unwrap_or(own);
        builder.pipeline(&flat)
    });
    Some(Distribution { union: builder.add(Node::Union(branches)), narrows })
}

/// Whether only some branches of the union at `position` bind the seed of another part, or another part with
/// lookups binds a seed within a branch.
fn narrows(builder: &Builder, parts: &[Part], position: usize) -> bool {
    let (union, mut rest) = (builder.facts(parts[position].body()), vec![parts[position].body()]);
    let mut of_some = VarSet::default();
    while let Some(next) = rest.pop() {
        match builder.node(next) {
            Node::Union(both) => rest.extend(both),
            _ => {
                of_some =
                    &of_some | &(&(&builder.facts(next).strong - &builder.facts(next).needs) - &union.strong)
            }
        }
    }
    let others = parts.iter().enumerate().filter(|(n, part)| *n != position && !builder.is_near(**part));
    others.map(|(n, part)| (n, part, builder.facts(part.body()))).any(|(n, part, other)| {
        let is_later_chain =
            n > position && part.is_join() && builder.waits(*part) && !other.needs.meets(&union.scope);
        other.needs.meets(&of_some) || (is_later_chain && other.strong.meets(&(&union.seeded - &union.needs)))
    })
}
