//! Creates the term definitions of one local context (section 4.2.2).

use std::collections::HashMap;
use std::sync::Arc;

use super::context::{
    ActiveContext, Local, Relative, TermDefinition, compact_parts, is_identifier, keyword, looks_like_keyword,
};
use super::invalid;
use super::json::Json;
use super::process::{Processor, WEIGHT, check_direction, nullable};
use super::store::ContextRole;
use crate::limits::{MAX_DEPTH, deeper, too_deep};
use crate::{Unread, iri};

const SETTINGS: [&str; 8] =
    ["@base", "@direction", "@import", "@language", "@propagate", "@protected", "@version", "@vocab"];
const ENTRIES: [&str; 11] = [
    "@id",
    "@reverse",
    "@container",
    "@context",
    "@direction",
    "@index",
    "@language",
    "@nest",
    "@prefix",
    "@protected",
    "@type",
];

pub(super) struct Definer<'d, 'a, 'j> {
    processor: &'d mut Processor<'a>,
    active: &'d mut ActiveContext,
    local: &'d HashMap<&'j str, &'j Json<'j>>,
    url: Option<&'d Arc<str>>,
    role: ContextRole,
    protects: bool,
    /// The terms whose definition has started, and whether it has ended.
    is_defined: HashMap<&'j str, bool>,
    depth: usize,
}

impl<'d, 'a, 'j> Definer<'d, 'a, 'j> {
    pub(super) fn new(
        processor: &'d mut Processor<'a>,
        active: &'d mut ActiveContext,
        local: &'d HashMap<&'j str, &'j Json<'j>>,
        url: Option<&'d Arc<str>>,
        role: ContextRole,
    ) -> Result<Self, Unread> {
        let protects = flag(local.get("@protected").copied(), "@protected")?.unwrap_or(false);
        Ok(Self { processor, active, local, url, role, protects, is_defined: HashMap::new(), depth: 0 })
    }

    /// Defines a term now if the local context has it, and has not defined it yet.
    pub(super) fn define_if_term(&mut self, name: &str) -> Result<(), Unread> {
        let Some((name, value)) = self.local.get_key_value(name).filter(|_| !SETTINGS.contains(&name)) else {
            return Ok(());
        };
        match self.is_defined.insert(name, false) {
            None if self.depth == MAX_DEPTH => return Err(Unread::Failed(too_deep())),
            None => {
                self.depth += 1;
                deeper(|| self.define(name, value))?;
                self.depth -= 1;
            }
            Some(false) => return Err(invalid(format!("the term {name:.40} is defined by itself"))),
            Some(true) => {}
        }
        self.is_defined.insert(name, true);
        Ok(())
    }

    fn define(&mut self, name: &'j str, value: &Json<'_>) -> Result<(), Unread> {
        let is_set_of_types = || {
            let is_allowed = |(key, value): &(_, Json<'_>)| {
                key == "@protected" || (key == "@container" && value.as_str() == Some("@set"))
            };
            name == "@type"
                && value
                    .as_object()
                    .is_some_and(|entries| !entries.is_empty() && entries.iter().all(is_allowed))
        };
        match name {
            "" => return Err(invalid("a term is empty")),
            _ if is_set_of_types() => {}
            _ if keyword(name).is_some() => return Err(invalid(format!("{name} cannot be redefined"))),
            _ if looks_like_keyword(name) => return Ok(()),
            _ => {}
        }
        let previous = self.active.terms.get(name).cloned();
        if let Some(previous) = &previous {
            self.active.terms.remove_mut(name);
            self.active.protected_terms -= usize::from(previous.is_protected);
        }
        let term = self.term(name, value)?;
        let term = match previous
            .filter(|previous| previous.is_protected && self.role != ContextRole::Property)
        {
            None => term.map(Arc::new),
            Some(previous)
                if term.is_some_and(|term| *previous == TermDefinition { is_protected: true, ..term }) =>
            {
                Some(previous)
            }
            Some(_) => return Err(invalid(format!("the protected term {name:.40} is redefined"))),
        };
        if let Some(term) = term {
            let texts = [&term.iri, &term.datatype].into_iter().flatten().map(String::len);
            self.processor.spend(WEIGHT + name.len() + texts.sum::<usize>())?;
            self.active.protected_terms += usize::from(term.is_protected);
            self.active.terms.insert_mut(name.into(), term);
        }
        Ok(())
    }

