//! From the text of a query to its answer: the form and the modifiers around its solutions.

use std::collections::HashMap;

use indexmap::IndexSet;
use ldql_plan::Answer;
use ldql_plan::tree::Form;
use ldql_sparql::{Kind, Modifiers, Prologue, lex};
use oxrdf::{BlankNode, Term, Triple, Variable};
use spargebra::term::{TermPattern, TriplePattern};

use super::{FiniteWeb, Iris, Reference, Row, Solutions, as_iri, sparql};
use crate::front::Lowered;

/// A query that has the values of its parameters written in, and what it is asked of.
pub(crate) struct Question {
    pub(crate) lowered: Lowered,
    pub(crate) is_safe: bool,
    /// The IRIs that the query mentions.
    pub(crate) mentioned: Iris,
    pub(crate) seeds: Iris,
}

/// An answer, in the shape that a run gives it.
pub(crate) struct Answered {
    pub(crate) answer: Answer,
    pub(crate) variables: Vec<Variable>,
    pub(crate) rows: Vec<Vec<Option<Term>>>,
}

impl Question {
    /// The IRIs that are written in a query after its prologue.
    pub(crate) fn iris_in(text: &str, location: Option<&str>) -> Iris {
        let mut lexemes = lex(text).unwrap_or_default();
        lexemes.retain(|lexeme| lexeme.kind != Kind::Comment);
        let Ok((prologue, body)) = Prologue::read(text, &lexemes, location) else { return Iris::new() };
        let written = body.iter().filter(|own| matches!(own.kind, Kind::Iri | Kind::PrefixedName));
        written.filter_map(|own| prologue.resolve(text, *own).ok()).collect()
    }

    pub(crate) fn solutions(&self, web: &FiniteWeb) -> Result<Solutions, String> {
        let Lowered { query, base, default_seeds, .. } = &self.lowered;
        let seeds =
            if self.seeds.is_empty() { &default_seeds.iter().cloned().collect() } else { &self.seeds };
        if self.is_safe {
            return Reference::new(web, Iris::new(), base.as_deref()).safe_query(query, seeds);
        }
        let in_web = web.terms().filter_map(|term| as_iri(&term));
        let universe = in_web.chain(self.mentioned.iter().chain(seeds).cloned()).collect();
        Reference::new(web, universe, base.as_deref()).query(query, seeds)
    }

    /// The answer that the query's form makes of its solutions, under the modifiers `select`.
    pub(crate) fn answer(
        &self,
        solutions: Solutions,
        select: &Modifiers,
        web: &FiniteWeb,
    ) -> Result<Answered, String> {
        let distinct = Modifiers { distinct: true, ..select.clone() };
        let rows = sparql::over_rows(solutions, |body| distinct.apply(body), self.lowered.base.as_deref())?;
        let cells =
            |row: &Row| select.projection.iter().map(|name| row.get(name.as_str()).cloned()).collect();
        let triples = match &self.lowered.form {
            Form::Select => {
                let (variables, rows) = (select.projection.clone(), rows.iter().map(cells).collect());
                return Ok(Answered { answer: Answer::Solutions, variables, rows });
            }
            Form::Ask => {
                let rows = vec![Vec::new(); rows.len().min(1)];
                return Ok(Answered { answer: Answer::Boolean, variables: Vec::new(), rows });
            }
            Form::Construct(template) => {
                rows.iter().enumerate().flat_map(|(n, row)| fill(template, row, n)).collect()
            }
            Form::Describe(iris) => {
                let values = rows.iter().flat_map(Row::values).cloned();
                describe(iris.iter().cloned().map(Term::from).chain(values).collect(), web)
            }
        };
        let cells =
            |own: Triple| vec![Some(own.subject.into()), Some(own.predicate.into()), Some(own.object)];
        Ok(Answered {
            answer: Answer::Triples,
            variables: ["subject", "predicate", "object"].map(Variable::new_unchecked).into(),
            rows: IndexSet::<Triple>::into_iter(triples).map(cells).collect(),
        })
    }
}

/// The triples that a template gives for the solution with this number.
fn fill(template: &[TriplePattern], row: &Row, number: usize) -> Vec<Triple> {
    let mut labels = HashMap::new();
    let mut term = |place: TermPattern| match place {
        TermPattern::Variable(name) => row.get(name.as_str()).cloned(),
        TermPattern::BlankNode(label) => {
            let next = labels.len();
            Some(
                BlankNode::new_unchecked(format!("r{number}n{}", labels.entry(label).or_insert(next))).into(),
            )
        }
        constant => constant.try_into().ok(),
    };
    let triple = |own: &TriplePattern| {
        Triple::from_terms(
            term(own.subject.clone())?,
            term(own.predicate.clone().into())?,
            term(own.object.clone())?,
        )
        .ok()
    };
    template.iter().filter_map(triple).collect()
}

/// The triples about each term in its own document, and those about the blank nodes that they lead to.
fn describe(terms: IndexSet<Term>, web: &FiniteWeb) -> IndexSet<Triple> {
    let mut found = IndexSet::new();
    for term in terms {
        let document = match &term {
            Term::NamedNode(iri) => web.document(iri),
            other => web.home_of(other),
        };
        let mut subjects = vec![term];
        while let Some(subject) = subjects.pop() {
            for triple in document.iter().flat_map(|own| &own.triples) {
                if subject.as_ref() == triple.subject.as_ref().into()
                    && found.insert(triple.clone())
                    && triple.object.is_blank_node()
                {
                    subjects.push(triple.object.clone());
                }
            }
        }
    }
    found
}
