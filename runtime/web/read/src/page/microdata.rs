//! Microdata, by the W3C's note "Microdata to RDF" (second edition) with its default registry.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use oxrdf::vocab::{rdf, xsd};
use oxrdf::{Literal, NamedNode, NamedOrBlankNode, Term};

use super::{Page, elements, values};
use crate::collector::Collector;
use crate::iri;
use crate::markup::{Element, MarkupTree, NodeId};

const REGISTRY: [&str; 3] =
    ["http://schema.org/", "https://schema.org/", "http://microformats.org/profile/hcard"];

pub(super) fn read(page: &Page, out: &mut Collector<'_>) -> Result<(), String> {
    let tree = &page.tree;
    let mut items: Vec<_> = page.items.iter().filter_map(|id| Some((*id, tree.element(*id)?))).collect();
    if items.is_empty() {
        return Ok(());
    }
    let mut by_id = HashMap::new();
    let has_references = items.iter().any(|(_, element)| element.get("itemref").is_some());
    for (node, element) in elements(tree).take_while(|_| has_references) {
        if let Some(id) = element.get("id") {
            by_id.entry(id).or_insert(node);
        }
    }
    let mut reader =
        MicrodataReader { tree, base: &page.base, by_id, subjects: HashMap::new(), queue: Vec::new(), out };
    // An item that is a property takes its vocabulary from its owner. Many have none, and count too.
    items.sort_by_key(|(_, element)| is_property(element));
    for (id, element) in items {
        reader.subject(id, element, None)?;
        while let Some(item) = reader.queue.pop() {
            reader.item(item)?;
        }
    }
    Ok(())
}

/// An item whose properties are yet to be read.
struct PendingItem<'t> {
    id: NodeId,
    element: &'t Element,
    subject: NamedOrBlankNode,
    vocabulary: Option<Rc<str>>,
}

struct MicrodataReader<'t, 'o, 'a> {
    tree: &'t MarkupTree,
    base: &'t str,
    by_id: HashMap<&'t str, NodeId>,
    subjects: HashMap<NodeId, NamedOrBlankNode>,
    queue: Vec<PendingItem<'t>>,
    out: &'o mut Collector<'a>,
}

impl<'t> MicrodataReader<'t, '_, '_> {
    /// What stands for an item. The first time, the item joins the queue.
    fn subject(
        &mut self,
        id: NodeId,
        element: &'t Element,
        vocabulary: Option<Rc<str>>,
    ) -> Result<NamedOrBlankNode, String> {
        if let Some(known) = self.subjects.get(&id) {
            return Ok(known.clone());
        }
        let subject: NamedOrBlankNode = match element.get("itemid") {
            Some(iri) => {
                self.out.meter.spend(self.base.len()).map(|()| values::url(self.base, iri).into())?
            }
            None => self.out.blank_node().into(),
        };
        self.subjects.insert(id, subject.clone());
        self.queue.push(PendingItem { id, element, subject: subject.clone(), vocabulary });
        Ok(subject)
    }

    fn item(
        &mut self,
        PendingItem { id, element, subject, vocabulary }: PendingItem<'t>,
    ) -> Result<(), String> {
        let types = || words(element.get("itemtype")).filter(|class| iri::is_absolute(class));
        for class in types() {
            self.out.add(&subject, rdf::TYPE.as_str(), &NamedNode::new_unchecked(class))?;
        }
        let vocabulary = types().next().map(vocabulary_of).or(vocabulary);
        for (id, property) in self.properties(id, element)? {
            let value = if is_item(property) {
                self.subject(id, property, vocabulary.clone())?.into()
            } else {
                self.value(id, property)?
            };
            for name in words(property.get("itemprop")) {
                let predicate = self.predicate(name, vocabulary.as_deref());
                self.out.add(&subject, &predicate, &value)?;
                if REGISTRY[..2].iter().any(|schema| predicate.strip_prefix(schema) == Some("additionalType"))
                {
                    self.out.add(&subject, rdf::TYPE.as_str(), &value)?;
                }
            }
            for name in words(property.get("itemprop-reverse")) {
                let predicate = self.predicate(name, vocabulary.as_deref());
                match NamedOrBlankNode::try_from(value.clone()) {
                    Ok(value) => self.out.add(&value, &predicate, &subject)?,
                    Err(_) => self
                        .out
                        .meter
                        .spend(predicate.len())
                        .map(|()| self.out.skip(|| "an itemprop-reverse has a literal".to_owned()))?,
                }
            }
        }
        Ok(())
    }

