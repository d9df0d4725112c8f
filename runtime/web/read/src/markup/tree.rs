//! A tree of elements and text, in one vector.

use std::num::NonZeroU32;
use std::ops::Index;

use html5ever::tendril::StrTendril;
use html5ever::{Attribute, Namespace, QualName, namespace_url, ns};

use crate::limits::Meter;
use crate::memory::{Held, Memory};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NodeId(NonZeroU32);

pub(crate) struct MarkupTree {
    nodes: Vec<MarkupNode>,
    /// The bytes of the nodes, with what they point to.
    size: usize,
    held: Held,
}

pub(crate) struct MarkupNode {
    pub(crate) content: Content,
    pub(crate) parent: Option<NodeId>,
    pub(crate) first_child: Option<NodeId>,
    pub(crate) next: Option<NodeId>,
    pub(super) last_child: Option<NodeId>,
    pub(super) previous: Option<NodeId>,
    /// In a page, its depth when it was last inserted.
    pub(super) depth: u32,
}

pub(crate) enum Content {
    /// The top of a tree.
    Document,
    Element(Element),
    Text(StrTendril),
    Comment(StrTendril),
    /// All between `<?` and `?>`.
    Instruction(StrTendril),
}

pub(crate) struct Element {
    pub(crate) name: QualName,
    pub(crate) attributes: Vec<Attribute>,
}

impl Content {
    fn size(&self) -> usize {
        match self {
            Self::Document => 0,
            Self::Element(Element { attributes, .. }) => {
                let values = attributes.iter().map(|attribute| attribute.value.len());
                attributes.capacity() * size_of::<Attribute>() + values.sum::<usize>()
            }
            Self::Text(text) | Self::Comment(text) | Self::Instruction(text) => text.len(),
        }
    }
}

impl Element {
    /// The value of an attribute that has no namespace.
    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        self.get_in(&ns!(), name)
    }

    pub(crate) fn get_in(&self, namespace: &Namespace, name: &str) -> Option<&str> {
        let found = self.attributes.iter().find(|own| &*own.name.local == name && own.name.ns == *namespace);
        found.map(|attribute| &*attribute.value)
    }

    /// The language that the element itself states, in any of the ways of XML and HTML.
    pub(crate) fn language(&self) -> Option<&str> {
        self.get_in(&ns!(xml), "lang").or_else(|| self.get("xml:lang")).or_else(|| self.get("lang"))
    }
}

impl MarkupTree {
    pub(crate) const TOP: NodeId = NodeId(NonZeroU32::MIN);

    /// An empty tree for a text. It has room for a node at each `<` near the start, which is all of most pages.
    pub(super) fn new(memory: &Memory, text: &str) -> Self {
        let tags = memchr::memchr_iter(b'<', &text.as_bytes()[..text.len().min(1 << 15)]).count();
        let mut tree = Self { nodes: Vec::with_capacity(tags + tags / 4), size: 0, held: memory.hold(0) };
        tree.create(Content::Document);
        tree
    }

    pub(crate) fn element(&self, id: NodeId) -> Option<&Element> {
        if let Content::Element(element) = &self[id].content { Some(element) } else { None }
    }

    pub(crate) fn children(&self, id: NodeId) -> impl Iterator<Item = NodeId> + Clone {
        std::iter::successors(self[id].first_child, |child| self[*child].next)
    }

    pub(crate) fn child_elements(&self, id: NodeId) -> impl Iterator<Item = (NodeId, &Element)> {
        self.children(id).filter_map(|child| Some((child, self.element(child)?)))
    }

    pub(crate) fn ancestors(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        std::iter::successors(self[id].parent, |ancestor| self[*ancestor].parent)
    }

    /// All below a node, in document order.
    pub(crate) fn descendants(&self, top: NodeId) -> impl Iterator<Item = NodeId> {
        std::iter::successors(self[top].first_child, move |id| {
            let mut upwards = std::iter::once(*id).chain(self.ancestors(*id)).take_while(|id| *id != top);
            self[*id].first_child.or_else(|| upwards.find_map(|id| self[id].next))
        })
    }

    /// All the text below a node. Nested nodes repeat it, and the walk, so both count.
    pub(crate) fn text(&self, id: NodeId, meter: &mut Meter) -> Result<String, String> {
        let mut text = String::new();
        for id in self.descendants(id) {
            let part = if let Content::Text(part) = &self[id].content { part } else { "" };
            meter.spend(1 + part.len())?;
            text.push_str(part);
        }
        Ok(text)
    }

    /// A node that is nowhere yet. A reader's limits keep their number within 32 bits.
    pub(super) fn create(&mut self, content: Content) -> NodeId {
        let id = NodeId(NonZeroU32::MIN.saturating_add(self.nodes.len() as u32));
        self.size += 2 * size_of::<MarkupNode>() + content.size();
        self.nodes.push(MarkupNode {
            content,
            parent: None,
            first_child: None,
            last_child: None,
            previous: None,
            next: None,
            depth: 0,
        });
        id
    }

    /// Takes the memory for the nodes that were created, and for so many `more` bytes in them.
    pub(super) fn pay(&mut self, more: usize) -> Result<(), String> {
        self.size += more;
        self.held.set(self.size)
    }

    /// Moves a node into `parent`: before one of its children, or to the end.
    pub(super) fn insert(&mut self, parent: NodeId, before: Option<NodeId>, id: NodeId) {
        self.detach(id);
        let previous = before.map_or(self[parent].last_child, |next| self[next].previous);
        let node = self.node(id);
        (node.parent, node.previous, node.next) = (Some(parent), previous, before);
        self.connect(parent, previous, Some(id));
        self.connect(parent, Some(id), before);
    }

    pub(super) fn append(&mut self, parent: NodeId, content: Content) -> NodeId {
        let id = self.create(content);
        self.insert(parent, None, id);
        id
    }

    pub(super) fn detach(&mut self, id: NodeId) {
        if let Some(parent) = self.node(id).parent.take() {
            self.connect(parent, self[id].previous, self[id].next);
        }
    }

    /// Forgets the children of a node, which must be all that was created after it.
    pub(super) fn clear(&mut self, id: NodeId) {
        let forgotten = self.nodes.drain(id.0.get() as usize..);
        self.size -= forgotten
            .map(|node| 2 * size_of::<MarkupNode>() + node.content.size())
            .sum::<usize>()
            .min(self.size);
        self.connect(id, None, None);
    }

    pub(super) fn node(&mut self, id: NodeId) -> &mut MarkupNode {
        &mut self.nodes[id.0.get() as usize - 1]
    }

    fn connect(&mut self, parent: NodeId, previous: Option<NodeId>, next: Option<NodeId>) {
        match previous {
            Some(previous) => self.node(previous).next = next,
            None => self.node(parent).first_child = next,
        }
        match next {
            Some(next) => self.node(next).previous = previous,
            None => self.node(parent).last_child = previous,
        }
    }
}

impl Index<NodeId> for MarkupTree {
    type Output = MarkupNode;

    fn index(&self, id: NodeId) -> &MarkupNode {
        &self.nodes[id.0.get() as usize - 1]
    }
}