    /// Nothing for a definition that is to be ignored.
    fn term(&mut self, name: &'j str, value: &Json<'_>) -> Result<Option<TermDefinition>, Unread> {
        let fault = |what: &str| invalid(format!("the term {name:.40} has {what}"));
        let id = match value {
            Json::Null | Json::String(_) => Some(value),
            Json::Object(entries) if entries.iter().all(|(key, _)| ENTRIES.contains(&&**key)) => {
                value.get("@id")
            }
            _ => return Err(fault("a definition that is not valid")),
        };
        let is_protected = flag(value.get("@protected"), "@protected")?.unwrap_or(self.protects);
        let mut term = TermDefinition { is_protected, ..TermDefinition::default() };
        if let Some(datatype) = value.get("@type") {
            let is_valid =
                |own: &String| ["@id", "@json", "@none", "@vocab"].contains(&&**own) || iri::is_absolute(own);
            let datatype =
                datatype.as_str().map(|own| self.expand(own)).transpose()?.flatten().filter(is_valid);
            term.datatype = Some(datatype.ok_or_else(|| fault("a @type that is not valid"))?);
        }
        if let Some(container) =
            value.get("@container").filter(|own| **own != Json::Null || value.get("@reverse").is_none())
        {
            term.containers = containers(container).ok_or_else(|| fault("a @container that is not valid"))?;
        }
        match (value.get("@reverse"), id) {
            (Some(Json::String(reverse)), None) if value.get("@nest").is_none() => {
                if looks_like_keyword(reverse) {
                    return Ok(None);
                }
                term.is_reverse = true;
                term.iri = self.expand(reverse)?.filter(|iri| is_identifier(iri));
                if term.iri.is_none() || !matches!(*term.containers, [] | ["@set" | "@index"]) {
                    return Err(fault("a @reverse that is not valid"));
                }
            }
            (Some(_), _) => return Err(fault("a @reverse that is not valid")),
            (None, Some(Json::Null)) => {}
            (None, Some(Json::String(id))) if id != name => {
                if looks_like_keyword(id) && keyword(id).is_none() {
                    return Ok(None);
                }
                let iri = self.mapping(name, id)?.ok_or_else(|| fault("an @id that is not valid"))?;
                let ends_a_prefix =
                    iri.ends_with([':', '/', '?', '#', '[', ']', '@']) || iri.starts_with("_:");
                term.is_prefix = value.as_str().is_some() && !name.contains([':', '/']) && ends_a_prefix;
                term.iri = Some(iri);
            }
            (None, None | Some(Json::String(_))) => {
                term.iri = Some(self.implied(name)?.ok_or_else(|| fault("no IRI"))?)
            }
            (None, Some(_)) => return Err(fault("an @id that is not valid")),
        }
        self.options(name, value, &mut term)?.map_err(fault)?;
        Ok(Some(term))
    }

