//! XML 1.0 with namespaces, to a tree. `quick-xml` finds the tags; line ends, references, attribute
//! values and names are handled here.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use html5ever::data::NAMED_ENTITIES;
use html5ever::{Attribute, Namespace, Prefix, QualName, namespace_url, ns};
use quick_xml::events::{BytesStart, Event};

use super::prolog::Prolog;
use super::{Content, Element, MarkupTree, NodeId};
use crate::limits::{MAX_DEPTH, too_deep};
use crate::memory::Memory;

/// How far entities may multiply the size of a text, beyond a first megabyte.
const MAX_EXPANSION: usize = 32;
const MAX_ENTITY_DEPTH: usize = 32;

/// Is shown the root element whenever a child of it has ended, and says whether it has used up all
/// the children so far. Those are then forgotten, so that a dump is never in memory as a tree.
pub(crate) type Consumer<'a> = &'a mut dyn FnMut(&MarkupTree, NodeId) -> Result<bool, String>;

pub(crate) fn parse(text: &str, memory: &Memory, consumer: Consumer<'_>) -> Result<MarkupTree, String> {
    // Section 2.11.
    let mut held = memory.hold(0);
    let text = if text.contains('\r') {
        held.grow(2 * text.len())?;
        Cow::Owned(text.replace("\r\n", "\n").replace('\r', "\n"))
    } else {
        text.into()
    };
    let prolog = Prolog::read(&text)?;
    let mut parser = XmlParser {
        prolog: &prolog,
        tree: MarkupTree::new(memory, &text),
        open: Vec::new(),
        namespaces: HashMap::from([("xml".to_owned(), vec![ns!(xml)])]),
        expansion_left: (1 << 20) + text.len().min(64 << 20) * MAX_EXPANSION,
        consumer,
    };
    parser.content(prolog.rest, 0)?;
    if !parser.open.is_empty() || parser.tree[MarkupTree::TOP].first_child.is_none() {
        return Err("its root element is never closed: it was cut short".to_owned());
    }
    Ok(parser.tree)
}

/// Whether the root element ends. What is not well formed before the text runs out counts as ending.
pub(crate) fn has_end(text: &str) -> bool {
    let (mut reader, mut depth) = (quick_xml::Reader::from_str(text), 0_usize);
    loop {
        match reader.read_event() {
            Ok(Event::Start(_)) => depth += 1,
            Ok(Event::End(_)) if depth > 1 => depth -= 1,
            Ok(Event::Empty(_)) if depth > 0 => {}
            Ok(Event::Eof) | Err(quick_xml::Error::Syntax(_)) => return false,
            Ok(Event::End(_) | Event::Empty(_)) | Err(_) => return true,
            Ok(_) => {}
        }
    }
}

struct XmlParser<'a, 'c> {
    prolog: &'a Prolog<'a>,
    tree: MarkupTree,
    /// The elements that are open, each with the prefixes that it declares.
    open: Vec<(NodeId, Vec<String>)>,
    /// The declarations of each prefix that are in scope, the innermost last.
    namespaces: HashMap<String, Vec<Namespace>>,
    expansion_left: usize,
    consumer: Consumer<'c>,
}

impl XmlParser<'_, '_> {
    /// Reads the document, or at a greater `depth` the value of an entity.
    fn content(&mut self, text: &str, depth: usize) -> Result<(), String> {
        let mut reader = quick_xml::Reader::from_str(text);
        loop {
            self.tree.pay(0)?;
            match reader.read_event().map_err(malformed)? {
                Event::Start(tag) => self.open(&tag)?,
                Event::Empty(tag) => self.open(&tag).and_then(|()| self.close())?,
                Event::End(_) => self.close()?,
                Event::Eof => return Ok(()),
                // Servers append all kinds of things to a document.
                _ if self.open.is_empty() => {}
                Event::Text(text) => self.text(utf8(&text)?, depth)?,
                Event::CData(text) => self.add(Content::Text(utf8(&text)?.into()))?,
                Event::Comment(text) => self.add(Content::Comment(utf8(&text)?.into()))?,
                Event::PI(text) => self.add(Content::Instruction(utf8(&text)?.into()))?,
                Event::Decl(_) | Event::DocType(_) => {
                    return Err(malformed("a declaration inside an element"));
                }
            }
        }
    }

