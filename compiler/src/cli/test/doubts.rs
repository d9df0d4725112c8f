//! When a difference from the reference evaluator shows nothing: SPARQL leaves the answer open, or `spareval` has a gap.

use std::collections::HashSet;

use ldql_sparql::{Kind, lex};
use oxrdf::vocab::xsd;
use oxrdf::{Literal, Term};

use crate::reference::{FiniteWeb, Question};

/// The reason, if the query, its Web or our `rows` give one.
pub(super) fn doubt(
    text: &str,
    question: &Question,
    web: &FiniteWeb,
    rows: &[Vec<Option<Term>>],
) -> Option<&'static str> {
    let lexemes = lex(text).unwrap_or_default();
    let has = |words: &[&str]| lexemes.iter().any(|own| own.is_any(text, words));
    let written = |kind: Kind| lexemes.iter().filter(move |own| own.kind == kind).map(|own| own.text(text));
    let typed = || {
        web.terms()
            .filter_map(|term| Literal::try_from(term).ok())
            .filter(|own| own.datatype() != xsd::STRING && own.language().is_none())
    };
    let is_long =
        |number: &str| number.bytes().filter(u8::is_ascii_digit).count() > 9 && number.parse::<f64>().is_ok();
    let select = &question.lowered.select;
    let windows = usize::from(select.limit.is_some()) + usize::from(select.offset > 0);
    if has(&["RAND", "UUID", "STRUUID", "BNODE", "NOW"]) {
        Some("it draws values that differ from run to run")
    } else if web.has_part_of_a_service(&question.lowered.query) {
        Some("the recording has only the rows that this plan asked an endpoint for")
    } else if has(&["QUADS"]) && has(&["isBlank", "isIRI", "isURI", "STR"]) {
        Some("spareval takes the blank name of a graph for an IRI")
    } else if has(&["SAMPLE", "GROUP_CONCAT"]) {
        Some("SAMPLE and GROUP_CONCAT depend on the order of the rows")
    } else if lexemes.iter().filter(|own| own.is_any(text, &["LIMIT", "OFFSET"])).count() > windows {
        Some("a sub-select with LIMIT or OFFSET can choose other rows")
    } else if lexemes.iter().any(|own| own.in_expression)
        && (written(Kind::Number).any(is_long) || typed().any(|own| is_long(own.value())))
    {
        Some("spareval computes with numbers of a fixed width, which these may not fit")
    } else if has(&["STR", "sameTerm", "DATATYPE", "MIN", "MAX", "DISTINCT"])
        && typed().any(|own| is_respelled(&own))
    {
        Some("spareval forgets how a number or a time is spelled")
    } else if has(&["REGEX", "REPLACE"])
        && written(Kind::String).any(|own| own.contains("\\\\") || own.contains("-["))
    {
        Some("spareval reads the escapes of a regular expression as Rust does, and not as XPath does")
    } else if has(&["LANG"])
        && written(Kind::String).any(|own| own.contains('-') && own != own.to_lowercase())
    {
        Some("spareval compares language tags with their letter case")
    } else if has(&["EXISTS"])
        && lexemes.iter().any(|own| !own.in_expression && own.is_any(text, &["*", "?"]))
    {
        Some("within EXISTS, spareval misses a path of length zero from a value that no triple has")
    } else if has(&["ORDER"]) && has_mixed_column(rows) {
        Some("SPARQL does not say how literals of different kinds are ordered")
    } else {
        None
    }
}

/// Whether `spareval` gives a literal back in another spelling, or with another datatype.
fn is_respelled(literal: &Literal) -> bool {
    let term = Term::from(literal.clone());
    Term::from(spareval::ExpressionTerm::from(term.clone())) != term
}

fn has_mixed_column(rows: &[Vec<Option<Term>>]) -> bool {
    let kind = |literal: &Literal| {
        let is_number = literal.datatype() != xsd::STRING && literal.value().parse::<f64>().is_ok();
        (!is_number).then(|| literal.language().unwrap_or(literal.datatype().as_str()).to_owned())
    };
    (0..rows.first().map_or(0, Vec::len)).any(|column| {
        let literals = rows
            .iter()
            .filter_map(|row| if let Some(Term::Literal(own)) = &row[column] { Some(own) } else { None });
        literals.map(kind).collect::<HashSet<_>>().len() > 1
    })
}
