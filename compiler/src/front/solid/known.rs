//! What the parts that have been taken so far say about the values of variables.

use std::collections::HashMap;

use indexmap::IndexSet;
use ldql_sparql::{build, in_scope};
use oxrdf::{NamedNode, Variable};
use spargebra::algebra::{Expression, GraphPattern};
use spargebra::term::{GroundTerm, TermPattern};

use super::{DocumentsRead, LookupStart};

#[derive(Clone, Default)]
pub(super) struct KnownValues {
    /// Has every solution of those parts, and perhaps more.
    pub(super) pattern: GraphPattern,
    bound: IndexSet<Variable>,
    /// The round that reads the last of the documents that the pattern needs.
    pub(super) round: usize,
    /// The variables whose values the query lists.
    pub(super) listed: HashMap<Variable, Vec<NamedNode>>,
    /// What has been asked for already, with its round.
    pub(super) read: HashMap<(TermPattern, DocumentsRead), usize>,
    /// For a variable that is searched for in pods: whose pods.
    pub(super) owners: HashMap<Variable, Vec<LookupStart>>,
}

impl KnownValues {
    pub(super) fn has(&self, term: &TermPattern) -> bool {
        !matches!(term, TermPattern::Variable(variable) if !self.bound.contains(variable))
    }

    /// The IRIs that a term can be, if the query lists them.
    pub(super) fn iris(&self, term: &TermPattern) -> Option<Vec<NamedNode>> {
        match term {
            TermPattern::NamedNode(iri) => Some(vec![iri.clone()]),
            TermPattern::Variable(variable) => self.listed.get(variable).cloned(),
            _ => Some(Vec::new()),
        }
    }

    /// Whether it is known, and not known to be a literal.
    pub(super) fn can_look_up(&self, term: &TermPattern) -> bool {
        let is_literal = match term {
            TermPattern::Variable(variable) => self.listed.get(variable).is_some_and(Vec::is_empty),
            constant => matches!(constant, TermPattern::Literal(_)),
        };
        self.has(term) && !is_literal
    }

    /// Whether it was found by a search, and nothing has asked for its whole profile. There can be many
    /// such things, each with a `rdfs:seeAlso` to something else.
    pub(super) fn needs_only_its_document(&self, term: &TermPattern) -> bool {
        matches!(term, TermPattern::Variable(own) if self.bound.contains(own) && self.owners.contains_key(own))
            && !self.read.contains_key(&(term.clone(), DocumentsRead::Profile))
    }

    pub(super) fn join(&mut self, next: &GraphPattern) {
        self.bound.extend(in_scope(next));
        self.pattern = joined(std::mem::take(&mut self.pattern), next.clone());
    }

    pub(super) fn join_table(&mut self, table: &GraphPattern) {
        if let GraphPattern::Values { variables, bindings } = table {
            for (column, variable) in variables.iter().enumerate() {
                let terms: Option<IndexSet<&GroundTerm>> =
                    bindings.iter().map(|row| row[column].as_ref()).collect();
                let iri = |term: &GroundTerm| {
                    if let GroundTerm::NamedNode(iri) = term { Some(iri.clone()) } else { None }
                };
                if let Some(terms) = terms {
                    self.listed.insert(variable.clone(), terms.into_iter().filter_map(iri).collect());
                }
            }
        }
        self.join(table);
    }

    /// Whether a filter on it would mean what it means in the query.
    pub(super) fn decides(&self, condition: &Expression) -> bool {
        let variables = ldql_sparql::Expression::new(condition.clone()).variables();
        variables.is_subset(&self.bound) && variables.is_subset(&ldql_sparql::strongly_bound(&self.pattern))
    }

    pub(super) fn filter(&mut self, condition: &Expression) {
        self.pattern = build::filter(std::mem::take(&mut self.pattern), condition.clone());
    }

    pub(super) fn bind(&mut self, variable: &Variable, value: &Expression) {
        if self.bound.insert(variable.clone()) {
            self.pattern = build::bind(std::mem::take(&mut self.pattern), variable.clone(), value.clone());
        }
    }

    /// As much as a sub-select that shares these variables can see.
    pub(super) fn seen_through(&self, shared: &[Variable]) -> Self {
        let mut seen = self.clone();
        seen.bound.retain(|own| shared.contains(own));
        seen.listed.retain(|own, _| shared.contains(own));
        seen.owners.retain(|own, _| shared.contains(own));
        seen.read.retain(|(term, _), _| !matches!(term, TermPattern::Variable(own) if !shared.contains(own)));
        if seen.bound.is_empty() {
            (seen.pattern, seen.round) = (GraphPattern::default(), 0);
        } else if seen.bound.len() < self.bound.len() {
            seen.pattern = GraphPattern::Project {
                inner: Box::new(seen.pattern),
                variables: seen.bound.iter().cloned().collect(),
            };
        }
        seen
    }
}

/// The join of two patterns, with triple patterns that meet in one list.
pub(super) fn joined(left: GraphPattern, right: GraphPattern) -> GraphPattern {
    match (left, right) {
        (GraphPattern::Bgp { patterns }, right) if patterns.is_empty() => right,
        (GraphPattern::Bgp { patterns: first }, GraphPattern::Bgp { patterns: second }) => {
            GraphPattern::Bgp { patterns: [first, second].concat() }
        }
        (GraphPattern::Join { left, right: last }, right @ GraphPattern::Bgp { .. })
            if matches!(*last, GraphPattern::Bgp { .. }) =>
        {
            build::join(*left, joined(*last, right))
        }
        (left, right) => build::join(left, right),
    }
}
