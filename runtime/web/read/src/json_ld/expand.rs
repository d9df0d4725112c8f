//! The expansion algorithm (section 5.1.2), as far as triples depend on it.

use std::borrow::Cow;
use std::sync::Arc;

use super::context::{ActiveContext, Relative, TermDefinition, keyword};
use super::expanded::{ExpandedItem, NodeObject, Property};
use super::invalid;
use super::json::{Json, JsonMember};
use super::process::{Processor, check_direction};
use super::store::ContextRole;
use crate::limits::{Meter, deeper};
use crate::memory::Held;
use crate::{Unread, iri};

pub(super) struct Expander<'e, 'a> {
    pub(super) processor: &'e mut Processor<'a>,
    pub(super) meter: &'e mut Meter,
    pub(super) held: &'e mut Held,
}

/// Where an element stands.
#[derive(Clone, Copy, Default)]
pub(super) struct ElementPlace<'p> {
    /// The key that it is a value of, unless it floats free.
    pub(super) property: Option<&'p str>,
    pub(super) is_in_map: bool,
    pub(super) is_in_list: bool,
}

pub(super) enum Expanded {
    Nothing,
    One(ExpandedItem),
    Many(Vec<ExpandedItem>),
}

/// What the keys of one object have given so far.
#[derive(Default)]
struct Entries<'j> {
    node: NodeObject,
    /// The keywords, each with the key that stood for it.
    keywords: Vec<(&'static str, &'j str)>,
    value: Option<&'j Json<'j>>,
    language: Option<Arc<str>>,
    has_many_types: bool,
    /// The content of `@list` or `@set`.
    items: Option<Expanded>,
}

impl Expanded {
    pub(super) fn into_items(self) -> Vec<ExpandedItem> {
        match self {
            Self::Nothing => Vec::new(),
            Self::One(item) => vec![item],
            Self::Many(items) => items,
        }
    }
}

impl Expander<'_, '_> {
    pub(super) fn expand(
        &mut self,
        active: &Arc<ActiveContext>,
        place: ElementPlace<'_>,
        element: &Json<'_>,
    ) -> Result<Expanded, Unread> {
        let term = place.property.and_then(|property| active.term(property));
        match element {
            Json::Null => Ok(Expanded::Nothing),
            Json::Array(elements) => {
                let is_list = place.is_in_list || term.is_some_and(|term| term.is_in("@list"));
                self.held.grow(elements.len() * size_of::<ExpandedItem>())?;
                let mut items = Vec::with_capacity(elements.len());
                for element in elements {
                    match deeper(|| self.expand(active, place, element))? {
                        Expanded::Nothing => {}
                        Expanded::One(item) => items.push(item),
                        Expanded::Many(inner) if is_list => items.push(ExpandedItem::List(inner)),
                        Expanded::Many(inner) => items.extend(inner),
                    }
                }
                Ok(Expanded::Many(items))
            }
            Json::Object(members) => deeper(|| self.object(active, place, element, members)),
            _ => match (place.property, term.and_then(|term| term.scoped.as_ref())) {
                (None, _) => Ok(Expanded::Nothing),
                (Some(_), None) => self.scalar(active, term, element),
                (Some(property), Some(scoped)) => {
                    let active = self.processor.scoped(active, scoped, ContextRole::Property)?;
                    self.scalar(&active, active.term(property), element)
                }
            },
        }
    }

    /// Section 5.3.2.
    pub(super) fn scalar(
        &mut self,
        active: &ActiveContext,
        term: Option<&TermDefinition>,
        value: &Json<'_>,
    ) -> Result<Expanded, Unread> {
        let document = self.processor.document;
        let item = match (term.and_then(|term| term.datatype.as_deref()), value) {
            (Some("@id"), Json::String(id)) => {
                Some(ExpandedItem::reference(self.iri(active, id, Relative::Base(document))?))
            }
            (Some("@vocab"), Json::String(id)) => {
                Some(ExpandedItem::reference(self.iri(active, id, Relative::VocabularyOrBase(document))?))
            }
            (datatype, _) => {
                let language = term.and_then(|term| term.language.as_ref()).unwrap_or(&active.language);
                self.meter.spend(datatype.map_or(0, str::len) + language.as_deref().map_or(0, str::len))?;
                ExpandedItem::scalar(value, datatype.filter(|own| !own.starts_with('@')), language.as_ref())
            }
        };
        self.held.grow(item.as_ref().map_or(0, ExpandedItem::size))?;
        Ok(item.map_or(Expanded::Nothing, Expanded::One))
    }

