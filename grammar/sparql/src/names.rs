//! Replaces the names that `spargebra` draws at random, so that compiling is deterministic.

use std::collections::{HashMap, HashSet};

use oxiri::Iri;
use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, NamedNode, Variable};
use spargebra::Query;
use spargebra::algebra::{Expression, Function, GraphPattern};
use spargebra::term::{TermPattern, TriplePattern};

use crate::visit;

/// Numbers blank nodes, and the variables that are not among `written`, in order of appearance.
/// Also resolves `IRI("…")`, so that the result does not depend on `base` any more.
pub(crate) fn settle(query: &mut Query, written: &HashSet<&str>, base: Option<&Iri<String>>) {
    let mut blank_nodes = BlankNodes::default();
    if let Query::Construct { template, .. } = query {
        blank_nodes.rename_in(template);
    }
    let mut invented = HashMap::new();
    let mut free_names = (1..).map(|n| format!("_{n}")).filter(|name| !written.contains(name.as_str()));
    let pattern = pattern_of(query);
    visit::patterns_mut(pattern, &mut |part| match part {
        GraphPattern::Bgp { patterns } => blank_nodes.rename_in(patterns),
        GraphPattern::Path { subject, object, .. } => {
            blank_nodes.rename(subject);
            blank_nodes.rename(object);
        }
        GraphPattern::Group { variables, aggregates, .. } => {
            let names = variables.iter().chain(aggregates.iter().map(|(name, _)| name));
            for (name, free) in names.filter(|name| is_random(name, written)).zip(&mut free_names) {
                invented.insert(name.clone(), Variable::new_unchecked(free));
            }
        }
        _ => {}
    });
    if !invented.is_empty() {
        visit::rename_variables(pattern, &invented);
    }
    visit::expressions_mut(pattern, &mut |expression| {
        if let Expression::FunctionCall(Function::Iri, arguments) = expression
            && let [Expression::Literal(reference)] = arguments.as_slice()
            && reference.datatype() == xsd::STRING
            && let Some(Ok(iri)) = base.map(|base| base.resolve(reference.value()))
        {
            *expression = NamedNode::new_unchecked(iri.into_inner()).into();
        }
    });
}

/// A random name is a 128-bit number in hexadecimal.
fn is_random(name: &Variable, written: &HashSet<&str>) -> bool {
    !written.contains(name.as_str())
        && name.as_str().len() > 16
        && u128::from_str_radix(name.as_str(), 16).is_ok()
}

pub(crate) fn pattern_of(query: &mut Query) -> &mut GraphPattern {
    let (Query::Select { pattern, .. }
    | Query::Construct { pattern, .. }
    | Query::Describe { pattern, .. }
    | Query::Ask { pattern, .. }) = query;
    pattern
}

#[derive(Default)]
struct BlankNodes(HashMap<BlankNode, BlankNode>);

impl BlankNodes {
    fn rename_in(&mut self, triples: &mut [TriplePattern]) {
        for triple in triples {
            self.rename(&mut triple.subject);
            self.rename(&mut triple.object);
        }
    }

    fn rename(&mut self, term: &mut TermPattern) {
        if let TermPattern::BlankNode(node) = term {
            let number = self.0.len() + 1;
            *node = self
                .0
                .entry(node.clone())
                .or_insert_with(|| BlankNode::new_unchecked(format!("n{number}")))
                .clone();
        }
    }
}
