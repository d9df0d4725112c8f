//! A SPARQL query as one `MATCH`, for the semantics that differ only in its path.

use std::collections::HashMap;

use indexmap::IndexSet;
use ldql_planner::{LinkPath, Query};
use ldql_sparql::{Modifiers, Pattern, build, in_scope, visit};
use oxrdf::{NamedNode, Variable};
use spargebra::algebra::{AggregateExpression, Expression, GraphPattern, OrderExpression};

use super::duplicates::tell_apart;
use super::services::{Lifter, misplaced};
use super::sparql::{Parsed, unbound_columns};
use super::{FrontError, Lowered, QueryText};

impl Parsed {
    /// This query over the results of `path`. Its `FROM` takes the place of the default seeds.
    pub(super) fn over(
        self,
        path: LinkPath,
        default_seeds: Vec<NamedNode>,
        text: &QueryText<'_>,
    ) -> Result<Lowered, FrontError> {
        let Self { form, select, body, from } = self;
        let mut warnings = unbound_columns(&select, &body, text);
        warnings.extend(text.out_of_scope(text.span(), &body));
        let (select, body) = if visit::has_service(&select.clone().apply(body.clone())) {
            count_outside(select, body, text)?
        } else {
            keep_duplicates_inside(select, body, text)
        };
        let matching = |tree| Query::Match(path.clone(), Pattern::new(tree), text.span());
        let query = Lifter { text, span: text.span(), matching: &matching }.query(&body)?;
        let (query, default_seeds) = if from.is_empty() {
            (query, default_seeds)
        } else {
            (Query::Seed(from, Box::new(query)), Vec::new())
        };
        Ok(Lowered { default_seeds, warnings, ..Lowered::new(query, form, select) })
    }
}

/// With a `SERVICE`, no one pattern has all solutions. So the modifiers count them, once they are told apart.
fn count_outside(
    select: Modifiers,
    mut body: GraphPattern,
    text: &QueryText<'_>,
) -> Result<(Modifiers, GraphPattern), FrontError> {
    let refuse = |place, help| Err(misplaced(text, text.span(), place, help).into());
    let is_of_sets = |(_, own): &(Variable, AggregateExpression)| {
        matches!(own, AggregateExpression::CountSolutions { distinct: true })
    };
    let mut others = select.clone();
    let counts_sets = others
        .grouping
        .iter_mut()
        .any(|own| own.aggregates.extract_if(.., |own| is_of_sets(own)).count() > 0);
    if !others.ignore_duplicates() {
        if counts_sets {
            return refuse(
                "under both COUNT(DISTINCT *) and an aggregate that counts duplicates",
                "ask for them in two queries",
            );
        }
        tell_apart(&mut body, text);
    }
    if select.grouping.is_none() {
        return Ok(keep_duplicates_inside(select, body, text));
    }
    let mut has_exists = false;
    visit::expressions(&others.apply(GraphPattern::default()), &mut |own| {
        has_exists |= matches!(own, Expression::Exists(_))
    });
    if has_exists || select.values.is_some() {
        return refuse(
            "in a query with EXISTS or VALUES after its grouping",
            "move that into the WHERE, an EXISTS with BIND",
        );
    }
    Ok((select, body))
}

/// LDQL's modifiers see a set of solutions and no dataset. So all that counts duplicates, or holds an
/// `EXISTS`, moves into the pattern; projection, order and slice stay outside.
fn keep_duplicates_inside(
    mut select: Modifiers,
    mut body: GraphPattern,
    text: &QueryText<'_>,
) -> (Modifiers, GraphPattern) {
    fn keys(order: &mut [OrderExpression]) -> impl Iterator<Item = &mut Expression> {
        order.iter_mut().map(|(OrderExpression::Asc(key) | OrderExpression::Desc(key))| key)
    }
    let has_exists = select.bindings.iter().any(|(_, value)| visit::has_exists(value))
        || keys(&mut select.order).any(|key| visit::has_exists(key));
    if !select.count_solutions() && !has_exists {
        return (select, body);
    }
    // A parameter that is selected needs no solution to get its value from.
    let is_parameter = |name: &Variable| text.parser.arguments().iter().any(|(own, _)| *own == name.as_str());
    let mut bindings: Vec<_> = select.bindings.extract_if(.., |(name, _)| !is_parameter(name)).collect();
    if let Some(grouping) = select.grouping.take() {
        let mut columns: IndexSet<_> =
            select.projection.iter().filter(|own| !is_parameter(own)).cloned().collect();
        if !select.order.is_empty() {
            columns.extend(
                grouping
                    .keys
                    .iter()
                    .map(|(name, _)| name.clone())
                    .chain(select.values.iter().flat_map(in_scope)),
            );
        }
        let mut names = HashMap::new();
        for key in keys(&mut select.order) {
            visit::parts_mut(key, &mut |part| {
                if let Expression::Variable(aggregate) = part
                    && grouping.aggregates.iter().any(|(name, _)| name == aggregate)
                {
                    *aggregate = names
                        .entry(aggregate.clone())
                        .or_insert_with_key(|aggregate| {
                            let name = text.fresh("order");
                            columns.insert(name.clone());
                            bindings.push((name.clone(), aggregate.clone().into()));
                            name
                        })
                        .clone();
                }
            });
        }
        let inner = Modifiers {
            grouping: Some(grouping),
            values: select.values.take(),
            bindings,
            ..Modifiers::projecting(columns.into_iter().collect())
        };
        body = inner.apply(body);
    } else {
        body = bindings.into_iter().fold(body, |body, (name, value)| build::bind(body, name, value));
    }
    for key in keys(&mut select.order).filter(|key| visit::has_exists(key)) {
        let name = text.fresh("order");
        body = build::bind(body, name.clone(), std::mem::replace(key, name.into()));
    }
    (select, body)
}
