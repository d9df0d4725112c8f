//! RDF/XML, by the grammar of RDF 1.1 XML Syntax, section 7.2. An element that breaks the grammar is
//! skipped; only XML that is not well formed loses the document.

use std::borrow::Cow;
use std::collections::HashSet;

use html5ever::{QualName, namespace_url, ns};
use oxrdf::vocab::rdf;
use oxrdf::{BlankNode, Literal, NamedNode, NamedOrBlankNode, Term};

use super::collector::Collector;
use super::limits::deeper;
use super::markup::literal::{self, LiteralStyle};
use super::markup::{Content, Element, MarkupTree, NodeId, xml};
use super::turtle::{is_name_base, is_name_letter};
use super::{Certainty, DecodedSource, Unread, iri};

pub(crate) const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
/// The names that belong to the syntax, or once did, and so name no class and no property.
const RESERVED: [&str; 10] = [
    "RDF",
    "ID",
    "about",
    "parseType",
    "resource",
    "nodeID",
    "datatype",
    "aboutEach",
    "aboutEachPrefix",
    "bagID",
];

/// Whether a local name in RDF's namespace has a meaning of its own in RDF/XML, and so cannot stand for a property.
pub fn is_rdf_xml_syntax(local: &str) -> bool {
    matches!(local, "li" | "Description") || RESERVED.contains(&local)
}

pub(crate) fn read(source: &mut DecodedSource<'_>) -> Result<(), Unread> {
    let is_declared = source.certainty == Certainty::Declared;
    let names_rdf = source.text.contains("22-rdf-syntax-ns");
    // XML that is cut short may have named RDF later.
    if !names_rdf && !source.is_whole && !xml::has_end(source.text) {
        return Err(Unread::Failed("its root element is never closed: it was cut short".to_owned()));
    }
    if !is_declared && !names_rdf {
        return Err(Unread::NoRdf);
    }
    let top = Scope { base: source.base.into(), language: "" };
    let memory = source.out.held.memory().clone();
    let mut reader = RdfXmlReader { out: &mut source.out, ids: HashSet::new() };
    let tree = xml::parse(source.text, &memory, &mut |tree, root| {
        let is_wrapper = tree.element(root).is_some_and(is_wrapper);
        if is_wrapper {
            reader.wrapper(tree, root, &top)?;
        }
        Ok(is_wrapper)
    })
    .map_err(|reason| if names_rdf { Unread::Failed(reason) } else { Unread::NoRdf })?;
    let Some((id, root)) = tree.child_elements(MarkupTree::TOP).next() else { return Err(Unread::NoRdf) };
    let is_evident = &*root.name.ns == RDF || root.attributes.iter().any(|own| &*own.name.ns == RDF);
    if (is_wrapper(root) || !is_evident) && reader.embedded(&tree, MarkupTree::TOP, &top)? {
        return Ok(());
    }
    reader.node(&tree, id, root, &top)?;
    // Much XML parses as RDF/XML more or less, and would give triples that nobody meant.
    let is_meant = is_evident || (is_declared && (names_rdf || source.out.builder.skipped == 0));
    if is_meant { Ok(()) } else { Err(Unread::NoRdf) }
}

fn is_wrapper(element: &Element) -> bool {
    rdf_name(&element.name) == Some("RDF")
}

fn rdf_name(name: &QualName) -> Option<&str> {
    (&*name.ns == RDF).then_some(&name.local)
}

/// What an element inherits.
struct Scope<'a> {
    base: Cow<'a, str>,
    language: &'a str,
}

impl Scope<'_> {
    fn iri(&self, reference: &str) -> NamedNode {
        NamedNode::new_unchecked(iri::resolve(&self.base, reference))
    }

    fn literal(&self, value: &str) -> Literal {
        match self.language {
            "" => Literal::new_simple_literal(value),
            language => Literal::new_language_tagged_literal_unchecked(value, language),
        }
    }
}

/// The attributes of an element, by what they are to RDF.
#[derive(Default)]
struct Attributes<'a> {
    id: Option<&'a str>,
    about: Option<&'a str>,
    node_id: Option<&'a str>,
    resource: Option<&'a str>,
    datatype: Option<&'a str>,
    parse_type: Option<&'a str>,
    properties: Vec<(String, &'a str)>,
}

struct RdfXmlReader<'r, 'a> {
    out: &'r mut Collector<'a>,
    ids: HashSet<NamedNode>,
}

impl RdfXmlReader<'_, '_> {
    /// Reads each `rdf:RDF` below a node, as SVG, XMP and OAI-PMH hold them. Whether there was any.
    fn embedded(&mut self, tree: &MarkupTree, parent: NodeId, outer: &Scope<'_>) -> Result<bool, String> {
        let mut has_any = false;
        for (id, element) in tree.child_elements(parent) {
            has_any |= if is_wrapper(element) {
                self.wrapper(tree, id, outer).map(|()| true)?
            } else {
                let scope = self.scope(element, outer)?;
                deeper(|| self.embedded(tree, id, &scope))?
            };
        }
        Ok(has_any)
    }