    /// HTML, section 5.2.5: the properties below an item and below what its `itemref` names.
    fn properties(&mut self, item: NodeId, element: &Element) -> Result<Vec<(NodeId, &'t Element)>, String> {
        let tree = self.tree;
        let mut pending: Vec<NodeId> =
            words(element.get("itemref")).filter_map(|id| self.by_id.get(id).copied()).collect();
        // Only `itemref` can lead to an element twice.
        let mut seen = (!pending.is_empty()).then(|| HashSet::from([item]));
        let mut found = Vec::new();
        pending.extend(tree.children(item));
        while let Some(id) = pending.pop() {
            // Many items can refer to one long element, and remembering each step takes longer than taking it.
            self.out.meter.spend(if seen.is_some() { 64 } else { 1 })?;
            let Some(element) = tree.element(id).filter(|_| seen.as_mut().is_none_or(|seen| seen.insert(id)))
            else {
                continue;
            };
            if !is_item(element) {
                pending.extend(tree.children(id));
            }
            if is_property(element) {
                found.push((id, element));
            }
        }
        Ok(found)
    }

    /// Section 4.2 of the note.
    fn value(&mut self, id: NodeId, element: &Element) -> Result<Term, String> {
        let tree = self.tree;
        let language = || {
            std::iter::once(id)
                .chain(tree.ancestors(id))
                .find_map(|id| tree.element(id)?.language())
                .unwrap_or_default()
        };
        let url = |name| {
            element.get(name).map_or_else(
                || Literal::new_simple_literal("").into(),
                |url| values::url(self.base, url).into(),
            )
        };
        let meter = &mut self.out.meter;
        let mut text =
            |name| element.get(name).map_or_else(|| tree.text(id, meter), |text| Ok(text.to_owned()));
        Ok(match &*element.name.local {
            "a" | "area" | "link" if element.get("href").is_some() => url("href"),
            "audio" | "embed" | "iframe" | "img" | "source" | "track" | "video"
                if element.get("src").is_some() =>
            {
                url("src")
            }
            _ if let Some(content) = element.get("content") => values::text(content, language()).into(),
            "a" | "area" | "link" | "audio" | "embed" | "iframe" | "img" | "source" | "track" | "video" => {
                Literal::new_simple_literal("").into()
            }
            "object" => url("data"),
            "data" | "meter" => number(text("value")?).into(),
            "time" => values::time(&text("datetime")?, language()).into(),
            _ => values::text(&tree.text(id, meter)?, language()).into(),
        })
    }

    /// Section 4.3 of the note.
    fn predicate(&self, name: &str, vocabulary: Option<&str>) -> String {
        let (namespace, separator) = match vocabulary {
            _ if iri::is_absolute(name) => return name.to_owned(),
            Some(vocabulary) => (vocabulary, if vocabulary.ends_with(['/', '#']) { "" } else { "#" }),
            None => (self.base.split('#').next().unwrap_or_default(), "#"),
        };
        values::url("", &[namespace, separator, &name.replace('#', "%23")].concat()).into_string()
    }
}

fn vocabulary_of(class: &str) -> Rc<str> {
    let end = class.find('#').or_else(|| class.rfind('/')).map_or(class.len(), |at| at + 1);
    REGISTRY.into_iter().find(|vocabulary| class.starts_with(vocabulary)).unwrap_or(&class[..end]).into()
}

fn number(text: String) -> Literal {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(&text);
    let datatype = match unsigned.bytes().next() {
        Some(_) if unsigned.bytes().all(|byte| byte.is_ascii_digit()) => xsd::INTEGER,
        Some(b'0'..=b'9' | b'.') if text.parse::<f64>().is_ok() => xsd::DOUBLE,
        _ => xsd::STRING,
    };
    Literal::new_typed_literal(text, datatype)
}

pub(super) fn is_item(element: &Element) -> bool {
    element.get("itemscope").is_some()
}

fn is_property(element: &Element) -> bool {
    element.get("itemprop").or_else(|| element.get("itemprop-reverse")).is_some()
}

fn words(value: Option<&str>) -> impl Iterator<Item = &str> {
    value.unwrap_or_default().split_ascii_whitespace()
}
