//! What the attributes of an element can mean to RDFa.

use html5ever::{local_name, namespace_url, ns};

use crate::markup::Element;

/// The link types of layout. Under a `vocab` they are properties by the letter of RDFa.
pub(super) const LAYOUT: [&str; 24] = [
    "alternate",
    "apple-touch-icon",
    "bookmark",
    "canonical",
    "dns-prefetch",
    "external",
    "icon",
    "manifest",
    "me",
    "meta",
    "modulepreload",
    "next",
    "nofollow",
    "noopener",
    "noreferrer",
    "pingback",
    "preconnect",
    "prefetch",
    "preload",
    "prev",
    "search",
    "shortcut",
    "shortlink",
    "stylesheet",
];

/// The most that the attributes of an element do.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Markup {
    Nothing,
    /// They name a resource, as any link or image does.
    Target,
    /// They change how the elements below are read.
    Context,
    /// They name a predicate or a class.
    Statement,
}

impl Markup {
    pub(super) fn of(element: &Element) -> Self {
        let markup = element.attributes.iter().map(|own| match own.name.local {
            _ if own.name.ns != ns!() => Self::Context,
            local_name!("class") | local_name!("id") | local_name!("style") => Self::Nothing,
            local_name!("href") | local_name!("src") => Self::Target,
            _ => match &*own.name.local {
                "property" | "typeof" | "rel" | "rev" => Self::Statement,
                "about" | "resource" | "vocab" | "prefix" | "lang" => Self::Context,
                name if name.starts_with("xml") => Self::Context,
                _ => Self::Nothing,
            },
        });
        markup.max().unwrap_or(Self::Nothing)
    }
}