    fn add(&mut self, content: Content) -> Result<(), String> {
        let Some((parent, _)) = self.open.last() else { return Ok(()) };
        if let (Some(last), Content::Text(more)) = (self.tree[*parent].last_child, &content)
            && let Content::Text(text) = &mut self.tree.node(last).content
        {
            text.push_tendril(more);
            return self.tree.pay(more.len());
        }
        self.tree.append(*parent, content);
        Ok(())
    }

    fn text(&mut self, mut text: &str, depth: usize) -> Result<(), String> {
        while let Some((before, after)) = text.split_once('&') {
            self.add(Content::Text(before.into()))?;
            let (reference, rest) = self.reference(after, depth)?;
            match reference {
                Reference::Letters(letters) => self.add(Content::Text(letters.into()))?,
                Reference::Entity(value) => self.content(&value, depth + 1)?,
            }
            text = rest;
        }
        self.add(Content::Text(text.into()))
    }

    /// Section 3.3.3.
    fn value(&mut self, mut text: &str, depth: usize, out: &mut String) -> Result<(), String> {
        while let Some(at) = text.bytes().position(|byte| matches!(byte, b'&' | b'\t' | b'\n' | b'\r')) {
            out.push_str(&text[..at]);
            let Some(after) = text[at..].strip_prefix('&') else {
                out.push(' ');
                text = &text[at + 1..];
                continue;
            };
            let (reference, rest) = self.reference(after, depth)?;
            match reference {
                Reference::Letters(letters) => out.push_str(&letters),
                Reference::Entity(value) => self.value(&value, depth + 1, out)?,
            }
            text = rest;
        }
        out.push_str(text);
        Ok(())
    }

