//! LDQL's own syntax tree to the algebra.

use indexmap::IndexSet;
use ldql_grammar::{parse_ldql, syntax};
use ldql_plan::tree::{Form, Path, Place};
use ldql_planner::{LinkPath, Query, TooLarge};
use ldql_sparql::{Expression, MAX_OPERANDS, Modifiers, Piece, Span, SyntaxError};
use oxrdf::Variable;
use spargebra::algebra::GraphPattern;

use super::{Fault, Lowered, Text, sparql};
use crate::diagnostic::Report;

type Scope = IndexSet<Variable>;

pub(super) fn lower(text: &Text<'_>) -> Result<Lowered, Fault> {
    let document = parse_ldql(text.source, text.lexemes).map_err(|error| with_sparql_hint(error, text))?;
    let mut lowerer = Lowerer { text, warnings: Vec::new(), size: 0 };
    let (mut query, scope) = lowerer.query(&document.query)?;
    let mut warnings = lowerer.warnings;
    let columns = text.in_order_of_appearance(scope.iter().cloned());
    let Some(form) = document.form else {
        return Ok(Lowered { warnings, ..Lowered::new(query, Form::Select, Modifiers::projecting(columns)) });
    };
    let described = sparql::Described::read(text)?;
    let (keyword, head) = match form {
        syntax::Form::Select(clause) if let Some(described) = &described => {
            if let Some(extra) = text.parser.lexemes(clause).get(described.length) {
                return Err(SyntaxError::unexpected(text.source, extra.span, &["`WHERE`"]).into());
            }
            (described.clause.as_str(), None)
        }
        syntax::Form::Select(clause) => ("", Some(clause)),
        syntax::Form::Ask => ("ASK", None),
        syntax::Form::Construct(template) => ("CONSTRUCT", Some(template)),
    };
    let written: Vec<Span> = head.into_iter().chain(document.modifiers).collect();
    for span in &written {
        text.parser.refuse_exists(*span)?;
    }
    // To `spargebra`, the query is a table with its variables.
    let table = format!(
        "WHERE {{ VALUES ({}) {{}} }}",
        columns.iter().map(|name| format!("{name} ")).collect::<String>()
    );
    let mut pieces = vec![Piece::Added(keyword)];
    pieces.extend(head.map(Piece::Written));
    pieces.push(Piece::Added(&table));
    pieces.extend(document.modifiers.map(Piece::Written));
    let (form, mut select, rest) = sparql::take_apart(text.parser.query(&pieces)?, text);
    let form = described.map_or(form, |described| described.form(&mut select));

    let assigned = assigned_by(&select);
    if let Some(taken) = assigned.intersection(&scope).next() {
        let span = document.modifiers.unwrap_or(text.span());
        return Err(SyntaxError::new(span, format!("{taken} is assigned, but is already in scope")).into());
    }
    // `HAVING` without any grouping is a filter.
    if let GraphPattern::Filter { expr, .. } = rest {
        query = Query::Filter(Box::new(query), Expression::new(expr));
    }
    let is_bound = |name: &Variable| scope.contains(name) || assigned.contains(name);
    warnings.extend(written.iter().flat_map(|span| text.unbound(*span, is_bound, "so it has no value")));
    Ok(Lowered { warnings, ..Lowered::new(query, form, select) })
}

/// The variables after an `AS` in `SELECT` and in `GROUP BY`.
fn assigned_by(select: &Modifiers) -> Scope {
    let keys = select.grouping.iter().flat_map(|grouping| &grouping.keys);
    let computed_keys = keys.filter(|(_, value)| value.is_some()).map(|(name, _)| name);
    select.bindings.iter().map(|(name, _)| name).chain(computed_keys).cloned().collect()
}

fn with_sparql_hint(error: SyntaxError, text: &Text<'_>) -> SyntaxError {
    let starts_as_sparql = text.lexemes[0].is_any(text.source, &["SELECT", "ASK", "CONSTRUCT", "DESCRIBE"]);
    if !starts_as_sparql || text.keyword(&["MATCH", "FOLLOW", "SEED"]).is_some() {
        return error;
    }
    error.with_help(
        "this looks like SPARQL, which does not say which documents to read: pass --from sparql-none, \
         sparql-match,\n\
         sparql-all or sparql-context, or write MATCH before the pattern",
    )
}

struct Lowerer<'a> {
    text: &'a Text<'a>,
    warnings: Vec<Report>,
    size: usize,
}

