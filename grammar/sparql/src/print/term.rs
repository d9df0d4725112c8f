//! Prints terms and property paths.

use oxrdf::vocab::{rdf, xsd};
use oxrdf::{Literal, NamedNode, TermRef};
use spargebra::algebra::PropertyPathExpression as Path;
use spargebra::term::{NamedNodePattern, TermPattern};

use super::Printer;
use crate::{Prefixes, parameter_of};

impl Printer<'_> {
    /// An IRI.
    pub fn iri(self, iri: &NamedNode) -> String {
        let shorten =
            |prefixes: &Prefixes| self.parameter(iri).unwrap_or_else(|| prefixes.shorten(iri.as_str()));
        self.prefixes.map_or_else(|| iri.to_string(), shorten)
    }

    /// The variable that a placeholder stands for. A plan, which is printed without prefixes, keeps the placeholder.
    fn parameter<'t>(self, term: impl Into<TermRef<'t>>) -> Option<String> {
        self.prefixes.and(parameter_of(term)).map(|name| format!("?{name}"))
    }

    /// An IRI in the place of a predicate, where `a` can stand.
    pub fn predicate(self, iri: &NamedNode) -> String {
        if *iri == rdf::TYPE { "a".to_owned() } else { self.iri(iri) }
    }

    /// A literal, as a bare number or boolean where that keeps its spelling.
    pub fn literal(self, literal: &Literal) -> String {
        let value = literal.value();
        let datatype = literal.datatype();
        let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
        let is_bare = match datatype {
            xsd::INTEGER => {
                is_digits(value) || value.parse::<i64>().is_ok_and(|number| number.to_string() == value)
            }
            xsd::DECIMAL => {
                value.split_once('.').is_some_and(|(whole, part)| is_digits(whole) && is_digits(part))
            }
            xsd::BOOLEAN => matches!(value, "true" | "false"),
            _ => false,
        };
        if let Some(variable) = self.parameter(literal) {
            variable
        } else if is_bare {
            value.to_owned()
        } else if datatype == xsd::STRING || literal.language().is_some() {
            literal.to_string()
        } else {
            format!("{}^^{}", Literal::new_simple_literal(value), self.iri(&datatype.into_owned()))
        }
    }

    /// A term or a variable.
    pub fn term(self, term: &TermPattern) -> String {
        match term {
            TermPattern::NamedNode(iri) => self.iri(iri),
            TermPattern::Literal(literal) => self.literal(literal),
            other => other.to_string(),
        }
    }

    pub(super) fn verb(self, verb: &NamedNodePattern) -> String {
        match verb {
            NamedNodePattern::NamedNode(iri) => self.predicate(iri),
            NamedNodePattern::Variable(variable) => variable.to_string(),
        }
    }

    pub(super) fn property_path(self, path: &Path) -> String {
        let operand = |path: &Path, least: u8| {
            let text = self.property_path(path);
            if precedence(path) < least { format!("({text})") } else { text }
        };
        match path {
            Path::NamedNode(iri) => self.predicate(iri),
            Path::Alternative(a, b) => format!("{}|{}", operand(a, 0), operand(b, 1)),
            Path::Sequence(a, b) => format!("{}/{}", operand(a, 1), operand(b, 2)),
            Path::Reverse(a) => format!("^{}", operand(a, 3)),
            Path::ZeroOrMore(a) => format!("{}*", operand(a, 4)),
            Path::OneOrMore(a) => format!("{}+", operand(a, 4)),
            Path::ZeroOrOne(a) => format!("{}?", operand(a, 4)),
            Path::NegatedPropertySet(iris) => {
                format!("!({})", iris.iter().map(|iri| self.predicate(iri)).collect::<Vec<_>>().join("|"))
            }
        }
    }
}

fn precedence(path: &Path) -> u8 {
    match path {
        Path::Alternative(..) => 0,
        Path::Sequence(..) => 1,
        Path::Reverse(_) => 2,
        Path::ZeroOrMore(_) | Path::OneOrMore(_) | Path::ZeroOrOne(_) => 3,
        Path::NamedNode(_) | Path::NegatedPropertySet(_) => 4,
    }
}
