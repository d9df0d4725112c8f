//! XML and HTML as one kind of tree.

pub(crate) mod html;
pub(crate) mod literal;
pub(crate) mod prolog;
mod tokens;
mod tree;
pub(crate) mod xml;

pub(crate) use tree::{Content, Element, MarkupTree, NodeId};
