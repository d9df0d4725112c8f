//! Lifts each `SERVICE` out of a pattern, so that it is a part of the query like any other.

use indexmap::IndexSet;
use ldql_plan::tree::Service;
use ldql_planner::Query;
use ldql_sparql::{
    Expression, Lexeme, Pattern, Span, SyntaxError, build, conjuncts, in_scope, read_out_of_scope,
    strongly_bound, visit,
};
use oxrdf::{Literal, Variable};
use spargebra::algebra::{Expression as Value, GraphPattern};
use spargebra::term::NamedNodePattern;

use super::{FrontError, QueryText, closure};

/// Turns a pattern that is written within `span` into a query.
pub(super) struct Lifter<'a> {
    pub(super) text: &'a QueryText<'a>,
    pub(super) span: Span,
    /// The query for a part without `SERVICE`.
    pub(super) matching: &'a dyn Fn(GraphPattern) -> Query,
}

impl Lifter<'_> {
    pub(super) fn query(&self, pattern: &GraphPattern) -> Result<Query, FrontError> {
        if !visit::has_service(pattern) {
            return Ok((self.matching)(pattern.clone()));
        }
        let query = match pattern {
            GraphPattern::Service { name, inner, silent } => {
                service(name, inner, *silent, self.text, self.span)
            }
            GraphPattern::Join { .. } => {
                let blocks =
                    blocks(pattern).iter().map(|own| self.query(own)).collect::<Result<Vec<_>, _>>()?;
                blocks.into_iter().reduce(Query::and).unwrap_or(Query::Empty)
            }
            GraphPattern::Union { left, right } => self.query(left)?.or(self.query(right)?),
            GraphPattern::LeftJoin { left, right, expression } => {
                self.optional(left, right, expression.as_ref())?
            }
            GraphPattern::Filter { expr, inner } => self.filter(inner, expr)?,
            GraphPattern::Extend { inner, variable, expression } => {
                self.with_tests(inner, expression, Some(variable), |query, value| {
                    query.bind(value, variable)
                })?
            }
            GraphPattern::Minus { left, right } if !visit::has_service(right) => {
                if in_scope(left).is_disjoint(&in_scope(right)) {
                    return self.query(left);
                }
                let shared = &in_scope(left) & &in_scope(right);
                let body =
                    GraphPattern::Project { inner: right.clone(), variables: shared.into_iter().collect() };
                self.filter(left, &Value::Not(Box::new(Value::Exists(Box::new(body)))))?
            }
            GraphPattern::Minus { .. } => return Err(self.misplaced("within MINUS", NEGATION)),
            GraphPattern::Graph { .. } => {
                return Err(self.misplaced(
                    "within GRAPH",
                    "write it beside the GRAPH, or put the GRAPH within the SERVICE",
                ));
            }
            _ => {
                return Err(self.misplaced(
                    "within a sub-select",
                    "write it beside the sub-select, or put the SELECT within the SERVICE",
                ));
            }
        };
        Ok(query.bounded()?)
    }

    /// LDQL's `OPTIONAL` has no condition. So the right side joins with the values that the condition reads from the left.
    fn optional(
        &self,
        left: &GraphPattern,
        right: &GraphPattern,
        condition: Option<&Value>,
    ) -> Result<Query, FrontError> {
        let Some(condition) = condition else { return Ok(self.query(left)?.optional(self.query(right)?)) };
        let read = &(&mentioned(&build::filter(GraphPattern::default(), condition.clone()))
            & &in_scope(left))
            - &strongly_bound(right);
        if !read.is_subset(&strongly_bound(left))
            || (!read.is_empty() && Pattern::new(left.clone()).is_volatile())
        {
            let help = "let that FILTER read only what is always bound, or move it after the OPTIONAL";
            return Err(
                self.misplaced("beside an OPTIONAL whose FILTER reads a variable that may be unbound", help)
            );
        }
        let required = self.query(left)?;
        if read.is_empty() {
            return Ok(required.optional(self.filter(right, condition)?));
        }
        if visit::has_exists(condition) {
            return Err(self.misplaced("beside this EXISTS", CORRELATION));
        }
        let optional = required.clone().project(read).and(self.query(right)?).filter(condition.clone());
        Ok(required.optional(optional))
    }

    /// A condition with `EXISTS` goes into a `MATCH` that binds all it reads, if there is one.
    fn filter(&self, inner: &GraphPattern, condition: &Value) -> Result<Query, FrontError> {
        let (mut blocks, scope, mut outside) = (blocks(inner), in_scope(inner), Vec::new());
        for conjunct in conjuncts(condition) {
            let alone = build::filter(GraphPattern::default(), conjunct.clone());
            let read = &mentioned(&alone) & &scope;
            let decides = |block: &&mut GraphPattern| {
                !visit::has_service(block) && read.is_subset(&strongly_bound(block))
            };
            match blocks
                .iter_mut()
                .find(decides)
                .filter(|_| visit::has_exists(conjunct) && !visit::has_service(&alone))
            {
                Some(block) => *block = build::filter(std::mem::take(block), conjunct.clone()),
                None => outside.push(conjunct.clone()),
            }
        }
        let inner = blocks.into_iter().reduce(build::join).unwrap_or_default();
        match outside.into_iter().reduce(|a, b| Value::And(Box::new(a), Box::new(b))) {
            Some(condition) => self.with_tests(&inner, &condition, None, Query::filter),
            None => self.query(&inner),
        }
    }

    /// `inner` under an operator with an expression, which may `assign` a variable. Each `EXISTS` becomes an
    /// `OPTIONAL` that marks the rows with a match.
    fn with_tests(
        &self,
        inner: &GraphPattern,
        expression: &Value,
        assigned: Option<&Variable>,
        operator: impl FnOnce(Query, Value) -> Query,
    ) -> Result<Query, FrontError> {
        let (mut expression, mut tests) = (expression.clone(), Vec::new());
        visit::parts_mut(&mut expression, &mut |part| {
            if let Value::Exists(body) = part {
                let mark = self.text.fresh("exists");
                tests.push((std::mem::take(&mut **body), mark.clone()));
                *part = Value::Bound(mark);
            }
        });
        let mut query = self.query(inner)?;
        let columns = query.in_scope().into_iter().chain(assigned.cloned());
        for (body, mark) in &tests {
            if visit::has_service(body) {
                return Err(self.misplaced("within EXISTS", NEGATION));
            }
            let shared = shared_with(body, inner)
                .ok_or_else(|| self.misplaced("beside this EXISTS or MINUS", CORRELATION))?;
            query = query.optional(
                (self.matching)(body.clone()).project(shared).bind(Literal::from(true).into(), mark),
            );
        }
        let query = operator(query, expression);
        Ok(if tests.is_empty() { query } else { query.project(columns) })
    }

    fn misplaced(&self, place: &str, help: &str) -> FrontError {
        misplaced(self.text, self.span, place, help).into()
    }
}

