//! What all SPARQL front ends share: the form and the modifiers of a query.

use indexmap::IndexSet;
use ldql_plan::tree::Form;
use ldql_sparql::{Kind, Lexeme, Modifiers, Piece, SyntaxError, in_scope};
use oxrdf::NamedNode;
use spargebra::Query;
use spargebra::algebra::GraphPattern;

use super::QueryText;
use crate::diagnostic::Report;

/// A SPARQL query, taken apart.
pub(super) struct Parsed {
    pub(super) form: Form,
    pub(super) select: Modifiers,
    pub(super) body: GraphPattern,
    /// The IRIs after `FROM` and `FROM NAMED`.
    pub(super) from: Vec<NamedNode>,
}

pub(super) fn parse(text: &QueryText<'_>) -> Result<Parsed, SyntaxError> {
    let (lexemes, source) = (text.lexemes, text.source);
    if !lexemes[0].is_any(source, &["SELECT", "ASK", "CONSTRUCT", "DESCRIBE"]) {
        return Err(SyntaxError::unexpected(
            source,
            lexemes[0].span,
            &["`SELECT`", "`ASK`", "`CONSTRUCT`", "`DESCRIBE`"],
        ));
    }
    let described = Described::read(text)?;
    let start = described.as_ref().map_or(0, |described| described.length);
    let (before, mut rest) = lexemes[start..].split_at(place_of_dataset(&lexemes[start..], text));
    let mut from = IndexSet::new();
    while let [keyword, more @ ..] = rest
        && keyword.is(source, "FROM")
    {
        rest = &more[usize::from(more.first().is_some_and(|next| next.is(source, "NAMED")))..];
        let Some(iri) = rest.first().filter(|next| text.is_iri(**next)) else {
            return Err(SyntaxError::unexpected(source, rest.first().unwrap_or(keyword).span, &["an IRI"]));
        };
        from.insert(text.iri(*iri)?);
        rest = &rest[1..];
    }
    let written = |part: &[Lexeme]| Some(Piece::Written(part.first()?.span.to(part.last()?.span)));
    let has_body = rest.first().is_some_and(|next| next.is_any(source, &["WHERE", "{"]));
    let head = described.as_ref().map(|described| Piece::Added(&described.clause));
    let pieces =
        [head, written(before), head.filter(|_| !has_body).map(|_| Piece::Added("{}")), written(rest)];
    let (form, mut select, body) =
        take_apart(text.parser.query(&pieces.into_iter().flatten().collect::<Vec<_>>())?, text);
    let form = described.map_or(form, |described| described.form(&mut select));
    Ok(Parsed { form, select, body, from: from.into_iter().collect() })
}

/// Where `FROM` may stand: before `WHERE`, or before the braces of the pattern.
fn place_of_dataset(lexemes: &[Lexeme], text: &QueryText<'_>) -> usize {
    let mut depth = 0_usize;
    for (n, lexeme) in lexemes.iter().enumerate() {
        let is_template = n == 1 && lexemes[0].is(text.source, "CONSTRUCT") && lexeme.is(text.source, "{");
        if depth == 0
            && !is_template
            && lexeme.is_any(
                text.source,
                &["FROM", "WHERE", "{", "GROUP", "HAVING", "ORDER", "LIMIT", "OFFSET", "VALUES"],
            )
        {
            return n;
        }
        depth += usize::from(lexeme.is_any(text.source, &["(", "{"]));
        depth = depth.saturating_sub(lexeme.is_any(text.source, &[")", "}"]).into());
    }
    lexemes.len()
}

/// What follows `DESCRIBE`.
pub(super) struct Described {
    iris: Vec<NamedNode>,
    /// A `SELECT` clause with its variables.
    pub(super) clause: String,
    has_variables: bool,
    /// How many terminals it takes, with the keyword.
    pub(super) length: usize,
}

impl Described {
    /// Nothing if the text does not start with `DESCRIBE`.
    pub(super) fn read(text: &QueryText<'_>) -> Result<Option<Self>, SyntaxError> {
        let (keyword, rest) = (text.lexemes[0], &text.lexemes[1..]);
        if !keyword.is(text.source, "DESCRIBE") {
            return Ok(None);
        }
        let is_all = text.selects_all();
        let listed = rest
            .iter()
            .take_while(|next| matches!(next.kind, Kind::Variable | Kind::Iri | Kind::PrefixedName));
        let (variables, iris): (Vec<Lexeme>, Vec<Lexeme>) = listed.partition(|next| !text.is_iri(**next));
        let length = 1 + variables.len() + iris.len() + usize::from(is_all);
        if length == 1 {
            return Err(SyntaxError::unexpected(
                text.source,
                rest.first().unwrap_or(&keyword).span,
                &["a variable", "an IRI", "`*`"],
            ));
        }
        let columns: IndexSet<String> =
            variables.iter().map(|variable| format!(" {}", text.variable(*variable))).collect();
        Ok(Some(Self {
            iris: iris.into_iter().map(|iri| text.iri(iri)).collect::<Result<_, _>>()?,
            clause: if columns.is_empty() {
                "SELECT *".to_owned()
            } else {
                ["SELECT".to_owned()].into_iter().chain(columns).collect()
            },
            has_variables: is_all || !variables.is_empty(),
            length,
        }))
    }

    /// `select` is what was made of its `clause`.
    pub(super) fn form(self, select: &mut Modifiers) -> Form {
        if !self.has_variables {
            *select = Modifiers::default();
        }
        Form::Describe(self.iris)
    }
}

pub(super) fn take_apart(query: Query, text: &QueryText<'_>) -> (Form, Modifiers, GraphPattern) {
    let (form, pattern) = match query {
        Query::Select { pattern, .. } | Query::Describe { pattern, .. } => (Form::Select, pattern),
        Query::Ask { pattern, .. } => (Form::Ask, pattern),
        Query::Construct { template, pattern, .. } => (Form::Construct(template), pattern),
    };
    let (mut select, mut body) = Modifiers::split(pattern);
    // Without a list of columns, what looks like a computed column is a `BIND` of the body.
    if form != Form::Select || text.selects_all() || text.lexemes[0].is(text.source, "DESCRIBE") {
        body = std::mem::take(&mut select.bindings)
            .into_iter()
            .fold(body, |body, (name, value)| ldql_sparql::build::bind(body, name, value));
        select.projection = text.in_order_of_appearance(select.projection);
    }
    (form, select, body)
}

/// A warning for each column that nothing binds.
pub(super) fn unbound_columns(select: &Modifiers, body: &GraphPattern, text: &QueryText<'_>) -> Vec<Report> {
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
