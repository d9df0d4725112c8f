//! JSON as a tree that borrows from its text.

use std::borrow::Cow;
use std::cell::{OnceCell, RefCell};
use std::fmt::{self, Write};

use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};

use crate::limits::{MAX_DEPTH, deeper, too_deep};
use crate::memory::Held;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Json<'t> {
    Null,
    Bool(bool),
    Integer(i128),
    Float(f64),
    String(Cow<'t, str>),
    Array(Vec<Self>),
    /// A key that is written twice stands here twice.
    Object(Vec<JsonMember<'t>>),
}

pub(super) type JsonMember<'t> = (Cow<'t, str>, Json<'t>);

impl<'t> Json<'t> {
    pub(super) fn parse(text: &'t str, held: &mut Held) -> Result<Self, String> {
        let mut parser = serde_json::Deserializer::from_str(text);
        parser.disable_recursion_limit();
        let (held, refusal) = (RefCell::new(held), OnceCell::new());
        let json = Seed { depth: 0, held: &held, refusal: &refusal }
            .deserialize(&mut parser)
            .and_then(|json| parser.end().map(|()| json));
        json.map_err(|error| refusal.into_inner().unwrap_or_else(|| format!("it is not valid JSON: {error}")))
    }

    pub(super) fn as_str(&self) -> Option<&str> {
        if let Self::String(text) = self { Some(text) } else { None }
    }

    pub(super) fn as_object(&self) -> Option<&[JsonMember<'t>]> {
        if let Self::Object(members) = self { Some(members) } else { None }
    }

    /// The items of an array, or else the value itself.
    pub(super) fn items(&self) -> &[Self] {
        if let Self::Array(items) = self { items } else { std::slice::from_ref(self) }
    }

    pub(super) fn get(&self, key: &str) -> Option<&Self> {
        self.as_object()?.iter().rfind(|(own, _)| own == key).map(|(_, value)| value)
    }

    /// Whether any key, at any depth, passes `test`.
    pub(super) fn has_key(&self, test: &impl Fn(&str) -> bool) -> bool {
        match self {
            Self::Array(items) => items.iter().any(|item| item.has_key(test)),
            Self::Object(members) => members.iter().any(|(key, value)| test(key) || value.has_key(test)),
            _ => false,
        }
    }

    pub(super) fn to_static(&self) -> Json<'static> {
        let own = |text: &str| Cow::Owned(text.to_owned());
        match self {
            Self::Null => Json::Null,
            Self::Bool(value) => Json::Bool(*value),
            Self::Integer(value) => Json::Integer(*value),
            Self::Float(value) => Json::Float(*value),
            Self::String(text) => Json::String(own(text)),
            Self::Array(items) => deeper(|| Json::Array(items.iter().map(Self::to_static).collect())),
            Self::Object(members) => deeper(|| {
                Json::Object(members.iter().map(|(key, value)| (own(key), value.to_static())).collect())
            }),
        }
    }
}

/// The text with U+FFFD for each escape that is half of a surrogate pair, if it has any. Those are within JSON's
/// grammar (RFC 8259, section 8.2), and come of cutting a string.
pub(super) fn without_half_pairs(text: &str) -> Option<String> {
    let unit = |at: usize| u16::from_str_radix(text.get(at..at + 6)?.strip_prefix("\\u")?, 16).ok();
    let (mut mended, mut at) = (None::<String>, 0);
    while let Some(found) = memchr::memchr(b'\\', text.as_bytes().get(at..).unwrap_or_default()) {
        at += found;
        at += match (unit(at), unit(at + 6)) {
            (Some(0xD800..0xDC00), Some(0xDC00..0xE000)) => 12,
            (Some(0xD800..0xE000), _) => {
                mended.get_or_insert_with(|| text.to_owned()).replace_range(at..at + 6, "\\uFFFD");
                6
            }
            _ => 2,
        };
    }
    mended
}

