//! Stores terms and variables as strings, spelled as in N-Triples and SPARQL.

use std::fmt::Display;

use oxrdf::{NamedNode, Term, Variable};
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};

/// A value with a stored form made of strings. `#[serde(with = "text")]` uses it.
pub(crate) trait Spelled: Sized {
    type Stored: Serialize + for<'de> Deserialize<'de>;

    fn store(&self) -> Self::Stored;
    fn load(stored: Self::Stored) -> Result<Self, String>;
}

pub(crate) fn serialize<T: Spelled, S: Serializer>(value: &T, serializer: S) -> Result<S::Ok, S::Error> {
    value.store().serialize(serializer)
}

pub(crate) fn deserialize<'de, T: Spelled, D: Deserializer<'de>>(deserializer: D) -> Result<T, D::Error> {
    T::load(T::Stored::deserialize(deserializer)?).map_err(D::Error::custom)
}

pub(crate) fn parse<T: std::str::FromStr<Err: Display>>(text: &str) -> Result<T, String> {
    text.parse().map_err(|error| format!("`{text:.60}` is not valid here: {error}"))
}

macro_rules! spelled_as_displayed {
    ($($type:ty => $load:expr),* $(,)?) => {$(
        impl Spelled for $type {
            type Stored = String;

            fn store(&self) -> String {
                self.to_string()
            }

            fn load(stored: String) -> Result<Self, String> {
                $load(stored.as_str())
            }
        }
    )*};
}

spelled_as_displayed! {
    Variable => parse,
    NamedNode => parse,
    NamedNodePattern => |text: &str| {
        if text.starts_with('?') { parse(text).map(Self::Variable) } else { parse(text).map(Self::NamedNode) }
    },
    TermPattern => |text: &str| {
        if text.starts_with('?') {
            parse(text).map(Self::Variable)
        } else {
            parse::<Term>(text).map(Self::from)
        }
    },
}

impl Spelled for TriplePattern {
    type Stored = [String; 3];

    fn store(&self) -> [String; 3] {
        [self.subject.store(), self.predicate.store(), self.object.store()]
    }

    fn load([subject, predicate, object]: [String; 3]) -> Result<Self, String> {
        Ok(Self {
            subject: Spelled::load(subject)?,
            predicate: Spelled::load(predicate)?,
            object: Spelled::load(object)?,
        })
    }
}

impl<T: Spelled> Spelled for Vec<T> {
    type Stored = Vec<T::Stored>;

    fn store(&self) -> Self::Stored {
        self.iter().map(T::store).collect()
    }

    fn load(stored: Self::Stored) -> Result<Self, String> {
        stored.into_iter().map(T::load).collect()
    }
}

impl<T: Spelled> Spelled for Option<T> {
    type Stored = Option<T::Stored>;

    fn store(&self) -> Self::Stored {
        self.as_ref().map(T::store)
    }

    fn load(stored: Self::Stored) -> Result<Self, String> {
        stored.map(T::load).transpose()
    }
}