    /// The reference whose `&` has just been read, and what follows it.
    fn reference<'t>(&mut self, text: &'t str, depth: usize) -> Result<(Reference, &'t str), String> {
        let (name, rest) = text.split_once(';').ok_or_else(|| malformed("an & that starts no reference"))?;
        let is_predefined = matches!(name, "lt" | "gt" | "amp" | "apos" | "quot");
        if let Some(value) = self.prolog.entities.get(name).filter(|_| !is_predefined) {
            self.spend(if depth < MAX_ENTITY_DEPTH { value.len() + 8 } else { usize::MAX })?;
            return Ok((Reference::Entity(with_characters(value)), rest));
        }
        // XHTML's DTD is never read, so its entities are built in.
        let named = || NAMED_ENTITIES.get(&text[..=name.len()]).map(|(first, second)| [*first, *second]);
        let codes = character(name).map(|letter| [letter.into(), 0]).or_else(named);
        let codes =
            codes.ok_or_else(|| malformed(format!("&{name:.40}; is not declared in the document")))?;
        let letters = codes.into_iter().filter(|code| *code != 0).filter_map(char::from_u32);
        Ok((Reference::Letters(letters.collect()), rest))
    }

    fn spend(&mut self, bytes: usize) -> Result<(), String> {
        self.expansion_left =
            self.expansion_left.checked_sub(bytes).ok_or("its XML entities expand past the limit")?;
        Ok(())
    }

    fn open(&mut self, tag: &BytesStart<'_>) -> Result<(), String> {
        if self.open.len() == MAX_DEPTH {
            return Err(too_deep());
        }
        if self.open.is_empty() && self.tree[MarkupTree::TOP].first_child.is_some() {
            return Err("it has more than one root element".to_owned());
        }
        let name = utf8(tag.name().into_inner())?;
        let written = self.attributes(name, tag)?;
        let mut declared = Vec::new();
        for (name, value) in &written {
            if let Some(prefix) = name.strip_prefix("xmlns:").or((*name == "xmlns").then_some("")) {
                self.namespaces.entry(prefix.to_owned()).or_default().push(value.as_str().into());
                declared.push(prefix.to_owned());
            }
        }
        let attribute = |(name, value): (&str, String)| {
            let name = match name.split_once(':') {
                Some(("xmlns", prefix)) => QualName::new(Some("xmlns".into()), ns!(xmlns), prefix.into()),
                Some(_) => self.name(name)?,
                None => QualName::new(None, if name == "xmlns" { ns!(xmlns) } else { ns!() }, name.into()),
            };
            Ok(Attribute { name, value: value.into() })
        };
        let attributes = written.into_iter().map(attribute).collect::<Result<_, String>>()?;
        let element = Content::Element(Element { name: self.name(name)?, attributes });
        let parent = self.open.last().map_or(MarkupTree::TOP, |(id, _)| *id);
        self.open.push((self.tree.append(parent, element), declared));
        Ok(())
    }

    /// The names as they are written, and the values, with those that the DTD adds.
    fn attributes<'t>(
        &mut self,
        element: &str,
        tag: &'t BytesStart<'_>,
    ) -> Result<Vec<(&'t str, String)>, String>
    where
        Self: 't,
    {
        let mut names = HashSet::<_, hashbrown::DefaultHashBuilder>::default();
        let mut attributes = Vec::new();
        for attribute in tag.attributes().with_checks(false) {
            let attribute = attribute.map_err(malformed)?;
            let (name, mut value) = (utf8(attribute.key.into_inner())?, String::new());
            if !names.insert(name) {
                return Err(malformed(format!("the attribute {name:.40} is given twice")));
            }
            self.value(utf8(&attribute.value)?, 0, &mut value)?;
            attributes.push((name, value));
        }
        for (name, default) in self.prolog.defaults.get(element).into_iter().flatten() {
            self.spend(name.len() + default.len() + 64)?;
            if names.insert(name) {
                let mut value = String::new();
                self.value(default, 0, &mut value)?;
                attributes.push((name, value));
            }
        }
        Ok(attributes)
    }

    fn name(&self, written: &str) -> Result<QualName, String> {
        let (prefix, local) = written.split_once(':').unwrap_or(("", written));
        let namespace = match self.namespaces.get(prefix).and_then(|scopes| scopes.last()) {
            Some(namespace) => namespace.clone(),
            None if prefix.is_empty() => ns!(),
            None => return Err(malformed(format!("the prefix {prefix:.40}: is not declared"))),
        };
        Ok(QualName::new((!prefix.is_empty()).then(|| Prefix::from(prefix)), namespace, local.into()))
    }

    fn close(&mut self) -> Result<(), String> {
        for prefix in self.open.pop().into_iter().flat_map(|(_, declared)| declared) {
            self.namespaces.get_mut(&prefix).and_then(Vec::pop);
        }
        if let [(root, _)] = self.open[..]
            && (self.consumer)(&self.tree, root)?
        {
            self.tree.clear(root);
        }
        Ok(())
    }
}

enum Reference {
    Letters(String),
    /// A replacement text, which is read in its turn.
    Entity(String),
}

/// The character that a name such as `#xE9` refers to.
fn character(name: &str) -> Option<char> {
    let number = name.strip_prefix('#')?;
    let code =
        number.strip_prefix('x').map_or_else(|| number.parse(), |digits| u32::from_str_radix(digits, 16));
    char::from_u32(code.ok().filter(|code| *code != 0)?)
}

/// Section 4.5: the value of an entity has its character references replaced before it is read.
fn with_characters(value: &str) -> String {
    let mut parts = value.split('&');
    let mut text = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let replaced = part.split_once(';').and_then(|(name, rest)| Some((character(name)?, rest)));
        let (letter, rest) = replaced.unwrap_or(('&', part));
        text.push(letter);
        text.push_str(rest);
    }
    text
}

fn utf8(bytes: &[u8]) -> Result<&str, String> {
    std::str::from_utf8(bytes).map_err(malformed)
}

fn malformed(fault: impl std::fmt::Display) -> String {
    format!("it is not well-formed XML: {:.200}", fault.to_string())
}