/// The canonical form of RFC 8785.
impl fmt::Display for Json<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let string = |text: &str| serde_json::to_string(text).map_err(|_| fmt::Error);
        let comma = |position: usize| if position == 0 { "" } else { "," };
        match self {
            Self::Null => f.write_str("null"),
            Self::Bool(value) => value.fmt(f),
            Self::Integer(value) => Self::Float(*value as f64).fmt(f),
            Self::Float(value) => f.write_str(ryu_js::Buffer::new().format(*value)),
            Self::String(text) => f.write_str(&string(text)?),
            Self::Array(items) => {
                f.write_char('[')?;
                items
                    .iter()
                    .enumerate()
                    .try_for_each(|(at, item)| deeper(|| write!(f, "{}{item}", comma(at))))?;
                f.write_char(']')
            }
            Self::Object(members) => {
                let mut members: Vec<_> = members.iter().rev().collect();
                members.sort_by(|(one, _), (other, _)| one.encode_utf16().cmp(other.encode_utf16()));
                members.dedup_by_key(|(key, _)| key);
                f.write_char('{')?;
                for (at, (key, value)) in members.into_iter().enumerate() {
                    deeper(|| write!(f, "{}{}:{value}", comma(at), string(key)?))?;
                }
                f.write_char('}')
            }
        }
    }
}

/// Reads a value that stands within `depth` brackets.
#[derive(Clone, Copy)]
struct Seed<'s, 'h> {
    depth: usize,
    held: &'s RefCell<&'h mut Held>,
    /// The limit that was passed.
    refusal: &'s OnceCell<String>,
}

impl Seed<'_, '_> {
    fn refuse<E: Error>(self, reason: String) -> E {
        E::custom(self.refusal.get_or_init(|| reason))
    }

    fn inner<E: Error>(self) -> Result<Self, E> {
        if self.depth == MAX_DEPTH {
            return Err(self.refuse(too_deep()));
        }
        Ok(Self { depth: self.depth + 1, ..self })
    }

    fn push<T, E: Error>(self, items: &mut Vec<T>, item: T) -> Result<(), E> {
        self.held.borrow_mut().push(items, item).map_err(|reason| self.refuse(reason))
    }
}

impl<'t> DeserializeSeed<'t> for Seed<'_, '_> {
    type Value = Json<'t>;

    fn deserialize<D: Deserializer<'t>>(self, parser: D) -> Result<Json<'t>, D::Error> {
        deeper(|| parser.deserialize_any(self))
    }
}

impl<'t> Visitor<'t> for Seed<'_, '_> {
    type Value = Json<'t>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Json<'t>, E> {
        Ok(Json::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Json<'t>, E> {
        Ok(Json::Bool(value))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Json<'t>, E> {
        Ok(Json::Integer(value.into()))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Json<'t>, E> {
        Ok(Json::Integer(value.into()))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Json<'t>, E> {
        Ok(Json::Float(value))
    }

    fn visit_borrowed_str<E>(self, text: &'t str) -> Result<Json<'t>, E> {
        Ok(Json::String(text.into()))
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Json<'t>, E> {
        self.held.borrow_mut().grow(2 * text.len()).map_err(|reason| self.refuse(reason))?;
        Ok(Json::String(text.to_owned().into()))
    }

    fn visit_seq<A: SeqAccess<'t>>(self, mut access: A) -> Result<Json<'t>, A::Error> {
        let inner = self.inner()?;
        let mut items = Vec::new();
        while let Some(item) = access.next_element_seed(inner)? {
            self.push(&mut items, item)?;
        }
        Ok(Json::Array(items))
    }

    fn visit_map<A: MapAccess<'t>>(self, mut access: A) -> Result<Json<'t>, A::Error> {
        let inner = self.inner()?;
        let mut members = Vec::new();
        while let Some((Json::String(key), value)) = access.next_entry_seed(inner, inner)? {
            self.push(&mut members, (key, value))?;
        }
        Ok(Json::Object(members))
    }
}
