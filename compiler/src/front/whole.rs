//! A SPARQL query as one `MATCH`, for the semantics that differ only in its path.

use std::collections::HashMap;

use indexmap::IndexSet;
use ldql_planner::{LinkPath, Query};
use ldql_sparql::{Modifiers, Pattern, build, in_scope, visit};
use oxrdf::{NamedNode, Variable};
use spargebra::algebra::{Expression, GraphPattern, OrderExpression};

use super::sparql::{Parsed, unbound_columns};
use super::{Lowered, QueryText};

impl Parsed {
    /// This query over the results of `path`. Its `FROM` takes the place of the default seeds.
    pub(super) fn over(self, path: LinkPath, default_seeds: Vec<NamedNode>, text: &QueryText<'_>) -> Lowered {
        let Self { form, select, body, from } = self;
        let mut warnings = unbound_columns(&select, &body, text);
        warnings.extend(text.out_of_scope(text.span(), &body));
        let (select, body) = keep_duplicates_inside(select, body, text);
        let query = Query::Match(path, Pattern::new(body), text.span());
        let (query, default_seeds) = if from.is_empty() {
            (query, default_seeds)
        } else {
            (Query::Seed(from, Box::new(query)), Vec::new())
        };
        Lowered { default_seeds, warnings, ..Lowered::new(query, form, select) }
    }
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
