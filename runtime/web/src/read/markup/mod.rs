//! XML and HTML as one kind of tree.

pub(super) mod html;
pub(super) mod literal;
pub(super) mod prolog;
mod tree;
pub(super) mod xml;

pub(super) use tree::{Content, Element, NodeId, Tree};