    /// Steps 19.4 to 25. The inner error is what the term has that it must not.
    fn options(
        &mut self,
        name: &str,
        value: &Json<'_>,
        term: &mut TermDefinition,
    ) -> Result<Result<(), &'static str>, Unread> {
        if term.is_in("@type")
            && !matches!(&**term.datatype.get_or_insert_with(|| "@id".to_owned()), "@id" | "@vocab")
        {
            return Ok(Err("a type map whose values are not nodes"));
        }
        if let Some(index) = value.get("@index") {
            let iri = index
                .as_str()
                .filter(|_| term.is_in("@index"))
                .map(|index| self.expand(index))
                .transpose()?;
            if !iri.flatten().is_some_and(|iri| iri::is_absolute(&iri)) {
                return Ok(Err("an @index that is not valid"));
            }
            term.index = index.as_str().map(str::to_owned);
        }
        if let Some(scoped) = value.get("@context") {
            let local = Local::new(scoped, self.url.cloned());
            self.processor.check(self.active, &local)?;
            term.scoped = Some(Arc::new(local));
        }
        if value.get("@type").is_none() {
            value.get("@direction").into_iter().try_for_each(check_direction)?;
            term.language = value
                .get("@language")
                .map(|own| nullable(own, "@language"))
                .transpose()?
                .map(|own| own.map(Into::into));
        }
        if value
            .get("@nest")
            .is_some_and(|nest| nest.as_str().is_none_or(|nest| nest != "@nest" && keyword(nest).is_some()))
        {
            return Ok(Err("a @nest that is not valid"));
        }
        if let Some(is_prefix) = flag(value.get("@prefix"), "@prefix")? {
            if name.contains([':', '/']) || (is_prefix && term.iri.as_deref().and_then(keyword).is_some()) {
                return Ok(Err("a @prefix, but cannot be one"));
            }
            term.is_prefix = is_prefix;
        }
        Ok(Ok(()))
    }

    /// Step 14.2: what `@id` maps a term to. A term that looks like an IRI must be that IRI.
    fn mapping(&mut self, name: &'j str, id: &str) -> Result<Option<String>, Unread> {
        let iri = self
            .expand(id)?
            .filter(|iri| is_identifier(iri) || (keyword(iri).is_some() && iri != "@context"));
        if name.trim_start_matches(':').trim_end_matches(':').contains(':') || name.contains('/') {
            self.is_defined.insert(name, true);
            return Ok(self.expand(name)?.filter(|own| Some(own) == iri.as_ref()));
        }
        Ok(iri)
    }

    /// Steps 15 to 18: the IRI of a term that states none.
    fn implied(&mut self, name: &str) -> Result<Option<String>, Unread> {
        if let Some((prefix, suffix)) = compact_parts(name) {
            self.define_if_term(prefix)?;
            let namespace = self.active.term(prefix).and_then(|term| term.iri.as_deref());
            return Ok(Some(
                namespace.map_or_else(|| name.to_owned(), |namespace| [namespace, suffix].concat()),
            ));
        }
        let iri = self.active.expand(name, Relative::Vocabulary);
        Ok(iri.filter(|iri| is_identifier(iri) || iri == "@type").map(Into::into))
    }

    /// IRI expansion, after the terms that it needs are defined.
    fn expand(&mut self, value: &str) -> Result<Option<String>, Unread> {
        if !looks_like_keyword(value) {
            self.define_if_term(value)?;
            if let Some((prefix, _)) = compact_parts(value).filter(|_| self.active.term(value).is_none()) {
                self.define_if_term(prefix)?;
            }
        }
        Ok(self.active.expand(value, Relative::Vocabulary).map(Into::into))
    }
}

/// Step 19.1, in alphabetical order.
fn containers(value: &Json<'_>) -> Option<Vec<&'static str>> {
    let mut all: Vec<_> = value.items().iter().map(|item| keyword(item.as_str()?)).collect::<Option<_>>()?;
    all.sort_unstable();
    let others: Vec<_> = all.iter().copied().filter(|own| *own != "@set").collect();
    let is_valid = matches!(
        *others,
        [] | ["@graph" | "@id" | "@index" | "@language" | "@type"] | ["@graph", "@id" | "@index"]
    );
    (is_valid || all == ["@list"]).then_some(all)
}

fn flag(value: Option<&Json<'_>>, keyword: &str) -> Result<Option<bool>, Unread> {
    match value {
        None => Ok(None),
        Some(Json::Bool(flag)) => Ok(Some(*flag)),
        Some(_) => Err(invalid(format!("{keyword} takes true or false"))),
    }
}
