//! The contexts of a run: those that were loaded, and those that were processed.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use super::context::{ActiveContext, ContextDigest, Local};
use super::json::Json;
use crate::locked;
use crate::memory::{Held, Memory};

/// The most that processed contexts may weigh, in bytes, or else an eighth of the memory. Beyond it they are all forgotten.
const MAX_WEIGHT: usize = 64 << 20;

/// Clones share their content.
#[derive(Clone, Default)]
pub struct Contexts(Arc<Mutex<Store>>);

#[derive(Default)]
struct Store {
    loaded: HashMap<String, Result<Remote, String>>,
    processed: HashMap<ContextKey, Arc<ActiveContext>>,
    weight: usize,
}

/// The `@context` of a remote document.
#[derive(Clone)]
pub struct Remote {
    pub(super) local: Arc<Local>,
    _held: Arc<Held>,
}

/// All that the result of processing a context depends on.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct ContextKey {
    pub(super) active: u64,
    pub(super) local: ContextDigest,
    pub(super) role: ContextRole,
}

/// Why a context applies.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum ContextRole {
    /// It stands in a node.
    Embedded,
    /// It is scoped to a property, and may override protected terms.
    Property,
    /// It is scoped to a type, and does not propagate.
    Type,
}

impl Remote {
    pub(crate) fn read(text: &str, url: &str, memory: &Memory) -> Result<Self, String> {
        let mut held = memory.take(text.len())?;
        let json = Json::parse(text, &mut held)?;
        let context = json.get("@context").ok_or("it is not a JSON object with a @context")?;
        Ok(Self { local: Arc::new(Local::new(context, Some(url.into()))), _held: Arc::new(held) })
    }
}

impl Contexts {
    /// Notes what is at the IRI that documents name a context with, or why it could not be read.
    pub fn insert(&self, iri: &str, context: Result<Remote, String>) {
        locked(&self.0).loaded.entry(iri.to_owned()).or_insert(context);
    }

    pub(super) fn loaded(&self, iri: &str) -> Option<Result<Remote, String>> {
        locked(&self.0).loaded.get(iri).cloned()
    }

    pub(super) fn processed(&self, key: &ContextKey) -> Option<Arc<ActiveContext>> {
        locked(&self.0).processed.get(key).cloned()
    }

    pub(super) fn remember(
        &self,
        key: ContextKey,
        context: &Arc<ActiveContext>,
        weight: usize,
        memory: &Memory,
    ) {
        let mut store = locked(&self.0);
        if store.weight + weight > MAX_WEIGHT.min(memory.most() / 8) {
            store.processed.clear();
            store.weight = 0;
        }
        store.weight += weight;
        store.processed.insert(key, Arc::clone(context));
    }
}
