//! The content of an element as the text of an `rdf:XMLLiteral` or of an `rdf:HTML`.

use html5ever::{Attribute, QualName, namespace_url, ns};

use super::{Content, Element, MarkupTree, NodeId};
use crate::limits::{Meter, deeper};

const VOID: [&str; 13] =
    ["area", "base", "br", "col", "embed", "hr", "img", "input", "link", "meta", "source", "track", "wbr"];

#[derive(Clone, Copy)]
pub(crate) enum LiteralStyle<'a> {
    /// Exclusive XML Canonicalization with comments, as RDF/XML asks.
    Canonical,
    /// XML whose outermost elements also declare these prefixes, which RDFa inside them may need.
    Declaring(&'a [(&'a str, &'a str)]),
    Html,
}

pub(crate) fn of(
    tree: &MarkupTree,
    id: NodeId,
    style: LiteralStyle<'_>,
    meter: &mut Meter,
) -> Result<String, String> {
    let mut writer =
        LiteralWriter { tree, style, meter, text: String::new(), declared: rpds::HashTrieMap::new() };
    writer.children(id)?;
    Ok(writer.text)
}

struct LiteralWriter<'a> {
    tree: &'a MarkupTree,
    style: LiteralStyle<'a>,
    meter: &'a mut Meter,
    text: String,
    /// The namespaces that the open elements of the text have declared, by their prefix.
    declared: rpds::HashTrieMap<&'a str, &'a str>,
}

impl<'a> LiteralWriter<'a> {
    fn children(&mut self, parent: NodeId) -> Result<(), String> {
        let is_html = matches!(self.style, LiteralStyle::Html);
        let is_raw = is_html
            && self.tree.element(parent).is_some_and(|own| ["script", "style"].contains(&&*own.name.local));
        for id in self.tree.children(parent) {
            match &self.tree[id].content {
                Content::Element(element) => deeper(|| self.element(id, element))?,
                Content::Text(text) if is_raw => self.write(&[text])?,
                Content::Text(text) => self.escape(text, &['&', '<', '>', '\r'])?,
                Content::Comment(text) => self.write(&["<!--", text, "-->"])?,
                Content::Instruction(text) => self.write(&["<?", text, "?>"])?,
                Content::Document => {}
            }
        }
        Ok(())
    }

    fn element(&mut self, id: NodeId, element: &'a Element) -> Result<(), String> {
        let outer = self.declared.clone();
        let is_declaration =
            |own: &&Attribute| own.name.ns == ns!(xmlns) || own.name.local.starts_with("xmlns");
        let mut attributes: Vec<&Attribute> =
            element.attributes.iter().filter(|own| !is_declaration(own)).collect();
        let used = attributes
            .iter()
            .map(|own| &own.name)
            .filter(|name| name.prefix.is_some())
            .chain([&element.name]);
        let mut namespaces: Vec<(&str, &str)> =
            used.map(|name| (name.prefix.as_deref().unwrap_or(""), &*name.ns)).collect();
        self.write(&["<"])?;
        self.name(&element.name)?;
        match self.style {
            LiteralStyle::Canonical => {
                attributes.sort_by_key(|own| (&*own.name.ns, &*own.name.local));
                self.declare(namespaces)?;
                self.attributes(&attributes)?;
            }
            LiteralStyle::Declaring(prefixes) => {
                namespaces.extend(prefixes.iter().filter(|_| outer.is_empty()));
                self.attributes(&attributes)?;
                self.declare(namespaces)?;
            }
            LiteralStyle::Html => self.attributes(&attributes)?,
        }
        self.write(&[">"])?;
        if !(matches!(self.style, LiteralStyle::Html) && VOID.contains(&&*element.name.local)) {
            self.children(id)?;
            self.write(&["</"])?;
            self.name(&element.name)?;
            self.write(&[">"])?;
        }
        self.declared = outer;
        Ok(())
    }

    fn declare(&mut self, mut namespaces: Vec<(&'a str, &'a str)>) -> Result<(), String> {
        namespaces.sort_by_key(|(prefix, _)| *prefix);
        namespaces.dedup_by_key(|(prefix, _)| *prefix);
        for (prefix, namespace) in namespaces {
            if prefix != "xml" && self.declared.get(prefix).copied().unwrap_or("") != namespace {
                self.declared.insert_mut(prefix, namespace);
                self.write(&[" xmlns", if prefix.is_empty() { "" } else { ":" }, prefix])?;
                self.value(namespace)?;
            }
        }
        Ok(())
    }

    fn attributes(&mut self, attributes: &[&Attribute]) -> Result<(), String> {
        for attribute in attributes {
            self.write(&[" "])?;
            self.name(&attribute.name)?;
            self.value(&attribute.value)?;
        }
        Ok(())
    }

    fn name(&mut self, name: &QualName) -> Result<(), String> {
        match &name.prefix {
            Some(prefix) => self.write(&[prefix, ":", &name.local]),
            None => self.write(&[&name.local]),
        }
    }

    fn value(&mut self, value: &str) -> Result<(), String> {
        self.write(&["=\""])?;
        self.escape(value, &['&', '<', '"', '\t', '\n', '\r'])?;
        self.write(&["\""])
    }

    fn escape(&mut self, mut text: &str, special: &[char]) -> Result<(), String> {
        while let Some(at) = text.find(special) {
            let reference = match text.as_bytes()[at] {
                b'&' => "&amp;",
                b'<' => "&lt;",
                b'>' => "&gt;",
                b'"' => "&quot;",
                b'\t' => "&#x9;",
                b'\n' => "&#xA;",
                _ => "&#xD;",
            };
            self.write(&[&text[..at], reference])?;
            text = &text[at + 1..];
        }
        self.write(&[text])
    }

    fn write(&mut self, parts: &[&str]) -> Result<(), String> {
        self.meter.spend(1 + parts.iter().map(|part| part.len()).sum::<usize>())?;
        self.text.extend(parts.iter().copied());
        Ok(())
    }
}
