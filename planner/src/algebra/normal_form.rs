//! The UNION normal form (the paper's Corollary 1).

use ldql_sparql::MAX_OPERANDS;

use super::{Query, TooLarge};

/// A union of queries without `UNION`, except in paths and on the right of `OPTIONAL`, where no law
/// can lift it.
pub fn normal_form(query: &Query) -> Result<Query, TooLarge> {
    let (count, size) = measure(query);
    if count > MAX_OPERANDS {
        return Err(TooLarge(format!("the normal form has more branches than the limit of {MAX_OPERANDS}")));
    }
    TooLarge::check(size)?;
    Ok(Query::union(branches(query.clone())))
}

/// How many branches there would be, and their size in all.
fn measure(query: &Query) -> (usize, usize) {
    match query {
        Query::Empty | Query::Match(..) | Query::Service(..) => (1, query.size()),
        Query::Union(a, b) => {
            let (a, b) = (measure(a), measure(b));
            (a.0.saturating_add(b.0), a.1.saturating_add(b.1))
        }
        other => {
            other.operands().into_iter().enumerate().fold((1, 1), |(count, size), (position, operand)| {
                let is_kept_whole = position == 1 && matches!(other, Query::Optional(..));
                let (more, larger) = if is_kept_whole { (1, operand.size()) } else { measure(operand) };
                (
                    count.saturating_mul(more),
                    size.saturating_mul(more).saturating_add(larger.saturating_mul(count)),
                )
            })
        }
    }
}

fn branches(query: Query) -> Vec<Query> {
    let each = |body: Box<Query>, wrap: &dyn Fn(Box<Query>) -> Query| {
        branches(*body).into_iter().map(|branch| wrap(Box::new(branch))).collect()
    };
    match query {
        Query::Empty | Query::Match(..) | Query::Service(..) => vec![query],
        Query::Union(a, b) => {
            let mut all = branches(*a);
            all.extend(branches(*b));
            all
        }
        Query::And(a, b) => {
            let rights = branches(*b);
            let pair = |left: Query| {
                std::iter::repeat_n(left, rights.len()).zip(&rights).map(|(a, b)| a.and(b.clone()))
            };
            branches(*a).into_iter().flat_map(pair).collect()
        }
        Query::Seed(iris, q) => each(q, &|q| Query::Seed(iris.clone(), q)),
        Query::SeedVariable(variable, q, span) => {
            each(q, &|q| Query::SeedVariable(variable.clone(), q, span))
        }
        Query::Project(variables, q, span) => each(q, &|q| Query::Project(variables.clone(), q, span)),
        Query::Optional(a, b) => each(a, &|a| Query::Optional(a, b.clone())),
        Query::Filter(q, condition) => each(q, &|q| Query::Filter(q, condition.clone())),
        Query::Bind(q, value, variable, span) => {
            each(q, &|q| Query::Bind(q, value.clone(), variable.clone(), span))
        }
    }
}
