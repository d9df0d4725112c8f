//! SPARQL under context-based semantics: a triple counts only in its subject's own document, so each
//! triple pattern is a `MATCH` under a `SEED` of its subject.

mod flatten;

use std::borrow::Cow;

use indexmap::IndexSet;
use ldql_plan::tree::Path;
use ldql_planner::Query;
use ldql_sparql::{Expression, Pattern, SyntaxError, build, in_scope, strongly_bound, visit};
use oxrdf::Variable;
use spargebra::algebra::{Expression as Value, GraphPattern, PropertyPathExpression as Property};
use spargebra::term::TermPattern;

use self::flatten::{check_constructs, flatten, needs, place_of, unsupplied};
use super::duplicates::tell_apart;
use super::{FrontError, Lowered, QueryText, closure, services, sparql};

/// The most operators in a query that is written twice to make a path cheaper.
const MAX_COPIED: usize = 8;

type Names = IndexSet<Variable>;

pub(super) fn lower(text: &QueryText<'_>) -> Result<Lowered, FrontError> {
    let sparql::Parsed { form, select, mut body, .. } = sparql::parse(text)?;
    if let Some(span) = text.keyword(&["FROM"]) {
        let error = SyntaxError::new(span, "FROM has no meaning under context-based semantics");
        return Err(error.with_help("each triple is read in its subject's document; to start from seeds, pass --from sparql-match").into());
    }
    check_constructs(text)?;
    if select.values.is_some() {
        return Err(SyntaxError::new(
            text.span(),
            "VALUES after GROUP BY cannot be translated under context-based semantics",
        )
        .into());
    }
    let warnings = sparql::unbound_columns(&select, &body, text);
    let written = in_scope(&body);
    flatten(&mut body, text)?;
    if select.count_solutions() {
        tell_apart(&mut body, text);
    }
    let mut query = ContextTranslator { text, context: text.fresh("context") }.pattern(&body, &[])?;
    // Only a SELECT has a way of its own to leave out the variables that the translation adds.
    if form != ldql_plan::tree::Form::Select && !query.in_scope().is_subset(&written) {
        query = query.project(written);
    }
    Ok(Lowered { warnings, ..Lowered::new(query, form, select) })
}

/// A query that runs earlier, with the variables that it always binds.
#[derive(Clone, Copy)]
struct Supplier<'a>(&'a Query, &'a Names);

struct ContextTranslator<'a> {
    text: &'a QueryText<'a>,
    context: Variable,
}

