//! Context processing (section 4.1.2). Each result is kept, so a context is processed once a run.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::context::{ActiveContext, Base, Local, Relative, digest, is_identifier};
use super::define::Definer;
use super::json::{Json, JsonMember};
use super::store::{ContextKey, ContextRole, Contexts, Remote};
use super::{MAX_CONTEXTS, invalid, too_many_contexts};
use crate::limits::deeper;
use crate::memory::{Held, Memory};
use crate::without_password;
use crate::{Unread, iri};

const MAX_KEYS: usize = 50_000;
/// What a context or a term weighs without its texts, in bytes.
pub(super) const WEIGHT: usize = 256;

/// Processes the contexts of one document.
pub(crate) struct Processor<'a> {
    contexts: &'a Contexts,
    pub(super) document: &'a str,
    /// Whether a context that is not loaded yet ends the attempt. Otherwise it is one too many.
    may_load: bool,
    /// The results that depend on the URL of the document.
    own: HashMap<ContextKey, Arc<ActiveContext>>,
    reads_document: bool,
    /// The remote contexts that are being processed, the innermost last.
    remotes: Vec<String>,
    /// While a scoped context is only being checked, the remote contexts that have been.
    checked: Option<HashSet<String>>,
    weight: usize,
    max_weight: usize,
    held: Held,
}

impl<'a> Processor<'a> {
    /// `size` is that of the document.
    pub(crate) fn new(
        contexts: &'a Contexts,
        document: &'a str,
        size: usize,
        may_load: bool,
        memory: &Memory,
    ) -> Self {
        Self {
            contexts,
            document,
            may_load,
            own: HashMap::new(),
            reads_document: false,
            remotes: Vec::new(),
            checked: None,
            weight: 0,
            max_weight: size.saturating_mul(16).saturating_add(128 << 20),
            held: memory.hold(0),
        }
    }

    pub(super) fn embedded(
        &mut self,
        active: &Arc<ActiveContext>,
        json: &Json<'_>,
    ) -> Result<Arc<ActiveContext>, Unread> {
        self.process(active, json, None, ContextRole::Embedded)
    }

    pub(super) fn scoped(
        &mut self,
        active: &Arc<ActiveContext>,
        local: &Local,
        role: ContextRole,
    ) -> Result<Arc<ActiveContext>, Unread> {
        let key = ContextKey { active: active.identity, local: local.digest, role };
        self.once(key, |this| {
            let propagates = local
                .json
                .get("@propagate")
                .map_or(role != ContextRole::Type, |own| *own != Json::Bool(false));
            let result = this.process(active, &local.json, local.url.as_ref(), role)?;
            Ok(if propagates { result } else { ending_at_next_node(&result, active) })
        })
    }

    /// Finds the faults of a scoped context where it is defined (section 4.2.2, step 21.3).
    pub(super) fn check(&mut self, active: &ActiveContext, local: &Local) -> Result<(), Unread> {
        let is_outermost = self.checked.is_none();
        self.checked.get_or_insert_default();
        let outcome =
            self.process(&Arc::new(active.clone()), &local.json, local.url.as_ref(), ContextRole::Property);
        self.checked.take_if(|_| is_outermost);
        outcome.map(drop)
    }

    pub(super) fn spend(&mut self, weight: usize) -> Result<(), Unread> {
        self.weight += weight;
        if self.weight > self.max_weight {
            return Err(Unread::Failed("its JSON-LD contexts expand past the limit".to_owned()));
        }
        Ok(self.held.grow(weight)?)
    }

    fn once(
        &mut self,
        key: ContextKey,
        work: impl FnOnce(&mut Self) -> Result<Arc<ActiveContext>, Unread>,
    ) -> Result<Arc<ActiveContext>, Unread> {
        // A check leaves out the remote contexts that it has seen, so its results are of no use.
        if self.checked.is_some() {
            return deeper(|| work(self));
        }
        if let Some(known) = self.own.get(&key) {
            self.reads_document = true;
            return Ok(Arc::clone(known));
        }
        if let Some(known) = self.contexts.processed(&key) {
            return Ok(known);
        }
        let (outer_reads, before) = (std::mem::take(&mut self.reads_document), self.weight);
        let result = deeper(|| work(self))?;
        if self.reads_document {
            self.own.insert(key, Arc::clone(&result));
        } else {
            self.contexts.remember(key, &result, self.weight - before, self.held.memory());
        }
        self.reads_document |= outer_reads;
        Ok(result)
    }

