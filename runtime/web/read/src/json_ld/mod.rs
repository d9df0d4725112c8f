//! JSON-LD 1.1 to triples. Sections are those of its Processing Algorithms.
//!
//! Reading does no I/O: a remote context that is not loaded yet ends the attempt, and the caller
//! loads it and reads the text again.

mod containers;
mod context;
mod define;
mod expand;
mod expanded;
mod json;
mod process;
mod script;
mod store;

use std::borrow::Cow;
use std::sync::Arc;

use serde::de::IgnoredAny;

pub(crate) use process::Processor;
pub use store::{Contexts, Remote};

use self::expand::{ElementPlace, Expanded, Expander};
use self::json::Json;
use super::collector::Collector;
use super::{Certainty, DecodedSource, Unread};
use crate::document::GraphLabel;

/// The most remote contexts that one document may need.
pub const MAX_CONTEXTS: usize = 32;

/// `linked` is the context that a `Link` header gives.
pub(crate) fn read(
    source: &mut DecodedSource<'_>,
    linked: Option<&str>,
    processor: &mut Processor<'_>,
) -> Result<(), Unread> {
    let is_meant = source.certainty == Certainty::Declared || linked.is_some();
    // JSON that is cut short may have had its keywords later.
    let is_cut = || serde_json::from_str::<IgnoredAny>(source.text).is_err_and(|error| error.is_eof());
    if !is_meant && !may_have_keyword(source.text) && (source.is_whole || !is_cut()) {
        return Err(Unread::NoRdf);
    }
    let text = mended(source.text, &mut source.out)?;
    let json = Json::parse(&text, &mut source.out.held)?;
    let is_meant = is_meant || json.has_key(&|key| key == "@context");
    match add(&json, linked, processor, &mut source.out) {
        // Plain JSON can have a key such as `@type` by chance.
        Ok(())
            if !is_meant
                && (source.out.builder.parsed == 0
                    || !json.has_key(&|key| context::keyword(key).is_some())) =>
        {
            Err(Unread::NoRdf)
        }
        outcome => outcome,
    }
}

/// Adds the triples of a script, or none of them.
pub(crate) fn read_script(
    text: &str,
    processor: &mut Processor<'_>,
    out: &mut Collector<'_>,
) -> Result<(), Unread> {
    let text = &*mended(text, out)?;
    let tidy;
    let json = match Json::parse(text, &mut out.held) {
        Ok(json) => json,
        Err(fault) => {
            out.held.grow(2 * text.len())?;
            tidy = script::tidy(text);
            Json::parse(&tidy, &mut out.held).map_err(|_| fault)?
        }
    };
    add(&json, None, processor, out)
}

/// Half of a surrogate pair costs one triple, as any other fault of encoding does.
fn mended<'t>(text: &'t str, out: &mut Collector<'_>) -> Result<Cow<'t, str>, String> {
    let Some(mended) = json::without_half_pairs(text) else { return Ok(text.into()) };
    out.is_garbled = true;
    out.held.grow(mended.len()).map(|()| mended.into())
}

/// Whether JSON, or the start of it, may have a keyword as a key.
pub(crate) fn may_have_keyword(text: &str) -> bool {
    ["\"@context\"", "\"@id\"", "\"@type\"", "\"@graph\"", "\"@value\"", "\"\\u0040"]
        .iter()
        .any(|key| text.contains(key))
}

fn add(
    json: &Json<'_>,
    linked: Option<&str>,
    processor: &mut Processor<'_>,
    out: &mut Collector<'_>,
) -> Result<(), Unread> {
    let mut active = Arc::default();
    if let Some(iri) = linked {
        active = processor.embedded(&active, &Json::String(iri.into()))?;
    }

    let expanded = Expander { processor, meter: &mut out.meter, held: &mut out.held }.expand(
        &active,
        ElementPlace::default(),
        json,
    )?;
    let nodes = match expanded {
        Expanded::One(item) => item.into_document(),
        other => other.into_items(),
    };
    Ok(expanded::add_nodes(nodes, GraphLabel::Default, out)?)
}

fn invalid(fault: impl std::fmt::Display) -> Unread {
    Unread::Failed(format!("it is not valid JSON-LD: {fault}"))
}

fn too_many_contexts() -> Unread {
    Unread::Failed(format!("it needs more JSON-LD contexts than the limit of {MAX_CONTEXTS}"))
}
