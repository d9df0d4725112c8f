//! Compiles the parts that are evaluated apart from the rows that they meet: `OPTIONAL`, `EXISTS`,
//! `MINUS`, sub-selects, and groups that must not see a variable.

use ldql_sparql::VarSet;
use ldql_values::Side;
use spargebra::algebra::{AggregateExpression, AggregateFunction};

use super::compiler::PatternCompiler;
use super::fold::walks_to;
use super::properties::{Provided, Required};
use crate::pattern::stage::{self, Collect, Pipeline};
use crate::pattern::tree::{
    Aggregate, Computed, Group, Item, LateralJoin, Mode, Outline, PatternTerm, Reads, Sight, Slice,
};
use crate::sparql::{Aggregation, JoinPredicate, Keys, SortOrder};
use crate::table::Layout;

/// All that decides a lateral stage, but its body.
struct Design<'a> {
    mode: Mode,
    right: &'a Outline,
    /// The variables whose values the body may start from.
    passable: VarSet,
    conditions: &'a [Computed],
    /// Predicates that are tested later, and that rows may be dropped for.
    predicates: &'a [JoinPredicate],
    sight: Sight,
}

impl PatternCompiler<'_> {
    pub(super) fn lateral(
        &mut self,
        lateral: &LateralJoin,
        predicates: &[JoinPredicate],
        input: &Provided,
        required: &Required,
    ) -> stage::Lateral {
        let LateralJoin { mode, right, conditions, sight } = lateral;
        let passable = match (sight, mode) {
            (Sight::Outermost | Sight::Everywhere, _) => right.outline.mentioned.clone(),
            // A value that is passed in would look like one that the right side binds.
            (Sight::Nothing, Mode::Minus) => &right.outline.strong - &right.exposed,
            (Sight::Nothing, _) => &right.outline.scope - &right.exposed,
        };
        let design =
            Design { mode: *mode, right: &right.outline, passable, conditions, predicates, sight: *sight };
        self.designed(&design, input, required, |this, input, required| {
            let mut body = this.group(right, input, required);
            if required.is_set && !(right.gives_a_set() && right.outline.scope.is_subset(&required.live)) {
                body.add(stage::Distinct(Layout::set(&required.live)));
            }
            body
        })
    }

    /// Joins each row with a group that is evaluated apart.
    pub(super) fn apart(&mut self, right: Group, input: &Provided, required: &Required) -> stage::Lateral {
        let join = LateralJoin { mode: Mode::Inner, right, conditions: Vec::new(), sight: Sight::Nothing };
        self.lateral(&join, &[], input, required)
    }

    /// Joins each row with what some other pipeline gives.
    pub(super) fn custom(
        &mut self,
        right: &Outline,
        passable: &VarSet,
        input: &Provided,
        required: &Required,
        body: impl FnOnce(&mut Self, &Provided, &Required) -> Pipeline,
    ) -> stage::Lateral {
        let adds_nothing = required.is_set && (&right.scope & &required.live).is_subset(&input.strong);
        let mode = if adds_nothing { Mode::Semi } else { Mode::Inner };
        let design = Design {
            mode,
            right,
            passable: passable.clone(),
            conditions: &[],
            predicates: &[],
            sight: Sight::Nothing,
        };
        self.designed(&design, input, required, body)
    }

    pub(super) fn distinct(
        &mut self,
        item: &Item,
        body: &Group,
        input: &Provided,
        required: &Required,
    ) -> stage::Lateral {
        let (mut outline, mut passable) = (item.outline.clone(), &item.outline.strong - &body.exposed);
        if walks_to(body, &outline.scope, input) {
            (outline.mentioned, passable) = Default::default();
        }
        self.custom(&outline, &passable, input, required, |this, input, required| {
            let live =
                if required.is_set { required.live.clone() } else { &required.live | &item.outline.scope };
            let required = Required { live, is_set: true };
            let mut pipeline = this.group(body, input, &required);
            pipeline.add(stage::Distinct(Layout::set(&required.live)));
            pipeline
        })
    }

    pub(super) fn slice(
        &mut self,
        item: &Item,
        slice: &Slice,
        input: &Provided,
        required: &Required,
    ) -> stage::Lateral {
        self.custom(&item.outline, &VarSet::default(), input, required, |this, input, required| {
            let live = &(&required.live | &item.outline.scope) | &slice.read;
            let body = this.group(&slice.body, input, &Required { live, is_set: slice.is_distinct });
            let window = stage::Window {
                order: SortOrder::new(&slice.order, this.names),
                distinct: slice.is_distinct.then(|| Layout::set(&item.outline.scope)),
                offset: slice.offset,
                limit: slice.limit,
            };
            Pipeline::of(stage::Select {
                body,
                correlation: this.correlation,
                collect: Collect::Window(window),
            })
        })
    }

    pub(super) fn aggregate(
        &mut self,
        item: &Item,
        aggregate: &Aggregate,
        input: &Provided,
        required: &Required,
    ) -> stage::Lateral {
        let Aggregate { body, keys, aggregates, read } = aggregate;
        let ignores_duplicates = aggregates.iter().all(|(_, own)| match own {
            AggregateExpression::CountSolutions { distinct } => *distinct,
            AggregateExpression::FunctionCall { name, distinct, .. } => {
                *distinct
                    || matches!(
                        name,
                        AggregateFunction::Min | AggregateFunction::Max | AggregateFunction::Sample
                    )
            }
        });
        self.custom(
            &item.outline,
            &(&item.outline.strong - &body.exposed),
            input,
            required,
            |this, input, _| {
                let required = Required {
                    live: (keys | read).with(this.correlation),
                    is_set: ignores_duplicates && !item.outline.is_volatile,
                };
                let body = this.group(body, input, &required);
                let aggregates = aggregates.iter().map(|(variable, own)| (*variable, own));
                let grouping = Aggregation::new(keys, aggregates, Some(read), this.names);
                Pipeline::of(stage::Select {
                    body,
                    correlation: this.correlation,
                    collect: Collect::Groups(grouping),
                })
            },
        )
    }

    fn designed(
        &mut self,
        design: &Design<'_>,
        input: &Provided,
        required: &Required,
        body: impl FnOnce(&mut Self, &Provided, &Required) -> Pipeline,
    ) -> stage::Lateral {
        let Design { mode, right, conditions, sight, .. } = *design;
        let passed = &input.scope & &(&design.passable | &(&input.substituted & &right.mentioned));
        let shared = &input.scope & &right.scope;
        let overlap =
            (mode == Mode::Minus && !input.strong.meets(&right.strong)).then(|| shared.iter().collect());
        let joined = &shared - &passed;
        let compared = conditions
            .iter()
            .fold(if overlap.is_some() { shared } else { joined.clone() }, |all, own| &all | &own.read);
        let extends = matches!(mode, Mode::Inner | Mode::Optional);
        let read =
            if extends { (&required.live | &compared).without(self.correlation) } else { compared.clone() };
        let kept = &right.scope & &read;

        let mut predicates = design.predicates.to_vec();
        for condition in conditions {
            predicates.extend(JoinPredicate::all_in(&condition.expression, &Default::default(), self.names));
        }
        let sides =
            [&input.strong | &(&input.scope - &right.scope), &right.strong | &(&right.scope - &input.scope)];
        let sides = if conditions.is_empty() { [&input.strong, &right.strong] } else { sides.each_ref() };
        let keys = Keys::new(&predicates, sides, self.names);

        let inner = Provided {
            scope: passed.with(self.correlation),
            strong: (&input.strong & &passed).with(self.correlation),
            substituted: if sight == Sight::Everywhere {
                passed.clone()
            } else {
                &input.substituted & &passed
            },
            nodes: &input.nodes & &passed,
        };
        let is_volatile = conditions.iter().any(|own| own.expression.is_volatile());
        let body = body(
            self,
            &inner,
            &Required {
                live: kept.with(self.correlation),
                is_set: (required.is_set || !extends) && !is_volatile,
            },
        );
        let is_cheap = conditions.len() <= keys.len();
        let needs_one_match = if extends {
            semi_join_side(mode, right, input, required).filter(|_| !is_volatile)
        } else {
            Some(Side::Left)
        };
        let is_steady = !right.reads_names && !right.is_volatile && needs_one_match != Some(Side::Right);
        stage::Lateral {
            mode,
            needs_one_match,
            body,
            correlation: self.correlation,
            layouts: [
                Layout::new(&joined, &(&input.scope & &(&required.live | &compared))),
                Layout::new(&joined, &kept),
            ],
            conditions: conditions.iter().map(|own| self.condition(own)).collect(),
            keys,
            overlap,
            is_eager: extends || (is_cheap && !matches!(mode, Mode::Anti | Mode::Minus)),
            needs_one: !extends && compared.is_empty() && conditions.is_empty(),
            reads: match right.reads {
                Reads::Graph(PatternTerm::Variable(name)) if !passed.contains(name) => Reads::More,
                reads => reads,
            },
            truths: [false, true]
                .map(|truth| self.context.terms.borrow_mut().intern(&oxrdf::Literal::from(truth))),
            memo: is_steady.then(Default::default),
            passed: Layout::set(&passed),
        }
    }
}

/// The side of an inner join that has all that is read afterwards, if there is one.
pub(super) fn semi_join_side(
    mode: Mode,
    right: &Outline,
    left: &Provided,
    required: &Required,
) -> Option<Side> {
    let has_all = |own: &VarSet, other: &VarSet| (other & &required.live).is_subset(own);
    match mode {
        Mode::Inner if required.is_set && has_all(&left.strong, &right.scope) => Some(Side::Left),
        Mode::Inner if required.is_set && has_all(&right.strong, &left.scope) => Some(Side::Right),
        _ => None,
    }
}
