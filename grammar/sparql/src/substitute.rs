//! Puts the values of parameters in the place of their placeholders.

use oxrdf::{Literal, NamedNode, Term};
use spargebra::algebra::{Expression, GraphPattern, PropertyPathExpression as Path};
use spargebra::term::{GroundTerm, NamedNodePattern, TermPattern, TriplePattern};

use crate::{Modifiers, parameter_of, visit};

/// The value of each parameter, by its name. An IRI only replaces an IRI, and a literal a literal.
#[derive(Clone, Copy)]
pub struct Substitution<'a>(pub &'a [(&'a str, Term)]);

impl<'a> Substitution<'a> {
    /// The value of the parameter with this name.
    pub fn value(self, name: Option<&str>) -> Option<&'a Term> {
        self.0.iter().find(|(own, _)| Some(*own) == name).map(|(_, value)| value)
    }

    /// In an IRI.
    pub fn iri(self, iri: &mut NamedNode) {
        if let Some(Term::NamedNode(value)) = self.value(parameter_of(&*iri)) {
            iri.clone_from(value);
        }
    }

    /// In a literal, or in its datatype.
    pub fn literal(self, literal: &mut Literal) {
        if let Some(Term::Literal(value)) = self.value(parameter_of(&*literal)) {
            literal.clone_from(value);
        } else if let Some(Term::NamedNode(datatype)) = self.value(parameter_of(literal.datatype())) {
            *literal = Literal::new_typed_literal(literal.value(), datatype.clone());
        }
    }

    /// In the name of a graph, or a predicate.
    pub fn name(self, name: &mut NamedNodePattern) {
        if let NamedNodePattern::NamedNode(iri) = name {
            self.iri(iri);
        }
    }

    /// In a triple pattern.
    pub fn triple(self, triple: &mut TriplePattern) {
        self.term(&mut triple.subject);
        self.name(&mut triple.predicate);
        self.term(&mut triple.object);
    }

    /// In an expression, but not within its `EXISTS`.
    pub fn expression(self, expression: &mut Expression) {
        visit::parts_mut(expression, &mut |part| match part {
            Expression::NamedNode(iri) => self.iri(iri),
            Expression::Literal(literal) => self.literal(literal),
            _ => {}
        });
    }

    /// In all of a pattern.
    pub fn pattern(self, pattern: &mut GraphPattern) {
        visit::patterns_mut(pattern, &mut |part| {
            visit::own_expressions_mut(part).into_iter().for_each(|own| self.expression(own));
            match part {
                GraphPattern::Bgp { patterns } => patterns.iter_mut().for_each(|own| self.triple(own)),
                GraphPattern::Path { subject, path, object } => {
                    [subject, object].into_iter().for_each(|own| self.term(own));
                    self.path(path);
                }
                GraphPattern::Graph { name, .. } | GraphPattern::Service { name, .. } => self.name(name),
                GraphPattern::Values { bindings, .. } => {
                    bindings.iter_mut().flatten().flatten().for_each(|value| match value {
                        GroundTerm::NamedNode(iri) => self.iri(iri),
                        GroundTerm::Literal(literal) => self.literal(literal),
                        #[allow(unreachable_patterns, reason = "a program can turn on `oxrdf/rdf-12`")]
                        _ => {}
                    })
                }
                _ => {}
            }
        });
    }

    /// In the clauses of a `SELECT`.
    pub fn modifiers(self, modifiers: &mut Modifiers) {
        let mut whole = modifiers.clone().apply(GraphPattern::default());
        self.pattern(&mut whole);
        *modifiers = Modifiers::split(whole).0;
    }

    fn term(self, term: &mut TermPattern) {
        match term {
            TermPattern::NamedNode(iri) => self.iri(iri),
            TermPattern::Literal(literal) => self.literal(literal),
            _ => {}
        }
    }

    fn path(self, path: &mut Path) {
        match path {
            Path::NamedNode(iri) => self.iri(iri),
            Path::NegatedPropertySet(iris) => iris.iter_mut().for_each(|own| self.iri(own)),
            Path::Reverse(inner)
            | Path::ZeroOrMore(inner)
            | Path::OneOrMore(inner)
            | Path::ZeroOrOne(inner) => self.path(inner),
            Path::Sequence(a, b) | Path::Alternative(a, b) => {
                [a, b].into_iter().for_each(|own| self.path(own))
            }
        }
    }
}