impl ContextTranslator<'_> {
    /// The solutions of `pattern`, or at least those that can join with `suppliers`.
    fn pattern(&self, pattern: &GraphPattern, suppliers: &[Supplier<'_>]) -> Result<Query, FrontError> {
        Ok(match pattern {
            GraphPattern::Bgp { patterns } if !patterns.is_empty() => {
                self.seeded(&patterns[0].subject, self.matching(pattern))
            }
            GraphPattern::Path { subject, path: Property::NegatedPropertySet(_), .. } => {
                self.seeded(subject, self.matching(pattern))
            }
            GraphPattern::Path { subject: TermPattern::Variable(subject), path, object }
                if closure::is_nullable(path) =>
            {
                if !suppliers.iter().any(|Supplier(_, binds)| binds.contains(subject)) {
                    return Err(unsupplied(subject, self.text));
                }
                self.zero_or_more(values_of([subject.clone()], suppliers)?, subject, path, object)?
            }
            GraphPattern::Path { subject, path, object } => {
                let steps = self.seeded(subject, closure::steps(path, object, &self.context)?);
                match (subject, object) {
                    _ if !closure::is_nullable(path) => steps,
                    (TermPattern::NamedNode(start), TermPattern::Variable(end)) => {
                        steps.or(self.matching(&build::values(end, [start.clone()])))
                    }
                    (TermPattern::Literal(start), TermPattern::Variable(end)) => {
                        self.matching(&build::values(end, [start.clone()]))
                    }
                    _ if subject == object => self.matching(&GraphPattern::default()),
                    // Only the run knows whether a parameter is the same as the other end.
                    _ if let (Some(start), Some(end)) = (constant(subject), constant(object))
                        && let same = Value::SameTerm(Box::new(start), Box::new(end))
                        && Expression::new(same.clone()).truth().is_none() =>
                    {
                        steps.or(self.matching(&build::filter(GraphPattern::default(), same)))
                    }
                    _ => steps,
                }
            }
            GraphPattern::Join { .. } => self.join(visit::joined(pattern), suppliers)?,
            GraphPattern::Union { left, right } => {
                self.pattern(left, suppliers)?.or(self.pattern(right, suppliers)?)
            }
            GraphPattern::LeftJoin { left, right, expression } => {
                self.optional(left, right, expression.as_ref(), suppliers)?
            }
            GraphPattern::Filter { expr, inner } => self.pattern(inner, suppliers)?.filter(expr.clone()),
            GraphPattern::Extend { inner, variable, expression } => {
                self.pattern(inner, suppliers)?.bind(expression.clone(), variable)
            }
            GraphPattern::Service { name, inner, silent } => {
                services::service(name, inner, *silent, self.text, self.text.span())
            }
            _ => self.matching(pattern),
        })
    }

    fn matching(&self, pattern: &GraphPattern) -> Query {
        Query::Match(Path::Stay, Pattern::new(pattern.clone()), self.text.span())
    }

    /// `body` from the document of `subject`. A literal has none.
    fn seeded(&self, subject: &TermPattern, body: Query) -> Query {
        match subject {
            TermPattern::Variable(variable) => {
                Query::SeedVariable(variable.clone(), Box::new(body), place_of(variable, self.text))
            }
            TermPattern::NamedNode(iri) => Query::Seed(vec![iri.clone()], Box::new(body)),
            _ => Query::Seed(Vec::new(), Box::new(body)),
        }
    }

    /// Joins in an order that supplies each subject first, since a zero-length path copies its subject.
    fn join(&self, parts: Vec<&GraphPattern>, suppliers: &[Supplier<'_>]) -> Result<Query, FrontError> {
        let mut parts: Vec<_> = parts.into_iter().map(|part| (part, needs(part))).collect();
        let mut joined = None::<Query>;
        let mut bound = Names::new();
        let mut scope = Names::new();
        while !parts.is_empty() {
            let is_supplied = |name: &Variable| {
                bound.contains(name) || suppliers.iter().any(|Supplier(_, binds)| binds.contains(name))
            };
            let ready = parts.iter().position(|(_, needed)| needed.iter().all(is_supplied));
            let (part, _) = parts.remove(ready.unwrap_or(0));
            let is_weak = |term: &TermPattern| match term {
                TermPattern::Variable(name) => scope.contains(name) && !bound.contains(name),
                _ => false,
            };
            let facts = facts_about_end(part, [&bound, &scope], &mut parts);
            joined = Some(match (joined, part) {
                (Some(left), GraphPattern::Path { subject, path, object: TermPattern::Variable(end) })
                    if !facts.is_empty() =>
                {
                    left.and(self.seeded(subject, closure::to_facts(path, end, &facts))).bounded()?
                }
                (None, _) => self.pattern(part, suppliers)?,
                (
                    Some(left),
                    GraphPattern::Path { subject: TermPattern::Variable(subject), path, object },
                ) if closure::is_nullable(path) && bound.contains(subject) && !is_weak(object) => {
                    self.zero_or_more(left, subject, path, object)?
                }
                (Some(left), _) => {
                    let right = self.pattern(part, &[suppliers, &[Supplier(&left, &bound)]].concat())?;
                    left.and(right).bounded()?
                }
            });
            for part in facts.into_iter().chain([part]) {
                bound.extend(strongly_bound(part));
                scope.extend(in_scope(part));
            }
        }
        Ok(joined.unwrap_or(Query::Empty))
    }

    /// `left` joined with a path that can have no step. `left` always binds `subject`, perhaps to a
    /// literal, and binds `object` always or never. The empty branch stands for taking no step.
    fn zero_or_more(
        &self,
        left: Query,
        subject: &Variable,
        path: &Property,
        object: &TermPattern,
    ) -> Result<Query, FrontError> {
        let mut columns = left.in_scope();
        // A `left` without solutions can bind the subject and still not have it in scope. The `SEED` does.
        columns.insert(subject.clone());
        // Apart from the empty path, the steps are a plain `SEED`, whose walks the runtime can share.
        if let TermPattern::Variable(end) = object
            && !columns.contains(end)
            && left.size() <= MAX_COPIED
            && !left.is_volatile()
        {
            let steps = self.seeded(&subject.clone().into(), closure::steps(path, object, &self.context)?);
            return Ok(left.clone().and(steps).or(left.bind(subject.clone().into(), end)));
        }
        let reached = self.text.fresh("reached");
        let steps = self
            .seeded(&subject.clone().into(), closure::steps(path, &reached.clone().into(), &self.context)?);
        let joined = left.and(steps.or(self.matching(&GraphPattern::default())));
        let end = Value::Coalesce(vec![reached.into(), subject.clone().into()]);
        let expected: Value = match object {
            TermPattern::Variable(name) if columns.insert(name.clone()) => {
                return Ok(joined.bind(end, name).filter(Value::Bound(name.clone())).project(columns));
            }
            TermPattern::Variable(name) => name.clone().into(),
            TermPattern::NamedNode(iri) => iri.clone().into(),
            TermPattern::Literal(literal) => literal.clone().into(),
            TermPattern::BlankNode(_) => oxrdf::Literal::from(false).into(),
            #[allow(unreachable_patterns, reason = "a program can turn on `oxrdf/rdf-12`")]
            _ => unreachable!("the parser refuses triple terms"),
        };
        Ok(joined.filter(Value::SameTerm(Box::new(end), Box::new(expected))).project(columns))
    }

    /// LDQL's `OPTIONAL` has no condition. So the right side joins with the values that the condition
    /// reads from the left, and is filtered on its own.
    fn optional(
        &self,
        left: &GraphPattern,
        right: &GraphPattern,
        condition: Option<&Value>,
        suppliers: &[Supplier<'_>],
    ) -> Result<Query, FrontError> {
        let mut required = self.pattern(left, suppliers)?;
        let mut bound = strongly_bound(left);
        // Only the left side supplies the right: a value from outside must not decide whether there is a match.
        let left_values = match suppliers {
            [] => Cow::Borrowed(&required),
            _ => Cow::Owned(values_of(bound.clone(), &[suppliers, &[Supplier(&required, &bound)]].concat())?),
        };
        let mut optional = self.pattern(right, &[Supplier(&left_values, &bound)])?;
        let Some(condition) = condition else {
            return Ok(required.optional(optional).bounded()?);
        };
        let mut read =
            &(&Expression::new(condition.clone()).variables() & &in_scope(left)) - &strongly_bound(right);
        let weak = &read - &bound;
        let columns = &required.in_scope() | &optional.in_scope();
        // A left row that leaves a variable unbound must not match through another that binds it.
        for name in &weak {
            let marker = self.text.fresh("bound");
            required = required.bind(Value::Bound(name.clone()), &marker);
            read.insert(marker);
        }
        if !read.is_empty() {
            bound.extend(read.iter().cloned());
            let outer: Vec<Names> = suppliers.iter().map(|Supplier(_, binds)| *binds - &weak).collect();
            let outer =
                suppliers.iter().zip(&outer).map(|(Supplier(query, _), binds)| Supplier(query, binds));
            optional = values_of(read, &outer.chain([Supplier(&required, &bound)]).collect::<Vec<_>>())?
                .and(optional);
        }
        let query = required.optional(optional.filter(condition.clone())).bounded()?;
        Ok(if weak.is_empty() { query } else { query.project(columns) })
    }
}

/// For a closure from each value of a variable: takes the triple patterns about its end out of `parts`. Matched where
/// the walk ends, they tell which documents matter, so that many walks can be one. The rows before it
/// always bind `bound`, and may bind `scope`.
fn facts_about_end<'p>(
    closure: &GraphPattern,
    [bound, scope]: [&Names; 2],
    parts: &mut Vec<(&'p GraphPattern, Names)>,
) -> Vec<&'p GraphPattern> {
    let GraphPattern::Path {
        subject: TermPattern::Variable(start),
        path: Property::ZeroOrMore(_) | Property::OneOrMore(_),
        object: object @ TermPattern::Variable(end),
    } = closure
    else {
        return Vec::new();
    };
    let is_fact = |(part, _): &mut (&GraphPattern, _)| matches!(part, GraphPattern::Bgp { patterns } if patterns.first().is_some_and(|own| own.subject == *object));
    if bound.contains(start) && !scope.contains(end) {
        parts.extract_if(.., is_fact).map(|(part, _)| part).collect()
    } else {
        Vec::new()
    }
}

/// The values that `suppliers` give to some variables, as a query that needs nothing supplied.
fn values_of(
    variables: impl IntoIterator<Item = Variable>,
    suppliers: &[Supplier<'_>],
) -> Result<Query, FrontError> {
    ldql_planner::TooLarge::check(suppliers.iter().map(|Supplier(query, _)| query.size()).sum())?;
    let copy = |Supplier(query, binds): &Supplier<'_>| {
        if suppliers.len() == 1 {
            Query::clone(query)
        } else {
            Query::clone(query).project(binds.iter().cloned())
        }
    };
    Ok(suppliers.iter().map(copy).reduce(Query::and).unwrap_or(Query::Empty).project(variables))
}

fn constant(term: &TermPattern) -> Option<Value> {
    match term {
        TermPattern::NamedNode(iri) => Some(iri.clone().into()),
        TermPattern::Literal(literal) => Some(literal.clone().into()),
        _ => None,
    }
}