    fn wrapper(&mut self, tree: &MarkupTree, id: NodeId, outer: &Scope<'_>) -> Result<(), String> {
        let Some(element) = tree.element(id) else { return Ok(()) };
        self.out.meter.spend(element.attributes.len())?;
        let scope = self.scope(element, outer)?;
        self.nodes(tree, id, &scope).map(drop)
    }

    fn nodes(
        &mut self,
        tree: &MarkupTree,
        parent: NodeId,
        scope: &Scope<'_>,
    ) -> Result<Vec<NamedOrBlankNode>, String> {
        self.expect_no_text(tree, parent);
        let nodes =
            tree.child_elements(parent).map(|(id, element)| deeper(|| self.node(tree, id, element, scope)));
        nodes.filter_map(Result::transpose).collect()
    }

    /// Section 7.2.11.
    fn node(
        &mut self,
        tree: &MarkupTree,
        id: NodeId,
        element: &Element,
        outer: &Scope<'_>,
    ) -> Result<Option<NamedOrBlankNode>, String> {
        let name = rdf_name(&element.name);
        if name.is_some_and(|name| name == "li" || RESERVED.contains(&name)) {
            self.fault(element, "cannot stand for a resource");
            return Ok(None);
        }
        let scope = self.scope(element, outer)?;
        let attributes = self.attributes(element)?;
        let subject = match attributes {
            Attributes { about: Some(about), id: None, node_id: None, .. } => scope.iri(about).into(),
            Attributes { about: None, id: Some(name), node_id: None, .. } => {
                self.id(element, name, &scope).into()
            }
            Attributes { about: None, id: None, node_id, .. } => self.blank_node(element, node_id).into(),
            _ => {
                self.fault(element, "has more than one of rdf:about, rdf:ID and rdf:nodeID");
                return Ok(None);
            }
        };
        if attributes.resource.or(attributes.datatype).or(attributes.parse_type).is_some() {
            self.fault(element, "stands for a resource, but has an attribute of a property");
        }
        if name != Some("Description") {
            self.out.add(&subject, rdf::TYPE.as_str(), &NamedNode::new_unchecked(iri_of(&element.name)))?;
        }
        self.add_properties(&subject, &attributes, &scope)?;
        self.properties(tree, id, &subject, &scope)?;
        Ok(Some(subject))
    }

    /// Sections 7.2.13, 7.3 and 7.4.
    fn properties(
        &mut self,
        tree: &MarkupTree,
        parent: NodeId,
        subject: &NamedOrBlankNode,
        outer: &Scope<'_>,
    ) -> Result<(), String> {
        self.expect_no_text(tree, parent);
        let mut items = 0_u64;
        for (id, element) in tree.child_elements(parent) {
            let predicate = match rdf_name(&element.name) {
                Some("li") => {
                    items += 1;
                    format!("{RDF}_{items}")
                }
                Some(name) if name == "Description" || RESERVED.contains(&name) => {
                    self.fault(element, "cannot be a property");
                    continue;
                }
                _ => iri_of(&element.name),
            };
            self.out.meter.spend(predicate.len())?;
            let scope = self.scope(element, outer)?;
            let attributes = self.attributes(element)?;
            let Some(object) = deeper(|| self.object(tree, id, element, &attributes, &scope))? else {
                self.fault(element, "is a property whose attributes and content do not go together");
                continue;
            };
            self.out.add(subject, &predicate, &object)?;
            if let Some(name) = attributes.id {
                let statement = self.id(element, name, &scope);
                let parts = [
                    (rdf::TYPE, rdf::STATEMENT.into()),
                    (rdf::SUBJECT, subject.clone().into()),
                    (rdf::PREDICATE, NamedNode::new_unchecked(predicate).into()),
                    (rdf::OBJECT, object),
                ];
                parts.iter().try_for_each(|(part, value): &(_, Term)| {
                    self.out.add(&statement, part.as_str(), value)
                })?;
            }
        }
        Ok(())
    }

    /// Sections 7.2.15 to 7.2.21.
    fn object(
        &mut self,
        tree: &MarkupTree,
        id: NodeId,
        element: &Element,
        attributes: &Attributes<'_>,
        scope: &Scope<'_>,
    ) -> Result<Option<Term>, String> {
        let Attributes { about, node_id, resource, datatype, parse_type, ref properties, .. } = *attributes;
        let is_reference = node_id.or(resource).is_some() || !properties.is_empty();
        let children = tree.child_elements(id).count();
        Ok(Some(match parse_type {
            _ if about.is_some() || node_id.and(resource).is_some() => return Ok(None),
            Some(_) if is_reference => return Ok(None),
            Some("Resource") => {
                let node = self.out.blank_node().into();
                self.properties(tree, id, &node, scope)?;
                node.into()
            }
            Some("Collection") => {
                let items = self.nodes(tree, id, scope)?;
                self.out.add_list(items.into_iter().map(Term::from).collect())?
            }
            Some(_) => Literal::new_typed_literal(
                literal::of(tree, id, LiteralStyle::Canonical, &mut self.out.meter)?,
                rdf::XML_LITERAL,
            )
            .into(),
            None if is_reference && children == 0 && !has_text(tree, id) => {
                let node = match resource {
                    Some(resource) => scope.iri(resource).into(),
                    None => self.blank_node(element, node_id).into(),
                };
                self.add_properties(&node, attributes, scope)?;
                node.into()
            }
            None if is_reference || children > 1 => return Ok(None),
            None if children == 1 => return Ok(self.nodes(tree, id, scope)?.pop().map(Term::from)),
            None => {
                let text = tree.text(id, &mut self.out.meter)?;
                datatype
                    .map_or_else(
                        || scope.literal(&text),
                        |iri| Literal::new_typed_literal(&text, scope.iri(iri)),
                    )
                    .into()
            }
        }))
    }

