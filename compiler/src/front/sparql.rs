//! What all SPARQL front ends share: the form and the modifiers of a query.

use ldql_plan::tree::Form;
use ldql_sparql::{Modifiers, Piece, SyntaxError, in_scope};
use spargebra::Query;
use spargebra::algebra::GraphPattern;

use super::Text;
use crate::diagnostic::Report;

/// The form, the modifiers and the `WHERE` of the whole text.
pub(super) fn parse(text: &Text<'_>) -> Result<(Form, Modifiers, GraphPattern), SyntaxError> {
    if !text.lexemes[0].is_any(text.source, &["SELECT", "ASK", "CONSTRUCT", "DESCRIBE"]) {
        return Err(SyntaxError::unexpected(
            text.source,
            text.lexemes[0].span,
            &["`SELECT`", "`ASK`", "`CONSTRUCT`"],
        ));
    }
    Ok(take_apart(text.parser.query(&[Piece::Written(text.span())])?, text))
}

pub(super) fn take_apart(query: Query, text: &Text<'_>) -> (Form, Modifiers, GraphPattern) {
    let (form, pattern) = match query {
        Query::Select { pattern, .. } | Query::Describe { pattern, .. } => (Form::Select, pattern),
        Query::Ask { pattern, .. } => (Form::Ask, pattern),
        Query::Construct { template, pattern, .. } => (Form::Construct(template), pattern),
    };
    let (mut select, mut body) = Modifiers::split(pattern);
    // Without a list of columns, what looks like a computed column is a `BIND` of the body.
    if form != Form::Select || text.selects_all() {
        body = std::mem::take(&mut select.bindings)
            .into_iter()
            .fold(body, |body, (name, value)| ldql_sparql::build::bind(body, name, value));
        select.projection = text.in_order_of_appearance(select.projection);
    }
    (form, select, body)
}

/// A warning for each column that nothing binds.
pub(super) fn unbound_columns(select: &Modifiers, body: &GraphPattern, text: &Text<'_>) -> Vec<Report> {
    let mut scope = in_scope(body);
    scope.extend(select.bindings.iter().map(|(name, _)| name.clone()));
    scope.extend(select.grouping.iter().flat_map(|grouping| &grouping.keys).map(|(name, _)| name.clone()));
    scope.extend(select.values.iter().flat_map(in_scope));
    let spans = select
        .projection
        .iter()
        .filter(|column| !scope.contains(*column))
        .filter_map(|column| text.first_mention(column));
    spans.flat_map(|span| text.unbound(span, |_| false, "so it has no value")).collect()
}
