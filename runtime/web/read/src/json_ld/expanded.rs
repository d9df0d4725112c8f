//! The expanded form of a document, and its triples (section 8).

use std::sync::Arc;

use oxrdf::vocab::{rdf, xsd};
use oxrdf::{BlankNode, Literal, NamedNode, NamedNodeRef, NamedOrBlankNode, Term};

use super::json::Json;
use crate::collector::Collector;
use crate::document::GraphLabel;
use crate::limits::deeper;
use crate::validity::check_iri;

const JSON: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("http://www.w3.org/1999/02/22-rdf-syntax-ns#JSON");

pub(super) enum ExpandedItem {
    Value(Literal),
    List(Vec<Self>),
    Node(Box<NodeObject>),
}

#[derive(Default)]
pub(super) struct NodeObject {
    /// It is empty if the `@id` means nothing, and the node's triples are then dropped.
    pub(super) id: Option<String>,
    pub(super) types: Vec<String>,
    pub(super) properties: Vec<Property>,
    /// The content of `@included` and of `@graph`, to which no triple leads.
    pub(super) included: Vec<ExpandedItem>,
    pub(super) graph: Option<Vec<ExpandedItem>>,
}

pub(super) struct Property {
    pub(super) iri: String,
    pub(super) is_reverse: bool,
    pub(super) values: Vec<ExpandedItem>,
}

impl ExpandedItem {
    pub(super) fn reference(id: String) -> Self {
        Self::Node(Box::new(NodeObject { id: Some(id), ..NodeObject::default() }))
    }

    pub(super) fn graph_of(item: Self) -> Self {
        Self::Node(Box::new(NodeObject { graph: Some(vec![item]), ..NodeObject::default() }))
    }

    pub(super) fn json(value: &Json<'_>) -> Self {
        Self::Value(Literal::new_typed_literal(value.to_string(), JSON))
    }

    /// Section 8.2, steps 8 to 14. Nothing for what is not a scalar.
    pub(super) fn scalar(
        value: &Json<'_>,
        datatype: Option<&str>,
        language: Option<&Arc<str>>,
    ) -> Option<Self> {
        let is_double = datatype == Some(xsd::DOUBLE.as_str());
        let (text, own_type) = match *value {
            Json::String(ref text) => (text.to_string(), xsd::STRING),
            Json::Bool(value) => (value.to_string(), xsd::BOOLEAN),
            Json::Integer(value) if is_double => (double(value as f64), xsd::DOUBLE),
            Json::Integer(value) => (value.to_string(), xsd::INTEGER),
            Json::Float(value) if is_double || value.fract() != 0.0 || value.abs() >= 1e21 => {
                (double(value), xsd::DOUBLE)
            }
            Json::Float(value) => ((value as i128).to_string(), xsd::INTEGER),
            _ => return None,
        };
        Some(Self::Value(match (datatype, language) {
            (Some(datatype), _) => Literal::new_typed_literal(text, NamedNode::new_unchecked(datatype)),
            (None, Some(language)) if own_type == xsd::STRING => {
                Literal::new_language_tagged_literal_unchecked(text, &**language)
            }
            (None, _) if own_type == xsd::STRING => Literal::new_simple_literal(text),
            (None, _) => Literal::new_typed_literal(text, own_type),
        }))
    }

    /// The bytes that it points to, without those of other items and of IRIs.
    pub(super) fn size(&self) -> usize {
        match self {
            Self::Value(literal) => literal.value().len() + literal.datatype().as_str().len(),
            Self::List(items) => items.len() * size_of::<Term>(),
            Self::Node(node) => size_of::<NodeObject>() + node.types.capacity() * size_of::<String>(),
        }
    }

    pub(super) fn is_node(&self) -> bool {
        matches!(self, Self::Node(_))
    }

    pub(super) fn is_graph(&self) -> bool {
        matches!(self, Self::Node(node) if node.graph.is_some() && node.types.is_empty() && node.properties.is_empty())
    }

    /// The nodes of a document that is this item. If it is only a `@graph`, that is the default graph.
    pub(super) fn into_document(self) -> Vec<Self> {
        let is_graph = self.is_graph();
        match self {
            Self::Node(node) if is_graph && node.id.is_none() && node.included.is_empty() => {
                node.graph.unwrap_or_default()
            }
            other => vec![other],
        }
    }

    /// Adds the triples of an item, and returns the term that stands for it.
    fn add_to(self, graph: GraphLabel<'_>, out: &mut Collector<'_>) -> Result<Term, String> {
        match self {
            Self::Value(literal) => Ok(literal.into()),
            Self::List(items) => deeper(|| {
                let terms =
                    items.into_iter().map(|item| item.add_to(graph, out)).collect::<Result<_, _>>()?;
                out.add_list(terms)
            }),
            Self::Node(node) => deeper(|| node.add_to(graph, out)).map(Into::into),
        }
    }
}

/// Adds the triples of the nodes among `items`. A value or a list that floats free says nothing.
pub(super) fn add_nodes(
    items: Vec<ExpandedItem>,
    graph: GraphLabel<'_>,
    out: &mut Collector<'_>,
) -> Result<(), String> {
    items.into_iter().filter(ExpandedItem::is_node).try_for_each(|item| item.add_to(graph, out).map(drop))
}

impl NodeObject {
    /// `out` is in `graph` before and after.
    fn add_to(self, graph: GraphLabel<'_>, out: &mut Collector<'_>) -> Result<NamedOrBlankNode, String> {
        let subject = self.id.map_or_else(|| out.blank_node().into(), resource);
        for class in self.types {
            out.add(&subject, rdf::TYPE.as_str(), &resource(class))?;
        }
        for Property { iri, is_reverse, values } in self.properties {
            for value in values {
                match value {
                    ExpandedItem::Node(node) if is_reverse => {
                        deeper(|| node.add_to(graph, out)).and_then(|node| out.add(&node, &iri, &subject))?
                    }
                    _ => value.add_to(graph, out).and_then(|object| out.add(&subject, &iri, &object))?,
                }
            }
        }
        add_nodes(self.included, graph, out)?;
        let Some(content) = self.graph else { return Ok(subject) };
        let own = match &subject {
            NamedOrBlankNode::NamedNode(name) if let Err(fault) = check_iri(name.as_str()) => {
                out.skip(|| format!("the name of a graph: {fault}"));
                return Ok(subject);
            }
            NamedOrBlankNode::NamedNode(name) => GraphLabel::Named(name.as_str()),
            NamedOrBlankNode::BlankNode(name) => GraphLabel::Blank(name.as_str()),
        };
        out.enter(own)?;
        add_nodes(content, own, out)?;
        out.enter(graph)?;
        Ok(subject)
    }
}

fn resource(id: String) -> NamedOrBlankNode {
    if id.starts_with("_:") {
        BlankNode::new_unchecked(id).into()
    } else {
        NamedNode::new_unchecked(id).into()
    }
}

/// Section 8.6.
fn double(value: f64) -> String {
    let text = format!("{value:.15E}");
    let (mantissa, exponent) = text.split_once('E').unwrap_or_default();
    let mantissa = mantissa.trim_end_matches('0');
    format!("{mantissa}{}E{exponent}", if mantissa.ends_with('.') { "0" } else { "" })
}
