//! HTML and XHTML: one parse, and from it the JSON-LD scripts, RDFa, Microdata and links.

mod attributes;
mod curies;
mod microdata;
mod patterns;
mod rdfa;
mod values;

use html5ever::{local_name, namespace_url, ns};

use self::attributes::Markup;
use super::format::{Format, MediaType};
use super::json_ld::{self, Processor};
use super::markup::{Element, MarkupTree, NodeId, html, xml};
use super::{DecodedSource, Link, Unread};
use crate::memory::Memory;

pub(crate) struct Page {
    tree: MarkupTree,
    /// What relative IRIs resolve against.
    pub(crate) base: String,
    /// The `<link>` elements, with absolute targets.
    pub(crate) links: Vec<Link>,
    scripts: Vec<NodeId>,
    /// Whether any element has a statement in RDFa.
    has_rdfa: bool,
    /// The items of Microdata.
    items: Vec<NodeId>,
}

impl Page {
    /// XHTML that is not well formed is read as HTML, as its author evidently tested it.
    pub(crate) fn parse(text: &str, url: &str, is_xml: bool, memory: &Memory) -> Result<Self, String> {
        let as_xml = is_xml.then(|| xml::parse(text, memory, &mut |_, _| Ok(false)).ok()).flatten();
        let tree = as_xml.map_or_else(|| html::parse(text, memory), Ok)?;
        let (mut base, mut links, mut scripts) = (None, Vec::new(), Vec::new());
        let (mut has_rdfa, mut items) = (false, Vec::new());
        for (id, element) in elements(&tree).filter(|(_, own)| !own.attributes.is_empty()) {
            has_rdfa = has_rdfa || Markup::of(element) == Markup::Statement;
            items.extend(microdata::is_item(element).then_some(id));
            let href = || element.get("href");
            let media_type = || element.get("type");
            match element.name.local {
                local_name!("base") if element.name.ns != ns!(svg) => base = base.or_else(href),
                local_name!("link") => links.extend(href().map(|target| Link {
                    target: target.to_owned(),
                    relations: element.get("rel").unwrap_or_default().to_owned(),
                    media_type: media_type().map(str::to_owned),
                })),
                local_name!("script") if MediaType::parse(media_type()).format() == Some(Format::JsonLd) => {
                    scripts.push(id)
                }
                _ => {}
            }
        }
        let base = base.map_or_else(|| url.to_owned(), |base| values::url(url, base).into_string());
        links.retain(Link::leads_to_rdf);
        for link in &mut links {
            link.target = values::url(&base, &link.target).into_string();
        }
        Ok(Self { tree, base, links, scripts, has_rdfa, items })
    }

    /// A bad script, or one whose context is dead, costs only its own triples.
    pub(crate) fn read(
        &self,
        source: &mut DecodedSource<'_>,
        processor: &mut Processor<'_>,
    ) -> Result<(), Unread> {
        let out = &mut source.out;
        let mut bad_script = None;
        for script in &self.scripts {
            let text = self.tree.text(*script, &mut out.meter)?;
            out.held.grow(text.len())?;
            match json_ld::read_script(&text, processor, out) {
                Err(Unread::Failed(fault)) if !out.meter.is_spent() => {
                    out.skip(|| format!("a JSON-LD script: {fault}"));
                    bad_script.get_or_insert(fault);
                }
                other => other?,
            }
        }
        rdfa::read(self, source.base, out)?;
        microdata::read(self, out)?;
        let has_data = out.builder.parsed + out.builder.skipped > 0;
        if !source.is_whole && is_unfinished(source.text) {
            return Err(Unread::Failed(
                "its end tags are missing, and it may have been cut short".to_owned(),
            ));
        }
        match (out.builder.parsed, bad_script) {
            (0, Some(fault)) if self.links.is_empty() => {
                Err(Unread::Failed(format!("a JSON-LD script: {fault}")))
            }
            (0, _) if !self.links.is_empty() || !has_data => Err(Unread::NoRdf),
            _ => Ok(()),
        }
    }
}

fn elements(tree: &MarkupTree) -> impl Iterator<Item = (NodeId, &Element)> {
    tree.descendants(MarkupTree::TOP).filter_map(|id| Some((id, tree.element(id)?)))
}

fn is_unfinished(text: &str) -> bool {
    let has_tag = |start: &str| {
        let mut tags = text.split('<').skip(1);
        tags.any(|tag| tag.get(..start.len()).is_some_and(|own| own.eq_ignore_ascii_case(start)))
    };
    let has_end = has_tag("/html") || has_tag("/body");
    !has_end && (has_tag("html") || has_tag("body") || !text.trim_end().ends_with('>'))
}
