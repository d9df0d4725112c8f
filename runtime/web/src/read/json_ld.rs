//! JSON-LD. Its parser recurses and loads contexts synchronously, so depth is measured first, and a
//! context that is not loaded yet ends the attempt.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use oxjsonld::{JsonLdParser, JsonLdRemoteDocument};
use serde::Deserialize;
use serde_json::value::RawValue;
use url::Url;

use super::{MAX_DEPTH, Source, Unread, too_deep};
use crate::locked;

/// One term of a context can be defined by the next, and the parser follows such a chain on the stack.
const MAX_TERMS: usize = 50_000;
const STACK_PER_TERM: usize = 8 << 10;
const STACK_PER_LEVEL: usize = 64 << 10;

/// The remote contexts of a run, by the IRI that documents name them with.
#[derive(Clone, Default)]
pub(crate) struct Contexts(Arc<Mutex<Loaded>>);

#[derive(Default)]
struct Loaded {
    by_iri: HashMap<String, Arc<Context>>,
    most_terms: usize,
}

pub(crate) struct Context {
    json: String,
    url: String,
    terms: usize,
}

impl Contexts {
    pub(crate) fn insert(&self, iri: &str, context: Context) {
        let mut loaded = locked(&self.0);
        loaded.most_terms = loaded.most_terms.max(context.terms);
        loaded.by_iri.insert(iri.to_owned(), Arc::new(context));
    }

    fn get(&self, iri: &str) -> Option<Arc<Context>> {
        locked(&self.0).by_iri.get(iri).cloned()
    }
}

impl Context {
    pub(super) fn read(text: &[u8], url: &Url) -> Result<Self, String> {
        let terms = Outline::of(text)?.context_terms;
        let json = own_context(text).ok_or("it is not a JSON object with a @context")?;
        Ok(Self { json, url: url.to_string(), terms })
    }
}

/// Reads a text, and returns what it amounts to as a context. `linked` is a context from a `Link` header.
pub(super) fn read(
    source: &mut Source<'_>,
    linked: Option<String>,
    contexts: &Contexts,
) -> Result<Option<String>, Unread> {
    let outline = Outline::of(source.text.as_bytes())?;
    match linked {
        Some(context) => {
            let head = format!(r#"{{"@context":{},"@graph":"#, serde_json::Value::from(context));
            parse(&[head.as_bytes(), source.text.as_bytes(), b"}"].concat(), source.base, source, contexts)?;
        }
        None if source.certainty == super::Certainty::Declared || outline.has_keyword => {
            parse(source.text.as_bytes(), source.base, source, contexts)?
        }
        None => return Err(Unread::NoRdf),
    }
    // Plain JSON can have a key such as `@type` by chance.
    if source.certainty != super::Certainty::Declared
        && source.out.builder.parsed == 0
        && outline.context_terms == 0
    {
        return Err(Unread::NoRdf);
    }
    Ok(own_context(source.text.as_bytes()))
}

/// Adds the triples of one JSON-LD text, or none of them.
pub(super) fn parse(
    text: &[u8],
    base: &str,
    source: &mut Source<'_>,
    contexts: &Contexts,
) -> Result<(), Unread> {
    let outline = Outline::of(text)?;
    serde_json::from_slice::<serde::de::IgnoredAny>(text)
        .map_err(|error| format!("it is not valid JSON: {error}"))?;
    let missing = Arc::new(Mutex::new(None));
    let loaded = contexts.clone();
    let wanted = Arc::clone(&missing);
    let is_file = source.base.starts_with("file:");
    let load = move |iri: &str, _: &_| {
        // Nothing from the network leads to a file, not even to one that is loaded already.
        let context = loaded.get(iri).filter(|context| is_file || !context.url.starts_with("file:"));
        let Some(context) = context else {
            locked(&wanted).get_or_insert_with(|| iri.to_owned());
            return Err("not loaded yet".into());
        };
        Ok(JsonLdRemoteDocument { document: context.json.clone().into(), document_url: context.url.clone() })
    };
    let terms = outline.context_terms + locked(&contexts.0).most_terms;
    let stack =
        (1 << 20) + terms * STACK_PER_TERM + (outline.depth + 2 * terms.min(MAX_DEPTH)) * STACK_PER_LEVEL;
    let parsed = stacker::maybe_grow(stack, stack, || {
        let mut quads = Vec::new();
        let mut meter = super::Meter::new(text.len());
        for quad in JsonLdParser::new()
            .with_base_iri(base)
            .unwrap_or_default()
            .for_slice(text)
            .with_load_document_callback(load)
        {
            let quad = quad.map_err(|error| format!("it is not valid JSON-LD: {error}"))?;
            meter.count(quad.as_ref().into())?;
            quads.push(quad);
        }
        Ok::<_, String>(quads)
    });
    if let Some(iri) = locked(&missing).take() {
        return Err(Unread::NeedsContext(iri));
    }
    Ok(parsed?
        .iter()
        .try_for_each(|quad| source.out.add(&quad.subject, quad.predicate.as_str(), &quad.object))?)
}

/// A JSON object with only the `@context` of `text`.
fn own_context(text: &[u8]) -> Option<String> {
    #[derive(Deserialize)]
    struct Top<'a> {
        #[serde(rename = "@context", borrow)]
        context: &'a RawValue,
    }
    let top: Top<'_> =
        serde_json::from_slice(text).ok().filter(|_| text.trim_ascii_start().starts_with(b"{"))?;
    Some(format!(r#"{{"@context":{}}}"#, top.context))
}

/// What can be told about JSON without recursion.
#[derive(Default)]
struct Outline {
    depth: usize,
    has_keyword: bool,
    /// The keys of the largest `@context`, its own included.
    context_terms: usize,
}

impl Outline {
    fn of(text: &[u8]) -> Result<Self, String> {
        let mut outline = Self::default();
        let mut depth = 0_usize;
        let mut at = 0;
        let mut string = &text[..0];
        let mut context = None::<(usize, usize)>;
        while let Some(&byte) = text.get(at) {
            at += 1;
            match byte {
                b'"' => {
                    let start = at;
                    while text.get(at).is_some_and(|byte| *byte != b'"') {
                        at += if text[at] == b'\\' { 2 } else { 1 };
                    }
                    string = text.get(start..at).unwrap_or_default();
                    at += 1;
                }
                b'[' | b'{' => depth += 1,
                b']' | b'}' => depth = depth.saturating_sub(1),
                b':' => {
                    outline.has_keyword |= string.starts_with(b"@");
                    // An escape could spell `@context` too.
                    let is_context = string == b"@context"
                        || (string.len() <= 48 && string.windows(4).any(|part| part == b"\\u00"));
                    context =
                        context.filter(|(level, _)| depth > *level).or(is_context.then_some((depth, 0)));
                    if let Some((_, terms)) = &mut context {
                        *terms += 1;
                        outline.context_terms = outline.context_terms.max(*terms);
                    }
                }
                _ => {}
            }
            outline.depth = outline.depth.max(depth);
        }
        if outline.context_terms > MAX_TERMS {
            return Err(format!("it has a JSON-LD context past the limit of {MAX_TERMS} keys"));
        }
        if outline.depth > MAX_DEPTH { Err(too_deep()) } else { Ok(outline) }
    }
}
