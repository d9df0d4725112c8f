//! The values of a property, by its term's container (section 5.1.2, steps 13.5 to 13.12).

use std::sync::Arc;

use super::context::{ActiveContext, Relative, TermDefinition};
use super::expand::{ElementPlace, Expanded, Expander, keyword_of};
use super::expanded::{ExpandedItem, Property};
use super::invalid;
use super::json::{Json, JsonMember};
use super::store::ContextRole;
use crate::Unread;

impl Expander<'_, '_> {
    /// Nothing if the key is to be ignored.
    pub(super) fn values(
        &mut self,
        active: &Arc<ActiveContext>,
        key: &str,
        value: &Json<'_>,
    ) -> Result<Option<Vec<ExpandedItem>>, Unread> {
        let term = active.term(key);
        let is_in = |container: &str| term.is_some_and(|term| term.is_in(container));
        let is_keyed = is_in("@id") || is_in("@index");
        let expanded = match (term, value) {
            (Some(term), _) if term.datatype.as_deref() == Some("@json") => {
                Expanded::One(ExpandedItem::json(value))
            }
            (_, Json::Object(map)) if is_in("@language") => Expanded::Many(self.language_map(active, map)?),
            (Some(term), Json::Object(map)) if is_keyed || is_in("@type") => {
                Expanded::Many(self.index_map(active, key, term, map)?)
            }
            _ => {
                self.expand(active, ElementPlace { property: Some(key), ..ElementPlace::default() }, value)?
            }
        };
        Ok(Some(match expanded {
            Expanded::Nothing => return Ok(None),
            Expanded::One(list @ ExpandedItem::List(_)) if is_in("@list") => vec![list],
            _ if is_in("@list") => vec![ExpandedItem::List(expanded.into_items())],
            _ if is_in("@graph") && !is_keyed => {
                expanded.into_items().into_iter().map(ExpandedItem::graph_of).collect()
            }
            _ => expanded.into_items(),
        }))
    }

    fn language_map(
        &mut self,
        active: &ActiveContext,
        map: &[JsonMember<'_>],
    ) -> Result<Vec<ExpandedItem>, Unread> {
        let mut items = Vec::new();
        for (key, texts) in map {
            let language = (keyword_of(active, key) != Some("@none")).then(|| Arc::from(&**key));
            for text in texts.items().iter().filter(|text| **text != Json::Null) {
                self.meter.spend(key.len())?;
                let item = text.as_str().and_then(|_| ExpandedItem::scalar(text, None, language.as_ref()));
                items.push(item.ok_or_else(|| invalid("a language map holds something other than strings"))?);
            }
        }
        Ok(items)
    }

    fn index_map(
        &mut self,
        active: &Arc<ActiveContext>,
        key: &str,
        term: &TermDefinition,
        map: &[JsonMember<'_>],
    ) -> Result<Vec<ExpandedItem>, Unread> {
        let outer = active.previous.as_ref().filter(|_| !term.is_in("@index")).unwrap_or(active);
        let place = ElementPlace { property: Some(key), is_in_map: true, is_in_list: false };
        let mut items = Vec::new();
        for (index, values) in map {
            let context = match outer
                .term(index)
                .and_then(|class| class.scoped.as_ref())
                .filter(|_| term.is_in("@type"))
            {
                Some(scoped) => &self.processor.scoped(outer, scoped, ContextRole::Type)?,
                None => outer,
            };
            for mut item in self.expand(context, place, values)?.into_items() {
                if term.is_in("@graph") && !item.is_graph() {
                    item = ExpandedItem::graph_of(item);
                }
                if keyword_of(active, index) != Some("@none") {
                    self.add_index(active, term, index, &mut item)?;
                }
                items.push(item);
            }
        }
        Ok(items)
    }

    /// Steps 13.8.3.7.2 to 13.8.3.7.5.
    fn add_index(
        &mut self,
        active: &ActiveContext,
        term: &TermDefinition,
        index: &str,
        item: &mut ExpandedItem,
    ) -> Result<(), Unread> {
        let document = self.processor.document;
        match (item, &term.index) {
            (ExpandedItem::Node(node), Some(property)) => {
                self.meter.spend(index.len())?;
                let values =
                    self.scalar(active, active.term(property), &Json::String(index.into()))?.into_items();
                let iri = self.iri(active, property, Relative::Vocabulary)?;
                node.properties.push(Property { iri, is_reverse: false, values });
            }
            (_, Some(_)) => return Err(invalid("an index that is a property stands before a value")),
            (ExpandedItem::Node(node), None) if term.is_in("@id") && node.id.is_none() => {
                node.id = Some(self.iri(active, index, Relative::Base(document))?);
            }
            (ExpandedItem::Node(node), None) if term.is_in("@type") => {
                node.types.push(self.iri(active, index, Relative::VocabularyOrBase(document))?);
            }
            _ => {}
        }
        Ok(())
    }
}
