//! HTML to a tree, by the standard's rules: `html5gum` makes the tokens, and `html5ever` the tree.

use std::borrow::Cow;
use std::cell::{Cell, OnceCell, Ref, RefCell};

use html5ever::interface::{ElementFlags, NodeOrText, QuirksMode, TreeSink};
use html5ever::tendril::StrTendril;
use html5ever::tokenizer::{Token, TokenSink, TokenSinkResult};
use html5ever::tree_builder::{TreeBuilder, TreeBuilderOpts};
use html5ever::{Attribute, QualName, local_name, namespace_url, ns};
use html5gum::Tokenizer;

use super::tokens::TokenBuilder;
use super::{Content, Element, MarkupTree, NodeId};
use crate::memory::Memory;

/// Pages leave tags open by the hundred. Each tag can cost the tree builder a look at all open ones.
const MAX_DEPTH: u32 = 2_048;
const MAX_ATTRIBUTES: usize = 1_024;

pub(crate) fn parse(text: &str, memory: &Memory) -> Result<MarkupTree, String> {
    let sink = HtmlSink {
        tree: RefCell::new(MarkupTree::new(memory, text)),
        no_name: RefCell::new(QualName::new(None, ns!(), local_name!(""))),
        parts_left: Cell::new((1 << 16) + text.len().min(1 << 30) / 2),
        fault: OnceCell::new(),
    };
    // No script runs here, so the content of `noscript` is markup.
    let options = TreeBuilderOpts { scripting_enabled: false, ..TreeBuilderOpts::default() };
    let bounded = Bounded(TreeBuilder::new(sink, options));
    let Ok(()) = Tokenizer::new_with_emitter(text, TokenBuilder::new(&bounded)).finish();
    let HtmlSink { tree, fault, .. } = bounded.0.sink;
    fault.into_inner().map_or(Ok(tree.into_inner()), Err)
}

fn too_many_attributes() -> String {
    format!("a tag of it is past the limit of {MAX_ATTRIBUTES} attributes")
}

/// Passes tokens on until a limit is reached.
struct Bounded(TreeBuilder<NodeId, HtmlSink>);

impl TokenSink for Bounded {
    type Handle = NodeId;

    fn process_token(&self, token: Token, line: u64) -> TokenSinkResult<NodeId> {
        let sink = &self.0.sink;
        if matches!(&token, Token::TagToken(tag) if tag.attrs.len() > MAX_ATTRIBUTES) {
            sink.refuse(too_many_attributes);
        }
        if let Err(reason) = sink.tree.borrow_mut().pay(0) {
            sink.refuse(|| reason);
        }
        if sink.fault.get().is_some() { TokenSinkResult::Continue } else { self.0.process_token(token, line) }
    }

    fn adjusted_current_node_present_but_not_in_html_namespace(&self) -> bool {
        self.0.adjusted_current_node_present_but_not_in_html_namespace()
    }
}

struct HtmlSink {
    tree: RefCell<MarkupTree>,
    no_name: RefCell<QualName>,
    /// Elements and attributes. Formatting tags that are left open are copied into each later paragraph.
    parts_left: Cell<usize>,
    /// The limit that was passed.
    fault: OnceCell<String>,
}

impl HtmlSink {
    fn refuse(&self, reason: impl FnOnce() -> String) {
        self.fault.get_or_init(reason);
    }

    fn insert(&self, parent: NodeId, before: Option<NodeId>, child: NodeOrText<NodeId>) {
        let mut tree = self.tree.borrow_mut();
        let id = match child {
            NodeOrText::AppendText(text) => tree.create(Content::Text(text)),
            NodeOrText::AppendNode(id) => {
                let depth = tree[parent].depth + 1;
                tree.node(id).depth = depth;
                if depth > MAX_DEPTH {
                    self.refuse(|| format!("it is nested past the limit of {MAX_DEPTH} levels"));
                }
                id
            }
        };
        tree.insert(parent, before, id);
    }
}

impl TreeSink for HtmlSink {
    type Handle = NodeId;
    type Output = ();
    type ElemName<'a> = Ref<'a, QualName>;

    fn finish(self) {}

    fn parse_error(&self, _: Cow<'static, str>) {}

    fn set_quirks_mode(&self, _: QuirksMode) {}

    fn append_doctype_to_document(&self, _: StrTendril, _: StrTendril, _: StrTendril) {}

    fn allow_declarative_shadow_roots(&self, _: &NodeId) -> bool {
        false
    }

    fn get_document(&self) -> NodeId {
        MarkupTree::TOP
    }

    fn elem_name<'a>(&'a self, id: &'a NodeId) -> Ref<'a, QualName> {
        let name = Ref::filter_map(self.tree.borrow(), |tree| Some(&tree.element(*id)?.name));
        name.unwrap_or_else(|_| self.no_name.borrow())
    }

    fn create_element(&self, name: QualName, attributes: Vec<Attribute>, _: ElementFlags) -> NodeId {
        match self.parts_left.get().checked_sub(1 + attributes.len()) {
            Some(left) => self.parts_left.set(left),
            None => self.refuse(|| "its misnested tags expand past the limit".to_owned()),
        }
        self.tree.borrow_mut().create(Content::Element(Element { name, attributes }))
    }

    fn create_comment(&self, text: StrTendril) -> NodeId {
        self.tree.borrow_mut().create(Content::Comment(text))
    }

    fn create_pi(&self, _: StrTendril, data: StrTendril) -> NodeId {
        self.create_comment(data)
    }

    /// The content of a template is inert, so it goes into a tree that nobody reads.
    fn get_template_contents(&self, template: &NodeId) -> NodeId {
        let mut tree = self.tree.borrow_mut();
        let contents = tree.create(Content::Document);
        tree.node(contents).depth = tree[*template].depth;
        contents
    }

    fn same_node(&self, one: &NodeId, other: &NodeId) -> bool {
        one == other
    }

    fn append(&self, parent: &NodeId, child: NodeOrText<NodeId>) {
        self.insert(*parent, None, child);
    }

    fn append_before_sibling(&self, sibling: &NodeId, child: NodeOrText<NodeId>) {
        let parent = self.tree.borrow()[*sibling].parent;
        if let Some(parent) = parent {
            self.insert(parent, Some(*sibling), child);
        }
    }

    fn append_based_on_parent_node(&self, table: &NodeId, previous: &NodeId, child: NodeOrText<NodeId>) {
        let has_parent = self.tree.borrow()[*table].parent.is_some();
        if has_parent { self.append_before_sibling(table, child) } else { self.append(previous, child) }
    }

    fn add_attrs_if_missing(&self, id: &NodeId, mut attributes: Vec<Attribute>) {
        if let Content::Element(element) = &mut self.tree.borrow_mut().node(*id).content {
            attributes.retain(|new| element.attributes.iter().all(|old| old.name != new.name));
            element.attributes.append(&mut attributes);
            if element.attributes.len() > MAX_ATTRIBUTES {
                self.refuse(too_many_attributes);
            }
        }
    }

    fn remove_from_parent(&self, id: &NodeId) {
        self.tree.borrow_mut().detach(*id);
    }

    fn reparent_children(&self, id: &NodeId, parent: &NodeId) {
        let mut tree = self.tree.borrow_mut();
        while let Some(child) = tree[*id].first_child {
            tree.insert(*parent, None, child);
        }
    }
}