const NEGATION: &str =
    "write OPTIONAL { SERVICE … }, and then FILTER(BOUND(…)) or FILTER(!BOUND(…)) on one of its variables";
const CORRELATION: &str = "put that negation in braces with the patterns that bind its variables, or write it as OPTIONAL \
                           and FILTER(!BOUND(…))";

/// The error for the first `SERVICE` within `span`.
pub(super) fn misplaced(text: &QueryText<'_>, span: Span, place: &str, help: &str) -> SyntaxError {
    let keyword = text.parser.lexemes(span).iter().find(|own| own.is(text.source, "SERVICE"));
    SyntaxError::new(keyword.map_or(span, |own| own.span), format!("SERVICE cannot stand {place}"))
        .with_help(help)
}

/// The algebra of a `SERVICE` that is written within `span`.
pub(super) fn service(
    name: &NamedNodePattern,
    inner: &GraphPattern,
    is_silent: bool,
    text: &QueryText<'_>,
    span: Span,
) -> Query {
    let is_name = |own: Lexeme| match name {
        NamedNodePattern::Variable(variable) => own.text(text.source).get(1..) == Some(variable.as_str()),
        NamedNodePattern::NamedNode(iri) => text.is_iri(own) && text.iri(own).is_ok_and(|own| own == *iri),
    };
    let heads = text.parser.lexemes(span).windows(3).filter(|three| three[0].is(text.source, "SERVICE"));
    let mut heads = heads.map(|three| (three[0], three[1 + usize::from(three[1].is(text.source, "SILENT"))]));
    let head =
        heads.find(|(_, own)| is_name(*own)).map_or(span, |(keyword, name)| keyword.span.to(name.span));
    Query::Service(Service::new(name.clone(), is_silent, Pattern::new(inner.clone())), head)
}

/// The operands of a join. Those without `SERVICE` that stand together stay one pattern.
fn blocks(join: &GraphPattern) -> Vec<GraphPattern> {
    let mut blocks = Vec::<GraphPattern>::new();
    for part in visit::joined(join) {
        match blocks.last_mut().filter(|last| !visit::has_service(last) && !visit::has_service(part)) {
            Some(last) => *last = build::join(std::mem::take(last), part.clone()),
            None => blocks.push(part.clone()),
        }
    }
    blocks
}

/// The variables of a pattern that the row around it can give values to.
fn mentioned(pattern: &GraphPattern) -> IndexSet<Variable> {
    if let GraphPattern::Project { variables, .. } = pattern {
        return variables.iter().cloned().collect();
    }
    let mut all = in_scope(pattern);
    all.extend(visit::children(pattern).into_iter().flat_map(mentioned));
    for expression in visit::own_expressions(pattern) {
        all.extend(Expression::new(expression.clone()).variables());
        visit::parts(expression, &mut |part| {
            if let Value::Exists(body) = part {
                all.extend(mentioned(body));
            }
        });
    }
    all
}

/// The variables on which the body of an `EXISTS` joins with the rows of `around`, if a join is what it amounts to.
fn shared_with(body: &GraphPattern, around: &GraphPattern) -> Option<IndexSet<Variable>> {
    let shared = &mentioned(body) & &in_scope(around);
    let mut is_plain = shared.is_disjoint(&read_out_of_scope(body));
    // Both would see the value from outside, which a join does not show them.
    visit::patterns(body, &mut |part| match part {
        _ if matches!(body, GraphPattern::Project { .. }) => {}
        GraphPattern::Path { path, .. } => is_plain &= !closure::is_nullable(path),
        GraphPattern::LeftJoin { left, right, .. } | GraphPattern::Minus { left, right } => {
            is_plain &= (&mentioned(right) & &shared).is_subset(&strongly_bound(left));
        }
        _ => {}
    });
    (is_plain && shared.is_subset(&strongly_bound(body)) && shared.is_subset(&strongly_bound(around)))
        .then_some(shared)
}
