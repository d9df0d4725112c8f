//! A text in LDQL: its declarations, its query and its form.

use ldql_grammar::{parse_ldql, syntax};
use ldql_plan::tree::Form;
use ldql_planner::Query;
use ldql_sparql::{Expression, Lexeme, Modifiers, Piece, Span, SyntaxError};
use oxrdf::{Term, Variable};
use spargebra::algebra::GraphPattern;

use super::expand::{self, PathScope};
use super::named::Definitions;
use super::{FrontError, Lowered, QueryText, sparql};

pub(super) fn lower(text: &QueryText<'_>) -> Result<Lowered, FrontError> {
    let document = parse_ldql(text.source, text.lexemes, text.prologue)
        .map_err(|error| with_sparql_hint(error, text))?;
    let spans: Vec<Span> = document.paths.iter().map(|declaration| declaration.span).collect();
    let mut warnings = Vec::new();
    let (query, scope) =
        expand::query(&document.query, &Definitions::new(document.paths, text)?, text, &mut warnings)?;
    let rest = text.after(spans.last().copied().unwrap_or_default())?;
    let mut lowered = with_form(query, &scope, document.form, document.modifiers, &rest)?;
    if let (None, syntax::Query::Project(_, columns, _)) = (document.form, &document.query) {
        select_parameters(&mut lowered.select, columns, &rest);
    }
    warnings.extend(lowered.warnings);
    let declarations =
        spans.into_iter().map(|span| text.with_absolute_iris(span)).collect::<Result<_, _>>()?;
    Ok(Lowered { warnings, declarations, ..lowered })
}

/// Gives a column to each parameter among those that a bare query projects last.
fn select_parameters(select: &mut Modifiers, columns: &[Lexeme], text: &QueryText<'_>) {
    for column in columns {
        let value = match text.parser.argument(*column) {
            _ if select.projection.contains(&text.variable(*column)) => continue,
            Some(Term::NamedNode(iri)) => iri.clone().into(),
            Some(Term::Literal(literal)) => literal.clone().into(),
            _ => continue,
        };
        select.bindings.push((text.variable(*column), value));
        select.projection.push(text.variable(*column));
    }
    select.projection = text.in_order_of_appearance(std::mem::take(&mut select.projection));
    select.bindings.sort_by_key(|(name, _)| text.first_mention(name));
}

fn with_form(
    mut query: Query,
    scope: &PathScope,
    form: Option<syntax::Form>,
    modifiers: Option<Span>,
    text: &QueryText<'_>,
) -> Result<Lowered, FrontError> {
    let columns = text.in_order_of_appearance(scope.iter().cloned());
    let Some(form) = form else {
        return Ok(Lowered::new(query, Form::Select, Modifiers::projecting(columns)));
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
    let written: Vec<Span> = head.into_iter().chain(modifiers).collect();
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
    pieces.extend(modifiers.map(Piece::Written));
    let (form, mut select, rest) = sparql::take_apart(text.parser.query(&pieces)?, text);
    let form = described.map_or(form, |described| described.form(&mut select));

    let assigned = assigned_by(&select);
    if let Some(taken) = assigned.intersection(scope).next() {
        let span = modifiers.unwrap_or(text.span());
        return Err(SyntaxError::new(span, format!("{taken} is assigned, but is already in scope")).into());
    }
    // `HAVING` without any grouping is a filter.
    if let GraphPattern::Filter { expr, .. } = rest {
        query = Query::Filter(Box::new(query), Expression::new(expr));
    }
    let is_bound = |name: &Variable| scope.contains(name) || assigned.contains(name);
    let warnings =
        written.iter().flat_map(|span| text.unbound(*span, is_bound, "so it has no value")).collect();
    Ok(Lowered { warnings, ..Lowered::new(query, form, select) })
}

/// The variables after an `AS` in `SELECT` and in `GROUP BY`.
fn assigned_by(select: &Modifiers) -> PathScope {
    let keys = select.grouping.iter().flat_map(|grouping| &grouping.keys);
    let computed_keys = keys.filter(|(_, value)| value.is_some()).map(|(name, _)| name);
    select.bindings.iter().map(|(name, _)| name).chain(computed_keys).cloned().collect()
}

fn with_sparql_hint(error: SyntaxError, text: &QueryText<'_>) -> SyntaxError {
    let starts_as_sparql = text.lexemes[0].is_any(text.source, &["SELECT", "ASK", "CONSTRUCT", "DESCRIBE"]);
    if !starts_as_sparql || text.keyword(&["MATCH", "FOLLOW", "SEED"]).is_some() {
        return error;
    }
    error.with_help(
        "this looks like SPARQL, which does not say which documents to read: pass --from sparql-none, \
         sparql-match,\n\
         sparql-all, sparql-context or sparql-solid, or write MATCH before the pattern",
    )
}