    fn add_properties(
        &mut self,
        subject: &NamedOrBlankNode,
        attributes: &Attributes<'_>,
        scope: &Scope<'_>,
    ) -> Result<(), String> {
        attributes.properties.iter().try_for_each(|(predicate, value)| {
            let is_type = predicate == rdf::TYPE.as_str();
            let object: Term = if is_type { scope.iri(value).into() } else { scope.literal(value).into() };
            self.out.add(subject, predicate, &object)
        })
    }

    /// Sections 6.1.2 and 6.1.4.
    fn attributes<'e>(&mut self, element: &'e Element) -> Result<Attributes<'e>, String> {
        let mut found = Attributes::default();
        for attribute in &element.attributes {
            let (name, value) = (&attribute.name, &*attribute.value);
            let written = name.prefix.as_deref().unwrap_or(&name.local);
            if written.get(..3).is_some_and(|start| start.eq_ignore_ascii_case("xml")) {
                continue;
            }
            let is_legacy = name.ns == ns!()
                && matches!(&*name.local, "ID" | "about" | "resource" | "parseType" | "type");
            match rdf_name(name).or(is_legacy.then_some(&name.local)) {
                Some("ID") => found.id = Some(value),
                Some("about") => found.about = Some(value),
                Some("nodeID") => found.node_id = Some(value),
                Some("resource") => found.resource = Some(value),
                Some("datatype") => found.datatype = Some(value),
                Some("parseType") => found.parse_type = Some(value),
                Some(local) if !is_rdf_xml_syntax(local) => {
                    found.properties.push(([RDF, local].concat(), value))
                }
                None if name.ns != ns!() => {
                    self.out.meter.spend(name.ns.len())?;
                    found.properties.push((iri_of(name), value))
                }
                _ => self
                    .fault(element, &format!("has the attribute {:.40}, which is no property", &*name.local)),
            }
        }
        Ok(found)
    }

    fn scope<'e>(&mut self, element: &'e Element, outer: &'e Scope<'_>) -> Result<Scope<'e>, String> {
        let base = match element.get_in(&ns!(xml), "base") {
            Some(base) => {
                self.out.meter.spend(outer.base.len()).map(|()| iri::resolve(&outer.base, base).into())?
            }
            None => Cow::Borrowed(&*outer.base),
        };
        Ok(Scope { base, language: element.get_in(&ns!(xml), "lang").unwrap_or(outer.language) })
    }

    /// What a name that is not allowed means is plain all the same.
    fn id(&mut self, element: &Element, name: &str, scope: &Scope<'_>) -> NamedNode {
        let iri = scope.iri(&format!("#{name}"));
        // A refusal ends the run, so no later name needs to be compared.
        let has_room = self.out.held.grow(iri.as_str().len() + 3 * size_of::<NamedNode>()).is_ok();
        if !is_xml_name(name) || has_room && !self.ids.insert(iri.clone()) {
            self.fault(
                element,
                "has an rdf:ID that is no XML name or is used twice; it is read as it stands",
            );
        }
        iri
    }

    fn blank_node(&mut self, element: &Element, name: Option<&str>) -> BlankNode {
        let Some(name) = name else { return self.out.blank_node() };
        if !is_xml_name(name) {
            self.fault(element, "has an rdf:nodeID that is no XML name; it is read as it stands");
        }
        BlankNode::new_unchecked(format!("n{name}"))
    }

    fn expect_no_text(&mut self, tree: &MarkupTree, id: NodeId) {
        if let Some(element) = tree.element(id).filter(|_| has_text(tree, id)) {
            self.fault(element, "has text where only elements can stand");
        }
    }

    fn fault(&mut self, element: &Element, fault: &str) {
        self.out.skip(|| format!("the element {:.40} {fault}", &*element.name.local));
    }
}

fn iri_of(name: &QualName) -> String {
    [&*name.ns, &*name.local].concat()
}

fn has_text(tree: &MarkupTree, id: NodeId) -> bool {
    tree.children(id)
        .any(|child| matches!(&tree[child].content, Content::Text(text) if !text.trim_ascii().is_empty()))
}

/// `NCName`.
fn is_xml_name(name: &str) -> bool {
    name.starts_with(|first| is_name_base(first) || first == '_')
        && name.chars().all(|letter| is_name_letter(letter) || letter == '.')
}