    /// The empty text for a value that means nothing.
    pub(super) fn iri(
        &mut self,
        active: &ActiveContext,
        value: &str,
        relative: Relative<'_>,
    ) -> Result<String, Unread> {
        Ok(self.metered_iri(active, value, relative)?.map(Cow::into_owned).unwrap_or_default())
    }

    fn metered_iri<'v>(
        &mut self,
        active: &'v ActiveContext,
        value: &'v str,
        relative: Relative<'_>,
    ) -> Result<Option<Cow<'v, str>>, Unread> {
        let iri = active.expand(value, relative);
        self.meter.spend(iri.as_deref().map_or(0, str::len))?;
        self.held.grow(iri.as_deref().map_or(0, str::len))?;
        Ok(iri)
    }

    /// Steps 7 to 20.
    fn object<'j>(
        &mut self,
        outer: &Arc<ActiveContext>,
        place: ElementPlace<'_>,
        element: &Json<'_>,
        members: &'j [JsonMember<'j>],
    ) -> Result<Expanded, Unread> {
        let has = |wanted: &str| members.iter().any(|(key, _)| keyword_of(outer, key) == Some(wanted));
        let is_node = || !(place.is_in_map || has("@value") || (members.len() == 1 && has("@id")));
        let mut active = Arc::clone(outer.previous.as_ref().filter(|_| is_node()).unwrap_or(outer));
        if let Some(scoped) = place.property.and_then(|property| outer.term(property)?.scoped.as_ref()) {
            active = self.processor.scoped(&active, scoped, ContextRole::Property)?;
        }
        if let Some(embedded) = element.get("@context") {
            active = self.processor.embedded(&active, embedded)?;
        }
        let untyped = Arc::clone(&active);
        let types = members.iter().filter(|(key, _)| keyword_of(&untyped, key) == Some("@type"));
        let mut scopes: Vec<_> = types
            .flat_map(|(key, names)| names.items().iter().filter_map(move |name| Some((key, name.as_str()?))))
            .filter_map(|(key, name)| Some(((key, name), untyped.term(name)?.scoped.as_ref()?)))
            .collect();
        scopes.sort_by_key(|(order, _)| *order);
        for (_, scoped) in scopes {
            active = self.processor.scoped(&active, scoped, ContextRole::Type)?;
        }
        let mut entries = Entries::default();
        self.members([&active, &untyped], place, members, &mut entries)?;
        let expanded = entries.finish()?;
        if let Expanded::One(item) = &expanded {
            self.held.grow(item.size())?;
        }
        Ok(expanded)
    }

    /// Steps 13 and 14. The contexts are those with and without the ones that types bring.
    fn members<'j>(
        &mut self,
        [active, untyped]: [&Arc<ActiveContext>; 2],
        place: ElementPlace<'_>,
        members: &'j [JsonMember<'j>],
        entries: &mut Entries<'j>,
    ) -> Result<(), Unread> {
        for (key, value) in members {
            let Some(expanded) = self.metered_iri(active, key, Relative::Vocabulary)? else { continue };
            match keyword(&expanded) {
                Some("@context") => {}
                Some(_) if place.property == Some("@reverse") => {
                    return Err(invalid("a @reverse map holds a keyword"));
                }
                Some("@nest") => {
                    let active = match active.term(key).and_then(|term| term.scoped.as_ref()) {
                        Some(scoped) => &self.processor.scoped(active, scoped, ContextRole::Property)?,
                        None => active,
                    };
                    let is_plain = |nested: &&[JsonMember<'_>]| {
                        nested.iter().all(|(key, _)| keyword_of(active, key) != Some("@value"))
                    };
                    for nested in value.items() {
                        let nested = nested
                            .as_object()
                            .filter(is_plain)
                            .ok_or_else(|| invalid("@nest takes the properties of a node"))?;
                        deeper(|| self.members([active, untyped], place, nested, entries))?;
                    }
                }
                Some(keyword) => {
                    entries.note(keyword, key)?;
                    self.keyword([active, untyped], place, keyword, value, entries)?;
                }
                None if expanded.contains(':') => {
                    let Some(values) = self.values(active, key, value)? else { continue };
                    let is_reverse = active.term(key).is_some_and(|term| term.is_reverse);
                    let is_reverse = is_reverse != (place.property == Some("@reverse"));
                    if is_reverse && !values.iter().all(ExpandedItem::is_node) {
                        return Err(invalid("a reverse property has a value that is no node"));
                    }
                    self.held.grow(size_of::<ExpandedItem>())?;
                    let property = Property { iri: expanded.into_owned(), is_reverse, values };
                    self.held.push(&mut entries.node.properties, property)?;
                }
                None => {}
            }
        }
        Ok(())
    }

    /// Step 13.4.
    fn keyword<'j>(
        &mut self,
        [active, untyped]: [&Arc<ActiveContext>; 2],
        place: ElementPlace<'_>,
        keyword: &str,
        value: &'j Json<'j>,
        entries: &mut Entries<'j>,
    ) -> Result<(), Unread> {
        let text =
            |value: &'j Json<'j>| value.as_str().ok_or_else(|| invalid(format!("{keyword} takes a string")));
        let document = self.processor.document;
        let within = |property| ElementPlace { property, ..ElementPlace::default() };
        match keyword {
            "@id" => entries.node.id = Some(self.iri(active, text(value)?, Relative::Base(document))?),
            "@type" => {
                entries.has_many_types |= matches!(value, Json::Array(_));
                for name in value.items() {
                    entries.node.types.push(self.iri(
                        untyped,
                        text(name)?,
                        Relative::VocabularyOrBase(document),
                    )?);
                }
            }
            "@graph" => {
                let content = self.expand(active, ElementPlace::default(), value)?.into_items();
                entries.node.graph.get_or_insert_default().extend(content);
            }
            "@included" => {
                let included = self.expand(active, within(Some(keyword)), value)?.into_items();
                if !included.iter().all(ExpandedItem::is_node) {
                    return Err(invalid("@included takes nodes"));
                }
                entries.node.included.extend(included);
            }
            "@reverse" => match value
                .as_object()
                .map(|_| self.expand(active, within(Some(keyword)), value))
                .transpose()?
            {
                Some(Expanded::One(ExpandedItem::Node(map))) => {
                    entries.node.properties.extend(map.properties)
                }
                _ => return Err(invalid("@reverse takes an object")),
            },
            "@value" => entries.value = Some(value),
            "@language" => entries.language = Some(text(value)?.into()),
            "@direction" => check_direction(value)?,
            "@index" => drop(text(value)?),
            "@list" | "@set" => {
                let place = ElementPlace { is_in_list: keyword == "@list", ..within(place.property) };
                entries.items = Some(self.expand(active, place, value)?);
            }
            _ => {}
        }
        Ok(())
    }
}