    fn process(
        &mut self,
        active: &Arc<ActiveContext>,
        json: &Json<'_>,
        url: Option<&Arc<str>>,
        role: ContextRole,
    ) -> Result<Arc<ActiveContext>, Unread> {
        // Apart from propagation, which its caller sees to, a type's context is like an embedded one.
        let role = if role == ContextRole::Type { ContextRole::Embedded } else { role };
        let mut result = Arc::clone(active);
        for item in json.items() {
            self.spend(WEIGHT / 16)?;
            result = match item {
                Json::Null if role != ContextRole::Property && result.protected_terms > 0 => {
                    return Err(invalid("a null context would drop protected terms"));
                }
                Json::Null => Arc::default(),
                Json::String(reference) => self.remote(&result, reference, url, role)?,
                Json::Object(members) => {
                    // The digest of a whole scoped context is taken; this one must differ from it.
                    let local = digest(item, Some(&format!("item {}", url.map_or("", |url| url))));
                    let key = ContextKey { active: result.identity, local, role };
                    self.once(key, |this| this.definition(&result, members, url, role))?
                }
                _ => return Err(invalid("a context is null, an IRI or an object")),
            };
        }
        Ok(if json.get("@propagate") == Some(&Json::Bool(false)) {
            ending_at_next_node(&result, active)
        } else {
            result
        })
    }

    /// Step 5.2.
    fn remote(
        &mut self,
        active: &Arc<ActiveContext>,
        reference: &str,
        url: Option<&Arc<str>>,
        role: ContextRole,
    ) -> Result<Arc<ActiveContext>, Unread> {
        let iri = self.locate(reference, url)?;
        let is_open = self.remotes.contains(&iri);
        if self.checked.as_mut().is_some_and(|checked| is_open || !checked.insert(iri.clone())) {
            return Ok(Arc::clone(active));
        }
        if is_open {
            return Err(invalid(format!("the context <{}> includes itself", without_password(&iri))));
        }
        if self.remotes.len() == MAX_CONTEXTS {
            return Err(too_many_contexts());
        }
        let Remote { local, .. } = self.load(&iri)?;
        let key = ContextKey { active: active.identity, local: local.digest, role };
        self.remotes.push(iri);
        let result = self.once(key, |this| this.process(active, &local.json, local.url.as_ref(), role));
        self.remotes.pop();
        result
    }

    fn locate(&mut self, reference: &str, url: Option<&Arc<str>>) -> Result<String, Unread> {
        let from = url.map_or(self.document, |url| url);
        let iri = iri::resolve(from, reference);
        let is_file = |iri: &str| iri.get(..5).is_some_and(|scheme| scheme.eq_ignore_ascii_case("file:"));
        self.reads_document |= url.is_none() && (is_file(&iri) || !iri::is_absolute(reference));
        // Not even to one that is loaded already.
        if is_file(&iri) && !is_file(from) {
            return Err(Unread::Failed(format!(
                "refused: its JSON-LD context <{iri}> leads from the network to a file"
            )));
        }
        Ok(iri)
    }

    fn load(&self, iri: &str) -> Result<Remote, Unread> {
        match self.contexts.loaded(iri) {
            Some(Ok(remote)) => Ok(remote),
            Some(Err(reason)) => Err(Unread::Failed(format!(
                "its JSON-LD context <{}> could not be read: {reason}",
                without_password(iri)
            ))),
            None if self.may_load => Err(Unread::NeedsContext(iri.to_owned())),
            None => Err(too_many_contexts()),
        }
    }