impl Lowerer<'_> {
    /// The algebra of a query, and its variables.
    fn query(&mut self, query: &syntax::Query) -> Result<(Query, Scope), Fault> {
        self.count()?;
        let text = self.text;
        Ok(match query {
            syntax::Query::Match { path, pattern: span } => {
                let path = path.as_ref().map_or(Ok(Path::Stay), |path| self.path(path))?;
                check_steps(&path, *span)?;
                let pattern = text.parser.pattern(*span)?;
                let scope = pattern.in_scope().clone();
                (Query::Match(path, pattern, *span), scope)
            }
            syntax::Query::Seed(iris, body) => {
                let iris = iris.iter().map(|iri| text.iri(*iri)).collect::<Result<IndexSet<_>, _>>()?;
                let (body, scope) = self.query(body)?;
                (Query::Seed(iris.into_iter().collect(), Box::new(body)), scope)
            }
            syntax::Query::SeedVariable(span, variable, body) => {
                let (body, mut scope) = self.query(body)?;
                scope.insert(text.variable(*variable));
                (Query::SeedVariable(text.variable(*variable), Box::new(body), *span), scope)
            }
            syntax::Query::Project(keyword, variables, body) => {
                let (body, scope) = self.query(body)?;
                let span = variables.last().map_or(*keyword, |last| keyword.to(last.span));
                self.warn_unbound(span, &scope, "so it is never projected");
                let kept: Scope = variables.iter().map(|variable| text.variable(*variable)).collect();
                (Query::Project(kept.iter().cloned().collect(), Box::new(body), span), &kept & &scope)
            }
            syntax::Query::Conjunction(first, rest) => {
                let first = self.query(first)?;
                rest.iter().try_fold(first, |(left, scope), next| self.continuation(left, scope, next))?
            }
            syntax::Query::Union(branches) => {
                let (queries, scopes): (Vec<_>, Vec<_>) =
                    branches.iter().map(|branch| self.query(branch)).collect::<Result<_, _>>()?;
                (Query::union(queries), scopes.into_iter().flatten().collect())
            }
        })
    }

    fn continuation(
        &mut self,
        left: Query,
        mut scope: Scope,
        next: &syntax::Continuation,
    ) -> Result<(Query, Scope), Fault> {
        self.count()?;
        let text = self.text;
        let left = Box::new(left);
        let query = match next {
            syntax::Continuation::And(right) | syntax::Continuation::Optional(right) => {
                let (right, more) = self.query(right)?;
                scope.extend(more);
                let join =
                    if matches!(next, syntax::Continuation::And(_)) { Query::And } else { Query::Optional };
                join(left, Box::new(right))
            }
            syntax::Continuation::Filter(span) => {
                self.warn_unbound(*span, &scope, "since a FILTER sees only what stands before it");
                Query::Filter(left, text.parser.expression(*span)?)
            }
            syntax::Continuation::Bind(span, lexeme) => {
                self.warn_unbound(*span, &scope, "since a BIND sees only what stands before it");
                let variable = text.variable(*lexeme);
                if !scope.insert(variable.clone()) {
                    let error = SyntaxError::new(
                        lexeme.span,
                        format!("BIND cannot assign {variable}: it is already in scope"),
                    );
                    return Err(error.with_help("choose a new variable, or compare with FILTER").into());
                }
                Query::Bind(left, text.parser.expression(*span)?, variable, lexeme.span)
            }
        };
        Ok((query, scope))
    }

    fn path(&mut self, path: &syntax::Path) -> Result<LinkPath, Fault> {
        let text = self.text;
        let mut all =
            |paths: &[syntax::Path]| paths.iter().map(|path| self.path(path)).collect::<Result<Vec<_>, _>>();
        Ok(match path {
            syntax::Path::Sequence(paths) => Path::sequence(all(paths)?),
            syntax::Path::Alternative(paths) => Path::alternative(all(paths)?),
            syntax::Path::Stay => self.count().map(|()| Path::Stay)?,
            syntax::Path::Link(places) => {
                self.count()?;
                let [subject, predicate, object] = places.map(|place| text.place(place));
                let link = [subject?, predicate?, object?];
                let iri = places.iter().find_map(|place| {
                    if let syntax::Place::Iri(iri) = place { Some(iri.span) } else { None }
                });
                if let Some(span) = iri.filter(|_| !link.contains(&Place::Wildcard)) {
                    self.warnings.push(Report::at(span, "this link pattern has no `_`, so it leads nowhere"));
                }
                Path::Link(link)
            }
            syntax::Path::Repeat(inner, _, 0, None) => Path::Star(Box::new(self.path(inner)?)),
            syntax::Path::Repeat(inner, span, least, most) => {
                let repeat = Path::Repeat { path: Box::new(self.path(inner)?), least: *least, most: *most };
                check_steps(&repeat, *span)?;
                repeat
            }
            syntax::Path::Test(inner) => Path::Test(Box::new(self.path(inner)?)),
            syntax::Path::Subquery(variable, query) => {
                let (query, scope) = self.query(query)?;
                self.warn_unbound(variable.span, &scope, "so this step leads nowhere");
                query.step(text.variable(*variable))
            }
        })
    }

    fn warn_unbound(&mut self, span: Span, scope: &Scope, consequence: &str) {
        self.warnings.extend(self.text.unbound(span, |variable| scope.contains(variable), consequence));
    }

    /// Stops before a query that is too large is parsed to its end.
    fn count(&mut self) -> Result<(), TooLarge> {
        self.size += 1;
        TooLarge::check(self.size)
    }
}

fn check_steps(path: &LinkPath, span: Span) -> Result<(), SyntaxError> {
    if path.steps() > MAX_OPERANDS {
        return Err(SyntaxError::new(
            span,
            format!("with its repeats written out, the path has more steps than the limit of {MAX_OPERANDS}"),
        ));
    }
    Ok(())
}