impl<'j> Entries<'j> {
    /// A key that is simply written twice is a slip, and the later one counts.
    fn note(&mut self, keyword: &'static str, key: &'j str) -> Result<(), Unread> {
        match self.keywords.iter().find(|(own, _)| *own == keyword) {
            None => self.keywords.push((keyword, key)),
            Some((_, other)) if *other == key || matches!(keyword, "@type" | "@included") => {}
            Some(_) => return Err(invalid(format!("two keys of one object stand for {keyword}"))),
        }
        Ok(())
    }

    /// Steps 15 to 18.
    fn finish(self) -> Result<Expanded, Unread> {
        let has = |wanted: &str| self.keywords.iter().any(|(own, _)| *own == wanted);
        let has_only = |allowed: &[&str]| {
            self.node.properties.is_empty() && self.keywords.iter().all(|(own, _)| allowed.contains(own))
        };
        if let Some(value) = self.value {
            if !has_only(&["@value", "@index", "@type"])
                && !has_only(&["@value", "@index", "@language", "@direction"])
            {
                return Err(invalid("a value object has keys that do not go with @value"));
            }
            let is_iri = |datatype: &str| {
                iri::is_absolute(datatype) && !datatype.contains(' ') && !self.has_many_types
            };
            let item = match (self.node.types.first().map(String::as_str), value) {
                (Some("@json"), _) => Some(ExpandedItem::json(value)),
                (_, Json::Null) => return Ok(Expanded::Nothing),
                (Some(datatype), _) if !is_iri(datatype) => None,
                _ if self.language.is_some() && value.as_str().is_none() => None,
                (datatype, _) => ExpandedItem::scalar(value, datatype, self.language.as_ref()),
            };
            return item
                .map(Expanded::One)
                .ok_or_else(|| invalid("a @value does not go with its @type or @language"));
        }
        let is_alone = has_only(&["@list", "@index"]) || has_only(&["@set", "@index"]);
        let (is_list, is_language) = (has("@list"), has("@language") && has_only(&["@language"]));
        Ok(match self.items {
            Some(_) if !is_alone => return Err(invalid("@list and @set go only with @index")),
            Some(items) if is_list => Expanded::One(ExpandedItem::List(items.into_items())),
            Some(items) => items,
            None if is_language => Expanded::Nothing,
            None => Expanded::One(ExpandedItem::Node(Box::new(self.node))),
        })
    }
}

/// The keyword that a key is, or is an alias of.
pub(super) fn keyword_of(active: &ActiveContext, key: &str) -> Option<&'static str> {
    keyword(key).or_else(|| keyword(active.term(key)?.iri.as_deref()?))
}