    /// Steps 5.5 to 5.13.
    fn definition(
        &mut self,
        active: &ActiveContext,
        members: &[JsonMember<'_>],
        url: Option<&Arc<str>>,
        role: ContextRole,
    ) -> Result<Arc<ActiveContext>, Unread> {
        let imported = match members.iter().rfind(|(key, _)| key == "@import") {
            None => None,
            Some((_, Json::String(reference))) => {
                Some(self.locate(reference, url).and_then(|iri| self.load(&iri))?)
            }
            Some(_) => return Err(invalid("@import takes an IRI")),
        };
        let inherited = match imported.as_ref().map(|remote| &remote.local.json) {
            None => &[][..],
            Some(json @ Json::Object(members)) if json.get("@import").is_none() => members,
            Some(_) => return Err(invalid("an imported context is one object without an @import")),
        };
        if inherited.len() + members.len() > MAX_KEYS {
            return Err(Unread::Failed(format!(
                "it has a JSON-LD context past the limit of {MAX_KEYS} keys"
            )));
        }
        self.spend(WEIGHT)?;
        let all = || inherited.iter().chain(members).map(|(key, value)| (&**key, value));
        let local: HashMap<&str, &Json<'_>> = all().collect();
        let mut result = active.clone();
        self.settings(&mut result, &local, url.is_some())?;
        let mut definer = Definer::new(self, &mut result, &local, url, role)?;
        all().try_for_each(|(key, _)| definer.define_if_term(key))?;
        Ok(result.sealed())
    }

    fn settings(
        &mut self,
        result: &mut ActiveContext,
        local: &HashMap<&str, &Json<'_>>,
        is_remote: bool,
    ) -> Result<(), Unread> {
        if local.get("@version").is_some_and(|version| **version != Json::Float(1.1)) {
            return Err(invalid("@version can only be 1.1"));
        }
        if local.get("@propagate").is_some_and(|value| !matches!(value, Json::Bool(_))) {
            return Err(invalid("@propagate takes true or false"));
        }
        local.get("@direction").into_iter().try_for_each(|value| check_direction(value))?;
        if let Some(base) = local.get("@base").filter(|_| !is_remote) {
            result.base = match nullable(base, "@base")? {
                None => Base::None,
                Some(base) => {
                    self.reads_document |= !iri::is_absolute(base);
                    let base = iri::resolve(result.base(self.document), base);
                    self.spend(base.len())?;
                    if iri::is_absolute(&base) {
                        Base::Iri(base.into())
                    } else {
                        return Err(invalid("@base is relative to nothing"));
                    }
                }
            };
        }
        if let Some(vocabulary) = local.get("@vocab") {
            result.vocabulary = match nullable(vocabulary, "@vocab")? {
                None => None,
                Some(value) => {
                    self.reads_document |= !is_identifier(value);
                    let iri = result
                        .expand(value, Relative::VocabularyOrBase(self.document))
                        .filter(|iri| is_identifier(iri));
                    let iri = iri.ok_or_else(|| invalid("@vocab is not an IRI"))?;
                    self.spend(iri.len())?;
                    Some(iri.into())
                }
            };
        }
        if let Some(language) = local.get("@language") {
            result.language = nullable(language, "@language")?.map(Into::into);
        }
        Ok(())
    }
}

fn ending_at_next_node(result: &ActiveContext, active: &Arc<ActiveContext>) -> Arc<ActiveContext> {
    let previous = active.previous.clone().unwrap_or_else(|| Arc::clone(active));
    ActiveContext { previous: Some(previous), ..result.clone() }.sealed()
}

pub(super) fn nullable<'j>(value: &'j Json<'_>, keyword: &str) -> Result<Option<&'j str>, Unread> {
    match value {
        Json::Null => Ok(None),
        Json::String(text) => Ok(Some(text)),
        _ => Err(invalid(format!("{keyword} takes a string or null"))),
    }
}

/// RDF 1.1 has no place for a direction, so it is checked and then left out.
pub(super) fn check_direction(value: &Json<'_>) -> Result<(), Unread> {
    match nullable(value, "@direction")? {
        None | Some("ltr" | "rtl") => Ok(()),
        Some(_) => Err(invalid("@direction takes ltr, rtl or null")),
    }
}
